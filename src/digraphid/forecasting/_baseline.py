"""The level, trend and cycles about which a table moves, carried on past its last row."""

from dataclasses import replace

import numpy as np

from digraphid.core import Array, InputError
from digraphid.forecasting._dynamics import Dynamics
from digraphid.observations import OWN_LEVEL, Drift, Series, find_drift


def baseline(dynamics: Dynamics, values: Array, series: Series, ahead: Array) -> Array:
    """For each row of one run, and for rows that lie so many steps ``ahead`` of its last.

    A level is the fitted one. Anything that moves is measured on this table, which may be from
    another time or another subject.
    """
    if dynamics.course:
        raise InputError(
            "The course that the runs share was taken out, and nothing says how it goes on. To "
            "forecast, fit with course=False."
        )
    if dynamics.curve > 0 or dynamics.frequencies or dynamics.breaks:
        return _moving(dynamics, values, series, ahead)
    return np.tile(_level(dynamics, values)[:, None], values.shape[1] + len(ahead))


def _level(dynamics: Dynamics, values: Array) -> Array:
    """Runs differ in level, so this one's mean counts as far as it is the more precise."""
    n, total = len(dynamics.noise), dynamics.predictor.sum(axis=0)
    lasting = np.linalg.pinv(np.eye(n) - total[:, :n]) ** 2 @ dynamics.noise**2
    errors = np.append(lasting / values.shape[1], np.full(len(values) - n, np.inf))
    shares = dynamics.level_spreads**2 / (dynamics.level_spreads**2 + errors)
    return dynamics.levels + shares * (np.nanmean(values, axis=1) - dynamics.levels)


def _moving(dynamics: Dynamics, values: Array, series: Series, ahead: Array) -> Array:
    count, steps, degree = values.shape[1], len(ahead), max(dynamics.curve, 0)
    terms = 2 * len(dynamics.frequencies) + degree + 1
    periods = [1 / frequency for frequency in dynamics.frequencies]
    if count < (needed := round(max(2 * terms, OWN_LEVEL * (degree + dynamics.breaks), *periods))):
        raise InputError(
            "The graph has a trend, cycles or jumps in level, which a forecast measures on the "
            f"table that it is given. That takes {needed:,} rows, and there are {count:,}."
        )
    drift = Drift(False, degree, (), dynamics.frequencies)
    if dynamics.breaks:
        drift = find_drift(values, series, len(dynamics.noise), drift, {"breaks"})
    ticks = np.append(series.ticks, series.ticks[-1] + ahead)
    clock = None if series.clock is None else np.pad(series.clock, (0, steps), "edge")
    longer = replace(series, ticks=ticks, clock=clock)
    basis = drift.basis(longer, np.arange(count + steps), -1)
    curve = drift.basis(series, np.arange(count), degree)[-degree - 1 :]
    # A polynomial soon runs away, so it goes on as its chord over the last of its bends.
    back = -max(count // max(degree, 1), 2)
    slopes = (curve[:, -1] - curve[:, back]) / (series.ticks[-1] - series.ticks[back])
    onward = curve[:, -1:] + np.outer(slopes, ahead)
    basis = np.vstack([basis, np.hstack([curve, onward])])
    seen = ~np.isnan(values)
    fits = [
        np.linalg.lstsq(basis[:, :count][:, at].T, line[at], rcond=1e-8)[0]
        for line, at in zip(values, seen, strict=True)
    ]
    return np.array(fits) @ basis
