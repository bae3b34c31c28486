"""From the times of a series' rows to their order, and which of them are neighbours."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError
from digraphid.observations._dates import DAY, JITTER, Times, commonest_step

HOUR = 3600.0
MONTH = 365.25 * DAY / 12
_FEW_IRREGULAR = 0.1  # the share of steps up to which each irregular one is taken as a gap
_FEW_ALONE = 10  # rows between two gaps, which any patchy record has
_UNITS = {"year": 12 * MONTH, "month": MONTH, "day": DAY, "hour": HOUR, "minute": 60.0}
_CLOCK_CHANGE_MONTHS = (2, 3, 4, 9, 10, 11)  # autumn, in either hemisphere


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
    step, middle = commonest_step(steps), float(np.median(steps))
    if runs[0].dated and step > 0.9 * MONTH and abs(step / MONTH - round(step / MONTH)) < 0.05:
        return MONTH * round(step / MONTH)
    return middle if abs(middle / step - 1) < 0.01 and np.mean(steps == middle) > 0.5 else step


def on_grid(
    times: Times, step: float, where: str, warn: Callable[[str], None]
) -> tuple[Array, Array]:
    """Each row's time in steps, and whether it comes one step after the row before."""
    steps = np.diff(times.values) / step
    whole = np.maximum(np.round(steps), 1)
    irregular = np.abs(steps - whole) > JITTER * np.sqrt(whole)
    usual = f"In {where}, the usual step is {spelled(step, times.dated)}, but"
    if irregular.any():
        listed = times.listed(np.flatnonzero(irregular) + 1)
        text = f"{usual} these times come at irregular steps: {listed}."
        if irregular.sum() > max(_FEW_IRREGULAR * len(steps), 2):
            raise InputError(f"{text} Resample the series to even steps.")
        warn(f"{text} Each was taken as a gap.")
    ticks = np.round((times.values - times.values[:1]) / step).astype(int)
    joined = np.r_[False, (whole == 1) & ~irregular][: len(ticks)]
    alone = np.flatnonzero(~joined & ~np.roll(joined, -1))
    if len(alone) > max(_FEW_IRREGULAR * len(ticks), _FEW_ALONE):
        text = f"{usual} {len(alone):,} rows have no other that near: {times.listed(alone)}."
        if not joined.any():
            raise InputError(f"{text} Bring all runs to one step, or leave this one out.")
        warn(f"{text} They tell nothing of the edges. If the rate changed, resample to one step.")
    return ticks, joined


def spelled(step: float, dated: bool) -> str:
    """As in: 15 minutes."""
    if not dated:
        return f"{step:g}"
    unit = next((name for name, size in _UNITS.items() if step >= size * 0.999), "second")
    count = f"{step / _UNITS.get(unit, 1):.3g}"
    return f"{count} {unit}{'s' * (count != '1')}"
