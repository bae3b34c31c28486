"""The likeliest graph of one view with no loop within a row, by a search over orders of the nodes.

Each node in turn moves to its best place, as in the search of Andrews et al. (2023). A move can
turn many edges at once, which is what a wrong direction along a path needs.
"""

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

    def cost(node: int, place: float) -> float:
        places[node] = place
        return sum(choice(k).cost for k in [node, *np.flatnonzero(candidates[:, node])])

    for _ in range(_PASSES):
        before = places.copy()
        for node in [] if clock.expired else start.tolist():
            others = np.sort(places[candidates[node] | candidates[:, node]])
            options = [places[node], *(others - 1 / 2), *(others[-1:] + 1 / 2)]
            places[node] = min(options, key=lambda place: round(cost(node, place), 9))
            places[:] = np.argsort(np.argsort(places))
        if np.array_equal(places, before):
            break
    gains, timings = np.zeros((n, n)), np.zeros((n, n), int)
    for node, row in enumerate(candidates):
        _, timings[node, row], gains[node, row] = choice(node)
    return gains, timings
