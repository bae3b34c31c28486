"""Coefficients, effects and forecasts against the process that made the rows."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import digraphid as dg

TRUE = np.zeros((3, 3, 3))
TRUE[0, 1, 0], TRUE[2, 2, 1], TRUE[2, 0, 0] = 0.6, 0.5, -0.3
TRUE[1] = np.diag([0.7, 0.4, 0.3])
UNITS, LEVELS, NAMES = np.array([1, 100, 0.01]), np.array([50, -2000, 3]), ["x", "y", "z"]
RATIOS = UNITS[:, None] / UNITS


def evolved(shocks, start=2):
    rows, within = shocks.copy(), np.linalg.inv(np.eye(3) - TRUE[0])
    for t in range(start, len(rows)):
        rows[t] = within @ (rows[t] + TRUE[1] @ rows[t - 1] + TRUE[2] @ rows[t - 2])
    return rows


def table_of(rows, freq="D"):
    times = pd.date_range("2001-01-01", periods=len(rows), freq=freq)
    return pd.DataFrame(rows * UNITS + LEVELS, times, NAMES)


def expected(rows, steps):
    return evolved(np.vstack([rows[-2:], np.zeros((steps, 3))]))[2:]


ROWS = evolved(np.random.default_rng(0).laplace(size=(4000, 3)))
TABLE = table_of(ROWS)


@cache
def fitted():
    return dg.infer(dg.Observations.from_series(TABLE))


def standard(forecast):
    return (forecast.to_numpy() - LEVELS) / UNITS


def test_coefficients_and_effects_are_the_true_ones():
    assert fitted().coefficients / RATIOS == pytest.approx(TRUE, abs=0.06)
    pushes = [np.vstack([np.zeros((2, 3)), push, np.zeros((8, 3))]) for push in np.eye(3)]
    responses = np.stack([evolved(push)[2:] for push in pushes], axis=2)
    assert fitted().effects(8) / RATIOS == pytest.approx(responses, abs=0.06)
    assert fitted().effects(0).shape == (1, 3, 3)


@pytest.mark.parametrize("rows", [slice(None), slice(100, 105)])
def test_a_forecast_is_the_conditional_mean(rows):
    forecast = fitted().forecast(TABLE.iloc[rows, ::-1], 6)
    assert list(forecast) == NAMES
    assert forecast.index.equals(pd.date_range(TABLE.index[rows][-1], periods=7)[1:])
    assert standard(forecast) == pytest.approx(expected(ROWS[rows], 6), abs=0.2)


@pytest.mark.parametrize(
    ("table", "first"),
    [
        (TABLE.to_numpy()[:40], 40),
        (TABLE.reset_index(drop=True)[10:40], 40),
        (table_of(ROWS[:40], "MS").reset_index(names="date"), pd.Timestamp("2004-05-01")),
        (table_of(ROWS[:40], "B"), pd.Timestamp("2001-02-26")),
        (TABLE[:40].tz_localize("Asia/Tokyo"), pd.Timestamp("2001-02-10", tz="Asia/Tokyo")),
        (TABLE[:40].assign(time=np.arange(40) / 2).reset_index(drop=True), 20),
        (TABLE[:40][::-1], pd.Timestamp("2001-02-10")),
    ],
)
def test_a_forecast_goes_on_in_the_tables_own_times(table, first):
    undated = replace(fitted(), _dynamics=replace(fitted()._dynamics, step=None))
    forecast = undated.forecast(table, 2)
    assert forecast.index[0] == first
    assert forecast.to_numpy() == pytest.approx(fitted().forecast(TABLE[:40], 2).to_numpy())


def test_a_missing_last_cell_is_predicted():
    table = TABLE[:60].copy()
    table.iloc[-1] = np.nan
    table.iloc[-1, 0] = fitted().forecast(TABLE[:59], 1).iloc[0, 0]
    ahead = fitted().forecast(TABLE[:59], 3)[1:]
    assert fitted().forecast(table, 2).to_numpy() == pytest.approx(ahead.to_numpy())


def test_a_trend_a_cycle_and_logarithms_are_put_back():
    t = np.arange(3010)[:, None]
    drift = t / 500 + 3 * np.sin(2 * np.pi * t / 7 + np.arange(3))
    table = pd.DataFrame(np.exp((ROWS[:3000] + drift[:3000]) / 4), TABLE.index[:3000], NAMES)
    graph = dg.infer(dg.Observations.from_series(table))
    assert graph.parameters["log"] == NAMES and graph.parameters["cycles"] == [7]
    true = expected(ROWS[:3000], 10) + drift[3000:]
    assert 4 * np.log(graph.forecast(table, 10).to_numpy()) == pytest.approx(true, abs=0.5)
    with pytest.raises(dg.InputError, match=r"trend, cycles.*there are 5"):
        graph.forecast(table[-5:], 1)


def test_drivers_are_needed_and_used():
    rng = np.random.default_rng(1)
    driver, shocks = rng.normal(size=(2003, 1)), rng.laplace(size=(2003, 3))
    shocks[2000:] = 0
    rows = evolved(shocks + driver * [2, 0, 0])
    graph = dg.infer(dg.Observations.from_series(rows[:2000], driver[:2000]))
    assert graph.forecast(rows[:2000], 3, driver).to_numpy() == pytest.approx(rows[2000:], abs=0.3)
    with pytest.raises(dg.InputError, match="needs them too"):
        graph.forecast(rows, 3)
    with pytest.raises(dg.InputError, match="2,006 rows"):
        graph.forecast(rows, 3, driver)


def test_all_of_it_is_saved(tmp_path):
    fitted().save(tmp_path / "graph.npz")
    again = dg.load(tmp_path / "graph.npz")
    assert again.scores.equals(fitted().scores)
    assert np.array_equal(again.effects(3), fitted().effects(3))
    assert again.forecast(TABLE, 3).equals(fitted().forecast(TABLE, 3))


def test_bad_requests_name_their_cause():
    for table, message in [
        (TABLE[["x", "y"]], "lacks.*'z'"),
        (TABLE[:1], "last 2 rows"),
        ([TABLE] * 2, "2 runs"),
    ]:
        with pytest.raises(dg.InputError, match=message):
            fitted().forecast(table, 1)
    other = dg.infer(dg.simulation.experiment(4, 3).observations)
    assert other.coefficients is None
    with pytest.raises(dg.InputError, match="time series"):
        other.effects(2)


@pytest.mark.parametrize("ranked", [None, True])
def test_priors_on_a_lag_hold(ranked):
    rules = [
        dg.NoSelfLoops(),
        dg.ForbiddenEdges([("x", "y", 0), ("y", "z", 1)]),
        dg.RequiredEdges([("z", "x", 3)], at_least=5),
    ]
    graph = dg.infer(dg.Observations.from_series(TABLE[:1000]), constraints=rules, ranked=ranked)
    effects = graph.coefficients
    assert effects[0, 1, 0] == 0 == effects[1, 2, 1] and graph.lag[0, 2] == 3
    assert effects[3, 0, 2] == pytest.approx(5) == graph.shift[0, 2]
    assert effects[2, 2, 1] / RATIOS[2, 1] == pytest.approx(0.5, abs=0.1)


def test_a_lag_that_cannot_be_honoured_is_refused():
    series, rule = dg.Observations.from_series(TABLE), dg.RequiredEdges([("x", "z", 3)])
    for rules, given, message in [
        ([rule], {"lags": 2}, "lag of 3"),
        ([rule, dg.ForbiddenEdges([("x", "z", 3)])], {}, "both"),
        ([dg.ForbiddenEdges([("x", "x", 2)])], {}, "own past"),
    ]:
        with pytest.raises(dg.InputError, match=message):
            dg.infer(series, constraints=rules, **given)
    with pytest.raises(dg.InputError, match="only a time series"):
        dg.infer(
            dg.simulation.experiment(4, 3).observations,
            constraints=[dg.ForbiddenEdges([(0, 1, 0)])],
        )
    with pytest.raises(dg.InputError, match="lag"):
        dg.ForbiddenEdges([("x", "y", 0.5)])


def test_skewed_disturbances_that_add_up_keep_the_tables_own_scale():
    rows = evolved(np.random.default_rng(2).exponential(size=(3000, 3))) + 0.5
    graph = dg.infer(dg.Observations.from_series(rows[10:]))
    assert rows.min() > 0 and graph.coefficients == pytest.approx(TRUE, abs=0.06)


@pytest.mark.parametrize("hours", [[0], range(9, 13)])
def test_a_season_keeps_its_dates_across_weekends_and_nights(hours):
    days = pd.bdate_range("2015-01-01", periods=1220 // len(hours))
    times = pd.DatetimeIndex([day + pd.Timedelta(hours=h) for day in days for h in hours])
    peaks = (times.hour == 9) | ((times.hour == 0) & (times.day_of_week == 0))
    table = pd.DataFrame(ROWS[:1220] + 30 * peaks[:, None], times, NAMES)[:1200]
    forecast = dg.infer(dg.Observations.from_series(table), hidden=False).forecast(table, 20)
    assert forecast.index.equals(times[1200:]) and np.array_equal(forecast.x > 15, peaks[1200:])


def test_dated_drivers_are_matched_by_date_and_the_step_must_be_the_same():
    rain = pd.Series(np.random.default_rng(3).normal(size=604), TABLE.index[:604], name="rain")
    table = TABLE[:600].assign(x=TABLE.x + 5 * rain)
    graph = dg.infer(dg.Observations.from_series(table, rain[:600].to_frame()), hidden=False)
    by_place = graph.forecast(table, 4, rain.to_numpy()).to_numpy()
    assert graph.forecast(table[-30:][::-1], 4, rain[::-1]).to_numpy() == pytest.approx(by_place)
    with pytest.raises(dg.InputError, match="lack 4 of the times"):
        graph.forecast(table, 4, rain[:600])
    with pytest.raises(dg.InputError, match="1 days"):
        fitted().forecast(table_of(ROWS[:50], "h"), 1)


def test_a_saved_series_of_version_3_still_forecasts():
    graph = dg.load(Path(__file__).parents[1] / "results" / "saved" / "version-3-series.npz")
    assert graph.coefficients / RATIOS == pytest.approx(TRUE, abs=0.06)
    assert standard(graph.forecast(TABLE, 3)) == pytest.approx(expected(ROWS, 3), abs=0.2)
    assert list(graph.scores.score > 0.5) == [True] * 2 + [False] * 4
