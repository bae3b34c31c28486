"""The multipliers of a proximal map's rows, by Newton's method on its concave dual problem.

The dual's gradient is the rows' miss, E s(y) - targets. A multiplier is positive only at its row's
high limit and negative only at its low one, so that of an inequality stops at zero.
"""

from typing import NamedTuple

import numpy as np

from digraphid.core import Array
from digraphid.geometry._norms import Norm
from digraphid.geometry._rows import ROUNDING, Rows, Slopes

NEWTON_STEPS = 300  # a cold start takes tens; only an empty set uses them all
CHEAP_STEPS = 8  # together they cost about one Newton step
LEAST_DAMPING = 1e-13  # keeps redundant rows solvable


class Trial(NamedTuple):
    """Multipliers y, the shift s(y), its E s, and by how much that misses each row's target."""

    y: Array
    shift: Array
    values: Array
    miss: Array


class DualAscent:
    """Minimise shrink norm(S) + |S - matrix|_F^2 / 2 within the bounds and the rows."""

    def __init__(
        self, rows: Rows, norm: Norm, lower: Array, upper: Array, matrix: Array, shrink: float
    ) -> None:
        self._rows, self._norm, self._lower, self._upper = rows, norm, lower, upper
        self._matrix, self._shrink = matrix, shrink

    def solve(self, y: Array, allowance: float) -> tuple[Array, Array]:
        """The minimiser and its multipliers, from a guess. It may miss by ``allowance``."""
        if allowance:
            trial = self._at(y)
            for _ in range(CHEAP_STEPS):
                if trial.miss @ trial.miss <= allowance**2:
                    return trial.shift, trial.y
                trial = self._at(self._cheap_step(trial))
            y = trial.y
        forced = np.abs(np.clip(0, self._rows.low, self._rows.high)).max()
        size = max(np.abs(self._matrix).max(), self._shrink * self._norm.unit, forced)
        # Multipliers that a call on another scale has left would cost digits.
        trial = self._newton(self._at(y * (np.abs(y).max() <= 1e3 * size)), size, allowance)
        return trial.shift if allowance else self._polished(trial), trial.y

    def _at(self, y: Array) -> Trial:
        moved = self._matrix - self._rows.spread(y)
        shift = self._norm.shrunk(moved, self._shrink, self._lower, self._upper)
        values = self._rows(shift)
        return Trial(y, shift, values, values - self._rows.targets(y, values))

    def _free(self, shift: Array) -> Array:
        inside = (shift > self._lower) & (shift < self._upper)
        return inside & self._norm.smooth(shift) if self._shrink else inside

    def _sides(self, trial: Trial) -> Array:
        """The sign that each multiplier must keep during a step; 0 for an equality's."""
        return np.sign(np.where(trial.y == 0, trial.miss, trial.y)) * ~self._rows.equal

    def _cheap_step(self, trial: Trial) -> Array:
        """A gradient step, scaled by a diagonal bound on the Hessian. Exact for disjoint rows."""
        sizes, sides = self._rows.absolute, self._sides(trial)
        bound = sizes(self._free(trial.shift) * sizes.spread(np.abs(sides) + self._rows.equal))
        y = trial.y + trial.miss / np.where(bound > 0, bound, 1)
        return y * (y * sides >= 0)

    def _newton(self, trial: Trial, size: float, allowance: float) -> Trial:
        sizes, caution, least = self._rows.absolute, 1.0, np.inf
        for _ in range(NEWTON_STEPS):
            free = self._free(trial.shift)
            terms = np.abs(self._matrix) + sizes.spread(np.abs(trial.y))
            noise = ROUNDING * sizes(np.abs(trial.shift) + free * terms)
            miss = trial.miss * (np.abs(trial.miss) > noise)
            if not miss @ miss > allowance**2:
                break
            least = min(least, float(trial.miss @ trial.miss))
            slopes = Slopes(free, self._norm.curvature(trial.shift), self._shrink)
            damping = max(
                caution * np.abs(miss).max() / max(size, np.abs(miss).max()), LEAST_DAMPING
            )
            direction = self._direction(trial, miss, slopes, damping)
            share = 0.0
            if miss @ direction > 0:
                share, trial = self._search(trial, direction, miss @ direction, least)
            if share == 1:
                caution = max(caution / 10, LEAST_DAMPING)
            elif share < 0.02:
                caution *= 3 if share else 100
            if damping > 1e6:  # not even a short gradient step gains: the rest is rounding
                break
        return trial

    def _direction(self, trial: Trial, miss: Array, slopes: Slopes, damping: float) -> Array:
        """Newton's step, solved again with the multipliers that would pass zero held there."""
        rows, sides = self._rows, self._sides(trial)
        moving, direction, wanted = rows.equal | (sides != 0), np.zeros(len(rows)), miss
        for _ in range(5):
            direction[moving] = slopes.solver(rows[moving], damping)(wanted[moving])
            past = (trial.y + direction) * sides < 0
            if not past.any():
                break
            moving &= ~past
            direction[past] = -trial.y[past]
            wanted = miss - rows(slopes(rows.spread(direction * ~moving)))
        return direction

    def _search(
        self, start: Trial, direction: Array, slope: float, least: float
    ) -> tuple[float, Trial]:
        """A share of the step that nearly maximises the dual, found from its derivative alone."""
        low, high, at_low, at_high, share, best = 0.0, 1.0, slope, 0.0, 1.0, start
        for count in range(60):
            trial = self._at(start.y + share * direction)
            derivative = slope + direction @ (trial.values - start.values)
            close = -1e-3 * slope <= derivative <= (0.5 * slope if count else np.inf)
            if close or trial.miss @ trial.miss < least / 4:
                return share, trial
            if derivative > 0:
                low, at_low, best = share, derivative, trial
            else:
                high, at_high = share, derivative
            share = low + (high - low) * at_low / (at_low - at_high)
            if count % 2:  # false position alone creeps where the derivative turns sharply
                share = (low + high) / 2 if low else high / 10
        return low, best

    def _polished(self, trial: Trial) -> Array:
        """An argument that dwarfs the answer leaves its rounding in the rows: remove it."""
        rows, shift, miss = self._rows, trial.shift, trial.miss
        binding = rows.equal | (trial.y != 0)
        for _ in range(3):
            if (np.abs(miss) <= 4 * ROUNDING * rows.absolute(np.abs(shift))).all():
                break
            binding |= miss != 0
            slopes, chosen = Slopes(self._free(shift)), rows[binding]
            change = slopes(chosen.spread(slopes.solver(chosen, 1e-10)(miss[binding])))
            shift = (shift - change).clip(self._lower, self._upper)
            miss = rows(shift) - rows.targets(trial.y, rows(shift))
        return shift
