"""The face of the constraint set that a shift lies on, and least squares within that face."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from digraphid.core import Array
from digraphid.fast._commutator import Commutator
from digraphid.fast._trust import Operator
from digraphid.model import Projector

ENTRIES_PER_NODE = 20  # larger faces are not factorised, which keeps memory at O(N^2)
MOST_ENTRIES = 1500


class Face:
    """The moves that keep a shift's zeros, its active bounds, its sums and its symmetry."""

    def __init__(self, region: Projector, shift: Array) -> None:
        self._region = region
        self.free = (shift > region.lower) & (shift < region.upper) & (shift != 0)
        self._entries = np.flatnonzero(self.free)
        self.is_small = len(self._entries) <= min(ENTRIES_PER_NODE * len(shift), MOST_ENTRIES)

    @cached_property
    def _sums(self) -> tuple[Any, Array]:
        """The sums E on the free entries, and the pseudo-inverse of EE'."""
        sums = self._region.sums_over(self._entries)
        if self.is_small and not isinstance(sums, np.ndarray):
            sums = sums.toarray()
        values, vectors = np.linalg.eigh(self._region.overlaps(self.free))
        kept = values > 1e-9
        return sums, vectors[:, kept] / values[kept] @ vectors[:, kept].T

    def project(self, matrix: Array) -> Array:
        """J: the orthogonal projection of an N x N matrix onto these moves."""
        if self._region.symmetric:
            matrix = (matrix + matrix.T) / 2
        sums, inverse = self._sums
        values = matrix.take(self._entries)
        return self._placed(values - sums.T.dot(inverse.dot(sums.dot(values))))

    def factorised(self, commutator: Commutator, ridge: float) -> Operator:
        """The map X -> inv(J A'A J + ridge I) J X, for a face that ``is_small``."""
        if not len(self._entries):
            return np.zeros_like
        n = len(self.free)
        rows, columns = np.divmod(self._entries, n)
        gram = commutator.gram(rows, columns)
        if self._region.symmetric:
            mirror = np.searchsorted(self._entries, columns * n + rows)
            gram += gram[mirror]
            gram = (gram + gram.take(mirror, axis=1)) / 4
        sums, inverse = self._sums
        rows_out = inverse @ sums
        cross = rows_out @ gram
        cross -= (cross @ rows_out.T + inverse) @ sums / 2
        gram -= np.vstack([sums, cross]).T @ np.vstack([cross, sums])
        failed = True
        while failed:  # rounding can leave a singular block slightly indefinite
            gram.flat[:: len(gram) + 1] += ridge
            factor, failed = lapack.dpotrf(gram.T, lower=True, clean=False)
            ridge = max(10 * ridge, 1e-14)

        def solve(matrix: Array) -> Array:
            values = self.project(matrix).take(self._entries)
            values = blas.dtrsv(factor, blas.dtrsv(factor, values, lower=1), lower=1, trans=1)
            return self.project(self._placed(values))

        return solve

    def _placed(self, values: Array) -> Array:
        matrix = np.zeros(self.free.shape)
        matrix.ravel()[self._entries] = values
        return matrix
