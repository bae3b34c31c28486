"""The likelihood of sample covariances, and what their tests share."""

import numpy as np
from scipy.special import digamma

from digraphid.core import Array, chi2_tail, symmetric_power
from digraphid.engine import DOUBTED
from digraphid.likelihood._free_filter import EXACT
from digraphid.observations import Observations

ROUNDING = 1e-4 * EXACT  # the deviance of exact covariances that were saved at a few digits
LEAST_DIVERSITY = 2.0  # below this, most of what tells the processes apart is sampling noise
SIGMAS = 3  # a statistic this many standard deviations over its mean is no accident


def output_freedom(observations: Observations) -> Array:
    """The degrees of freedom of each output covariance."""
    counts = observations.n_samples
    return np.full(observations.n_processes, EXACT) if counts is None else np.array(counts) - 1.0


def is_chance(deviance: float, expected: float) -> bool:
    return bool(deviance < expected + SIGMAS * np.sqrt(2 * expected))


def dispersion(
    observations: Observations, misfit: float, expected: float, freedom: int, tails: float
) -> float:
    """How much noisier than their counts the covariances are: by heavy ``tails``, and by a
    deviance that is still ``misfit`` times the ``expected`` one.
    """
    if observations.n_samples is None and misfit * expected < ROUNDING:
        return max(1, misfit * expected)  # rounding, which may all lie in one direction
    rejected = freedom and chi2_tail(misfit * freedom, freedom) < DOUBTED
    return tails * misfit if rejected else tails


def diversity(covariances: Array, freedom: Array) -> float:
    """How far the covariances are from proportional, as a deviance over what sampling noise alone
    would give: about 1 for estimates of proportional ones.
    """
    m, n, _ = covariances.shape
    shapes = covariances / np.exp(np.linalg.slogdet(covariances)[1] / n)[:, None, None]
    pooled = np.tensordot(freedom / freedom.sum(), shapes, 1)
    entries = n * (n + 1) / 2
    inflation = mean_deviance(freedom, n) / (m * entries)
    deviance = freedom.sum() * np.linalg.slogdet(pooled)[1]
    return float(deviance / ((m - 1) * (entries - 1)) / inflation)


def variance_ratios(variances: Array, freedom: Array) -> Array:
    """For (M, N) variances of uncorrelated signals, the mean over samples of j's over i's. It is
    the information about how much of j has been mixed into i.
    """
    return (freedom / freedom.sum() / variances.T) @ variances


def mean_deviance(freedom: Array, n: int) -> float:
    """The mean of sum_m freedom[m] ``divergence``(W_m), for N x N white sample covariances."""
    half = np.clip(freedom, n + 1, 1e8)[:, None] / 2  # past 1e8 the difference is all rounding
    return float((2 * half * (np.log(half) - digamma(half - np.arange(n) / 2))).sum())


def divergence(matrices: Array) -> Array:
    """trace(W) - log det W - N for each W, as a sum of nonnegative terms."""
    roots = np.linalg.cholesky(matrices)
    pivots = np.diagonal(roots, axis1=1, axis2=2) ** 2
    return (np.tril(roots, -1) ** 2).sum(axis=(1, 2)) + (pivots - 1 - np.log(pivots)).sum(axis=1)


def root(covariances: Array) -> Array:
    """An R with R R' = C, for each C."""
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:  # positive definite, but only just
        return symmetric_power(covariances, 0.5)
