"""Causes that were not recorded and that move many nodes at once, as a market moves its shares.

A few such factors and a sparse graph are rival accounts of what the past does not predict. Where
the factors are the simpler one, as many as beat chance are estimated and taken for drivers.
"""

from dataclasses import replace

import numpy as np

from digraphid.core import Array
from digraphid.ranking._dependence import pairwise
from digraphid.ranking._looks import Looker, price
from digraphid.ranking._views import Rows, View, view_of

_MOST, _NODES_EACH = 5, 4  # a factor of fewer nodes cannot be told from edges between them
_ROUNDS = 30  # of the factor analysis, by which its deviance has settled
_LEAST_OWN = 0.005  # of a node's variance: one with less would be the factor itself


def shared_factors(rows: Rows, lags: int, looker: Looker) -> Array:
    """A line for each factor; none if a sparse graph does as well."""
    none, counts = rows.values[:0], range(1, min(rows.n_nodes // _NODES_EACH, _MOST) + 1)
    view = view_of(rows, 1, lags, whole=True)
    if view is None or not counts or view.count < 2 * len(view.columns):
        return none
    past, present = view.table[:, 1:].reshape(-1, view.table.shape[2]), view.table[:, 0]
    moments = view.moments[:, 1:, :, 1:].reshape(len(past), len(past))
    across = view.moments[:, 1:, :, 0].reshape(len(past), len(present))
    missed = present - np.linalg.solve(moments, across).T.astype("f4") @ past
    missed /= missed.std(axis=1, keepdims=True) + 1e-9
    surprises = View(missed[:, None], view.count, view.conditions)
    fits = [_analysed(surprises.moments[:, 0, :, 0], count) for count in counts]
    each = price(surprises, pairwise(surprises))
    if min(cost + each * w.size for cost, w in fits) >= _sparse_cost(surprises, each, looker):
        return none
    weights = min(fits, key=lambda fit: fit[0] + fit[1].size * np.log(view.count) / view.count)[1]
    lines = np.zeros((len(weights), rows.values.shape[1]))
    lines[:, rows.history >= lags] = weights @ missed
    return lines


def _analysed(correlation: Array, count: int) -> tuple[float, Array]:
    """The cost in each row of so many factors, and the weights that estimate them."""
    own = np.full(len(correlation), 1 / 2)
    for _ in range(_ROUNDS):
        values, vectors = np.linalg.eigh(correlation / np.sqrt(np.outer(own, own)))
        loadings = vectors[:, -count:] * np.sqrt(np.outer(own, (values[-count:] - 1).clip(0)))
        own = (1 - (loadings**2).sum(axis=1)).clip(_LEAST_OWN)
    precision = np.linalg.inv(loadings @ loadings.T + np.diag(own))
    cost = np.vdot(precision, correlation) - len(own) - np.linalg.slogdet(precision)[1]
    return float(cost), loadings.T @ precision


def _sparse_cost(view: View, each: float, looker: Looker) -> float:
    """The rival is any sparse graph, whatever the caller forbids."""
    free = replace(looker, masks=np.array([~np.eye(len(view.table), dtype=bool)] * 3))
    edges = free.likeliest(view, each, np.arange(len(view.table))) > 0
    kept = (np.append(node, np.flatnonzero(row)) for node, row in enumerate(edges))
    precisions = [np.linalg.inv(view.moments[:, 0, :, 0][np.ix_(k, k)])[0, 0] for k in kept]
    return float(each * edges.sum() - np.log(precisions).sum())
