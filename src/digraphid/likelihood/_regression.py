"""Paired samples: the filter by least squares."""

import numpy as np

from digraphid.core import Array
from digraphid.likelihood._losses import Quadratic
from digraphid.likelihood._metric import Metric
from digraphid.observations import Observations


def scatters(observations: Observations) -> tuple[Array, Array, Array]:
    """The (M, N, N) centred sums of x x', y x' and y y'."""
    freedom = np.array(observations.n_samples, dtype=float)[:, None, None] - 1
    cross = np.array([source.cross for source in observations._sources])
    return freedom * observations.input_covs, freedom * cross, freedom * observations.output_covs


def regression_filter(observations: Observations) -> Array:
    """The H that minimises the sum of |y - H x|^2 over all centred pairs. Its sign is known."""
    xx, yx, _ = scatters(observations)
    return np.linalg.solve(xx.sum(axis=0), yx.sum(axis=0).T).T


def regression_loss(observations: Observations) -> Quadratic:
    """The deviance of H, for noise that is independent of x and has the residuals' covariance."""
    xx, yx, yy = (scatter.sum(axis=0) for scatter in scatters(observations))
    n, filter = observations.n_nodes, regression_filter(observations)
    freedom = max(sum(observations.n_samples or ()) - observations.n_processes - n, 1)
    values, vectors = np.linalg.eigh(yy - filter @ yx.T)
    residual = (vectors * np.maximum(values, 0)) @ vectors.T
    # Few rows give a singular residual covariance and noise-free rows give none at all.
    shrinkage = min(1, (2 * n / freedom) ** 4)
    noise = (1 - shrinkage) * residual + np.diag(
        shrinkage * np.diag(residual) + 1e-11 * np.diag(yy)
    )
    noise /= max(freedom - (1 - shrinkage) * (n + 1), 1)
    left, right = np.linalg.inv(np.linalg.cholesky(noise)), np.linalg.cholesky(xx)
    return Quadratic(filter, Metric(left[None], right[None], np.zeros((n, n))))


def denoised(loss: Quadratic) -> Array:
    """The regression filter, drawn to a multiple of I along inputs too weak to have measured it."""
    directions, strengths, _ = np.linalg.svd(loss.metric.right[0])
    level = np.median(np.diag(loss.centre)) * np.eye(len(strengths))
    responses = (loss.centre - level) @ directions
    noise = (np.linalg.inv(loss.metric.left[0]) ** 2).sum() / strengths**2
    signal = np.median((responses**2).sum(axis=0))
    return level + (responses * (signal / (signal + noise))) @ directions.T


def disagreement(observations: Observations) -> tuple[float, int]:
    """Wilks' test that all processes share one filter: its statistic over its degrees of freedom,
    and those. They are 0 where there is one process, or too few rows to give each its own filter.
    """
    m, n, counts = observations.n_processes, observations.n_nodes, observations.n_samples or ()
    spare, extra = sum(counts) - m - m * n, (m - 1) * n
    if m == 1 or min(counts) <= n + 1 or spare < n + 2 or observations.shrinkage:
        return 0.0, 0
    xx, yx, yy = scatters(observations)
    total = yy.sum(axis=0) + np.diag(1e-9 * np.diag(yy.sum(axis=0)))
    shared = total - regression_filter(observations) @ yx.sum(axis=0).T
    apart = total - (yx @ np.linalg.solve(xx, yx.mT)).sum(axis=0)
    ratio = np.linalg.slogdet(shared)[1] - np.linalg.slogdet(apart)[1]
    return max(float((spare - (n - extra + 1) / 2) * ratio / (n * extra)), 0.0), n * extra


def held_out_r2(observations: Observations, folds: int = 5) -> float | None:
    """The share of the outputs' variance that regression explains on rows that it has not seen.

    Each fold is a run of consecutive rows from every process. ``None`` unless inputs and outputs
    have equally many rows, and enough of them.
    """
    pairs = []
    for source in observations._sources:
        x, y = source.input, source.output
        if x.rows is None or y.rows is None or x.count != y.count or len(x.rows) < folds:
            return None
        pairs.append(np.hstack([x.rows, y.rows]))
    n, missed, total = observations.n_nodes, 0.0, 0.0
    for fold in range(folds):
        seen, unseen = [], []
        for rows in pairs:
            held = np.arange(len(rows)) * folds // len(rows) == fold
            centred = rows - rows[~held].mean(axis=0)
            seen.append(centred[~held])
            unseen.append(centred[held])
        train, test = np.vstack(seen), np.vstack(unseen)
        slopes = np.linalg.lstsq(train[:, :n], train[:, n:])[0]
        missed += ((test[:, n:] - test[:, :n] @ slopes) ** 2).sum()
        total += (test[:, n:] ** 2).sum()
    return float(1 - missed / total)
