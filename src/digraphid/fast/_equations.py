"""HS = SH as N^2 equations, each judged on its own scale, and solved on a face to rounding."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from digraphid.core import Array
from digraphid.geometry import Projector
from digraphid.model import FILTER_ROUNDING, centred_filter, without_rounding

AGREEMENT = 1e-9  # of the terms in one equation: what a filter given to ten digits may leave

# Weights under these shares of the largest are tried as zeros: a penalised solve's dust first, and
# last only rounding, since a true edge may be as light as dust.
_DUST = (1e-6, 1e-9, 1e-12)
_PASSES = 4  # each fixes more entries at a bound or at zero, and two nearly always do


def commutes(filter: Array, shift: Array, noise: float = FILTER_ROUNDING) -> bool:
    """Whether each entry of HS - SH is zero but for errors in the entries of H that make it up.

    Each may be off by ``AGREEMENT`` of itself, and by ``noise`` times the largest. A norm of
    HS - SH would not see an equation whose terms are all small.
    """
    centred, sizes = centred_filter(filter), np.abs(shift)
    errors = AGREEMENT * np.abs(centred) + noise * np.abs(filter).max()
    residual = centred @ shift - shift @ centred
    return bool((np.abs(residual) <= errors @ sizes + sizes @ errors).all())


class Equations:
    """BT = TB and low <= rows T <= high, for T = S / ``ratios``, with the nodes in ``units``.

    Attributes:
        matrix, scale: B, the centred filter in those units over ``scale``, its largest entry.
        rows, low, high: the region's rows on the flattened T, its symmetry included. The largest
            coefficient of each is 1.
    """

    def __init__(self, filter: Array, region: Projector, units: Array) -> None:
        self.region, self.ratios = region, units[:, None] / units
        matrix = centred_filter(without_rounding(filter)) / self.ratios
        self.scale = float(np.abs(matrix).max()) or 1.0
        self.matrix = matrix / self.scale
        rows, low, high = _with_symmetry(region)
        rows = rows @ sparse.diags_array(self.ratios.ravel())
        largest = abs(rows).max(axis=1).toarray().ravel() if len(low) else np.ones(0)
        self.rows = sparse.csr_array(rows.multiply(1 / largest[:, None]))
        self.low, self.high = low / largest, high / largest

    def polished(self, shift: Array) -> Iterator[Array]:
        """Admissible shifts near this one that may solve the equations, the sparsest first."""
        for dust in _DUST:
            found, last = self._snapped(shift, dust), np.empty(0, bool)
            for _ in range(_PASSES):
                free = self._free(found)
                if np.array_equal(free, last):
                    break
                found, last = self._snapped(self._corrected(found, free), _DUST[-1]), free
            if self.region.holds(found):
                yield found

    def _free(self, shift: Array) -> Array:
        return (shift != 0) & (shift > self.region.lower) & (shift < self.region.upper)

    def _snapped(self, shift: Array, dust: float) -> Array:
        """The shift within its bounds, and without weights under this share of the largest."""
        sizes = np.abs(shift / self.ratios)
        light = sizes <= dust * sizes.max()
        if self.region.symmetric:
            shift, light = (shift + shift.T) / 2, light & light.T
        return np.where(light, 0.0, shift).clip(self.region.lower, self.region.upper)

    def _corrected(self, shift: Array, free: Array) -> Array:
        """The least change of the free entries that meets the equations and the binding rows."""
        from scipy.sparse.linalg import LinearOperator, lsqr

        B, T = self.matrix, shift / self.ratios
        values, slack = self.rows @ T.ravel(), AGREEMENT * (abs(self.rows) @ np.abs(T).ravel())
        binding = np.flatnonzero((values <= self.low + slack) | (values >= self.high - slack))
        limits = np.where(values - self.low < self.high - values, self.low, self.high)[binding]
        rows = self.rows[binding]

        def forward(entries: Array) -> Array:
            move = free * entries.reshape(T.shape)
            return np.append(B @ move - move @ B, rows @ move.ravel())

        def backward(misses: Array) -> Array:
            R = misses[: T.size].reshape(T.shape)
            return free.ravel() * ((B.T @ R - R @ B.T).ravel() + rows.T @ misses[T.size :])

        operator = LinearOperator((T.size + len(binding), T.size), forward, backward, dtype=float)
        misses = np.append(T @ B - B @ T, limits - values[binding])
        move = lsqr(operator, misses, atol=AGREEMENT, btol=AGREEMENT)[0]
        return shift + self.ratios * move.reshape(T.shape)


def _with_symmetry(region: Projector) -> tuple[Any, Array, Array]:
    rows, n = region.rows, len(region.lower)
    matrix = sparse.csr_array(rows.matrix)
    if not region.symmetric:
        return matrix, rows.low, rows.high
    i, j = np.triu_indices(n, 1)
    eye, zeros = sparse.eye_array(n * n, format="csr"), np.zeros(len(i))
    matrix = sparse.vstack([matrix, eye[i * n + j] - eye[j * n + i]], format="csr")
    return matrix, np.append(rows.low, zeros), np.append(rows.high, zeros)
