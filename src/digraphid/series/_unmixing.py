"""All the effects within a row at once, from the bursts alone, with no search among graphs.

What the past fails to predict is inv(I - S) x, and the disturbances x burst independently. So
I - S is the matrix that unmixes them, up to the order and the scale of its rows.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from digraphid.core import Array, Clock
from digraphid.engine import Effort, score
from digraphid.observations import Design
from digraphid.series._bursts import Bursts
from digraphid.series._problem import DENSE

_STEPS = 80  # most unmixings settle in twenty
_SETTLED = 0.01  # a fall in deviance for each unknown, which is far below its sampling noise
_MOST_EDGES = 10  # a node: beyond this a fit is dear, and the model is seldom right
_FLATTEST = 0.02  # the least curvature that a pair is given, where neither of its nodes bursts


def unmixed(design: Design, bursts: Bursts, price: float, clock: Clock) -> Array | None:
    """N x columns, the nodes' own effects and those worth this price; ``None`` if many are."""
    n, moments = design.n_nodes, design.moments
    past = np.linalg.inv(moments[n:, n:])
    forecast = np.hstack([np.eye(n), -moments[:n, n:] @ past])
    values, vectors = np.linalg.eigh(forecast @ moments @ forecast.T)
    whitened = vectors / np.sqrt(values) @ vectors.T @ forecast
    white = np.hstack([(whitened @ block).astype(np.float32) for block in design.blocks()])
    matrix, curvature, spreads = _separated(white, bursts, clock)
    coefficients = matrix @ whitened
    mixing = np.where(np.eye(n), 0, curvature.T / (curvature * curvature.T - 1))
    variances = mixing @ coefficients**2
    variances[:, n:] += np.outer(spreads, np.diag(past))
    worth = len(design) * coefficients**2 / variances.clip(1e-300)
    # Every loop of a graph that settles has a gain under 1, so its own order has most weight.
    order = np.argsort(linear_sum_assignment(-np.log(np.abs(coefficients[:, :n]) + 1e-300))[1])
    coefficients, worth = coefficients[order], design.gathered(worth[order])
    effects = np.eye(*coefficients.shape) - coefficients / np.diag(coefficients)[:, None]
    edges = (worth > price).any(axis=2) & ~np.eye(n, dtype=bool)
    if edges.sum() > min(max(DENSE * n * (n - 1), n + 1), _MOST_EDGES * n):
        return None
    acting = edges[..., None] & ((worth > price / 2) | (np.arange(design.lags + 1) > 0))
    own = design.nuisances | np.eye(n, len(moments), design.width, dtype=bool)
    return effects * (own | (design.spread(acting) != 0))


def _separated(white: Array, bursts: Bursts, clock: Clock) -> tuple[Array, Array, Array]:
    """The unmixing matrix, the curvature of each pair, and the variances of the disturbances.

    This is Newton's method on relative changes, whose Hessian falls into a block for each pair.
    """
    (n, rows), counts = white.shape, bursts.freedom + bursts.sizes

    def separated(matrix: Array) -> tuple[Array, Array]:
        if last and last[0] is matrix:
            return last[1], last[2]
        sources = matrix.astype(np.float32) @ white
        last[:] = matrix, sources, np.add.reduceat(sources**2, bursts.starts, axis=1).astype(float)
        return separated(matrix)

    def deviance(matrix: Array) -> float:
        costs = np.log(bursts.freedom + separated(matrix)[1]).sum(axis=0) @ counts
        return float(costs - 2 * rows * np.linalg.slogdet(matrix)[1])

    def curvatures(energy: Array) -> Array:
        precisions = counts / (bursts.freedom + energy)
        bend = precisions * (1 - 2 * precisions * energy / (counts * bursts.sizes))
        curvature = bend @ energy.T / rows
        least = (curvature + curvature.T - np.hypot(curvature - curvature.T, 2)) / 2
        return curvature + (_FLATTEST - least).clip(0)

    def scoring_step(matrix: Array) -> tuple[Array, float]:
        sources, energy = separated(matrix)
        precisions, curvature = counts / (bursts.freedom + energy), curvatures(energy)
        weighted = np.repeat(precisions.astype(np.float32), bursts.sizes, axis=1)
        weighted *= sources
        slope = weighted @ sources.T / rows - np.eye(n)
        step = (curvature.T * slope - slope.T) / (curvature * curvature.T - 1)
        own = 2 * bursts.freedom * (precisions**2 * energy / counts).sum(axis=1) / rows
        np.fill_diagonal(step, (np.diag(slope) / own).clip(-0.5, 0.5))
        step /= max(np.linalg.norm(step, 2), 1)
        return step @ matrix, float(rows * np.vdot(step, slope))

    last: list[Array] = []  # a step begins where the last deviance was taken
    matrix = score(
        deviance, np.eye(n), scoring_step, Effort(_STEPS, amount=_SETTLED * n * n), clock
    )
    energy = separated(matrix)[1]
    return matrix, curvatures(energy), energy.sum(axis=1) / rows
