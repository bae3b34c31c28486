"""The ways of looking at the rows over which a ranking is averaged: time scales and transforms."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from digraphid.core import Array
from digraphid.observations import BLOCKS, Prepared, history

FEWEST_ROWS = 2 * BLOCKS - 1  # so that each half of a split has a row from every block
_MOST_ROWS = 20_000  # past these, the faults of the model far outweigh sampling noise
_JITTER = 1e-5  # of a column's variance: what single precision may lose of the moments

# Each takes lines with a median of 0 and a mean size of 1.
TRANSFORMS: dict[str, Callable[[Array], Array]] = {
    "as recorded": lambda lines: lines,
    "tails drawn in": np.arcsinh,
    "normal scores": lambda lines: special.ndtri(ranks_of(lines) / (len(lines.T) + 1)),
}


def ranks_of(lines: Array) -> Array:
    from scipy.stats import rankdata  # slow to import

    return rankdata(lines, axis=1)


@dataclass(frozen=True)
class Rows:
    """Attributes:
    values: the N nodes and then any drivers, a line for each.
    history: for each row, how many whole rows come just before it; -1 if it is unused.
    groups: each row's run or condition, counted from 0. Each has a level of its own.
    """

    values: Array
    n_nodes: int
    history: Array
    groups: Array
    in_time: bool

    def transformed(self, name: str) -> "Rows":
        centred = self.values - np.median(self.values, axis=1, keepdims=True)
        values = TRANSFORMS[name](
            centred / np.abs(centred).mean(axis=1, keepdims=True).clip(1e-300)
        )
        sums = np.array([np.bincount(self.groups, line) for line in values])
        return replace(self, values=values - (sums / np.bincount(self.groups))[:, self.groups])

    def with_drivers(self, lines: Array) -> "Rows":
        return replace(self, values=np.vstack([self.values, lines]))


@dataclass(frozen=True)
class View:
    """Attributes:
    table: N x slots x rows. A node's slot 0 is what its own past leaves of its present, and its
        other slots are that past. Each has unit variance, and the drivers are taken out.
    count: how many independent rows these are worth.
    """

    table: Array
    count: float
    conditions: Array | None

    @cached_property
    def columns(self) -> Array:
        return self.table.reshape(-1, self.table.shape[2])

    @cached_property
    def moments(self) -> Array:
        """N x slots x N x slots."""
        products = (self.columns @ self.columns.T).astype(float) / self.table.shape[2]
        return (products + _JITTER * np.eye(len(products))).reshape(self.table.shape[:2] * 2)

    def halves(self, rng: np.random.Generator) -> list["View"]:
        """Each has half of the blocks of rows, and no block is in both."""
        size = self.table.shape[2]
        first = (rng.permutation(BLOCKS) % 2 == 0)[np.arange(size) * BLOCKS // size]
        return [
            View(
                self.table.compress(kept, axis=2),
                self.count / 2,
                None if self.conditions is None else self.conditions[kept],
            )
            for kept in (first, ~first)
        ]


def recorded_rows(data: Prepared, cleaned: bool) -> Rows:
    """A series as it was recorded, or as it was ``cleaned``. Measured data fail every test of a
    drift, and taking out all that those find costs true links.
    """
    series = data.series
    runs = np.repeat(np.arange(len(series.runs) - 1), np.diff(series.runs)) * (
        data.drift.curve >= 0
    )
    values = data.values if cleaned else series.values[data.order]
    seen = ~np.isnan(values)
    # A lone missing cell must not cost its whole row, nor a long gap pass for a smooth signal.
    near = seen | (np.roll(seen, 1, axis=1) & np.roll(seen, -1, axis=1))
    mended = series.fills and series.half is None and not cleaned
    usable = (data.history >= 0) | (near.all(axis=0) & seen.any(axis=0) & mended)
    places = np.arange(len(runs))
    lines = [np.interp(places, places[at], line[at]) for line, at in zip(values, seen, strict=True)]
    past = history(np.where(usable, 0.0, np.nan)[None], series.joined)
    return Rows(np.array(lines), data.n_nodes, past, runs, in_time=True)


def sampled_rows(tables: list[Array]) -> Rows:
    """From a table for each condition."""
    groups = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    return Rows(np.vstack(tables).T, tables[0].shape[1], 0 * groups, groups, in_time=False)


def view_of(rows: Rows, span: int, lags: int, whole: bool = False) -> View | None:
    """Means of ``span`` rows beside so many earlier means; ``None`` if there are too few."""
    stride = max(span // 2, 1)  # means that overlap by half lose next to nothing
    ends = np.flatnonzero(rows.history >= span * (lags + 1) - 1)[::stride]
    if len(ends) * stride < BLOCKS * span:
        return None
    if len(ends) > _MOST_ROWS and not whole:
        ends = np.hstack([each[: _MOST_ROWS // BLOCKS] for each in np.array_split(ends, BLOCKS)])
    places = ends - span * np.arange(lags + 1)[:, None]
    table = sum(rows.values[:, places - back] for back in range(span))
    assert isinstance(table, np.ndarray)
    nodes, drivers = table[: rows.n_nodes], table[rows.n_nodes :].reshape(-1, len(ends))
    known = np.linalg.qr(np.vstack([np.ones(len(ends)), drivers]).T)[0]
    nodes -= nodes @ known @ known.T
    for slot in range(lags, -1, -1):
        line = nodes[:, slot]
        line /= np.sqrt((line**2).mean(axis=1, keepdims=True)) + _JITTER**2
        nodes[:, :slot] -= nodes[:, :slot] @ line[:, :, None] * line[:, None] / len(ends)
    conditions = None if rows.in_time else rows.groups[ends]
    return View(nodes.astype("f4"), len(ends) * stride / span, conditions)
