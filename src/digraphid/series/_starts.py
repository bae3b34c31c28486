"""Starts that follow from a graph: its edges chosen again, turned round, or joined into loops.

The engine chooses the edges. These say with which effects an absent edge would enter, and which way
a link within a row runs, since no expansion about one direction can see the other.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy.sparse.csgraph import connected_components, shortest_path

from digraphid.core import Array
from digraphid.engine import select
from digraphid.series._equations import Equations
from digraphid.series._graph import NEARLY, Graph

Move = Callable[[Graph, Equations], Array]

_SHORTLIST = 3  # new parents of a node, of each timing, that are fitted after screening by moments
_SCREENED = 4  # times less than its price: what the moments must promise of such a parent
_PASSES = 12  # over the moves. Each may give a node several parents
_SELECTIONS = 3  # rounds with one set of offers, which go stale as the graph changes


def improved(graph: Graph, equations: Equations, moves: list[Move], most: float = np.inf) -> Graph:
    """Make the moves in turn while any lowers the criterion, or until there are too many edges."""
    idle = 0
    for move in moves * _PASSES:
        if idle == len(moves) or graph.edges.sum() > most or graph.setting.clock.expired:
            break
        idle += 1
        with suppress(np.linalg.LinAlgError):
            effects = move(graph, equations)
            if not np.array_equal(effects != 0, graph.effects != 0):
                trial = Graph.fitted(graph.setting, effects)
                if trial.criterion < graph.criterion - NEARLY.amount:
                    graph, idle = trial, 0
    return graph


def rechosen(graph: Graph, equations: Equations) -> Array:
    """With the edges on offer that close no loop, the best first."""
    reach, offers = _reach(graph.within), np.zeros_like(graph.model.profiles)
    for _, (i, j), effects in sorted(_candidates(graph, equations), key=lambda c: c[:2]):
        if not offers[i, j].any() and not (effects[0] and reach[j, i]):
            offers[i, j] = effects
            reach |= np.outer(reach[:, i], reach[j]) & bool(effects[0])
    return _selected(graph, offers, np.zeros(reach.shape))


def looped(graph: Graph, equations: Equations) -> Array:
    """With the edges on offer that close a loop."""
    setting = graph.setting
    return _selected(
        graph, closing(graph), ~graph.edges * setting.least_gain * len(setting.noise.design)
    )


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
    design, reach = setting.noise.design, _reach(graph.within)

    def value(nodes: tuple[int, int], table: Array) -> float:
        fits = [equations(node, table[node]) for node in nodes]
        (i, j), prices = nodes, np.append(0, setting.prices)
        for edge, equation in zip([(i, j), (j, i)], fits, strict=True):
            acting = equation.effects[design.of(edge[1], True)]
            if table[edge] and setting.leading_slot(acting, edge) < 0:
                return np.inf
        return sum(fit.deviance for fit in fits) + prices[table[i, j]] + prices[table[j, i]]

    def options(i: int, j: int) -> Iterator[Array]:
        turnable = parents[i, j] == 2 and not setting.required[i, j]
        for forth, back in [(3 - parents[i, j], parents[j, i])] + [(0, 2), (1, 2)] * int(turnable):
            table = parents.copy()
            table[i, j], table[j, i] = forth, back
            if 2 not in (forth, back) or _n_looped(table == 2) <= _n_looped(parents == 2):
                yield table

    in_loop = (reach & reach.T).sum(axis=1) > 1
    for i, j in np.argwhere(graph.edges & ~np.outer(in_loop, in_loop)).tolist():
        if parents[i, j] and not setting.clock.expired:
            best = min([parents, *options(i, j)], key=lambda table: round(value((i, j), table), 3))
            if best is not parents:
                parents = best
                effects[[i, j]] = [equations(node, parents[node]).effects for node in (i, j)]
    return effects


def _selected(graph: Graph, offers: Array, surcharges: Array) -> Array:
    model, point, prices = graph.for_selection(offers, surcharges)
    return model.effects(select(model, point, prices, NEARLY, graph.setting.clock, _SELECTIONS)[0])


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


def _n_looped(edges: Array) -> int:
    return len(edges) - int(connected_components(edges, connection="strong")[0])
