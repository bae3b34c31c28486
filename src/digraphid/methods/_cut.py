"""Choosing edges from weights alone, for methods that have no standard errors."""

import numpy as np

from digraphid.core import Array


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
