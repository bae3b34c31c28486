"""Least squares on a face where most entries are free, as they are at a large mu.

The conditions C X = 0 that make such a face are few. With K the inverse of A'A, the inverse within
the face is K - K C' inv(C K C') C K, so only a matrix as large as the conditions is factorised.
Conditions are numbered: first the N^2 entries, then the region's rows.
"""

import numpy as np
from scipy import sparse

from digraphid.core import Array
from digraphid.fast._inverses import Inverse
from digraphid.fast._trust import Operator
from digraphid.geometry import Rows, cholesky

MOST_CONDITIONS = 1500  # that C K C' is kept for, which bounds the memory
CHUNK = 2**15  # numbers in one stack of matrices, so that it stays in the cache


class Conditions:
    """K and a region's ``rows``, with the entries of C K C' that have been needed so far."""

    def __init__(self, inverse: Inverse, rows: Rows) -> None:
        self.inverse, self.rows, self._size = inverse, rows, rows.matrix.shape[1]
        self._shape = (round(self._size**0.5),) * 2
        self._places = np.full(self._size + len(rows), -1)  # of each condition, in the block
        self._known, self._terms = np.zeros(0, int), np.zeros((0, 0))
        self._block = np.empty((0, 0))
        self._last: tuple[bytes, Operator] = b"", np.asarray

    def values(self, matrix: Array) -> Array:
        """C X, for all the conditions."""
        return np.concatenate([matrix.ravel(), self.rows(matrix)])

    def spread(self, forces: Array) -> Array:
        """C' y, for a force on every condition."""
        return forces[: self._size].reshape(self._shape) + self.rows.spread(forces[self._size :])

    def cost(self, chosen: Array, uses: int) -> float:
        """About how many products with A'A take as long as each of some ``uses`` of ``within``."""
        new = np.count_nonzero(self._places[chosen] < 0)
        return 2 * new / uses + len(chosen) ** 3 / (20 * self._shape[0] ** 3) + 2 * self._shape[0]

    def solver(self, chosen: Array) -> Operator:
        """inv(C K C') for at most ``MOST_CONDITIONS`` conditions, in rising order."""
        if chosen.tobytes() != self._last[0]:
            self._learn(chosen)
            places = self._places[chosen]
            block = self._block[places, : len(self._known)].take(places, axis=1)
            self._last = chosen.tobytes(), cholesky(block, 1e-15 * block.diagonal())
        return self._last[1]

    def within(self, chosen: Array) -> Operator:
        """The inverse of A'A among the moves that keep the ``chosen`` conditions."""
        solve, forces = self.solver(chosen), np.zeros(len(self._places))

        def apply(matrix: Array) -> Array:
            forces[chosen] = solve(self.values(self.inverse(matrix))[chosen])
            return self.inverse(matrix - self.spread(forces))

        return apply

    def _learn(self, chosen: Array) -> None:
        """Add the rows and columns of C K C' for the conditions that are new."""
        new = chosen[self._places[chosen] < 0]
        if not len(new):
            return
        if len(self._known) + len(new) > len(self._block):
            self._make_room(chosen, len(new))
        old, self._known = len(self._known), np.concatenate([self._known, new])
        self._places[new] = np.arange(old, len(self._known))
        block, start = self._block[: len(self._known), : len(self._known)], old
        terms = [self._terms] if old else []
        entries, count = new.searchsorted(self._size), max(4, CHUNK // self._size)
        for part in new[:entries], new[entries:]:
            for first in range(0, len(part), count):
                images, term = self._images(part[first : first + count])
                values = np.concatenate([images, self.rows.matrix.dot(images.T).T], axis=1)
                values.take(self._known, axis=1, out=block[start : start + len(term)], mode="clip")
                start += len(term)
                terms.append(term)
        self._terms = np.concatenate(terms)
        block[old:] -= self._terms[old:] @ self._terms.T
        block[:old, old:] = block[old:, :old].T

    def _images(self, chosen: Array) -> tuple[Array, Array]:
        if chosen[0] < self._size:
            return self.inverse.of_entries(chosen)
        rows = self.rows.matrix[chosen - self._size]
        rows = rows.toarray() if sparse.issparse(rows) else rows
        return self.inverse.of_matrices(rows.reshape(-1, *self._shape))

    def _make_room(self, chosen: Array, count: int) -> None:
        """Enlarge the block for ``count`` more. At its limit, forget all but the ``chosen``."""
        old = len(self._known)
        kept = self._block[:old, :old]
        if old + count > MOST_CONDITIONS:
            wanted = np.isin(self._known, chosen)
            self._places[self._known] = np.where(wanted, wanted.cumsum() - 1, -1)
            self._known, self._terms = self._known[wanted], self._terms[wanted]
            kept = kept[np.ix_(wanted, wanted)]
        size = min(max(4 * (old + count), 256), len(self._places), MOST_CONDITIONS)
        self._block = np.empty((size, size))
        self._block[: len(kept), : len(kept)] = kept
