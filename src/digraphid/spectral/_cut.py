"""Judging weights with no standard errors: which are edges, and whether they explain a filter."""

from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import (
    Array,
    InputError,
    aligned_matrix,
    column_labels,
    real_array,
    square_matrix,
)
from digraphid.model import Solution, centred_filter

_ORDER = 3  # of a polynomial: one more than the paper's, and too low to fit a wrong graph
_BALANCED = 1e-6  # of the largest weight: what a solver leaves of a Laplacian's zero sums


def support(shift: Any) -> Any:
    """The Boolean matrix of edges, cut from the weights as the paper's methods cut theirs.

    The sizes of the weights between distinct nodes are split in two by two-means, and the edges are
    the weights above the midpoint. A Laplacian's diagonal holds no edges.

    Args:
        shift: an N x N array or DataFrame, a (K, N, N) stack, or a ``Solution``. The answer has
            the same shape and labels.

    Raises:
        InputError: if it is not square and finite.
    """
    shift = shift.shift if isinstance(shift, Solution) else shift
    if shift is None:
        raise InputError("There is no shift to cut: a filter problem's answer has none.")
    if (labels := column_labels(shift)) is not None:
        aligned = aligned_matrix(shift, labels, "the shift")
        return pd.DataFrame(
            support(square_matrix(aligned, "The shift")), shift.columns, shift.columns
        )
    if real_array(shift, "The shift").ndim == 3:
        return np.array([support(one) for one in shift])
    weights = square_matrix(shift, "The shift")
    if len(weights) < 2:
        raise InputError("A graph needs at least two nodes.")
    edges = np.abs(weights) > two_means_threshold(weights)
    sums = min(np.abs(weights.sum(axis)).max() for axis in (0, 1))
    if sums <= _BALANCED * np.abs(weights).max():
        np.fill_diagonal(edges, False)
    return edges


def unexplained(filter: Array, shift: Array) -> float:
    """The share of H, beyond a multiple of I, that is no low-order polynomial in the shift, nor
    the inverse of one.

    Commuting is too weak a test: one edge from a source to a sink commutes with every filter.
    """
    unit = shift / (np.linalg.norm(shift, 2) or 1)
    powers = np.array([np.linalg.matrix_power(unit, k).ravel() for k in range(_ORDER + 1)])

    def fitted(target: Array) -> Array:
        return (np.linalg.lstsq(powers.T, target.ravel())[0] @ powers).reshape(target.shape)

    fits = fitted(filter), np.linalg.pinv(fitted(np.linalg.pinv(filter)))
    missed = min(((fit - filter) ** 2).sum() for fit in fits)
    return float(missed / ((centred_filter(filter) ** 2).sum() or np.inf))


def two_means_threshold(shift: Array) -> float:
    """Midway between the means of the best split of the off-diagonal weights in two.

    One zero joins the weights, so that a complete graph is not cut in half.
    """
    weights = np.sort(np.append(np.abs(shift[~np.eye(len(shift), dtype=bool)]), 0))
    below = np.arange(1, len(weights))
    above, sums = len(weights) - below, np.cumsum(weights)[:-1]
    low, high = sums / below, (weights.sum() - sums) / above
    split = (below * above * (high - low) ** 2).argmax()
    return float((low[split] + high[split]) / 2)
