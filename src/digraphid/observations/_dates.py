"""The one reader of dates and times, as people write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from digraphid.core import Array, quietly

DAY = 86400.0
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
TIME_NAME = re.compile(
    r"(t|time|date|datetime|timestamp|elapsed|year|day|step|tick|frame)([ _(\[].*)?"
)
JITTER = 0.2  # of a step: a logger is often a little late, and a day may have 23 hours
_ZONE_NAME = re.compile(r"(?<=\d) (?![AP]M$)[A-Z]{3,4}$")  # CET, EDT: the wall clock is enough
# Spellings that pandas does not guess: a pattern, what to rewrite it as, and that text's format.
_SPELLINGS = (
    (r"^(\d{4})[- ]?W(\d\d?)$", r"\1 \2 1", "%G %V %u"),
    (r"^(\d{4})-?W(\d\d)-?(\d)$", r"\1 \2 \3", "%G %V %u"),
    (r"^(\d{4})[- ]?M(\d\d?)$", r"\1 \2", "%Y %m"),
    (r"^([A-Za-z]{3})[- /](\d\d)$", r"\1 \2", "%b %y"),
)
_EAST_ASIAN = (
    (r"\s*\(\w\)", ""),  # the day of the week
    (r"[年月년월]\s*", "-"),
    (r"[日일]\s*", " "),
    (r"[時时点시]$", ":00"),
    (r"[時时点시分분]\s*(?=\d)", ":"),
    (r"[-分분秒초 ]$", ""),
)
_OFFSET = r":\d\d(?:\.\d+)? ?([-+]\d\d):?(\d\d)$"
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T])(\d\d?)\.(\d\d)(?:\.(\d\d))?$")  # 14.00, after a date
_CLOCK = re.compile(r"\d+:\d\d(:\d\d([.,]\d+)?)?")  # a time of day, with no date
_YEAR_LAST = re.compile(r"^(?:[^\W\d]+\.?,? )?(\d\d?)([-/.]) ?(\d\d?)\2 ?\d\d")
_DATE_SHAPE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(\D.*)?|\d{1,2}:\d\d.*|\d{4}[-/]\d\d"
    r"|\d{1,2}\.?[- ][^\W\d]{3,9}\.?[- ]\d{2,4}.*|[^\W\d]{3,9}\.? \d{1,2},? \d{4}.*"
)
_DATE_NAME = re.compile(r"(.*[ _])?(date|datetime|datum|fecha)([ _(\[].*)?", re.I)
_SERIALS = (20_000, 60_000)  # a spreadsheet's numbers for the days of 1954 to 2064
_SERIAL_1970 = 25_569


@dataclass(frozen=True)
class Times:
    """``values`` are seconds if ``dated``, and else in any unit. ``names`` are as written."""

    values: Array
    names: Array
    dated: bool

    def __getitem__(self, which: Any) -> "Times":
        return Times(self.values[which], self.names[which], self.dated)

    @property
    def offsets(self) -> Array:
        """How far the local clock is ahead of ``values``, in seconds. 0 where no zone is given."""
        if not self.dated or not len(self.names):
            return np.zeros(len(self.names))
        if getattr(self.names[0], "tzinfo", None):
            return np.array([name.utcoffset().total_seconds() for name in self.names])
        if not re.search(_OFFSET, str(self.names[0])):
            return np.zeros(len(self.names))
        hours, minutes = pd.Series(self.names).str.extract(_OFFSET).astype(float).to_numpy().T
        return np.nan_to_num(3600 * hours + np.copysign(60 * minutes, hours))

    def listed(self, which: Array) -> str:
        names = list(dict.fromkeys(map(str, self.names[which])))
        return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if names[5:] else "")


def looks_like_date(cell: str) -> bool:
    """A quick test of one cell. Only ``as_times`` can tell of a whole column."""
    return bool(_DATE_SHAPE.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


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

    By default, day and month are read the way round that gives the more even steps.
    """
    index = pd.Index(column)
    names = index.to_numpy(dtype=object)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return Times(_seconds(index), names, True)
    if index.dtype.kind not in "iuf":
        index = pd.Index([_plain(name) for name in names], dtype=object)
    plain = pd.Series(index).replace(r"^(\d+),(\d+)$", r"\1.\2", regex=True)
    numbers = pd.to_numeric(plain, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if np.isfinite(numbers).sum() > len(numbers) / 2:
        return _numbered(numbers, names, _may_be_serial(numbers, str(column.name)))
    if index.dtype.kind in "iuf":
        return None
    with quietly():  # pandas remarks on each spelling that does not fit
        readings = list(_readings(index.dropna().astype(object), index.notna(), day_first))
    best = max(readings, key=_plausibility, default=None)
    return None if best is None or np.isfinite(best).mean() <= 0.5 else Times(best, names, True)


def from_calendar(fields: pd.DataFrame) -> pd.DatetimeIndex:
    """The dates in columns named as in ``CALENDAR``, of which year and month must be there."""
    numbers = {str(k).lower(): pd.to_numeric(v, errors="coerce") for k, v in fields.items()}
    return pd.DatetimeIndex(pd.to_datetime({"day": 1} | numbers, errors="coerce"))


def _plain(name: Any) -> str | None:
    return None if pd.isna(name) is True else normalize("NFKC", str(name)).strip() or None


def _seconds(index: Any) -> Array:
    origin = pd.Timedelta(0)
    if isinstance(index, pd.DatetimeIndex):
        index, origin = index.tz_convert(None) if index.tz else index, pd.Timestamp(0).as_unit("s")
    return np.asarray((index - origin).total_seconds(), dtype=float)


def _may_be_serial(numbers: Array, name: str) -> bool:
    """Whether they are called dates, or times that fall on minutes and are no short decimals."""

    def multiples(parts: int) -> bool:
        scaled = parts * numbers[np.isfinite(numbers)]
        return bool(np.abs(scaled - scaled.round()).max() < 0.01)

    timed = TIME_NAME.fullmatch(name.casefold()) and multiples(24 * 60) and not multiples(1000)
    return bool(timed or _DATE_NAME.fullmatch(name))


def _numbered(numbers: Array, names: Array, serial: bool) -> Times:
    """Numbers, unless they spell dates as 20240131 does, or count Unix seconds or serial days."""
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if serial and _SERIALS[0] < low and high < _SERIALS[1]:
        return Times(np.round((numbers - _SERIAL_1970) * DAY), names, True)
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


def _readings(texts: pd.Index, filled: Array, day_first: bool | None) -> Iterator[Array]:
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
    if is_clock(sample):
        clock = texts.str.replace(",", ".") + ":00" * (sample.count(":") == 1)
        seconds = placed(pd.to_timedelta(clock, errors="coerce"))
        yield seconds - DAY * np.cumsum(np.nan_to_num(np.diff(seconds, prepend=0) / DAY).round())
        return
    texts = texts.str.replace(_ZONE_NAME, "", regex=True)
    for pattern, plain in () if sample.isascii() else _EAST_ASIAN:
        texts = texts.str.replace(pattern, plain, regex=True)
    if _DOTTED_CLOCK.search(sample):
        texts = texts.str.replace(_DOTTED_CLOCK, lambda m: ":".join(m.groups("00")), regex=True)
    orders = [False, True] if day_first is None else [day_first]
    orders = [False] if re.match(r"\d{4}", sample) else orders
    guesses = (guess_datetime_format(texts[len(texts) // 2], dayfirst=first) for first in orders)
    quick = [read(spelling) for spelling in dict.fromkeys(["ISO8601", *filter(None, guesses)])]
    yield from quick
    if not any(np.isfinite(seconds[filled]).all() for seconds in quick):
        yield from (read("mixed", first) for first in orders)


def _plausibility(seconds: Array) -> tuple[int, float]:
    """Day and month are the way round that reads more dates, and then gives more even steps."""
    steps = np.abs(np.diff(seconds[np.isfinite(seconds)]))
    if not (steps > 0).any():
        return int(np.isfinite(seconds).sum()), 0.0
    return int(np.isfinite(seconds).sum()), float(
        np.mean(np.abs(steps / commonest_step(steps) - 1) < 0.2)
    )


def commonest_step(steps: Array) -> float:
    """The mean of the commonest steps."""
    steps = np.sort(steps[steps > 0])
    low, high = (np.searchsorted(steps, steps * (1 + sign * JITTER)) for sign in (-1, 1))
    most = (high - low).argmax()
    return float(steps[low[most] : high[most]].mean())
