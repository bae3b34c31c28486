"""The times of the rows that follow a table."""

from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError
from digraphid.observations import Series

_PATTERN = 30  # rows that show a calendar's rule, such as month ends
_WEEK = 7 * 24 * 3600


def next_times(series: Series, table: Any, steps: int) -> tuple[pd.Index, Array]:
    """Their labels, and how many steps of the series each lies past the last row."""
    count, ahead, index = len(series.ticks), 1 + np.arange(steps), getattr(table, "index", None)
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index.max() + 1, periods=steps), ahead
    if series.times:
        last = [series.time_of(row) for row in range(max(count - _PATTERN, 0), count)]
    elif isinstance(index, pd.Index) and index.dtype.kind in "iu":
        last = index[-_PATTERN:].tolist()
    else:
        last = [count - 1]
    if series.step is None:
        step = pd.Series(last).diff().mode().min() if len(last) > 1 else 1
        return pd.Index(last[-1] + ahead * type(last[-1] + 0 * last[0])(step)), ahead
    if isinstance(last[-1], str):  # a time that has elapsed
        return pd.to_timedelta(series.times[0].values[-1] + ahead * series.step, unit="s"), ahead
    times = _dates(series, pd.DatetimeIndex(last), getattr(index, "freq", None), steps)
    if len(last) < 2:
        return times, ahead
    elapsed = np.diff((times - last[-1]).total_seconds(), prepend=0) / series.step
    return times, np.cumsum(np.maximum(elapsed.round(), 1)).astype(int)


def _dates(series: Series, last: pd.DatetimeIndex, rule: Any, steps: int) -> pd.DatetimeIndex:
    """Rows that skip nights or weekends go on at the times of the week that they have had."""
    seconds, step = series.times[0].local, series.step or 0
    if not series.joined[1:].all() and np.ptp(seconds) >= _WEEK and not _WEEK % step:
        slots = np.round((seconds - seconds[-1]) / step).astype(int) % int(_WEEK / step)
        weeks = np.arange(steps // len(np.unique(slots)) + 2)[:, None] * int(_WEEK / step)
        ahead = (weeks + np.unique(slots)).ravel()[1 : steps + 1]
        times = last[-1].tz_localize(None) + pd.to_timedelta(ahead * step, unit="s")
        return times.tz_localize(last.tz, np.ones(steps, bool), "shift_forward")
    if rule is None or rule.n < 0:
        if len(last) < 2:
            raise InputError("One dated row does not say how far apart the rows are. Give two.")
        rule = (len(last) > 2 and pd.DatetimeIndex(last, freq="infer").freq) or last.diff().min()
    return pd.date_range(last[-1], periods=steps + 1, freq=rule)[1:]
