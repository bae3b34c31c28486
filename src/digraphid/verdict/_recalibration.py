"""A rival for outputs alone under two conditions: a sensor whose gain differs between them.

Some filter fits any two covariances, so no test of the filter sees such a change, and false edges
take it up. At the right gain that filter or its inverse is sparse again, and a search there finds
a graph that explains the data with fewer unknowns.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize_scalar

from digraphid.core import Array, Clock, chi2_bar
from digraphid.engine import (
    DOUBTED,
    SAME_EDGES,
    Finding,
    Findings,
    agreement,
    criterion,
    parameter_price,
)
from digraphid.likelihood import Analysis, analyse, output_freedom
from digraphid.observations import Observations, screened

_MOST_NODES = 50  # the scan takes N times some forty eigendecompositions
_LOG_GAINS = np.linspace(-1.1, 1.1, 45)  # to a factor of three, in steps that few samples blur
_ROUGH = {"xatol": 0.005}  # of a log gain, which 10,000 samples hardly tell more closely
_SUSPECTS = 3  # gains that are searched. The right one is among so many nine times in ten


def recalibration(analysis: Analysis) -> Findings:
    observations, graph = analysis.measurements.observations, analysis.graph
    suited = analysis.free.open_scales and observations.n_processes == 2 and analysis.finished
    if not suited or graph is None or not analysis.explained or observations.n_nodes > _MOST_NODES:
        return
    point = graph.candidate.point
    to_beat = criterion(analysis) - parameter_price(observations.n_nodes)
    forms = [(None, 1), (graph.candidate.family.name, point.order)][: point.order]
    suspects, region = sorted(_suspects(observations))[:_SUSPECTS], point.layout.region.relaxed()
    for (family, order), (_, node, level) in product(forms, suspects):
        covariances = _corrected(observations, node, level)
        corrected = Observations.from_covariances(None, covariances, observations.n_samples)
        rival = analyse(
            screened(corrected, {}), region, 0, Clock(), family=family, order=order, brief=True
        )
        shared = agreement(point.shift, rival.graph.shift) if rival.graph else 1
        if shared < SAME_EDGES and criterion(rival) < to_beat:
            first, second = map(repr, observations.processes)
            yield Finding(
                "ambiguous",
                f"If the sensor of {observations.labels[node]!r} reads {np.exp(level):.2g} times "
                f"as high in process {second} as in {first}, a simpler graph explains the data. It "
                f"shares edges with this one at an F-score of only {shared:.2f}. Check that "
                "sensor, or add a third process.",
            )
            return


def _suspects(observations: Observations) -> Iterator[tuple[float, int, float]]:
    """Each density that is locally least and under the data's own by the gain's price, with its
    node and the log gain.
    """
    as_given, step = _density(0, observations, 0), _LOG_GAINS[1] - _LOG_GAINS[0]
    for node in range(observations.n_nodes):
        densities = np.array([_density(level, observations, node) for level in _LOG_GAINS])
        dips = (densities[1:-1] < densities[:-2]) & (densities[1:-1] <= densities[2:])
        for guess in _LOG_GAINS[1:-1][dips]:
            if round(guess / step) not in (-1, 0, 1):
                bounds = guess - step, guess + step
                found = minimize_scalar(
                    _density, bounds=bounds, args=(observations, node), options=_ROUGH
                )
                if found.fun < as_given - parameter_price(observations.n_nodes):
                    yield found.fun, node, found.x


def _density(level: float, observations: Observations, node: int) -> float:
    """The deviance plus the prices, roughly, of the sparser of the filter and its inverse, if
    each entry were kept or dropped by its own test.
    """
    ratios, vectors = eigh(*_corrected(observations, node, level))
    counts, inverse, filter = output_freedom(observations), vectors.T, np.linalg.inv(vectors.T)
    information = counts[0] * ratios / ratios[:, None] + counts[1]
    contrasts = np.maximum(information * information.T - counts.sum() ** 2, counts.sum())
    mixing = information.T / contrasts * (1 - np.eye(len(ratios)))  # the variance of each rotation
    errors = (mixing @ inverse**2).clip(1e-300), (filter**2 @ mixing).clip(1e-300)
    worths = inverse**2 / errors[0], filter**2 / errors[1]
    return min(float(worth.clip(max=chi2_bar(DOUBTED, 1)).sum()) for worth in worths)


def _corrected(observations: Observations, node: int, level: float) -> Array:
    factors = np.ones((2, observations.n_nodes))
    factors[1, node] = np.exp(-level)
    return observations.output_covs * factors[:, None] * factors[..., None]
