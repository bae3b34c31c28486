"""The runs of a series with their times, and a doubt on each column that was not understood."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels
from digraphid.observations._counters import share_rising
from digraphid.observations._dates import Times, as_times, is_time_name
from digraphid.observations._in_memory import Tidy, run_column
from digraphid.observations.cleaning._clock import IN_ORDER, Clock, clock_of
from digraphid.observations.cleaning._settings import Cleaning, listed

# Rows that step back less often were pasted together, and those that do so more often shuffled.
_RECURRING = (0.02, 0.35)


@dataclass(frozen=True)
class Run:
    """``unused`` names the columns that vary, and are neither its nodes nor its clock."""

    name: Hashable
    tidy: Tidy
    times: Times | None = None
    sure: bool = False
    unused: tuple[str, ...] = ()


def timed_runs(
    tables: list[Tidy],
    names: Labels | None,
    what: str,
    settings: Cleaning,
    doubt: Callable[[str], None],
) -> list[Run]:
    """Tables that are laid out alike are read together, as one may not tell day from month."""
    if not all(len(tidy.table) for tidy in tables):
        raise InputError(f"A table of {what} has no rows.")

    def layout(run: Run) -> object:
        keys = run.tidy.keys
        return keys is not None and [(key, cells.dtype.kind) for key, cells in keys.items()]

    runs = list(map(Run, names or range(len(tables)), tables))
    runs = [run for _, own in groupby(runs, layout) for run in _timed(list(own), settings, doubt)]
    if len({run.times and run.times.dated for run in runs}) > 1:
        raise InputError(f"Some runs of {what} have times or dates and some not. Give all or none.")
    return runs


def _timed(runs: list[Run], settings: Cleaning, doubt: Callable[[str], None]) -> list[Run]:
    source, index = runs[0].tidy.source, runs[0].tidy.index
    if source is None or runs[0].tidy.keys is None:
        return runs
    keys = pd.concat([run.tidy.keys for run in runs], ignore_index=True)
    lengths = [len(run.tidy.table) for run in runs]
    rows = np.split(np.arange(len(keys)), np.cumsum(lengths)[:-1])
    varies = keys.groupby(np.repeat(range(len(runs)), lengths)).nunique().max() > 1
    clock = clock_of(keys, rows, settings.time, index, source.where)
    unused = [key for key in keys if varies[key] and not (clock and key in clock.keys)]
    repeats = clock and clock.distinct(rows) < IN_ORDER * len(keys)
    if repeats and (inner := run_column(unused)):
        settings.note(f"The column {inner!r} divides the runs further.")
        return _timed([part for run in runs for part in _divided(run, inner)], settings, doubt)
    names = {key: source.identifiers.get(key, key) for key in keys}
    if clock and not source.in_memory:
        settings.note(f"The time is in {listed(names[key] for key in clock.keys)} (--time).")
    others = [names[key] for key in unused if key and key != index]
    if silent := [name for name in others if name not in source.texts]:
        way = "rename any that is" if source.in_memory else "--keep"
        settings.note(f"these are no nodes: {listed(silent)} ({way}).", source.where)
    for key in unused if settings.time is None or not clock else ():
        if not _understood(keys[key], rows, clock):
            taken = f"the order of {names[clock.keys[0]]!r} was followed" if clock else ""
            doubt(
                f"In {source.where}, {'the index' if key == index else f'the column {names[key]!r}'}"
                " may tell the time or the run, and was not understood, so "
                f"{taken or 'the top row was taken as the earliest'}. Write times like 2024-01-31, "
                "name the runs with by= (--by), or leave it out (--ignore, or reset_index)."
            )
    if clock and _may_misorder(clock, rows):
        doubt(
            f"In {source.where}, {listed(names[key] for key in clock.keys)} put the rows in another "
            "order, and may have been misread. Write the times like 2024-01-31, earliest first."
        )
    return [
        replace(
            run,
            times=clock and clock.times[own],
            sure=bool(clock and clock.sure),
            unused=(*others,),
        )
        for run, own in zip(runs, rows, strict=True)
    ]


def _divided(run: Run, key: str) -> list[Run]:
    assert run.tidy.keys is not None
    groups = run.tidy.keys.groupby(key, sort=False, dropna=False).indices
    return [Run((run.name, name), run.tidy.part(rows)) for name, rows in groups.items()]


def _understood(cells: pd.Series, runs: list[Array], clock: Clock | None) -> bool:
    """Whether a column that is not in use agrees with the order of the rows, or cannot upset it."""
    if clock and clock.sure and (clock.times.dated or not is_time_name(cells.name)):
        return True
    if (own := as_times(cells)) is None:
        return False
    if clock and clock.sure:
        return True
    if clock:
        runs = [rows[np.argsort(clock.times.values[rows])] for rows in runs]
    return all(share_rising(own.values[rows]) > IN_ORDER for rows in runs)


def _may_misorder(clock: Clock, runs: list[Array]) -> bool:
    """Whether it steps back again and again, as fiscal months do, or is falling row numbers."""
    values = clock.times.values
    steps = np.concatenate([np.diff(values[rows]) for rows in runs])
    back = min(np.sum(steps < 0), np.sum(steps > 0))
    if back > 2 and _RECURRING[0] < back / len(steps) < _RECURRING[1]:
        return True
    return not clock.sure and bool(np.nanmin(values) <= 1 and np.sum(steps < 0) > len(steps) / 2)
