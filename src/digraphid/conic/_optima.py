"""All the optima of a convex problem, from one of them and its duals.

Every optimum is complementary to those duals, and has the same Px. That leaves an affine set, and
the optima are its feasible points. If no direction in it moves the shift, the optimum is unique.
Otherwise the shift is pushed along it, as far as the constraints allow.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from digraphid.conic._backends import Budget, Care, run
from digraphid.conic._balance import Balanced
from digraphid.conic._certificates import Optimality, optimality
from digraphid.conic._cones import Cones, Orthant
from digraphid.conic._form import Form, sparse_map
from digraphid.conic._presolve import Reduction
from digraphid.core import Array

DISTINCT = 1e-6  # of the largest weight: optima that are nearer than this count as one
_TIE = 1e-9  # the relative gap and violation that a rival may have beyond the optimum's own
_FORCE = 1e-8  # of the objective: a smaller dual may be the solver's rounding of zero
_CLEARLY = 30  # times its slack. A dual that is wrongly taken for zero costs only a push.
# Directions that change the equations by less than these may be free. A curved cone gives its ray
# only to the root of the solver's accuracy. The last is for true ties that hide among near ones.
_FLAT_IF_CURVED, _FLAT, _ROUNDING = 1e-4, 1e-7, 1e-11
_DUST = 1e-11  # of the largest weight: the accuracy of a push
_RIVAL = 10.0  # units: a rival is an end of the tie, unless that is further than this
_FAR = 1e4  # units: a weight that can move this far has no bound


@dataclass(frozen=True, eq=False)
class Optima:
    """It holds only arrays, so that it can be pickled, and it works when it is first asked."""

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
    def rivals(self) -> list[Array]:
        """Other optimal shifts."""
        return [self._shift(self.x + move) for move in self._ties[2]]

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """The least and the most that each entry of the shift is at any optimum."""
        unique, face, _ = self._ties
        low, high = self.x.copy(), self.x.copy()
        for entry in np.flatnonzero(face.moving * (unique is False)):
            for side, end in (-1, low), (1, high):
                move = face.pushed(side * face.directions[entry], _FAR)
                far = np.nan if move is None else side * move[entry]
                end[entry] += side * (np.inf if far > _FAR / 2 else max(far, 0))
        fixed = high - low <= DISTINCT * self._size
        lower, upper, *_ = self.scaling.form.bounds()
        ends = (np.where(fixed, self.x, np.clip(end, lower, upper)) for end in (low, high))
        return self._shift(next(ends)), self._shift(next(ends))

    @cached_property
    def _ties(self) -> tuple[bool | None, "_Face", list[Array]]:
        form, own = self.scaling.form, self._judged(self.x)
        equations, cones = _confinement(form, self.x, self.duals / own.unit)
        curved = any(not one.linear for one in form.cones)
        nearly = False
        for flat in _FLAT_IF_CURVED if curved else _FLAT, _ROUNDING:
            face = _Face.of(form, self.x, cones, _null_space(equations, flat))
            moves = face.extremes()
            far = [m for m in moves if m is not None and self._length(m) > DISTINCT * self._size]
            allowed = _TIE + 2 * max(own.gap, own.violation)
            found = [self._judged(self.x + move) for move in far]
            if found and all(max(one.gap, one.violation) <= allowed for one in found):
                return False, face, far
            if not (far or nearly or any(move is None for move in moves)):
                return True, face, []
            nearly = True
        return None, face, []

    @cached_property
    def _size(self) -> float:
        """The largest weight in balanced units, or the unit itself for a shift of zero."""
        units = self.scaling.units[self.scaling.form.owners == 0]
        largest = np.abs(self._entries(self.x)).max() / units.max(initial=0) if len(units) else 0
        return float(largest) if largest > DISTINCT else 1.0

    def _length(self, move: Array) -> float:
        return float(np.abs(move[self.scaling.form.owners == 0]).max(initial=0))

    def _judged(self, x: Array) -> Optimality:
        form = self.scaling.form
        with np.errstate(all="ignore"):
            return optimality(form, x, form.slacks(x), self.duals)

    def _entries(self, x: Array) -> Array:
        whole = self.reduction.values.copy()
        whole[self.reduction.free] = x * self.scaling.units
        return whole[self.reduction.original.owners == 0]

    def _shift(self, x: Array) -> Array:
        """Without the dust that a push leaves where a weight ends at zero."""
        entries, dust = self._entries(x), _DUST * np.abs(self._entries(self.x)).max()
        entries = np.where(np.abs(entries) <= dust, 0, entries)
        entries *= self.units[self.reduction.original.owners == 0]
        return entries.reshape(round(len(entries) ** 0.5), -1).T + 0.0  # CVXPY goes by columns


@dataclass(frozen=True)
class _Face:
    """The points x + ``directions`` @ t, for the t that are feasible in ``form``."""

    directions: Array
    moving: Array  # which entries of x are the shift's, and may move
    form: Form

    @classmethod
    def of(cls, whole: Form, x: Array, cones: list[Cones], directions: Array) -> "_Face":
        moving = (whole.owners == 0) & (np.linalg.norm(directions, axis=1) > DISTINCT / _FAR)
        slopes, count = whole.G @ directions, directions.shape[1]
        slopes[np.abs(slopes) < _ROUNDING] = 0
        touched = (part.only(slopes.any(axis=1)[part.rows].any(axis=1)) for part in cones)
        kept = tuple(part for part in touched if part.rows.size)
        G, P = sparse.csr_array(slopes), sparse.csr_array((count, count))
        form = Form(P, np.zeros(count), 0.0, G, whole.slacks(x), kept, np.zeros(count, int))
        room = form.by_cones(lambda part: part.signs() * (not part.linear))  # solvers need some
        return cls(directions, moving, replace(form, h=form.into(form.h) + _TIE / 10 * room))

    def extremes(self) -> list[Array | None]:
        """Moves as far as one random mixture of the weights goes, both ways."""
        if not self.moving.any():
            return []
        mixture = np.random.default_rng(0).normal(size=self.moving.sum())
        along = mixture @ self.directions[self.moving]
        return [self.pushed(side * along / np.linalg.norm(along), _RIVAL) for side in (1, -1)]

    def pushed(self, along: Array, limit: float) -> Array | None:
        """The move that raises ``along @ t`` most, up to ``limit``; ``None`` if none is found."""
        form = self.form
        G = sparse.csr_array(sparse.vstack([form.G, -along[None] / limit]))
        cones = (*form.cones, Orthant(np.array([[len(form.h)]])))
        capped = replace(form, q=-along, G=G, h=np.append(form.h, 1.0), cones=cones)
        found = run(capped, Budget.aside(), float(np.abs(along).max()), Care.REFINED)
        return None if found is None or found.claim != "point" else self.directions @ found.x


def _confinement(form: Form, x: Array, duals: Array) -> tuple[sparse.csr_array, list[Cones]]:
    """The equations that every move to another optimum meets, and the cones that limit it."""

    def presses(forces: Array, slacks: Array) -> Array:
        return forces > np.maximum(_FORCE, _CLEARLY * slacks)

    slacks, entries, limits = form.slacks(x), [], []
    for cones in form.cones:
        equations, rest = cones.exposed(slacks[cones.rows], duals[cones.rows], presses)
        entries += equations
        limits += rest
    diagonal = form.P.diagonal()
    squares = sparse.diags_array(1 / np.where(diagonal > 0, diagonal, 1)) @ form.P
    pins = sparse_map(entries, (len(slacks),) * 2) @ form.G
    return sparse.csr_array(sparse.vstack([pins, squares])), limits


def _null_space(equations: sparse.csr_array, flat: float) -> Array:
    """Orthonormal columns. Most entries are fixed by an equation of their own, and go first."""
    free, terms = np.ones(equations.shape[1], dtype=bool), 1.0 * (equations != 0)
    while True:
        alone = equations[np.flatnonzero(terms @ free == 1)]
        fixed = free & ((abs(alone) > _FLAT_IF_CURVED).sum(axis=0) > 0)
        if not fixed.any():
            break
        free &= ~fixed
    rest = equations[np.flatnonzero(terms @ free)][:, np.flatnonzero(free)].toarray()
    axes = np.eye(free.sum())
    if rest.size:
        _, gains, axes = linalg.svd(linalg.qr(rest, mode="r")[0][: free.sum()])
        axes = axes[(gains > flat).sum() :]
    directions = np.zeros((len(free), len(axes)))
    directions[free] = axes.T
    return directions
