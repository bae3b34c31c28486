"""The one reader of dates and times, as people write them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from digraphid.core import Array, quietly
from digraphid.observations import _calendar
from digraphid.observations._calendar import DAY, HOUR

JITTER = 0.2  # of a step: a logger is often a little late, and a day may have 23 hours
_TIME_NAME = re.compile(
    r"(t|ts|time|date|datetime|timestamp|elapsed|unix|year|day|step|tick|frame)([ _.(\[].*)?"
    r"|time ?(point|step|stamp)?s?|unixtime|epoch[ _](s|ms|us|ns|time)|(milli)?seconds|millis"
    r"|.*[ _.](timestamp|date|datetime)|datum|fecha|zeit|temps|tiempo|wave|visit|period|week"
)
_DATE_NAME = re.compile(r"(.*[ _])?(date|datetime|datum|fecha)([ _(\[].*)?", re.I)
# How the text is made fit for pandas: a pattern, and what to write for it.
_REWRITINGS: tuple[tuple[str, Any], ...] = (
    (r"^(.{8,}\d)(?:/(?=\d{4}-)| (?:-|\u2013|to) )(?=.{8,}).*", r"\1"),  # a span, by its start
    (r"(?<=\d) ?(?:UTC|GMT)$", "Z"),
    (r"(?<=\d) (?![AP]M$)[A-Z]{3,4}$", ""),  # CET, EDT: the wall clock is enough
    (r"(?<=\d[ T])(\d\d?)\.(\d\d)(?:\.(\d\d))?$", lambda m: ":".join(m.groups("00"))),  # 14.00
)
_EAST_ASIAN = (
    (r"\s*\(\w\)", ""),  # the day of the week
    (r"[年月년월]\s*", "-"),
    (r"[日일]\s*", " "),
    (r"[時时点시]$", ":00"),
    (r"[時时点시分분]\s*(?=\d)", ":"),
    (r"[-分분秒초 ]$", ""),
)
_MIDNIGHT = r"(?<=[ T])24(?=:00)"  # which pandas knows only as the next day's 00:00
_ZONE = r":\d\d(?:\.\d+)? ?(?:Z|UTC|GMT|([-+]\d\d):?(\d\d)?)$"
_DURATION = re.compile(r"-?\d+(\.\d+)? ?(days?\b.*|[mun]?s|sec|min|h)|P\d*D?T\d.*")
_CLOCK = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?")
_TIME_OF_DAY = re.compile(r"\d\d?(:\d\d\b.*| ?[AP]M)", re.I)
_YEAR_LAST = re.compile(r"^(?:[^\W\d]+\.?,? )?(\d\d?)([-/.]) ?(\d\d?)\2 ?\d\d")
_DATE_SHAPE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(\D.*)?|\d{1,2}:\d\d.*|\d{4}[-/]\d\d"
    r"|\d{1,2}\.?[- ][^\W\d]{3,9}\.?[- ]\d{2,4}.*|[^\W\d]{3,9}\.? \d{1,2},? \d{4}.*"
    r"|\d{4} (?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
)
_SERIALS = (20_000, 60_000)  # a spreadsheet's numbers for the days of 1954 to 2064
_SERIAL_1970 = 25_569
_UNIX = (1e7, 1e8, 1e10)  # seconds: four months, 1973 and 2286


@dataclass(frozen=True)
class Times:
    """``values`` are seconds if ``dated``, and else in any unit. ``names`` are as written.

    ``offsets`` are how far the local clock is ahead of ``values``, if the times have a zone.
    """

    values: Array
    names: Array
    dated: bool
    offsets: Array | None = None

    def __getitem__(self, which: Any) -> "Times":
        offsets = None if self.offsets is None else self.offsets[which]
        return Times(self.values[which], self.names[which], self.dated, offsets)

    def at(self, row: int) -> Any:
        """A Timestamp if it is a date, and a number if it is not dated. Else as it was written."""
        if isinstance(name := self.names[row], pd.Timestamp):
            return name
        if not self.dated:
            return int(value) if (value := float(self.values[row])).is_integer() else value
        elapsed = np.nanmin(np.abs(self.values)) < DAY and np.nanmin(self.values) >= 0
        return str(name) if elapsed else pd.Timestamp(round(self.local[row] * 1e6), unit="us")

    @property
    def local(self) -> Array:
        return self.values if self.offsets is None else self.values + self.offsets


def is_time_name(name: Any) -> bool:
    return bool(_TIME_NAME.fullmatch(str(name).casefold()))


def looks_like_date(cell: str) -> bool:
    """A quick test of one cell. Only ``as_times`` can tell of a whole column."""
    return bool(_DATE_SHAPE.fullmatch(cell))


def day_orders(column: pd.Series) -> list[bool]:
    """Whether the day comes before the month: both answers, where the cells leave it open."""
    found = (_YEAR_LAST.match(str(cell).strip()) for cell in column)
    fields = np.array([(int(match[1]), int(match[3])) for match in found if match])
    if not len(fields):
        return [False]
    first, second = (fields > 12).sum(axis=0)
    return [bool(first > second)] if first or second else [False, True]


def as_times(column: pd.Series | pd.Index, day_first: bool | None = None) -> Times | None:
    """Dates, durations or numbers, NaN where one is missing or unreadable; ``None`` if most are.

    Where a spelling can be read in several ways, the one that gives the most even steps is taken.
    """
    index = pd.Index(column, dtype=column.dtype)
    names = index.to_numpy(dtype=object)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        seconds = _seconds(index)
        return Times(seconds, names, True, _seconds(index.tz_localize(None)) - seconds)
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return Times(_seconds(index), names, True)
    cells = pd.Series(index if index.dtype.kind in "iuf" else map(_plain, names))
    plain = cells.replace(r"^(\d+),(\d+)$", r"\1.\2", regex=True)
    numbers = pd.to_numeric(plain, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if np.isfinite(numbers).mean() > 0.5:
        return _numbered(numbers, names, str(column.name))
    if index.dtype.kind in "iuf" or not len(texts := cells.dropna().astype(object)):
        return None
    with quietly():  # pandas remarks on each spelling that does not fit
        best = likeliest(_readings(texts, day_first))
    values = pd.Series(best, texts.index).reindex(cells.index).to_numpy(float)
    if np.isfinite(values).mean() <= 0.5:
        return None
    if not re.search(_ZONE, texts.iat[0]):
        return Times(values, names, True)
    hours, minutes = cells.str.extract(_ZONE).astype(float).fillna(0).to_numpy().T
    return Times(values, names, True, HOUR * hours + np.copysign(60 * minutes, hours))


def _plain(name: Any) -> str | None:
    return None if pd.isna(name) is True else normalize("NFKC", str(name)).strip() or None


def _seconds(index: Any) -> Array:
    origin = pd.Timedelta(0)
    if isinstance(index := pd.Index(index), pd.DatetimeIndex):
        index, origin = index.tz_convert(None) if index.tz else index, pd.Timestamp(0).as_unit("s")
    return np.asarray((index - origin).total_seconds(), dtype=float)


def _numbered(numbers: Array, names: Array, name: str) -> Times:
    """Numbers, unless they count serial days, spell dates as 20240131 does, or are Unix times."""
    seen = np.unique(numbers[np.isfinite(numbers)])
    low, high = seen[0], seen[-1]

    def multiples(parts: float) -> bool:
        return bool(np.abs(parts * seen - (parts * seen).round()).max() < 0.01)

    on_minutes = is_time_name(name) and multiples(24 * 60) and not multiples(1000)
    if (on_minutes or _DATE_NAME.fullmatch(name)) and _SERIALS[0] < low and high < _SERIALS[1]:
        return Times(np.round((numbers - _SERIAL_1970) * DAY), names, True)
    for spelling in ("%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"):
        unit = 10.0 ** (len(spelling) - 2)
        if 1800 * unit < low and high < 2200 * unit and multiples(1):
            texts = [f"{number:.0f}" for number in numbers]
            seconds = _seconds(pd.to_datetime(texts, format=spelling, errors="coerce"))
            if (np.isnan(seconds) == np.isnan(numbers)).all():
                return Times(seconds, names, True)
    for unit in (1, 1e3, 1e6, 1e9):
        # Numbers near 0 may be time elapsed, in any unit, unless they step by a calendar's.
        steps = np.diff(seen) / unit
        usual = np.median(steps) if len(steps) else 1
        regular = usual <= 366 * DAY and usual % 60 == 0 and (DAY % usual == 0 or usual % DAY == 0)
        sized = _UNIX[0] < max(high, -low) / unit < _UNIX[2] and usual > 1e-6  # or serial numbers
        if sized and (regular or low / unit > _UNIX[1]):
            return Times(numbers / unit, names, True, np.zeros(len(numbers)))
    return Times(numbers, names, False)


def _readings(texts: pd.Series, day_first: bool | None) -> Iterator[Array]:
    """The seconds under each spelling that might be meant."""
    middle = len(texts) // 2
    if _DURATION.fullmatch(sample := texts.iat[middle]):
        yield _seconds(pd.to_timedelta(texts, errors="coerce"))
    elif (clock := _CLOCK.fullmatch(sample)) and not re.match(r"(19|20)\d\d:(0|1[0-2])", sample):
        of_minutes = clock[2] or texts.str.extract(r"^(\d+)")[0].astype(float).max() == 59
        whole = texts if clock[1] else "0:" + texts if of_minutes else texts + ":00"
        yield _seconds(pd.to_timedelta(whole.str.replace(",", "."), errors="coerce"))
    elif _TIME_OF_DAY.fullmatch(sample) and not re.search(r"[-/. ]\d+[-/. ]\d|\d{4}$", sample):
        yield from _dates("1970-01-01 " + texts, False)
    elif week := re.fullmatch(r"\d{4}(-?)W\d\d-?\d", sample):
        spelling = week[1].join(["%G", "W%V", "%u"])
        yield _seconds(pd.to_datetime(texts, format=spelling, errors="coerce"))
    elif labelled := list(_calendar.from_labels(texts, whole=day_first is None)):
        months = _seconds(pd.to_datetime(texts, format="%Y-%m", errors="coerce"))
        yield from [months] if np.isfinite(months).all() else [months, *labelled]
    elif re.search(r"\d\D+\d|\d{4}", sample):
        for pattern, plain in _REWRITINGS + _EAST_ASIAN * (not sample.isascii()):
            if re.search(pattern, texts.iat[middle]):
                texts = texts.str.replace(pattern, plain, regex=True)
        yield from _dates(texts, day_first)


def _dates(texts: pd.Series, day_first: bool | None) -> Iterator[Array]:
    late = texts.str.contains(_MIDNIGHT).to_numpy(dtype=bool)
    texts = texts.str.replace(_MIDNIGHT, "00", regex=True) if late.any() else texts
    sample = texts.iat[len(texts) // 2]

    def read(spelling: str, day_first: bool = False) -> Array:
        dates = pd.to_datetime(
            texts, format=spelling, errors="coerce", utc=True, dayfirst=day_first
        )
        seconds = _seconds(dates)
        if not re.search(r"(?<![.+\d])\d{4}", sample):  # pandas has guessed each century alone
            years, months = dates.dt.year.to_numpy(float), dates.dt.month.to_numpy(float) - 1
            for sign, own in ((1, _calendar.full_years(years % 100)), (-1, years)):
                seconds = seconds + sign * _calendar.month_starts(12 * (own - 1970) + months)
        return seconds + DAY * late

    orders = [False, True] if day_first is None else [day_first]
    orders = [False] if re.match(r"\d{4}", sample) else orders
    guesses = (guess_datetime_format(sample, dayfirst=first) for first in orders)
    quick = [read(spelling) for spelling in dict.fromkeys(["ISO8601", *filter(None, guesses)])]
    yield from quick
    if not any(np.isfinite(seconds).all() for seconds in quick):
        yield from (read("mixed", first) for first in orders)


def likeliest(readings: Iterable[Array]) -> Array | None:
    """The first that reads most cells, tells most apart, and then gives the most even steps."""

    def merit(seconds: Array) -> tuple[int, int, float]:
        seen = seconds[np.isfinite(seconds)]
        if not len(steps := np.diff(np.unique(seen))):
            return len(seen), 0, 0
        both = np.r_[steps, np.abs(np.diff(seen))]  # in time order, and as the rows come
        return len(seen), len(steps), np.mean(np.abs(both / commonest_step(steps) - 1) < JITTER)

    return max(readings, key=merit, default=None)


def commonest_step(steps: Array) -> float:
    """The mean of the commonest steps."""
    steps = np.sort(steps[steps > 0])
    low, high = (np.searchsorted(steps, steps * (1 + sign * JITTER)) for sign in (-1, 1))
    most = (high - low).argmax()
    return float(steps[low[most] : high[most]].mean())
