"""The runs of a series with their times, and a doubt on each column that was not understood."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels
from digraphid.observations._dates import Times, as_times, is_time_name
from digraphid.observations._in_memory import Tables, Tidy, run_column
from digraphid.observations._tables import sample_array
from digraphid.observations._times import in_order
from digraphid.observations.cleaning._clock import Clock, clock_of
from digraphid.observations.cleaning._counters import IN_ORDER, one_way
from digraphid.observations.cleaning._settings import Cleaning, listed


@dataclass(frozen=True)
class Run:
    """``unused`` names the columns that vary, and are neither its nodes nor its clock."""

    name: Hashable
    tidy: Tidy
    times: Times | None = None
    sure: bool = False
    unused: Labels = ()

    def ordered(self, labels: Labels, where: str, settings: Cleaning) -> tuple[Array, Array]:
        """The values, earliest first, and the rows that they came from."""
        values = sample_array(self.tidy.table, labels, where, gaps=True)
        if self.times is None:
            return values, np.arange(len(values))
        order = in_order(self.times, values, where, self.unused, settings)
        return values[order], order


def timed_runs(tables: Tables, what: str, settings: Cleaning) -> list[Run]:
    """Tables that are laid out alike are read together, as one may not tell day from month."""

    def layout(run: Run) -> object:
        keys = run.tidy.keys
        return keys is not None and [(key, cells.dtype.kind) for key, cells in keys.items()]

    runs = list(map(Run, tables[1] or range(len(tables[0])), tables[0]))
    runs = [run for _, alike in groupby(runs, layout) for run in _timed(list(alike), settings)]
    if len({run.times and run.times.dated for run in runs}) > 1:
        raise InputError(f"Some runs of {what} have times or dates and some not. Give all or none.")
    return runs


def _timed(runs: list[Run], settings: Cleaning) -> list[Run]:
    source, index = runs[0].tidy.source, runs[0].tidy.index
    if source is None:
        return runs
    keys = pd.concat([run.tidy.keys for run in runs], ignore_index=True)
    by_run = keys.groupby(np.repeat(range(len(runs)), [len(run.tidy.table) for run in runs]))
    rows, varies = list(by_run.indices.values()), by_run.nunique().max() > 1
    clock = clock_of(keys, rows, settings.time, index, source.where)
    used = clock.keys if clock else ()
    unused = [key for key in keys if varies[key] and key not in used]
    if clock and clock.distinct(rows) < IN_ORDER * len(keys) and (inner := run_column(unused)):
        settings.note(f"The column {inner!r} divides the runs further.")
        parts = [Run((r.name, name), own) for r in runs for name, own in r.tidy.by(inner).items()]
        return _timed(parts, settings)
    names = {key: repr(source.identifiers.get(key, key)) for key in keys} | {index: "the index"}
    time, where = ", ".join(names[key] for key in used), source.where
    if clock and not source.in_memory:
        settings.note(f"The time is in {time} (--time).")
    others = tuple(source.identifiers.get(key, key) for key in unused if key and key != index)
    if silent := [name for name in others if name not in source.texts]:
        way = "rename any that is" if source.in_memory else "--keep"
        settings.note(f"these are no nodes: {listed(silent)} ({way}).", where)
    order = f"the rows were ordered by {time}" if clock else "the top row was taken as the earliest"
    for key in unused:
        if settings.time is None and not _understood(keys[key], rows, clock, key == index):
            settings.doubt(
                f"In {where}, {names[key]} may tell the time or the run, and was not understood, "
                f"so {order}. Write times like 2024-01-31, name the runs with by= (--by), or leave "
                "it out (--ignore, or reset_index(drop=True) for an index)."
            )
    if clock is None:
        return runs
    if clock.may_misorder(rows):
        settings.doubt(
            f"In {where}, {time} put the rows in another order, and may have been misread. Sort "
            "the rows by time and write it like 2024-01-31, or leave it out (--ignore)."
        )
    timed = zip(runs, (clock.times[own] for own in rows), strict=True)
    return [replace(run, times=times, sure=clock.sure, unused=others) for run, times in timed]


def _understood(cells: pd.Series, runs: list[Array], clock: Clock | None, index: bool) -> bool:
    """Whether a column that is not in use agrees with the order of the rows, or cannot upset it."""
    own, named = as_times(cells), is_time_name(cells.name)
    if clock and clock.sure and (clock.times.dated or not (named or (own and own.dated))):
        return True
    if own is None:
        return False
    if clock is None:  # a DataFrame's row numbers may start again, which is a gap
        return all(one_way(own.values[rows]) >= (IN_ORDER if index else 1) for rows in runs)
    lines = (own.values[rows[np.argsort(clock.times.values[rows])]] for rows in runs)
    if clock.sure:  # a coarser time may stand still
        lines = (line[np.diff(line, prepend=np.nan) != 0] for line in lines)
    return (index and not own.dated) or all(abs(one_way(line)) == 1 for line in lines)
