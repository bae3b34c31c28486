"""All the optima of a convex problem, from one of them and its duals.

Every optimum is complementary to those duals, and has the same Px. That leaves an affine set, and
the optima are its feasible points. If no direction in it moves the shift, the optimum is unique.
Otherwise the shift is pushed along it, as far as the constraints allow.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from digraphid.conic._balance import Balanced
from digraphid.conic._certificates import Optimality, optimality
from digraphid.conic._moves import FORCE, TIE, Moves, Tilt, Within, confinement
from digraphid.conic._presolve import Reduction
from digraphid.core import Array

_ROUNDING = 1e-11  # the flatness of true ties, which may hide among near ones
_DUST = 1e-11  # of the largest weight: the accuracy of a push
_RIVAL = 10.0  # units: a rival is an end of the tie, unless that is further than this
_FAR = 1e4  # units: a weight that can move this far has no bound


class _Resolution(NamedTuple):
    flat: float  # a direction that changes the equations by less may be free
    noise: float  # the error in such a direction
    distinct: float  # of the largest weight: optima that are nearer count as one
    sure: float  # the same: a smaller tie may be only a flat minimum


_LINEAR = _Resolution(flat=1e-7, noise=1e-10, distinct=1e-6, sure=1e-6)
# A curved cone gives its ray only to the root of the solver's accuracy, and x^4 hides a move of
# the fourth root of TIE.
_CURVED = _Resolution(flat=1e-4, noise=1e-5, distinct=1e-5, sure=1e-2)


@dataclass(frozen=True, eq=False)
class Optima:
    """It holds only arrays, so that it can be pickled, and it works when it is first asked."""

    shape: tuple[int, ...]
    units: Array
    reduction: Reduction
    scaling: Balanced
    x: Array
    duals: Array

    @property
    def unique(self) -> bool | None:
        """Whether all optima have the same shift; ``None`` if others tie nearly but not surely."""
        return self._ties[0]

    @property
    def unit(self) -> float:
        """The objective's size or, where that is near 0, a share of its cheapest term's."""
        return self._judged(self.x).unit

    @property
    def rivals(self) -> list[Array]:
        """Other optimal shifts."""
        return [self._shift(self.x + move) for move in self._ties[2]]

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """The least and the most that each entry of the shift is at any optimum."""
        unique, moves, _ = self._ties
        low, high = self.x.copy(), self.x.copy()
        for entry in np.flatnonzero(moves.moving * (unique is False)):
            for side, end in (-1, low), (1, high):
                move = moves.pushed(side * (np.arange(len(self.x)) == entry), _FAR)
                far = np.inf if move is None else side * move[entry]
                end[entry] += side * (np.inf if far > _FAR / 2 else max(far, 0))
        fixed = high - low <= self._resolution.distinct * self._size
        lower, upper, *_ = self.scaling.form.bounds
        ends = (np.where(fixed, self.x, np.clip(end, lower, upper)) for end in (low, high))
        return self._shift(next(ends)), self._shift(next(ends))

    @cached_property
    def _ties(self) -> tuple[bool | None, Moves, list[Array]]:
        own, resolution = self._judged(self.x), self._resolution
        allowed = TIE + 2 * max(own.gap, own.violation)
        nearly = False
        for moves in self._searches(own.unit):
            ends = moves.extremes(_RIVAL)
            far = [m for m in ends if m is not None and self._length(m) > resolution.distinct]
            found = [self._judged(self.x + move) for move in far]
            wide = any(self._length(move) > resolution.sure for move in far)
            if wide and all(max(one.gap, one.violation) <= allowed for one in found):
                return False, moves, far
            if not (far or nearly or any(move is None for move in ends)):
                return True, moves, []
            nearly = True
        return None, moves, []

    def _searches(self, unit: float) -> Iterator[Moves]:
        """The first errs on the wide side, so it may also take in points that only nearly tie."""
        form, resolution = self.scaling.form, self._resolution
        equations, limits = confinement(form, self.x, self.duals / unit)
        yield (wide := Within.of(equations, limits, resolution.flat, resolution.noise))
        if resolution is _LINEAR:
            yield Within.of(equations, limits, _ROUNDING, resolution.noise)
        else:
            yield Tilt(wide.moving, form, self.x, unit, self._size)

    @property
    def _resolution(self) -> _Resolution:
        return _LINEAR if all(cones.linear for cones in self.scaling.form.cones) else _CURVED

    @cached_property
    def _size(self) -> float:
        """The largest weight that is not fixed, in balanced units; 1 if all of those are zero."""
        largest = np.abs(self.x[self.scaling.form.owners == 0]).max(initial=0)
        return float(largest) if largest > FORCE else 1.0

    def _length(self, move: Array) -> float:
        return float(np.abs(move[self.scaling.form.owners == 0]).max(initial=0)) / self._size

    def _judged(self, x: Array) -> Optimality:
        form = self.scaling.form
        with np.errstate(all="ignore"):
            return optimality(form, x, form.slacks(x), self.duals)

    def _entries(self, x: Array) -> Array:
        return self.reduction.whole(x * self.scaling.units)[self.reduction.original.owners == 0]

    def _shift(self, x: Array) -> Array:
        """Without the dust that a push leaves where a weight ends at zero."""
        entries, dust = self._entries(x), _DUST * np.abs(self._entries(self.x)).max()
        entries = np.where(np.abs(entries) <= dust, 0, entries)
        entries *= self.units[self.reduction.original.owners == 0]
        return entries.reshape(self.shape, order="F") + 0.0  # CVXPY goes by columns
