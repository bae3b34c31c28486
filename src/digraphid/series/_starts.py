"""Starts that follow from a graph: its edges chosen again, turned round, or joined into loops.

The engine chooses the edges. These say with which effects an absent edge would enter, and which way
a link within a row runs, since no expansion about one direction can see the other.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components, shortest_path

from digraphid.core import Array
from digraphid.engine import SETTLED, select
from digraphid.observations import BLOCKS
from digraphid.series._equations import Equations
from digraphid.series._graph import Graph, Setting

Move = Callable[[Graph, Equations], Array]

_SHORTLIST = 3  # new parents of a node, of each timing, that are fitted after screening by moments
_SCREENED = 4  # times less than its price: what the moments must promise of such a parent
_PASSES = 12  # over the moves. Each may give a node several parents
_SELECTIONS = 3  # rounds with one set of offers, which go stale as the graph changes


def improved(
    graph: Graph,
    equations: Equations,
    moves: list[Move],
    most: float = np.inf,
    passes: int = _PASSES,
) -> Graph:
    """Make the moves in turn while any lowers the criterion, or until there are too many edges."""
    idle = 0
    for move in moves * passes:
        if idle == len(moves) or graph.edges.sum() > most or graph.setting.clock.expired:
            break
        idle += 1
        with suppress(np.linalg.LinAlgError):
            effects = move(graph, equations)
            if not np.array_equal(effects != 0, graph.effects != 0):
                trial = Graph.fitted(graph.setting, _refreshed(effects, equations))
                if trial.criterion < graph.criterion - SETTLED.amount:
                    graph, idle = trial, 0
    return graph


def rechosen(graph: Graph, equations: Equations) -> Array:
    """With the edges on offer that close no loop, the best first."""
    reach, offers = _reach(graph.within), np.zeros_like(graph.model.profiles)
    for _, (i, j), effects in sorted(_candidates(graph, equations), key=lambda c: c[:2]):
        if not offers[i, j].any() and not (effects[0] and reach[j, i]):
            offers[i, j] = effects
            reach |= np.outer(reach[:, i], reach[j]) & bool(effects[0])
    return _selected(graph, offers)


def looped(graph: Graph, equations: Equations) -> Array:
    """With the edges on offer that close a loop. A loop's valley is curved, so its expansion
    promises too little: they enter at chance's price, and must then earn the full one.
    """
    setting = graph.setting
    effects = _selected(graph.under(replace(setting, least_gain=0)), closing(graph))
    if not setting.least_gain or np.array_equal(effects != 0, graph.effects != 0):
        return effects
    return _selected(Graph.fitted(setting, effects), np.zeros_like(graph.model.profiles))


def closing(graph: Graph) -> Array:
    """Offers of the edges within a row that would close a loop: those against an edge, and in a
    small graph all. Each acts on its target before the target's own memory does.
    """
    setting, design, n = graph.setting, graph.setting.noise.design, len(graph.edges)
    back = _reach(graph.within) if setting.layout.small else graph.within
    memory = -design.gathered(graph.effects)[np.diag_indices(n)]
    memory[:, 0] = 1
    signs = np.where(setting.signs[0], 1.0, -1.0 * setting.signs[1])
    return (signs * (back.T & ~graph.edges))[..., None] * memory[:, None]


def reoriented(graph: Graph, equations: Equations) -> Array:
    """With each edge outside a loop turned round or retimed, wherever that fits better."""
    setting, effects, parents = graph.setting, graph.effects.copy(), _parents(graph)
    for i, j in np.argwhere(_outside_loops(graph)).tolist():
        if parents[i, j] and not setting.clock.expired:
            retimed = parents.copy()
            retimed[i, j] = 3 - parents[i, j]
            options = [
                *_no_new_loop([parents, retimed], parents),
                *_turned(setting, equations, parents, i, j),
            ]
            best = min(options, key=lambda table: _value(setting, equations, table, [i, j]))
            if best is not parents:
                parents = best
                effects[[i, j]] = [equations(node, parents[node]).effects for node in (i, j)]
    return effects


def leads(graph: Graph, equations: Equations) -> Array:
    """N x N x blocks: by how much each edge beats the best graph that has it turned, in each block
    of rows. It is infinite where there is no such graph.
    """
    setting, noise, parents = graph.setting, equations.noise, _parents(graph)
    starts = np.arange(BLOCKS) * len(noise.design) // BLOCKS
    found = np.full((*parents.shape, BLOCKS), np.inf)

    def by_block(table: Array, nodes: list[int]) -> Array:
        effects = [equations(node, table[node]).effects for node in nodes]
        coefficients = np.eye(*graph.effects.shape)[nodes] - effects
        costs = noise.row_costs(coefficients, np.array(nodes)).sum(axis=0)
        return (
            np.add.reduceat(costs - costs.mean(), starts)
            + _value(setting, equations, table, nodes) / BLOCKS
        )

    for i, j in np.argwhere(_outside_loops(graph)).tolist():
        turned = _turned(setting, equations, parents, i, j)
        if turned and not setting.clock.expired:
            rival = min(turned, key=lambda table: _value(setting, equations, table, [i, j]))
            found[i, j] = by_block(rival, [i, j]) - by_block(parents, [i, j])
    return np.nan_to_num(found, nan=np.inf, posinf=np.inf)


def _turned(setting: Setting, equations: Equations, parents: Array, i: int, j: int) -> list[Array]:
    """The tables of parents in which the edge j -> i within a row is turned. Either end may then
    need a parent of the other, or do without one of its own.
    """
    if (
        parents[i, j] < 2
        or setting.required[i, j]
        or not (setting.signs[0] | setting.signs[1])[j, i]
    ):
        return []
    turned, prices = parents.copy(), np.append(0, setting.prices)
    turned[i, j], turned[j, i] = 0, 2
    delayed, mended = turned.copy(), turned.copy()
    delayed[i, j] = 1
    for node, other in (i, j), (j, i):
        rows = [turned[node]]
        for k in np.flatnonzero((turned[node] | turned[other]) * ~setting.required[node]):
            if k not in (i, j):
                rows.append(row := turned[node].copy())
                row[k] = 0 if row[k] else turned[other, k]
        mended[node] = min(rows, key=lambda row: equations.roughly(node, row) + prices[row].sum())
    return _no_new_loop([turned, delayed, mended], parents)


def _no_new_loop(tables: list[Array], parents: Array) -> list[Array]:
    """Equations alone say nothing of a loop."""
    return [table for table in tables if not (_in_loop(table == 2) & ~_in_loop(parents == 2)).any()]


def _value(setting: Setting, equations: Equations, parents: Array, nodes: list[int]) -> float:
    """These nodes' part in the criterion; infinite if an optional edge has a barred sign."""
    total, design = 0.0, setting.noise.design
    for node in nodes:
        deviance, effects = equations(node, parents[node])
        for source in np.flatnonzero(parents[node] * ~setting.required[node]).tolist():
            if setting.leading_slot(effects[design.of(source, True)], (node, source)) < 0:
                return np.inf
        total += deviance + np.append(0, setting.prices)[parents[node]].sum()
    return round(total, 3)  # so that rounding breaks no tie


