"""The paper's topology problem, which scores a candidate by itself in plain NumPy."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import Array, InputError, Labels, positive_number
from digraphid.model._candidates import (
    candidate_shift,
    centred_filter,
    labelled_filter,
    squared_commutator,
    worst,
)
from digraphid.model._constraints import Constraint, as_constraints
from digraphid.model._extremes import least_epsilon
from digraphid.model._penalties import L1, ConvexPenalty, Penalty, as_penalty
from digraphid.model._solution import Solution
from digraphid.model._statement import Condition, Statement, without_rounding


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
        amount = max(worst(self.constraints, shift, self.labels), self.penalty._violation(shift))
        if self.epsilon is None:
            return amount
        excess = np.sqrt(self.residual(shift)) - np.sqrt(self.epsilon)
        return max(amount, float(excess / (np.linalg.norm(centred_filter(self.filter), 2) or 1)))

    def least_epsilon(self) -> float:
        """The least epsilon that some admissible shift meets, raised by a millionth to be safe.

        It is 0 if one commutes with the filter exactly. The problem's own epsilon or mu plays no
        part. It takes as long as a solve by the reference.

        Raises:
            InfeasibleError: if the constraints admit no shift.
        """
        return least_epsilon(self)

    def to_cvxpy(self) -> tuple[Any, Any]:
        """A new, plain ``cp.Problem``, and its variable S.

        Raises:
            InputError: for a penalty that is not convex, and takes a sequence of problems.
        """
        statement = self._statement()
        return statement.programme(), statement.shift

    def _statement(self) -> Statement:
        import cvxpy as cp

        if not isinstance(self.penalty, ConvexPenalty):
            raise InputError(
                f"{self.penalty} takes a sequence of convex problems, and is not one of them. "
                "Solve it with dg.reference.solve."
            )
        admissible = Statement.of(self.constraints, self.labels)
        H, S = centred_filter(without_rounding(self.filter)), admissible.shift
        R, penalty = H @ S - S @ H, self.penalty.to_cvxpy(S, self.labels)
        if self.epsilon is None:
            return admissible.minimising(penalty + self.mu * cp.sum_squares(R) / 2)
        bound = cp.norm(R, "fro") <= np.sqrt(self.epsilon) if self.epsilon else R == 0
        return admissible.minimising(penalty, Condition("epsilon", [bound]))

    def __repr__(self) -> str:
        form = f"epsilon={self.epsilon:.4g}" if self.mu is None else f"mu={self.mu:.4g}"
        form += f", {self.penalty}" * (self.penalty != L1)
        return f"TopologyProblem({self.n_nodes} nodes, {form}, {list(self.constraints)})"
