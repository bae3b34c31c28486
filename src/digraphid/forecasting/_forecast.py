"""The next rows of a table."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels, real_array, whole_number
from digraphid.forecasting._baseline import baseline
from digraphid.forecasting._calendar import next_times
from digraphid.forecasting._dynamics import Dynamics, on_fitted_scale
from digraphid.observations import Cleaning, Observations, Series, read_series, series_tables, some

_SAME_STEP = 1.5  # months differ by a tenth, and the next unit of time by twice or more


def forecast(
    dynamics: Dynamics, labels: Labels, table: Any, steps: Any, inputs: Any, time: Hashable | None
) -> pd.DataFrame:
    steps, n = whole_number(steps, "steps"), len(labels)
    series, past = _last_run(table, labels, time)
    count, depth = past.shape[1], len(dynamics.predictor) - 1
    if count < depth:
        raise InputError(f"A forecast needs the last {depth} rows, and the table has {count}.")
    ratio = series.step / dynamics.step if series.step and dynamics.step and count > 2 else 1
    if not 1 / _SAME_STEP < ratio < _SAME_STEP:
        fitted, given = (pd.Timedelta(seconds=one.step or 0) for one in (dynamics, series))
        raise InputError(f"The graph's rows are {fitted} apart, and this table's {given}.")
    times, ahead = next_times(series, table, steps)
    values = np.pad(past, [(0, 0), (0, steps)], constant_values=np.nan)
    values = np.vstack([values, _drivers(inputs, dynamics.drivers, series, times)])
    values = on_fitted_scale(values, dynamics.offsets)
    for line, label in zip(values[:, :count], labels, strict=False):
        if np.isnan(line).all():
            raise InputError(f"The table has no usable value of node {label!r}.")
    around = baseline(dynamics, values[:, :count], series, ahead)
    future = (_continued(dynamics.predictor, values - around) + around)[:n, count:]
    logged = ~np.isnan(dynamics.offsets[:n])
    future[logged] = (np.exp(future[logged]) - dynamics.offsets[:n][logged, None]).clip(0)
    columns = pd.Index(labels, tupleize_cols=False)
    return pd.DataFrame(future.T, times, columns)


def _last_run(table: Any, labels: Labels, time: Hashable | None) -> tuple[Series, Array]:
    """The recording, and its nodes in the graph's order."""
    if isinstance(table, Observations):
        raise InputError("A forecast takes the table itself, not Observations made from it.")
    settings = Cleaning(series=True, time=time, keep=[str(label) for label in labels])
    series, names, runs = read_series(*series_tables(table, None, settings), None, settings)
    if len(runs) > 1:
        raise InputError(f"The table has {len(runs)} runs. Give the one that is to be continued.")
    if names == tuple(range(len(labels))) and not set(labels) <= set(names):
        names = labels
    if lacking := [repr(label) for label in labels if label not in names]:
        raise InputError(f"The table lacks nodes of the graph: {some(lacking, 6)}.")
    return replace(series, drivers=()), series.values[[names.index(label) for label in labels]]


def _drivers(inputs: Any, drivers: Labels, series: Series, times: pd.Index) -> Array:
    """They are matched by date if both sides have dates, and else by place."""
    count, steps = len(series.ticks), len(times)
    if (inputs is None) == bool(drivers):
        raise InputError(
            "The graph was fitted with inputs, so a forecast needs them too: give inputs= a row "
            "for each row of the table, and for each step."
            if drivers
            else "The graph was fitted without inputs. Leave them out."
        )
    if inputs is None:
        return np.zeros((0, count + steps))
    if isinstance(times, pd.DatetimeIndex) and isinstance(inputs, pd.DataFrame | pd.Series):
        inputs = _by_date(pd.DataFrame(inputs), [*map(series.time_of, range(count)), *times])
    if isinstance(inputs, pd.DataFrame) and set(drivers) <= set(inputs.columns):
        inputs = inputs[list(drivers)]
    lines = np.atleast_2d(real_array(inputs, "inputs").T)
    if lines.shape != (len(drivers), count + steps):
        raise InputError(
            f"inputs must be {count + steps:,} rows by {len(drivers)}: a row for each row of the "
            f"table and for each step. They are {lines.shape[1]:,} by {len(lines)}."
        )
    return lines


def _by_date(inputs: pd.DataFrame, wanted: list[pd.Timestamp]) -> pd.DataFrame:
    if len(dated := inputs.select_dtypes(["datetime", "datetimetz"]).columns):
        inputs = inputs.set_index(dated[0])
    if not isinstance(inputs.index, pd.DatetimeIndex):
        return inputs
    if not inputs.index.is_unique:
        raise InputError(
            f"The inputs repeat the time {inputs.index[inputs.index.duplicated()][0]}."
        )
    if len(lacking := pd.DatetimeIndex(wanted).difference(inputs.index)):
        raise InputError(f"The inputs lack {len(lacking):,} of the times, the first {lacking[0]}.")
    return inputs.loc[wanted]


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
