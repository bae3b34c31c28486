"""The layer of each node. Throughout, ``edges[i, j]`` is true for an edge j -> i."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components, depth_first_order, shortest_path

from digraphid.core import Array

_MOST_BACKWARD = 0.15  # past this share of edges against it, a picture shows no flow


def nearly_acyclic(edges: Array) -> bool:
    """Whether few edges close cycles, and those do not tie most of the nodes together."""
    knots = connected_components(edges, connection="strong")[1]
    largest = np.bincount(knots).max()
    few = _backward(edges).sum() <= _MOST_BACKWARD * edges.sum()
    return bool(few and largest <= max(len(edges) / 2, 1))


def ranks(edges: Array) -> Array:
    """Layers from 0 for a connected graph, such that each edge joins two, and edges are short.

    The edges of a nearly acyclic graph run to later layers, but for those that close its cycles.
    Any other graph has no flow to show, so its layers lead away from one of its ends.
    """
    n = len(edges)
    if nearly_acyclic(edges):
        backward = _backward(edges)
        onward = (edges & ~backward) | backward.T
    else:
        steps = shortest_path(edges, directed=False, unweighted=True)
        place = np.argsort(np.argsort(steps[steps.sum(axis=1).argmax()], kind="stable"))
        onward = (edges | edges.T) & (place[:, None] > place)
    later, earlier = np.nonzero(onward)
    spans = differences(later, earlier, n)
    found = linprog(spans.sum(axis=0), -spans, -np.ones(len(later)), method="highs-ds").x
    return np.round(found - found.min()).astype(int)


def staggered(edges: Array, rank: Array, breadths: Array, limit: float) -> Array:
    """New ranks, in which the nodes of a layer broader than ``limit`` take turns in several."""
    walk, result, first = tour(edges, rank), np.zeros_like(rank), 0
    for layer in range(rank.max() + 1):
        members = walk[rank[walk] == layer]
        rows = min(int(np.ceil(breadths[members].sum() / limit)), len(members))
        result[members] = first + np.arange(len(members)) % rows
        first += rows
    return result


def tour(edges: Array, rank: Array) -> Array:
    """The nodes depth first, from the narrower end of the graph: a tree has no crossing so."""
    root = rank.argmin() if (rank == 0).sum() <= (rank == rank.max()).sum() else rank.argmax()
    return depth_first_order(edges, root, directed=False, return_predecessors=False)


def differences(plus: Array, minus: Array, n: int) -> sparse.csr_array:
    """The matrix that takes x to ``x[plus] - x[minus]``."""
    identity = sparse.eye_array(n, format="csr")
    return identity[plus] - identity[minus]


def _backward(edges: Array) -> Array:
    """A few edges without which there is no cycle, by Eades, Lin and Smyth's greedy order."""
    knots = connected_components(edges, connection="strong")[1]
    left = edges & (knots[:, None] == knots)
    backward = np.zeros_like(edges)
    while left.any():
        arriving, leaving = left.sum(axis=1), left.sum(axis=0)
        gone = (arriving > 0) != (leaving > 0)  # sources and sinks are on no cycle
        if not gone.any():
            gone = np.where(leaving > 0, leaving - arriving, -np.inf).argmax()
            backward[gone] = left[gone]
        left[gone] = left[:, gone] = False
    return backward
