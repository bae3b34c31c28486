"""Least squares on a face where most entries are free, as they are at a large mu.

The conditions C X = 0 that make such a face are few. With K the inverse of A'A, the inverse within
the face is K - K C' inv(C K C') C K, so only a matrix as large as the conditions is factorised.
Conditions are numbered: first the N^2 entries, then the region's rows.

A'A is singular on whatever commutes with H, so those N directions get the tiny curvature ``RIDGE``.
"""

from abc import ABC, abstractmethod

import numpy as np

from digraphid.core import Array
from digraphid.fast._trust import Operator
from digraphid.geometry import Rows, cholesky

RIDGE = 1e-12  # below the curvature of nearly any face, yet it leaves K about four digits
ROUNDING = 1e-15  # of each diagonal entry of C K C': it lets conditions depend on each other
MOST_CONDITIONS = 1500  # that C K C' is kept for, which bounds the memory


class Inverse(ABC):
    """K for one filter."""

    @abstractmethod
    def __call__(self, matrix: Array) -> Array:
        """K times an N x N matrix."""

    @abstractmethod
    def conditions(self, rows: Rows) -> "Conditions | None":
        """K with a region's ``rows``, unless they are too many."""


class Conditions(ABC):
    """K and a region's ``rows``."""

    def __init__(self, inverse: Inverse, rows: Rows) -> None:
        self.inverse, self.rows, self._size = inverse, rows, rows.matrix.shape[1]
        self._shape = (round(self._size**0.5),) * 2
        self._last: tuple[bytes, Operator] = b"", np.asarray

    @abstractmethod
    def block(self, chosen: Array) -> Array:
        """A new C K C', with its ``ROUNDING``, for at most ``MOST_CONDITIONS`` in rising order."""

    @abstractmethod
    def response(self, chosen: Array, forces: Array) -> Array:
        """The ``values`` of K C' y, for ``forces`` on the conditions of the last ``block``."""

    @abstractmethod
    def unknown(self, chosen: Array) -> int:
        """How many of these conditions ``block`` has yet to work out."""

    def values(self, matrix: Array) -> Array:
        """C X, for all the conditions."""
        flat = matrix.ravel()
        return np.concatenate([flat, self.rows.matrix.dot(flat)])

    def matrix(self, values: Array) -> Array:
        """The X that has these ``values``."""
        return values[: self._size].reshape(self._shape)

    def spread(self, forces: Array) -> Array:
        """C' y, for a force on every condition."""
        return self.matrix(forces) + self.rows.spread(forces[self._size :])

    def solver(self, chosen: Array) -> Operator:
        """The inverse of their ``block``."""
        if (key := chosen.tobytes()) != self._last[0]:
            self._last = key, cholesky(self.block(chosen), 0.0)
        return self._last[1]

    def within(self, chosen: Array) -> Operator:
        """The inverse of A'A among the moves that keep the ``chosen`` conditions."""
        solve, forces = self.solver(chosen), np.zeros(self._size + len(self.rows))

        def apply(matrix: Array) -> Array:
            forces[chosen] = solve(self.values(self.inverse(matrix))[chosen])
            return self.inverse(matrix - self.spread(forces))

        return apply
