"""Pivoting on the few conditions that hold a dense shift: its zeros, its bounds and its rows.

Each entry and each row is either held, at a bound or at the norm's kink, by whatever force that
takes, or is free and feels only the norm's slope. A pivot solves for the forces, holds what has
left its range, and lets go of what needs a force that no bound or kink can give. It starts from the
true gradient each time, so it also refines the last solve and undoes the inverse's ridge.
"""

import math
from collections.abc import Iterator

import numpy as np

from digraphid.core import Array
from digraphid.fast._commutator import LARGEST_CURVATURE
from digraphid.fast._dense import MOST_CONDITIONS, Conditions
from digraphid.fast._gap import Penalised, Point
from digraphid.fast._trust import norm

SHARE = 0.1  # of the conditions that are broken, the first are held: they mend most of the rest
URGENCY = 1.2  # by which that share grows after a pivot that brought no progress
MARGIN = 0.01  # of the mean weight: it ranks those that are already on their limits
SLACK = 1e-13  # of the shift's norm: a smaller excess is rounding
SETTLED = 0.05  # of the shift's norm: a longer move leaves too much of the ridge to be certified
WARY = 3  # after this many pivots without progress, only half are let go, which breaks cycles
PATIENCE = 12  # pivots in a row that may bring no progress


def holding_points(
    problem: Penalised, conditions: Conditions, shift: Array, held: Array
) -> Iterator[Point | None]:
    """Pivot from a ``shift`` within its bounds, and the mask of the conditions ``held`` there.

    The norm must be entrywise. A pivot gives ``None`` until the face has settled, as its shift is
    not admissible. The broken conditions are ranked by how soon they are met, on the way from a
    point ``inside`` their ranges.
    """
    commutator, inverse, limits = problem.commutator, conditions.inverse, _Limits(problem)
    values = conditions.values(shift)
    held, targets, forces = held | limits.fixed, limits.nearest(values), limits.slopes(values)
    inside, margin = limits.allowed(values, forces), MARGIN * np.abs(shift).mean() or 1.0
    fewest, least_gap, patience, stalls = math.inf, math.inf, PATIENCE, 0
    while patience > 0 and len(chosen := held.nonzero()[0]) <= MOST_CONDITIONS:
        residual, goals = commutator(shift), targets[chosen]
        back = inverse(commutator.adjoint(residual) + conditions.spread(forces))
        change = np.zeros(len(forces))
        change[chosen] = conditions.solver(chosen)(conditions.values(shift - back)[chosen] - goals)
        back += inverse(conditions.spread(change))
        shift, forces = shift - back, forces + change
        values, size = conditions.values(shift), norm(shift)
        values[chosen] = goals
        allowed, bearable = limits.allowed(values, forces), limits.bearable(targets, forces)
        excess, strain = np.abs(values - allowed), np.abs(forces - bearable)[chosen]
        broken, strained = (excess > SLACK * size).nonzero()[0], chosen[strain > 0]
        changes, point = len(broken) + len(strained), None
        if not changes and norm(back) <= SETTLED * size:
            point = _certified(problem, shift, problem.mu * (residual - commutator(back)), forces)
        yield point

        if stalls >= WARY and len(broken) and len(strained):
            strained = chosen[strain >= np.median(strain[strain > 0])]
        forces[strained], held[strained], reach = bearable[strained], False, 1.0
        if len(broken) > (most := max(len(shift), int(SHARE * URGENCY**stalls * len(broken)))):
            room = np.abs(inside - allowed)[broken] + margin
            reaches = room / (room + excess[broken])
            first = reaches.argpartition(most)
            broken, reach = broken[first[:most]], reaches[first[most]]
        inside = limits.allowed(inside + reach * (values - inside), forces)
        targets[broken], held[broken] = allowed[broken], True
        if point is not None and 0 < point.gap < least_gap / 2:
            patience, least_gap = PATIENCE, point.gap
        elif changes < fewest:
            patience, fewest = PATIENCE, changes
        else:  # on a settled face, rounding is to blame, and more pivots will hardly help
            patience, stalls = patience - (1 if changes else PATIENCE // 3), stalls + 1


def _certified(problem: Penalised, shift: Array, dual: Array, forces: Array) -> Point:
    """One proximal gradient step makes the zeros exact, and gives the rows' multipliers."""
    region, step = problem.region, problem.step_size(shift, LARGEST_CURVATURE)
    region.multipliers = step * problem.mu * forces[shift.size :]
    return problem.point(region(shift - step * problem.commutator.adjoint(dual), step), dual, step)


class _Limits:
    """The bounds of every condition, and its cost over mu. An entry stands for its mirror too."""

    def __init__(self, problem: Penalised) -> None:
        region = problem.region
        lower, upper, rows = region.lower, region.upper, region.rows
        costs = region.norm.subgradient(np.ones(lower.shape)) / problem.mu
        if region.symmetric:
            counted = np.triu(np.ones(lower.shape, bool))
            lower, upper = np.where(counted, lower, -np.inf), np.where(counted, upper, np.inf)
            costs = np.triu(costs) + np.triu(costs, 1)
        self._low = np.concatenate([lower.ravel(), rows.low])
        self._high = np.concatenate([upper.ravel(), rows.high])
        self._costs = np.concatenate([costs.ravel(), np.zeros(len(rows))])
        self._credits, self._entries = -self._costs, lower.size
        self._signed = bool(lower.min() < 0)
        self.fixed = self._low == self._high

    def _inside(self, values: Array) -> Array:
        return np.minimum(np.maximum(values, self._low), self._high)

    def nearest(self, values: Array) -> Array:
        """Where each condition is, if it is held: a row may be off its limit by rounding."""
        limits = np.where(values - self._low < self._high - values, self._low, self._high)
        limits[: self._entries] = values[: self._entries]
        return limits

    def slopes(self, values: Array) -> Array:
        """The force on a free condition. At a kink, it is that of a side that is open."""
        negative = (self._high <= 0) | ((values < 0) & (self._low < 0))
        return np.where(negative, self._credits, self._costs)

    def allowed(self, values: Array, forces: Array) -> Array:
        """The nearest values at which free conditions would feel these forces."""
        return self._inside(np.where(values * forces < 0, 0, values) if self._signed else values)

    def bearable(self, targets: Array, forces: Array) -> Array:
        """The nearest forces that could hold the conditions at their targets."""
        least = np.where(targets > 0, self._costs, self._credits)
        most = np.where(targets < 0, self._credits, self._costs)
        least[targets <= self._low], most[targets >= self._high] = -np.inf, np.inf
        return np.minimum(np.maximum(forces, least), most)
