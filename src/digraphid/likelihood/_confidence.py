"""How much of a fitted graph can be believed."""

import numpy as np

from digraphid.core import Array
from digraphid.likelihood._evidence import gaussian_loss
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._losses import Gaussian
from digraphid.likelihood._selection import Precision
from digraphid.observations import Observations


def expected_f_score(weights: Array, precision: Precision, layout: Layout) -> float:
    """The F-score to expect of the chosen edges, by empirical Bayes.

    Each candidate edge has an estimate and a standard error, whether it was chosen or not. A prior
    on the weights, of zero and a grid of values that stand out from the noise, is fitted to them.
    It gives each candidate's chance of being an edge. Where light weights run down into the noise,
    as many again are taken to lie hidden in it.
    """
    judged = layout.optional & (precision.stderr > 0) & layout.is_edge
    certain = np.count_nonzero(weights[~judged & layout.is_edge])
    errors, chosen = precision.stderr[judged], weights[judged] != 0
    if not chosen.any():
        return float(certain > 0)
    estimates, top = precision.scores[judged] * errors, np.abs(weights[layout.is_edge]).max()
    grid = np.append(0, np.geomspace(min(2 * np.median(errors), top / 2), top, 40))
    widths = np.hypot(errors[:, None], grid * np.log(grid[2] / grid[1]) / 2)
    allowed = np.array([layout.upper[judged] > 0, layout.lower[judged] < 0])[..., None]
    distances = (np.array([estimates, -estimates])[..., None] - grid) / widths
    logs = np.where(allowed, -(distances**2) / 2 - np.log(widths), -np.inf)
    fits = np.exp(logs - logs.max(axis=(0, 2), keepdims=True)).sum(axis=0)
    prior = np.append(0.5, np.full(len(grid) - 1, 0.5 / (len(grid) - 1)))
    for _ in range(60):
        prior = prior * ((1 / (fits @ prior)) @ fits) / len(fits)
    chances = 1 - fits[:, 0] * prior[0] / (fits @ prior)
    faint = np.abs(estimates) < np.minimum(10 * errors, top / 10)
    real = chances.sum() + chances[chosen & faint].sum()
    return float(2 * (chances[chosen].sum() + certain) / (chosen.sum() + real + 2 * certain))


def agreement(first: Array, second: Array) -> float:
    """The F-score of one shift's edges against another's, leaving out the diagonal."""
    first, second = ((shift != 0) & ~np.eye(len(shift), dtype=bool) for shift in (first, second))
    total = first.sum() + second.sum()
    return float(2 * (first & second).sum() / total) if total else 1.0


def diversity(observations: Observations) -> float:
    """How far the input covariances are from proportional, as a deviance over what sampling noise
    alone would give: about 1 for estimates of proportional ones.
    """
    loss, n = gaussian_loss(observations), observations.n_nodes
    inputs, counts = loss.input_covs, loss.output_freedom
    if loss.input_freedom is not None:
        counts = (
            loss.input_freedom
            if observations.n_samples is None
            else np.minimum(counts, loss.input_freedom)
        )
    shapes = inputs / np.exp(np.linalg.slogdet(inputs)[1] / n)[:, None, None]
    pooled = np.tensordot(counts / counts.sum(), shapes, 1)
    freedom = (len(inputs) - 1) * (n * (n + 1) / 2 - 1)
    inflation = Gaussian(inputs, inputs, counts, None).expected() / (len(inputs) * n * (n + 1) / 2)
    return float(counts.sum() * np.linalg.slogdet(pooled)[1] / freedom / inflation)


def commutation(filter: Array, noise: Array, shift: Array) -> tuple[float, bool]:
    """|HS - SH|^2 over what the filter's ``noise`` would explain, and whether, to within that
    noise, only one direction among the matrices that commute with H has a zero diagonal.
    """
    centred = filter - np.trace(filter) / len(filter) * np.eye(len(filter))
    rounding = 1e-10 * (centred**2).sum() * (shift**2).sum() / len(filter)
    explained = ((noise @ shift - shift @ noise) ** 2).sum() + rounding
    ratio = float(((filter @ shift - shift @ filter) ** 2).sum() / (explained or 1))
    smallest = []
    for matrix in (filter, filter + noise):
        vectors = np.linalg.eig(matrix)[1]
        diagonals = vectors * np.linalg.pinv(vectors).T
        smallest.append(np.linalg.svd(diagonals, compute_uv=False)[-2:])
    return ratio, bool(smallest[0][0] > max(3 * smallest[1][1], 1e-8))
