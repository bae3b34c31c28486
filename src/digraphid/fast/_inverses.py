"""Two ways to apply K, the inverse of A'A, where AS = HS - SH.

A'A is singular on whatever commutes with H, so those N directions get the tiny curvature ``RIDGE``.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import lapack

from digraphid.core import Array
from digraphid.geometry import cholesky

RIDGE = 1e-10  # below the curvature of nearly any face, yet it leaves K about six digits


class Inverse(ABC):
    """K for one filter. Its images come in batches, each with a row of a term of low rank:

    <X_a, K X_b> = <image_a, X_b> - <term_a, term_b>.
    """

    @abstractmethod
    def __call__(self, matrix: Array) -> Array:
        """K times an N x N matrix."""

    @abstractmethod
    def of_entries(self, entries: Array) -> tuple[Array, Array]:
        """The flat images, and the terms, of the unit matrices at some rising flat ``entries``."""

    @abstractmethod
    def of_matrices(self, stack: Array) -> tuple[Array, Array]:
        """The same for a stack of any N x N matrices."""


class Diagonalised(Inverse):
    """In the eigenvectors of H, A multiplies each entry by a difference of two eigenvalues.

    So a few N x N products give a G that undoes A, and K = G P G' + the ridge's part, where P
    projects onto the range of A. A real X is held as inv(V) X V, with one column of each conjugate
    pair left out. Viewed as real numbers, such a matrix takes real products on its right.
    """

    def __init__(self, values: Array, vectors: Array, inverse: Array) -> None:
        self._kept = kept = np.flatnonzero(values.imag >= 0)
        self._diagonal = kept * len(kept) + np.arange(len(kept))  # as flat entries
        self._vectors, self._adjoint = vectors, vectors.conj().T.copy()
        self._inverse, self._inverse_adjoint = inverse, inverse.conj().T.copy()
        right, left, paired = vectors.take(kept, axis=1), inverse[kept], values[kept].imag > 0
        self._left = left.conj().T.copy()
        self._dual = (self._left * (1 + paired)).view(float)
        self._metric = right.view(float).T @ right.view(float)
        gaps = values[:, None] - values[kept]
        gaps.put(self._diagonal, np.inf)
        self._scales = 1 / gaps
        self._conjugate_scales = self._scales.conj()
        self._ridges = 1 / (RIDGE * np.vecdot(left, left).real)
        # The range of A is where the diagonal vanishes. This is the Gram matrix of its parts.
        mixed = (left.conj() @ left.T) * (right.conj().T @ right)
        plain = (left @ left.T) * (right.T @ right)
        gram = np.hstack([mixed + plain, 1j * (mixed - plain)]).view(float) / 2
        gram = gram.reshape(2 * len(kept), -1)
        absent = 2 * np.flatnonzero(~paired) + 1  # the imaginary parts of real eigenvalues
        gram[absent, absent] = gram[absent - 1, absent - 1]
        self._whitener = lapack.dtrtri(np.linalg.cholesky(gram), lower=True)[0].T
        self._correction = -self._whitener @ self._whitener.T

    def __call__(self, matrix: Array) -> Array:
        turned = self._adjoint.dot(matrix.dot(self._dual).view(complex))
        halfway = self._inverse_adjoint.dot(self._conjugate_scales * turned)
        outside = np.vecdot(self._left.T, halfway.view(float).dot(self._metric).view(complex).T)
        halfway += self._left * self._correction.dot(outside.view(float)).view(complex)
        middle = self._inverse.dot(halfway.view(float).dot(self._metric).view(complex))
        middle *= self._scales
        middle.put(self._diagonal, self._ridges * turned.take(self._diagonal))
        return self._vectors.dot(middle).view(float).dot(self._dual.T)

    def of_entries(self, entries: Array) -> tuple[Array, Array]:
        rows, columns = np.divmod(entries, len(self._vectors))
        first = np.concatenate([[True], rows[1:] != rows[:-1]])  # a row's entries share a product
        lefts, rights = self._adjoint.take(rows, axis=1), self._dual[columns].view(complex)
        shared = _left(
            self._inverse_adjoint, lefts[:, first, None] * self._conjugate_scales[:, None]
        )
        halfway = shared.take(first.cumsum() - 1, axis=1)
        halfway *= rights
        return self._images(halfway, lefts[self._kept] * rights.T)

    def of_matrices(self, stack: Array) -> tuple[Array, Array]:
        turned = _left(self._adjoint, (stack.swapaxes(0, 1) @ self._dual).view(complex))
        halfway = _left(self._inverse_adjoint, self._conjugate_scales[:, None] * turned)
        return self._images(halfway, turned[self._kept, :, np.arange(len(self._kept))])

    def _images(self, halfway: Array, commuting: Array) -> tuple[Array, Array]:
        """The batch is the middle axis, so that a product on either side is one call."""
        diagonal = self._kept, slice(None), np.arange(len(self._kept))
        middle = _left(self._inverse, _right(halfway, self._metric).view(complex))
        terms = middle[diagonal].T.copy().view(float).dot(self._whitener)
        middle *= self._scales[:, None]
        middle[diagonal] = self._ridges[:, None] * commuting
        images = _right(_left(self._vectors, middle), self._dual.T)
        return images.swapaxes(0, 1).reshape(len(terms), -1), terms


def _left(matrix: Array, batch: Array) -> Array:
    return matrix.dot(batch.reshape(len(batch), -1)).reshape(batch.shape)


def _right(batch: Array, real: Array) -> Array:
    return batch.view(float).reshape(-1, len(real)).dot(real).reshape(*batch.shape[:2], -1)


class Factorised(Inverse):
    """A Cholesky factor of all of A'A. It serves any H, and symmetric shifts, but only few nodes.

    Among ``symmetric`` shifts, an entry and its mirror are one unknown.
    """

    def __init__(self, gram: Array, symmetric: bool) -> None:
        n = round(len(gram) ** 0.5)
        self._unknowns = np.arange(n * n).reshape(n, n)
        if symmetric:
            rows, columns = np.triu_indices(n)
            above, below = rows * n + columns, columns * n + rows
            self._unknowns[rows, columns] = self._unknowns[columns, rows] = np.arange(len(rows))
            gram = gram[above] + gram[below]
            gram = gram.take(above, axis=1) + gram.take(below, axis=1)
            gram[rows == columns] /= 2
            gram[:, rows == columns] /= 2
        self._count, self._solve = len(gram), cholesky(gram if symmetric else gram.copy(), RIDGE)

    def __call__(self, matrix: Array) -> Array:
        return self._solve(self._summed(matrix))[self._unknowns]

    def of_entries(self, entries: Array) -> tuple[Array, Array]:
        units = np.zeros((len(entries), self._count))
        units[np.arange(len(entries)), self._unknowns.take(entries)] = 1
        return self._images(units)

    def of_matrices(self, stack: Array) -> tuple[Array, Array]:
        return self._images(np.array([self._summed(matrix) for matrix in stack]))

    def _summed(self, matrix: Array) -> Array:
        return np.bincount(self._unknowns.ravel(), matrix.ravel())

    def _images(self, batch: Array) -> tuple[Array, Array]:
        return self._solve(batch.T).T.take(self._unknowns.ravel(), axis=1), batch[:, :0]


def diagonalised(filter: Array, worst: float) -> Diagonalised | None:
    """``None`` if rounding would swamp K: if some eigenvalue's condition number, over its
    distance to the next, exceeds ``worst``. The filter is at unit scale."""
    values, vectors = (part.astype(complex) for part in np.linalg.eig(filter))
    gaps = np.abs(values[:, None] - values) + np.eye(len(values))
    try:
        inverse = np.linalg.inv(vectors)
        if (np.abs(inverse).max(axis=1) < worst * gaps.min(axis=1)).all():
            return Diagonalised(values, vectors, inverse)
    except np.linalg.LinAlgError:
        pass
    return None
