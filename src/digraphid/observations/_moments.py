"""A running covariance that takes rows in blocks, in bounded memory."""

import numpy as np

from digraphid.core import Array

KEPT_ROWS = 5000


class Moments:
    """Count, mean and centred scatter of all the rows added, and a random subset of those rows.

    Blocks are merged by the pairwise update of Chan, Golub and LeVeque, so a large mean costs no
    accuracy. The subset serves resampling and held-out checks. It depends on row numbers alone,
    so tables of equal length keep the same rows however they are cut into blocks.
    """

    def __init__(self, width: int) -> None:
        self.count = 0
        self.scatter = np.zeros((width, width))
        self.rows = np.empty((0, width))
        self._origin = np.zeros(width)  # the first row: a constant column is then exactly zero
        self._mean = np.zeros(width)
        self._tickets = np.empty(0)
        self._lottery = np.random.default_rng(0)

    def add(self, block: Array) -> None:
        if not len(block):
            return
        if not self.count:
            self._origin = block[0].astype(float)
        total = self.count + len(block)
        with np.errstate(over="ignore", invalid="ignore"):  # reported as a non-finite covariance
            centred = block - self._origin
            mean = centred.mean(axis=0)
            centred -= mean
            move = mean - self._mean
            self.scatter += centred.T @ centred
            self.scatter += np.outer(move, move) * (self.count * len(block) / total)
            self._mean += move * (len(block) / total)
        self.count = total
        self._keep(block)

    def _keep(self, block: Array) -> None:
        tickets = np.concatenate([self._tickets, self._lottery.random(len(block))])
        kept = np.arange(len(tickets))
        if len(tickets) > KEPT_ROWS:
            kept = np.sort(np.argpartition(tickets, KEPT_ROWS)[:KEPT_ROWS])
        old = len(self.rows)
        self.rows = np.concatenate([self.rows[kept[kept < old]], block[kept[kept >= old] - old]])
        self._tickets = tickets[kept]

    @property
    def covariance(self) -> Array:
        return self.scatter / max(self.count - 1, 1)

    @property
    def centred_rows(self) -> Array:
        return self.centred(self.rows)

    def centred(self, rows: Array) -> Array:
        return rows - self._origin - self._mean


def sample_covariance(factor: Array, count: int, rng: np.random.Generator) -> Array:
    """The covariance of ``count`` centred Gaussian samples whose true one is factor @ factor.T.

    Bartlett's decomposition draws it without drawing the samples.
    """
    n, freedom = factor.shape[1], count - 1
    if freedom < n:
        root = factor @ rng.normal(size=(n, freedom))
    else:
        diagonal = np.sqrt(rng.chisquare(freedom - np.arange(n)))
        root = factor @ (np.tril(rng.normal(size=(n, n)), -1) + np.diag(diagonal))
    return root @ root.T / max(freedom, 1)
