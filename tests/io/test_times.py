"""From any column to a clock, and the doubt on a column that was not understood."""

import warnings
from itertools import cycle

import numpy as np
import openpyxl
import pandas as pd
import pytest

import digraphid as dg
from digraphid.observations import series_of
from validation.series import evolved

N, DAY = 240, 86400
STEP = np.array([[0.5, 0, 0], [0.8, 0.3, 0], [0, 0.8, 0.4]])
LONG = evolved(STEP, np.random.default_rng(0).normal(size=(800, 3))).round(4)
TABLE = pd.DataFrame(LONG[:N], columns=list("abc"))
K = np.arange(N)
MONTH = 365.25 * DAY / 12
HOURS, DAYS = (pd.date_range("2020-12-25", periods=N, freq=step) for step in "hD")
WEEKS = pd.date_range("2018-01-01", periods=N, freq="7D")
MONTHS = pd.date_range("1958-01-01", periods=N, freq="MS")
SECONDS = (HOURS - pd.Timestamp(0)) // pd.Timedelta("1s")


@pytest.fixture(autouse=True)
def quiet():
    warnings.simplefilter("ignore", dg.io.ReadingNote)


def observed(table, route="frame", index=False, **settings):
    if route == "frame":
        return dg.Observations.from_series(table, **settings)
    write = {"csv": table.to_csv, "parquet": table.to_parquet}[route]
    write(f"y.{route}", index=None if index and route == "parquet" else index)
    return dg.io.read_observations(series=f"y.{route}", **settings)


def read(*arguments, **settings):
    return series_of(observed(*arguments, **settings))


def breaks(series):
    return np.flatnonzero(~series.joined).tolist()


def parts(spelling, count, first=1950):
    years = first + K // count
    return [
        spelling.format(y=y, p=p, yy=f"{y % 100:02}", next=f"{(y + 1) % 100:02}")
        for y, p in zip(years, K % count + 1, strict=True)
    ]


def minutes(seconds):
    return [f"{s // 60 % 60:02.0f}:{s % 60:04.1f}" for s in seconds]


