"""How often each edge is chosen in resamples, at a small part of the cost of one search.

A resample moves the estimates and the scores by a draw of their sampling error. The edges are then
chosen again in the deviance's quadratic model about the best graph: they may be turned round,
dropped or added. The search is not repeated, so a quite different graph is never reached.
"""

import numpy as np
from scipy.linalg import lapack

from digraphid.core import Array, Clock
from digraphid.likelihood._selection import NO_INFORMATION, EdgePenalty, Sweeps, SweepTable

RESAMPLES = 100  # so a share is right to 0.05 or better


def stability(
    table: SweepTable, penalty: EdgePenalty, rng: np.random.Generator, clock: Clock
) -> Array | None:
    """For each unknown, the share of resamples that have it; ``None`` if time ran out first."""
    point, k = table.local.point, table.size
    edges, opposites = _turnable(table)
    chosen = np.zeros(k)
    for values in _resampled_values(table, rng):
        resample = _Resample(table, values)
        for edge, opposite in zip(*_better_turned(table, values, edges, opposites), strict=True):
            resample.sweep(edge)
            resample.sweep(opposite)
        resample.stepwise(penalty, clock)
        chosen += resample.inside[:k]
    if clock.expired:
        return None
    shares = (point.weights != 0).astype(float)  # those held at a bound are not in the table
    shares[table.chosen] = chosen / RESAMPLES
    return shares


class _Resample(Sweeps):
    """A table with other values. It keeps its sweeps apart, since a copy of the table is dear."""

    def __init__(self, table: SweepTable, values: Array) -> None:
        self.local, self.chosen, self.values = table.local, table.chosen, values
        self.inside, self._diagonal = table.inside.copy(), table.diagonal.copy()
        self._table = table.table
        self._columns, self._entries = np.empty((0, len(values))), np.empty(0)

    @property
    def diagonal(self) -> Array:
        return self._diagonal

    def sweep(self, pivot: int) -> None:
        """A sweep subtracts u u' / entry, where u is the pivot's column with 1 taken from (or,
        to drop it, added to) the pivot's own place. That is right off the diagonal.
        """
        sign, entry = -1 if self.inside[pivot] else 1, self._diagonal[pivot]
        column = self._table[pivot] - (self._columns[:, pivot] / self._entries) @ self._columns
        value = self.values[pivot]
        self.values -= column * (value / entry)
        self._diagonal -= column**2 / entry
        self._diagonal[pivot], self.values[pivot] = -1 / entry, sign * value / entry
        column[pivot] = entry - sign
        self._columns = np.vstack([self._columns, column])
        self._entries = np.append(self._entries, entry)
        self.inside[pivot] = not self.inside[pivot]


def _resampled_values(table: SweepTable, rng: np.random.Generator) -> Array:
    """Estimates vary by minus their block of the table, and scores, independently, by theirs."""
    values, inside = np.tile(table.values, (RESAMPLES, 1)), table.inside[: table.size]
    for sign, members in ((-1, np.flatnonzero(inside)), (1, np.flatnonzero(~inside))):
        if len(members):  # constraints make the blocks singular, so the factor is pivoted
            block = sign * table.table[np.ix_(members, members)]
            factor, order, rank, _ = lapack.dpstrf(block.T, overwrite_a=True)
            noise = rng.normal(size=(RESAMPLES, rank)) @ np.triu(factor[:rank])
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
    variances, across = -table.diagonal[edges], table.table[edges, opposites]
    variances = np.maximum(variances, NO_INFORMATION)
    scores = values[opposites] + across * values[edges] / variances
    information = np.maximum(table.diagonal[opposites] + across**2 / variances, NO_INFORMATION)
    allowed = np.where(scores > 0, layout.upper[unknowns] > 0, layout.lower[unknowns] < 0)
    better = allowed & (scores**2 / information > values[edges] ** 2 / variances)
    return edges[better], opposites[better]
