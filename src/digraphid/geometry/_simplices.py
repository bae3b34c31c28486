"""Disjoint simplices of one size, whose projection has a closed form: sort, and cut at a level."""

import numpy as np

from digraphid.core import Array
from digraphid.geometry._rows import Rows


class Simplices:
    """K rows, each of which shares out a fixed mass among entries that have floors of 0 or more.

    Attributes:
        entries: the flat entries of each row, K x k.
    """

    def __init__(self, entries: Array, low: Array, high: Array, mass: Array, scale: Array) -> None:
        self.entries, self._floors, self._mass, self._scale = entries, low, mass, scale
        self._offsets = np.where(low == high, np.inf, low)
        self._counts = np.arange(1.0, entries.shape[1] + 1)

    @classmethod
    def of(cls, rows: Rows, lower: Array, upper: Array) -> "Simplices | None":
        """The simplices that some disjoint ``rows`` are, or ``None`` if they are anything else."""
        if not len(rows) or not rows.all_equal:
            return None
        owners, entries = rows.matrix.nonzero()
        counts = np.bincount(owners, minlength=len(rows))
        if counts.min() < counts.max():
            return None
        values = rows.matrix[owners, entries].reshape(len(rows), -1)
        entries = entries.reshape(values.shape)
        low, high, scale = lower.take(entries), upper.take(entries), values[:, 0]
        if low.min() < 0 or (values != scale[:, None]).any():
            return None
        mass = (rows.high / scale - low.sum(axis=1))[:, None]
        if mass.min() > 0 and ((low == high) | (high >= low + mass)).all():
            return cls(entries.astype(np.intp), low, high, mass, scale)
        return None

    def nearest(self, values: Array, drop: float) -> tuple[Array, Array]:
        """The projection of K x k ``values`` less ``drop``, and the K multipliers."""
        heights = values - self._offsets
        ranked = np.sort(heights)[:, ::-1]
        top = ranked[:, :1]  # measuring from it keeps the sum exact when the entries dwarf it
        level = (((ranked - top).cumsum(axis=1) - self._mass) / self._counts).max(1, keepdims=True)
        multipliers = (level + top - drop).ravel() / self._scale
        return self._floors + np.maximum(heights - top - level, 0), multipliers
