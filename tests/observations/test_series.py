"""Series as people keep them."""

import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from digraphid.observations import series_of

VALUES = np.random.default_rng(0).normal(size=(400, 3))
DAYS = pd.date_range("2021-01-01", periods=400)
HOURS = pd.date_range("2021-10-25", periods=400, freq="h")


def table(index=None):
    return pd.DataFrame(VALUES, index, ["a", "b", "c"], copy=True)  # pandas 2 would share them


def read(*tables, **settings):
    return series_of(dg.Observations.from_series(*tables, **settings))


def breaks(series):
    return np.flatnonzero(~series.joined).tolist()


@pytest.mark.parametrize(
    ("times", "spelling"),
    [
        *[(DAYS, s) for s in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d")],
        *[(DAYS, s) for s in ("%d %b %Y", "%B %d, %Y", "%a, %d-%b-%y", "%Y年%m月%d日")],
        *[(HOURS, s) for s in ("%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M CET")],
        *[
            (pd.date_range("1980", periods=400, freq="MS"), s)
            for s in ("%d/%m/%Y", "%Y-%m", "%b %Y")
        ],
        (pd.date_range("2021-01-01 20:00", periods=400, freq="min"), "%H:%M"),
    ],
)
def test_dates_in_any_spelling_newest_first(times, spelling):
    series = read(table().assign(date=times.strftime(spelling))[::-1])
    np.testing.assert_array_equal(series.values.T, VALUES)
    assert breaks(series) == [0]
    assert series.step == pytest.approx((times[1] - times[0]).total_seconds(), rel=0.02)


@pytest.mark.parametrize(
    "index",
    [
        None,
        DAYS,
        DAYS.to_period(),
        DAYS.tz_localize("Europe/Berlin"),
        HOURS.tz_localize("UTC").tz_convert("Europe/Berlin"),
        pd.Index(np.arange(400) * 0.72),
        pd.Index(1.6e9 + 60 * np.arange(400) + 2 * VALUES[:, 0], name="time"),
    ],
)
def test_rows_beside_a_gap_are_no_neighbours(index):
    whole = table(index)
    assert breaks(read(whole.drop(whole.index[[50, 200, 201]]))) == [0, 50, 199]


def test_runs_in_every_layout():
    long = table().assign(who=np.tile(["x", "y"], 200))
    for series in (
        read(long, by="who"),
        read(long.groupby("who")),
        read(long.rename(columns={"who": "subject"})),
        read([VALUES[::2], VALUES[1::2]]),
    ):
        np.testing.assert_array_equal(series.values.T, np.vstack([VALUES[::2], VALUES[1::2]]))
        assert breaks(series) == [0, 200]


@pytest.mark.parametrize("step", ["h", "15min"])
def test_the_hour_that_a_clock_change_repeats_is_left_out(step):
    times = pd.date_range("2021-10-29", periods=400, freq=step, tz="Europe/Berlin")
    with pytest.warns(dg.io.ReadingNote, match=r"clocks went back.*2021-10-31 02:00"):
        series = read(table(times.tz_localize(None)))
    assert len(breaks(series)) == 2 and len(series.ticks) == 400 - (2 if step == "h" else 8)


def test_odd_times_are_named():
    with pytest.raises(dg.InputError, match=r"repeated.*2021-01-10"):
        read(table(DAYS.delete(10).insert(10, DAYS[9])))
    with pytest.warns(dg.io.ReadingNote, match="twice count once: 2021-01-10"):
        assert breaks(read(table(DAYS).iloc[[*range(400), 9]])) == [0]
    with pytest.warns(dg.io.ReadingNote, match=r"irregular.*2021-01-11 12:00"):
        late = DAYS.delete(10).insert(10, DAYS[10] + pd.Timedelta("12h"))
        assert breaks(read(table(late))) == [0, 10, 11]
    with pytest.raises(dg.InputError, match=r"irregular.*Resample"):
        read(table(pd.Index(np.cumsum(np.exp(VALUES[:, 0])))))
    with pytest.raises(dg.InputError, match="row 8, 'soon'"):
        read(table().assign(date=[*DAYS[:7].astype(str), "soon", *DAYS[8:].astype(str)]))


def test_drivers_are_matched_by_time_and_codes_are_missing():
    rain = pd.Series(np.arange(400.0), DAYS, name="rain")[::-1][:-1]
    coded = table(DAYS)
    coded.iloc[5, 0] = -9999
    series = read(coded, inputs=rain)
    np.testing.assert_array_equal(series.values[3], [np.nan, *range(1, 400)])
    assert np.isnan(series.values[0, 5]) and "-9999" in series.notes[0]
    assert coded.iloc[5, 0] == -9999


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        (table().assign(c=1.0), {}, "'c' is constant"),
        (table().assign(c=np.nan), {}, "'c' is empty"),
        (table().assign(c=2 * VALUES[:, 0]), {}, "'a' and 'c' are duplicates"),
        (
            table().astype(object).mask(VALUES[3, 2] == VALUES, "2 kg"),
            {},
            "row 3, column 'c': '2 kg'",
        ),
        (table().replace(VALUES[3, 1], np.inf), {}, "row 3, node 'b'"),
        (VALUES.T, {}, "Too few rows.*A row must"),
        (VALUES[:, 0], {}, "two-dimensional"),
        (table(), {"time": "when"}, "no column 'when'"),
        (VALUES, {"by": "run"}, "must be a DataFrame"),
        (table(), {"inputs": VALUES[1:]}, "400 rows and its inputs have 399"),
        ([table(DAYS), table()], {}, "Give all or none"),
    ],
)
def test_bad_tables_are_refused(given, settings, message):
    with pytest.raises(dg.InputError, match=message):
        read(given, **settings)