def _in_loop(edges: Array) -> Array:
    groups = connected_components(edges, connection="strong")[1]
    return np.bincount(groups)[groups] > 1


def _outside_loops(graph: Graph) -> Array:
    return graph.edges & ~np.outer(*[_in_loop(graph.within)] * 2)


def _refreshed(effects: Array, equations: Equations) -> Array:
    """With the equations outside every loop at their own best, which are often known already."""
    by_slot = equations.noise.design.gathered(effects)
    within, others = by_slot[..., 0] != 0, ~np.eye(len(effects), dtype=bool)
    parents, effects = (1 * by_slot.any(axis=2) + within) * others, effects.copy()
    for node in np.flatnonzero(~_in_loop(within)).tolist():
        effects[node] = equations(node, parents[node]).effects
    return effects


def _selected(graph: Graph, offers: Array) -> Array:
    model, point, prices = graph.for_selection(offers)
    return model.effects(select(model, point, prices, SETTLED, graph.setting.clock, _SELECTIONS)[0])


def _candidates(
    graph: Graph, equations: Equations
) -> Iterator[tuple[float, tuple[int, int], Array]]:
    """New edges, each with what it would add to the criterion, and its effects."""
    setting, design = graph.setting, graph.setting.noise.design
    for node, parents in enumerate(_parents(graph)):
        for source, timing in [] if setting.clock.expired else _shortlist(graph, equations, node):
            more = parents.copy()
            more[source] = timing
            equation = equations(node, more)
            effects = equation.effects[design.of(source, True)]
            if setting.leading_slot(effects, (node, source)) >= 0:
                change = equation.deviance - equations(node, parents).deviance
                yield round(change + setting.prices[timing - 1], 3), (node, source), effects


def _shortlist(graph: Graph, equations: Equations, node: int) -> Iterator[tuple[int, int]]:
    """The new parents that promise most, by least squares on the moments, and their timings."""
    setting, design, moments = graph.setting, graph.setting.noise.design, equations.noise.moments
    positive, negative = (sign[node] for sign in setting.signs)
    known = equations.columns(node, _parents(graph)[node])
    sources = np.flatnonzero((positive | negative) & ~graph.edges[node])
    solved = np.linalg.solve(moments[np.ix_(known, known)], moments[known])
    variance = moments[node, node] - moments[node, known] @ solved[:, node]
    for timing in (1, 2):
        columns = np.array(design.of(0, timing > 1)) + sources[:, None]
        across = moments[known][:, columns].transpose(1, 2, 0)
        blocks = moments[columns[:, :, None], columns[:, None, :]]
        blocks = blocks - across @ solved[:, columns].transpose(1, 0, 2)
        scores = moments[node, columns] - across @ solved[:, node]
        effects = np.linalg.solve(blocks, scores[:, :, None])[:, :, 0]
        leading = effects[
            np.arange(len(sources)), 0 if timing > 1 else np.abs(effects).argmax(axis=1)
        ]
        gains = len(design) * (effects * scores).sum(axis=1) / variance
        gains *= np.where(leading > 0, positive[sources], negative[sources])
        for k in np.argsort(-gains, kind="stable")[:_SHORTLIST]:
            if _SCREENED * gains[k] > setting.prices[timing - 1]:
                yield int(sources[k]), timing


def _parents(graph: Graph) -> Array:
    return 1 * graph.edges + graph.within


def _reach(edges: Array) -> Array:
    """[i, j] is whether a path leads from j to i, or they are one node."""
    return np.isfinite(shortest_path(edges, unweighted=True))
