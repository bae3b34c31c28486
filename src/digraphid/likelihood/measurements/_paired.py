"""Inputs known row by row: the filter by least squares."""

import numpy as np

from digraphid.core import Array, Clock
from digraphid.engine import EXACTLY
from digraphid.likelihood._free_filter import FreeFilter, Target, View
from digraphid.likelihood._losses import Inverted, Loss, Quadratic
from digraphid.likelihood._metric import RIDGE, Metric
from digraphid.likelihood._scoring import error_draw
from digraphid.likelihood.measurements._contract import Measurements
from digraphid.observations import Observations, cross_covariances, require_inputs

_SINGULAR = 1e8  # past this condition number, the inverse's information is lost to rounding
_ROUNDING = 1e-9  # of an output's variance: what noise-free rows leave, as determinants magnify it
_GAIN_STEPS = 200  # a step is one small solve, and they converge linearly


class Paired(Measurements):
    """y = H x + noise, where the noise is independent of x."""

    @staticmethod
    def describes(observations: Observations) -> bool:
        return observations.paired

    def filter_sign(self, filter: Array) -> float:
        return 1.0

    def free_filter(self, rng: np.random.Generator, clock: Clock) -> FreeFilter:
        def view(loss: Loss, matrix: Array) -> View:
            return View(loss, loss, Target.unique(matrix), error_draw(loss.expand(matrix)[1], rng))

        loss = _regression_loss(self.observations)
        filter, invertible = _denoised(loss), np.linalg.cond(loss.centre) < _SINGULAR
        misfit, freedom = _disagreement(self.observations)
        return FreeFilter(
            filter=loss.centre,
            direct=view(loss, filter),
            inverse=view(Inverted(loss), np.linalg.pinv(filter)) if invertible else None,
            misfit=misfit,
            freedom=freedom,
            noise=_sensor_noise(self.observations, loss),
        )

    def with_noise(self, free: FreeFilter, rng: np.random.Generator, clock: Clock) -> FreeFilter:
        return free  # regression allows for any

    def residual(self) -> Array:
        """The covariance of the regression's residuals."""
        return _residual(_regression_loss(self.observations))

    def process_gains(self) -> Array:
        """By least squares for the filter and for the gains in turn."""
        xx, yx, yy = _scatters(self.observations)
        weights, gains = 1 / yy.sum(axis=0).diagonal()[:, None], np.ones(len(xx))
        for _ in range(_GAIN_STEPS):
            filter = np.linalg.solve(np.tensordot(gains**2, xx, 1), np.tensordot(gains, yx, 1).T).T
            before, weighted = gains, weights * filter
            gains = np.tensordot(yx, weighted) / np.tensordot(filter @ xx, weighted)
            gains /= np.exp(np.log(np.abs(gains)).mean())
            if np.abs(gains - before).max() < EXACTLY.share:
                break
        return gains


def _scatters(observations: Observations) -> tuple[Array, Array, Array]:
    """The (M, N, N) centred sums of x x', y x' and y y'."""
    freedom = np.array(observations.n_samples, dtype=float)[:, None, None] - 1
    inputs, cross = require_inputs(observations, "Regression"), cross_covariances(observations)
    return freedom * inputs, freedom * cross, freedom * observations.output_covs


def regression_filter(observations: Observations) -> Array:
    """The H that minimises the sum of |y - H x|^2 over all centred pairs. Its sign is known."""
    xx, yx, _ = _scatters(observations)
    return np.linalg.solve(xx.sum(axis=0), yx.sum(axis=0).T).T


def _regression_loss(observations: Observations) -> Quadratic:
    """The deviance of H, for noise that is independent of x and has the residuals' covariance."""
    xx, yx, yy = (scatter.sum(axis=0) for scatter in _scatters(observations))
    n, filter = observations.n_nodes, regression_filter(observations)
    freedom = max(sum(observations.n_samples or ()) - observations.n_processes - n, 1)
    values, vectors = np.linalg.eigh(yy - filter @ yx.T)
    residual = (vectors * np.maximum(values, 0)) @ vectors.T
    # Under 2 N rows give a nearly singular residual covariance. The fourth power soon lets go.
    shrinkage = min(1, (2 * n / freedom) ** 4)
    noise = (1 - shrinkage) * residual + np.diag(
        shrinkage * np.diag(residual) + RIDGE * np.diag(yy)
    )
    noise /= max(freedom - (1 - shrinkage) * (n + 1), 1)
    left, right = np.linalg.inv(np.linalg.cholesky(noise)), np.linalg.cholesky(xx)
    return Quadratic(filter, Metric(left[None], right[None], np.zeros((n, n))))


def _residual(loss: Quadratic) -> Array:
    factor = np.linalg.inv(loss.metric.left[0])
    return factor @ factor.T


def _sensor_noise(observations: Observations, loss: Quadratic) -> Array | None:
    """The residuals' variances, unless they are only rounding."""
    variances = _residual(loss).diagonal()
    totals = observations.output_covs.mean(axis=0).diagonal()
    return variances if (variances > _ROUNDING * totals).any() else None


def _denoised(loss: Quadratic) -> Array:
    """The regression filter, drawn to a multiple of I along inputs too weak to have measured it."""
    directions, strengths, _ = np.linalg.svd(loss.metric.right[0])
    level = np.median(np.diag(loss.centre)) * np.eye(len(strengths))
    responses = (loss.centre - level) @ directions
    noise = (np.linalg.inv(loss.metric.left[0]) ** 2).sum() / strengths**2
    signal = np.median((responses**2).sum(axis=0))
    return level + (responses * (signal / (signal + noise))) @ directions.T


def _disagreement(observations: Observations) -> tuple[float, int]:
    """Wilks' test that all processes share one filter: its statistic over its degrees of freedom,
    and those. They are 0 where there is one process, or too few rows to give each its own filter.
    """
    m, n, counts = observations.n_processes, observations.n_nodes, observations.n_samples or ()
    spare, extra = sum(counts) - m - m * n, (m - 1) * n
    if m == 1 or min(counts) <= n + 1 or spare < n + 2 or observations.shrinkage:
        return 0.0, 0
    xx, yx, yy = _scatters(observations)
    total = yy.sum(axis=0) + np.diag(_ROUNDING * np.diag(yy.sum(axis=0)))
    shared = total - regression_filter(observations) @ yx.sum(axis=0).T
    apart = total - (yx @ np.linalg.solve(xx, yx.mT)).sum(axis=0)
    ratio = np.linalg.slogdet(shared)[1] - np.linalg.slogdet(apart)[1]
    return max(float((spare - (n - extra + 1) / 2) * ratio / (n * extra)), 0.0), n * extra
