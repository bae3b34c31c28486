"""The undirected method for stationary signals, of Segarra, Marques, Mateos and Ribeiro (2017)."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from digraphid.core import symmetric_power
from digraphid.methods._commuting import commuting_shift
from digraphid.methods._reference import conic_shift
from digraphid.methods._task import Fit, Task
from digraphid.model import Penalty, Symmetric, region_of

_ASSUMED = (
    "This method assumes an undirected graph and white inputs, so every edge is given in both "
    "directions."
)


def stationary(
    task: Task,
    *,
    mu: float | None = None,
    anchor: Hashable | None = None,
    penalty: Penalty | None = None,
) -> Fit:
    """Minimise |S|_1 + mu/2 |CS - SC|_F^2 over symmetric S, where C is the outputs' covariance.

    White inputs on an undirected graph give C = H^2, which commutes with S. Several covariances are
    each brought to the same trace and averaged by their samples. The inputs play no part.

    Args:
        mu, anchor, penalty: as in ``commuting_shift``, with C for the filter.
    """
    observations = task.observations
    traces = np.trace(observations.output_covs, axis1=1, axis2=2)
    shapes = observations.output_covs / traces[:, None, None]
    C = np.average(shapes, axis=0, weights=observations.n_samples) * traces.mean()
    undirected = replace(
        task, constraints=(Symmetric(), *task.constraints), given=(Symmetric(), *task.given)
    )
    curved = region_of(task.constraints, observations.labels).curved
    solve = conic_shift if curved else commuting_shift
    fit = solve(undirected, C, mu=mu, anchor=anchor, penalty=penalty)
    return replace(fit, filter=symmetric_power(C, 0.5), notes=(_ASSUMED, *fit.notes))
