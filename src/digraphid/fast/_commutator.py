"""The operator A: S -> HS - SH, scaled to unit size."""

import math
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.fast._dense import Conditions
from digraphid.fast._inverses import Factorised, Inverse, diagonalised
from digraphid.fast._trust import norm
from digraphid.geometry import Projector

LARGEST_CURVATURE = 4.0  # of A'A, for any filter at unit scale
FEW_NODES = 20  # up to here, all of A'A takes about a megabyte, and is kept
FACTORISED_NODES = 32  # up to here A'A is factorised, if the eigenvectors of H will not serve
# The worst ratio of an eigenvalue's condition number to its gap, with that choice and without it.
SHAKY, HOPELESS = 1e5, 1e7


class Commutator:
    """A for the filter (H - trace(H) I / N) / ``scale``, which has a spectral norm of 1 or is 0.

    The multiple of I changes nothing in HS - SH, but would shorten every gradient step.
    """

    def __init__(self, filter: Array) -> None:
        centred = filter - np.trace(filter) / len(filter) * np.eye(len(filter))
        self.scale = float(np.linalg.svd(centred, compute_uv=False)[0]) or 1.0
        self.matrix = centred / self.scale
        self._transpose = self.matrix.T.copy()
        self._inverses: dict[bool, Inverse | None] = {}
        self._conditions: Conditions | None = None

    def __call__(self, shift: Array) -> Array:
        residual = self.matrix.dot(shift)
        residual -= shift.dot(self.matrix)
        return residual

    def adjoint(self, residual: Array) -> Array:
        pull = self._transpose.dot(residual)
        pull -= residual.dot(self._transpose)
        return pull

    def normal(self, shift: Array) -> Array:
        """A'A S."""
        return self.adjoint(self(shift))

    def rough_normal(self, shift: Array) -> Array:
        """A'A S in single precision, which halves the time of all but small products."""
        if len(shift) <= FACTORISED_NODES:
            return self.adjoint(self(shift))
        (h, transpose), single = self._singles, shift.astype(np.float32)
        residual = h.dot(single)
        residual -= single.dot(h)
        pull = transpose.dot(residual)
        pull -= residual.dot(transpose)
        return pull.astype(float)

    @cached_property
    def _singles(self) -> tuple[Array, Array]:
        return self.matrix.astype(np.float32), self._transpose.astype(np.float32)

    def conditions(self, region: Projector) -> Conditions | None:
        """What solves on the region's dense faces, or ``None`` if A'A cannot be inverted."""
        if region.symmetric not in self._inverses:
            self._inverses[region.symmetric] = self._inverse(region.symmetric)
        inverse, last = self._inverses[region.symmetric], self._conditions
        if last is None or last.rows is not region.rows or last.inverse is not inverse:
            self._conditions = None if inverse is None else Conditions(inverse, region.rows)
        return self._conditions

    def _inverse(self, symmetric: bool) -> Inverse | None:
        few = len(self.matrix) <= FACTORISED_NODES
        inverse = None if symmetric else diagonalised(self.matrix, SHAKY if few else HOPELESS)
        return Factorised(self._whole_gram, symmetric) if few and inverse is None else inverse

    def gram(self, entries: Array) -> Array:
        """The k x k block of A'A for k flat ``entries`` of S."""
        if len(self.matrix) <= FEW_NODES:
            return self._whole_gram[entries].take(entries, axis=1)
        return self._block(entries)

    @cached_property
    def _whole_gram(self) -> Array:
        """A sum of four Kronecker products."""
        h, eye = self.matrix, np.eye(len(self.matrix))
        lefts = np.stack([h.T @ h, eye, -h, -h.T], axis=2)
        rights = np.stack([eye, h @ h.T, h, h.T], axis=1)
        return (lefts[:, None] @ rights).reshape(h.size, h.size)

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
        """An estimate from above of the largest eigenvalue of A'A."""
        vector = np.random.default_rng(0).normal(size=self.matrix.shape)
        for _ in range(20):
            previous, vector = vector, self.rough_normal(vector)
        growth = norm(vector) / (norm(previous) or 1)
        # Rounded up, so that the steps seldom depend on the order of the nodes.
        return 1.1 ** math.ceil(math.log(growth or 1, 1.1) + 0.5)
