"""A graph as each node's parents: its changes, its loops, and the signs that it may have."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from digraphid.core import Array
from digraphid.likelihood.series._equations import (
    Group,
    Parent,
    Parents,
)

Graph = tuple[Parents, ...]
Change = dict[int, Parents]

_PRESENT = 1 / 3  # of the largest effect: a present one that is less does not set the sign


@dataclass(frozen=True)
class Allowed:
    """N x N masks, laid out as the shift: the signs that an edge may have, and if it must exist."""

    positive: Array
    negative: Array
    required: Array

    def in_order(self, order: Array) -> "Allowed":
        places = np.ix_(order, order)
        return Allowed(self.positive[places], self.negative[places], self.required[places])


def with_parent(parents: Parents, parent: Parent) -> Parents:
    return tuple(sorted([*without(parents, parent[0]), parent]))


def without(parents: Parents, source: int) -> Parents:
    return tuple(parent for parent in parents if parent[0] != source)


def changed(graph: Graph, change: Change) -> Graph:
    return tuple(change.get(node, parents) for node, parents in enumerate(graph))


def groups(graph: Graph) -> list[Group]:
    """The nodes with their parents, gathered by the loops that edges within a row form."""
    n = len(graph)
    sources = [[j for j, now in parents if now and j < n] for parents in graph]
    ends, flat = np.cumsum([0, *map(len, sources)]), [j for some in sources for j in some]
    links = sparse.csr_array((np.ones(len(flat)), np.array(flat, np.int32), ends), shape=(n, n))
    found: dict[int, list[tuple[int, Parents]]] = {}
    for node, loop in enumerate(connected_components(links, connection="strong")[1].tolist()):
        found.setdefault(loop, []).append((node, graph[node]))
    return [tuple(members) for members in found.values()]


def strongest_slot(effects: Array, now: bool, lags: int, positive: bool, negative: bool) -> int:
    """Where a source acts most, given its effect in each slot; -1 if with a sign that is barred.

    A source that acts within the row is also subtracted from the next, as the target's own past
    already holds it. So the sign is that of the present effect, unless that is slight.
    """
    effects = effects[: lags + 1]
    leading = effects[np.abs(effects).argmax()]
    if now and abs(effects[0]) > _PRESENT * abs(leading):
        leading = effects[0]
    if not (positive if leading > 0 else negative):
        return -1
    slot = int((effects * np.sign(leading)).argmax())
    total = effects.sum()
    if positive and negative and total * leading < 0 and abs(total) > abs(effects[slot]):
        return int(np.abs(effects).argmax())
    return slot
