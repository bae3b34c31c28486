"""The caller's DataFrames, cleaned as files are: numbers, and the identifiers of their rows."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels, real_array
from digraphid.observations import _tables
from digraphid.observations.cleaning._asides import is_summary
from digraphid.observations.cleaning._cells import folded, trimmed
from digraphid.observations.cleaning._columns import INDEX
from digraphid.observations.cleaning._frames import FrameGrid
from digraphid.observations.cleaning._long import cleaned
from digraphid.observations.cleaning._settings import Cleaning, listed
from digraphid.observations.cleaning._table import Table

_NUMBERED = r"[ _.-]?(id|no|nr|num|number|code|name)"
_RUN_NAME = re.compile(
    r"(subject|subj|run|session|trial|participant|recording|patient|animal|replicate|episode|scan"
    rf"|respondent)({_NUMBERED})?|(sub|person|individual|user|mouse|rat){_NUMBERED}",
    re.I,
)


@dataclass(frozen=True)
class Tidy:
    """One process's numbers. Only a table that was cleaned has ``keys`` and a ``source``.

    ``index`` is the key that holds a DataFrame's own index.
    """

    table: Any
    keys: pd.DataFrame | None = None
    source: Table | None = None
    index: str | None = None

    def part(self, rows: Array) -> "Tidy":
        assert self.keys is not None
        return replace(self, table=self.table.iloc[rows], keys=self.keys.iloc[rows])

    def by(self, key: str) -> "dict[Hashable, Tidy]":
        assert self.keys is not None
        groups = self.keys.groupby(key, sort=False, dropna=False).indices
        return {name: self.part(np.asarray(rows)) for name, rows in groups.items()}


Tables = tuple[list[Tidy], Labels | None]  # with the processes' names, if they have any


def tidied(tables: Any, what: str, settings: Cleaning) -> Tables:
    tables = _tables.as_frame(tables)
    if settings.by is not None and isinstance(tables, pd.DataFrame):
        return _split(tables, what, settings)
    grouped = isinstance(tables, pd.api.typing.DataFrameGroupBy)
    if grouped and (lost := tables.ngroup().isna().sum()):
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
    keys = block.keys
    index = pd.RangeIndex(len(keys)) if source.was_long else frame.index[block.numbers]
    own = next(iter(keys), None) if index.nlevels == 1 and not source.was_long else None
    if index.nlevels == 1 and not source.was_long and not settings.series:
        keys = keys.assign(**{INDEX: index.to_series(keys.index)})
    labels = pd.Index(source.labels, dtype=object, tupleize_cols=False)
    table = pd.DataFrame(block.values, index, labels, copy=False)
    return Tidy(table, keys, source, own), block.processes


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
    return list(map(whole.part, groups)), tuple(names)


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
    for argument in ("node", "value", "time"):
        require_column(names, getattr(settings, argument), argument, "the data")


def run_column(names: Iterable[Any]) -> str | None:
    """The column that plainly names each row's run."""
    return next((str(name) for name in names if _RUN_NAME.fullmatch(str(name))), None)


def series_tables(table: Any, inputs: Any, settings: Cleaning) -> tuple[Tables, Tables | None]:
    """The runs, and their drivers."""
    table, inputs = _tables.as_frame(table), _tables.as_frame(inputs)
    if settings.by is None and (name := run_column(column_names(table))):
        settings.by = name
        settings.remarks.append(f"The column {name!r} names each row's run (by).")
    require_column(column_names(table), settings.by, "by", "the series")
    runs = _runs(table, "the series", settings)
    check_nodes(runs[0], settings)
    if inputs is None:
        return runs, None
    by = settings.by if folded(settings.by) in map(folded, column_names(inputs)) else None
    return runs, _runs(_as_columns(inputs), "the inputs", replace(settings, by=by, drivers=True))


def _runs(tables: Any, what: str, settings: Cleaning) -> Tables:
    plain = isinstance(tables, list) and tables and not _tables.is_group(tables[0])
    if plain and np.ndim(tables[0]) == 1:  # a list of rows
        tables = real_array(tables, what)
    runs, names = tidied(tables, what, settings)
    if not all(len(run.table) for run in runs):
        raise InputError(f"A table of {what} has no rows.")
    return runs, names


def _as_columns(inputs: Any) -> Any:
    """A single driver may come with one dimension, for all runs or for each."""

    def table(item: Any) -> Any:
        if isinstance(item, pd.Series):
            return item.to_frame()
        return item[:, None] if getattr(item, "ndim", None) == 1 else item

    if isinstance(inputs, Mapping):
        return {name: table(item) for name, item in inputs.items()}
    return list(map(table, inputs)) if isinstance(inputs, list) else table(inputs)
