"""The caller's DataFrames, cleaned as files are: numbers, and the identifiers of their rows."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import InputError, Labels
from digraphid.observations import _tables
from digraphid.observations.cleaning._asides import is_summary
from digraphid.observations.cleaning._cells import folded, trimmed
from digraphid.observations.cleaning._clock import as_index, time_columns
from digraphid.observations.cleaning._columns import INDEX
from digraphid.observations.cleaning._frames import FrameGrid
from digraphid.observations.cleaning._long import cleaned
from digraphid.observations.cleaning._settings import Cleaning, listed
from digraphid.observations.cleaning._table import Table

_RUN_NAME = re.compile(
    r"(subject|run|session|trial|participant|recording|patient|animal|replicate|episode|scan)"
    r"([ _]?(id|no|nr))?",
    re.I,
)


@dataclass(frozen=True)
class Tidy:
    """One process's numbers. Only a DataFrame has ``keys``, and a ``source`` that was cleaned."""

    table: Any
    keys: pd.DataFrame | None = None
    source: Table | None = None


def tidied(tables: Any, what: str, settings: Cleaning) -> tuple[list[Tidy], Labels | None]:
    """A table for each process, and the processes' names if they have any."""
    tables = _tables.as_frame(tables)
    if settings.by is not None and isinstance(tables, pd.DataFrame):
        return _split(tables, what, settings)
    if lost := _tables.ungrouped(tables):
        settings.note(
            f"{lost:,} rows are in no group and were left out. If each group is named on its "
            "first row only, pass the whole table and by=.",
            what,
        )
    items, names = _tables.by_process(tables, what.capitalize())
    settings, found = replace(settings, by=None), {}
    for name, item in zip(names or range(len(items)), items, strict=True):
        noun = "run" if settings.series else "process"
        where = what if settings.series and not items[1:] else f"{what} of {noun} {name!r}"
        if is_summary(name) and len(item) < max(map(len, items)) / 2 and len(item) <= len(items):
            settings.note(f"the group {name!r} holds totals or means, and was left out.", what)
        else:
            found[name] = _whole(item, where, settings)[0]
    return list(found.values()), names and tuple(found)


def _whole(frame: Any, where: str, settings: Cleaning) -> tuple[Tidy, Any]:
    """The table, and each row's process if a column gives it."""
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        return Tidy(frame), None
    source = cleaned(FrameGrid.of(frame, where), settings)
    (block,) = source.blocks(list(source.identifiers))
    keys = pd.DataFrame(index=block.numbers) if block.keys is None else block.keys
    index = pd.RangeIndex(len(keys)) if source.was_long else frame.index[block.numbers]
    if index.nlevels == 1 and not source.was_long:
        keys = keys.assign(**{INDEX: index.to_series(keys.index)})
    labels = pd.Index(source.labels, dtype=object, tupleize_cols=False)
    table = pd.DataFrame(block.values, index, labels, copy=False)
    return Tidy(table, keys, source), block.processes


def _split(frame: pd.DataFrame, what: str, settings: Cleaning) -> tuple[list[Tidy], Labels]:
    require_column(column_names(frame), settings.by, "by", what)
    levels = [name for name in frame.index.names if str(name) == settings.by]
    if levels:
        frame = frame.reset_index(levels, drop=levels[0] in frame.columns)
    whole, processes = _whole(frame, what, settings)
    if whole.keys is None:
        raise InputError(f"There are no rows in {what}.")
    codes, names = pd.factorize(processes)
    spelled = (trimmed(name) if isinstance(name, str) else name for name in names)
    merged, names = pd.factorize(np.fromiter(spelled, dtype=object))
    groups = pd.Series(codes).groupby(merged[codes]).indices.values()
    parts = [Tidy(whole.table.iloc[rows], whole.keys.iloc[rows], whole.source) for rows in groups]
    return parts, tuple(names)


def column_names(table: Any) -> list[Hashable]:
    """With the names of the index's levels. Only a DataFrame has any."""
    names = (*table.index.names, *table.columns) if isinstance(table, pd.DataFrame) else ()
    return [name for name in names if name is not None]


def require_column(names: Iterable[Any], name: Any, argument: str, what: str) -> None:
    names = list(dict.fromkeys(names))
    if name is None or folded(name) in map(folded, names):
        return
    if not names:
        raise InputError(f"{argument}= names a column, so {what} must be a DataFrame.")
    raise InputError(
        f"There is no column {name!r} ({argument}=) in {what}, only {listed(names, 12)}."
    )


def check_nodes(tidy: list[Tidy], settings: Cleaning) -> None:
    """Refuse a column that is a node in some tables only, and a name that matches no column."""
    sources = [each.source for each in tidy if each.source is not None]
    nodes = {str(label) for source in sources for label in source.labels or ()}
    for source in sources:
        for name in nodes.intersection(source.texts):
            raise InputError(
                f"Column {name!r} of {source.where} does not hold real numbers, though it does "
                "elsewhere. Correct it, or drop it everywhere."
            )
    names = [name for source in sources for name in source.names]
    for argument, column in (("node", settings.node), ("value", settings.value)):
        require_column(names, column, argument, "the data")


def run_column(names: Iterable[Any]) -> str | None:
    """The column that plainly names each row's run."""
    return next((str(name) for name in names if _RUN_NAME.fullmatch(str(name))), None)


def series_tables(
    table: Any, inputs: Any, time: Any, settings: Cleaning
) -> tuple[Any, Any, list[str]]:
    """The runs and their drivers with any times as their index, and what was taken for granted."""
    table, inputs, remarks = _tables.as_frame(table), _tables.as_frame(inputs), []
    if settings.by is None and (name := run_column(column_names(table))):
        settings.by = name
        remarks.append(f"The column {name!r} names each row's run (by).")
    require_column(column_names(table), settings.by, "by", "the series")
    settings.row_id = () if time is None else (str(time),)
    runs, tidy = _runs(table, "the series", time, settings)
    names = [name for each in tidy if each.source for name in each.source.names]
    require_column(names, time, "time", "the series")
    check_nodes(tidy, settings)
    if folded(settings.by) not in map(folded, column_names(inputs)):
        settings = replace(settings, by=None)
    return runs, _runs(inputs, "the inputs", time, settings)[0], remarks


def _runs(tables: Any, what: str, time: Any, settings: Cleaning) -> tuple[Any, list[Tidy]]:
    if not _tables.has_frames(tables):
        return tables, []
    tidy, names = tidied(tables, what, settings)
    runs = [_timed(each, time) for each in tidy]
    return (dict(zip(names, runs, strict=True)) if names else runs), tidy


def _timed(tidy: Tidy, time: Any) -> Any:
    table, source = tidy.table, tidy.source
    if tidy.keys is None or source is None:
        return table
    keys = list(source.identifiers)
    if table.index.nlevels == 1 and not source.was_long:  # ``recording`` reads a plain index itself
        index = [key for key in keys if source.column(key).place == 0]
        dated = time_columns(source, index, time, counters=False)
        keys = [key for key in keys if key in dated or key not in index]
    if not (chosen := time_columns(source, keys, time)):
        source.note_unread([key for key in keys if tidy.keys[key].nunique() > 1])
        return table
    source.note_unused([key for key in keys if key not in chosen and tidy.keys[key].nunique() > 1])
    return table.set_axis(as_index(tidy.keys[chosen], source.identifiers[chosen[0]]))
