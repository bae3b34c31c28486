"""All the effects within a row at once, from the bursts alone, with no search among graphs.

What the past fails to predict is inv(I - S) x, and the disturbances x burst independently. So
I - S is the matrix that unmixes them, up to the order and the scale of its rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from digraphid.core import Array, Clock
from digraphid.likelihood.series._bursts import Bursts
from digraphid.likelihood.series._design import Design

_STEPS, _HALVINGS = 80, 6
_SETTLED = 0.01  # a fall in deviance for each unknown, which is far below its sampling noise
_FLATTEST = 0.02  # the least curvature that a pair is given, where neither of its nodes bursts


@dataclass(frozen=True)
class Unmixed:
    """``coefficients @ columns`` are the disturbances. ``worth`` is each one's Wald statistic."""

    coefficients: Array
    worth: Array


def unmixed(design: Design, bursts: Bursts, clock: Clock) -> Unmixed:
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
    return Unmixed((coefficients[order].T * np.sign(np.diag(coefficients[order]))).T, worth[order])


def _separated(white: Array, bursts: Bursts, clock: Clock) -> tuple[Array, Array, Array]:
    """The unmixing matrix, the curvature of each pair, and the variances of the disturbances.

    This is Newton's method on relative changes, whose Hessian falls into a block for each pair.
    """
    (n, rows), counts = white.shape, bursts.freedom + bursts.sizes

    def tried(matrix: Array) -> tuple[float, Array, Array]:
        sources = matrix.astype(np.float32) @ white
        energy = np.add.reduceat(sources**2, bursts.starts, axis=1).astype(float)
        cost = np.log(bursts.freedom + energy).sum(axis=0) @ counts / rows
        return cost - 2 * np.linalg.slogdet(matrix)[1], sources, energy

    matrix = np.eye(n)
    cost, sources, energy = tried(matrix)
    for _ in range(_STEPS):
        precisions = counts / (bursts.freedom + energy)
        weighted = np.repeat(precisions.astype(np.float32), bursts.sizes, axis=1)
        weighted *= sources
        slope = weighted @ sources.T / rows - np.eye(n)
        bend = precisions * (1 - 2 * precisions * energy / (counts * bursts.sizes))
        curvature = bend @ energy.T / rows
        least = (curvature + curvature.T - np.hypot(curvature - curvature.T, 2)) / 2
        curvature += (_FLATTEST - least).clip(0)
        move = (slope.T - curvature.T * slope) / (curvature * curvature.T - 1)
        own = 2 * bursts.freedom * (precisions**2 * energy / counts).sum(axis=1) / rows
        np.fill_diagonal(move, (-np.diag(slope) / own).clip(-0.5, 0.5))
        last, move = cost, move / max(np.linalg.norm(move, 2), 1)
        del weighted
        for halving in range(_HALVINGS):
            other = matrix + move @ matrix / 2**halving
            if (trial := tried(other))[0] < cost:
                matrix, (cost, sources, energy) = other, trial
                break
        if (last - cost) * rows < _SETTLED * n * n or clock.expired:
            break
    return matrix, curvature, energy.sum(axis=1) / rows
