"""Tables of rows in time order, as one checked recording."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels, frozen, real_array
from digraphid.observations import _tables
from digraphid.observations._codes import blank_codes
from digraphid.observations._covariances import checked_covariance
from digraphid.observations._dates import CALENDAR, Times, as_times, from_calendar
from digraphid.observations._times import in_order, on_grid, usual_step

TIME_NAME = re.compile(
    r"(t|time|date|datetime|timestamp|year|day|step|tick|frame)([ _(\[].*)?", re.I
)
RUN_NAME = re.compile(r"(subject|run|session|trial|participant|recording)([ _]?(id|no|nr))?", re.I)


@dataclass(frozen=True)
class Series:
    """All the runs, one after another.

    Attributes:
        values: (N + drivers) x T, with NaN for a missing cell.
        runs: the first row of each run, and T.
        ticks: each row's time in steps, from the start of its run.
        joined: whether each row comes one step after the row before, in the same run.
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


@dataclass(frozen=True)
class _Run:
    table: Any  # a DataFrame of numbers, or an array
    times: Times | None
    counted: Array | None = None  # a DataFrame's row numbers, which show rows that were dropped


def recording(
    tables: Any,
    inputs: Any,
    time: Hashable | None,
    by: Hashable | None,
    labels: Iterable[Any] | None,
    warn: Callable[[str], None],
) -> tuple[Series, Labels, Labels]:
    """The series, and the names of its nodes and of its runs. ``warn`` hears of odd times."""
    notes: list[str] = []

    def doubt(text: str) -> None:
        notes.append(text)
        warn(text)

    if by is None and isinstance(tables, pd.DataFrame):
        by = next((name for name in tables.columns if RUN_NAME.fullmatch(str(name))), None)
        notes += [f"The column {by!r} names each row's run (by)."] * (by is not None)
    runs, names = _runs(tables, time, by, "the series")
    nodes = _tables.node_labels([run.table for run in runs], labels)
    places = ["the series"] if len(runs) == 1 else [f"run {name!r}" for name in names]
    blocks = [
        _tables.sample_array(run.table, nodes, where, gaps=True)
        for run, where in zip(runs, places, strict=True)
    ]
    drivers: Labels = ()
    if inputs is not None:
        drivers, extra = _drivers(inputs, runs, names, time, by, doubt)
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
    if (gaps := int((~joined).sum()) - len(runs)) > 0:
        notes.append(f"Gaps in time: {gaps:,}. The rows on either side of one are not neighbours.")
    values = np.empty((blocks[0].shape[1], len(ticks)))
    np.concatenate([block.T for block in blocks], axis=1, out=values)
    notes += blank_codes(values.T, (*nodes, *drivers))
    series = Series(
        values=frozen(values),
        runs=np.cumsum([0, *map(len, blocks)]),
        ticks=ticks,
        joined=joined,
        step=step if ordered and ordered[0].dated else None,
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
    values = series.values[:n] - np.nanmean(series.values[:n], axis=1, keepdims=True)
    np.nan_to_num(values, copy=False)
    pooled = values @ values.T
    spreads = np.sqrt(np.diag(pooled))
    checked_covariance(pooled / spreads / spreads[:, None], "the series", labels, None, None)
    return np.array([np.cov(run, ddof=0) for run in np.split(values, series.runs[1:-1], axis=1)])


def fewest_rows(width: int) -> int:
    """Enough for a free first-order model of so many series, and a few to spare."""
    return 2 * width + 12


def _runs(tables: Any, time: Any, by: Any, what: str) -> tuple[list[_Run], Labels]:
    if isinstance(tables, pd.api.typing.DataFrameGroupBy):
        keys = tables.keys if isinstance(tables.keys, list) else [tables.keys]
        keys = [key for key in keys if isinstance(key, Hashable)]
        tables = {name: part.drop(columns=keys, errors="ignore") for name, part in tables}
    if isinstance(tables, list) and tables and not isinstance(tables[0], pd.DataFrame):
        tables = real_array(tables, what) if np.ndim(tables[0]) == 1 else tables  # a list of rows
    if by is not None:
        if isinstance(tables, pd.DataFrame) and by in tables.index.names:
            tables = tables.reset_index(by)
        _require_column(tables, by, "by", what)
        if (unnamed := tables[by].isna().to_numpy()).any():
            raise InputError(f"Data row {unnamed.argmax() + 1} of {what} names no run in {by!r}.")
        groups = tables.groupby(by, sort=False, observed=True)
        tables = {name: part.drop(columns=by) for name, part in groups}
    items, names = _tables.by_process(tables, what.capitalize())
    if not all(map(len, items)):
        raise InputError(f"A table of {what} has no rows.")
    items = [_without_name(item) for item in items]
    frames = [_with_time_as_index(item, time, what) for item in items]
    dated = [frame for frame, timed in frames if timed]
    if not dated:
        runs = [_Run(frame, None, _row_numbers(frame)) for frame, _ in frames]
        return runs, names or tuple(range(len(runs)))
    if len(dated) < len(frames):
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


def _without_name(table: Any) -> Any:
    """A run's table without a column that only names the run."""
    named = [name for name in getattr(table, "columns", ()) if RUN_NAME.fullmatch(str(name))]
    constant = [name for name in named if table[name].nunique() == 1]
    return table.drop(columns=constant) if constant else table


def _require_column(table: Any, name: Any, argument: str, what: str) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{argument}= names a column, so {what} must be a DataFrame.")
    if not isinstance(name, Hashable) or name not in table.columns:
        some = ", ".join(map(repr, table.columns[:12]))
        raise InputError(f"There is no column {name!r} ({argument}=) in {what}, only {some}.")


def _with_time_as_index(table: Any, time: Any, what: str) -> tuple[Any, bool]:
    """The table, and whether it has times: in the column ``time``, or where they plainly are."""
    if time is not None:
        if getattr(getattr(table, "index", None), "name", None) == time:
            return table, True
        _require_column(table, time, "time", what)
        return table.set_index(time), True
    if not isinstance(table, pd.DataFrame):
        return table, False
    if isinstance(table.index, pd.MultiIndex):
        raise InputError(f"The index of {what} has several levels. Name the runs' one with by=.")
    named = table.index.dtype.kind == "O" and TIME_NAME.fullmatch(str(table.index.name))
    if named or _tells_time(table.index):  # if those cannot be read, the order is not known
        return table, True
    fields = [name for name in table.columns if str(name).lower() in CALENDAR]
    if {"year", "month"} <= {str(name).lower() for name in fields}:
        return table.drop(columns=fields).set_axis(from_calendar(table[fields])), True
    found = [k for k in range(table.shape[1]) if _tells_time(table.iloc[:, k])]
    if not found:
        return table, False
    index = pd.Index(table.iloc[:, found[0]])
    if len(found) == 2 and all(table.iloc[:, k].dtype.kind == "O" for k in found):
        day, hour = sorted(
            (table.iloc[:, k].astype(str) for k in found), key=lambda c: ":" in c.iloc[0]
        )
        index = pd.Index(day + " " + hour) if ":" not in day.iloc[0] else index
    rest = [k for k in range(table.shape[1]) if k not in found]
    return table.iloc[:, rest].set_axis(index), True


def _tells_time(column: Any) -> bool:
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if column.dtype.kind in "iuf":
        steps = np.diff(column.to_numpy(dtype=float, na_value=np.nan))
        ordered = max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9 if len(steps) else False
        named = TIME_NAME.fullmatch(str(column.name))
        return bool(
            ordered and (named or (isinstance(column, pd.Index) and column.dtype.kind == "f"))
        )
    head = pd.Index(column)[:50]
    times = as_times(head) if column.dtype.kind == "O" else None
    return times is not None and (times.dated or bool(TIME_NAME.fullmatch(str(column.name))))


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
    inputs: Any, runs: list[_Run], names: Labels, time: Any, by: Any, warn: Callable[[str], None]
) -> tuple[Labels, list[Array]]:
    """The drivers' names, and their values beside each run's rows: by time, or else by place."""

    def table(item: Any) -> Any:
        if isinstance(item, pd.Series):
            return item.to_frame()
        return item[:, None] if getattr(item, "ndim", None) == 1 else item

    if isinstance(inputs, Mapping):
        inputs = {name: table(item) for name, item in inputs.items()}
    inputs = [table(item) for item in inputs] if isinstance(inputs, list) else table(inputs)
    first = inputs[0] if isinstance(inputs, list) and inputs else inputs
    columns = list(getattr(first, "columns", ()))
    time, by = (name if name in columns else None for name in (time, by))
    found, own = _runs(inputs, time, by, "the inputs")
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
