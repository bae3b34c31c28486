"""The operator A: S -> HS - SH, scaled to unit size."""

import math
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.fast._trust import norm


class Commutator:
    """A for the filter (H - trace(H) I / N) / ``scale``, which has a spectral norm of 1 or is 0.

    The multiple of I changes nothing in HS - SH, but would shorten every gradient step.
    """

    def __init__(self, filter: Array) -> None:
        centred = filter - np.trace(filter) / len(filter) * np.eye(len(filter))
        self.scale = float(np.linalg.norm(centred, 2)) or 1.0
        self.matrix = centred / self.scale
        self._transpose = self.matrix.T.copy()

    def __call__(self, shift: Array) -> Array:
        return self.matrix.dot(shift) - shift.dot(self.matrix)

    def adjoint(self, residual: Array) -> Array:
        return self._transpose.dot(residual) - residual.dot(self._transpose)

    def gram(self, rows: Array, columns: Array) -> Array:
        """The k x k block of A'A for the k entries of S at ``rows`` and ``columns``."""
        h = self.matrix
        block = (-h)[rows].take(rows, axis=1)
        block *= h[columns].take(columns, axis=1)
        block += block.T.copy()
        for same, other, square in (columns, rows, h.T @ h), (rows, columns, h @ h.T):
            a, b = np.divmod(np.flatnonzero(same[:, None] == same), len(same))
            block[a, b] += square[other[a], other[b]]
        return block

    @cached_property
    def lipschitz(self) -> float:
        """An estimate from above of the largest eigenvalue of A'A, which is at most 4."""
        vector = np.random.default_rng(0).normal(size=self.matrix.shape)
        for _ in range(20):
            vector = self.adjoint(self(vector / (norm(vector) or 1)))
        # Rounded up, so that the steps seldom depend on the order of the nodes.
        return 1.1 ** math.ceil(math.log(norm(vector) or 1, 1.1) + 0.5)
