"""Choosing the edges at a stated false discovery rate."""

import numpy as np
from scipy.special import ndtri

from digraphid.core import Array, Clock
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._losses import Loss
from digraphid.likelihood._newton import Effort, minimise
from digraphid.likelihood._polynomial import Polynomial
from digraphid.likelihood._sweeps import NO_INFORMATION, Sweeps, tables

_REFIT = Effort(12, 1e-3)  # a deviance of hundreds is then right to well under an edge's penalty
_MOST_FLIPS = 5  # of one edge in one selection, since rounding could flip it for ever


class EdgePenalty:
    """What each edge must save in deviance: the squares of Benjamini and Hochberg's thresholds.

    The k-th edge of m candidates must reach the normal quantile of ``error_rate`` k / m.
    """

    def __init__(self, layout: Layout, error_rate: float) -> None:
        self._optional = layout.optional
        m = max(int(layout.optional.sum()), 1)
        sides = 2 if ((layout.lower < 0) & (layout.upper > 0) & ~layout.own).any() else 1
        self.of_edge = ndtri(error_rate / sides * np.arange(1, m + 2).clip(max=m) / m) ** 2
        self.surcharges = np.zeros(len(layout))

    def reprice(self, prices: Array, weights: Array) -> None:
        """Charge each unknown this multiple of what one more edge costs these weights."""
        self.surcharges = (prices - 1) * self.of_edge[self.count(weights)] * self._optional

    def count(self, weights: Array) -> int:
        return int(np.count_nonzero(weights[self._optional]))

    def total(self, weights: Array) -> float:
        return float(self.of_edge[: self.count(weights)].sum() + self.surcharges @ (weights != 0))


def select(
    point: Polynomial, loss: Loss, penalty: EdgePenalty, clock: Clock, rounds: int
) -> tuple[Polynomial, float]:
    """Lower the loss plus the edges' penalty, by stepwise choices and refits. Returns the loss."""
    value = loss.value(point.matrix)
    for _ in range(rounds):
        if clock.expired or not np.isfinite(value):
            break
        trial = _rechosen(point, loss, penalty, clock)
        if not trial.weights.any() or np.array_equal(trial.weights != 0, point.weights != 0):
            break
        trial, cost = minimise(trial, loss, clock, _REFIT, hold=True)
        if cost + penalty.total(trial.weights) >= value + penalty.total(point.weights):
            break
        point, value = trial, cost
    return point, value


def _rechosen(point: Polynomial, loss: Loss, penalty: EdgePenalty, clock: Clock) -> Polynomial:
    """The admissible polynomial nearest to the estimates of the unknowns that are chosen."""
    layout, weights, taps = point.layout, point.weights.copy(), []
    for table in tables(point, loss):
        sweeps = stepwise(Sweeps(table), penalty, clock)
        values = sweeps.values * sweeps.inside * table.units
        weights[table.chosen] = values[: table.size]
        taps.append(values[table.size :])
    weights = np.clip(weights, layout.lower, layout.upper)
    if not layout.balanced(weights):
        weights = layout.nearest(shift := layout.shift(weights), shift != 0)
    return Polynomial(layout, weights, np.mean(taps, axis=0))


def stepwise(sweeps: Sweeps, penalty: EdgePenalty, clock: Clock) -> Sweeps:
    """Drop the weakest edge while it is not worth its penalty; else add the strongest."""
    point, chosen, k = sweeps.table.local.point, sweeps.table.chosen, sweeps.table.size
    layout, count = point.layout, penalty.count(point.weights)
    lower, upper, optional = (a[chosen] for a in (layout.lower, layout.upper, layout.optional))
    flips, surcharges = np.zeros(k, dtype=int), penalty.surcharges[chosen]
    while k and not clock.expired:
        values, inside = sweeps.values[:k], sweeps.inside[:k]
        open_ = optional & (flips < _MOST_FLIPS)
        worth = values**2 / np.maximum(np.abs(sweeps.diagonal[:k]), NO_INFORMATION)
        barred = np.where(values > 0, upper <= 0, lower >= 0)
        worth = np.where(barred, -worth, worth - surcharges)
        weakest = np.where(inside & open_, worth, np.inf)
        strongest = np.where(~inside & open_, worth, -np.inf)
        if weakest.min() < penalty.of_edge[count - 1]:
            pivot, count = int(weakest.argmin()), count - 1
        elif strongest.max() > penalty.of_edge[count]:
            pivot, count = int(strongest.argmax()), count + 1
        else:
            break
        flips[pivot] += 1
        sweeps.sweep(pivot)
    return sweeps
