"""Paired samples: the filter by least squares."""

import numpy as np

from digraphid.model._arrays import Array
from digraphid.model._observations import Observations


def scatters(observations: Observations) -> tuple[Array, Array, Array]:
    """The (M, N, N) centred sums of x x', y x' and y y'."""
    freedom = np.array(observations.n_samples, dtype=float)[:, None, None] - 1
    cross = np.array([source.cross for source in observations._sources])
    return freedom * observations.input_covs, freedom * cross, freedom * observations.output_covs


def regression_filter(observations: Observations) -> Array:
    """The H that minimises the sum of |y - H x|^2 over all centred pairs. Its sign is known."""
    xx, yx, _ = scatters(observations)
    return np.linalg.solve(xx.sum(axis=0), yx.sum(axis=0).T).T
