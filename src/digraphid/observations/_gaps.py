"""Cells that are missing at random, filled batch by batch by the EM algorithm."""

import numpy as np

from digraphid.core import Array, symmetric_power
from digraphid.observations._wild import ROWS_FOR_A_COLUMN, Yardstick

_MOST_STEPS = 500  # noise-free pairs near their singular covariance only geometrically
_SETTLED = 0.02  # of an entry's sampling error: a step that moves none by more is the last
_RIDGE = 1e-12  # of each variance, so that a singular covariance has a precision
_TOGETHER = 3  # two columns that share fewer rows have no covariance
_MOST_ENTRIES = 2_000_000  # in one stack of conditional covariances


class Gaps:
    """The Gaussian maximum-likelihood moments of rows with NaN.

    Attributes:
        cells: how many were missing.
        scatter: the sum of their conditional covariances, which the filled rows lack. It is NaN
            for two columns that the first batch hardly ever has together.
    """

    def __init__(self, earlier: Array) -> None:
        """``earlier`` holds some of the complete rows that came before the first gap."""
        width = earlier.shape[1]
        self.cells, self.scatter, self._earlier = 0, np.zeros((width, width)), earlier
        self._origin: Array | None = None
        # The expected count, sum and sum of squares of the batches so far, about the origin.
        self._count, self._sum, self._squares = 0, np.zeros(width), np.zeros((width, width))

    def filled(self, batch: Array) -> Array:
        """The rows with each NaN replaced by its conditional mean. Wild rows teach it nothing."""
        self.cells += int(np.isnan(batch).sum())
        rows, self._earlier = np.vstack([self._earlier, batch]), self._earlier[:0]
        seen = ~np.isnan(rows)
        if self._origin is None:
            together = seen.T.astype(float) @ seen
            self.scatter[together < _TOGETHER] = np.nan
        if np.isnan(self.scatter).any():
            return np.nan_to_num(batch)
        known = rows[:, seen.any(axis=0)]
        stick = Yardstick.of_columns(known)
        self._origin = stick.centre if self._origin is None else self._origin
        tame = rows[stick(known) <= stick.cut(known, len(rows))] - self._origin
        mean, covariance = self._fitted(tame)
        completed, spread = _expected(batch - self._origin, mean, covariance)
        self.scatter += spread
        return np.where(np.isnan(batch), completed + self._origin, batch)

    def _fitted(self, rows: Array) -> tuple[Array, Array]:
        mean, covariance = self._start(rows)
        count = self._count + len(rows)
        for _ in range(_MOST_STEPS):
            completed, spread = _expected(rows, mean, covariance)
            total = self._sum + completed.sum(axis=0)
            squares = self._squares + completed.T @ completed + spread
            before, mean = covariance, total / count
            covariance = squares / count - np.outer(mean, mean)
            white = _inverse_root(covariance)
            if np.abs(white @ (covariance - before) @ white.T).max() < _SETTLED / np.sqrt(count):
                break
        self._count, self._sum, self._squares = count, total, squares
        return mean, covariance

    def _start(self, rows: Array) -> tuple[Array, Array]:
        if self._count:
            mean = self._sum / self._count
            return mean, self._squares / self._count - np.outer(mean, mean)
        complete = rows[~np.isnan(rows).any(axis=1)]
        if len(complete) >= ROWS_FOR_A_COLUMN * rows.shape[1] and np.ptp(complete, axis=0).all():
            return complete.mean(axis=0), np.cov(complete.T)
        return np.zeros(rows.shape[1]), np.diag((np.nan_to_num(rows) ** 2).mean(axis=0))


def stretched(rows: Array, covariance: Array) -> Array:
    """Centred rows with filled cells, changed as little as gives them the whole ``covariance``."""
    white = _inverse_root(covariance)
    lacking = white @ (covariance - np.cov(rows.T)) @ white.T
    stretch = symmetric_power(np.eye(len(white)) - lacking, -0.5)
    return rows @ white.T @ stretch @ np.linalg.inv(white).T


def _inverse_root(covariance: Array) -> Array:
    variances = np.diag(covariance)
    ridge = np.where(variances > 0, _RIDGE * variances, 1e-200)
    return np.linalg.inv(np.linalg.cholesky(covariance + np.diag(ridge)))


def _expected(rows: Array, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The rows at their conditional means, and the sum of their conditional covariances."""
    white, missing, width = _inverse_root(covariance), np.isnan(rows), len(mean)
    precision, centred = white.T @ white, np.where(missing, 0, rows - mean)
    pulls, counts, spread = centred @ precision, missing.sum(axis=1), np.zeros(width * width)
    for k in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == k)
        for some in np.array_split(alike, 1 + len(alike) * k * k // _MOST_ENTRIES):
            columns = np.nonzero(missing[some])[1].reshape(-1, k)
            entries = columns[:, :, None] * width + columns[:, None]
            blocks, cells = precision.take(entries), (some[:, None], columns)
            # Noise-free pairs have huge pulls, which would magnify the rounding of an inverse.
            centred[cells] = -np.linalg.solve(blocks, pulls[cells][..., None])[..., 0]
            spread += np.bincount(entries.ravel(), np.linalg.inv(blocks).ravel(), width * width)
    square = spread.reshape(width, width)
    return centred + mean, (square + square.T) / 2
