"""Fisher information about a matrix, kept as Kronecker factors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from digraphid.core import Array


@dataclass(frozen=True)
class Metric:
    """The quadratic form X -> sum_t |left_t X right_t|_F^2 + trace(swap X swap X)."""

    left: Array  # (T, N, N)
    right: Array  # (T, N, N)
    swap: Array  # (N, N)

    @cached_property
    def _squares(self) -> tuple[Array, Array]:
        return self.left.mT @ self.left, self.right @ self.right.mT

    def __call__(self, matrix: Array) -> Array:
        """Half the form's gradient at a matrix, or at each one in a stack."""
        left, right = self._squares
        straight = (left @ matrix[..., None, :, :] @ right).sum(axis=-3)
        return straight + (self.swap @ matrix @ self.swap).mT

    def through(self, before: Array, after: Array) -> "Gram":
        """The form of Z, where X = sum_a before_a Z after_a."""
        n = len(self.swap)
        left, right = self.left[:, None] @ before, after @ self.right[:, None]
        crossed = after[:, None] @ self.swap @ before
        return Gram(
            (left.mT[:, :, None] @ left[:, None]).reshape(-1, n, n),
            (right[:, :, None] @ right.mT[:, None]).reshape(-1, n, n),
            crossed.swapaxes(0, 1).mT.reshape(-1, n, n),
            crossed.reshape(-1, n, n),
        )


@dataclass(frozen=True)
class Gram:
    """A matrix indexed by pairs of entries, whose element for [i, j] and [k, l] is

    sum_t row_row[t, i, k] col_col[t, j, l] + sum_t row_col[t, i, l] col_row[t, j, k].
    """

    row_row: Array
    col_col: Array
    row_col: Array
    col_row: Array

    def diagonal(self) -> Array:
        """The element of each entry with itself, N x N."""
        rows, columns = (np.diagonal(f, axis1=1, axis2=2) for f in (self.row_row, self.col_col))
        return rows.T @ columns + (self.row_col * self.col_row.mT).sum(axis=0)

    def block(self, rows: Array, columns: Array) -> Array:
        """The square block for the entries [rows[e], columns[e]]."""
        n = self.row_row.shape[1]
        if 3 * len(rows) > n * n:  # most of the whole, which two matrix products give
            flat = rows * n + columns
            whole = _outer(self.row_row, self.col_col).transpose(0, 2, 1, 3).copy()
            whole += _outer(self.row_col, self.col_row).transpose(0, 2, 3, 1)
            return whole.reshape(n * n, n * n).take(flat, axis=0).take(flat, axis=1)
        first = np.concatenate([self.row_row[:, :, rows], self.row_col[:, :, columns]])
        second = np.concatenate([self.col_col[:, :, columns], self.col_row[:, :, rows]])
        first, second = (np.ascontiguousarray(f.swapaxes(0, 1)) for f in (first, second))
        block = np.empty((len(rows), len(rows)))
        for row in np.unique(rows):
            members = np.flatnonzero(rows == row)
            block[members] = np.einsum("tf,etf->ef", first[row], second[columns[members]])
        return block


def _outer(first: Array, second: Array) -> Array:
    count, n, _ = first.shape
    return (first.reshape(count, -1).T @ second.reshape(count, -1)).reshape(n, n, n, n)
