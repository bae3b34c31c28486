"""The next rows of a table."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels, real_array, whole_number
from digraphid.forecasting._baseline import baseline
from digraphid.forecasting._dynamics import Dynamics, on_fitted_scale
from digraphid.observations import Cleaning, Series, read_series, series_tables, some

_PATTERN = 30  # rows that show a calendar's rule, such as working days or month ends


def forecast(
    dynamics: Dynamics, labels: Labels, table: Any, steps: Any, inputs: Any, time: Hashable | None
) -> pd.DataFrame:
    steps, n = whole_number(steps, "steps"), len(labels)
    series, past = _last_run(table, labels, time)
    count, depth = past.shape[1], len(dynamics.predictor) - 1
    if count < depth:
        raise InputError(f"A forecast needs the last {depth} rows, and the table has {count}.")
    values = np.pad(past, [(0, 0), (0, steps)], constant_values=np.nan)
    values = np.vstack([values, _drivers(inputs, dynamics.drivers, count, steps)])
    values = on_fitted_scale(values, dynamics.offsets)
    for line, label in zip(values[:, :count], labels, strict=False):
        if np.isnan(line).all():
            raise InputError(f"The table has no usable value of node {label!r}.")
    around = baseline(dynamics, values[:, :count], series, steps)
    future = (_continued(dynamics.predictor, values - around) + around)[:n, count:]
    logged = ~np.isnan(dynamics.offsets[:n])
    future[logged] = np.exp(future[logged]) - dynamics.offsets[:n][logged, None]
    columns = pd.Index(labels, tupleize_cols=False)
    return pd.DataFrame(future.T, _next_times(series, table, steps), columns)


def _last_run(table: Any, labels: Labels, time: Hashable | None) -> tuple[Series, Array]:
    """The recording, and its nodes in the graph's order."""
    settings = Cleaning(series=True, time=time, keep=[str(label) for label in labels])
    series, names, runs = read_series(*series_tables(table, None, settings), None, settings)
    if len(runs) > 1:
        raise InputError(f"The table has {len(runs)} runs. Give the one that is to be continued.")
    if names == tuple(range(len(labels))) and not set(labels) <= set(names):
        names = labels
    if lacking := [repr(label) for label in labels if label not in names]:
        raise InputError(f"The table lacks nodes of the graph: {some(lacking, 6)}.")
    return replace(series, drivers=()), series.values[[names.index(label) for label in labels]]


def _drivers(inputs: Any, drivers: Labels, count: int, steps: int) -> Array:
    if (inputs is None) == bool(drivers):
        raise InputError(
            "The graph was fitted with inputs, so a forecast needs them too: give inputs= a row "
            "for each row of the table, and for each step."
            if drivers
            else "The graph was fitted without inputs. Leave them out."
        )
    if inputs is None:
        return np.zeros((0, count + steps))
    if isinstance(inputs, pd.DataFrame) and set(drivers) <= set(inputs.columns):
        inputs = inputs[list(drivers)]
    lines = np.atleast_2d(real_array(inputs, "inputs").T)
    if lines.shape != (len(drivers), count + steps):
        raise InputError(
            f"inputs must have {len(drivers)} columns, and {count + steps:,} rows: one for each "
            f"row of the table and each step. It has {len(lines)} and {lines.shape[1]:,}."
        )
    return lines


def _continued(predictor: Array, deviations: Array) -> Array:
    """With each missing cell predicted, from the last rows that were whole."""
    depth, n = len(predictor) - 1, predictor.shape[1]
    lines, missing = np.nan_to_num(deviations), np.isnan(deviations[:n])
    whole = np.convolve(missing.any(axis=0), np.ones(depth), "valid") == 0
    for row in range(np.flatnonzero(whole).max(initial=0) + depth, lines.shape[1]):
        known = np.einsum("kij,jk->i", predictor, lines[:, row - np.arange(depth + 1)])
        lacking = missing[:, row]
        within = np.eye(lacking.sum()) - predictor[0, lacking, :n][:, lacking]
        lines[:n][lacking, row] = np.linalg.solve(within, known[lacking])
    return lines


def _next_times(series: Series, table: Any, steps: int) -> pd.Index:
    count, ahead = len(series.ticks), 1 + np.arange(steps)
    if series.times:
        last = [series.time_of(row) for row in range(max(count - _PATTERN, 0), count)]
    else:
        index = getattr(table, "index", None)
        numbered = isinstance(index, pd.Index) and index.dtype.kind in "iu"
        last = table.index[-_PATTERN:].tolist() if numbered else [count - 1]
    if isinstance(getattr(table, "index", None), pd.PeriodIndex):
        return pd.period_range(table.index.max() + 1, periods=steps)
    if isinstance(last[-1], str) and series.step:  # a time that has elapsed
        return pd.to_timedelta(series.times[0].values[-1] + ahead * series.step, unit="s")
    if not isinstance(last[-1], pd.Timestamp):
        step = pd.Series(last).diff().mode().min() if len(last) > 1 else 1
        return pd.Index(last[-1] + ahead * type(last[-1] + 0 * last[0])(step))
    if (rule := getattr(getattr(table, "index", None), "freq", None)) and rule.n > 0:
        return pd.date_range(last[-1], periods=steps + 1, freq=rule)[1:]
    if len(last) < 2:
        raise InputError("One dated row does not say how far apart the rows are. Give two or more.")
    times = pd.DatetimeIndex(last)
    rule = (len(times) > 2 and pd.DatetimeIndex(last, freq="infer").freq) or times.diff().min()
    return pd.date_range(times[-1], periods=steps + 1, freq=rule)[1:]
