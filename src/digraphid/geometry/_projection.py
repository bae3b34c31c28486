"""The exact Euclidean projection onto a ``Region``, and the proximal map of a norm over it.

Write the conditions as low <= E s <= high. For multipliers y, only the bounds remain:

    s(y) = norm.shrunk(v - E'y),

and the answer is s(y) at the y that solves the dual problem. Disjoint simplices have that y in
closed form. Otherwise ``DualAscent`` finds it.
"""

import copy
from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, frozen
from digraphid.geometry._ascent import DualAscent
from digraphid.geometry._norms import Entrywise, Norm
from digraphid.geometry._presolve import presolved, require_feasible
from digraphid.geometry._region import Region
from digraphid.geometry._rows import Rows
from digraphid.geometry._simplices import Simplices

REMEMBERED_NODES = 50  # past this, the presolve is a small part of any solve
REMEMBERED_SETS = 64  # enough for an anchor at every node, in a few megabytes


def project(region: Region, matrix: Array) -> Array:
    """The N x N matrix in ``region`` that is nearest to ``matrix`` in the Frobenius norm.

    Raises:
        InfeasibleError: if the region is empty.
    """
    return Projector(region)(matrix)


class Projector:
    """A region prepared for many projections, each of which starts from the last.

    Attributes:
        labels: of the nodes.
        lower, upper: the N x N bounds.
        rows: the other conditions.
        norm: what the proximal map shrinks; |S|_1 unless ``under`` has changed it.
        symmetric: whether S = S' is kept by symmetrising the argument. The bounds, the norm and
            each row are then symmetric too.
        multipliers: the y of the last call.

    Raises:
        InfeasibleError: if the region is proved empty.
    """

    def __init__(self, region: Region) -> None:
        self._region, self.labels = region, region.labels
        self.norm: Norm = Entrywise()
        self._prepare(region.symmetric)
        if self._form.smallest is None:
            self._form.smallest = self(np.zeros(self.lower.shape))
        self._smallest = self._form.smallest
        if self._form.overlapping and not self.holds(self._smallest):
            require_feasible(self.lower, self.upper, self.rows)
        self.multipliers = np.zeros(len(self.rows))

    def _prepare(self, symmetric: bool) -> None:
        self.symmetric = symmetric
        self._form = form = _remembered(self._region, symmetric)
        self.lower, self.upper, self.rows = form.lower, form.upper, form.rows
        self.multipliers = np.zeros(len(self.rows))

    def under(self, norm: Norm) -> "Projector":
        """The same region, with another norm to shrink."""
        twin = copy.copy(self)
        mirrored = norm.mirrored() if self._region.symmetric else None
        twin.norm = mirrored or norm
        if self.symmetric != (mirrored is not None):
            twin._prepare(not self.symmetric)
        return twin

    def __call__(self, matrix: Array, shrink: float = 0.0, allowance: float = 0.0) -> Array:
        """The minimiser of shrink norm(S) + |S - matrix|_F^2 / 2 over the region.

        With an ``allowance``, it may miss the rows by that distance, which can be much quicker.
        """
        if self.symmetric:
            matrix = (matrix + matrix.T) / 2
        if not len(self.rows):
            return self.norm.shrunk(matrix, shrink, self.lower, self.upper)
        if self._form.simplices is not None and isinstance(self.norm, Entrywise):
            return self._by_sorting(matrix, shrink, self._form.simplices)
        ascent = DualAscent(self.rows, self.norm, self.lower, self.upper, matrix, shrink)
        nearest, self.multipliers = ascent.solve(self.multipliers, allowance)
        return (nearest + nearest.T) / 2 if self.symmetric else nearest

    def smallest(self) -> Array:
        """The projection of zero."""
        return self._smallest.copy()

    def holds(self, shift: Array) -> bool:
        """Whether a shift that is within the bounds meets every row, on that row's own scale."""
        return not self.rows.broken(shift).any()

    def admitted(self, matrix: Array) -> Array:
        """The projection, but a matrix that is inside up to rounding keeps its exact zeros."""
        if not np.count_nonzero(matrix):
            return self.smallest()
        inside = (self.lower <= matrix).all() and (matrix <= self.upper).all()
        mirrored = not self.symmetric or np.array_equal(matrix, matrix.T)
        return matrix if inside and mirrored and self.holds(matrix) else self(matrix)

    def free(self, shift: Array) -> Array:
        """The mask of the entries that are at neither a bound nor a kink of the norm."""
        return (shift > self.lower) & (shift < self.upper) & self.norm.smooth(shift)

    def _by_sorting(self, matrix: Array, shrink: float, simplices: Simplices) -> Array:
        """On entries that cannot be negative, an entrywise norm is linear."""
        values, drop = matrix.take(simplices.entries), shrink * self.norm.unit
        if not self.norm.plain:
            costs = self.norm.subgradient(np.ones(matrix.shape)).take(simplices.entries)
            values, drop = values - shrink * costs, 0.0
        values, self.multipliers = simplices.nearest(values, drop)
        nearest = self.norm.shrunk(matrix, shrink, self.lower, self.upper)
        nearest.put(simplices.entries, values)
        return nearest


@dataclass
class _Form:
    lower: Array
    upper: Array
    rows: Rows
    overlapping: bool
    simplices: Simplices | None
    smallest: Array | None = None


_forms: dict[tuple[object, ...], _Form] = {}


def _remembered(region: Region, mirrored: bool) -> _Form:
    """A study poses thousands of small problems over one set, which is known by its contents."""
    if region.rows or len(region.labels) > REMEMBERED_NODES:
        return _form(region, mirrored)
    sums = ((entries.tobytes(), total) for entries, total in region.sums)
    key = (region.lower.tobytes(), region.upper.tobytes(), region.symmetric, mirrored, *sums)
    form = _forms.get(key)
    if form is None:
        if len(_forms) >= REMEMBERED_SETS:
            _forms.clear()
        form = _forms[key] = _form(region, mirrored)
    return form


def _form(region: Region, mirrored: bool) -> _Form:
    lower, upper, rows = presolved(region, mirrored)
    overlapping = bool((rows.matrix != 0).sum(axis=0).max() > 1)
    simplices = None if overlapping or mirrored else Simplices.of(rows, lower, upper)
    return _Form(frozen(lower), frozen(upper.copy()), rows, overlapping, simplices)
