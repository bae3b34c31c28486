"""A user's constraints on a series: what they say of single edges, and the best weights in them.

The deviance is taken as quadratic in the weights, about those that the search found.
"""

from dataclasses import replace

import numpy as np

from digraphid.core import Array, InfeasibleError
from digraphid.likelihood.series._graphs import Allowed
from digraphid.likelihood.series._result import SeriesAnalysis
from digraphid.model import ForbiddenEdges, Prior, Statement, solved

_DUST = 1e-6  # of the heaviest weight: what a solver leaves in place of 0, or of a limit
_NEW_EDGE = 1e3  # times the price of moving a weight: edges are added only if there is no other way


def allowed_by(prior: Prior) -> Allowed:
    lower, upper, edges = prior.region.lower, prior.region.upper, ~prior.region.diagonal
    if prior.region.symmetric:
        lower, upper = np.maximum(lower, lower.T), np.minimum(upper, upper.T)
    return Allowed((upper > 0) & edges, (lower < 0) & edges, ((lower > 0) | (upper < 0)) & edges)


def self_loops(prior: Prior) -> Array:
    return np.diag((prior.region.upper > 0) | (prior.region.lower < 0))


def is_met(prior: Prior, found: SeriesAnalysis) -> bool:
    shift = found.weights * _entries(found)
    return not any(rule.violation(shift, prior.labels) for rule in prior.constraints)


def _entries(found: SeriesAnalysis) -> Array:
    return found.support | np.diag(found.self_loops)


def needed_edges(prior: Prior, found: SeriesAnalysis) -> Array:
    """The edges that were found, and a few more if the constraints cannot be met on those."""
    import cvxpy as cp

    entries = _entries(found)
    shift = found.weights * entries
    statement = Statement.of(prior.constraints, prior.labels)
    # Unequal prices, or a tie would be split over many edges: those that the data suggest are low.
    prices = np.where(entries, 1, _NEW_EDGE / (1 + np.abs(found.filter) + np.abs(found.filter.T)))
    cost = 1 + cp.sum(cp.multiply(prices, cp.abs(statement.shift - shift)))
    nearest = statement.shift.value if solved(statement.minimising(cost)) else prior.nearest(shift)
    sizes = np.abs(nearest)
    edges = found.support | (sizes > _DUST * sizes.max()) & ~prior.region.diagonal
    return edges | edges.T if prior.region.symmetric else edges


def within(prior: Prior, found: SeriesAnalysis) -> SeriesAnalysis:
    """The likeliest weights that meet the constraints, on the same edges."""
    import cvxpy as cp

    entries, labels = _entries(found), prior.labels
    if not entries.any():
        return found
    kept, best, errors = entries[found.estimated], found.weights[entries], found.stderr[entries]
    correlations = found.covariance[np.ix_(kept, kept)] / np.outer(errors, errors)
    whitener = np.linalg.inv(np.linalg.cholesky(correlations + _DUST * np.eye(len(best)))) / errors
    absent = [(labels[j], labels[i]) for i, j in np.argwhere(~entries)]
    held = Prior((*prior.constraints, *[ForbiddenEdges(absent)] * bool(absent)), labels)
    statement = Statement.of(held.constraints, labels)
    distance = cp.norm(whitener @ (statement.shift[entries] - best))
    rough = statement.shift.value if solved(statement.minimising(1 + distance)) else found.weights
    try:
        shift = held.nearest(rough) * entries
    except InfeasibleError:  # time ran out before the edges that they need were fitted
        shift = prior.nearest(found.weights * entries)
    note = "The weights were moved to the likeliest that meet the constraints."
    return replace(
        found,
        weights=np.where(prior.region.diagonal & ~entries, found.weights, shift),
        strain=float(np.sum((whitener @ (shift[entries] - best)) ** 2)),
        equations=_binding(prior, shift, entries),
        notes=(note, *found.notes),
    )


def _binding(prior: Prior, shift: Array, entries: Array) -> int:
    """The independent equations that hold these entries. Each curved constraint counts as one."""
    matrix, low, high = prior.rows
    values, cells = matrix @ shift.ravel(), np.flatnonzero(entries)
    tight = np.minimum(values - low, high - values) <= _DUST * (abs(matrix) @ np.abs(shift.ravel()))
    rows = [matrix[np.flatnonzero(tight)][:, cells].toarray()]
    rows.append(np.eye(len(cells))[np.abs(shift[entries]) <= _DUST * np.abs(shift).max()])
    if prior.region.symmetric:
        mirrors = np.arange(shift.size).reshape(shift.shape).T[entries]
        rows.append(np.eye(len(cells)) - np.equal.outer(mirrors, cells))
    return int(np.linalg.matrix_rank(np.vstack([*rows, 0 * cells]))) + len(prior.curved)
