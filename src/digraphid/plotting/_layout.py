"""Where the nodes go."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist

from digraphid.core import Array, InputError, Labels, as_labels, real_array, square_matrix
from digraphid.plotting._boxes import box_sizes
from digraphid.plotting._fonts import lettering
from digraphid.plotting._layers import lane_count, layered
from digraphid.plotting._names import measured
from digraphid.plotting._ranks import nearly_acyclic

_KEPT_IN_ORDER = 24  # a ring of so few can be read in any order
_MOST_LAYERED = 500  # nodes, or edges: with more, the names in layers are too small to read
_MOST_LANES = 2500  # times that edges pass a layer: more take seconds, and fill the picture
_MOST_EDGES_A_NODE = 3  # with more, and no flow to show, a ring is as clear as layers


def layout(shift: Any) -> Array:
    """The (N, 2) coordinates, from -1 to 1, at which an N x N ``shift`` is drawn by default.

    A graph with few cycles goes in layers, from its sources to its sinks. So does a sparse one of
    more than 24 nodes, whose arrows then run both ways. Any other goes clockwise round a circle,
    as does one too large or too tangled for layers. There up to 24 nodes keep their order, and
    more are sorted so that nodes with the same neighbours sit together.

    Pass one layout as ``positions`` to every picture that should share it. A picture that is given
    none also fits its layers to its labels and axes, and leads its edges round the nodes.

    Raises:
        InputError: if the shift is not square and finite.
    """
    matrix = square_matrix(shift, "The shift")
    if not suits_layers(matrix):
        return ring(matrix)
    names = measured(lettering(as_labels(None, len(matrix))))
    points = layered(between(matrix), box_sizes(names)).centres
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    return points / np.abs(points).max()


def between(shift: Array) -> Array:
    """Where there is an edge between two different nodes."""
    return (shift != 0) & ~np.eye(len(shift), dtype=bool)


def suits_layers(shift: Array) -> bool:
    edges, n = between(shift), len(shift)
    if not edges.any() or max(n, edges.sum()) > _MOST_LAYERED:
        return False
    sparse = n > _KEPT_IN_ORDER and edges.sum() <= _MOST_EDGES_A_NODE * n
    return (sparse or nearly_acyclic(edges)) and lane_count(edges) <= _MOST_LANES


def ring(shift: Array) -> Array:
    """Points on the unit circle."""
    weights = np.abs(shift)
    n = len(weights)
    order = np.arange(n)
    if n > _KEPT_IN_ORDER and weights.any():
        ties = (weights + weights.T) / weights.max() + np.eye(n)
        walks = np.linalg.matrix_power(ties / ties.sum(axis=1, keepdims=True), 3)
        order = leaves_list(linkage(pdist(np.sqrt(walks)), "ward", optimal_ordering=n <= 300))
    angles = 2 * np.pi * np.argsort(order) / max(n, 1)
    return np.column_stack([np.sin(angles), np.cos(angles)])


def labelled(shift: Any, labels: Any, name: str = "The shift") -> tuple[Array, Labels]:
    matrix = square_matrix(shift, name)
    if not len(matrix):
        raise InputError(f"{name} has no nodes, so there is nothing to draw.")
    return matrix, as_labels(labels, len(matrix))


def coordinates(positions: Any, labels: Labels) -> Array:
    """Checked (N, 2) coordinates, from an array, or by label from a mapping or a DataFrame."""
    if isinstance(positions, pd.DataFrame) and not isinstance(positions.index, pd.RangeIndex):
        positions = dict(zip(positions.index, positions.to_numpy(), strict=True))
    if isinstance(positions, Mapping):
        for label in labels:
            if label not in positions:
                raise InputError(f"positions has no coordinates for node {label!r}.")
        positions = [positions[label] for label in labels]
    points = real_array(positions, "positions")
    if points.shape != (len(labels), 2) or not np.isfinite(points).all():
        raise InputError(
            f"positions must give two finite coordinates for each of the {len(labels)} nodes: "
            "an (N, 2) array, or a dict by label."
        )
    return points
