"""Which columns of a series name its runs and tell its time."""

import numpy as np
import pandas as pd

from digraphid.observations._dates import CALENDAR, as_times, from_calendar, is_clock
from digraphid.observations.cleaning._cells import cell_text, folded
from digraphid.observations.cleaning._table import Table

_SECONDS = {"hour": 3600, "minute": 60, "second": 1}


def time_columns(
    table: Table, keys: list[str], time: str | None, counters: bool = True
) -> list[str]:
    """Of those identifiers, the one that was named; else a calendar, dates, or a counter."""
    if time is not None and folded(time) in keys:
        keys = [key for key in keys if key == folded(time) or key in CALENDAR[3:]]
        if not table.column(folded(time)).dated or len(keys) == 1:
            return [folded(time)]
    if set(CALENDAR[:2]) <= set(keys):
        return [name for name in CALENDAR if name in keys]
    stamps, counting = {}, []
    for key in keys:
        column = table.column(key)
        times = as_times(column.cells.rename(column.name))
        if times is not None and times.dated:
            stamps[key] = next(filter(None, column.texts))
        elif len(column.cells) < 2 or (times and np.mean(np.diff(times.values) != 0) > 0.5):
            counting.append(key)
    days = [key for key, cell in stamps.items() if ":" not in cell]
    hours = [key for key in stamps if key not in days]
    if len(days) == len(hours) == 1:  # a date, and a time of day or a whole stamp
        return days + hours if ":" in stamps[hours[0]][:3] else hours
    if len(days) == 1 and "hour" in keys and table.column(days[0]).cells.duplicated().any():
        return days + [name for name in CALENDAR[3:] if name in keys]
    return [*stamps, *sorted(counting * counters, key=lambda key: (not key, key.endswith("id")))][
        :1
    ]


def as_index(keys: pd.DataFrame, name: str) -> pd.Index:
    """The times in the columns that ``time_columns`` chose. ``name`` is that of the first."""
    if list(keys)[:2] == list(CALENDAR[:2]):
        return from_calendar(keys).rename("time")
    cells = keys.iloc[:, 0]
    if list(keys)[1:2] == ["hour"] and not is_clock(cell_text(keys["hour"].iloc[0])):
        days = as_times(cells.rename(name))
        seconds = np.nan if days is None else days.values
        for part in list(keys)[1:]:
            seconds = seconds + pd.to_numeric(keys[part], errors="coerce") * _SECONDS[part]
        return pd.DatetimeIndex(pd.to_datetime(seconds, unit="s"), name="time")
    if keys.shape[1] > 1:
        day, hour = (column.astype(object).map(cell_text) for _, column in keys.items())
        cells = day + " " + hour
    if cells.dtype.kind in "iuf":  # a name and objects mark the index as the time, in any order
        cells = cells.astype(object)
    return pd.Index(cells, dtype=cells.dtype, name=f"time {name}")
