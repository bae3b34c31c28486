"""Times that come in parts, as a year and its quarter do: in columns, or in one label."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from digraphid.core import Array

HOUR, DAY = 3600.0, 86400.0
# What a column of each part is called, and the part's greatest value.
_PARTS = {
    "year": (r"((fiscal|water|iso) ?)?(year|yr)|yyyy|yy|fy|jahr|ann[ée]e|a[ñn]o", 9999),
    "half": (r"half|semester", 2),
    "quarter": (r"(fiscal ?)?quarter|qtr|quartal|trimestre", 4),
    "month": (r"(fiscal ?)?month|mon|mo|mm|monat|mois|mes", 12),
    "week": (r"((iso|epi|fiscal) ?)?week( ?of ?year)?|wk|[ck]w|woche|semaine|semana", 53),
    "doy": (r"doy|day ?of ?(the )?year|y(ear)? ?day|j(ulian)? ?day", 367),
    "period": (r"period", 366),  # whichever of those five its greatest value fits first
    "day": (r"day( ?of ?month)?|dd|dy|tag|jour|d[íi]a", 99_999),  # may count on past any month
    "hour": (r"hour|hr|hh|stunde|heure|hora", 24),
    "minute": (r"minute|min", 60),
    "second": (r"second|sec", 60),
}
OF_A_DAY = {"hour": HOUR, "minute": 60.0, "second": 1.0}
_MONTHS_IN = {"half": 6, "quarter": 3, "month": 1}
_LETTERS = {"h": "half", "q": "quarter", "m": "month", "w": "week"}  # as in 1990Q1
_LETTERS |= dict.fromkeys(["", "s", "t", "k", "p", "d"], "period")
_FILLER = re.compile(r"(?<![a-z])(fy|cy|y|year|of)(?![a-z])|(?<=\d)(st|nd|rd|th)\b")
_MONTH_NAME = re.compile(
    r"(?<![a-z])(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?)(?![a-z])"
)
_YEARS = (1600, 2300)  # other numbers of four digits are seldom years
_LAST_START, _LAST_END = 2040, 2068  # two digits mean the latest years that keep within these
_LONGEST_GAP = 5  # years between neighbouring rows that are in order


def part_named(name: str) -> str | None:
    words = re.sub(r" (no|nr|num|number)$", "", re.sub(r"[_.-]", " ", name.casefold()))
    return next((part for part, (names, _) in _PARTS.items() if re.fullmatch(names, words)), None)


def parts_in(columns: Iterable[tuple[str, pd.Series]]) -> dict[str, tuple[str, Array]]:
    """For each part, the first column with its name and with cells such as 3, Q3 or March."""
    found: dict[str, tuple[str, Array]] = {}
    for name, cells in columns:
        part = part_named(name)
        if part is None or part in found or (name in ("min", "sec") and "hour" not in found):
            continue
        numbers = pd.to_numeric(cells.astype(object), errors="coerce").to_numpy(dtype=float)
        if np.isnan(numbers).all() and len(own := _numbers(_numbered(cells.astype(str)))) == 1:
            numbers = own[0]
        seen = numbers[np.isfinite(numbers)]
        whole = name in ("doy", "day", "hour", "second") or not (seen % 1).any()
        if len(seen) and whole and seen.min() >= 0 and seen.max() <= _PARTS[part][1]:
            found[part] = name, numbers
    return found


def from_parts(parts: Mapping[str, Array]) -> Iterator[Array]:
    """The seconds since 1970, for each way that the weeks may be counted."""
    parts = dict(parts)
    if (period := parts.pop("period", None)) is not None:
        fitting = (p for p in (*_MONTHS_IN, "week") if np.nanmax(period) <= _PARTS[p][1])
        parts.setdefault(next(fitting, "doy"), period)
    years = parts.get("year", np.array([1972.0 if "month" in parts else 1970.0]))  # 29 February
    months = 12 * (full_years(years) - 1970)
    days = parts.get("day", parts.get("doy", 1)) - 1
    within = sum(parts[part] * size for part, size in OF_A_DAY.items() if part in parts)
    if {"month", "day"} <= set(parts):
        months = months + parts["month"] - 1
        start = month_starts(months) + days * DAY
        yield np.where(start < month_starts(months + 1), start, np.nan) + within
    elif "doy" in parts:
        yield month_starts(months) + (parts["doy"] - 1) * DAY + within
    elif "week" in parts:
        new_year = month_starts(months)
        offset = (7 * (parts["week"] - 1) + days) * DAY + within
        # ISO's first week has the year's first Thursday, and 1970 began on one.
        yield (np.ceil(new_year / (7 * DAY)) * 7 - 3) * DAY + offset
        yield new_year + offset
    else:
        part = next((part for part in reversed(_MONTHS_IN) if part in parts), None)
        months = months + (_MONTHS_IN[part] * (parts[part] - 1) if part else 0)
        yield month_starts(months) + days * DAY + within


def from_labels(texts: pd.Series, whole: bool) -> Iterator[Array]:
    """The same for labels such as Q1 1900, 2020-W05, FY19/20 H2, Jan-50, FY2020 or Day 12.

    Only a ``whole`` column tells whether the 3 in 2020-3 is a quarter, a month or a week.
    """
    first = texts.iat[0].casefold()
    if "fy" in first and _MONTH_NAME.search(first):  # that year may begin with any month
        return
    sample = _FILLER.sub(" ", _numbered(texts.iloc[[len(texts) // 2]]).iat[0])
    word = " ".join(re.findall(r"[^\W\d_]+", sample))
    part = _LETTERS.get(word) or part_named(word)
    full_date = word in ("", "m") and len(re.findall(r"\d+", sample)) > 2
    if part is None or full_date or (part == "period" and not whole):
        return
    numbers = _numbers(_numbered(texts))
    spelled_out = word not in _LETTERS if word else re.match(r"\D*y|\d{4}[-/]", first)
    if len(numbers) == 1 and spelled_out and not re.search(r"\D-\d", first):  # Day -3, or Day-3
        yield from from_parts({part if word else "year": numbers[0]})
    for years, own in [numbers, numbers[::-1]] * (len(numbers) == 2 and part not in OF_A_DAY):
        short = part != "period" and re.search(r"\d\d", sample) and np.nanmax(years) < 100
        if short or _YEARS[0] < np.nanmedian(years) < _YEARS[1]:
            own = np.where(own > _PARTS[part][1], np.nan, own)
            yield from from_parts({"year": years, part: own})


def _numbered(texts: pd.Series) -> pd.Series:
    """With m3 for March."""
    months = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
    return texts.str.casefold().str.replace(
        _MONTH_NAME, lambda name: f" m{months.index(name[0][:3]) + 1} ", regex=True
    )


def _numbers(texts: pd.Series) -> list[Array]:
    """The whole numbers in each label, by place. A span of years, as 2019/20 is, has its first."""
    if not 0 < (count := len(re.findall(r"\d+", str(texts.iat[len(texts) // 2])))) <= 3:
        return []
    found = texts.str.extract(r"^\D*" + r"\D+".join([r"(\d+)"] * count) + r"\D*$")
    numbers = list(found.astype(float).to_numpy().T)
    for k in range(1, count):
        if np.nanmax((numbers[k] - numbers[k - 1] - 1) % 100) == 0:
            return numbers[:k] + numbers[k + 1 :]
    return numbers


def full_years(years: Array) -> Array:
    """Years of two digits go into the centuries that leave no jump between them."""
    full, seen = years.copy(), years[np.isfinite(years)]
    if not len(seen) or seen.max() >= 100:
        return years
    own = np.unwrap(seen, period=100)
    if np.abs(np.diff(own)).max(initial=0) > _LONGEST_GAP:  # no order, so cut at the widest gap
        distinct = np.unique(seen)
        first = distinct[np.diff(distinct, prepend=distinct[-1] - 100).argmax()]
        own = (seen - first) % 100 + first
    centuries = min(_LAST_START - own.min(), _LAST_END - own.max()) // 100
    full[np.isfinite(years)] = own + 100 * centuries
    return full


def month_starts(months: Array) -> Array:
    """In seconds, from months since 1970. NumPy's dates reach further back than pandas'."""
    starts = np.nan_to_num(months).astype("int64").astype("M8[M]").astype("M8[s]")
    return np.where(np.isnan(months), np.nan, starts.astype("int64"))
