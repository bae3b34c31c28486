"""K by a few N x N products in the eigenvectors of H."""

import math
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.fast.dense._contract import RIDGE, Conditions, Inverse
from digraphid.fast.dense._eigen import Eigen
from digraphid.fast.dense._learned import Learned
from digraphid.geometry import Rows, whitening

CHUNK = 2**15  # numbers in one batch of images, so that it stays in the cache
TABLED_NODES = 100  # up to here, a table of N^3 numbers takes less than the block may


class Diagonalised(Inverse):
    """In the eigenvectors of H, A multiplies each entry by a difference of two eigenvalues.

    So a few N x N products give a G that undoes A, and K = G P G' + the ridge's part, where P
    projects onto the range of A. A real X is held as inv(V) X V, with one column of each conjugate
    pair left out. Viewed as real numbers, such a matrix takes real products on its right.
    """

    def __init__(self, eigen: Eigen) -> None:
        self.eigen, vectors, inverse = eigen, eigen.vectors, eigen.inverse
        m, paired = len(vectors) - eigen.pairs, np.arange(len(vectors) - eigen.pairs) < eigen.pairs
        self._diagonal = slice(None, m * m, m + 1)  # as flat entries
        self.adjoint, self.inverse_adjoint = vectors.conj().T, inverse.conj().T
        right, left = vectors[:, :m].copy(), inverse[:m]
        self._left = left.conj().T.copy()
        self.dual = (self._left * (1 + paired)).view(float)
        self.metric = right.view(float).T.dot(right.view(float))
        self.scales = 1 / eigen.gaps[:, :m]
        self._conjugate_scales = self.scales.conj()
        self.ridges = 1 / (RIDGE * np.vecdot(left, left).real)
        # The range of A is where the diagonal vanishes. This is the Gram matrix of its parts.
        mixed = left.conj().dot(left.T) * right.conj().T.dot(right)
        plain = left.dot(left.T) * right.T.dot(right)
        gram = np.concatenate([mixed + plain, 1j * (mixed - plain)], axis=1).view(float) / 2
        gram = gram.reshape(2 * m, -1)
        of_reals = gram.ravel()[:: 2 * m + 1][2 * eigen.pairs :]
        of_reals[1::2] = of_reals[::2]  # their imaginary parts are absent
        self.whitener = whitening(gram)
        self._correction = -self.whitener.dot(self.whitener.T)

    def __call__(self, matrix: Array) -> Array:
        turned = self.adjoint.dot(matrix.dot(self.dual).view(complex))
        halfway = self.inverse_adjoint.dot(self._conjugate_scales * turned)
        outside = np.vecdot(self._left.T, halfway.view(float).dot(self.metric).view(complex).T)
        halfway += self._left * self._correction.dot(outside.view(float)).view(complex)
        middle = self.eigen.inverse.dot(halfway.view(float).dot(self.metric).view(complex))
        middle *= self.scales
        middle.ravel()[self._diagonal] = self.ridges * turned.ravel()[self._diagonal]
        return self.eigen.vectors.dot(middle).view(float).dot(self.dual.T)

    def conditions(self, rows: Rows) -> Conditions:
        return _ByImages(self, rows)


