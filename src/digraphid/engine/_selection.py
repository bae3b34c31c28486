"""Choosing the edges of any model: each must save more deviance than its price."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from digraphid.core import Array, Clock
from digraphid.engine._conjugate import NO_INFORMATION
from digraphid.engine._contract import Expansion, Model, Point
from digraphid.engine._descent import Effort
from digraphid.engine._fit import admitted, fit
from digraphid.engine._sweeps import Sweeps, tables
from digraphid.geometry import Layout

P = TypeVar("P", bound=Point)

ERROR_RATE = 0.01  # about one false edge in a graph of a hundred
ROUNDS = 8  # of choices and refits; most selections settle in three
FEW_ROUNDS = 2  # where the model is rough, or its offers soon go stale
_RETREAT = 4  # times fewer changes are tried after a round that its refit did not confirm
_MOST_FLIPS = 5  # of one edge in one round, since rounding could flip it for ever


@dataclass(frozen=True)
class Prices:
    """The k-th of the ``optional`` weights to be present costs ladder[k - 1], and its surcharge."""

    optional: Array
    ladder: Array
    surcharges: Array

    @classmethod
    def at_rate(cls, layout: Layout, error_rate: float) -> "Prices":
        """The squares of Benjamini and Hochberg's thresholds for this false discovery rate: the
        k-th edge of m candidates must reach the normal quantile of ``error_rate`` k / m.
        """
        m = max(int(layout.optional.sum()), 1)
        sides = 2 if ((layout.lower < 0) & (layout.upper > 0) & ~layout.own).any() else 1
        ladder = ndtri(error_rate / sides * np.arange(1, m + 2).clip(max=m) / m) ** 2
        return cls(layout.optional, ladder, np.zeros(len(layout)))

    @classmethod
    def each(cls, layout: Layout, prices: Array | float) -> "Prices":
        """These, however many edges there are."""
        return cls(layout.optional, np.zeros(len(layout) + 1), prices * layout.optional)

    def times(self, factors: Array, weights: Array) -> "Prices":
        """With each weight at this multiple of what one more edge costs beside ``weights``."""
        usual = self.ladder[self.count(weights)]
        return replace(self, surcharges=(factors - 1) * usual * self.optional)

    def count(self, weights: Array) -> int:
        return int(np.count_nonzero(weights[self.optional]))

    def total(self, weights: Array) -> float:
        return float(self.ladder[: self.count(weights)].sum() + self.surcharges @ (weights != 0))


def select(
    model: Model, point: P, prices: Prices, effort: Effort, clock: Clock, rounds: int = ROUNDS
) -> tuple[P, float]:
    """Lower the deviance plus the prices, from a fitted point. Each round chooses stepwise in the
    quadratic model, and is kept if a refit at this ``effort`` confirms it. Returns the deviance.
    """
    value, frozen, most = model.deviance(point), np.zeros(len(point.weights), bool), np.inf
    for _ in range(rounds):
        if clock.expired or not np.isfinite(value):
            break
        trial = _rechosen(point, model.expand(point), prices, frozen, most, clock)
        changed = (trial.weights != 0) != (point.weights != 0)
        if not changed.any() or (point.any_scale and not trial.weights.any()):
            break
        trial, cost = fit(model, trial, effort, clock)
        if cost + prices.total(trial.weights) < value + prices.total(point.weights):
            point, value = trial, cost
        elif min(most, changed.sum()) > 1:  # the quadratic model was trusted too far
            most = max(min(most, changed.sum()) // _RETREAT, 1)
        else:
            frozen |= changed
    return point, value


def _rechosen(
    point: P, local: Expansion, prices: Prices, frozen: Array, most: float, clock: Clock
) -> P:
    """The admissible point nearest to the estimates of the unknowns that are chosen."""
    layout, weights, extras = point.layout, point.weights.copy(), []
    for table in tables(local):
        sweeps = stepwise(Sweeps(table), prices, frozen[table.chosen], most, clock)
        values = sweeps.values * sweeps.inside * table.units
        weights[table.chosen] = values[: table.size]
        extras.append(values[table.size :])
    weights = np.clip(weights, layout.lower, layout.upper)
    return admitted(replace(point, weights=weights, extras=np.mean(extras, axis=0)), local)


def stepwise(sweeps: Sweeps, prices: Prices, frozen: Array, most: float, clock: Clock) -> Sweeps:
    """Drop the weakest edge while it is not worth its price; else add the strongest. It makes
    at ``most`` so many changes, and none to the table's ``frozen`` weights.
    """
    point, chosen, k = sweeps.table.local.point, sweeps.table.chosen, sweeps.table.size
    layout, count = point.layout, prices.count(point.weights)
    lower, upper, optional = (a[chosen] for a in (layout.lower, layout.upper, layout.optional))
    flips, surcharges = np.zeros(k, dtype=int), prices.surcharges[chosen]
    while k and flips.sum() < most and not clock.expired:
        values, inside = sweeps.values[:k], sweeps.inside[:k]
        open_ = optional & ~frozen & (flips < _MOST_FLIPS)
        worth = values**2 / np.maximum(np.abs(sweeps.diagonal[:k]), NO_INFORMATION)
        barred = np.where(values > 0, upper <= 0, lower >= 0)
        worth = np.where(barred, -worth, worth - surcharges)
        weakest = np.where(inside & open_, worth, np.inf)
        strongest = np.where(~inside & open_, worth, -np.inf)
        if weakest.min() < prices.ladder[count - 1]:
            pivot, count = int(weakest.argmin()), count - 1
        elif strongest.max() > prices.ladder[count]:
            pivot, count = int(strongest.argmax()), count + 1
        else:
            break
        flips[pivot] += 1
        sweeps.sweep(pivot)
    return sweeps
