"""The paper's three problems. Each scores a candidate by itself, in plain NumPy."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from digraphid.core import (
    Array,
    InputError,
    Labels,
    aligned_matrix,
    as_labels,
    column_labels,
    frozen,
    positive_number,
    real_array,
    square_matrix,
    symmetric_power,
)
from digraphid.model._constraints import Constraint, as_constraints
from digraphid.model._penalties import L1, ConvexPenalty, Penalty, as_penalty
from digraphid.model._procrustes import best_rotation
from digraphid.model._solution import Solution
from digraphid.model._statement import Condition, Statement, without_rounding
from digraphid.model._units import weight_units
from digraphid.observations import Observations, require_inputs


@dataclass(frozen=True, eq=False, init=False, repr=False)
class FilterProblem:
    """Minimise 1/2 sum_m w_m |H - Y_m U_m X_m|_F^2 over H and orthogonal U_m.

    Attributes:
        observations: the covariances.
        weights: the M positive w_m; all 1 by default.
        output_roots: Y_m = Cy_m^(1/2), (M, N, N).
        input_inverse_roots: X_m = Cx_m^(-1/2), (M, N, N).

    Raises:
        InputError: unless there is one positive weight for each process.
    """

    observations: Observations
    weights: Array
    output_roots: Array
    input_inverse_roots: Array

    def __init__(self, observations: Observations, weights: Any = None) -> None:
        inputs = require_inputs(observations, "The paper's filter problem")
        m = len(inputs)
        weights = np.ones(m) if weights is None else real_array(weights, "weights")
        if weights.shape != (m,) or not (np.isfinite(weights) & (weights > 0)).all():
            raise InputError(f"weights must be {m} positive numbers, one for each process.")
        vars(self).update(
            observations=observations,
            weights=frozen(weights),
            output_roots=frozen(symmetric_power(observations.output_covs, 0.5)),
            input_inverse_roots=frozen(symmetric_power(inputs, -0.5)),
        )

    @property
    def n_nodes(self) -> int:
        """N, the number of nodes."""
        return self.observations.n_nodes

    def objective(self, candidate: Solution | Any) -> float:
        """The objective of a ``Solution``, an N x N filter, or an (M, N, N) stack of rotations.

        What is left out is filled in: the best filter for the rotations, or the (locally) best
        rotations for the filter.
        """
        filter, rotations = self._completed(candidate)
        residuals = filter - self.output_roots @ rotations @ self.input_inverse_roots
        return float(self.weights @ (residuals**2).sum(axis=(1, 2)) / 2)

    def violation(self, candidate: Solution | Any) -> float:
        """The largest entry of U_m' U_m - I, in size; 0 for a bare filter."""
        rotations = self._given(candidate)[1]
        if rotations is None:
            return 0.0
        return float(np.abs(rotations.mT @ rotations - np.eye(self.n_nodes)).max())

    def _given(self, candidate: Solution | Any) -> tuple[Any, Any]:
        if isinstance(candidate, Solution):
            filter, rotations = candidate.filter, candidate.rotations
        else:
            array = real_array(candidate, "The candidate")
            filter, rotations = (None, array) if array.ndim == 3 else (candidate, None)
        if filter is None and rotations is None:
            raise InputError("The candidate has neither a filter nor rotations.")
        if filter is not None:
            filter = _square(filter, "filter", self.observations.labels)
        if rotations is not None:
            rotations = real_array(rotations, "The rotations")
            if rotations.shape != self.output_roots.shape or not np.isfinite(rotations).all():
                raise InputError(
                    f"The rotations must be finite and of shape {self.output_roots.shape}; "
                    f"these have shape {rotations.shape}."
                )
        return filter, rotations

    def _completed(self, candidate: Solution | Any) -> tuple[Array, Array]:
        filter, rotations = self._given(candidate)
        ys, xs = self.output_roots, self.input_inverse_roots
        if rotations is None:
            rotations = np.array([best_rotation(filter, y, x) for y, x in zip(ys, xs, strict=True)])
        if filter is None:
            filter = np.average(ys @ rotations @ xs, axis=0, weights=self.weights)
        return filter, rotations

    def __repr__(self) -> str:
        return f"FilterProblem({self.observations})"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class TopologyProblem:
    """Find a sparse admissible shift that nearly commutes with the filter H. Give one of

    - ``epsilon``: minimise |S|_1 subject to |HS - SH|_F^2 <= epsilon;
    - ``mu``: minimise |S|_1 + mu/2 |HS - SH|_F^2.

    Attributes:
        filter: H, N x N. A DataFrame brings its labels.
        epsilon, mu: the one that was given, and ``None``.
        constraints: what S must satisfy; ``adjacency()`` by default.
        labels: the names by which constraints refer to nodes.
        penalty: what takes the place of |S|_1; ``WeightedL1(1)``, which is |S|_1, by default.

    Raises:
        InputError: for a filter that is not finite and square, both or neither of ``epsilon``
            and ``mu``, or a constraint on an unknown node.
    """

    filter: Array
    epsilon: float | None
    mu: float | None
    constraints: tuple[Constraint, ...]
    labels: Labels
    penalty: Penalty

    def __init__(
        self,
        filter: Any,
        *,
        epsilon: float | None = None,
        mu: float | None = None,
        constraints: Iterable[Constraint] | None = None,
        labels: Iterable[Any] | None = None,
        penalty: Penalty | None = None,
    ) -> None:
        if (epsilon is None) == (mu is None):
            raise InputError("Give either epsilon (a bound) or mu (a penalty), and not both.")
        matrix, nodes = labelled_filter(filter, labels)
        vars(self).update(
            filter=matrix,
            epsilon=None if epsilon is None else positive_number(epsilon, "epsilon", or_zero=True),
            mu=None if mu is None else positive_number(mu, "mu"),
            constraints=as_constraints(constraints, nodes),
            labels=nodes,
            penalty=as_penalty(penalty, nodes),
        )

    @property
    def n_nodes(self) -> int:
        """N, the number of nodes."""
        return len(self.labels)

    def residual(self, candidate: Solution | Any) -> float:
        """|HS - SH|_F^2 for a ``Solution`` or an N x N shift."""
        return squared_commutator(self.filter, candidate_shift(candidate, self.labels))

    def objective(self, candidate: Solution | Any) -> float:
        """The objective of a ``Solution`` or an N x N shift, feasible or not."""
        shift = candidate_shift(candidate, self.labels)
        return self.penalty._value(shift, self.labels) + (self.mu or 0) / 2 * self.residual(shift)

    def violation(self, candidate: Solution | Any) -> float:
        """The largest violation of a constraint, or of the bound on the residual.

        The bound's is (|HS - SH|_F - sqrt(epsilon)) / |H - trace(H) I / N|_2, which has the
        units of S whatever those of H.
        """
        shift = candidate_shift(candidate, self.labels)
        amount = worst(self.constraints, shift, self.labels)
        if self.epsilon is None:
            return amount
        excess = np.sqrt(self.residual(shift)) - np.sqrt(self.epsilon)
        return max(amount, float(excess / (np.linalg.norm(centred_filter(self.filter), 2) or 1)))

    def to_cvxpy(self) -> tuple[Any, Any]:
        """A new, plain ``cp.Problem``, and its variable S.

        Raises:
            InputError: for ``ReweightedL1``, which is a sequence of convex problems.
        """
        statement = self._statement(Statement.of(self.constraints, self.labels))
        return statement.programme(), statement.shift

    def _statement(self, admissible: Statement) -> Statement:
        """The problem as in the paper, on the variable and the set of ``admissible``."""
        import cvxpy as cp

        if not isinstance(self.penalty, ConvexPenalty):
            raise InputError(
                f"{self.penalty} is a sequence of WeightedL1 problems, and not one convex problem. "
                "Solve it with dg.reference.solve or dg.fast.solve."
            )
        H, S = centred_filter(without_rounding(self.filter)), admissible.shift
        R, penalty = H @ S - S @ H, self.penalty.to_cvxpy(S, self.labels)
        if self.epsilon is None:
            return admissible.minimising(penalty + self.mu * cp.sum_squares(R) / 2)
        bound = cp.norm(R, "fro") <= np.sqrt(self.epsilon) if self.epsilon else R == 0
        statement = admissible.minimising(penalty, Condition("epsilon", [bound]))
        return replace(statement, units=None if self.epsilon else weight_units(self.filter))

    def __repr__(self) -> str:
        form = f"epsilon={self.epsilon:.4g}" if self.mu is None else f"mu={self.mu:.4g}"
        form += f", {self.penalty}" * (self.penalty != L1)
        return f"TopologyProblem({self.n_nodes} nodes, {form}, {list(self.constraints)})"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class JointProblem:
    """Minimise |S|_1 + lam/2 sum_m |H - Y_m U_m X_m|_F^2 + mu/2 |HS - SH|_F^2.

    The unknowns are the admissible shift S, the filter H and the orthogonal U_m.

    Attributes:
        filter_problem: the ``FilterProblem`` whose objective ``lam`` multiplies.
        lam, mu: the two positive weights.
        constraints: what S must satisfy; ``adjacency()`` by default.
        penalty: what takes the place of |S|_1, as in ``TopologyProblem``.

    Raises:
        InputError: for a weight that is not positive, or a constraint on an unknown node.
    """

    filter_problem: FilterProblem
    lam: float
    mu: float
    constraints: tuple[Constraint, ...]
    penalty: Penalty

    def __init__(
        self,
        observations: Observations,
        *,
        lam: float,
        mu: float,
        constraints: Iterable[Constraint] | None = None,
        penalty: Penalty | None = None,
    ) -> None:
        vars(self).update(
            filter_problem=FilterProblem(observations),
            lam=positive_number(lam, "lam"),
            mu=positive_number(mu, "mu"),
            constraints=as_constraints(constraints, observations.labels),
            penalty=as_penalty(penalty, observations.labels),
        )

    @property
    def observations(self) -> Observations:
        """The covariances that the filter must explain."""
        return self.filter_problem.observations

    @property
    def labels(self) -> Labels:
        """The names by which constraints refer to nodes: those of the observations."""
        return self.observations.labels

    @property
    def n_nodes(self) -> int:
        """N, the number of nodes."""
        return self.observations.n_nodes

    def objective(self, candidate: Solution) -> float:
        """The objective of a ``Solution`` with a shift, a filter and, if known, rotations."""
        if not isinstance(candidate, Solution) or candidate.filter is None:
            raise InputError("Score a joint problem with Solution(shift=..., filter=...).")
        shift = candidate_shift(candidate, self.labels)
        filter = _square(candidate.filter, "filter", self.labels)
        fit = self.lam * self.filter_problem.objective(candidate)
        sparsity = self.penalty._value(shift, self.labels)
        return sparsity + fit + self.mu / 2 * squared_commutator(filter, shift)

    def violation(self, candidate: Solution | Any) -> float:
        """The largest violation of a constraint on the shift, or of the U_m's orthogonality."""
        amount = worst(self.constraints, candidate_shift(candidate, self.labels), self.labels)
        if isinstance(candidate, Solution) and candidate.rotations is not None:
            return max(amount, self.filter_problem.violation(candidate))
        return amount

    def _shift_block(self, filter: Array) -> TopologyProblem:
        """The problem in S alone, at this filter."""
        block = TopologyProblem(filter, mu=self.mu, constraints=(), labels=self.labels)
        return varied(block, constraints=self.constraints, penalty=self.penalty)

    def __repr__(self) -> str:
        return f"JointProblem({self.observations}, lam={self.lam:.4g}, mu={self.mu:.4g})"


