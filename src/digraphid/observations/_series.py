"""Tables of rows in time order, as one checked recording."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels, frozen
from digraphid.observations import _tables
from digraphid.observations._calendar import DAY
from digraphid.observations._codes import blank_codes
from digraphid.observations._counters import counter_doubt, is_counter, share_rising
from digraphid.observations._covariances import checked_covariance
from digraphid.observations._in_memory import Tables
from digraphid.observations._runs import Run, timed_runs
from digraphid.observations._times import in_order, matched, on_grid, spelled, usual_step
from digraphid.observations.cleaning._cells import folded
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


def recording(
    tables: Tables, inputs: Tables | None, labels: Iterable[Any] | None, settings: Cleaning
) -> tuple[Series, Labels, Labels]:
    """The series, and the names of its nodes and of its runs."""
    notes: list[str] = []
    doubts: list[str] = []

    def warn(text: str, among: list[str] = notes) -> None:
        among.append(text)
        settings.note(text)

    def doubt(text: str) -> None:
        warn(text, doubts)

    runs = timed_runs(*tables, "the series", settings, doubt)
    nodes = _tables.node_labels([run.tidy.table for run in runs], labels)
    places = ["the series"] if len(runs) == 1 else [f"run {run.name!r}" for run in runs]
    blocks, orders = zip(
        *(_ordered(*each, nodes, warn) for each in zip(runs, places, strict=True)), strict=True
    )
    if any((np.diff(order) < 0).any() for order in orders):
        notes.append("The rows were put in time order.")
    ordered = [run.times[order] for run, order in zip(runs, orders, strict=True) if run.times]
    step, rounding = usual_step(ordered) if ordered else (1.0, 0.0)
    grids = [on_grid(t, step, rounding, at, warn) for t, at in zip(ordered, places, strict=False)]
    grids = grids or [_counted(run.tidy.table) for run in runs]
    ticks, joined = (np.concatenate(part) for part in zip(*grids, strict=True))
    offsets = np.concatenate(
        [times.local - times.values for times in ordered] or [np.zeros(1)]
    ).round()
    if (gaps := int((~joined).sum()) - len(runs)) > 0:
        notes.append(f"Gaps in time: {gaps:,}. The rows on either side of one are not neighbours.")
    drivers: Labels = ()
    if inputs is not None:
        found = _in_turn(timed_runs(*inputs, "the inputs", settings, doubt), runs)
        drivers = tuple(pd.DataFrame(found[0].tidy.table).columns)
        for k, (run, own) in enumerate(zip(runs, found, strict=True)):
            beside = _beside(run, orders[k], own, drivers, step, warn, doubt)
            blocks = (*blocks[:k], np.hstack([blocks[k], beside]), *blocks[k + 1 :])
    values = np.empty((blocks[0].shape[1], len(ticks)))
    np.concatenate([block.T for block in blocks], axis=1, out=values)
    notes += blank_codes(values.T, (*nodes, *drivers))
    for label in _clocklike(values, nodes, runs[0].sure, settings):
        doubts.append(counter_doubt(label, "time= (--time) or by= (--by)"))
    if len(runs) > 1 and labels is None and nodes == tuple(range(len(nodes))):
        rows = len(ticks) // len(runs)
        read = f"The axes were read as {len(runs):,} runs, {rows:,} times and {len(nodes)} nodes."
        if rows <= len(nodes):
            doubt(
                f"{read} If the last two are the other way round, swap them (--axes MNP). If not, name the nodes with labels=."
            )
        else:
            notes.append(read)
    if dated := bool(ordered) and ordered[0].dated:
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
        doubts=tuple(dict.fromkeys(doubts)),
    )
    return series, nodes, tuple(run.name for run in runs)


def run_covariances(series: Series, labels: Labels) -> Array:
    """Each run's covariance, with missing cells at the mean, once the columns are checked."""
    n, rows = len(labels), len(series.ticks)
    if rows < (needed := fewest_rows(len(series.values))):
        raise InputError(
            f"Too few rows: {rows}, where {len(series.values)} series need {needed}. A row must "
            "be a time and a column a node. Record for longer, or drop nodes."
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
    checked_covariance(correlation, "the series", labels, None, None, remedy=_AS_RECORDED)
    return np.array([np.cov(run, ddof=0) for run in np.split(values, series.runs[1:-1], axis=1)])


def fewest_rows(width: int) -> int:
    """Enough for a free first-order model of so many series, and a few to spare."""
    return 2 * width + 12


def _ordered(
    run: Run, where: str, labels: Labels, warn: Callable[[str], None]
) -> tuple[Array, Array]:
    """The values, earliest first, and the rows that they came from."""
    values = _tables.sample_array(run.tidy.table, labels, where, gaps=True)
    if run.times is None:
        return values, np.arange(len(values))
    order = in_order(run.times, values, where, run.unused, warn)
    return values[order], order


def _counted(table: Any) -> tuple[Array, Array]:
    """Rows as they come. Where their numbering jumps, rows were dropped or joined on."""
    jumps = np.ones(len(table) - 1, dtype=int)
    if isinstance(table, pd.DataFrame) and table.index.dtype.kind in "iu" and len(jumps):
        steps = np.diff(table.index.to_numpy(dtype=np.int64))
        sizes, counts = np.unique(steps, return_counts=True)
        if (usual := sizes[counts.argmax()]) and counts.max() > len(steps) / 2:
            jumps = np.where(steps == usual, 1, np.maximum(steps // usual, 2))
    return np.r_[0, np.cumsum(jumps)], np.r_[False, jumps == 1]


def _clocklike(values: Array, nodes: Labels, timed: bool, settings: Cleaning) -> Iterator[Any]:
    """The nodes that count and, unless the rows are ``timed``, those that may be the clock."""
    for line, label in zip(values, nodes, strict=False):
        rising = share_rising(line[~np.isnan(line)])
        named = folded(label) in ("time", "timestamp", "date", "datetime")
        steady = rising > _ALWAYS or share_rising(-line) > _ALWAYS
        if (is_counter(line) or (not timed and (named or steady))) and folded(label) not in map(
            folded, settings.keep
        ):
            yield label


def _in_turn(drivers: list[Run], runs: list[Run]) -> list[Run]:
    if len(drivers) != len(runs):
        raise InputError(
            f"The series has {len(runs)} runs and the inputs have {len(drivers)}. Give the inputs of "
            "each run, in the same layout."
        )
    named = {own.name: own for own in drivers}
    return (
        [named[run.name] for run in runs] if set(named) == {run.name for run in runs} else drivers
    )


def _beside(
    run: Run,
    order: Array,
    drivers: Run,
    labels: Labels,
    step: float,
    warn: Callable[[str], None],
    doubt: Callable[[str], None],
) -> Array:
    """The drivers' values for those rows of a run: by time, or else by place."""
    if run.times is None or drivers.times is None:
        values = _tables.sample_array(drivers.tidy.table, labels, "the inputs", gaps=True)
        if len(values) != len(run.tidy.table):
            raise InputError(
                f"The series has {len(run.tidy.table)} rows and its inputs have {len(values)}. Give "
                "a row of inputs for each row, or give both their times."
            )
        return values[order]
    values, own = _ordered(drivers, "the inputs", labels, warn)
    places, unsure = matched(run.times[order], drivers.times[own], step)
    if (share := (places >= 0).mean()) < 0.5:
        raise InputError(
            f"The inputs have a row for only {share:.0%} of the series' times. Write both alike, "
            "and bring the inputs to the series' step, for example by filling them forward."
        )
    if unsure:
        doubt(
            "Of the series and its inputs, only one has a time zone, so they were matched by the "
            "local clock, and may be hours apart. Give both a zone, or neither."
        )
    return np.where(places[:, None] < 0, np.nan, values[places])
