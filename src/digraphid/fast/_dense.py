"""A preconditioner for a face on which most entries are free, as they are at a large mu.

In the eigenvectors of H, the operator A only multiplies each entry by a difference of eigenvalues,
so a few matrix products give K, the inverse of A'A. The conditions C X = 0 that make the face are
few, and the inverse within it is K - K C' inv(C K C') C K.
"""

import numpy as np

from digraphid.core import Array
from digraphid.fast._trust import Operator
from digraphid.model import Rows, cholesky

FLOOR = 1e-4  # stands in for smaller differences of eigenvalues; less would cost C K C' its digits
WORST_BASIS = 1e5  # the condition number of the eigenvectors beyond which K is rounding
MOST_CONDITIONS = 1500  # that C K C' is kept for, which bounds the memory
CHUNK = 2**14  # numbers in one stack of matrices, so that it stays in the cache


class NormalInverse:
    """K for one filter H, and the entries of C K C' that have been needed so far."""

    def __init__(self, filter: Array) -> None:
        self._filter = filter
        self._known, self._block = np.zeros(0, int), np.zeros((0, 0))
        self._rows: Rows | None = None
        self._usable: bool | None = None

    def prepare(self) -> bool:
        """Diagonalise H, once. False if it is too near to a matrix that cannot be."""
        if self._usable is not None:
            return self._usable
        values, vectors = np.linalg.eig(self._filter)
        # A conjugate pair, which LAPACK lists side by side, spans a real plane.
        self._partner = np.arange(len(values)) + np.sign(values.imag).astype(int)
        self._basis = basis = vectors.real + vectors.imag
        self._usable = bool(np.linalg.cond(basis) < WORST_BASIS)
        if self._usable:
            self._inverse = np.linalg.inv(basis)
            self._metric, self._cometric = basis.T @ basis, self._inverse @ self._inverse.T
            gaps = values[:, None] - values
            scales = 1 / np.where(np.abs(gaps) < FLOOR, FLOOR, gaps)
            mean, half = (scales + scales[self._partner]) / 2, (scales - scales[self._partner]) / 2
            self._terms = mean.real, -half.imag, -mean.imag, -half.real
        return self._usable

    def __call__(self, matrix: Array) -> Array:
        """K times an N x N matrix."""
        return self._finished(self._basis.T @ matrix @ self._inverse.T)

    def _finished(self, turned: Array) -> Array:
        halfway = self._cometric @ self._divided(turned, -1) @ self._metric
        return self._basis @ self._divided(halfway, 1) @ self._inverse

    def _divided(self, stack: Array, sign: int) -> Array:
        """Divide by the differences of eigenvalues, in real arithmetic; -1 gives the adjoint."""
        same, left, right, both = self._terms
        swapped = stack.take(self._partner, axis=-2)
        crossed = (sign * right) * stack + both * swapped
        return same * stack + (sign * left) * swapped + crossed.take(self._partner, axis=-1)

    def cost(self, conditions: Array) -> float:
        """About how many products with A'A take as long as ``within`` and its use would."""
        if self._usable is False or len(conditions) > MOST_CONDITIONS:
            return np.inf
        new = len(np.setdiff1d(conditions, self._known, assume_unique=True))
        return 2 * new + len(conditions) ** 3 / (100 * len(self._filter) ** 3) + 30

    def within(self, rows: Rows, conditions: Array) -> Operator:
        """The inverse of A'A among the moves that meet some ``conditions``, once prepared.

        These number the N^2 entries, which they hold still, and then the region's ``rows``.
        """
        size = self._basis.size
        if rows is not self._rows:  # the numbers beyond N^2 have changed their meaning
            self._rows = rows
            self._keep(self._known < size)
        self._learn(rows, conditions)
        order = np.argsort(self._known)
        places = order[np.searchsorted(self._known, conditions, sorter=order)]
        block = self._block[places].take(places, axis=1)
        solve = cholesky(block, 1e-15 * block.diagonal())

        def apply(matrix: Array) -> Array:
            image, forces = self(matrix), np.zeros(size + len(rows))
            forces[conditions] = solve(np.append(image, rows(image))[conditions])
            return self(matrix - forces[:size].reshape(matrix.shape) - rows.spread(forces[size:]))

        return apply

    def _keep(self, kept: Array) -> None:
        self._known, self._block = self._known[kept], self._block[np.ix_(kept, kept)]

    def _learn(self, rows: Rows, conditions: Array) -> None:
        """Add the rows and columns of C K C' for the conditions that are new."""
        new = np.setdiff1d(conditions, self._known, assume_unique=True)
        if not len(new):
            return
        if len(self._known) + len(new) > MOST_CONDITIONS:
            self._keep(np.isin(self._known, conditions))
        old, self._known = len(self._known), np.append(self._known, new)
        self._block = np.pad(self._block, (0, len(new)))
        count = max(1, CHUNK // self._basis.size)
        for start in range(old, len(self._known), count):
            images = self._images(rows, self._known[start : start + count])
            values = np.hstack([images, (rows.matrix @ images.T).T])
            self._block[start : start + count] = values.take(self._known, axis=1)
        self._block[:old, old:] = self._block[old:, :old].T

    def _images(self, rows: Rows, conditions: Array) -> Array:
        """K times each of a few conditions, flattened."""
        n = len(self._basis)
        i, j = np.divmod(conditions % (n * n), n)
        turned = self._basis[i, :, None] * self._inverse.T[j, None]  # one entry has rank one
        for k in np.flatnonzero(conditions >= n * n):
            row = rows.spread(1.0 * (np.arange(len(rows)) == conditions[k] - n * n))
            turned[k] = self._basis.T @ row @ self._inverse.T
        return self._finished(turned).reshape(-1, n * n)
