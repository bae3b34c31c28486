"""GFI's second step: a sparse symmetric shift near the matrices with the filter's eigenvectors.

A reconstruction that was not checked against the text of arXiv 1801.03862.
"""

import cvxpy as cp
import numpy as np

from digraphid import conic
from digraphid.core import Array, Clock, Labels
from digraphid.model import (
    Condition,
    Constraint,
    Statement,
    Status,
    Symmetric,
    TopologyProblem,
    lightest,
)

_ZERO = 1e-7  # relative distances below this are beyond the conic solver
_TOLERANCE = 1e-6  # the relative gap that a baseline needs


class Templates:
    """The two convex problems on d(S), the least |S - V diag(l) V'|_F^2 over l.

    V holds the eigenvectors of the symmetric N x N ``filter``. S is symmetric and admissible.
    """

    def __init__(self, filter: Array, constraints: tuple[Constraint, ...], labels: Labels) -> None:
        rules = (*constraints, Symmetric())
        self._vectors = np.linalg.eigh(filter)[1]
        self._problem = TopologyProblem(filter, mu=1, constraints=rules, labels=labels)

    def distance(self, shift: Array) -> float:
        rotated = self._vectors.T @ shift @ self._vectors
        return float(((rotated - np.diag(np.diag(rotated))) ** 2).sum())

    def floor(self, shift: Array) -> float:
        """The d that cannot be told from zero."""
        return float(_ZERO**2 * (shift**2).sum())

    def nearest(self, clock: Clock) -> tuple[Array, Status]:
        """The shift of least d(S); ``InfeasibleError`` if none is admissible."""
        fallback = lightest(self._problem)
        admissible, residual = self._variables()
        found = self._solve(admissible.minimising(cp.norm(residual)), fallback, clock)
        if found is None:
            return fallback, _cut_short(clock)
        return found, _cut_short(clock) if clock.expired else Status.CONVERGED

    def sparsest(self, epsilon: float, guide: Array, clock: Clock) -> tuple[Array, Status]:
        """The shift of least weighted l1 norm with d(S) <= epsilon; ``guide`` if the solver fails.

        Entries that are light in ``guide`` cost most. The plain norm is constant at a fixed total
        weight, and fixing one column's sum instead turns a noisy graph into a star on that node.
        """
        costs = 1 / (np.abs(guide) / (np.abs(guide).max() or 1) + 0.1)
        admissible, residual = self._variables()
        cost = cp.norm1(cp.multiply(costs, admissible.shift))
        bound = Condition("epsilon", [cp.norm(residual) <= np.sqrt(epsilon)])
        found = self._solve(admissible.minimising(cost, bound), guide, clock)
        if found is None or self.distance(found) > 1.001 * epsilon + self.floor(found):
            return guide, _cut_short(clock)
        return found, _cut_short(clock) if clock.expired else Status.CONVERGED

    def _variables(self) -> tuple[Statement, cp.Expression]:
        admissible = Statement.of(self._problem.constraints, self._problem.labels)
        n = len(self._vectors)
        i, j = np.triu_indices(n)
        difference = admissible.shift[i, j] - (self._vectors[i] * self._vectors[j]) @ cp.Variable(n)
        return admissible, cp.multiply(np.where(i == j, 1, np.sqrt(2)), difference)

    def _solve(self, statement: Statement, like: Array, clock: Clock) -> Array | None:
        """``like`` is a shift of about the answer's size."""
        shift, budget = statement.shift, conic.Budget.aside(clock, _TOLERANCE)
        found = conic.solve(statement.programme(), shift, budget, size=np.abs(like).max())
        return (shift.value + shift.value.T) / 2 if found.violation <= _ZERO else None


def _cut_short(clock: Clock) -> Status:
    return Status.TIME_LIMIT if clock.expired else Status.INACCURATE
