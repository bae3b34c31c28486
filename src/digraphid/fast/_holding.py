"""Pivoting on the few conditions that hold a dense shift: its zeros, its bounds and its rows.

Each entry and each row is either held, at a bound or at the norm's kink, by whatever force that
takes, or is free and feels only the norm's slope. A pivot solves for the forces, holds what has
left its range, and lets go of what needs a force that no bound or kink can give.

Pivots share one base: where the shift would go under the forces as they were, with nothing held.
It is worked out again from the true gradient if one of those forces goes, and once the face has
settled. That refines the last solve, and undoes the inverse's ridge.
"""

import math
from collections.abc import Iterator

import numpy as np

from digraphid.core import Array
from digraphid.fast._gap import Penalised, Point
from digraphid.fast._limits import Limits
from digraphid.fast._trust import norm
from digraphid.fast.dense import MOST_CONDITIONS, Conditions
from digraphid.geometry import Entrywise

SHARE = 0.05  # of the conditions that are broken, the first are held: they mend most of the rest
URGENCY = 1.2  # by which that share grows after a pivot that brought no progress
PER_NODE, FEWEST = 0.8, 22  # but at least so many, or a pivot's calls would outweigh its work
GROWTH = 0.2  # and this share of those held, as each pivot factorises them all again
MARGIN = 0.01  # of the mean weight: it ranks those that are already on their limits
SLACK = 1e-13  # of the shift's norm: a smaller excess is rounding
UNREFINED = 1e-5  # the least gap that the ridge and rounding leave, before any refinement
HASTY = 0.2  # of those held: if more must be let go, it is not worth seeing where the shift went
WARY = 3  # after this many pivots without progress, only half are let go, which damps the swings
PATIENCE = 12  # pivots in a row that may bring no progress


def holding_points(problem: Penalised, shift: Array, held: Array | None) -> Iterator[Point | None]:
    """Pivot from a ``shift`` within its bounds, and the mask of any conditions ``held`` there.

    There are no pivots unless the norm is entrywise and A'A can be inverted. One gives ``None``
    until the face has settled, as its shift is not admissible.
    """
    region = problem.region
    entrywise = isinstance(region.norm, Entrywise)
    conditions = problem.commutator.conditions(region) if entrywise else None
    if conditions is None:
        return
    face = _Held(problem, conditions, shift, held)
    batch = max(FEWEST, PER_NODE * len(shift))
    yield from _pivots(face, batch, eased=False)
    yield from _pivots(face, batch, eased=True)