class _ByImages(Learned):
    """The block is read off the conditions' images under G G'. The rest of K has a low rank, and
    the notes hold its terms: first those outside the range of A, and then the ridge's.

    For real products on the left too, a batch of images is held in the basis Re V + Im V. The
    mate of a row is then as far from the last as it is from the first, and dividing by the gaps
    mixes the two. The batch is the middle axis, so that a product on either side is one call.
    """

    inverse: Diagonalised

    def __init__(self, inverse: Diagonalised, rows: Rows) -> None:
        eigen, (n, m) = inverse.eigen, inverse.scales.shape
        super().__init__(inverse, rows, 4 * m)
        self._vectors = eigen.vectors.real + eigen.vectors.imag
        self._inverse = (eigen.inverse.real - eigen.inverse.imag).dot(inverse.inverse_adjoint)
        mates = inverse.scales[::-1].copy()
        mates[eigen.pairs : m] = inverse.scales[eigen.pairs : m]
        self._own = (inverse.scales + mates)[:, None] / 2
        self._mates = (inverse.scales - mates)[:, None] * 0.5j
        self._shares = np.where(np.arange(m) < eigen.pairs, 0.5 + 0.5j, 0)[:, None]
        self._roots, self._signs = np.sqrt(inverse.ridges), np.repeat([-1.0, 1.0], 2 * m)
        self._kept, self._their_mates = np.arange(m), n - 1 - np.arange(m)
        self._transposed = np.arange(len(self._places))
        self._transposed[: n * n] = self._transposed[: n * n].reshape(n, n).T.ravel()
        self._turned_rows = rows.matrix[:, self._transposed[: n * n]]
        self._batch = max(4, CHUNK // self._size)
        self._buffers = np.empty((2, self._batch * (2 * m * n + len(rows))))

    def response(self, chosen: Array, forces: Array) -> Array:
        every = np.zeros(len(self._places))
        every[chosen] = forces
        return self.values(self.inverse(self.spread(every)))

    def _fill(self, part: Array, start: int) -> None:
        end = start + len(part)
        block, terms = self._block[start:end, :end], self._notes[start:end]
        places, rows = self._transposed[self._known[:end]], self._turned_rows
        begin = self._of_entries if part[0] < self._size else self._of_rows
        for first in range(0, len(part), self._batch):
            some = slice(first, first + self._batch)
            images = self._images(*begin(part[some]), terms[some])
            images[self._size :] = rows.dot(images[: self._size])
            block[some] = images.take(places, axis=0).T
        block += (terms * self._signs).dot(self._notes[:end].T)

    def _room(self, which: int, *shape: int) -> Array:
        """One of two buffers: fresh arrays of this size are slow to get, and miss the cache."""
        return self._buffers[which, : math.prod(shape)].reshape(shape)

    def _of_nodes(self, nodes: Array | slice) -> Array:
        """The part of the way that the entries in one row of the shift share."""
        lefts = self.inverse.adjoint[:, nodes, None] * self.inverse.scales.conj()[:, None]
        return _left(self._inverse, lefts)

    @cached_property
    def _table(self) -> Array:
        return self._of_nodes(slice(None))

    def _of_entries(self, entries: Array) -> tuple[Array, Array]:
        n, m = self.inverse.scales.shape
        rows, columns = np.divmod(entries, n)
        if n <= TABLED_NODES:
            halfway = self._room(0, n, len(rows), 2 * m).view(complex)
            self._table.take(rows, axis=1, out=halfway, mode="clip")
        else:
            halfway = self._of_nodes(rows)
        rights = self.inverse.dual.take(columns, axis=0).view(complex)
        halfway *= rights
        return halfway, self.inverse.adjoint.T[rows, :m] * rights

    def _of_rows(self, part: Array) -> tuple[Array, Array]:
        inverse, stack = self.inverse, self._matrices(part).swapaxes(0, 1)
        turned = _left(inverse.adjoint, (stack @ inverse.dual).view(complex))
        scaled = inverse.scales.conj()[:, None] * turned
        return _left(self._inverse, scaled), turned[self._kept, :, self._kept].T

    def _images(self, halfway: Array, commuting: Array, terms: Array) -> Array:
        """A column for each of a batch: its image transposed, and then room for the rows' values.

        It also fills in their ``terms``, and overwrites ``halfway``.
        """
        (n, count, m), kept = halfway.shape, self._kept
        flat, middle = halfway.view(float).reshape(-1, 2 * m), self._room(1, n * count, 2 * m)
        middle = flat.dot(self.inverse.metric, out=middle).view(complex).reshape(halfway.shape)
        outside = middle[kept, :, kept]
        outside = outside + self._shares * (middle[self._their_mates, :, kept] - outside)
        terms[:, : 2 * m] = outside.T.copy().view(float).dot(self.inverse.whitener)
        terms[:, 2 * m :].view(complex)[:] = commuting * self._roots
        np.multiply(middle[::-1], self._mates, out=halfway)
        middle *= self._own
        middle += halfway
        self._vectors.dot(middle.view(float).reshape(n, -1), out=flat.reshape(n, -1))
        images = self._room(1, len(self._places), count)
        self.inverse.dual.dot(flat.T, out=images[: self._size].reshape(n, -1))
        return images


def _left(matrix: Array, batch: Array) -> Array:
    return matrix.dot(batch.reshape(len(batch), -1)).reshape(batch.shape)
