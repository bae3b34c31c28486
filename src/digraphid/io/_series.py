"""Time series from files: a row for each time, and a column for each node."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import InputError
from digraphid.io._cells import folded
from digraphid.io._files import File
from digraphid.io._names import Position, listed, positions
from digraphid.io._options import Options, reading
from digraphid.io._parts import Part
from digraphid.io._sources import Sources
from digraphid.io._streams import Processes, Side, groups
from digraphid.io._table import Table
from digraphid.observations import (
    CALENDAR,
    RUN_NAME,
    Observations,
    as_times,
    from_calendar,
    series_observations,
)


def read_series(
    files: list[File],
    drivers: list[File],
    time: str | None,
    options: Options,
    on_note: Callable[[str], Any] | None,
) -> Observations:
    """One table, or a file or sheet for each run; and the drivers' tables, if there are any."""
    options.series = options.drop_missing = True  # a missing cell is NaN, and its row stays
    options.row_id = (*options.row_id, *[str(time)] * (time is not None))
    with reading(options, on_note):
        runs = _runs(files, time, options, "outputs")
        inputs = _runs(drivers, time, options, "inputs") if drivers else None
        return series_observations(runs, inputs, None, None, None, options.note)


def _runs(
    files: list[File], time: str | None, options: Options, role: str
) -> dict[Hashable, pd.DataFrame]:
    sources = Sources(options)
    parts = sources.parts(files, role, None)
    names = [name for name in getattr(parts[0], "names", ()) if name not in options.keep]
    named = [name for name in names if RUN_NAME.fullmatch(name) and name not in options.ignore]
    if options.by is None and named:
        options.by = named[0]
        options.note(f"The column {named[0]!r} names each row's run (--by).")
        parts = sources.parts(files, role, None)
    if role == "outputs":
        if options.by is not None and not parts[0].grouped:
            raise sources.no_such_column(parts[0])
        known = {folded(name) for name in getattr(parts[0], "names", ())}
        flags = {"time": [time] * (time is not None), "row-id": options.row_id}
        for flag, columns in (flags | {"ignore": options.ignore, "keep": options.keep}).items():
            for column in (column for column in columns if folded(column) not in known):
                has = f" Its columns are {listed(names, 12)}." * bool(names)
                raise InputError(f"{parts[0].where} has no column {column!r} (--{flag}).{has}")
    side = Side(parts, parts[0], options)
    side.identifiers = _time_columns(parts[0], time)
    for part in parts:
        if positions(_time_columns(part, time), side.identifiers) is None:
            raise InputError(f"{parts[0].where} and {part.where} must have the same time column.")
    if side.identifiers:
        shown = listed([parts[0].identifiers[name] for name in side.identifiers])
        options.note(f"The time is in {shown} (--time).")
    elif unread := list(getattr(parts[0], "identifiers", {}).values()):
        options.note(
            f"No time could be read in {listed(unread)}, so the top row was taken as the earliest."
        )
    processes, pieces = Processes(side.width, options), dict[int, list[pd.DataFrame]]()
    for rows in side.rows(processes):
        # Without times, the rows' numbers show where a blank row stood.
        index = _joined(rows.keys, list(side.identifiers)) if side.identifiers else rows.numbers
        frame = pd.DataFrame(rows.values, index=index, columns=parts[0].labels)
        for number, which in groups(rows.process):
            pieces.setdefault(number, []).append(frame.iloc[which])
    return {
        int(name) if isinstance(name, Position) else name: pd.concat(pieces[number])
        for number, name in enumerate(processes.names)
    }


def _time_columns(part: Part, time: str | None) -> list[str]:
    """The column that was named; else those of a calendar, those with dates, or a counter."""
    if not isinstance(part, Table) or not part.identifiers:
        return []
    if time is not None and folded(time) in part.identifiers:
        return [folded(time)]
    if set(CALENDAR[:2]) <= set(part.identifiers):
        return [name for name in CALENDAR if name in part.identifiers]
    dated, counting = {}, []
    for name in part.identifiers:
        cells = part.first_cells(name)
        if (times := as_times(pd.Index(cells))) is not None and times.dated:
            dated[name] = ":" in cells[0]
        elif (times is not None and np.mean(np.diff(times.values) != 0) > 0.5) or len(cells) < 2:
            counting.append(name)
    if sorted(dated.values()) == [False, True]:  # a date, and a time of day or a whole stamp
        day, hour = sorted(dated, key=dated.__getitem__)
        return [day, hour] if ":" in part.first_cells(hour)[0][:3] else [hour]
    return [*dated, *sorted(counting, key=lambda name: not name)][:1]


def _joined(keys: Any, columns: list[str]) -> pd.Index:
    texts = pd.Index(keys, dtype=object, name="time")
    if columns[:2] != list(CALENDAR[:2]):
        return texts.str.replace(" | ", " ", regex=False)
    return from_calendar(
        pd.DataFrame(texts.str.split(" | ", regex=False).tolist(), columns=columns)
    )
