"""DataFrames as people hold them: in groups, and with labelled rows."""

import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from digraphid.observations import series_of

NODES = ["a", "b", "c"]
DAYS = pd.date_range("2024-01-01", periods=60)
X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), DAYS, NODES)
Y = pd.DataFrame(X.to_numpy() @ np.tri(3), DAYS, NODES)
RUNS = np.repeat([1, 2, 3], 20)
COVARIANCES = [Y[run == RUNS].cov() for run in (1, 2, 3)]
TABLE = Y.assign(run=RUNS)


def paired_filter(y, x):
    found = dg.Observations.from_samples(y, inputs=x, paired=True)
    return np.linalg.solve(found.input_covs[0], found._sources[0].cross.T), found.n_samples[0]


@pytest.mark.parametrize(
    "groups",
    [
        TABLE.groupby("run"),
        TABLE.groupby("run")[NODES],
        TABLE.assign(site="x").groupby(["site", "run"]),
        TABLE.set_index("run", append=True).groupby(level="run"),
        TABLE.assign(run=pd.Categorical(RUNS, range(5))).groupby("run", observed=False),
        Y.groupby(RUNS),
        Y.resample("20D"),
        list(TABLE.groupby("run")),
        dict(list(TABLE.groupby("run"))),
        TABLE.astype({"a": "Float64", "b": object, "run": "Int64"}).groupby("run"),
    ],
)
def test_each_group_is_a_process_or_a_run(groups):
    found = dg.Observations.from_samples(groups)
    np.testing.assert_allclose(found.output_covs, COVARIANCES)
    assert found.labels == ("a", "b", "c")
    series = series_of(dg.Observations.from_series(groups))
    np.testing.assert_array_equal(series.values.T, Y)
    assert series.runs.tolist() == [0, 20, 40, 60] and series.step == 86400


def test_a_column_a_level_or_stacked_covariances_name_the_processes():
    indexed = TABLE.set_index("run", append=True)
    for found in (
        dg.Observations.from_samples(TABLE, by="run"),
        dg.Observations.from_samples(indexed, by="run"),
        dg.Observations.from_covariances(None, TABLE.groupby("run").cov()),
    ):
        np.testing.assert_allclose(found.output_covs, COVARIANCES)
        assert found.processes == (1, 2, 3)
    with pytest.raises(dg.InputError, match="no column 'day'"):
        dg.Observations.from_samples(TABLE, by="day")
    with pytest.raises(dg.InputError, match="must be a DataFrame"):
        dg.Observations.from_samples([Y.to_numpy()] * 2, by="run")


def test_a_stacked_series_is_a_long_table():
    with pytest.warns(dg.io.ReadingNote, match="is long"):
        np.testing.assert_array_equal(series_of(dg.Observations.from_series(Y.stack())).values.T, Y)


def test_rows_in_no_group_and_a_group_of_totals_are_named():
    names = pd.Series([*"A" * 20, *"B" * 20, *[None] * 19, "Total"], DAYS)
    with pytest.warns(dg.io.ReadingNote) as caught:
        assert dg.Observations.from_samples(Y.groupby(names)).processes == ("A", "B")
    assert "19 rows are in no group" in str(caught[0].message)
    assert "'Total' holds totals" in str(caught[1].message) and caught[0].filename == __file__


LABELS = {
    "dates": lambda t: t,
    "a column of dates": lambda t: t.rename_axis("when").reset_index(),
    "periods": lambda t: t.to_period("D"),
    "text": lambda t: t.set_axis([f"s{day.day_of_year}" for day in t.index]),
    "numbers": lambda t: t.set_axis(t.index.day_of_year.rename(None) + 4),
    "levels": lambda t: t.set_index([t.index.month, t.index.day]),
}


@pytest.mark.parametrize("labelled", LABELS.values(), ids=LABELS)
@pytest.mark.parametrize(("x_lacks", "y_lacks"), [([5], [40]), ([59], [0]), ([5, 6], [])])
def test_rows_pair_by_label_where_each_side_lacks_some(labelled, x_lacks, y_lacks):
    x, y = labelled(X.drop(DAYS[x_lacks])), labelled(Y.drop(DAYS[y_lacks]))
    with pytest.warns(dg.io.ReadingNote) as caught:
        found, count = paired_filter(y, x)
    assert "no partner were left out" in str(caught[-1].message) and count == 58
    np.testing.assert_allclose(found, np.tri(3), atol=1e-9)


@pytest.mark.parametrize(
    "y", [Y.shift(10, freq="h"), Y.set_axis(DAYS.strftime("%d.%m.%Y")), Y.reset_index(names="day")]
)
def test_other_hours_spellings_or_places_of_the_dates_still_pair(y):
    with pytest.warns(dg.io.ReadingNote):
        found, count = paired_filter(y.drop(y.index[40]), X.drop(DAYS[5]))
    np.testing.assert_allclose(found, np.tri(3), atol=1e-9)
    assert count == 58


def test_rows_that_are_meant_to_pair_in_order_still_do():
    by_order = paired_filter(Y.to_numpy()[1:], Y.to_numpy()[:-1])[0]
    np.testing.assert_allclose(paired_filter(Y[1:], Y[:-1])[0], by_order)
    shuffled = X.set_axis(np.random.default_rng(0).permutation(70)[:60])
    for y, x in ((Y.shift(1, freq="D"), X), (Y.reset_index(drop=True), shuffled)):
        with pytest.warns(dg.io.ReadingNote, match="paired by position"):
            found, count = paired_filter(y, x)
        np.testing.assert_allclose(found, np.tri(3), atol=1e-9)
        assert count == 60
    with pytest.raises(dg.InputError, match="60 input rows and 59 output rows"):
        paired_filter(Y[1:].reset_index(drop=True), X.reset_index(drop=True))


def test_numbers_are_nodes_whatever_their_names_and_nothing_is_changed():
    rng = np.random.default_rng(0)
    y = pd.DataFrame({"no": rng.poisson(9, 60), "ramp": np.arange(60), "": X.a.to_numpy()})
    y[0] = y["ramp"] % 2 == 0
    before = y.copy()
    assert dg.Observations.from_samples([y[:30], y[30:]]).labels == ("no", "ramp", "", 0)
    pd.testing.assert_frame_equal(y, before)


@pytest.mark.parametrize("make", [dg.Observations.from_series, dg.Observations.from_samples])
def test_a_file_name_is_told_how_to_be_read(make, tmp_path):
    for name in "y.csv", tmp_path / "y.csv":
        with pytest.raises(dg.InputError, match="read_observations"):
            make(name)
