"""The global optimum of a fit: find the best local minimum, and then multipliers that prove it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from digraphid import fast
from digraphid.checking.proofs._filter_check import proved_bound
from digraphid.checking.proofs._findings import Findings, attempted
from digraphid.checking.proofs._fit import Fit
from digraphid.checking.proofs._lagrangian import Lagrangian
from digraphid.checking.proofs._multipliers import bounding_multipliers, exact_multipliers
from digraphid.core import Array, Clock, polar
from digraphid.model import L1, FilterProblem, JointProblem, KnownEdges, Solution, varied

# A Newton step takes a square matrix of this order, which is 1 GB: 52 nodes for 4 processes.
MOST_MULTIPLIERS = 11_500
# A mere bound takes 40 steps. Past this, 27 nodes for 4 processes, that is over a minute.
_MOST_FOR_A_BOUND = 3100
_POLISH = {"tolerance": 1e-12, "max_iterations": 300}  # the gradient must be down to its rounding
_RANDOM_STARTS = 8
_WEAKEST = 2  # directions of the filter that are tried with the other sign, process by process
# What the bound gives away, as a share of the tolerance, and whether it also proves uniqueness.
_OFFERS = ((0.01, True), (0.5, True), (0.5, False))

Start = Solution | str


def filter_findings(
    problem: FilterProblem, starts: Iterable[Start], tolerance: float, clock: Clock
) -> Findings:
    """Of a filter problem, searched from these starts and from its own."""

    def descend(start: Start) -> Solution:
        return attempted(fast.solve, problem, clock, start=start, **_POLISH)

    return _Search(Fit.of(problem), descend, tolerance, clock).findings([*starts, "spectral"])


def block_findings(
    problem: JointProblem, answer: Solution, tolerance: float, clock: Clock
) -> Findings:
    """Of a joint problem at this answer's shift, in the units of its filter problem."""
    assert answer.shift is not None
    fit = replace(Fit.of(problem.filter_problem), mu=problem.mu / problem.lam, S=answer.shift)
    held = varied(problem, constraints=(KnownEdges(answer.shift),), penalty=L1)

    def descend(start: Start) -> Solution:
        found = attempted(fast.solve, held, clock, start=start, **_POLISH)
        return replace(found, shift=answer.shift, objective=fit.cost(found.filter, found.rotations))

    return _Search(fit, descend, tolerance, clock).findings([answer, "spectral"])


@dataclass(frozen=True)
class _Search:
    fit: Fit
    descend: Callable[[Start], Solution]
    tolerance: float
    clock: Clock

    def findings(self, starts: list[Start]) -> Findings:
        minima = [self.descend(start) for start in starts]
        first = best = min(minima, key=_objective)
        m, n, _ = self.fit.Y.shape
        count = m * n * (n + 1)
        if count <= MOST_MULTIPLIERS and (proved := self._proved(best)):
            return proved
        while not self.clock.expired:
            minima += [self.descend(s) for s in self._near(best) if not self.clock.expired]
            before, best = best, min(minima, key=_objective)
            if best.objective >= before.objective - self._allowed(best):
                break
        better = best.objective < first.objective - self._allowed(best)
        if count <= MOST_MULTIPLIERS and better and (proved := self._proved(best)):
            return proved
        bound = self._bound(best) if count <= _MOST_FOR_A_BOUND else 0.0
        if best.objective - bound > self._allowed(best):
            return Findings(best, bound, limits=(self._excuse(count),))
        ties = [
            other
            for other in minima
            if other.objective - bound <= self._allowed(best) and self._differs(other, best)
        ]
        return Findings(best, bound, tuple(ties), False if ties else None)

    def _allowed(self, best: Solution) -> float:
        assert best.filter is not None
        return self.tolerance * self.fit.unit(best.objective, best.filter, self.tolerance)

    def _differs(self, other: Solution, best: Solution) -> bool:
        """By more than the tolerance on the objective explains, and not just in sign."""
        assert other.filter is not None and best.filter is not None
        distance = min(np.linalg.norm(sign * other.filter - best.filter) for sign in (1, -1))
        return bool(distance > 10 * self.tolerance**0.5 * np.linalg.norm(best.filter))

    def _proved(self, best: Solution) -> Findings | None:
        """With a growth of spare / tolerance, every optimum is within a relative sqrt(tolerance)
        of this one or of its negative."""
        if self.clock.expired:
            return None
        lagrangian = self._lagrangian(best)
        if (multipliers := exact_multipliers(lagrangian, self.clock)) is None:
            return None
        m, n, _ = self.fit.Y.shape
        for share, unique in _OFFERS:
            spare = 2 * share * self._allowed(best) / (m * n)
            G, L = lagrangian.unturned(multipliers)
            growth = unique * spare / self.tolerance
            L = L - spare * np.eye(n)
            bound = proved_bound(self.fit, lagrangian.H, lagrangian.U, G, L, growth)
            if best.objective - bound <= self._allowed(best):
                return Findings(best, max(bound, 0.0), unique=unique or None)
        return None

    def _bound(self, best: Solution) -> float:
        if self.clock.expired or best.objective <= self._allowed(best):
            return 0.0
        lagrangian = self._lagrangian(best)
        for multipliers in bounding_multipliers(lagrangian, best.objective, self.clock):
            G, L = lagrangian.unturned(multipliers)
            if (bound := proved_bound(self.fit, lagrangian.H, lagrangian.U, G, L)) > 0:
                return bound
        return 0.0

    def _lagrangian(self, best: Solution) -> Lagrangian:
        assert best.filter is not None and best.rotations is not None
        return Lagrangian(self.fit, best.filter, best.rotations)

    def _near(self, best: Solution) -> Iterator[Solution]:
        """Starts in other basins. Descent cannot undo a reflection, so most are reflections."""
        assert best.filter is not None and best.rotations is not None
        Y, X, U = self.fit.Y, self.fit.X, best.rotations
        m, n, _ = Y.shape
        for weak in np.linalg.svd(Y @ U)[2][:, -_WEAKEST:].swapaxes(0, 1):
            mirrored = _reflected(U, weak)
            for chosen in (*np.eye(m, dtype=bool), np.ones(m, dtype=bool)):
                yield Solution(rotations=np.where(chosen[:, None, None], mirrored, U))
        # The first two processes cannot tell the signs of the axes that their inputs share.
        axes = linalg.svd(X[:2][-1] @ np.linalg.inv(X[0]))[2] @ np.linalg.inv(X[0])
        for axis in axes:
            yield Solution(rotations=_reflected(U, X @ axis))
        for start in polar(np.random.default_rng(0).normal(size=(_RANDOM_STARTS, m, n, n))):
            yield Solution(rotations=start)

    def _excuse(self, count: int) -> str:
        if self.clock.expired:
            return "The time ran out."
        if count > MOST_MULTIPLIERS:
            return "The problem has too many nodes or processes for a proof."
        return (
            "No multipliers were found that prove the best answer known. That is usual with few "
            "processes or samples, or with a filter that is nearly singular."
        )


def _objective(solution: Solution) -> float:
    return solution.objective


def _reflected(rotations: Array, normals: Array) -> Array:
    unit = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return rotations - 2 * (rotations @ unit[:, :, None]) * unit[:, None, :]
