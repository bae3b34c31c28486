"""K written out whole. It serves any H, and symmetric shifts, but only few nodes."""

import numpy as np

from digraphid.core import Array
from digraphid.fast.dense._contract import MOST_CONDITIONS, ROUNDING, Conditions, Inverse
from digraphid.geometry import Rows, inverse_matrix

RIDGE = 1e-10  # larger than the other forms', since here it must swamp the rounding of A'A


class Whole(Inverse):
    """From all of A'A, which it overwrites.

    Among ``symmetric`` shifts, an entry and its mirror are one unknown.
    """

    def __init__(self, gram: Array, symmetric: bool) -> None:
        if not symmetric:
            self.matrix = inverse_matrix(gram, RIDGE)
            return
        n = round(len(gram) ** 0.5)
        (rows, columns), unknowns = np.triu_indices(n), np.empty((n, n), int)
        above, below = rows * n + columns, columns * n + rows
        unknowns[rows, columns] = unknowns[columns, rows] = np.arange(len(rows))
        gram = gram[above] + gram[below]
        gram = gram.take(above, axis=1) + gram.take(below, axis=1)
        gram[rows == columns] /= 2
        gram[:, rows == columns] /= 2
        self.matrix = inverse_matrix(gram, RIDGE)[unknowns.ravel()].take(unknowns.ravel(), axis=1)

    def __call__(self, matrix: Array) -> Array:
        return self.matrix.dot(matrix.ravel()).reshape(matrix.shape)

    def conditions(self, rows: Rows) -> Conditions | None:
        return _Tabled(self, rows) if len(rows) <= MOST_CONDITIONS else None


class _Tabled(Conditions):
    """All of C K C' is worked out at once."""

    def __init__(self, inverse: Whole, rows: Rows) -> None:
        super().__init__(inverse, rows)
        size, crossed = self._size, rows.matrix.dot(inverse.matrix)
        self._table = table = np.empty((size + len(rows),) * 2)
        table[:size, :size], table[size:, :size] = inverse.matrix, crossed
        table[:size, size:], table[size:, size:] = crossed.T, rows.matrix.dot(crossed.T)
        table.ravel()[:: len(table) + 1] *= 1 + ROUNDING

    def block(self, chosen: Array) -> Array:
        self._chosen_rows = self._table.take(chosen, axis=0)
        return self._chosen_rows.take(chosen, axis=1)

    def response(self, chosen: Array, forces: Array) -> Array:
        return forces.dot(self._chosen_rows)

    def unknown(self, chosen: Array) -> int:
        return 0
