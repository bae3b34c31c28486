"""The likeliest graph of one view with no loop within a row, by a search over orders of the nodes.

Each node in turn moves to its best place, as in the search of Andrews et al. (2023). A move can
turn many edges at once, which is what a wrong direction along a path needs.
"""

from collections.abc import Iterator

import numpy as np

from digraphid.core import Array, Clock
from digraphid.ranking._parents import Choice, Parents
from digraphid.ranking._views import View

_PASSES = 6  # over the nodes. Most orders settle in three


def searched(
    view: View, candidates: Array, masks: Array, price: float, start: Array, clock: Clock
) -> tuple[Array, Array]:
    """The N x N gains and timings of its edges. ``start`` lists the nodes, earliest first."""
    n, places = len(start), np.argsort(start).astype(float)
    nodes = [
        Parents(view, i, np.flatnonzero(row), masks[:, i, row], price)
        for i, row in enumerate(candidates)
    ]

    def choice(node: int) -> Choice:
        return nodes[node].best(places[nodes[node].candidates] < places[node])

    def costs(node: int, others: Array) -> Iterator[float]:
        """Of each place among its neighbours. Passing one of them changes just the two."""
        places[node], theirs = -1, 0.0
        yield choice(node).cost
        for other in others.tolist():
            theirs -= choice(other).cost
            places[node] = places[other] + 1 / 2
            theirs += choice(other).cost
            yield choice(node).cost + theirs

    for _ in range(_PASSES):
        moved = False
        for node in [] if clock.expired else start.tolist():
            others = np.flatnonzero(candidates[node] | candidates[:, node])
            others, place = others[np.argsort(places[others])], places[node]
            totals = np.round(list(costs(node, others)), 9)
            if totals.min() < totals[np.searchsorted(places[others], place)]:
                place, moved = np.append(-1, places[others] + 1 / 2)[totals.argmin()], True
            places[node] = place
            places[:] = np.argsort(np.argsort(places))
        if not moved:
            break
    gains, timings = np.zeros((n, n)), np.zeros((n, n), int)
    for node, row in enumerate(candidates):
        _, timings[node, row], gains[node, row] = choice(node)
    return gains, timings
