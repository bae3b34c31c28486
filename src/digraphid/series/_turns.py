"""Which way a link within a row runs. No expansion about one direction can see the other, so the
two nodes' equations are fitted both ways.
"""

import numpy as np

from digraphid.core import Array
from digraphid.observations import BLOCKS
from digraphid.series._equations import Equations
from digraphid.series._graph import Graph, Setting, closes_loop, in_loop, reach


def reoriented(graph: Graph, equations: Equations) -> Array:
    """With each edge outside a loop turned round or retimed, wherever that fits better."""
    setting, parents, effects = graph.setting, graph.parents, graph.effects.copy()
    for i, j in np.argwhere(_outside_loops(graph)).tolist():
        if parents[i, j] and not setting.clock.expired:
            retimed = parents.copy()
            retimed[i, j] = 3 - parents[i, j]
            options = [parents, *_no_new_loop([retimed], parents)]
            options += _turned(setting, equations, parents, i, j)
            parents = min(options, key=lambda table: _value(setting, equations, table, [i, j]))
    for node in np.flatnonzero((parents != graph.parents).any(axis=1)).tolist():
        effects[node] = equations(node, parents[node]).effects
    return effects


def leads(graph: Graph, equations: Equations) -> Array:
    """N x N x blocks: by how much each edge beats the best graph that has it turned, in each block
    of rows. It is infinite where there is no such graph.
    """
    setting, noise, parents = graph.setting, equations.noise, graph.parents
    starts = np.arange(BLOCKS) * len(noise.design) // BLOCKS
    found = np.full((*parents.shape, BLOCKS), np.inf)

    def changed(table: Array) -> list[int]:
        return np.flatnonzero((table != parents).any(axis=1)).tolist()

    def loss(table: Array) -> float:
        ours, theirs = (_value(setting, equations, t, changed(table)) for t in (parents, table))
        return theirs - ours

    def by_block(table: Array, nodes: list[int]) -> Array:
        effects = [equations(node, table[node]).effects for node in nodes]
        coefficients = np.eye(*graph.effects.shape)[nodes] - effects
        costs = noise.row_costs(coefficients, np.array(nodes)).sum(axis=0)
        mean = _value(setting, equations, table, nodes) / BLOCKS
        return mean + np.add.reduceat(costs - costs.mean(), starts)

    for i, j in np.argwhere(_outside_loops(graph)).tolist():
        turned = [] if setting.clock.expired else _turned(setting, equations, parents, i, j)
        if turned:
            rival = min([*turned, *_rerooted(setting, equations, parents, i, j)], key=loss)
            found[i, j] = by_block(rival, changed(rival)) - by_block(parents, changed(rival))
    return np.nan_to_num(found, nan=np.inf, posinf=np.inf)


def _turned(setting: Setting, equations: Equations, parents: Array, i: int, j: int) -> list[Array]:
    """The tables of parents in which the edge j -> i within a row is turned. Either end may then
    need a parent of the other, or do without one of its own.
    """
    allowed = any(sign[j, i] for sign in setting.signs) and not setting.required[i, j]
    if parents[i, j] < 2 or not allowed:
        return []
    turned = parents.copy()
    turned[i, j], turned[j, i] = 0, 2
    delayed, mended = turned.copy(), turned.copy()
    delayed[i, j] = 1
    for node, other in (i, j), (j, i):
        rows = [turned[node]]
        for k in np.flatnonzero((turned[node] | turned[other]) * ~setting.required[node]):
            if k not in (i, j):
                rows.append(row := turned[node].copy())
                row[k] = 0 if row[k] else turned[other, k]
        mended[node] = min(
            rows, key=lambda row: equations.roughly(node, row) + setting.cost(node, row)
        )
    return _no_new_loop([turned, delayed, mended], parents)


def _rerooted(
    setting: Setting, equations: Equations, parents: Array, i: int, j: int
) -> list[Array]:
    """The table in which i comes before all its ancestors within the row, if steady disturbances
    could hardly tell it from this one. They are put in order by maximum cardinality search, which
    keeps the covariance whenever any order with j -> i turned does.
    """
    within = parents == 2
    nodes, links = np.flatnonzero(reach(within)[i]), within | within.T
    ranks, counts = np.full(len(parents), len(parents)), (np.arange(len(parents)) == j) / 2
    for rank in range(len(nodes)):
        waiting = nodes[ranks[nodes] > rank]
        ranks[node := waiting[counts[waiting].argmax()] if rank else i] = rank
        counts += links[node]
    turning = within & (ranks[:, None] < ranks) & np.isin(np.arange(len(parents)), nodes)
    table = np.where(turning.T, 2, parents * ~turning)
    loss = sum(
        equations.roughly(k, table[k]) - equations.roughly(k, parents[k]) for k in nodes.tolist()
    )
    barred = (turning & (setting.required | ~np.any(setting.signs, axis=0).T)).any()
    return [table] * bool(
        loss < 2 * setting.prices[i, j, 2] and not (barred or in_loop(within)[nodes].any())
    )


def _no_new_loop(tables: list[Array], parents: Array) -> list[Array]:
    """Equations alone say nothing of a loop."""
    return [table for table in tables if not closes_loop(table == 2, (table == 2) & (parents < 2))]


def _value(setting: Setting, equations: Equations, parents: Array, nodes: list[int]) -> float:
    """These nodes' part in the criterion; infinite if an optional edge has a barred sign."""
    total, design = 0.0, setting.noise.design
    for node in nodes:
        deviance, effects = equations(node, parents[node])
        for source in np.flatnonzero(parents[node] * ~setting.required[node]).tolist():
            if setting.leading_slot(effects[design.of(source, True)], (node, source)) < 0:
                return np.inf
        total += deviance + setting.cost(node, parents[node])
    return round(total, 3)  # so that rounding breaks no tie


def _outside_loops(graph: Graph) -> Array:
    return graph.edges & ~np.outer(*[in_loop(graph.within)] * 2)