Problem = FilterProblem | TopologyProblem | JointProblem


AnyProblem = TypeVar("AnyProblem")


def varied(problem: AnyProblem, **changes: Any) -> AnyProblem:
    """A copy of a problem with other values for some attributes, which are not checked."""
    twin = copy.copy(problem)
    vars(twin).update(changes)
    return twin


def labelled_filter(filter: Any, labels: Iterable[Any] | None) -> tuple[Array, Labels]:
    """A checked, read-only filter and its labels, which a DataFrame brings with it."""
    n = len(square_matrix(filter, "The filter"))
    if n < 2:
        raise InputError("A graph needs at least two nodes.")
    nodes = as_labels(column_labels(filter) if labels is None else labels, n)
    return frozen(real_array(aligned_matrix(filter, nodes, "the filter"), "The filter")), nodes


def candidate_shift(candidate: Solution | Any, labels: Labels) -> Array:
    shift = candidate.shift if isinstance(candidate, Solution) else candidate
    if shift is None:
        raise InputError("The candidate has no shift.")
    return _square(shift, "shift", labels)


def _square(matrix: Any, name: str, labels: Labels) -> Array:
    """A DataFrame is aligned by label, unless one side or the other has only positions."""
    found, positions = column_labels(matrix), tuple(range(len(labels)))
    if found is not None and (set(found) == set(labels) or positions not in (found, labels)):
        matrix = aligned_matrix(matrix, labels, f"the {name}")
    return square_matrix(matrix, f"The {name}", len(labels))


def centred_filter(filter: Array) -> Array:
    """H - trace(H) I / N, which has the same commutators and loses fewer digits in them."""
    return filter - np.trace(filter) / len(filter) * np.eye(len(filter))


def squared_commutator(filter: Array, shift: Array) -> float:
    centred = centred_filter(filter)
    return float(((centred @ shift - shift @ centred) ** 2).sum())


def worst(constraints: Iterable[Constraint], shift: Array, labels: Labels) -> float:
    return max((rule.violation(shift, labels) for rule in constraints), default=0.0)
