"""What a fitted graph leaves unexplained, what it predicts, and how firmly each edge stands."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from digraphid.core import Array
from digraphid.likelihood._findings import REJECTED, TOLERATED
from digraphid.likelihood._stability import RESAMPLES
from digraphid.likelihood.series._bursts import least_deviance
from digraphid.likelihood.series._design import Design, given
from digraphid.likelihood.series._equations import Equation, Group
from digraphid.likelihood.series._graphs import Change, Graph, changed, groups
from digraphid.likelihood.series._prepared import BLOCKS
from digraphid.likelihood.series._result import Leftover
from digraphid.likelihood.series._search import Search

_FAR = 50  # a deviance by which a rival that is behind almost never wins a resample
_ALIKE = 0.15  # a correlation of two nodes' levels of noise that is more than slow bursts by chance
_RIVALS = 3  # of each edge, the nearest graphs without it


def leftover(search: Search, graph: Graph) -> Leftover:
    """A portmanteau test of the disturbances of different nodes, with robust variances."""
    design, n = search.design, len(graph)
    scores = np.zeros((n, design.values.shape[1]), np.float32)
    for node, equation in search.fitted(graph).items():
        precisions = search.equations.row_costs(equation)[1]
        score = search.equations.disturbances(equation) * precisions
        scores[node, design.rows] = score / score.std()
    squares, found = scores**2, []
    for delay in (0, *range(design.delays[1], design.delays[1] + design.lags + 1)):
        early = slice(scores.shape[1] - delay)
        ratios = (scores[:, delay:] @ scores[:, early].T) ** 2
        ratios /= squares[:, delay:] @ squares[:, early].T + 1e-30
        found.append(ratios[~np.eye(n, dtype=bool)] if delay else ratios[np.triu_indices(n, 1)])
    ratios = np.concatenate(found).astype(float)
    overall = stats.chi2.sf(ratios.sum(), len(ratios))
    worst = len(ratios) * stats.chi2.sf(ratios.max(), 1)
    excess = float(ratios.sum() - len(ratios)) / len(design) / n
    fits = worst > REJECTED and (overall > REJECTED or ratios.mean() < TOLERATED)
    return Leftover(float(ratios.mean()), float(min(overall, worst)), bool(fits), excess)


def gain(search: Search, graph: Graph) -> float:
    """The deviance that the edges save, beside steady nodes with none.

    The search weighs rows as for strong bursts. Here they are only as strong as is likeliest, so
    that the figure can be held against that of any other model.
    """
    design, equations = search.design, search.equations
    squares = (equations.squares(equation) for equation in search.fitted(graph).values())
    volume = sum(equations.fit(group).volume for group in groups(graph))
    deviance = sum(least_deviance(node, equations.bursts) for node in squares)
    alone = [given(design.moments, [i], design.own(i)[1:]).item() for i in range(len(graph))]
    return float(len(design) * (np.log(alone).sum() + len(graph) + volume) - deviance)


def bursting_together(search: Search, graph: Graph) -> int:
    """The edges within a row whose ends' disturbances, though uncorrelated, grow and fade as one.

    A hidden cause of both ends leaves that trace, and so does an edge that points the wrong way.
    """
    if (bursts := search.equations.bursts) is None:
        return 0
    equations = search.fitted(graph).values()
    alike = np.corrcoef(
        [np.log(search.equations.row_costs(e)[1][bursts.starts]) for e in equations]
    )
    least, n = max(_ALIKE, 5 / np.sqrt(len(bursts.starts))), len(graph)
    return sum(bool(alike[i, j] > least) for i in range(n) for j, now in graph[i] if now and j < n)


def without_proxies(search: Search, graph: Graph, least: float) -> Graph:
    """The graph less the edges that gain under ``least`` once all the other nodes are known.

    Such an edge stands for a cause that many nodes share, such as the weather, or for a neighbour
    that is measured with noise. Knowing a common child can hide a true edge, so an edge that gains
    enough without those stays too.
    """
    design, n = search.design, len(graph)
    count = design.width * (design.lags + 1)
    precision = np.linalg.inv(design.calm_moments)

    def gain(node: int, source: int, unknown: list[int]) -> float:
        kept = [node, *design.of(source, True)]
        hidden = [column for child in unknown for column in range(child, count, design.width)]
        block = given(precision, kept, hidden) if hidden else precision[np.ix_(kept, kept)]
        return float(np.log(block[0, 0] * np.linalg.inv(block)[0, 0]))

    def stays(node: int, source: int) -> bool:
        if source >= n or search.allowed.required[node, source]:
            return True
        shared = [k for k in range(n) if {node, source} <= dict(graph[k]).keys()]
        return max(gain(node, source, []), gain(node, source, shared)) > least

    return tuple(tuple(p for p in parents if stays(i, p[0])) for i, parents in enumerate(graph))


def held_out(design: Design, graph: Graph, robust: bool) -> tuple[float, float]:
    """The mean share of a node's variance beyond its own past that its parents predict.

    The weights are fitted to alternate blocks of rows and tried on the others, both ways round.
    The first share uses the parents' present row too, and the second only their past.
    """
    blocks = np.array_split(design.rows, BLOCKS)
    halves = [design.on(np.concatenate(blocks[start::2])) for start in (0, 1)]
    moments = [half.calm_moments if robust else half.moments for half in halves]

    def error(node: int, extra: list[int]) -> float:
        columns, total = design.own(node) + extra, 0.0
        for fitted, tried in (moments, moments[::-1]):
            weights = np.linalg.inv(fitted[np.ix_(columns, columns)])[0]
            total += weights @ tried[np.ix_(columns, columns)] @ weights / weights[0] ** 2
        return total

    shares = []
    for node, parents in enumerate(graph):
        drivers = [c for p in parents if p[0] >= len(graph) for c in design.of(*p)]
        options = (
            [c for j, now in parents if j < len(graph) for c in design.of(j, now and present)]
            for present in (True, False)
        )
        shares.append([1 - error(node, drivers + c) / error(node, drivers) for c in options])
    present, past = np.mean(shares, axis=0)
    return float(present), float(past)


def stability(search: Search, graph: Graph, rng: np.random.Generator) -> Array | None:
    """The share of resamples of whole blocks in which each edge beats its nearest rivals.

    A rival drops the edge, turns it, or puts another in its place. Each block's cost is kept from
    the fit to all the rows, so nothing is fitted again. ``None`` if time ran out.
    """
    n, rows = len(graph), len(search.design)
    starts = np.arange(BLOCKS) * rows // BLOCKS
    counts = rng.multinomial(BLOCKS, np.full(BLOCKS, 1 / BLOCKS), RESAMPLES)

    @cache
    def swings(equation: Equation) -> Array:
        costs = search.equations.row_costs(equation)[0]
        return counts @ np.add.reduceat(costs - costs.mean(), starts) / rows

    def resampled(group: Group) -> Any:
        return search.value(group) + sum(
            map(swings, search.equations.fit(group).equations.values())
        )

    shares, present = np.zeros((n, n)), set(groups(graph))
    goal = search.total(graph) + _FAR / rows
    for node, parents in enumerate(graph):
        for source in (source for source, _ in parents if source < n):
            if search.clock.expired:
                return None
            kept = np.ones(RESAMPLES)
            for change in _rivals(search, graph, node, source):
                parts = set(groups(changed(graph, change)))
                if any(len(part) > 1 for part in parts - present):
                    search.refitted(graph, change, goal)
                lead = sum(map(resampled, parts - present)) - sum(map(resampled, present - parts))
                kept = np.minimum(kept, np.where(np.abs(lead) * rows < 1e-3, 0.5, lead > 0))
            shares[node, source] = kept.mean()
    return shares


def _rivals(search: Search, graph: Graph, node: int, source: int) -> Iterator[Change]:
    lacking = [{node: p} for _, p in search.moves(node, graph[node]) if source not in dict(p)]
    yield from lacking[:_RIVALS]
    turns = search.turns(graph, node, source, thorough=True)
    yield from sorted(turns, key=search.apart)[:_RIVALS]
