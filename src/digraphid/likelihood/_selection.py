"""Choosing the edges at a stated false discovery rate, and their standard errors."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas
from scipy.special import ndtri

from digraphid.core import Array, Clock
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._losses import Loss
from digraphid.likelihood._newton import Effort, minimise
from digraphid.likelihood._polynomial import Linearisation, Polynomial

_REFIT = Effort(12, 1e-3)  # a deviance of hundreds is then right to well under an edge's penalty
_RIDGE = 1e-12  # lets the table be inverted when a direction has no information at all
NO_INFORMATION = 1e-14  # on the table's unit diagonal, less than this is rounding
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
        table = SweepTable(point, loss)
        table.stepwise(penalty, clock)
        trial = table.point()
        if not trial.weights.any() or np.array_equal(trial.weights != 0, point.weights != 0):
            break
        trial, cost = minimise(trial, loss, clock, _REFIT, hold=True)
        if cost + penalty.total(trial.weights) >= value + penalty.total(point.weights):
            break
        point, value = trial, cost
    return point, value


@dataclass(frozen=True)
class Precision:
    """For each unknown: its standard error, were it in the graph, and its estimate over that."""

    stderr: Array
    scores: Array


class Sweeps(ABC):
    """The quadratic model of a loss under the sweep operator, which adds or drops an unknown in
    one rank-one update. The ``chosen`` unknowns come first. The taps, the sums and the free
    scale's gauge follow, and are always swept in.

    For an unknown that is ``inside``, ``values`` holds its estimate and ``diagonal`` minus its
    variance. For one that is out they hold its score and its information, given all that is in.
    """

    local: Linearisation
    chosen: Array
    inside: Array
    values: Array

    @property
    @abstractmethod
    def diagonal(self) -> Array: ...

    @abstractmethod
    def sweep(self, pivot: int) -> None: ...

    def stepwise(self, penalty: EdgePenalty, clock: Clock) -> None:
        """Drop the weakest edge while it is not worth its penalty; else add the strongest."""
        point, k = self.local.point, len(self.chosen)
        layout, count = point.layout, penalty.count(point.weights)
        lower, upper, optional = (
            a[self.chosen] for a in (layout.lower, layout.upper, layout.optional)
        )
        flips, surcharges = np.zeros(k, dtype=int), penalty.surcharges[self.chosen]
        while k and not clock.expired:
            values, inside = self.values[:k], self.inside[:k]
            open_ = optional & (flips < _MOST_FLIPS)
            worth = values**2 / np.maximum(np.abs(self.diagonal[:k]), NO_INFORMATION)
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
            self.sweep(pivot)


class SweepTable(Sweeps):
    """The whole table of a loss about a polynomial."""

    def __init__(self, point: Polynomial, loss: Loss) -> None:
        layout, self.local = point.layout, Linearisation(point, loss)
        chosen = self.local.working_set()
        weights = point.weights[chosen]
        pinned = (weights != 0) & (
            (weights == layout.lower[chosen]) | (weights == layout.upper[chosen])
        )
        self.chosen = chosen = chosen[~pinned]
        self.size, columns = len(chosen), self.local.with_taps(chosen)
        information, self.units = self.local.information(chosen)

        gauge = point.weights * ~layout.own
        sums = np.vstack([layout.sums, gauge] if layout.free_scale else [layout.sums])
        sums = point.equations(sums[:, chosen]) * self.units
        sums /= np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-300)
        table = np.block(
            [[information + sums.T @ sums, sums.T], [sums, np.zeros((len(sums),) * 2)]]
        )
        del information
        ridge = np.append(np.full(len(columns), _RIDGE), np.full(len(sums), -_RIDGE))
        table.flat[:: len(table) + 1] += ridge
        now = np.pad(np.append(point.weights[chosen], point.taps) / self.units, (0, len(sums)))
        descent = np.pad(-self.local.gradient[columns] * self.units, (0, len(sums)))

        self.inside = (now != 0) | (np.arange(len(now)) >= self.size)
        inside, outside = np.flatnonzero(self.inside), np.flatnonzero(~self.inside)
        across = table[np.ix_(inside, outside)]
        # Slopes taken from the inverse would lose all their digits under a nearly singular filter.
        inverse, slopes = np.hsplit(
            np.linalg.solve(table[np.ix_(inside, inside)], np.c_[np.eye(len(inside)), across]),
            [len(inside)],
        )
        table[np.ix_(inside, inside)] = -inverse
        table[np.ix_(inside, outside)], table[np.ix_(outside, inside)] = slopes, slopes.T
        table[np.ix_(outside, outside)] -= across.T @ slopes
        self.table, self.values = table, descent.copy()
        self.values[inside] = now[inside] + inverse @ descent[inside]
        self.values[outside] -= slopes.T @ descent[inside]

    @property
    def diagonal(self) -> Array:
        return self.table.diagonal()

    def point(self) -> Polynomial:
        """The admissible polynomial nearest to the estimates of the unknowns that are in."""
        layout = self.local.point.layout
        values = (self.values * self.inside)[: len(self.units)] * self.units
        moved = self.local.moved(self.chosen, values)
        if layout.balanced(moved.weights):
            return moved
        return Polynomial(layout, layout.nearest(moved.shift, moved.shift != 0), moved.taps)

    def sweep(self, pivot: int) -> None:
        column, value = self.table[pivot].copy(), self.values[pivot]
        entry, sign = column[pivot], -1 if self.inside[pivot] else 1
        blas.dger(-1 / entry, column, column, a=self.table.T, overwrite_a=True)
        self.values -= column * (value / entry)
        self.table[pivot] = self.table[:, pivot] = sign * column / entry
        self.table[pivot, pivot], self.values[pivot] = -1 / entry, sign * value / entry
        self.inside[pivot] = not self.inside[pivot]

    def precision(self) -> Precision:
        """An unknown that is held at a bound has no error. Outside the working set the errors are
        scaled from those that would hold if all else were known.
        """
        layout, weights, k = self.local.point.layout, self.local.point.weights, self.size
        roots, inside = (
            np.sqrt(np.maximum(np.abs(self.diagonal[:k]), NO_INFORMATION)),
            self.inside[:k],
        )
        inflation = 1.0 if inside.all() else np.median(1 / roots[~inside])
        stderr = np.where(weights == 0, inflation * self.local.curvatures() ** -0.5, 0)
        scores = np.where(weights == 0, -self.local.gradient[: len(layout)] * stderr, np.inf)
        stderr[self.chosen] = np.where(inside, roots, 1 / roots) * self.units[:k]
        scores[self.chosen] = self.values[:k] / roots
        return Precision(stderr, scores)
