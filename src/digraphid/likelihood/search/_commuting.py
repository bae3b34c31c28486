"""Seeds that commute with the target. They need no taps, so they serve every order alike."""

from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from digraphid.core import Array
from digraphid.geometry import Layout
from digraphid.likelihood.search._aims import Weighting, rounded
from digraphid.likelihood.search._shifts import Shifts, directions

_MOST_UNKNOWNS = 1600  # or 40 nodes, where the least squares take a second


def commuting_seeds(target: Array, layout: Layout) -> list[Array]:
    """The admissible shift of a given size that commutes best with ``target``. It is near the
    graph if the target is precise and two-way edges are common.
    """
    if len(layout) > _MOST_UNKNOWNS or layout.region.self_weights:
        return []
    shifts, matrix, weighting = Shifts(layout), rounded(target), Weighting(target, active=True)
    negative, positive = directions(layout)
    units = np.array([layout.shift(unit) for unit in np.eye(len(layout), dtype="f4")])
    units = shifts.of(units[layout.weights(negative | positive)], centred=False)
    columns = weighting(matrix @ units - units @ matrix).reshape(len(units), -1).T.astype(float)
    if negative.any():
        seed = np.tensordot(np.linalg.eigh(columns.T @ columns)[1][:, 0], units, 1)
        return [seed, -seed]
    with suppress(RuntimeError):  # it cycled
        total = np.append(np.zeros(len(columns)), 1)
        return [np.tensordot(nnls(np.vstack([columns, np.ones(len(units))]), total)[0], units, 1)]
    return []
