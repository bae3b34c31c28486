"""From times as people write them to the order of the rows, and which of them are neighbours."""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from digraphid.core import Array, InputError

HOUR, DAY = 3600.0, 86400.0
MONTH = 365.25 * DAY / 12
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_JITTER = 0.2  # of a step: a logger is often a little late, and a day may have 23 hours
_FEW_IRREGULAR = 0.1  # the share of steps up to which each irregular one is taken as a gap
_CLOCK_CHANGE_MONTHS = (2, 3, 4, 9, 10, 11)  # autumn, in either hemisphere
_ZONE_NAME = re.compile(r"(?<=\d) (?![AP]M$)[A-Z]{3,4}$")  # CET, EDT: the wall clock is enough
# Spellings that pandas does not guess: a pattern, what to rewrite it as, and that text's format.
_SPELLINGS = (
    (r"^(\d{4})[- ]?W(\d\d?)$", r"\1 \2 1", "%G %V %u"),
    (r"^(\d{4})-?W(\d\d)-?(\d)$", r"\1 \2 \3", "%G %V %u"),
    (r"^(\d{4})[- ]?M(\d\d?)$", r"\1 \2", "%Y %m"),
    (r"^([A-Za-z]{3})[- /](\d\d)$", r"\1 \2", "%b %y"),
)
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T])(\d\d?)\.(\d\d)(?:\.(\d\d))?$")  # 14.00, after a date


@dataclass(frozen=True)
class Times:
    """``values`` are seconds if ``dated``, and else in any unit. ``names`` are as written."""

    values: Array
    names: Array
    dated: bool

    def __getitem__(self, which: Any) -> "Times":
        return Times(self.values[which], self.names[which], self.dated)

    def listed(self, which: Array) -> str:
        names = list(dict.fromkeys(map(str, self.names[which])))
        return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if names[5:] else "")


