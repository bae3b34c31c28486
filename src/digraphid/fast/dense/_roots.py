"""K as R'R, with each column of R in closed form. It takes O(N^4) memory, so it is for few nodes.

With the spectral projectors P_a of H, the map G X = sum_ab P_a X P_b / (lambda_a - lambda_b) undoes
A. So G' of the unit matrix at (i, j) is one product: of a table for the row i, and one for the
column j. A root is that matrix less its part outside the range of A, and then N numbers for the
ridge. The tables are real, as Re P_a + Im P_a stands for P_a.
"""

import numpy as np
from scipy.linalg import blas

from digraphid.core import Array
from digraphid.fast._trust import Operator
from digraphid.fast.dense._contract import RIDGE, Conditions, Inverse
from digraphid.fast.dense._eigen import Eigen
from digraphid.fast.dense._learned import Learned
from digraphid.geometry import Rows, whitening


class Roots(Inverse):
    """R for one filter. A root is an (N + 1) x N matrix, whose last row is the ridge's."""

    def __init__(self, eigen: Eigen) -> None:
        vectors, inverse, pairs, gaps = eigen
        n, scales = len(gaps), 1 / gaps
        m, mates = n - pairs, np.arange(n)[::-1].copy()
        mates[pairs:m] = np.arange(pairs, m)
        self._shape, self._size = (n, n), n * n
        self._of_rows = (((1 - 1j) * vectors)[:, None] * inverse.T).real.copy()
        transposes = self._of_rows.swapaxes(0, 1).reshape(n * n, n)
        mixed = scales.real.take(mates, axis=1) - scales.imag
        self._of_columns = mixed @ transposes.reshape(n, n, n).mT
        gram = transposes.T.dot(transposes)
        self._outside = np.zeros((n * n + n, n))
        transposes.dot(whitening(gram), out=self._outside[: n * n])
        self._ridges = self._of_rows.reshape(n * n, n) / np.sqrt(RIDGE * gram.diagonal())
        # G itself needs only one eigenvector of each conjugate pair on its right.
        self._vectors, self._inverse, self._scales = vectors, inverse, scales[:, :m].copy()
        self._right = vectors[:, :m].copy().view(float)
        self._left = np.conj(inverse[:m].T, order="C").view(float)
        self._left[:, : 2 * pairs] *= 2
        self._adjoints = vectors.T.conj(), self._scales.conj(), inverse.T.conj()

    def __call__(self, matrix: Array) -> Array:
        return self.image(self.of_matrix(matrix)).reshape(self._shape)

    def conditions(self, rows: Rows) -> Conditions:
        return _ByRoots(self, rows, len(self._outside))

    def of_entries(self, entries: Array, out: Array) -> None:
        """Put the root of each of some flat ``entries`` in a row of ``out``."""
        n = self._shape[0]
        (rows, columns), roots = np.divmod(entries, n), out.reshape(-1, n + 1, n)
        np.matmul(self._of_rows.take(rows, 0), self._of_columns.take(columns, 0), out=roots[:, :n])
        roots[:, n] = self._ridges.take(entries, 0)
        parts = out.dot(self._outside)
        blas.dgemm(-1.0, self._outside.T, parts.T, 1.0, out.T, trans_a=True, overwrite_c=True)

    def of_matrix(self, matrix: Array) -> Array:
        """The root of any N x N matrix, flattened."""
        vectors, scales, inverse = self._adjoints
        turned = vectors.dot(matrix.dot(self._left).view(complex))
        turned *= scales
        undone = inverse.dot(turned).view(float).dot(self._right.T)
        root = np.concatenate([undone.ravel(), matrix.ravel().dot(self._ridges)])
        root -= self._outside.dot(root.dot(self._outside))
        return root

    def image(self, root: Array) -> Array:
        """R' times a root, or a sum of them: K times the matrix whose root it is, flattened."""
        turned = root[: self._size].reshape(self._shape).dot(self._right).view(complex)
        turned = self._inverse.dot(turned)
        turned *= self._scales
        image = self._vectors.dot(turned).view(float).dot(self._left.T).ravel()
        image += self._ridges.dot(root[self._size :])
        return image


class _ByRoots(Learned):
    """The conditions' roots are the notes, and the block is their Gram matrix."""

    inverse: Roots

    def response(self, chosen: Array, forces: Array) -> Array:
        weights = np.zeros(self._count)
        weights[self._places[chosen]] = forces
        return self.values(self.inverse.image(weights.dot(self._notes[: self._count])))

    def within(self, chosen: Array) -> Operator:
        solve, places = self.solver(chosen), self._places[chosen]
        roots = self._notes[places]

        def apply(matrix: Array) -> Array:
            root = self.inverse.of_matrix(matrix)
            root -= solve(roots.dot(root)).dot(roots)
            return self.inverse.image(root).reshape(self._shape)

        return apply

    def _fill(self, part: Array, start: int) -> None:
        end = start + len(part)
        new = self._notes[start:end]
        if part[0] < self._size:
            self.inverse.of_entries(part, new)
        else:
            new[:] = [self.inverse.of_matrix(matrix) for matrix in self._matrices(part)]
        self._block[start:end, :end] = self._notes[:end].dot(new.T).T
