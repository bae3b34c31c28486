"""The face of the constraint set that a shift lies on, and least squares within that face."""

from functools import cached_property

import numpy as np
from scipy import sparse

from digraphid.core import Array
from digraphid.fast._commutator import Commutator
from digraphid.fast._trust import Operator
from digraphid.model import Projector, Rows, Slopes, cholesky

ENTRIES_PER_NODE = 20  # larger faces are not factorised, which keeps memory at O(N^2)
MOST_ENTRIES = 1500
REDUNDANT = 1e-13  # the damping that lets binding rows depend on each other


class Face:
    """The moves that keep a shift's zeros, its active bounds, its binding rows and its symmetry.

    Attributes:
        free, binding: masks of the entries that may move, and of the region's rows that hold them.
        curvature: the Hessian G of the region's norm, or ``None`` where that is zero.
    """

    def __init__(self, region: Projector, shift: Array) -> None:
        self.symmetric, self._all_rows = region.symmetric, region.rows
        self.free = region.free(shift)
        self.binding = region.rows.binding(shift, region.multipliers)
        self.curvature = region.norm.curvature(shift)
        self._entries = np.flatnonzero(self.free)
        self.is_small = len(self._entries) <= min(ENTRIES_PER_NODE * len(shift), MOST_ENTRIES)

    @cached_property
    def rows(self) -> Rows:
        """The binding rows that have a free entry."""
        return self._all_rows[self.binding & (self._all_rows.absolute(1.0 * self.free) > 0)]

    @cached_property
    def project(self) -> Operator:
        """P: the orthogonal projection of an N x N matrix onto these moves."""
        return self.derivative(0.0)

    def derivative(self, step: float) -> Operator:
        """J, that of the region's proximal map with this ``step``: inv(P (I + step G) P)."""
        rows, slopes = self.rows, Slopes(self.free, self.curvature, step)
        solve = slopes.solver(rows, REDUNDANT)

        def apply(matrix: Array) -> Array:
            moved = slopes((matrix + matrix.T) / 2 if self.symmetric else matrix)
            if len(rows):
                moved -= slopes(rows.spread(solve(rows(moved))))
            return moved

        return apply

    def bend(self, move: Array) -> Array | float:
        """G times a move."""
        return 0.0 if self.curvature is None else self.curvature(move)

    def factorised(self, commutator: Commutator, ridge: float, weight: float) -> Operator:
        """The map X -> inv(P (A'A + weight G) P + ridge I) P X, for a face that ``is_small``."""
        entries, n = self._entries, len(self.free)
        if not len(entries):
            return np.zeros_like
        rows, columns = np.divmod(entries, n)
        gram = commutator.gram(rows, columns)
        if self.curvature is not None:
            gram += weight * self.curvature.block(entries)
        if self.symmetric:
            mirror = np.searchsorted(entries, columns * n + rows)
            gram += gram[mirror]
            gram = (gram + gram.take(mirror, axis=1)) / 4
        sums = self.rows.matrix[:, entries]
        sums = sums.toarray() if sparse.issparse(sums) else sums
        rows_out = Slopes(self.free).solver(self.rows, REDUNDANT)(sums)
        cross = rows_out @ gram
        cross -= (cross @ rows_out.T @ sums + rows_out) / 2
        gram -= np.vstack([sums, cross]).T @ np.vstack([cross, sums])
        inverse = cholesky(gram, ridge)

        def solve(matrix: Array) -> Array:
            placed = np.zeros((n, n))
            placed.put(entries, inverse(self.project(matrix).take(entries)))
            return self.project(placed)

        return solve
