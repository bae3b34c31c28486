"""The effects with which absent edges would enter a graph. The engine then chooses among them."""

from collections.abc import Iterator

import numpy as np

from digraphid.core import Array
from digraphid.engine import FEW_ROUNDS, SETTLED, select
from digraphid.series._equations import Equations
from digraphid.series._graph import Graph, reach

_Offer = tuple[float, tuple[int, int], Array]  # what it adds to the criterion, an edge, its effects

_SHORTLIST = 3  # new parents of a node, of each timing, that are fitted after screening by moments
_SCREENED = 4  # times less than its price: what the moments must promise of such a parent


def rechosen(graph: Graph, equations: Equations) -> Array:
    """With the edges on offer that close no loop, the best first."""
    offers, paths = np.zeros_like(graph.model.profiles), reach(graph.within)
    for _, (i, j), effects in sorted(_candidates(graph, equations), key=lambda c: c[:2]):
        if not offers[i, j].any() and not (effects[0] and paths[j, i]):
            offers[i, j] = effects
            paths |= np.outer(paths[:, i], paths[j]) & bool(effects[0])
    return _selected(graph, offers)


def looped(graph: Graph, equations: Equations) -> Array:
    """With the edges on offer that close a loop. A loop's valley is curved, so its expansion
    promises too little: they enter at chance's price, and must then earn the full one.
    """
    setting = graph.setting
    effects = _selected(graph.at(0), closing(graph))
    if not setting.least_gain or np.array_equal(effects != 0, graph.effects != 0):
        return effects
    return _selected(Graph.fitted(setting, effects), np.zeros_like(graph.model.profiles))


def closing(graph: Graph) -> Array:
    """Offers of the edges within a row that would close a loop: those against an edge, and in a
    small graph all. Each acts on its target before the target's own memory does.
    """
    setting, design, n = graph.setting, graph.setting.noise.design, len(graph.edges)
    back = reach(graph.within) if setting.layout.small else graph.within
    memory = -design.gathered(graph.effects)[np.diag_indices(n)]
    memory[:, 0] = 1
    signs = np.where(setting.signs[0], 1.0, -1.0 * setting.signs[1])
    return (signs * (back.T & ~graph.edges))[..., None] * memory[:, None]


def _selected(graph: Graph, offers: Array) -> Array:
    model, point, prices = graph.for_selection(offers)
    return model.effects(select(model, point, prices, SETTLED, graph.setting.clock, FEW_ROUNDS)[0])


def _candidates(graph: Graph, equations: Equations) -> Iterator[_Offer]:
    setting, design = graph.setting, graph.setting.noise.design
    for node, parents in enumerate(graph.parents):
        for source, timing in [] if setting.clock.expired else _shortlist(graph, equations, node):
            more = parents.copy()
            more[source] = timing
            equation = equations(node, more)
            effects = equation.effects[design.of(source, True)]
            if setting.leading_slot(effects, (node, source)) >= 0:
                change = equation.deviance - equations(node, parents).deviance
                change += setting.prices[node, source, timing]
                yield round(change, 3), (node, source), effects


def _shortlist(graph: Graph, equations: Equations, node: int) -> Iterator[tuple[int, int]]:
    """The new parents that promise most, by least squares on the moments, and their timings."""
    setting, design, moments = graph.setting, graph.setting.noise.design, equations.noise.moments
    positive, negative = (sign[node] for sign in setting.signs)
    known = equations.columns(node, graph.parents[node])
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
        slots = 0 if timing > 1 else np.abs(effects).argmax(axis=1)
        leading = effects[np.arange(len(sources)), slots]
        gains = len(design) * (effects * scores).sum(axis=1) / variance
        gains *= np.where(leading > 0, positive[sources], negative[sources])
        for k in np.argsort(-gains, kind="stable")[:_SHORTLIST]:
            if _SCREENED * gains[k] > setting.prices[node, sources[k], timing]:
                yield int(sources[k]), timing