MONTHS = pd.date_range("1985-01-01", periods=400, freq="MS")


@pytest.mark.parametrize(
    ("times", "spelling"),
    [
        (pd.date_range("2021-01-04", periods=400, freq="7D"), "%G-W%V"),
        (DAYS, "%G-W%V-%u"),
        (MONTHS, "%b-%y"),
        (MONTHS, "%YM%m"),
        (HOURS, "%d.%m.%Y %H.%M"),
    ],
)
def test_rarer_spellings_newest_first(times, spelling):
    series = read(table(times.strftime(spelling)).iloc[::-1])
    np.testing.assert_array_equal(series.values, VALUES.T)
    assert breaks(series) == [0]


def test_a_time_is_a_spreadsheets_serial_day_only_if_it_falls_on_minutes():
    assert read(table().assign(time=(45292 + np.arange(400) / 24).round(8))).step == 3600
    assert read(table().assign(time=45292 + np.arange(400) / 2)).step is None


def test_times_that_cannot_be_read_never_pass_in_silence():
    names = pd.Index([f"shift {chr(0x4E00 + k)}" for k in range(400)])
    with pytest.raises(dg.InputError, match="cannot be read"):
        read(table(names.rename("date")))
    for index in names, range(399, -1, -1):
        with pytest.warns(UserWarning, match="top row was taken as the earliest"):
            read(table(index))


def test_a_driver_called_step_is_no_counter_and_one_that_is_left_out_is_named():
    switch = pd.DataFrame({"step": np.arange(400) // 200})
    assert read(table(), inputs=switch).drivers == ("step",)
    with pytest.warns(dg.io.ReadingNote, match="no nodes: 'trial'"):
        read(table(), inputs=pd.DataFrame({"date": DAYS, "trial": range(400), "u": VALUES[:, 0]}))


def test_a_driver_on_a_coarser_step_is_refused():
    with pytest.raises(dg.InputError, match="only 4%"):
        read(table(HOURS), inputs=pd.DataFrame({"rain": VALUES[::24, 0]}, HOURS[::24]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y年%m月%d日 %H時%M分",
        "%Y年%m月%d日(月) %H時",
        "%Y年%m月%d日%H时%M分%S秒",
        "%Y년 %m월 %d일 %H시 %M분",
    ],
)
def test_east_asian_times_newest_first(spelling):
    series = read(table(HOURS.strftime(spelling))[::-1])
    assert series.step == 3600 and np.array_equal(series.values.T, VALUES)


@pytest.mark.parametrize("first_hour", [0, 1])
@pytest.mark.parametrize("time", [None, "date"])
def test_a_date_and_an_hour_in_two_columns(first_hour, time, tmp_path):
    frame = table().assign(date=HOURS.strftime("%d/%m/%Y"), hour=HOURS.hour + first_hour)[::-1]
    frame.to_csv(path := tmp_path / "hours.csv", index=False)
    from_file = series_of(dg.io.read_observations(series=path, time=time, on_note=print))
    for series in (read(frame, time=time), from_file):
        assert series.step == 3600 and pytest.approx(VALUES) == series.values.T


def test_rows_at_another_rate_are_named():
    with pytest.raises(dg.InputError, match="In run 'B', the usual step is 1 hour, but 100 rows"):
        read({"A": table(HOURS), "B": table(HOURS)[:200:2]})
    with pytest.warns(dg.io.ReadingNote, match="99 rows have no other that near"):
        read(table(HOURS).iloc[[*range(200), *range(200, 400, 2)]])


def test_patients_and_elapsed_time_are_no_nodes():
    frame = table().assign(patient=np.repeat([1, 2], 200), elapsed_s=np.tile(np.arange(200), 2) / 2)
    series = read(frame)
    assert len(series.values) == 3 and series.runs.tolist() == [0, 200, 400]
    with pytest.raises(dg.InputError, match="'odometer' counts in even steps"):
        read(table().assign(odometer=np.arange(400) / 2))
