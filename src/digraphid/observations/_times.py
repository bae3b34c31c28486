"""From the times of a series' rows to their order, and which of them are neighbours."""

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels
from digraphid.observations._calendar import DAY, HOUR
from digraphid.observations._dates import JITTER, Times, commonest_step
from digraphid.observations.cleaning._settings import Cleaning, some

MONTH = 365.25 * DAY / 12
_FEW_IRREGULAR = 0.1  # the share of steps up to which each irregular one is taken as a gap
_FEW_ALONE = 10  # rows between two gaps, which any patchy record has
_UNITS = {"year": 12 * MONTH, "month": MONTH, "day": DAY, "hour": HOUR, "minute": 60.0}
_CLOCK_CHANGE_MONTHS = (2, 3, 4, 9, 10, 11)  # autumn, in either hemisphere
_STRETCH = 20  # steps, over which rounded times keep to a straight line and irregular ones do not
_SELDOM = 0.02  # the share of the steps below which another length is a slip, and not rounding


def in_order(times: Times, values: Array, where: str, others: Labels, settings: Cleaning) -> Array:
    """The rows to use, earliest first, with each time once. ``others`` are columns not in use."""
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
        settings.warn(
            f"In {where}, rows that are there twice count once: {_listed(times, order[copies])}."
        )
        order = np.delete(order, copies)
    again = np.flatnonzero(np.diff(times.values[order]) == 0)
    if not len(again):
        return order
    if not _clock_changed(times[order[again]]):
        likely = f": it may be {' or '.join(map(repr, others[:3]))}" * bool(others)
        raise InputError(
            f"In {where}, these times are repeated, with different values: "
            f"{_listed(times, order[again])}. Keep one row for each time or, if the table holds "
            f"several runs or subjects, name their column with by= (--by){likely}. If another "
            "column holds the rest of the time, join the two, as in 2024-01-31 13:45."
        )
    settings.warn(
        f"In {where}, the clocks went back, and the hour that is there twice was left out: "
        f"{_listed(times, order[again])}."
    )
    return np.delete(order, np.r_[again, again + 1])


def _clock_changed(repeated: Times) -> bool:
    """Whether the times lie within one hour of a weekend night in autumn, once a year at most."""
    if not repeated.dated or len(set(repeated.values)) < len(repeated.values):
        return False
    dates = pd.DatetimeIndex(repeated.values.astype("int64").astype("M8[s]"))
    night = ((dates.day_of_week == 6) & (dates.hour <= 3)) | (
        (dates.day_of_week == 5) & (dates.hour == 23)
    )
    spans = pd.Series(repeated.values).groupby(dates.year).agg(np.ptp)
    return bool((night & dates.month.isin(_CLOCK_CHANGE_MONTHS)).all() and (spans <= HOUR).all())


def usual_step(runs: list[Times]) -> tuple[float, float]:
    """The step, and how far the rounding of the times may put one off."""
    steps = np.concatenate([np.diff(times.values) for times in runs])
    if not len(steps):
        return 1.0, 0.0
    step, middle = commonest_step(steps), float(np.median(steps))
    if runs[0].dated and step > 0.9 * MONTH and abs(step / MONTH - round(step / MONTH)) < 0.05:
        return MONTH * round(step / MONTH), 0.0
    exact = abs(middle / step - 1) < 0.01 and np.mean(steps == middle) > 0.5
    return _rounded(steps) or (middle if exact else step, 0.0)


def _rounded(steps: Array) -> tuple[float, float] | None:
    """A step that the last digit splits in two, as 1/30 into 0.03 and 0.04; and that digit."""
    digit = 10 ** np.floor(np.log10(1.001 * np.median(steps)))
    counts = np.round(steps / digit, 2)
    sizes = pd.Series(counts).value_counts(normalize=True).iloc[:2]
    usual = pd.Series(counts).where(np.isin(counts, sizes.index))
    split = np.ptp(sizes.index) == 1 and sizes.index[0] % 1 == 0 and sizes.iloc[-1] > _SELDOM
    sums = usual.rolling(_STRETCH).sum()
    even = sums.max() - sums.min() <= 2 and sizes.index[0] > 1  # but a 2 among 1s is a gap
    return (digit * usual.mean(), digit) if split and even else None


def on_grid(
    times: Times, step: float, rounding: float, where: str, settings: Cleaning
) -> tuple[Array, Array]:
    """Each row's time in steps, and whether it comes one step after the row before."""
    steps = np.diff(times.values) / step
    whole = np.maximum(np.round(steps), 1)
    irregular = np.abs(steps - whole) > np.maximum(JITTER * np.sqrt(whole), rounding / step)
    usual = f"In {where}, the usual step is {spelled(step, times.dated)}, but"
    if irregular.any():
        listed = _listed(times, np.flatnonzero(irregular) + 1)
        text = f"{usual} these times come at irregular steps: {listed}."
        if irregular.sum() > max(_FEW_IRREGULAR * len(steps), 2):
            raise InputError(f"{text} Resample the series to even steps.")
        settings.warn(f"{text} Each was taken as a gap.")
    ticks = np.round((times.values - times.values[:1]) / step).astype(int)
    joined = np.r_[False, (whole == 1) & ~irregular][: len(ticks)]
    alone = np.flatnonzero(~joined & ~np.roll(joined, -1))
    if len(alone) > max(_FEW_IRREGULAR * len(ticks), _FEW_ALONE):
        text = f"{usual} {len(alone):,} rows have no other that near: {_listed(times, alone)}."
        if not joined.any():
            raise InputError(f"{text} Bring all runs to one step, or leave this one out.")
        settings.warn(
            f"{text} They tell nothing of the edges. If the rate changed, resample to one step."
        )
    return ticks, joined


def _listed(times: Times, which: Array) -> str:
    return some(dict.fromkeys(map(str, times.names[which])), 5)


def spelled(step: float, dated: bool) -> str:
    """As in: 15 minutes."""
    if not dated:
        return f"{step:g}"
    unit = next((name for name, size in _UNITS.items() if step >= size * 0.999), "second")
    count = f"{step / _UNITS.get(unit, 1):.3g}"
    return f"{count} {unit}{'s' * (count != '1')}"
