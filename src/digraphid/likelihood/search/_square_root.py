"""A start for graphs without two-way edges, where a whole curve of shifts fits a quadratic."""

import numpy as np
from scipy.linalg import sqrtm
from scipy.optimize import minimize_scalar

from digraphid.core import Array, Clock, quietly

# The target is in units of its largest entry.
_LIGHT = 1e-3  # a lighter entry, or a smaller second tap, is as good as none
_DUST = 0.03  # of the heaviest weight: what noise leaves on an absent edge, or on the diagonal
_MIXED_SIGNS = 3  # a root with as much negative weight as positive counts as four times denser
_GUESSES = 40  # at the second tap, of each of two sorts. Each costs a square root


def sparsest_root(target: Array, clock: Clock, self_weights: bool = False) -> list[Array]:
    """The sparsest S with S + t S^2 = +-(T - c I) for some t, if T's diagonal is a constant c.

    That is so of a quadratic T in a graph without two-way edges, such as an acyclic one. A whole
    curve of hollow shifts then fits, and the true one shows only as its sparsest point. With
    ``self_weights`` there is such a curve for any T.
    """
    eye = np.eye(len(target))
    hollow = target * (1 - eye)
    constant = np.diag(target).std() < _DUST * np.abs(hollow).max()
    if clock.expired or not hollow.any() or not (constant or self_weights):
        return []
    if self_weights:
        hollow = target - np.diag(target).mean() * eye
    hollow /= np.abs(hollow).max()
    hollow[np.abs(hollow) < _LIGHT] = 0  # dust that closes a cycle would swamp a deep graph's root

    def root(t: float) -> tuple[float, Array]:
        with quietly():  # a singular matrix gives a root that scores badly
            shift = np.nan_to_num((sqrtm(eye + 4 * t * hollow).real - eye) / (2 * t))
        edges = shift * (1 - eye) if self_weights else shift
        mixed = 1 - abs(edges.sum()) / (np.abs(edges).sum() or 1)  # 0 if all have one sign
        return float(
            np.sqrt(np.abs(edges) / np.abs(edges).max() ** self_weights).sum()
            * (1 + _MIXED_SIGNS * mixed)
        ), shift

    # Where a path of two edges is the only one between its ends, t is this ratio.
    square = hollow @ hollow
    heavy = (np.abs(square) > _LIGHT**2) & (np.abs(hollow) > _LIGHT)
    longer = np.abs((square @ hollow * hollow)[heavy]) / square[heavy] ** 2
    ratios = (hollow[heavy] / square[heavy])[np.argsort(longer, kind="stable")[:_GUESSES]]
    sweep = np.geomspace(_DUST, _DUST**-0.5, _GUESSES // 2)  # since noise biases those
    guess = min([_LIGHT, *ratios, *sweep, *-sweep], key=lambda t: root(t)[0])
    step = sweep[1] / sweep[0]
    bounds, accuracy = sorted([guess / step, guess * step]), {"xatol": _LIGHT * abs(guess)}
    nearby = minimize_scalar(lambda t: root(t)[0], bounds=bounds, options=accuracy)
    best = nearby.x if nearby.fun < root(guess)[0] else guess
    shift = root(best)[1]
    edges = shift * (1 - eye)
    dust = (np.abs(edges) < _DUST * np.abs(edges).max()) & (edges != 0)
    return [np.where(dust, 0, shift) * np.copysign(1, edges.sum())]
