"""Tables of rows in time order, as one checked recording."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels, frozen
from digraphid.observations import _tables
from digraphid.observations._calendar import DAY
from digraphid.observations._codes import blank_codes
from digraphid.observations._covariances import checked_covariance
from digraphid.observations._dates import Times
from digraphid.observations._drivers import beside
from digraphid.observations._in_memory import Tables
from digraphid.observations._runs import timed_runs
from digraphid.observations._times import on_grid, spelled, usual_step
from digraphid.observations.cleaning._cells import folded
from digraphid.observations.cleaning._counters import counter_doubts, is_counter, one_way
from digraphid.observations.cleaning._settings import Cleaning

_EVEN = 1e-6  # steps that differ by less than this share are a counter's
_ALWAYS = 0.99  # of the steps: a clock goes one way, but for a new run, and growth has its dips
_AS_RECORDED = "give the channels as they were before their common mean was taken off"


@dataclass(frozen=True)
class Series:
    """All the runs, one after another.

    Attributes:
        values: (N + drivers) x T, with NaN for a missing cell.
        runs: the first row of each run, and T.
        ticks: each row's time in steps, from the start of its run.
        joined: whether each row comes one step after the row before, in the same run.
        clock: what to add to ``ticks`` for the local clock's time, if that ever changes.
        fills: whether missing cells may be drawn.
        step: the seconds in a step, if the rows are dated.
        notes: what was decided or left out.
        half: for a resample, the seed that picks which half of the blocks of rows is used.
        doubts: sentences on what may be a time or a run, and was not understood.
        times: those of each run, if any.
    """

    values: Array
    runs: Array
    ticks: Array
    joined: Array
    step: float | None
    drivers: Labels
    notes: tuple[str, ...]
    half: int | None = None
    clock: Array | None = None
    fills: bool = True
    doubts: tuple[str, ...] = ()
    times: tuple[Times, ...] = ()

    def row_named(self, row: int) -> str:
        """As in: row 1,200, which is 2024-01-31 in run 2 of 3."""
        run, count = int(np.searchsorted(self.runs, row, "right")), len(self.runs) - 1
        time = f", which is {self.time_of(row)}".removesuffix(" 00:00:00") * bool(self.times)
        return f"row {row:,}{time}" + f" in run {run} of {count}" * (count > 1)

    def time_of(self, row: int) -> Any:
        """That of a row, if the rows have any."""
        run = int(np.searchsorted(self.runs, row, "right")) - 1
        return self.times[run].at(row - self.runs[run]) if self.times else None


def read_series(
    tables: Tables, inputs: Tables | None, labels: Iterable[Any] | None, settings: Cleaning
) -> tuple[Series, Labels, Labels]:
    """The series, and the names of its nodes and of its runs."""
    runs, notes = timed_runs(tables, "the series", settings), settings.remarks
    nodes = _tables.node_labels([run.tidy.table for run in runs], labels)
    places = ["the series"] if len(runs) == 1 else [f"run {run.name!r}" for run in runs]
    found = (run.ordered(nodes, at, settings) for run, at in zip(runs, places, strict=True))
    blocks, orders = zip(*found, strict=True)
    if any((np.diff(order) < 0).any() for order in orders):
        notes.append("The rows were put in time order.")
    times = [run.times[order] for run, order in zip(runs, orders, strict=True) if run.times]
    step, rounding = usual_step(times) if times else (1.0, 0.0)
    grids = [on_grid(t, step, rounding, at, settings) for t, at in zip(times, places, strict=False)]
    grids = grids or [_counted(run.tidy.table) for run in runs]
    ticks, joined = (np.concatenate(part) for part in zip(*grids, strict=True))
    offsets = np.hstack([own.local - own.values for own in times] or [np.zeros(1)]).round()
    if (gaps := int((~joined).sum()) - len(runs)) > 0:
        notes.append(f"Gaps in time: {gaps:,}. The rows on either side of one are not neighbours.")
    others = timed_runs(inputs, "the inputs", settings) if inputs else []
    drivers = tuple(pd.DataFrame(others[0].tidy.table).columns) if others else ()
    values = np.empty((len(nodes) + len(drivers), len(ticks)))
    np.concatenate([block.T for block in blocks], axis=1, out=values[: len(nodes)])
    if others:
        extra = zip(beside(runs, others, drivers, step, settings), orders, strict=True)
        values[len(nodes) :] = np.vstack([block[order] for block, order in extra]).T
    notes += blank_codes(values.T, (*nodes, *drivers))
    counting = [n for n, line in zip(nodes, values, strict=False) if _counts(n, line, runs[0].sure)]
    settings.doubts += counter_doubts(counting, settings.keep, "time= (--time) or by= (--by)")
    if runs[1:] and labels is None and nodes == tuple(range(len(nodes))):
        _tell_axes(len(runs), len(ticks) // len(runs), len(nodes), settings)
    if dated := bool(times) and times[0].dated:
        notes.append(f"A row, and so a lag of 1, is {spelled(step, dated)}.")
    series = Series(
        values=frozen(values),
        runs=np.cumsum([0, *map(len, blocks)]),
        ticks=ticks,
        joined=joined,
        clock=(offsets - offsets[0]) / step if np.ptp(offsets) and step < DAY else None,
        step=step if dated else None,
        drivers=drivers,
        notes=tuple(dict.fromkeys(notes)),
        fills=settings.fills,
        times=tuple(times),
        doubts=tuple(dict.fromkeys(settings.doubts)),
    )
    return series, nodes, tuple(run.name for run in runs)


def run_covariances(series: Series, labels: Labels) -> Array:
    """Each run's covariance, with missing cells at the mean, once the columns are checked."""
    n, rows = len(labels), len(series.ticks)
    if rows < (needed := fewest_rows(len(series.values))):
        raise InputError(
            f"Too few rows: {rows}, where {len(series.values)} series need {needed}. A row must "
            "be a time and a column a node. Record for longer."
        )
    for line, label in zip(series.values, (*labels, *series.drivers), strict=True):
        if not len(seen := line[~np.isnan(line)]) or not np.ptp(seen):
            state = "constant" if len(seen) else "empty"
            raise InputError(f"The column {label!r} is {state}. Leave it out (--ignore).")
    for line, label in zip(series.values, labels, strict=False):
        steps = np.diff(line)[series.joined[1:]]
        if len(steps) > 1 and steps[0] and np.allclose(steps, steps[0], rtol=_EVEN, atol=0):
            raise InputError(
                f"The column {label!r} counts in even steps. If it is the time, say so with time= "
                "(--time); or else leave it out (--ignore)."
            )
    values = series.values[:n] - np.nanmean(series.values[:n], axis=1, keepdims=True)
    np.nan_to_num(values, copy=False)
    pooled = values @ values.T
    spreads = np.sqrt(np.diag(pooled))
    correlation = pooled / spreads / spreads[:, None]
    checked_covariance(correlation, "the series", labels, None, None, rows <= n, _AS_RECORDED)
    return np.array([np.cov(run, ddof=0) for run in np.split(values, series.runs[1:-1], axis=1)])


