"""Time series from files: a row for each time, and a column for each node."""

from collections.abc import Hashable

import pandas as pd

from digraphid.core import InputError
from digraphid.io._files import File
from digraphid.io._names import Position
from digraphid.io._options import Options
from digraphid.io._sources import Sources
from digraphid.io._streams import Processes, Side, groups
from digraphid.observations import (
    Keys,
    Observations,
    Part,
    Table,
    as_index,
    listed,
    series_observations,
    time_columns,
)


def read_series(
    files: list[File], drivers: list[File], time: str | None, options: Options
) -> Observations:
    """One table, or a file or sheet for each run; and the drivers' tables, if there are any."""
    fills = options.fills
    options.series = options.drop_missing = True  # a missing cell is NaN, and its row stays
    options.row_id = (*options.row_id, *[str(time)] * (time is not None))
    sources = Sources(options)
    parts = sources.parts(files, "outputs", None)
    others = sources.parts(drivers, "inputs", None)
    if options.by is not None and not parts[0].grouped:
        raise sources.no_such_column(parts[0])
    sources.check_columns(parts[:1], {"time": [time] * (time is not None)})
    sources.check_columns(parts + others)
    inputs = _runs(others, time, options) if others else None
    runs = _runs(parts, time, options)
    return series_observations(runs, inputs, None, options.note, fills=fills)


def _runs(parts: list[Part], time: str | None, options: Options) -> dict[Hashable, pd.DataFrame]:
    first, side = parts[0], Side(parts, parts[0], options)
    keys, *others = (
        time_columns(part, list(part.identifiers), time) if isinstance(part, Table) else []
        for part in parts
    )
    for part, own in zip(parts[1:], others, strict=True):
        if set(own) != set(keys):
            raise InputError(f"{first.where} and {part.where} must have the same time column.")
    if isinstance(first, Table) and not keys:
        first.note_unread(list(first.identifiers))
    elif isinstance(first, Table):
        options.note(f"The time is in {listed(first.identifiers[key] for key in keys)} (--time).")
        first.note_unused([key for key in first.identifiers if key not in keys])
    side.keys = Keys(tuple(keys))
    processes, pieces = Processes(side.width, options), dict[int, list[pd.DataFrame]]()
    for rows in side.rows(processes):
        # Without times, the rows' numbers show where a blank row stood.
        index = as_index(rows.keys, first.identifiers[keys[0]]) if keys else rows.numbers
        frame = pd.DataFrame(rows.values, index=index, columns=first.labels)
        for number, which in groups(rows.process):
            pieces.setdefault(number, []).append(frame.iloc[which])
    if not pieces:
        raise InputError(
            f"No row of {first.where} has both numbers and a run in the column {options.by!r}. "
            "Fill that in, or leave it out with --ignore."
        )
    return {
        int(name) if isinstance(name, Position) else name: pd.concat(pieces[number])
        for number, name in enumerate(processes.names)
    }