QUARTERS = "Q{p} {y}", "{y}Q{p}", "{y}-Q{p}", "{p}Q{yy}", "Q{p}'{yy}", "FY{yy} Q{p}", "{y} T{p}"
QUARTERS += "{y}/{next} Q{p}", "Quarter {p}, {y}"
CLOCKS = {
    **{spelling: ({"when": parts(spelling, 4)}, 3 * MONTH) for spelling in QUARTERS},
    "Q1 1900": ({"when": parts("Q{p} {y}", 4, 1900)}, 3 * MONTH),
    "halves": ({"when": parts("H{p} {y}", 2, 1880)}, 6 * MONTH),
    "fiscal periods": ({"when": parts("FY{y} P{p:02}", 12)}, MONTH),
    "fiscal years": ({"year": parts("{y}/{next}", 1, 1780)}, 12 * MONTH),
    "FY": ({"year": parts("FY{yy}", 1, 1800)}, 12 * MONTH),
    "Day 1": ({"time": [f"Day {k}" for k in K]}, DAY),
    **{s: ({"when": MONTHS.strftime(s)}, MONTH) for s in ("%b-%y", "%B %y", "%m/%Y", "%d/%m/%y")},
    **{s: ({"when": WEEKS.strftime(s)}, 7 * DAY) for s in ("Week %V %G", "%G-%V", "KW%V/%G")},
    "weekly periods": ({"when": WEEKS.to_period("W").astype(str)}, 7 * DAY),
    "days of the year": ({"when": DAYS.strftime("%Y-%j")}, DAY),
    "24:00": ({"when": [f"{t:%d/%m/%Y} {t.hour + 1:02}:00" for t in HOURS]}, 3600),
    "a date and 24:00": ({"date": HOURS.date, "time": [f"{t.hour + 1}:00" for t in HOURS]}, 3600),
    "spans": ({"when": [f"{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y %H}:59" for t in HOURS]}, 3600),
    "AM and PM": ({"time": HOURS.strftime("%I:%M %p")}, 3600),
    **{f"{hz} Hz": ({"time": (K / hz).round(2)}, None) for hz in (24, 30, 40, 60)},
    **{f"Unix, {u:g}": ({"ts": SECONDS * int(u)}, 3600) for u in (1e3, 1e6, 1e9)},
    "Unix from 1980": ({"timestamp": 315_532_800 + 3600 * K}, 3600),
    "Unix from 1969": ({"timestamp": DAY * (K - 30)}, DAY),
    "microseconds elapsed": ({"time": 10**6 * K}, None),
    "mm:ss.f": ({"time": minutes(3540 + K / 2)}, 0.5),
    "durations": ({"time": pd.to_timedelta(K, "h").astype(str)}, 3600),
    "year and doy": ({"year": DAYS.year, "doy": DAYS.day_of_year}, DAY),
    "yr, jday and hr": ({"yr": HOURS.year, "jday": HOURS.day_of_year, "hr": HOURS.hour}, 3600),
    "year and Q1": ({"Year": 1950 + K // 4, "Quarter": parts("Q{p}", 4)}, 3 * MONTH),
    "year and month's name": ({"Year": MONTHS.year, "Month": MONTHS.month_name()}, MONTH),
    "year and week": (dict(WEEKS.isocalendar().reset_index()[["year", "week"]]), 7 * DAY),
    "day and hour": ({"day": K // 24, "hour": K % 24}, 3600),
}


@pytest.mark.parametrize(("clock", "route"), list(zip(CLOCKS, cycle(["frame", "csv", "parquet"]))))
def test_times_newest_first_with_a_gap(clock, route):
    columns, step = CLOCKS[clock]
    table = TABLE.assign(**columns).drop(100)[::-1].reset_index(drop=True)
    series = read(table, route)
    np.testing.assert_array_equal(series.values.T, TABLE.drop(100))
    assert breaks(series) == [0, 100] and not series.doubts
    assert series.step == (step and pytest.approx(step))


def test_two_digits_are_the_years_that_a_driver_gives_in_four():
    months = pd.date_range("1950-01-01", periods=800, freq="MS")
    table = pd.DataFrame(LONG).assign(month=months.strftime("%b-%y")).sample(frac=1, random_state=0)
    series = read(table, inputs=pd.Series(LONG[::-1, 0], months))
    np.testing.assert_array_equal(series.values.T, np.c_[LONG, LONG[::-1, 0]])


@pytest.mark.parametrize("name", ["year", None])
def test_parquet_keeps_a_range_of_years_and_the_gaps_of_dropna(name):
    table = TABLE[::-1].set_axis(pd.RangeIndex(2020, 2020 - N, -1, name=name))
    for route in ("parquet", "csv"):
        series = read(table, route, index=True)
        assert np.array_equal(series.values.T, TABLE) and not series.doubts
    series = read(TABLE.rename_axis(name).drop([7, 50, 51]), "parquet", index=True)
    assert breaks(series) == [0, 7, 49] and len(series.values) == 3 and not series.doubts


@pytest.mark.parametrize("route", ["frame", "csv"])
@pytest.mark.parametrize("zoned", [0, 1])
@pytest.mark.parametrize("clock", ["local", "UTC"])
def test_a_zone_on_one_side(route, zoned, clock):
    local = HOURS.tz_localize("America/New_York")
    times = [local, local.tz_localize(None) if clock == "local" else local.tz_convert(None)]
    inputs = pd.DataFrame({"date": times[1 - zoned], "u": LONG[-N:, 0]})
    inputs.set_index("date").rename_axis(None).to_csv("x.csv")
    table = TABLE.assign(date=times[zoned])
    series = read(table, route, inputs=inputs if route == "frame" else "x.csv")
    assert np.array_equal(series.values[3], inputs.u) and not series.doubts
    assert "only one has a time zone" in read(table[9:], inputs=inputs).doubts[0]


@pytest.mark.parametrize(("own", "given"), [(K * 0.1, K / 10), ((K / 30).round(2), K / 30)])
def test_inputs_meet_times_that_differ_by_rounding(own, given):
    inputs = pd.DataFrame({"t": given, "u": LONG[-N:, 0]})
    np.testing.assert_array_equal(read(TABLE.assign(t=own), inputs=inputs).values[3], inputs.u)


def test_the_end_of_a_month_is_not_matched_to_the_start_of_the_next():
    with pytest.raises(dg.InputError, match="only 0%"):
        read(TABLE.set_axis(MONTHS), inputs=TABLE.a.set_axis(MONTHS - pd.Timedelta("1D")))


@pytest.mark.parametrize("route", ["frame", "csv"])
def test_panels(route):
    for run, time in (("subject.id", "time"), ("Participant ID", "wave"), ("person_id", "visit")):
        series = read(TABLE.assign(**{run: K // 4 + 101, time: K % 4 + 1})[::-1], route)
        assert breaks(series) == list(range(0, N, 4)) and not series.doubts
        np.testing.assert_array_equal(series.values[:, -4:].T, TABLE[:4])
    sessions = TABLE.assign(subject=K // 60, session=K // 20 % 3, time=K % 20)
    assert breaks(read(sessions, route)) == list(range(0, N, 20))
    with pytest.raises(dg.InputError, match=r"\(--by\): it may be 'id'"):
        read(TABLE.assign(id=K // 4, time=K % 4), route)
    assert len(breaks(read(TABLE.assign(id=K // 4, time=K % 4), route, by="id"))) == N / 4


UNREAD = {
    "seasons": [f"{('Lenz', 'Sommer', 'Herbst', 'Winter')[k % 4]} {1900 + k // 4}" for k in K],
    "names of runs": np.repeat(["Ann", "Bo", "Cy"], N // 3),
    "numbers of runs": np.repeat([17, 4, 9], N // 3),
    "a count within runs": K % 6,
    "a late clock": np.cumsum(1 + 0.1 * np.random.default_rng(0).normal(size=N)),
}


@pytest.mark.parametrize("route", ["frame", "csv"])
@pytest.mark.parametrize("cells", UNREAD.values(), ids=UNREAD)
def test_a_column_that_may_be_a_time_or_a_run_is_a_doubt(route, cells):
    (doubt,) = read(TABLE.assign(x=cells), route).doubts
    assert "'x'" in doubt and "may tell the time or the run" in doubt
    assert not read(TABLE.assign(x=cells), "csv", ignore="x").doubts


def test_other_doubts_and_none_where_all_is_plain():
    fiscal = TABLE.assign(year=1950 + K // 12, month=(K + 6) % 12 + 1)
    assert "'year', 'month' put the rows in another order" in read(fiscal).doubts[0]
    assert "the index" in read(TABLE[::-1]).doubts[0]
    assert read(TABLE[::-1], "csv", index=True).doubts
    assert "'date'" in read(TABLE.assign(date=np.tile(DAYS[:60], 4), frame=K)).doubts[0]
    as_text = TABLE.assign(date=DAYS.strftime("%d/%m/%Y"), min=K % 11 * K % 7).sort_values("date")
    assert len((series := read(as_text)).values) == 4 and not series.doubts
    assert not read(TABLE.assign(x=K % 6), "csv", keep="x").doubts
    counts = np.random.default_rng(0).poisson([0.05, 0.5, 5], (N, 3))
    dated = TABLE.assign(date=DAYS, weekday=DAYS.day_name(), doy=DAYS.day_of_year, id=K)
    for table in (counts, counts > 0.5, dated, TABLE.assign(sample=K).drop(5)):
        assert not read(table[:, :2] if isinstance(table, np.ndarray) else table).doubts


def test_a_doubt_is_a_reason_and_forbids_support():
    table = pd.DataFrame(LONG, columns=list("abc"))
    assert dg.infer(observed(table)).diagnostics.verdict == "supported"
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=LONG.shape), columns=list("abc"))
    for rows, edges in ((table, 2), (noise, 0)):
        graph = dg.infer(observed(rows.assign(shift=[f"no. {k}b" for k in range(800)])))
        assert graph.diagnostics.verdict == "ambiguous" and len(graph.edges) == edges
        assert any("'shift' may tell the time" in why for why in graph.diagnostics.reasons)


def test_a_counter_among_the_nodes_of_samples_is_a_reason():
    x = TABLE.assign(c=K % 7)
    y = x.assign(b=x.b + 0.5 * x.a + 0.1 * LONG[-N:, 0])
    verdict = dg.infer(dg.Observations.from_samples(y, inputs=x, paired=True)).diagnostics
    assert verdict.verdict != "supported"
    assert any("'c' was taken as a node" in why for why in verdict.reasons)


def test_the_axes_of_epochs_are_named():
    epochs = np.random.default_rng(0).normal(size=(60, 8, 20))
    assert "60 runs, 8 times and 20 nodes" in read(epochs).doubts[0]
    assert not read(epochs, labels=range(20)).doubts
    series = read(epochs.swapaxes(1, 2))
    assert "60 runs, 20 times and 8 nodes" in series.notes[0] and not series.doubts


def test_channels_less_their_mean_get_advice_that_works():
    centred = TABLE.sub(TABLE.mean(axis=1), axis=0)
    with pytest.raises(dg.InputError, match=r"Drop one \(--ignore\).*common mean") as caught:
        read(centred)
    assert "shrinkage" not in str(caught.value)
    assert len(read(centred, "csv", ignore="c").values) == 2


@pytest.mark.parametrize("first", [42, 2])
def test_rows_of_formulas_with_no_saved_value_are_named(sample, first):
    for name, table in (("x.xlsx", sample.x), ("y.xlsx", sample.y)):
        table.to_excel(name, index=False)
    book = openpyxl.load_workbook("y.xlsx")
    for row in book.active.iter_rows(first):
        for cell in (row[0], *row[2:]):
            cell.value = "=1+1"
    book.save("y.xlsx")
    with pytest.raises(dg.InputError, match=f"formulas in .* cells, from A{first} to G61"):
        dg.io.read_observations(inputs="x.xlsx", outputs="y.xlsx", by="days")
