"""GFI's second step: a sparse symmetric shift near the matrices with the filter's eigenvectors.

A reconstruction that was not checked against the text of arXiv 1801.03862.
"""

import cvxpy as cp
import numpy as np

from digraphid.core import Array, Clock, Labels
from digraphid.model import Constraint, Status, Symmetric, TopologyProblem
from digraphid.reference._conic import Scaled, exactly, lightest

_ZERO = 1e-7  # relative distances below this are beyond the conic solver


class Templates:
    """The two convex problems on d(S), the least |S - V diag(l) V'|_F^2 over l.

    V holds the eigenvectors of the symmetric N x N ``filter``. S is symmetric and admissible.
    """

    def __init__(self, filter: Array, constraints: tuple[Constraint, ...], labels: Labels) -> None:
        rules = (*constraints, Symmetric())
        self._vectors = np.linalg.eigh(filter)[1]
        self._units = Scaled.of(TopologyProblem(filter, mu=1, constraints=rules, labels=labels))

    def distance(self, shift: Array) -> float:
        rotated = self._vectors.T @ shift @ self._vectors
        return float(((rotated - np.diag(np.diag(rotated))) ** 2).sum())

    def floor(self, shift: Array) -> float:
        """The d that cannot be told from zero."""
        return float(_ZERO**2 * (shift**2).sum())

    def nearest(self, clock: Clock) -> tuple[Array, Status]:
        """The shift of least d(S); ``InfeasibleError`` if none is admissible."""
        shift, residual, rules = self._variables()
        found = self._solve(cp.Problem(cp.Minimize(cp.norm(residual)), rules), shift, clock)
        if found is None:
            return lightest(self._units) * self._units.size, _cut_short(clock)
        return found, _cut_short(clock) if clock.expired else Status.CONVERGED

    def sparsest(self, epsilon: float, guide: Array, clock: Clock) -> tuple[Array, Status]:
        """The shift of least weighted l1 norm with d(S) <= epsilon; ``guide`` if the solver fails.

        Entries that are light in ``guide`` cost most. The plain norm is constant at a fixed total
        weight, and fixing one column's sum instead turns a noisy graph into a star on that node.
        """
        costs = 1 / (np.abs(guide) / (np.abs(guide).max() or 1) + 0.1)
        shift, residual, rules = self._variables()
        radius = np.sqrt(epsilon) / self._units.size
        unit = np.sqrt(np.clip(radius, _ZERO, 1))  # a tiny cone is missed by the solver's rounding
        rules.append(cp.norm(residual / unit) <= radius / unit)
        objective = cp.Minimize(cp.norm1(cp.multiply(costs, shift)))
        found = self._solve(cp.Problem(objective, rules), shift, clock)
        if found is None or self.distance(found) > 1.001 * epsilon + self.floor(found):
            return guide, _cut_short(clock)
        return found, _cut_short(clock) if clock.expired else Status.CONVERGED

    def _variables(self) -> tuple[cp.Expression, cp.Expression, list[cp.Constraint]]:
        n = len(self._vectors)
        shift, eigenvalues = cp.Variable((n, n)), cp.Variable(n)
        i, j = np.triu_indices(n)
        difference = shift[i, j] - (self._vectors[i] * self._vectors[j]) @ eigenvalues
        residual = cp.multiply(np.where(i == j, 1, np.sqrt(2)), difference)
        return shift, residual, self._units.admissible(shift)

    def _solve(self, programme: cp.Problem, shift: cp.Expression, clock: Clock) -> Array | None:
        if not exactly(programme, clock):
            return None
        found = (shift.value + shift.value.T) / 2
        largest = np.abs(found).max()
        found[np.abs(found) < 1e-10 * largest] = 0
        admissible = self._units.violation(found) <= 1e-7 * max(largest, 1)
        return found * self._units.size if admissible else None


def _cut_short(clock: Clock) -> Status:
    return Status.TIME_LIMIT if clock.expired else Status.INACCURATE
