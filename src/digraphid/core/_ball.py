"""Arithmetic that keeps count of its own rounding, for the final check of each proof.

It rests on one fact of floating point: a sum of k products, in any order, is off by at most
k eps / 2 times the sum of their sizes. Twice that is charged, which also covers the rounding of the
radii. Overflow gives an infinite or NaN radius, and then no comparison succeeds.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core._arrays import Array


@dataclass(frozen=True)
class Ball:
    """Every array that is within ``radius`` of ``centre``, entry by entry."""

    centre: Array
    radius: Array

    __array_ufunc__ = None  # so that ``array @ ball`` comes here

    @classmethod
    def of(cls, value: Any) -> "Ball":
        """An exact number or array, in the longest floats that this machine has."""
        if isinstance(value, Ball):
            return value
        centre = np.asarray(value, dtype=np.longdouble)
        return cls(centre, np.zeros_like(centre))

    @property
    def size(self) -> Array:
        """No entry is larger than this in size."""
        return _up(np.abs(self.centre) + self.radius)

    @property
    def low(self) -> Array:
        """No entry is below this."""
        return np.nextafter(self.centre - self.radius, -np.inf)

    @property
    def T(self) -> "Ball":
        return Ball(self.centre.T, self.radius.T)

    def __getitem__(self, index: Any) -> "Ball":
        return Ball(self.centre[index], self.radius[index])

    def reshape(self, *shape: int) -> "Ball":
        return Ball(self.centre.reshape(shape), self.radius.reshape(shape))

    def double(self) -> "Ball":
        """The same in double precision, in which large products are fast."""
        centre = self.centre.astype(float)
        return _rounded(centre, self.radius.astype(float), np.abs(centre), 1)

    def __neg__(self) -> "Ball":
        return Ball(-self.centre, self.radius)

    def __add__(self, other: Any) -> "Ball":
        other = Ball.of(other)
        centre = self.centre + other.centre
        return _rounded(centre, self.radius + other.radius, np.abs(centre), 1)

    def __sub__(self, other: Any) -> "Ball":
        return self + -Ball.of(other)

    def __rsub__(self, other: Any) -> "Ball":
        return Ball.of(other) + -self

    def __mul__(self, other: Any) -> "Ball":
        return _product(np.multiply, self, Ball.of(other), 1)

    __radd__, __rmul__ = __add__, __mul__

    def __matmul__(self, other: Any) -> "Ball":
        return _product(np.matmul, self, Ball.of(other), self.centre.shape[-1])

    def __rmatmul__(self, other: Any) -> "Ball":
        return Ball.of(other) @ self

    def mapped(self, matrix: Any) -> "Ball":
        """The sparse ``matrix`` times this vector."""
        terms = int(np.diff(matrix.tocsr().indptr).max(initial=0))
        spread, sizes = abs(matrix) @ self.radius, abs(matrix) @ np.abs(self.centre)
        return _rounded(matrix @ self.centre, spread, sizes, terms)

    def sum(self) -> "Ball":
        sizes = np.abs(self.centre).sum()
        return _rounded(self.centre.sum(), self.radius.sum(), sizes, self.centre.size)


def below(value: Any) -> float:
    """A double that is not above this longer float; minus infinity for NaN."""
    with np.errstate(over="ignore"):
        near = float(value)
    if np.isnan(near):
        return -np.inf
    if abs(near) < np.finfo(float).tiny * 1e10:  # only the allowance for underflow
        return 0.0
    return near if near <= value else float(np.nextafter(near, -np.inf))


def _product(multiply: Any, a: Ball, b: Ball, terms: int) -> Ball:
    left, right = np.abs(a.centre), np.abs(b.centre)
    spread = multiply(left, b.radius) + multiply(a.radius, right + b.radius)
    return _rounded(multiply(a.centre, b.centre), spread, multiply(left, right), terms)


def _rounded(centre: Any, spread: Any, sizes: Any, terms: int) -> Ball:
    """``centre`` was computed from this many ``terms``, whose sizes add up to ``sizes``."""
    machine = np.finfo(centre.dtype)
    error = (terms + 3) * machine.eps * (sizes + spread)
    return Ball(centre, spread + error + terms * machine.tiny)  # the last is for underflow


def _up(value: Array) -> Array:
    return np.nextafter(value, np.inf)
