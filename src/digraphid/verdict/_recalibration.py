"""A rival for outputs alone under two conditions: a sensor whose gain differs between them.

Some filter fits any two covariances, so no test of the filter sees such a change, and false edges
take it up. At the right gain that filter or its inverse is sparse again, and a search there finds
a graph that explains the data with fewer unknowns.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize_scalar

from digraphid.core import Array, Clock
from digraphid.engine import SAME_EDGES, Finding, Findings, agreement, criterion, parameter_price
from digraphid.likelihood import SIGMAS, Analysis, analyse, output_freedom
from digraphid.observations import Observations, screened

_MOST_NODES = 50  # the scan takes N times some forty eigendecompositions
_LOG_GAINS = np.linspace(-1.5, 1.5, 21)  # a sensor that is further out is plain to see


def recalibration(analysis: Analysis) -> Findings:
    observations, graph = analysis.measurements.observations, analysis.graph
    suited = analysis.free.open_scales and observations.n_processes == 2 and analysis.finished
    if not suited or graph is None or not analysis.explained or observations.n_nodes > _MOST_NODES:
        return
    n, point, samples = (
        observations.n_nodes,
        graph.candidate.point,
        output_freedom(observations).min(),
    )
    _, level, node = min((*_sparsest(observations.output_covs, k, samples), k) for k in range(n))
    if abs(level) < SIGMAS / np.sqrt(samples):
        return
    covariances = _corrected(observations.output_covs, node, level)
    corrected = Observations.from_covariances(None, covariances, observations.n_samples)
    rival = analyse(screened(corrected, {}), point.layout.region.relaxed(), 0, Clock())
    simpler = criterion(rival) + parameter_price(n) < criterion(analysis)
    if (
        simpler
        and rival.graph
        and (shared := agreement(point.shift, rival.graph.shift)) < SAME_EDGES
    ):
        first, second = map(repr, observations.processes)
        yield Finding(
            "ambiguous",
            f"If the sensor of {observations.labels[node]!r} reads {np.exp(level):.2g} times as "
            f"high in process {second} as in {first}, a simpler graph explains the data. It "
            f"shares edges with this one at an F-score of only {shared:.2f}. Check that sensor, or "
            "add a third process.",
        )


def _corrected(covariances: Array, node: int, level: float) -> Array:
    factors = np.ones(covariances.shape[:2])
    factors[1, node] = np.exp(-level)
    return covariances * factors[:, None] * factors[..., None]


def _sparsest(covariances: Array, node: int, samples: float) -> tuple[float, float]:
    """The least density over this node's gains, and the logarithm of the gain that has it."""

    def density(level: float) -> float:
        """A smooth count of the entries above the noise: in the filter or its inverse, if fewer."""
        inverse = eigh(*_corrected(covariances, node, level))[1].T
        sides = inverse, np.linalg.inv(inverse).T
        shares = (side**2 / (side**2).sum(axis=1, keepdims=True) for side in sides)
        return min(float(np.log1p(samples * share / SIGMAS**2).sum()) for share in shares)

    guess, step = min(_LOG_GAINS, key=density), _LOG_GAINS[1] - _LOG_GAINS[0]
    found = minimize_scalar(density, bounds=(guess - step, guess + step))
    return found.fun, found.x
