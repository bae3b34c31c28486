"""The order within each layer that lets few edges cross."""

from itertools import pairwise

import numpy as np

from digraphid.core import Array

_SWEEPS = 8  # down and up the layers; more seldom remove a crossing
_SIFTS = 4  # each costs as much as all the sweeps, and the first gain most
_EFFORT = 2400  # over the number of slots, the starts that take about a third of a second
_MOST_STARTS = 8  # a small graph has found its best order by then


def untangled(layer: Array, links: Array, start: Array) -> list[Array]:
    """The slots of each layer, in order.

    ``layer`` has the layer of each slot, and each row of ``links`` joins a slot to one in the next
    layer. The search begins from the slots sorted by ``start``, and then from seeded shuffles.
    """
    joined = np.zeros((len(layer), len(layer)), np.uint8)
    np.add.at(joined, tuple(links.T), 1)
    joined = joined + joined.T
    shuffles, tried = np.random.default_rng(0), []
    for _ in range(np.clip(_EFFORT // len(layer), 1, _MOST_STARTS)):
        slots = np.argsort(start, kind="stable")
        rows = _swept(joined, [slots[layer[slots] == k] for k in range(layer.max() + 1)])
        for sift in range(_SIFTS):
            for k in range(len(rows))[:: -1 if sift % 2 else 1]:
                rows[k] = _sifted(joined, rows, k)
        if not _crossings(joined, rows):
            return rows
        tried.append(rows)
        start = shuffles.random(len(layer))
    return min(tried, key=lambda rows: _crossings(joined, rows))


def _swept(joined: Array, rows: list[Array]) -> list[Array]:
    """The best order met while sorting each layer by where its neighbours in the last one are."""
    met = [rows]
    for sweep in range(_SWEEPS):
        step = -1 if sweep % 2 else 1
        rows = rows[::step]
        for k in range(1, len(rows)):
            ties = joined[np.ix_(rows[k], rows[k - 1])]
            tied = ties.any(axis=1)  # the others keep their places
            centres = ties[tied] @ np.arange(ties.shape[1]) / ties[tied].sum(axis=1)
            rows[k] = rows[k].copy()
            rows[k][tied] = rows[k][tied][np.argsort(centres, kind="stable")]
        rows = rows[::step]
        met.append(rows)
    return min(met, key=lambda rows: _crossings(joined, rows))


def _sifted(joined: Array, rows: list[Array], k: int) -> Array:
    """Layer k, after each slot in turn has moved to where its links cross fewest."""
    row = rows[k]
    costs = sum(_costs(joined, row, rows[m]) for m in (k - 1, k + 1) if 0 <= m < len(rows))
    passing = np.transpose(costs) - costs  # what [a, b] adds when a moves from before b to after
    order = list(range(len(row)))
    for slot in range(len(row)):
        place = order.index(slot)
        del order[place]
        added = np.append(0, passing[slot, order].cumsum())
        order.insert(place if added[place] == added.min() else added.argmin(), slot)
    return row[order]


def _costs(joined: Array, row: Array, other: Array) -> Array:
    """[a, b] counts the crossings of the links from slots a and b to ``other``, if a is first."""
    ties = joined[np.ix_(row, other)].astype(float)
    return ties @ (ties.cumsum(axis=1) - ties).T


def _crossings(joined: Array, rows: list[Array]) -> float:
    return sum(np.triu(_costs(joined, *pair), 1).sum() for pair in pairwise(rows))
