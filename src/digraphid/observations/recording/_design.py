"""A series beside its own past: the columns that every regression draws on, and their moments."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from digraphid.core import Array

BLOCKS = 20  # of consecutive rows, for resampling: long enough to outlast most persistence
ROWS_PER_COLUMN = 8  # that a free regression needs, or it fits mostly noise
_BLOCK_CELLS = 2_000_000  # that are gathered at once: 16 MB
RIDGE = 1e-10  # of a column's variance, so that a perfectly predictable series can be solved for


class Design:
    """Column ``slot * width + series`` is that series, ``delays[slot]`` rows ago. The last is 1.

    Attributes:
        values: width x T, standardised: the N nodes, and then any drivers.
        rounding: for each series, the variance that the rounding of its values leaves unknown.
        rows: the positions whose past, as far back as any delay, is there with no gap.
        lags: the slots after the first through which one series may act on another. A node's own
            past takes up all the slots.
    """

    def __init__(
        self,
        values: Array,
        rounding: Array,
        rows: Array,
        n_nodes: int,
        delays: Sequence[int],
        lags: int,
    ) -> None:
        self.values, self.rounding, self.rows, self.n_nodes = values, rounding, rows, n_nodes
        self.delays, self.lags, self.width = tuple(delays), lags, len(values)
        self.constant = self.width * len(self.delays)

    def __len__(self) -> int:
        return len(self.rows)

    def on(self, rows: Array) -> "Design":
        return Design(self.values, self.rounding, rows, self.n_nodes, self.delays, self.lags)

    def cut(self, lags: int) -> "Design":
        """With parents that act through fewer of the past rows."""
        return Design(self.values, self.rounding, self.rows, self.n_nodes, self.delays, lags)

    def own(self, node: int) -> list[int]:
        """The node's present, its past, and the constant."""
        return [*range(node, self.constant, self.width), self.constant]

    def of(self, source: Any, now: Any) -> list[int]:
        """The columns through which a source acts: its past, and its present too if ``now``."""
        return [slot * self.width + source for slot in range(0 if now else 1, self.lags + 1)]

    @cached_property
    def nuisances(self) -> Array:
        """N x columns, the mask of what a node depends on besides its parents and its last row."""
        mask = np.zeros((self.n_nodes, self.constant + 1), bool)
        for node, row in enumerate(mask):
            row[self.own(node)[2:]] = True
        mask[:, [c for j in range(self.n_nodes, self.width) for c in self.of(j, True)]] = True
        return mask

    def gathered(self, effects: Array) -> Array:
        """N x N x slots: of N x columns effects, a copy of those through which nodes may act."""
        by_slot = effects[:, : self.width * (self.lags + 1)].reshape(len(effects), -1, self.width)
        return by_slot[:, :, : self.n_nodes].mT.copy()

    def spread(self, by_slot: Array) -> Array:
        """The inverse of ``gathered``, with no other effects."""
        effects = np.zeros((self.n_nodes, self.constant + 1))
        for slot in range(self.lags + 1):
            effects[:, slot * self.width :][:, : self.n_nodes] = by_slot[..., slot]
        return effects

    def combined(self, coefficients: Array) -> Array:
        """``coefficients @ columns``, over all the rows."""
        used = np.flatnonzero(coefficients.any(axis=0)).tolist()
        parts = [coefficients[:, used] @ block for block in self.blocks(used)]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def products(self, lines: Array) -> Array:
        """The sums of each line, which has a value for each row, times each column."""
        total, start = np.zeros((len(lines), self.constant + 1)), 0
        for block in self.blocks():
            total += lines[:, start : start + block.shape[1]] @ block.T
            start += block.shape[1]
        return total

    def columns(self, which: Sequence[int], part: slice = slice(None)) -> Array:
        if len(self) * self.constant <= _BLOCK_CELLS:
            return self._whole[which, part]
        return self._gather(which, part)

    @cached_property
    def _whole(self) -> Array:
        return self._gather(range(self.constant + 1), slice(None))

    def _gather(self, which: Sequence[int], part: slice) -> Array:
        rows = self.rows[part]
        unbroken = rows[-1] - rows[0] == len(rows) - 1
        table = np.empty((len(which), len(rows)))
        for line, column in zip(table, which, strict=True):
            if column == self.constant:
                line[:] = 1
            else:
                slot, series = divmod(column, self.width)
                first = rows[0] - self.delays[slot]
                taken = slice(first, first + len(rows)) if unbroken else rows - self.delays[slot]
                line[:] = self.values[series][taken]
        return table

    def blocks(self, which: Sequence[int] = ()) -> Iterator[Array]:
        """These columns, or all, some rows at a time."""
        which = which or range(self.constant + 1)
        step = max(_BLOCK_CELLS // len(which), 1)
        for start in range(0, len(self), step):
            yield self.columns(which, slice(start, start + step))

    @cached_property
    def moments(self) -> Array:
        """The mean products of all the columns."""
        return self._mean(sum(block @ block.T for block in self.blocks()))

    @cached_property
    def calm_moments(self) -> Array:
        """The same, with each row weighed down by the size of its steps, so that no spike rules."""
        steps = self.values[:, self.rows] - self.values[:, self.rows - self.delays[1]]
        sizes = (np.abs(steps) / (np.abs(steps).mean(axis=1, keepdims=True) + RIDGE)) ** 2
        roots, products, start = 1 / np.sqrt(1 + sizes.mean(axis=0)), 0.0, 0
        for block in self.blocks():
            block *= roots[start : start + block.shape[1]]
            products, start = products + block @ block.T, start + block.shape[1]
        return self._mean(products)

    def _mean(self, products: Any) -> Array:
        return products / len(self) + RIDGE * np.eye(self.constant + 1)


def given(moments: Array, kept: Any, known: Any) -> Array:
    """The moments of the columns ``kept``, less what the ``known`` ones predict of them."""
    across = moments[np.ix_(known, kept)]
    explained = across.T @ np.linalg.solve(moments[np.ix_(known, known)], across)
    return moments[np.ix_(kept, kept)] - explained


def history(values: Array, joined: Array) -> Array:
    """For each row, how many whole rows come before it with no gap; -1 if it is not whole."""
    whole, place = ~np.isnan(values).any(axis=0), np.arange(len(joined))
    fresh = ~(joined & np.roll(whole, 1))
    return np.where(whole, place - np.maximum.accumulate(np.where(fresh, place, 0)), -1)
