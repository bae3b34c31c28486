"""A series beside its own past: the columns that every regression draws on, and their moments."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from digraphid.core import Array

_BLOCK_CELLS = 2_000_000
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

    def own(self, node: int) -> list[int]:
        """The node's present, its past, and the constant."""
        return [*range(node, self.constant, self.width), self.constant]

    def of(self, source: int, now: bool) -> list[int]:
        """The columns through which a source acts: its past, and its present too if ``now``."""
        return [slot * self.width + source for slot in range(not now, self.lags + 1)]

    def columns(self, which: Sequence[int], part: slice = slice(None)) -> Array:
        rows = self.rows[part]
        unbroken = rows[-1] - rows[0] == len(rows) - 1
        table = np.ones((len(which), len(rows)))
        for line, column in zip(table, which, strict=True):
            if column != self.constant:
                slot, series = divmod(column, self.width)
                first = rows[0] - self.delays[slot]
                taken = slice(first, first + len(rows)) if unbroken else rows - self.delays[slot]
                line[:] = self.values[series, taken]
        return table

    def blocks(self) -> Iterator[Array]:
        """All the columns, some rows at a time."""
        step = max(_BLOCK_CELLS // self.constant, 1)
        for start in range(0, len(self), step):
            yield self.columns(range(self.constant + 1), slice(start, start + step))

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