def fewest_rows(width: int) -> int:
    """Enough for a free first-order model of so many series, and a few to spare; or else to rank
    the pairs, which takes two rows in each block.
    """
    return min(2 * width + 12, 40)


def _counted(table: Any) -> tuple[Array, Array]:
    """Rows as they come. Where their numbering jumps, rows were dropped or joined on."""
    jumps = np.ones(len(table) - 1, dtype=int)
    if isinstance(table, pd.DataFrame) and table.index.dtype.kind in "iu" and len(jumps):
        steps = np.diff(table.index.to_numpy(dtype=np.int64))
        sizes, counts = np.unique(steps, return_counts=True)
        if (usual := sizes[counts.argmax()]) and counts.max() > len(steps) / 2:
            jumps = np.where(steps == usual, 1, np.maximum(steps // usual, 2))
    return np.r_[0, np.cumsum(jumps)], np.r_[False, jumps == 1]


def _counts(label: Any, line: Array, timed: bool) -> bool:
    """Whether a node counts or, unless the rows are ``timed``, may be their clock."""
    named = folded(label) in ("time", "timestamp", "date", "datetime")
    return is_counter(line) or (not timed and (named or abs(one_way(line)) > _ALWAYS))


def _tell_axes(runs: int, rows: int, nodes: int, settings: Cleaning) -> None:
    """Nothing in a bare array says which axis is the time, and epochs often have it last."""
    read = f"The axes were read as {runs:,} runs, {rows:,} times and {nodes} nodes."
    if rows > nodes or settings.axes:
        settings.remarks.append(read)
    else:
        settings.doubt(
            f"{read} If the time comes last, use swapaxes(1, 2) (--axes MNP). If not, name the "
            "nodes with labels= (--axes MPN)."
        )
