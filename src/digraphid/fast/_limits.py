"""The range and the cost of every condition on a shift, under an entrywise norm."""

import numpy as np

from digraphid.core import Array
from digraphid.fast._gap import Penalised


class Limits:
    """On one side of the norm's kink, for each condition. An entry stands for its mirror too.

    Attributes:
        low, high: the range on that side. ``slopes`` is the cost there, over mu.
        kinks: the mask of the conditions that have another side, or ``None`` if none has.
    """

    def __init__(self, problem: Penalised, values: Array) -> None:
        region, rows = problem.region, problem.region.rows
        lower, upper = region.lower, region.upper
        costs = region.norm.subgradient(np.ones(lower.shape)) / problem.mu
        if region.symmetric:
            counted = np.triu(np.ones(lower.shape, bool))
            lower, upper = np.where(counted, lower, -np.inf), np.where(counted, upper, np.inf)
            costs = np.triu(costs) + np.triu(costs, 1)
        self.low = np.concatenate([lower.ravel(), rows.low])
        self.high = np.concatenate([upper.ravel(), rows.high])
        self.slopes = np.concatenate([costs.ravel(), np.zeros(len(rows))])
        self.kinks: Array | None = None
        if region.lower.min() < 0:
            self._bounds = self.low.copy(), self.high.copy()
            self.kinks = (self.low < 0) & (self.high > 0) & (self.slopes > 0)
            self.low[self.kinks] = 0
            self.slopes[self.high <= 0] *= -1
            self.cross((self.kinks & (values < 0)).nonzero()[0])

    def cross(self, chosen: Array) -> None:
        """Take some conditions to the other side of their kinks."""
        self.slopes[chosen] *= -1
        negative = self.slopes[chosen] < 0
        self.low[chosen] = np.where(negative, self._bounds[0][chosen], 0)
        self.high[chosen] = np.where(negative, 0, self._bounds[1][chosen])

    def allowed(self, values: Array) -> Array:
        return np.minimum(np.maximum(values, self.low), self.high)
