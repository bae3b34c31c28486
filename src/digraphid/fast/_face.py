"""The face of the constraint set that a shift lies on, and least squares within that face."""

from functools import cached_property

import numpy as np
from scipy import sparse

from digraphid.core import Array
from digraphid.fast._commutator import Commutator
from digraphid.fast._trust import Operator
from digraphid.fast.dense import MOST_CONDITIONS
from digraphid.geometry import Projector, Rows, Slopes, cholesky

ENTRIES_PER_NODE = 20  # larger faces are not factorised, which keeps memory at O(N^2)
MOST_ENTRIES = 1500
CONDITIONS_PER_NODE = 15  # with more, conjugate gradients on the free entries converge quickly
FEW = 3  # below this many rows, it is quicker to work out each one's correction in advance
REDUNDANT = 1e-13  # the damping that lets binding rows depend on each other


class Face:
    """The moves that keep a shift's zeros, its active bounds, its binding rows and its symmetry.

    Attributes:
        free, binding: masks of the entries that may move, and of the region's rows that hold them.
        zeros: how many entries may not move.
        curvature: the Hessian G of the region's norm, or ``None`` where that is zero.
    """

    def __init__(self, region: Projector, shift: Array) -> None:
        self.region, self.symmetric = region, region.symmetric
        self.free = region.free(shift)
        self.binding = region.rows.binding(shift, region.multipliers)
        self.curvature = region.norm.curvature(shift)
        self._entries = self.free.ravel().nonzero()[0]
        self.zeros = shift.size - len(self._entries)
        self.is_small = len(self._entries) <= min(ENTRIES_PER_NODE * len(shift), MOST_ENTRIES)

    @cached_property
    def rows(self) -> Rows:
        """The binding rows that have a free entry."""
        return self.region.rows[self._holding]

    @cached_property
    def _holding(self) -> Array:
        return self.binding & (self.region.rows.absolute(1.0 * self.free) > 0)

    @cached_property
    def _solve_rows(self) -> Operator:
        """The inverse of those rows' Gram matrix on the free entries."""
        return Slopes(self.free).solver(self.rows, REDUNDANT)

    @cached_property
    def held(self) -> Array:
        """The mask of the ``Conditions`` that make the face. An entry stands for its mirror too."""
        entries = np.triu(~self.free) if self.symmetric else ~self.free
        return np.concatenate([entries.ravel(), self._holding])

    @cached_property
    def is_dense(self) -> bool:
        """Whether its conditions are few enough to be the quickest way to solve on it."""
        n, count = len(self.free), int(np.count_nonzero(self.held))
        return count <= min(2 * len(self._entries), CONDITIONS_PER_NODE * n, MOST_CONDITIONS)

    @cached_property
    def project(self) -> Operator:
        """P: the orthogonal projection of an N x N matrix onto these moves."""
        return self.derivative(0.0)

    def derivative(self, step: float, precision: type = float) -> Operator:
        """J, that of the region's proximal map with this ``step``: inv(P (I + step G) P)."""
        rows, slopes = self.rows, Slopes(self.free, self.curvature, step, precision)
        bent, few = step and self.curvature is not None, 0 < len(rows) < FEW
        solve = slopes.solver(rows, REDUNDANT) if bent else self._solve_rows
        if few:
            across = rows.matrix.astype(precision)
            normals = np.array([slopes(row.reshape(self.free.shape)).ravel() for row in across])
            along: Array = solve(normals).astype(precision)

        def apply(matrix: Array) -> Array:
            moved = slopes((matrix + matrix.T) / 2 if self.symmetric else matrix)
            if few:
                moved -= across.dot(moved.ravel()).dot(along).reshape(moved.shape)
            elif len(rows):
                moved -= slopes(rows.spread(solve(rows(moved))))
            return moved

        return apply

    def inverse(self, commutator: Commutator, ridge: float, weight: float) -> Operator | None:
        """The quickest direct form of inv(P (A'A + weight G) P) P, or ``None`` if none fits."""
        chosen = np.flatnonzero(self.held)
        wanted = self.is_dense or (not self.is_small and len(chosen) <= MOST_CONDITIONS)
        if wanted and self.curvature is None and len(chosen):
            conditions = commutator.conditions(self.region)
            if conditions is not None:
                within = conditions.within(chosen)
                return lambda matrix: self.project(within(self.project(matrix)))
        return self.factorised(commutator, ridge, weight) if self.is_small else None

    def factorised(self, commutator: Commutator, ridge: float, weight: float) -> Operator:
        """The map X -> inv(P (A'A + weight G) P + ridge I) P X, for a face that ``is_small``."""
        entries, n = self._entries, len(self.free)
        if not len(entries):
            return np.zeros_like
        gram = commutator.gram(entries)
        if self.curvature is not None:
            gram += weight * self.curvature.block(entries)
        if self.symmetric:
            mirror = np.searchsorted(entries, entries % n * n + entries // n)
            gram += gram[mirror]
            gram = (gram + gram.take(mirror, axis=1)) / 4
        sums = self.rows.matrix[:, entries]
        sums = sums.toarray() if sparse.issparse(sums) else sums
        rows_out = self._solve_rows(sums)
        cross = rows_out @ gram
        cross -= (cross @ rows_out.T @ sums + rows_out) / 2
        gram -= np.concatenate([sums, cross]).T.dot(np.concatenate([cross, sums]))
        inverse = cholesky(gram, ridge)

        def solve(matrix: Array) -> Array:
            placed = np.zeros((n, n))
            placed.put(entries, inverse(self.project(matrix).take(entries)))
            return self.project(placed)

        return solve
