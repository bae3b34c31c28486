"""How often each edge is chosen in resamples, at a small part of the cost of one search.

A resample moves the estimates and the scores by a draw of their sampling error. The edges are then
chosen again in the deviance's quadratic model about the best graph: they may be turned round,
dropped or added. The search is not repeated, so a quite different graph is never reached.
"""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import blas, lapack

from digraphid.core import Array, Clock
from digraphid.engine._conjugate import NO_INFORMATION
from digraphid.engine._contract import Model, Point
from digraphid.engine._selection import Prices, stepwise
from digraphid.engine._sweeps import Precision, Sweeps, SweepTable, tables

RESAMPLES = 100  # so a share is right to 0.05 or better


def resample(
    model: Model,
    point: Point,
    prices: Prices,
    rng: np.random.Generator,
    clock: Clock,
    leads: Array | None = None,
) -> tuple[Precision, Array | None]:
    """Each weight's precision, and the share of resamples that have it unless time ran out.

    A model that has fitted its edges the other way round can give their ``leads``: for each weight
    and each block of rows, the deviance by which it is ahead.
    """
    found, shares = None, (point.weights != 0).astype(float)
    for table in tables(model.expand(point)):
        found = Sweeps(table).precision(found)
        (edges, opposites), chosen = _turnable(table), np.zeros(table.size)
        for values, ahead in _resamples(table, leads, rng):
            sweeps, frozen = Sweeps(table, values), np.zeros(table.size, bool)
            lead = np.minimum(_leads(table, values, edges, opposites), ahead[edges])
            turned = lead < 2 * rng.logistic(size=len(edges))  # at the odds of the likelihoods
            for edge, opposite in zip(edges[turned], opposites[turned], strict=True):
                sweeps.sweep(edge)
                sweeps.sweep(opposite)
                frozen[edge] = True
            chosen += stepwise(sweeps, prices, frozen, np.inf, clock).inside[: table.size]
        shares[table.chosen] = chosen / RESAMPLES
    assert found is not None
    return found, None if clock.expired else shares


def _resamples(
    table: SweepTable, leads: Array | None, rng: np.random.Generator
) -> Iterable[tuple[Array, Array]]:
    """The table's values and the known leads in each. Where there are blocks of rows it is their
    bootstrap, to first order, which holds even if the model does not.
    """
    ahead = np.full((RESAMPLES, table.size), np.inf)
    if (scores := table.local.block_scores(table.chosen)) is None:
        return zip(_drawn(table, rng), ahead, strict=True)
    counts = rng.multinomial(len(scores), np.full(len(scores), 1 / len(scores)), RESAMPLES)
    if leads is not None:
        known = np.isfinite(leads[table.chosen]).all(axis=1)
        ahead[:, known] = counts @ leads[table.chosen[known]].T
    return zip(table.values + (counts - 1) @ table.response(scores), ahead, strict=True)


def _drawn(table: SweepTable, rng: np.random.Generator) -> Array:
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


def _leads(table: SweepTable, values: Array, edges: Array, opposites: Array) -> Array:
    """How much more each edge lowers the deviance than its opposite would in its place."""
    layout, unknowns = table.local.point.layout, table.chosen[opposites]
    variances, across = -table.diagonal[edges], table.matrix[edges, opposites]
    variances = np.maximum(variances, NO_INFORMATION)
    scores = values[opposites] + across * values[edges] / variances
    information = np.maximum(table.diagonal[opposites] + across**2 / variances, NO_INFORMATION)
    allowed = np.where(scores > 0, layout.upper[unknowns] > 0, layout.lower[unknowns] < 0)
    return values[edges] ** 2 / variances - allowed * scores**2 / information