def as_times(column: pd.Series | pd.Index) -> Times | None:
    """Dates, durations or numbers, NaN where one is missing or unreadable; ``None`` if most are."""
    index = pd.Index(column)
    names = index.to_numpy(dtype=object)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return Times(_seconds(index), names, True)
    if index.dtype.kind not in "iuf":
        index = pd.Index([None if pd.isna(name) else str(name).strip() or None for name in names])
    plain = pd.Series(index).replace(r"^(\d+),(\d+)$", r"\1.\2", regex=True)
    numbers = pd.to_numeric(plain, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if np.isfinite(numbers).mean() > 0.5:
        return _numbered(numbers, names)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on each spelling that does not fit
        readings = list(_readings(index.dropna().astype(str), index.notna()))
    best = max(readings, key=_plausibility, default=None)
    return None if best is None or np.isfinite(best).mean() <= 0.5 else Times(best, names, True)


def from_calendar(fields: pd.DataFrame) -> pd.DatetimeIndex:
    """The dates in columns named as in ``CALENDAR``, of which year and month must be there."""
    numbers = {str(k).lower(): pd.to_numeric(v, errors="coerce") for k, v in fields.items()}
    return pd.DatetimeIndex(pd.to_datetime({"day": 1} | numbers, errors="coerce"))


def _seconds(index: Any) -> Array:
    origin = pd.Timedelta(0)
    if isinstance(index, pd.DatetimeIndex):
        index, origin = index.tz_convert(None) if index.tz else index, pd.Timestamp(0).as_unit("s")
    return np.asarray((index - origin).total_seconds(), dtype=float)


def _numbered(numbers: Array, names: Array) -> Times:
    """Numbers, unless they spell dates as 20240131 does, or count Unix seconds."""
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    for spelling in ("%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"):
        unit = 10.0 ** (len(spelling) - 2)
        if 1800 * unit < low and high < 2200 * unit and not np.nansum(numbers % 1):
            texts = [f"{number:.0f}" for number in numbers]
            seconds = _seconds(pd.to_datetime(texts, format=spelling, errors="coerce"))
            if (np.isnan(seconds) == np.isnan(numbers)).all():
                return Times(seconds, names, True)
    for unit in (1, 1e3):
        if 5e8 * unit < low and high < 4e9 * unit:
            return Times(numbers / unit, names, True)
    return Times(numbers, names, False)


def _readings(texts: pd.Index, filled: Array) -> Iterator[Array]:
    """The seconds under each spelling that might be meant."""

    def placed(index: Any) -> Array:
        seconds = np.full(len(filled), np.nan)
        seconds[filled] = _seconds(index)
        return seconds

    def read(spelling: str, day_first: bool = False) -> Array:
        settings: dict[str, Any] = {"errors": "coerce", "utc": True, "dayfirst": day_first}
        return placed(pd.to_datetime(texts, format=spelling, **settings))

    if not len(texts):
        return
    sample = texts[len(texts) // 2]
    for pattern, plain, spelling in _SPELLINGS:
        if re.match(pattern, sample):
            texts = texts.str.replace(pattern, plain, regex=True)
            yield read(spelling)
            return
    if not re.search(r"\d\D+\d|\d{4}", sample):
        return
    if re.fullmatch(r"\d+:\d\d(:\d\d([.,]\d+)?)?", sample):  # a time of day, with no date
        clock = texts.str.replace(",", ".") + ":00" * (sample.count(":") == 1)
        seconds = placed(pd.to_timedelta(clock, errors="coerce"))
        yield seconds - DAY * np.cumsum(np.nan_to_num(np.diff(seconds, prepend=0) / DAY).round())
        return
    texts = texts.str.replace(_ZONE_NAME, "", regex=True).str.replace("[年月]", "-", regex=True)
    texts = texts.str.replace("日", "")
    if _DOTTED_CLOCK.search(sample):
        texts = texts.str.replace(_DOTTED_CLOCK, lambda m: ":".join(m.groups("00")), regex=True)
    orders = (False,) if re.match(r"\d{4}", sample) else (False, True)
    guesses = (guess_datetime_format(texts[len(texts) // 2], dayfirst=first) for first in orders)
    quick = [read(spelling) for spelling in dict.fromkeys(["ISO8601", *filter(None, guesses)])]
    yield from quick
    if not any(np.isfinite(seconds[filled]).all() for seconds in quick):
        yield from (read("mixed", first) for first in orders)


def _plausibility(seconds: Array) -> tuple[int, float]:
    """Day and month are the way round that reads more dates, and then gives more even steps."""
    steps = np.abs(np.diff(seconds[np.isfinite(seconds)]))
    if not (steps > 0).any():
        return 0, 0.0
    return int(np.isfinite(seconds).sum()), float(np.mean(np.abs(steps / _usual(steps) - 1) < 0.2))


def _usual(steps: Array) -> float:
    """The mean of the commonest steps."""
    steps = np.sort(steps[steps > 0])
    low, high = (np.searchsorted(steps, steps * (1 + sign * _JITTER)) for sign in (-1, 1))
    most = (high - low).argmax()
    return float(steps[low[most] : high[most]].mean())


def in_order(times: Times, values: Array, where: str, warn: Callable[[str], None]) -> Array:
    """The rows to use, earliest first, with each time once."""
    timeless = np.isnan(times.values)
    if (lost := timeless & ~np.isnan(values).all(axis=1)).any():
        row = lost.argmax()
        raise InputError(
            f"In {where}, the time of data row {row + 1}, {str(times.names[row])!r}, is missing or "
            "cannot be read. Correct it, or remove the row."
        )
    order = np.argsort(times.values, kind="stable")[: (~timeless).sum()]
    again = np.flatnonzero(np.diff(times.values[order]) == 0)
    first, second = values[order[again]], values[order[again + 1]]
    copies = again[((first == second) | (np.isnan(first) & np.isnan(second))).all(axis=1)]
    if len(copies):
        warn(f"In {where}, rows that are there twice count once: {times.listed(order[copies])}.")
        order = np.delete(order, copies)
    again = np.flatnonzero(np.diff(times.values[order]) == 0)
    if not len(again):
        return order
    repeated = times[order[again]]
    if not _clock_changed(repeated):
        raise InputError(
            f"In {where}, these times are repeated, with different values: "
            f"{times.listed(order[again])}. Keep one row for each time or, if the table holds "
            "several runs or subjects, name their column with by= (--by)."
        )
    warn(
        f"In {where}, the clocks went back, and the hour that is there twice was left out: "
        f"{times.listed(order[again])}."
    )
    return np.delete(order, np.r_[again, again + 1])


def _clock_changed(repeated: Times) -> bool:
    """Whether the times lie within one hour of a weekend night in autumn, once a year at most."""
    if not repeated.dated or len(set(repeated.values)) < len(repeated.values):
        return False
    dates = pd.to_datetime(repeated.values, unit="s")
    night = ((dates.day_of_week == 6) & (dates.hour <= 3)) | (
        (dates.day_of_week == 5) & (dates.hour == 23)
    )
    spans = pd.Series(repeated.values).groupby(dates.year).agg(np.ptp)
    return bool((night & dates.month.isin(_CLOCK_CHANGE_MONTHS)).all() and (spans <= HOUR).all())


def usual_step(runs: list[Times]) -> float:
    steps = np.concatenate([np.diff(times.values) for times in runs])
    if not len(steps):
        return 1.0
    step, middle = _usual(steps), float(np.median(steps))
    if runs[0].dated and step > 0.9 * MONTH and abs(step / MONTH - round(step / MONTH)) < 0.05:
        return MONTH * round(step / MONTH)
    return middle if abs(middle / step - 1) < 0.01 and np.mean(steps == middle) > 0.5 else step


def on_grid(
    times: Times, step: float, where: str, warn: Callable[[str], None]
) -> tuple[Array, Array]:
    """Each row's time in steps, and whether it comes one step after the row before."""
    steps = np.diff(times.values) / step
    whole = np.maximum(np.round(steps), 1)
    irregular = np.abs(steps - whole) > _JITTER * np.sqrt(whole)
    if irregular.any():
        size = str(pd.Timedelta(seconds=step).round("ms")) if times.dated else f"{step:g}"
        text = (
            f"In {where}, the usual step is {size.removeprefix('0 days ')}, but these times come "
            f"at irregular steps: {times.listed(np.flatnonzero(irregular) + 1)}."
        )
        if irregular.sum() > max(_FEW_IRREGULAR * len(steps), 2):
            raise InputError(f"{text} Resample the series to even steps.")
        warn(f"{text} Each was taken as a gap.")
    ticks = np.round((times.values - times.values[:1]) / step).astype(int)
    return ticks, np.r_[False, (whole == 1) & ~irregular][: len(ticks)]
