"""How often each edge is chosen in resamples, at a small part of the cost of one search.

A resample moves the estimates and the scores by a draw of their sampling error. The edges are then
chosen again in the deviance's quadratic model about the best graph: they may be turned round,
dropped or added. The search is not repeated, so a quite different graph is never reached.
"""

import numpy as np
from scipy.linalg import blas, lapack

from digraphid.core import Array, Clock
from digraphid.likelihood._selection import EdgePenalty, stepwise
from digraphid.likelihood._sweeps import NO_INFORMATION, Sweeps, SweepTable

RESAMPLES = 100  # so a share is right to 0.05 or better


def stability(
    table: SweepTable, penalty: EdgePenalty, rng: np.random.Generator, clock: Clock
) -> Array:
    """For each of the table's unknowns, the share of resamples that have it."""
    edges, opposites = _turnable(table)
    chosen = np.zeros(table.size)
    for values in _resampled_values(table, rng):
        resample = Sweeps(table, values)
        for edge, opposite in zip(*_better_turned(table, values, edges, opposites), strict=True):
            resample.sweep(edge)
            resample.sweep(opposite)
        chosen += stepwise(resample, penalty, clock).inside[: table.size]
    return chosen / RESAMPLES


def _resampled_values(table: SweepTable, rng: np.random.Generator) -> Array:
    """Estimates vary by minus their block of the table, and scores, independently, by theirs."""
    values, inside = np.tile(table.values, (RESAMPLES, 1)), table.inside[: table.size]
    for sign, members in ((-1, np.flatnonzero(inside)), (1, np.flatnonzero(~inside))):
        if len(members):  # constraints make the blocks singular, so the factor is pivoted
            span = slice(members[0], members[-1] + 1)
            block = sign * table.matrix[span, span]
            factor, order, rank, _ = lapack.dpstrf(block.T, overwrite_a=True)
            draws = np.zeros((RESAMPLES, len(members)))
            draws[:, :rank] = rng.normal(size=(RESAMPLES, rank))
            factor[rank:] = 0
            noise = blas.dtrmm(1.0, factor, draws, side=1)
            values[:, members[order - 1]] += noise
    return values


def _turnable(table: SweepTable) -> tuple[Array, Array]:
    """The places in the table of the one-way edges that could be turned, and of their opposites."""
    layout, inside = table.local.point.layout, table.inside[: table.size]
    places = np.full((layout.n_nodes, layout.n_nodes), -1)
    rows, columns = layout.rows[table.chosen], layout.columns[table.chosen]
    places[rows, columns] = np.arange(table.size)
    opposites = places[columns, rows]
    turnable = inside & layout.optional[table.chosen] & (opposites >= 0) & ~inside[opposites]
    return np.flatnonzero(turnable), opposites[turnable]


def _better_turned(
    table: SweepTable, values: Array, edges: Array, opposites: Array
) -> tuple[Array, Array]:
    """Those of the edges whose opposite, in their place, would lower the deviance more."""
    layout, unknowns = table.local.point.layout, table.chosen[opposites]
    variances, across = -table.diagonal[edges], table.matrix[edges, opposites]
    variances = np.maximum(variances, NO_INFORMATION)
    scores = values[opposites] + across * values[edges] / variances
    information = np.maximum(table.diagonal[opposites] + across**2 / variances, NO_INFORMATION)
    allowed = np.where(scores > 0, layout.upper[unknowns] > 0, layout.lower[unknowns] < 0)
    better = allowed & (scores**2 / information > values[edges] ** 2 / variances)
    return edges[better], opposites[better]
