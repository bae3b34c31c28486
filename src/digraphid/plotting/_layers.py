"""A graph in layers, in which an edge has a lane of its own through each layer that it passes.

Lengths are in points. "Along" is the way from one layer to the next, and "across" is within one.
A slot is a place in a layer: first come the nodes, and then the lanes. A link joins two slots.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from digraphid.core import Array
from digraphid.plotting._crossings import untangled
from digraphid.plotting._plan import Plan, packed
from digraphid.plotting._ranks import differences, ranks, staggered, tour

_LANE = 6.0  # between edges side by side: the width of an arrow's head
_GAP = 7.0  # between boxes in a layer
_STEP = 26.0  # between layers at least: a head, and enough line to show a dash
_SLOPE = 2.8  # a step is this times the root of how far its links go across, so that they fan out
_LONGEST_STEP = 150.0  # more would shrink the labels for little gain
_MOST_PORTS = 14  # a box grows to keep this many edges apart; more would make it a wall
_PAGE = 560.0  # no layer is split, and no graph folded, that fits on a page
_SPREAD = 2.0  # the side of a readable picture, over that of its nodes packed tight
_PATIENCE = 1.4  # times its frame: splitting or folding costs more clarity than shrinking so far
_STRETCH = 1.5  # how far spacing gives to suit the room: more hides heads, or scatters a layer
_DOWNWARD = 1.15  # the worse fit accepted to run down, where weights hide less of the arrows
_SLENDER = 3.0  # a graph this many times longer than broad is folded
_FEW_EDGES = 80  # fewer get more room, up to twice, so that weights can be written on them
_CURVE = np.linspace(0, 1, 21)  # enough points to look smooth


def layered(edges: Array, boxes: Array, room: Array | None = None) -> Plan:
    """A plan for nodes of at least these (N, 2) sizes, where ``edges[i, j]`` is an edge j -> i.

    It runs downwards or to the right, whichever better fits the width and height of ``room``. By
    default that is a square that grows with the graph.
    """
    air = float(np.clip(np.sqrt(_FEW_EDGES / max(edges.sum(), 1)), 1, 2))
    side = max(_PAGE, _SPREAD * np.sqrt((boxes + _STEP / 2).prod(axis=1).sum()))
    room = np.full(2, _PATIENCE * side) if room is None else room
    aspect = room[0] / room[1]
    frame = side * np.sqrt([aspect, 1 / aspect])
    parts, down = [], None
    for nodes in _components(edges):
        if len(nodes) == 1:
            parts.append((nodes, Plan(np.zeros((1, 2)), boxes[nodes], {})))
            continue
        own = edges[np.ix_(nodes, nodes)]
        rank = ranks(own)
        ways = {
            True: _Layers(own, rank, boxes[nodes], frame, air),
            False: _Layers(own, rank, boxes[nodes, ::-1], frame[::-1], air),
        }
        if down is None:  # the largest component decides for all
            down = ways[True].overflow() < _DOWNWARD * ways[False].overflow()
        parts.append((nodes, _turned(ways[down].plan(room if down else room[::-1]), down)))
    return packed(parts, aspect)


def lane_count(edges: Array) -> int:
    """How often an edge would pass a layer, before any broad layer is split."""
    rank = np.zeros(len(edges), int)
    for nodes in _components(edges):
        if len(nodes) > 1:
            rank[nodes] = ranks(edges[np.ix_(nodes, nodes)])
    return int((np.abs(rank[:, None] - rank) - 1)[edges].sum())


def _components(edges: Array) -> list[Array]:
    """The nodes of each, the largest first."""
    count, component = connected_components(edges, directed=False)
    return sorted((np.flatnonzero(component == k) for k in range(count)), key=len, reverse=True)


def _turned(plan: Plan, down: bool) -> Plan:
    """From across and along to x and y."""
    turn = np.array([[1, 0], [0, -1]] if down else [[0, -1], [1, 0]])
    routes = {edge: route @ turn for edge, route in plan.routes.items()}
    return Plan(plan.centres @ turn, plan.sizes @ np.abs(turn), routes)


class _Layers:
    """The slots and links of a connected graph. Pairs of lengths are (across, along)."""

    def __init__(self, edges: Array, rank: Array, boxes: Array, frame: Array, air: float) -> None:
        self.frame, self.air, self.n = frame, air, len(edges)
        degrees = edges.astype(int) + edges.T
        sides = [(degrees * (sign * (rank - rank[:, None]) > 0)).sum(axis=1) for sign in (1, -1)]
        ports = np.minimum(np.maximum(*sides), _MOST_PORTS)
        self.boxes = np.column_stack([np.maximum(boxes[:, 0], _LANE * ports), boxes[:, 1]])
        rank = staggered(edges, rank, self.boxes[:, 0] + air * _GAP, _PATIENCE * frame[0])
        visit = np.argsort(tour(edges, rank))
        layer, start = list(rank), list(visit)
        self.chains = {}  # the slots of each edge, from its earlier layer to its later
        for i, j in np.argwhere(edges):
            first, last = (j, i) if rank[j] < rank[i] else (i, j)
            passed = range(rank[first] + 1, rank[last])
            self.chains[i, j] = [first, *range(len(layer), len(layer) + len(passed)), last]
            layer += passed
            start += [max(visit[i], visit[j])] * len(passed)
        self.layer, self.start = np.array(layer), np.array(start)
        self.links = np.array([link for chain in self.chains.values() for link in pairwise(chain)])
        self.widths = np.full(len(layer), air * _LANE)
        self.widths[: self.n] = self.boxes[:, 0] + air * _GAP
        self.broadest = np.bincount(self.layer, self.widths).max()
        self.depths = np.array([self.boxes[rank == k, 1].max() for k in range(rank.max() + 1)])
        self.length = self.depths.sum() + rank.max() * 1.5 * air * _STEP  # for typical steps

    def overflow(self) -> float:
        """About how many times too large for its frame the plan would be, unfolded."""
        return max(self.broadest / self.frame[0], self.length / self.frame[1])

    def plan(self, room: Array) -> Plan:
        """The boxes and routes, spread across or drawn together along to suit the room."""
        rows = untangled(self.layer, self.links, self.start)
        ports = self._ports(rows)
        spread = np.clip(self.length / room[1] * room[0] / self.broadest / _STRETCH, 1, _STRETCH)
        widths = self.widths + (spread - 1) * np.minimum(self.widths, _STEP)
        across = self._across(rows, ports, widths)
        breadth = 2 * (np.abs(across) + self.widths / 2).max()
        ends = across[self.links] + ports
        shifts = np.bincount(self.layer[self.links[:, 1]], np.ptp(ends, axis=1))
        steps = np.clip(_SLOPE * np.sqrt(shifts), self.air * _STEP, _LONGEST_STEP)
        spare = room[1] * max(1, breadth / room[0]) - self.depths.sum()
        steps *= np.clip(spare / steps.sum(), 1 / _STRETCH, 1)
        along = np.cumsum(steps + self.depths) - self.depths / 2 - steps[0]
        along, band = self._banded(along, breadth)
        routes = {
            edge: _folded(route, band, breadth) for edge, route in self._routes(ends, along).items()
        }
        centres = np.column_stack([across, along[self.layer]])[: self.n]
        return Plan(_folded(centres, band, breadth), self.boxes, routes)

    def _ports(self, rows: list[Array]) -> Array:
        """How far from the middle of its slot each end of each link is, so that none cross."""
        place = np.argsort(np.concatenate(rows))
        ports = np.zeros(self.links.shape)
        for end in (0, 1):
            for node in range(self.n):
                mine = np.flatnonzero(self.links[:, end] == node)
                mine = mine[np.argsort(place[self.links[mine, 1 - end]], kind="stable")]
                pitch = min(self.boxes[node, 0] / (len(mine) + 0.8), 1.5 * self.air * _LANE)
                ports[mine, end] = pitch * (np.arange(len(mine)) - (len(mine) - 1) / 2)
        return ports

    def _across(self, rows: list[Array], ports: Array, widths: Array) -> Array:
        """Places about 0 that keep the slots apart and in order, with the least slant in links."""
        slots, count = len(self.layer), len(self.links)
        before, after = (
            np.array([pair for row in rows for pair in pairwise(row)], int).reshape(-1, 2).T
        )
        apart = differences(before, after, slots)
        slant = differences(self.links[:, 0], self.links[:, 1], slots)
        weights = 2.0 ** (self.links >= self.n).sum(axis=1)  # a long edge most needs to be straight
        reach = (max(np.bincount(self.layer, widths).max(), self.frame[0]) + _GAP - widths) / 2
        spare = sparse.eye_array(count)  # the slant of a link, to one side and to the other
        found = linprog(
            np.concatenate([np.zeros(slots), weights, weights]),
            sparse.hstack([apart, sparse.csr_array((len(before), 2 * count))]),
            -(widths[before] + widths[after]) / 2,
            sparse.hstack([slant, spare, -spare]),
            ports[:, 1] - ports[:, 0],
            [*zip(-reach, reach, strict=True), *[(0, None)] * (2 * count)],
        ).x[:slots]
        return found - ((found - widths / 2).min() + (found + widths / 2).max()) / 2

    def _routes(self, ends: Array, along: Array) -> dict[tuple[int, int], Array]:
        """Each edge runs straight through the layers, and bends only between them."""
        layers = self.layer[self.links]
        borders = along[layers] + self.depths[layers] * [0.5, -0.5]
        eased = _CURVE**2 * (3 - 2 * _CURVE)
        bends = np.stack(
            [ends[:, :1] + np.diff(ends) * eased, borders[:, :1] + np.diff(borders) * _CURVE], 2
        )
        routes, used = {}, 0
        for (i, j), (first, *lanes, last) in self.chains.items():
            course = bends[used : used + len(lanes) + 1].reshape(-1, 2)
            used += len(lanes) + 1
            leaves = course[0, 0], along[self.layer[first]] + self.boxes[first, 1] / 2
            arrives = course[-1, 0], along[self.layer[last]] - self.boxes[last, 1] / 2
            routes[i, j] = np.vstack([leaves, course, arrives])[:: 1 if first == j else -1]
        return routes

    def _bands(self, breadth: float, length: float) -> int:
        """Into how many bands, side by side, the layers are folded."""
        if length < max(_PATIENCE * self.frame[1], _SLENDER * breadth):
            return 1
        fitting = np.sqrt(length / (breadth + _STEP) * self.frame[0] / self.frame[1])
        return max(1, min(round(fitting), int(np.ceil(length / self.frame[1]))))

    def _banded(self, along: Array, breadth: float) -> tuple[Array, float]:
        """The layers moved along to leave room for a turn after each band, and a band's length."""
        bands = self._bands(breadth, along[-1] + self.depths[-1] / 2)
        groups = np.array_split(np.arange(len(along)), min(bands, len(along)))
        local = [along[group] - along[group[0]] + self.depths[group[0]] / 2 for group in groups]
        band = max(places[-1] for places in local) + self.depths.max() / 2
        return np.concatenate([2 * k * band + places for k, places in enumerate(local)]), band


def _folded(points: Array, band: float, breadth: float) -> Array:
    """Wind a strip to and fro: it runs straight for ``band``, and turns over the next ``band``."""
    across, along = points.T
    number, local = np.divmod(along.clip(0), 2 * band)
    forth, pitch = 1 - 2 * (number % 2), breadth + _STEP
    angle = np.pi * (local / band - 1).clip(0)
    radius = pitch / 2 - forth * across
    onwards = np.minimum(local, band) - band / 2 + radius * np.sin(angle) / 2
    return np.column_stack([pitch * number - radius * np.cos(angle), forth * onwards])
