"""A graph that changes: an effect that has one weight before some row, and another from it on.

The cumulated scores of every effect are screened at once, as by Nyblom and by Andrews. The equation
of a node that shows a drift is then fitted with the changes that earn their price, one at a time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from digraphid.core import Array, chi2_bar
from digraphid.engine import CONTRADICTED
from digraphid.observations import RIDGE
from digraphid.series import Change, Problem, Regression, SeriesAnalysis, in_loop

BLOCKS, _TRIMMED = 40, 2  # of rows; those at each end are too few to measure a weight in
TRIES = 75  # independent tests that a search over those rows is worth, by Andrews' tables
_FEWEST_ROWS = 10 * BLOCKS // _TRIMMED  # so that either side of a change has ten
_MOST_CHANGES = 4  # in one node's equation
_SCREENED = 2  # times less than its price: what a change must show before the others are fitted


def with_changes(found: SeriesAnalysis, problem: Problem) -> SeriesAnalysis:
    regression, n = found.regression, problem.data.n_nodes
    design = regression.design
    if len(design) < _FEWEST_ROWS:
        return found
    problem.clock.report("looking for changes")
    acting = design.spread(np.ones((n, n, design.lags + 1))) != 0
    within = regression.effects[:, :n] != 0
    # In a loop a source holds some of its target's disturbance, so that its score is no test.
    acting[:, :n] = within & ~np.outer(in_loop(within), in_loop(within))
    for driver in range(n, design.width):
        acting[:, design.of(driver, True)] = True
    price = chi2_bar(CONTRADICTED / (TRIES * acting.sum()), 1) * design.delays[1]
    shown = drifts(_blocks(regression)) * acting
    changes = list[Change]()
    for node in np.flatnonzero(shown.max(axis=1) > price / _SCREENED).tolist():
        suspects = np.flatnonzero(shown[node] > price / _SCREENED**2)
        suspects = suspects[np.argsort(-shown[node, suspects], kind="stable")[: 2 * _MOST_CHANGES]]
        if not problem.clock.expired:
            known = (regression.effects[node] != 0) & (
                acting[node] | (np.arange(acting.shape[1]) >= n)
            )
            changes += _of_node(regression, node, np.flatnonzero(known), suspects, price, problem)
    return replace(found, changes=tuple(sorted(changes)))


def _blocks(regression: Regression) -> Iterator[tuple[Array, Array]]:
    design = regression.design
    for block in np.array_split(np.arange(len(design)), BLOCKS):
        columns = design.on(design.rows[block]).columns(range(design.constant + 1))
        yield regression.residuals[:, block], columns


def drifts(blocks: Iterable[tuple[Array, Array]]) -> Array:
    """N x columns, the largest chi-square statistic that an effect differs across some row. Each
    of the ``BLOCKS`` has a line for each node's misses, and one for each column.
    """
    scores, variances, sizes = [], [], []
    for misses, columns in blocks:
        scores.append(misses @ columns.T)
        variances.append(misses**2 @ columns.T**2)
        sizes.append((columns**2).sum(axis=1, keepdims=True).T)
    score, variance, size = (np.cumsum(each, axis=0) for each in (scores, variances, sizes))
    share = size / (size[-1] + RIDGE)
    spread = variance * (1 - share) ** 2 + (variance[-1] - variance) * share**2
    return ((score - share * score[-1]) ** 2 / (spread + RIDGE))[_TRIMMED - 1 : -_TRIMMED].max(
        axis=0
    )


def _of_node(
    regression: Regression, node: int, known: Array, suspects: Array, price: float, problem: Problem
) -> Iterator[Change]:
    """Changes of its own memory, level and drivers are fitted too, or they would pass for these."""
    design = regression.design
    steady = np.union1d(np.union1d(known, suspects), design.constant).tolist()
    table, target, rows = design.columns(steady), regression.residuals[node], np.arange(len(design))
    candidates = np.searchsorted(steady, [*suspects, design.constant]).tolist()
    found = list[tuple[int, int]]()

    def columns(changes: list[tuple[int, int]]) -> Array:
        return np.vstack([table, *(table[k] * (rows >= row) for k, row in changes)])

    def best(changes: list[tuple[int, int]], among: list[int]) -> tuple[float, int, int]:
        basis = np.linalg.qr(columns(changes).T)[0]
        missed = target - basis @ (target @ basis)
        options = [(*_likeliest(table[k], basis, missed), k) for k in among]
        _, robust, row, k = max(options)
        return robust, k, row

    while len(found) < _MOST_CHANGES and (change := best(found, candidates))[0] > price:
        found.append(change[1:])
    for _ in found[:]:  # each is dated again beside the others, and must still earn its price
        change = best(others := found[1:], [found[0][0]])
        found = others + [change[1:]] * bool(change[0] > price)
    weights = np.linalg.lstsq(columns(found).T, target)[0]
    for (k, row), step in zip(found, weights[len(table) :], strict=True):
        source = steady[k] % design.width
        if steady[k] != design.constant and node != source < design.n_nodes:
            earlier = [other == k and at < row for other, at in found]
            before = regression.effects[node, steady[k]] + weights[k]
            before = (before + weights[len(table) :] @ earlier) / problem.units[node, source]
            after = before + step / problem.units[node, source]
            first, second = problem.data.order[[source, node]].tolist()
            when = problem.data.series.row_named(place := int(design.rows[row]))
            yield Change(place, first, second, float(before), float(after), when)


def _likeliest(column: Array, basis: Array, missed: Array) -> tuple[float, float, int]:
    """What the best change of a column's weight saves, its robust statistic, and its first row."""
    sizes = np.cumsum(column**2)
    left = sizes - (np.cumsum(basis * column[:, None], axis=0) ** 2).sum(axis=1)
    gains = np.cumsum(column * missed) ** 2 / np.maximum(left, np.sqrt(RIDGE) * sizes[-1] + RIDGE)
    trimmed = len(column) * _TRIMMED // BLOCKS
    row = trimmed + int(gains[trimmed - 1 : -trimmed].argmax())
    part = column * (np.arange(len(column)) < row)
    pulls = (part - basis @ (part @ basis)) * missed
    spare = 1 - basis.shape[1] / len(basis)
    return float(gains[row - 1]), float(spare * pulls.sum() ** 2 / (pulls @ pulls + RIDGE)), row
