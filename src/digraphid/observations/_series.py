"""Tables of rows in time order, as one checked recording."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels, frozen, real_array
from digraphid.observations import _tables
from digraphid.observations._codes import blank_codes
from digraphid.observations._covariances import checked_covariance
from digraphid.observations._dates import DAY, TIME_NAME, Times, as_times
from digraphid.observations._times import in_order, on_grid, spelled, usual_step

_EVEN = 1e-6  # steps that differ by less than this share are a counter's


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


@dataclass(frozen=True)
class _Run:
    table: Any  # a DataFrame of numbers, or an array
    times: Times | None
    counted: Array | None = None  # a DataFrame's row numbers, which show rows that were dropped


def recording(
    tables: Any,
    inputs: Any,
    labels: Iterable[Any] | None,
    warn: Callable[[str], None],
) -> tuple[Series, Labels, Labels]:
    """The series, and the names of its nodes and of its runs. ``warn`` hears of odd times.

    Each run is an array, or a DataFrame of numbers with any times as its index.
    """
    notes: list[str] = []

    def doubt(text: str) -> None:
        notes.append(text)
        warn(text)

    runs, names = _runs(tables, "the series")
    nodes = _tables.node_labels([run.table for run in runs], labels)
    places = ["the series"] if len(runs) == 1 else [f"run {name!r}" for name in names]
    blocks = [
        _tables.sample_array(run.table, nodes, where, gaps=True)
        for run, where in zip(runs, places, strict=True)
    ]
    drivers: Labels = ()
    if inputs is not None:
        drivers, extra = _drivers(inputs, runs, names, doubt)
        blocks = [np.hstack(pair) for pair in zip(blocks, extra, strict=True)]
    ordered = []
    for k, (run, where) in enumerate(zip(runs, places, strict=True)):
        if run.times is not None:
            order = in_order(run.times, blocks[k], where, doubt)
            if (np.diff(order) < 0).any():
                notes.append("The rows were put in time order.")
            blocks[k] = blocks[k][order]
            ordered.append(run.times[order])
        elif _may_run_backwards(run):
            doubt(
                f"The index of {where} does not tell the time, so the top row was taken as the "
                "earliest. If it is the latest, reverse the rows."
            )
    step = usual_step(ordered) if ordered else 1.0
    grids = [on_grid(t, step, where, doubt) for t, where in zip(ordered, places, strict=False)]
    grids = grids or [_counted(run) for run in runs]
    ticks, joined = (np.concatenate(part) for part in zip(*grids, strict=True))
    offsets = np.concatenate([times.offsets for times in ordered] or [np.zeros(1)])
    if (gaps := int((~joined).sum()) - len(runs)) > 0:
        notes.append(f"Gaps in time: {gaps:,}. The rows on either side of one are not neighbours.")
    values = np.empty((blocks[0].shape[1], len(ticks)))
    np.concatenate([block.T for block in blocks], axis=1, out=values)
    notes += blank_codes(values.T, (*nodes, *drivers))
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
    )
    return series, nodes, names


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
    checked_covariance(pooled / spreads / spreads[:, None], "the series", labels, None, None)
    return np.array([np.cov(run, ddof=0) for run in np.split(values, series.runs[1:-1], axis=1)])


def fewest_rows(width: int) -> int:
    """Enough for a free first-order model of so many series, and a few to spare."""
    return 2 * width + 12


def _runs(tables: Any, what: str) -> tuple[list[_Run], Labels]:
    if isinstance(tables, list) and tables and not isinstance(tables[0], pd.DataFrame):
        tables = real_array(tables, what) if np.ndim(tables[0]) == 1 else tables  # a list of rows
    items, names = _tables.by_process(tables, what.capitalize())
    if not all(map(len, items)):
        raise InputError(f"A table of {what} has no rows.")
    dated = [item for item in items if _is_timed(item, what)]
    if not dated:
        runs = [_Run(item, None, _row_numbers(item)) for item in items]
        return runs, names or tuple(range(len(runs)))
    if len(dated) < len(items):
        raise InputError(f"Some runs of {what} have times and some have none. Give all or none.")
    times = as_times(dated[0].index.append([frame.index for frame in dated[1:]]))
    if times is None:
        raise InputError(
            f"The times of {what}, such as {str(dated[0].index[0])!r}, cannot be read. Write them "
            "as numbers, or as dates like 2024-01-31 13:45."
        )
    ends = np.cumsum([len(frame) for frame in dated])
    runs = [_Run(f, times[end - len(f) : end]) for f, end in zip(dated, ends, strict=True)]
    return runs, names or tuple(range(len(runs)))


def _is_timed(table: Any, what: str) -> bool:
    """Whether the index tells the time, or is named as if it did."""
    if not isinstance(table, pd.DataFrame):
        return False
    index, named = table.index, bool(TIME_NAME.fullmatch(str(table.index.name).casefold()))
    if isinstance(index, pd.MultiIndex):
        raise InputError(f"The index of {what} has several levels. Name the runs' one with by=.")
    if index.dtype.kind in "mM" or isinstance(index, pd.PeriodIndex):
        return True
    if index.dtype.kind in "iuf":
        steps = np.diff(index.to_numpy(dtype=float, na_value=np.nan))
        ordered = len(steps) > 0 and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9
        return bool(ordered and (named or index.dtype.kind == "f"))
    return named or bool((times := as_times(index[:50])) and times.dated)


def _row_numbers(table: Any) -> Array | None:
    whole = isinstance(table, pd.DataFrame) and table.index.dtype.kind in "iu"
    return table.index.to_numpy(dtype=np.int64) if whole else None


def _may_run_backwards(run: _Run) -> bool:
    """Whether the rows are numbered downwards, or named by text that is no time we can read."""
    if run.counted is not None:
        return bool(np.sum(np.diff(run.counted) < 0) > len(run.counted) / 2)
    return isinstance(run.table, pd.DataFrame) and run.table.index.dtype.kind == "O"


def _counted(run: _Run) -> tuple[Array, Array]:
    """Rows as they come. Where a DataFrame's numbering jumps, rows were dropped or joined on."""
    jumps = np.ones(len(run.table) - 1, dtype=int)
    if run.counted is not None and len(steps := np.diff(run.counted)):
        sizes, counts = np.unique(steps, return_counts=True)
        if (usual := sizes[counts.argmax()]) and counts.max() > len(steps) / 2:
            jumps = np.where(steps == usual, 1, np.maximum(steps // usual, 2))
    return np.r_[0, np.cumsum(jumps)], np.r_[False, jumps == 1]


def _drivers(
    inputs: Any, runs: list[_Run], names: Labels, warn: Callable[[str], None]
) -> tuple[Labels, list[Array]]:
    """The drivers' names, and their values beside each run's rows: by time, or else by place."""

    def table(item: Any) -> Any:
        if isinstance(item, pd.Series):
            return item.to_frame()
        return item[:, None] if getattr(item, "ndim", None) == 1 else item

    if isinstance(inputs, Mapping):
        inputs = {name: table(item) for name, item in inputs.items()}
    inputs = [table(item) for item in inputs] if isinstance(inputs, list) else table(inputs)
    found, own = _runs(inputs, "the inputs")
    if len(found) != len(runs):
        raise InputError(
            f"The series has {len(runs)} runs and the inputs have {len(found)}. Give the inputs of "
            "each run, in the same layout."
        )
    if set(own) == set(names):
        found = [found[own.index(name)] for name in names]
    labels = tuple(getattr(found[0].table, "columns", range(found[0].table.shape[1])))
    blocks = []
    for run, drivers in zip(runs, found, strict=True):
        values = _tables.sample_array(drivers.table, labels, "the inputs", gaps=True)
        if run.times is not None and drivers.times is not None:
            order = in_order(drivers.times, values, "the inputs", warn)
            places = pd.Index(drivers.times.values[order]).get_indexer(pd.Index(run.times.values))
            if (places < 0).all():
                raise InputError("The inputs and the series have no time in common.")
            if (places < 0).mean() > 0.5:
                raise InputError(
                    f"The inputs have a row for only {(places >= 0).mean():.0%} of the series' "
                    "times. Bring them to the series' step, for example by filling them forward."
                )
            values = np.where(places[:, None] < 0, np.nan, values[order[places]])
        elif len(values) != len(run.table):
            raise InputError(
                f"The series has {len(run.table)} rows and its inputs have {len(values)}. Give a "
                "row of inputs for each row, or give both their times."
            )
        blocks.append(values)
    return labels, blocks
