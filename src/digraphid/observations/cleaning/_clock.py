"""The one way from the columns of a series that are no nodes to its times."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError
from digraphid.observations._calendar import DAY, HOUR, OF_A_DAY, from_parts, part_named, parts_in
from digraphid.observations._dates import Times, as_times, is_time_name, likeliest
from digraphid.observations.cleaning._cells import cell_text, folded, kind
from digraphid.observations.cleaning._columns import INDEX
from digraphid.observations.cleaning._counters import IN_ORDER, one_way

# Rows that step back less often were pasted together, and those that do so more often shuffled.
_RECURRING = (0.02, 0.35)


@dataclass(frozen=True)
class Clock:
    """Times, and the keys that tell them. One that is not ``sure`` may only count the rows."""

    times: Times
    keys: tuple[str, ...]
    sure: bool = True

    @property
    def of_a_day(self) -> bool:
        return self.times.dated and np.nanmax(np.abs(self.times.local)) <= DAY

    def distinct(self, runs: list[Array]) -> int:
        return sum(len(np.unique(self.times.values[rows])) for rows in runs)

    def may_misorder(self, runs: list[Array]) -> bool:
        """Whether it steps back again and again, as fiscal months do, or is falling row numbers."""
        values = self.times.values
        steps = np.concatenate([np.diff(values[rows]) for rows in runs])
        rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
        if len(self.keys) == 1 and kind(cell_text(self.times.names[0])) == "date":
            return False
        if self.keys == (INDEX,) and np.nanmin(values) in (0, 1) and not np.nansum(values % 1):
            return falls > rises and not self.times.dated
        return max(_RECURRING[0] * len(steps), 2) < min(rises, falls) < _RECURRING[1] * len(steps)


def clock_of(
    keys: pd.DataFrame, runs: list[Array], time: str | None, index: str | None, where: str
) -> Clock | None:
    """The best clock in ``keys``, whose rows are dealt into ``runs``.

    ``time`` is the column that the user named, and ``index`` the key of a DataFrame's index.
    """
    told = folded(time) if time is not None and folded(time) in keys else None
    clocks = [*_single(keys, runs, told, index), *_calendars(keys)]
    hours = [clock for clock in clocks if clock.of_a_day]
    days = [c for c in clocks if c.times.dated and not np.nansum(c.times.local % DAY)]
    for day, hour in product(days, hours):
        if not day.of_a_day:
            clocks.append(_composed(day.times.local + hour.times.values, day.keys + hour.keys))
    clocks = [clock for clock in clocks if told is None or told in clock.keys]
    if all(clock.of_a_day for clock in clocks if clock.times.dated):
        clocks = [_wound(clock, runs) if clock.of_a_day else clock for clock in clocks]

    def merit(clock: Clock) -> tuple[int, ...]:
        distinct, dated, first = clock.distinct(runs), clock.times.dated, clock.keys[0]
        whole, plain = dated and not clock.of_a_day, bool(first) and not first.endswith("id")
        varies, apart = distinct > len(runs), distinct > IN_ORDER * len(keys)
        return varies, clock.sure, apart, dated, whole, distinct * clock.sure, plain

    if not clocks and (key := told or (index if is_time_name(index) else None)):
        raise InputError(
            f"The times of {where}, such as {cell_text(keys[key].iat[0])!r}, cannot be read. Write "
            "them as numbers, or as dates like 2024-01-31 13:45."
        )
    return max(clocks, key=merit, default=None)


def _single(
    keys: pd.DataFrame, runs: list[Array], told: str | None, index: str | None
) -> Iterator[Clock]:
    for key in keys:
        if (times := as_times(keys[key])) is None:
            continue
        written = kind(cell_text(times.names[np.nanargmax(times.values)]))
        named = key == told or is_time_name(key) or (part_named(key) and keys[key].is_unique)
        clock = Clock(times, (key,), bool(named or written != "number"))
        if key == index and not clock.sure:  # whole numbers there are only the rows' own
            moves = keys[key].dtype.kind == "f" and abs(one_way(times.values)) > IN_ORDER
        else:  # a time that starts again is refused, with the way to name its runs
            changes = np.count_nonzero(np.diff(times.values)) + 1
            moves = (changes if clock.sure else clock.distinct(runs)) > len(keys) / 2
        if moves or key == told or (times.dated and written != "text"):  # Day 1 may be a condition
            yield clock


def _calendars(keys: pd.DataFrame) -> Iterator[Clock]:
    """From columns such as year and week, and from the hour, minute and second alone."""
    found = parts_in((key, keys[key]) for key in keys)
    for parts in (list(found), [part for part in found if part in OF_A_DAY]):
        if "hour" in parts or (parts[1:] and {"year", "day", "minute"} & set(parts)):
            seconds = likeliest(from_parts({part: found[part][1] for part in parts}))
            assert seconds is not None
            yield _composed(seconds, tuple(found[part][0] for part in parts))


def _composed(seconds: Array, keys: tuple[str, ...]) -> Clock:
    return Clock(Times(seconds, seconds.astype("M8[s]"), True), keys)


def _wound(clock: Clock, runs: list[Array]) -> Clock:
    """A time of day that runs on past midnight, or minutes that run on past the hour."""
    seconds = clock.times.values.copy()
    period = HOUR if HOUR - 60 <= np.nanmax(seconds) < HOUR else DAY
    for rows in (rows[np.isfinite(seconds[rows])] for rows in runs):
        if abs(one_way(wound := np.unwrap(seconds[rows], period=period))) > IN_ORDER:
            seconds[rows] = wound - wound.min(initial=np.inf) // period * period
    # Where it starts again, another run may begin.
    return Clock(replace(clock.times, values=seconds), clock.keys, np.nanmax(seconds) <= period)
