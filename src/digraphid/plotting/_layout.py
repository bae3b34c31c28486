"""Where the nodes go."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist

from digraphid.core import Array, InputError, Labels, as_labels, real_array, square_matrix

_KEPT_IN_ORDER = 24


def layout(shift: Any) -> Array:
    """The (N, 2) coordinates that the pictures of an N x N ``shift`` use by default.

    The nodes go clockwise round a circle. Up to 24 keep their order, so that two pictures can be
    compared. More are sorted so that nodes with the same neighbours sit together: pass one
    layout as ``positions`` to every picture that should share it.

    Raises:
        InputError: if the shift is not square and finite.
    """
    weights = np.abs(square_matrix(shift, "The shift"))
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


def coordinates(positions: Any, shift: Array, labels: Labels) -> Array:
    """Checked (N, 2) coordinates, from an array, or by label from a mapping or a DataFrame."""
    if positions is None:
        return layout(shift)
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


def label_offsets(points: Array, boxes: Array, gap: float) -> Array:
    """For each label in turn, the side of its node where it covers least of what is there."""
    sides = np.array([(0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
    reach = gap * sides / np.hypot(*sides.T)[:, None]
    centres, sizes = list(points), [np.full(2, 2 * gap)] * len(points)
    for point, box in zip(points, boxes, strict=True):
        choices = point + reach + sides * box / 2
        overlap = (np.array(sizes) + box) / 2 - np.abs(choices[:, None] - np.array(centres))
        centres.append(choices[overlap.clip(0).prod(axis=2).sum(axis=1).round().argmin()])
        sizes.append(box)
    return np.array(centres[len(points) :]) - points
