"""Telling wild rows from the rest, by a yardstick that they cannot bend."""

from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, chi2_bar

ROWS_FOR_A_COLUMN = 5  # with fewer, a covariance is too rough to measure single rows by
_INNER = 0.85  # the share of the rows that set the yardstick: the rest may be anything
_REFITS = 2  # of that subset, after the first by the columns' own spreads
_FLOOR = 1e-8  # of a correlation matrix: a weaker direction holds only the rows' rounding
_CHANCE = 0.05  # that the largest row of a table passes the quantile on which the cut is built
_MARGIN, _LEAST = 2.25, 9  # squared sizes: 1.5 times that quantile, and 3 times the usual row


def whitener(covariance: Array) -> Array:
    """A W for which rows @ W have unit covariance, but for directions that hardly vary."""
    spreads = np.sqrt(np.diag(covariance))
    spreads = np.where(spreads > 0, spreads, 1)
    values, vectors = np.linalg.eigh(covariance / spreads / spreads[:, None])
    return vectors / np.sqrt(np.maximum(values, _FLOOR)) / spreads[:, None]


@dataclass(frozen=True)
class Yardstick:
    """Mahalanobis distances under the inner rows' covariance, or under their spreads alone."""

    centre: Array
    scaling: Array

    @classmethod
    def of_columns(cls, rows: Array) -> "Yardstick":
        """The rows may have NaN."""
        median = np.nanmedian if np.isnan(rows).any() else np.median
        sizes = np.abs(rows - (centre := median(rows, axis=0)))
        spreads = np.where(
            (typical := median(sizes, axis=0)) > 0, typical, np.nanmax(sizes, axis=0)
        )
        return cls(centre, 1 / np.where(spreads > 0, spreads, 1))

    @classmethod
    def of(cls, rows: Array) -> "Yardstick":
        stick = cls.of_columns(rows)
        for _ in range(_REFITS * (len(rows) >= ROWS_FOR_A_COLUMN * rows.shape[1])):
            inner = rows[np.argsort(stick(rows), kind="stable")[: int(_INNER * len(rows))]]
            if not np.ptp(inner, axis=0).all():  # a node that is mostly at rest
                break
            stick = cls(inner.mean(axis=0), whitener(np.cov(inner.T)))
        return stick

    def __call__(self, rows: Array) -> Array:
        """Squared distances. NaN counts as the centre."""
        centred = rows - self.centre
        if self.scaling.ndim == 1:
            return np.nansum((centred * self.scaling) ** 2, axis=1)
        white = centred @ self.scaling
        return np.einsum("ij,ij->i", white, white)

    def cut(self, rows: Array, count: int) -> float:
        """The squared distance that none of ``count`` rows like these should reach.

        It grows with the weight of their tails, as a power law through the median and the last
        decile would, so that heavy tails are not taken for wild rows.
        """
        middle, high = np.quantile(self(rows), [0.5, 0.9])
        if not middle > 0:
            return np.inf
        chance = _CHANCE / count
        usual, upper, extreme = chi2_bar([0.5, 0.1, chance], rows.shape[1])
        heavier = max(high / middle / (upper / usual), 1) ** (np.log(0.1 / chance) / np.log(5))
        return float(middle * max(_MARGIN * extreme / usual * heavier, _LEAST))
