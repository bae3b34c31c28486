"""K as R'R, with each column of R in closed form. It takes O(N^4) memory, so it is for few nodes.

With the spectral projectors P_a of H, the map G X = sum_ab P_a X P_b / (lambda_a - lambda_b) undoes
A. So G' of the unit matrix at (i, j) is one product: of a table for the row i, and one for the
column j. A root is that matrix less its part outside the range of A, and then N numbers for the
ridge. The tables are real, as Re P_a + Im P_a stands for P_a.
"""

import numpy as np
from scipy.linalg import blas, lapack

from digraphid.core import Array
from digraphid.fast._trust import Operator
from digraphid.fast.dense._contract import RIDGE, Conditions, Inverse
from digraphid.fast.dense._eigen import Eigen
from digraphid.fast.dense._learned import Learned
from digraphid.geometry import Rows, cholesky_factor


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
        whitener = lapack.dtrtri(cholesky_factor(gram, 0.0, clean=True), lower=True)[0]
        self._outside = np.zeros((n * n + n, n))
        transposes.dot(whitener.T, out=self._outside[: n * n])
        self._ridges = self._of_rows.reshape(n * n, n) / np.sqrt(RIDGE * gram.diagonal())
        # G itself needs only one eigenvector of each conjugate pair on its right.
        self._vectors, self._inverse, self._scales = vectors, inverse, scales[:, :m].copy()
        self._right = vectors[:, :m].copy().view(float)
        self._left = np.conj(inverse[:m].T, order="C").view(float)
        self._left[:, : 2 * pairs] *= 2
        self._adjoints = vectors.T.conj(), self._scales.conj(), inverse.T.conj()

    def __call__(self, matrix: Array) -> Array:
        root = np.empty((1, len(self._outside)))
        self.of_matrices(matrix[None], root)
        return self.image(root[0]).reshape(self._shape)

    def conditions(self, rows: Rows) -> Conditions:
        return _ByRoots(self, rows, len(self._outside))

    def of_entries(self, entries: Array, out: Array) -> None:
        """Put the root of each of some flat ``entries`` in a row of ``out``."""
        n = self._shape[0]
        (rows, columns), roots = np.divmod(entries, n), out.reshape(-1, n + 1, n)
        np.matmul(self._of_rows.take(rows, 0), self._of_columns.take(columns, 0), out=roots[:, :n])
        roots[:, n] = self._ridges.take(entries, 0)
        self._project(out)

    def of_matrices(self, stack: Array, out: Array) -> None:
        """The same for a stack of any N x N matrices."""
        (vectors, scales, inverse), n = self._adjoints, self._shape[0]
        turned, roots = vectors @ (stack @ self._left).view(complex), out.reshape(-1, n + 1, n)
        np.matmul((inverse @ (turned * scales)).view(float), self._right.T, out=roots[:, :n])
        roots[:, n] = stack.reshape(-1, self._size).dot(self._ridges)
        self._project(out)

    def _project(self, roots: Array) -> None:
        parts = roots.dot(self._outside)
        blas.dgemm(-1.0, self._outside.T, parts.T, 1.0, roots.T, trans_a=True, overwrite_c=True)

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
        roots, root = self._notes[places], np.empty((1, self._notes.shape[1]))

        def apply(matrix: Array) -> Array:
            self.inverse.of_matrices(matrix[None], root)
            left = root[0] - solve(roots.dot(root[0])).dot(roots)
            return self.inverse.image(left).reshape(self._shape)

        return apply

    def _fill(self, part: Array, start: int) -> None:
        end = start + len(part)
        new = self._notes[start:end]
        if part[0] < self._size:
            self.inverse.of_entries(part, new)
        else:
            self.inverse.of_matrices(self._matrices(part), new)
        self._block[start:end, :start] = new.dot(self._notes[:start].T)
        self._block[start:end, start:end] = new.dot(new.T)