def _pivots(face: "_Held", batch: float, eased: bool) -> Iterator[Point | None]:
    """Until they stop making progress. ``eased`` ones take more solves, but cannot cycle."""
    fewest, least_gap, patience, stalls = math.inf, math.inf, PATIENCE, 0
    while patience > 0 and np.count_nonzero(face.held) <= MOST_CONDITIONS:
        face.solve()
        if eased:
            face.ease()
        elif stalls < WARY and len(face.strained) > HASTY * len(face.chosen):
            face.let_go()
            face.solve()
        face.move()
        changes = len(face.broken) + len(face.strained)
        point = None if changes else face.settled_point()
        yield point

        if not changes:
            face.refine()
        if len(face.broken):
            urgent = SHARE * URGENCY**stalls * len(face.broken)
            face.hold(int(max(urgent, batch, GROWTH * len(face.chosen))))
        if len(face.strained):
            face.let_go(wary=stalls >= WARY and len(face.broken) > 0)
        if point is not None and 0 < point.gap < least_gap / 2:
            patience, least_gap = PATIENCE, point.gap
        elif changes < fewest or (point is None and not changes):
            patience, fewest = PATIENCE, changes
        else:  # on a settled face, rounding is to blame, and more pivots will hardly help
            patience, stalls = patience - (1 if changes else PATIENCE // 3), stalls + 1


class _Held:
    """The state of the pivots. A condition's load is the force on it, beyond the norm's slope.

    Attributes:
        held, chosen: the mask of the conditions that are held, and those of the last solve.
        strained: the places in ``chosen`` of those that cannot bear their loads.
        broken: the free conditions that have left their ranges.
    """

    def __init__(
        self, problem: Penalised, conditions: Conditions, shift: Array, held: Array | None
    ) -> None:
        self._problem, self._conditions = problem, conditions
        self._values = values = conditions.values(shift)
        self._limits = limits = Limits(problem, values)
        fixed = limits.low == limits.high
        self.held = fixed.copy() if held is None else held | fixed
        at_low = values - limits.low < limits.high - values
        self._targets = np.where(at_low, limits.low, limits.high)
        self._sides = np.where(fixed, 0.0, 1 - 2.0 * at_low)  # the sign that a load must have
        self._inside = limits.allowed(values)
        self._margin = MARGIN * np.abs(shift).sum() / shift.size or 1.0
        self._loads: Array | None = None  # those in the base, which has none until it is refined
        self._imbalance, self._borne = math.inf, np.zeros(len(values))
        self._rebase()

    def _rebase(self) -> None:
        commutator, conditions = self._problem.commutator, self._conditions
        shift, slopes = conditions.matrix(self._values), self._limits.slopes
        self._residual = commutator(shift)
        gradient = commutator.adjoint(self._residual)
        gradient += conditions.spread(slopes if self._loads is None else slopes + self._loads)
        self._drift = conditions.inverse(gradient)
        self._base = conditions.values(shift - self._drift)

    def solve(self) -> None:
        """Find the loads that would bring the held conditions to their targets."""
        self.chosen = chosen = self.held.nonzero()[0]
        self._goals = self._targets[chosen]
        self._pushes = self._conditions.solver(chosen)(self._base[chosen] - self._goals)
        self._needed = self._pushes if self._loads is None else self._pushes + self._loads[chosen]
        self._strains = self._needed * self._sides[chosen]
        strained = self._strains < 0
        self._most: Array | float = math.inf
        if self._limits.kinks is not None:  # a kink bears no more than the turn of the slope
            at_kinks = self._limits.kinks[chosen] & (self._goals == 0)
            self._most = np.where(at_kinks, 2 * np.abs(self._limits.slopes[chosen]), math.inf)
            strained |= self._strains > self._most
        self.strained = strained.nonzero()[0]

    @property
    def _bearable(self) -> Array:
        return np.minimum(np.maximum(self._strains, 0), self._most)

    def move(self) -> None:
        """See where those loads take the shift."""
        self._response = self._conditions.response(self.chosen, self._pushes)
        self._values = self._base - self._response
        self._allowed = self._limits.allowed(self._values)
        self._excess = self._values - self._allowed
        self._excess[self.chosen] = 0
        self._sizes = np.abs(self._excess)
        self.broken = (self._sizes > SLACK * norm(self._values)).nonzero()[0]

    def hold(self, most: int) -> None:
        """Hold the broken conditions that are met first, on the way from a point inside them."""
        broken = self.broken
        if len(broken) > most:
            room = np.abs(self._inside - self._allowed)[broken] + self._margin
            reaches = room / (room + self._sizes[broken])
            first = reaches.argpartition(most)
            broken, ahead = broken[first[:most]], self._values - self._inside
            self._inside = self._limits.allowed(self._inside + reaches[first[most]] * ahead)
        else:
            self._inside = self._allowed
        self._targets[broken] = self._allowed[broken]
        self._sides[broken] = np.sign(self._excess[broken])
        self.held[broken] = True

    def ease(self) -> None:
        """Go from the last bearable loads towards these, and free each condition as it gives way.

        That is Lawson and Hanson's step. The dual objective only rises, so no face comes twice.
        """
        while len(self.strained):
            before = self._borne[self.chosen]
            rise, room = self._strains - before, self._bearable - before
            shares = room[self.strained] / rise[self.strained]
            self._borne[self.chosen] += shares.min() * rise
            self.strained = self.strained[~(shares > shares.min())]  # never empty, even on NaN
            self.let_go()
            self.solve()
        self._borne[self.chosen] = self._strains

    def let_go(self, wary: bool = False) -> None:
        """Free the strained conditions, or only the more strained half."""
        places = self.strained
        if wary:
            overloads = np.abs(self._strains - self._bearable)[places]
            places = places[overloads >= np.median(overloads)]
        freed = self.chosen[places]
        self.held[freed], self._borne[freed] = False, 0
        crossed = freed[:0] if self._limits.kinks is None else freed[self._strains[places] > 0]
        if len(crossed):
            self._limits.cross(crossed)
        if self._loads is not None:
            self._loads[self.chosen] = self._needed
            self._loads[freed] = 0
        if len(crossed) or self._loads is not None:
            self._rebase()

    def refine(self) -> None:
        """Take this answer for the base, so that the next solve only corrects it."""
        self._loads = self._all_loads()
        self._rebase()

    def _all_loads(self) -> Array:
        loads = np.zeros(len(self.held))
        loads[self.chosen] = self._needed
        return loads

    def settled_point(self) -> Point | None:
        """The answer, or ``None`` while refining it still cuts the forces that are left over.

        Those are about its gap. One proximal gradient step makes the zeros exact.
        """
        if self._loads is None and self._problem.tolerance < UNREFINED:
            return None
        problem, conditions, loads = self._problem, self._conditions, self._all_loads()
        commutator, region, mu = problem.commutator, problem.region, problem.mu
        residual = self._residual - commutator(self._drift + conditions.matrix(self._response))
        pull = commutator.adjoint(residual)
        left = pull + conditions.spread(self._limits.slopes + loads)
        left = (left + left.T) / 2 if region.symmetric else left
        imbalance = mu * float(np.abs(left).max()) / region.norm.unit
        if problem.tolerance < imbalance < self._imbalance / 2:
            self._imbalance = imbalance
            return None
        shift = conditions.matrix(self._values)
        step = problem.step_size(shift)
        region.multipliers = step * mu * loads[shift.size :]
        return problem.point(region(shift - step * mu * pull, step), mu * residual, step)
