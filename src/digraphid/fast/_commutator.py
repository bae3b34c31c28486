"""The operator A: S -> HS - SH, scaled to unit size."""

import math
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.fast._dense import NormalInverse
from digraphid.fast._trust import norm

FEW_NODES = 20  # up to here, all of A'A takes about a megabyte, and is kept


class Commutator:
    """A for the filter (H - trace(H) I / N) / ``scale``, which has a spectral norm of 1 or is 0.

    The multiple of I changes nothing in HS - SH, but would shorten every gradient step.
    """

    def __init__(self, filter: Array) -> None:
        centred = filter - np.trace(filter) / len(filter) * np.eye(len(filter))
        self.scale = float(np.linalg.norm(centred, 2)) or 1.0
        self.matrix = centred / self.scale
        self._transpose = self.matrix.T.copy()
        self.inverse = NormalInverse(self.matrix)

    def __call__(self, shift: Array) -> Array:
        residual = self.matrix.dot(shift)
        residual -= shift.dot(self.matrix)
        return residual

    def adjoint(self, residual: Array) -> Array:
        pull = self._transpose.dot(residual)
        pull -= residual.dot(self._transpose)
        return pull

    def gram(self, entries: Array) -> Array:
        """The k x k block of A'A for k flat ``entries`` of S."""
        if len(self.matrix) <= FEW_NODES:
            return self._whole_gram[entries].take(entries, axis=1)
        return self._block(entries)

    @cached_property
    def _whole_gram(self) -> Array:
        return self._block(np.arange(self.matrix.size))

    def _block(self, entries: Array) -> Array:
        h = self.matrix
        rows, columns = np.divmod(entries, len(h))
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
