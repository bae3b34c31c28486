"""A score for every ordered pair, from whatever a method knows. Edges are those above a half."""

import numpy as np

from digraphid.core import Array
from digraphid.methods._task import Fit

_CLEAR = 16  # a test statistic of four standard errors, at which a pair is halfway to sure


def scores_of(fit: Fit) -> Array:
    """2 x N x N: of each edge, and of each link in either direction."""
    assert fit.support is not None
    if fit.ranking:
        return _around_cut(fit.support, fit.ranking.scores, fit.ranking.links)
    if fit.statistics is None:
        return plain_scores(fit.shift, fit.support, fit.stability)
    return _with_stability(1 - _CLEAR / (fit.statistics + _CLEAR), fit.support, fit.stability)


def plain_scores(shift: Array, support: Array, stability: Array | None) -> Array:
    """From the weights alone, which is all that a graph of an earlier format has."""
    sizes = np.abs(shift) * ~np.eye(len(shift), dtype=bool)
    return _with_stability(sizes / (sizes.max() or 1), support, stability)


def _with_stability(strength: Array, support: Array, stability: Array | None) -> Array:
    either = np.maximum(strength, strength.T)
    if stability is None:
        return _around_cut(support, strength, either)
    joined = np.minimum(stability + stability.T, 1)
    return _around_cut(support, (strength + stability) / 2, (either + joined) / 2)


def _around_cut(support: Array, edges: Array, links: Array) -> Array:
    """Evidence from 0 to 1 fills the upper half where there is an edge, and else the lower."""
    evidence = np.nan_to_num([edges, np.maximum(links, np.maximum(edges, edges.T))])
    chosen = np.array([support, support | support.T])
    scores = (evidence.clip(1e-9 * chosen, 1 - 1e-9) + chosen) / 2
    return np.maximum(scores, [0 * edges, scores[1].T]) * ~np.eye(len(support), dtype=bool)
