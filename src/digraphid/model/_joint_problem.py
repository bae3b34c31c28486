"""The paper's joint problem, which scores a candidate by itself."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from digraphid.core import Array, InputError, Labels, positive_number
from digraphid.model._candidates import candidate_shift, square, varied, worst
from digraphid.model._constraints import Constraint, as_constraints, listed_constraints
from digraphid.model._convex import Block
from digraphid.model._filter_problem import FilterProblem
from digraphid.model._models import (
    FilterModel,
    Model,
    Terms,
    block_terms,
    filter_terms,
    named,
    require_model,
    require_use,
)
from digraphid.model._penalties import Penalty, as_penalty
from digraphid.model._solution import Solution
from digraphid.model._topology_problem import TopologyProblem
from digraphid.observations import Observations, require_observations


@dataclass(frozen=True, eq=False, init=False, repr=False)
class JointProblem:
    """Minimise |S|_1 + lam/2 sum_m w_m |H - Y_m U_m X_m|_F^2 + mu/2 |HS - SH|_F^2.

    The unknowns are the admissible shift S, the filter H and the orthogonal U_m.

    Args:
        weights, filter_model: as in ``FilterProblem``. ``lam`` does not multiply the filter
            model's cost.

    Attributes:
        filter_problem: the ``FilterProblem`` whose sum of squares ``lam`` multiplies.
        lam, mu: the two positive weights. With a model, ``mu`` is ``None``.
        constraints: what S must satisfy; ``adjacency()`` by default.
        penalty: what takes the place of |S|_1, as in ``TopologyProblem``.
        model: ``model(H, S)``, as in ``ConvexProblem``, takes the place of the penalty and the mu
            term. It must be convex in S for any H, and in H for any S.

    Raises:
        InputError: for a weight that is not positive, a constraint on an unknown node, both or
            neither of ``mu`` and ``model``, or a model that is not convex in a block.

    Notes:
        The closed loop of ``infer``, which chooses ``lam``, does multiply a filter model's cost by
        it, so that the cost keeps its weight against the data. With paired samples, the data's term
        is the distance from the regression filter.
    """

    filter_problem: FilterProblem
    lam: float
    mu: Any
    constraints: tuple[Constraint, ...]
    penalty: Penalty
    model: Model | None = None

    def __init__(
        self,
        observations: Observations,
        *,
        lam: float,
        mu: float | None = None,
        constraints: Iterable[Constraint] | None = None,
        penalty: Penalty | None = None,
        weights: Any = None,
        model: Model | None = None,
        filter_model: FilterModel | None = None,
    ) -> None:
        if model is None and mu is None:
            raise InputError("Give mu, or else a model to take the place of its term.")
        if model is not None:
            require_model(model, mu=mu, penalty=penalty)
        labels = require_observations(observations).labels
        checked = as_constraints if model is None else listed_constraints
        vars(self).update(
            filter_problem=FilterProblem(observations, weights, filter_model=filter_model),
            lam=positive_number(lam, "lam"),
            mu=None if mu is None else positive_number(mu, "mu"),
            constraints=checked(constraints, labels),
            penalty=as_penalty(penalty, labels),
            model=model,
        )
        if model is not None:
            self._check_blocks()

    @property
    def observations(self) -> Observations:
        """The covariances that the filter must explain."""
        return self.filter_problem.observations

    @property
    def weights(self) -> Array:
        """The M positive w_m; all 1 by default."""
        return self.filter_problem.weights

    @property
    def filter_model(self) -> FilterModel | None:
        """The function that adds a cost of H or constraints on it, if there is one."""
        return self.filter_problem.filter_model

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
        shift, fit = candidate_shift(candidate, self.labels), self.filter_problem
        H, U = fit._completed(candidate)
        own = self._shift_block(H).objective(shift) + fit._own_cost(H)
        return own + self.lam * fit._misfit(H, U)

    def violation(self, candidate: Solution | Any) -> float:
        """The largest violation of a constraint or a model, or of the U_m's orthogonality.

        A bare shift is held against the constraints alone.
        """
        shift = candidate_shift(candidate, self.labels)
        amounts = [worst(self.constraints, shift, self.labels), self.penalty._violation(shift)]
        if isinstance(candidate, Solution) and candidate.rotations is not None:
            amounts.append(self.filter_problem._skewness(candidate))
        if isinstance(candidate, Solution) and candidate.filter is not None and self._modelled:
            filter = square(candidate.filter, "filter", self.labels)
            amounts.append(self._shift_block(filter).violation(shift))
            amounts.append(self._filter_term(shift).violation(filter))
        return max(amounts)

    @property
    def _modelled(self) -> bool:
        """Whether a user's function speaks of H, so that the paper's own solvers do not apply."""
        return self.model is not None or self.filter_problem._modelled

    def _shift_block(self, filter: Array) -> Any:
        """The problem in S alone, at this filter."""
        if self.model is not None:
            terms = partial(block_terms, self.model, filter)
            return Block(terms, "S", self.labels, self.constraints, filter)
        block = TopologyProblem(filter, mu=self.mu, constraints=(), labels=self.labels)
        return varied(block, constraints=self.constraints, penalty=self.penalty)

    def _filter_term(self, shift: Array) -> Block:
        """All but the sum of squares, at this shift, as a convex problem in H."""
        return Block(partial(self._in_filter, shift), "H", self.labels)

    def _filter_block(self, shift: Array, rotations: Array) -> Block:
        """The whole, at this shift and these rotations, as a convex problem in H."""
        return self.filter_problem._filter_block(rotations, self._filter_term(shift), self.lam)

    def _in_filter(self, S: Array, H: Any) -> Terms:
        import cvxpy as cp

        if self.model is None:
            misfit = self.mu / 2 * cp.sum_squares(H @ S - S @ H)
            terms = Terms(self.penalty._value(S, self.labels) + misfit, [], [])
        else:
            terms = block_terms(self.model, H, S)
        own = self.filter_model
        return terms if own is None else terms.plus(filter_terms(own, H))

    def _check_blocks(self) -> None:
        """At arrays with nothing special about them: a filter of any sign, and a positive shift."""
        rng, n = np.random.default_rng(0), self.n_nodes
        block = self._shift_block(rng.normal(size=(n, n)))
        block._check("The model")
        variable = block._statement().shift
        require_use(block._terms(variable), variable, "The model")
        shift = rng.random((n, n))
        self._filter_term(shift + shift.T)._check("The model")

    def __repr__(self) -> str:
        form = f"lam={self.lam:.4g}" + ("" if self.mu is None else f", mu={self.mu:.4g}")
        form += named(model=self.model, filter_model=self.filter_model)
        return f"JointProblem({self.observations}, {form})"
