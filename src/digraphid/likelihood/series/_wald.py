"""Choosing among coefficients, and resampling them, where the deviance is nearly quadratic."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import dger

from digraphid.core import Array
from digraphid.likelihood._stability import RESAMPLES


def pruned(values: Array, covariance: Array, prices: Array) -> tuple[Array, Array]:
    """Drop, weakest first, each value that saves less deviance than its price.

    Returns the values that the rest then take, and which are left. A price of 0 keeps a value.
    """
    covariance, alive = np.array(covariance, order="F"), np.ones(len(values), bool)
    at_bound = list(np.flatnonzero((prices > 0) & (values == 0)))
    while len(open := np.flatnonzero(alive & (prices > 0))):
        worth = values[open] ** 2 / np.diag(covariance)[open].clip(1e-300) / prices[open]
        if not at_bound and worth.min() > 1:
            break
        weakest = at_bound.pop() if at_bound else open[worth.argmin()]
        column = covariance[:, weakest].copy()
        values = values - column * values[weakest] / column[weakest]
        covariance = dger(-1 / column[weakest], column, column, a=covariance, overwrite_a=True)
        alive[weakest] = False
    return values * alive, alive


def resampled(scores: Sequence[Array] | Array, rng: np.random.Generator) -> Array:
    """The mean of the blocks' scores, in each resample of the blocks."""
    blocks = len(scores)
    return rng.multinomial(blocks, np.full(blocks, 1 / blocks), RESAMPLES) @ scores / blocks


def strongest(promise: Array, count: int) -> Array:
    """A mask of the ``count`` greatest entries, less those that are not above 0."""
    ranks = np.argsort(np.argsort(-promise.ravel(), kind="stable")).reshape(promise.shape)
    return (ranks < count) & (promise > 0)
