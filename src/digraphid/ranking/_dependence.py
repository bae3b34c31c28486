"""What each node tells of each other when all the rest are known, from one ridge regression."""

from typing import NamedTuple

import numpy as np

from digraphid.core import Array, chi2_tail
from digraphid.ranking._views import View

_RIDGE = 0.01  # so that two nodes that are nearly alike share their links
_STEEPNESS = 4  # so that no link makes the cut at a false discovery rate of over a quarter
NEGATIVE = 3  # times less is a negative link worth: knowing a common child makes such links


class Dependence(NamedTuple):
    """N x N gains in log variance: at [i] from the past of [j], and within a row."""

    delayed: Array
    within: Array

    @classmethod
    def of(cls, view: View) -> "Dependence":
        n, slots = view.table.shape[:2]
        moments = view.moments.transpose(1, 0, 3, 2).reshape(n * slots, -1)
        moments = moments + (_RIDGE + n * slots / view.count) * np.eye(n * slots)
        inverse = np.linalg.inv(moments[n:, n:])
        weights, nodes = inverse @ moments[n:, :n], np.arange(n)
        left = moments[:n, :n] - moments[:n, n:] @ weights
        blocks = np.linalg.inv(inverse.reshape((slots - 1, n) * 2)[:, nodes, :, nodes])
        weights = weights.reshape(slots - 1, n, n)
        delayed = np.einsum("aji,jab,bji->ij", weights, blocks, weights) / np.diag(left)[:, None]
        precision, others = np.linalg.inv(left), 1 - np.eye(n)
        partial = -precision / np.sqrt(np.outer(*[np.diag(precision)] * 2)) * others
        within = -np.log1p(-(partial**2)) / np.where(partial > 0, 1, NEGATIVE)
        return cls(np.log1p(delayed) * others, within)

    @property
    def links(self) -> Array:
        return self.within + self.delayed + self.delayed.T


def pairwise(view: View) -> Array:
    """N x N, what the present and past of [j] alone gain at [i]."""
    n = len(view.table)
    shares = (view.moments[:, 0] ** 2).sum(axis=2) * (1 - np.eye(n))
    return -np.log1p(-shares.clip(0, 1 - _RIDGE**2))


def clarity(view: View) -> Array:
    """N x N, from 0 to 1: how surely each pair is dependent, by its false discovery rate. The
    variances are robust, as one coincidence of rare events gains a great deal.
    """
    from scipy.stats import false_discovery_control  # slow to import

    n, slots, size = view.table.shape
    squares = view.columns**2
    variances = np.maximum(squares[::slots] @ squares.T / size, 1).reshape(n, n, slots)
    statistics = (view.count * view.moments[:, 0] ** 2 / variances).max(axis=2)
    pairs, found = np.triu_indices(n, 1), np.zeros((n, n))
    chances = chi2_tail(np.maximum(statistics, statistics.T)[pairs], 1) * (2 * slots - 1)
    found[pairs] = (1 - false_discovery_control(chances.clip(0, 1))) ** _STEEPNESS
    return found + found.T


def typical(strengths: Array) -> float:
    """The median, over the nodes, of the strongest link."""
    return float(np.median(strengths.max(axis=1)))
