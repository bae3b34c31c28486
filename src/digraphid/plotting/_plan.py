"""A picture of boxes and routes before it is drawn, and how several make one."""

from dataclasses import dataclass

import numpy as np

from digraphid.core import Array

_MARGIN = 12  # points round each component: more than lies between the nodes within one
_SHELF_WIDTHS = np.linspace(1, 3, 9)  # to try, as multiples of the least that may do


@dataclass(frozen=True)
class Plan:
    """The ``centres`` and ``sizes`` of the nodes' boxes, and the course of each edge, in points.

    ``routes[i, j]`` runs from the box of node j to that of node i.
    """

    centres: Array
    sizes: Array
    routes: dict[tuple[int, int], Array]

    @property
    def corners(self) -> Array:
        """The lower left and the upper right, with a margin."""
        ends = [self.centres - self.sizes / 2, self.centres + self.sizes / 2]
        points = np.vstack([*ends, *self.routes.values()])
        return np.array([points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN])

    @property
    def extent(self) -> Array:
        return np.ptp(self.corners, axis=0)


def packed(parts: list[tuple[Array, Plan]], aspect: float) -> Plan:
    """One plan from the nodes and plan of each component: on shelves, the tallest first.

    Of several lengths of shelf, it takes the one that best fills a frame ``aspect`` times as wide
    as it is high. Isolated nodes come last.
    """
    parts = sorted(parts, key=lambda part: (len(part[0]) == 1, -part[1].extent[1]))
    extents = np.array([plan.extent for _, plan in parts])
    least = max(extents[:, 0].max(), np.sqrt(aspect * extents.prod(axis=1).sum()))
    places = min(
        (_shelved(extents, width) for width in least * _SHELF_WIDTHS),
        key=lambda places: ((places + extents) / [aspect, 1]).max(),
    )
    n = sum(len(nodes) for nodes, _ in parts)
    centres, sizes = np.zeros((2, n, 2))
    routes: dict[tuple[int, int], Array] = {}
    for (nodes, plan), (across, down) in zip(parts, places, strict=True):
        move = np.array([across - plan.corners[0, 0], -down - plan.corners[1, 1]])
        centres[nodes], sizes[nodes] = plan.centres + move, plan.sizes
        routes |= {(nodes[i], nodes[j]): route + move for (i, j), route in plan.routes.items()}
    return Plan(centres, sizes, routes)


def _shelved(extents: Array, width: float) -> Array:
    """How far across and down the upper left corner of each rectangle goes."""
    places, across, down, bottom = [], 0.0, 0.0, 0.0
    for wide, high in extents:
        if across and across + wide > width:
            across, down = 0.0, bottom
        places.append((across, down))
        across, bottom = across + wide, max(bottom, down + high)
    return np.array(places)
