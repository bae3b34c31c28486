"""One node's parents, chosen among a few candidates, given which of them come before it."""

from typing import NamedTuple

import numpy as np

from digraphid.core import Array
from digraphid.ranking._density import row_costs
from digraphid.ranking._dependence import NEGATIVE
from digraphid.ranking._views import View

ABSENT, LATER, NOW = range(3)  # a parent acts not at all, through its past, or within the row too
_PRESENT = 1.2  # times an edge's price: it takes one more effect to act within the row
_SETS_SIGN = 1 / 3  # of the largest effect: a present one that is less does not set the sign


class Choice(NamedTuple):
    """The cost in each row, with the prices; and each candidate's timing and gain."""

    cost: float
    timings: Array
    gains: Array


class Parents:
    """They are chosen by least squares, and the choice is then judged by the full likelihood.

    ``masks`` mark the candidates that may act positively, negatively, and within the row.
    """

    def __init__(
        self, view: View, node: int, candidates: Array, masks: Array, price: float
    ) -> None:
        self.candidates, self._view, self._price = candidates, view, price
        self._factors = np.where(masks[:2], [[1], [NEGATIVE]], np.inf)
        self._prompt = masks[2]
        slots = self._slots = view.table.shape[1]
        columns = (np.append(candidates, node)[:, None] * slots + np.arange(slots)).ravel()
        kept, own = np.split(columns, [len(columns) - slots + 1])
        moments = view.moments.reshape(len(view.columns), -1)
        known = np.linalg.solve(moments[np.ix_(own, own)], moments[np.ix_(own, kept)])
        self._moments = moments[np.ix_(kept, kept)] - moments[np.ix_(kept, own)] @ known
        self._lines = view.columns[kept] - known.T.astype("f4") @ view.columns[own]
        self._chosen: dict[bytes, Choice] = {}
        self._judged: dict[bytes, float] = {}
        self._steps: dict[bytes, tuple[Array, Array, Array, Array]] = {}

    def best(self, before: Array) -> Choice:
        before = before & self._prompt
        if (key := before.tobytes()) not in self._chosen:
            self._chosen[key] = self._choose(before)
        return self._chosen[key]

    def _choose(self, before: Array) -> Choice:
        timings, count = np.zeros(len(before), int), len(before)
        allowed = np.concatenate([[True] * (count + 1), [self._slots > 1] * count, before]) > 0
        while True:
            options, costs, prices, effects = self._neighbours(timings)
            totals = np.where(allowed, costs + prices, np.inf)
            if (best := totals.argmin()) == 0 or totals[best] > totals[0] - 1e-9:
                break
            timings = options[best]
        if (key := timings.tobytes()) not in self._judged:
            missed = self._lines[-1] - effects.astype("f4") @ self._lines[:-1]
            self._judged[key] = float(row_costs(missed[None], self._view.conditions).mean())
        return Choice(self._judged[key] + prices[0], timings, costs[1 : count + 1] - costs[0])

    def _neighbours(self, timings: Array) -> tuple[Array, Array, Array, Array]:
        """These timings and all that differ in one place, their costs, and the first's effects."""
        if (key := timings.tobytes()) not in self._steps:
            one = np.eye(len(timings), dtype=bool)
            options = np.vstack([timings, *(np.where(one, k, timings) for k in range(3))])
            places = np.append(0, 1 + np.flatnonzero((options[1:] != timings).any(axis=1)))
            back = np.zeros(len(options), int)  # a third of them change nothing
            back[places] = np.arange(len(places))
            costs, prices, effects = self._fitted(options[places])
            self._steps[key] = options, costs[back], prices[back], effects[0]
        return self._steps[key]

    def _fitted(self, options: Array) -> tuple[Array, Array, Array]:
        """For each row of timings: the logarithm of the variance, the prices and the effects."""
        acting = options[..., None] >= np.where(np.arange(self._slots), LATER, NOW)
        used, moments = acting.reshape(len(options), -1), self._moments
        grams = np.where(used[:, None] & used[..., None], moments[:-1, :-1], np.eye(used.shape[1]))
        effects = np.linalg.solve(grams, (used * moments[-1, :-1])[..., None])[..., 0]
        costs = np.log(np.maximum(moments[-1, -1] - effects @ moments[-1, :-1], 1e-9))
        factors = np.where(leading_effect(effects.reshape(acting.shape)) > 0, *self._factors)
        prices = np.where(options, factors * np.where(options == NOW, _PRESENT, 1), 0)
        return costs, self._price * prices.sum(axis=1), effects


def leading_effect(effects: Array) -> Array:
    """Of an edge's effects in each slot, that which gives it its sign.

    A source that acts within the row is also subtracted from the next, as the target's own past
    already holds it. So it is the present effect, unless that is slight.
    """
    sizes = np.abs(effects)
    sizes[..., 0] /= _SETS_SIGN
    return (effects * (sizes == sizes.max(axis=-1, keepdims=True))).sum(axis=-1)
