"""``digraphid infer --series``, and the reading of series from files."""

import io

import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from digraphid.cli import main
from digraphid.observations import series_of
from validation.series import evolved

STEP = np.array([[0.5, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.4]])
ROWS = evolved(STEP, np.random.default_rng(0).normal(size=(600, 3))).round(4)
TIMES = pd.date_range("2022-01-01", periods=600, freq="h")
TABLE = pd.DataFrame(ROWS, columns=["a", "b", "c"])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(*files, **settings):
    return series_of(dg.io.read_observations(series=files, on_note=print, **settings))


def test_from_one_table_to_a_scored_report(capsys):
    table = TABLE.assign(Datum=TIMES.strftime("%d.%m.%Y %H:%M")).drop(range(100, 110))[::-1]
    table.iloc[7, 1] = np.nan
    table.to_csv("y.csv", index=False, sep=";", decimal=",")
    pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"]}).to_csv("true.csv", index=False)
    flags = ["--truth", "true.csv", "--out", "out", "--bootstrap", "2", "--set", "lags=2"]
    assert main(["infer", "--series", "y.csv", *flags, "--set", "cycles=24,168"]) == 0
    out, err = capsys.readouterr()
    edges = pd.read_csv(io.StringIO(out))
    assert list(edges)[-3:] == ["frequency", "stability", "lag"] and list(edges.lag) == [1, 1]
    assert "F-score 1.000" in err and "Gaps in time: 1" in err and "held-out" in err
    saved = dg.load("out/graph.npz")
    assert saved.parameters["lags"] == 2 and list(saved.nodes) == ["self_weight", "noise"]
    assert saved.to_networkx().edges["a", "b"]["lag"] == 1
    assert saved.parameters["cycles"] == [24, 168]
    assert pd.read_csv("out/nodes.csv").noise.tolist() == pytest.approx(saved.nodes.noise.tolist())


@pytest.mark.parametrize(
    "columns",
    [
        {"date": TIMES.strftime("%d/%m/%Y"), "time": TIMES.strftime("%H:%M")},
        {"year": TIMES.year, "month": TIMES.month, "day": TIMES.day, "hour": TIMES.hour},
        {"timestamp": 1_600_000_000 + 60 * np.arange(600)},
        {"t": np.arange(600) / 4},
        {"id": np.arange(600), "when": TIMES.strftime("%b %d %Y %I%p")},
    ],
)
def test_the_time_is_found(columns):
    table = pd.concat([pd.DataFrame(columns), TABLE], axis=1).drop(300)[::-1]
    table.to_csv("y.csv", index=False)
    for series in (
        read("y.csv"),
        series_of(dg.Observations.from_series(table.drop(columns="id", errors="ignore"))),
    ):
        np.testing.assert_array_equal(series.values.T, np.delete(ROWS, 300, axis=0))
        assert np.flatnonzero(~series.joined).tolist() == [0, 300]


def test_runs_drivers_workbooks_arrays_and_blank_rows():
    long = TABLE.assign(subject=np.repeat([1, 2], 300))
    long.to_csv("long.csv", index=False)
    long.rename(columns={"subject": "who"}).to_excel("long.xlsx", index=False)
    long[["a", "subject"]].to_csv("x.csv", index=False)
    TABLE[:300].to_csv("one.csv", index=False)
    TABLE[300:][["c", "a", "b"]].to_csv("two.csv", index=False)
    np.save("both.npy", ROWS.reshape(2, 300, 3))
    driven = read("long.csv", inputs="x.csv")
    assert driven.drivers == ("a",) and (driven.values[3] == ROWS[:, 0]).all()
    for series in (
        driven,
        read("long.xlsx", by="who"),
        read("one.csv", "two.csv"),
        read("both.npy"),
    ):
        np.testing.assert_array_equal(series.values[:3].T, ROWS)
        assert np.flatnonzero(~series.joined).tolist() == [0, 300]
    TABLE.drop(50).reindex(TABLE.index).to_csv("blank.csv", index=False)
    assert np.flatnonzero(~read("blank.csv").joined).tolist() == [0, 50]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--series", "y.csv"], "repeated, with different values: 2022-01-01"),
        (["--series", "y.csv", "--time", "when"], "no column 'when' (--time)"),
        (["--series", "y.csv", "--outputs", "y.csv"], "no other data"),
        (["--outputs", "y.csv", "--time", "date"], "times of a --series"),
    ],
)
def test_slips_are_named(capsys, flags, message):
    TABLE.assign(date=TIMES.date).to_csv("y.csv", index=False)
    assert main(["infer", *flags]) == 2
    assert message in capsys.readouterr().err
