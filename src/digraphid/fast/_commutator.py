"""The operator A: S -> HS - SH, scaled to unit size."""

import math
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.fast._trust import Operator, norm, singular_values
from digraphid.fast.dense import Conditions, Diagonalised, Inverse, Roots, Whole, diagonalised
from digraphid.geometry import Projector

FEW_NODES = 20  # up to here, whole rows of A'A are the quickest way to a block of it
FACTORISED_NODES = 32  # up to here A'A is factorised, if the eigenvectors of H will not serve
TINY = 12  # up to here, inverting all of A'A is quicker than finding the eigenvectors of H
ROOTED_NODES = 30  # past this, the conditions' roots outgrow the cache
# The worst ratio of an eigenvalue's condition number to its gap, with that choice and without it.
SHAKY, HOPELESS = 1e5, 1e7


class Commutator:
    """A for the filter (H - trace(H) I / N) / ``scale``, which has a spectral norm of 1 or is 0.

    The multiple of I changes nothing in HS - SH, but would shorten every gradient step.

    Attributes:
        second: the second singular value at that scale.
        bound: on the largest eigenvalue of A'A, from the two largest singular values of the filter
            (Audenaert 2010, "Variance bounds, with an application to norm bounds for commutators").
    """

    def __init__(self, filter: Array) -> None:
        centred = filter.copy()
        centred.ravel()[:: len(filter) + 1] -= filter.trace() / len(filter)
        first, second = singular_values(centred)[:2].tolist()
        self.scale = first or 1.0
        self.second = second / self.scale
        self.bound = 2 + 2 * self.second**2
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

    def rough_normal(self, factor: float = 1.0) -> Operator:
        """The map S -> ``factor`` A'A S, in single precision.

        HS - SH is the first block row of [[H, S], [0, -H]] times its last block column. So the map
        takes two products, and the first writes straight into the blocks of the second.
        """
        n = len(self.matrix)
        first, second = blocks = np.empty((2, 2 * n, 2 * n), np.float32)
        first[:n, :n], second[:n, :n] = self.matrix, factor * self._transpose
        blocks[:, n:, n:] = -blocks[:, :n, :n]
        (given, residual), (rows, next_rows) = blocks[:, :n, n:], blocks[:, :n]
        columns, next_columns = blocks[:, :, n:]

        def apply(shift: Array) -> Array:
            given[...] = shift
            np.matmul(rows, columns, residual)
            return next_rows @ next_columns

        return apply

    def conditions(self, region: Projector) -> Conditions | None:
        """What solves on the region's dense faces, or ``None`` if A'A cannot be inverted."""
        if region.symmetric not in self._inverses:
            self._inverses[region.symmetric] = self._inverse(region.symmetric)
        inverse, last = self._inverses[region.symmetric], self._conditions
        if last is None or last.rows is not region.rows or last.inverse is not inverse:
            self._conditions = None if inverse is None else inverse.conditions(region.rows)
        return self._conditions

    def cost(self, region: Projector, chosen: Array, uses: int) -> float:
        """About how many products with A'A take as long as each of some ``uses`` of conditions."""
        n, last = len(self.matrix), self._conditions
        new = len(chosen) if last is None or last.rows is not region.rows else last.unknown(chosen)
        return new / uses + len(chosen) ** 3 / (20 * n**3) + 2 * n

    def _inverse(self, symmetric: bool) -> Inverse | None:
        n = len(self.matrix)
        if not symmetric and n > TINY:
            eigen = diagonalised(self.matrix, SHAKY if n <= FACTORISED_NODES else HOPELESS)
            if eigen is not None:
                return Roots(eigen) if n <= ROOTED_NODES else Diagonalised(eigen)
        return (
            Whole(self._gram_rows(np.arange(n * n)), symmetric) if n <= FACTORISED_NODES else None
        )

    def gram(self, entries: Array) -> Array:
        """The k x k block of A'A for k flat ``entries`` of S."""
        if len(self.matrix) <= FEW_NODES:
            return self._gram_rows(entries).take(entries, axis=1)
        return self._block(entries)

    @cached_property
    def _terms(self) -> tuple[Array, Array]:
        """Four matrices L and four R, for which A'A S is the sum of the L S R'."""
        h, eye = self.matrix, np.eye(len(self.matrix))
        return np.array([h.T.dot(h), eye, -h, -h.T]), np.array([eye, h.dot(h.T), h, h.T])

    def _gram_rows(self, entries: Array) -> Array:
        (lefts, rights), (rows, columns) = self._terms, np.divmod(entries, len(self.matrix))
        products = lefts.take(rows, 1).transpose(1, 2, 0) @ rights.take(columns, 1).swapaxes(0, 1)
        return products.reshape(len(entries), -1)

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
    def dominant(self) -> tuple[Array, Array]:
        """The first singular vectors u and v, by the power method: roughly, if they dominate."""
        v = self.matrix[np.vecdot(self.matrix, self.matrix).argmax()]
        for _ in range(6):
            v = self._transpose.dot(u := self.matrix.dot(v))
        return u / (norm(u) or 1), v / (norm(v) or 1)

    @cached_property
    def lipschitz(self) -> float:
        """An estimate from above of the largest eigenvalue of A'A."""
        vector = np.random.default_rng(0).normal(size=self.matrix.shape)
        for _ in range(20):
            previous, vector = vector, self.normal(vector)
        growth = norm(vector) / (norm(previous) or 1)
        # Rounded up, so that the steps seldom depend on the order of the nodes.
        return 1.1 ** math.ceil(math.log(growth or 1, 1.1) + 0.5)
