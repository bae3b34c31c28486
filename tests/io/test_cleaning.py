"""Each kind of mess, in samples and in a series, in a file and in a DataFrame."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from digraphid.io import _text
from digraphid.observations import series_of

NODES = ["North", "Centre", "Old Mill"]
X = (500 + 90 * np.random.default_rng(0).normal(size=(60, 3))).round(1)
Y = (X @ np.tri(3) + np.random.default_rng(1).normal(size=(60, 3))).round(1)
DAYS = pd.date_range("2024-01-01", periods=60)
RUNS = np.repeat(["A", "B", "C"], 20)
WIDE = str.maketrans("0123456789.-", "".join(map(chr, [*range(0xFF10, 0xFF1A), 0xFF0E, 0xFF0D])))


def table(values=Y):
    labelled = pd.DataFrame({"date": DAYS.strftime("%Y-%m-%d"), "run": RUNS})
    return labelled.join(pd.DataFrame(values, columns=NODES))


def inserted(rows, table):
    """``rows`` maps a position to the cells of the row that goes before it."""
    extra = pd.DataFrame(list(rows.values()), [k - 0.5 for k in rows], table.columns, dtype=object)
    return pd.concat([table.astype(object), extra]).sort_index().reset_index(drop=True)


def long(table, name="station"):
    return table.melt(["date", "run"], var_name=name, value_name="count")


def once(table, column="run"):
    return table.assign(**{column: table[column].mask(table[column] == table[column].shift())})


class Route:
    """Reads a table of outputs, and keeps the notes."""

    def __init__(self, source, kind):
        self.source, self.kind, self.notes = source, kind, ""

    def __call__(self, y, x=None, **options):
        x = table(X) if x is None else x
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = self._read(y, x, options)
        assert {w.category for w in caught} <= {dg.io.ReadingNote}
        series = series_of(found)
        self.notes = " ".join(
            [str(w.message) for w in caught] + list(series.notes if series else ())
        )
        return found

    def _read(self, y, x, options):
        if self.source == "frame" and self.kind == "series":
            return dg.Observations.from_series(y, **options)
        if self.source == "frame":
            return dg.Observations.from_samples(y, inputs=x, by="run", paired=True, **options)
        x.to_csv("x.csv", index=False)
        y.to_csv("y.csv", index=False)
        if self.kind == "series":
            return dg.io.read_observations(series="y.csv", **options)
        return dg.io.read_observations(
            inputs="x.csv", outputs="y.csv", by="run", paired=True, **options
        )

    def check(self, found, lost=()):
        """Assert that these are the clean data, but for the ``lost`` rows."""
        assert sorted(found.labels) == sorted(NODES) and sorted(found.processes) == list("ABC")
        order, kept = [found.labels.index(n) for n in NODES], ~np.isin(range(60), lost)
        for m, run in enumerate(found.processes):
            own = kept & (run == RUNS)
            if (series := series_of(found)) is None:
                cross = found._sources[m].cross[np.ix_(order, order)]
                np.testing.assert_allclose(cross, np.cov(Y[own].T, X[own].T)[:3, 3:], rtol=1e-9)
                continue
            rows = series.values[order, series.runs[m] : series.runs[m + 1]].T
            np.testing.assert_allclose(rows[~np.isnan(rows).any(axis=1)], Y[own], rtol=1e-12)
            assert series.step == 86400 and series.joined.sum() == 57

    def check_gaps(self, found, rows):
        """Assert that these are the clean data, with 'Centre' alone missing in those rows."""
        gappy = Y.copy()
        gappy[rows, 1] = np.nan
        if (series := series_of(found)) is not None:
            np.testing.assert_allclose(series.values.T, gappy, rtol=1e-12)
            return
        wanted = dg.Observations.from_samples(
            np.split(gappy, 3), inputs=np.split(X, 3), paired=True, fill_missing=True
        )
        assert found.n_samples == (20, 20, 20)
        np.testing.assert_allclose(found.output_covs, wanted.output_covs, rtol=1e-9)
        # The inputs all but determine the outputs, so the estimates are close to the lost values.
        clean = [np.cov(part.T) for part in np.split(Y, 3)]
        np.testing.assert_allclose(found.output_covs, clean, rtol=0.02)


@pytest.fixture(params=["file samples", "file series", "frame samples", "frame series"])
def route(request):
    return Route(*request.param.split())


MESS = {
    "dashes for units": (lambda t: inserted({0: [None, None, "-", "-", "-"]}, t), "gives units"),
    "a logger's two rows": (
        lambda t: inserted({0: ["TS", "RN", "kg", "kg", "kg"], 0.1: ["", "", *["Avg"] * 3]}, t),
        "gives units",
    ),
    "a dated total": (lambda t: inserted({60: [t.date[59], "Total", 9, 8, 7]}, t), "totals"),
    "subtotals": (
        lambda t: inserted({20 * k: [None, "Subtotal", 9, 8, 7] for k in (1, 2, 3)}, t),
        "totals",
    ),
    "named subtotals": (
        lambda t: inserted({20: ["", "A Total", 9, 8, 7], 40: ["Sum of B", "B", 9, 8, 7]}, t),
        "totals",
    ),
    "statistics at the foot": (
        lambda t: inserted({60: ["Mean", "", 9, 8, 7], 61: ["SD", "", 3, 2, 1]}, t),
        "totals",
    ),
    "a column of totals": (lambda t: t.assign(Total=t[NODES].sum(axis=1).round()), "sums the"),
    "runs named once": (once, "merged cells"),
    "runs named once, with subtotals": (
        lambda t: inserted({20: ["", "Total", 9, 8, 7], 40: ["", "Total", 9, 8, 7]}, once(t)),
        "merged cells",
    ),
    "runs as headings": (
        lambda t: inserted(
            {k: [None, RUNS[k], None, None, None] for k in (0, 20, 40)}, t.assign(run=None)
        ),
        "merged cells",
    ),
    "a repeated header": (lambda t: inserted({30: list(t.columns)}, t), "repeats the header"),
    "remarks": (lambda t: t.assign(weather=["dry", "wet", "dry"] * 20), "holds text"),
    "full-width digits": (
        lambda t: t.assign(North=t.North.astype(str), date=t.date).map(
            lambda cell: cell.translate(WIDE) if isinstance(cell, str) else cell
        ),
        "",
    ),
    "other dates": (lambda t: t.assign(date=DAYS.strftime("%d.%m.%Y"))[::-1], ""),
    "serial dates": (lambda t: t.assign(date=45292 + np.arange(60))[::-1], ""),
    "long": (long, "is long"),
    "long, shuffled, with more columns": (
        lambda t: long(t).assign(id=range(180), unit="kg").sample(frac=1, random_state=0),
        "is long",
    ),
    "long, with merged dates": (
        lambda t: once(once(long(t).sort_values("date", kind="stable"), "date")),
        "merged cells",
    ),
    "long, with totals": (lambda t: long(t.assign(Total=t[NODES].sum(axis=1))), "sums the"),
}


@pytest.mark.parametrize("mess", MESS)
def test_mess_reads_like_the_clean_table(route, mess):
    spoil, note = MESS[mess]
    route.check(route(spoil(table())))
    assert note in route.notes


def test_merged_cells_and_codes_cross_the_blocks_of_a_file(monkeypatch):
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", 200)
    route, y = Route("file", "samples"), once(table())
    y.loc[:9, "North"] = -9999
    route.check(route(y, drop_missing=True), lost=range(10))
    assert "10 cells" in route.notes


@pytest.mark.parametrize(
    ("code", "rows"),
    [(-9999, [7]), (9999, [7]), (-999, [7]), (-99.99, [7, 44]), (1e30, [7]), (9.96921e36, [7, 44])],
)
def test_a_code_for_a_missing_value_is_named_and_missing(route, code, rows):
    y = table()
    y.loc[rows, "Centre"] = code
    route.check_gaps(route(y), rows)
    assert f"{code:g} was taken as a code" in route.notes and "'Centre' in " in route.notes


@pytest.mark.parametrize("cell", [np.nan, "NA", "-", "ERR", "#DIV/0!", "no signal", "欠測"])
@pytest.mark.parametrize("layout", [long, lambda t: t], ids=["long", "wide"])
def test_a_gap_or_a_stray_word_needs_no_option(route, cell, layout):
    y = table().astype(object)
    y.loc[[0, 33], "Centre"] = cell
    route.check_gaps(route(layout(y)), [0, 33])
    assert route.kind == "series" or "2 of 180 cells had no value" in route.notes
    assert (f"{cell!r} was taken as a missing" in route.notes) == (cell not in (np.nan, "NA", "-"))


def test_words_that_may_mean_more_than_a_gap_are_refused(route):
    y = table().astype(object)
    y.loc[10:40, "Centre"] = "low"
    with pytest.raises(dg.InputError, match="column 'Centre': 'low'"):
        route(y)
    with pytest.raises(dg.InputError, match="column 'North': 'Old Mill'"):
        route(inserted({30: ["date", "run", *NODES[::-1]]}, table()))


def test_an_empty_column_is_named_unless_it_is_for_remarks(route):
    route.check(route(table().assign(Comments=np.nan)))
    with pytest.raises(dg.InputError, match="'Centre' is empty"):
        route(table().assign(Centre=np.nan))


@pytest.mark.parametrize("source", ["file", "frame"])
def test_a_node_that_one_process_lacks_is_named(source):
    y = table()
    y.loc[20:39, "Centre"] = np.nan
    with pytest.raises(dg.InputError, match="process 'B', the node 'Centre' has hardly any"):
        Route(source, "samples")(y)


def test_an_empty_column_of_runs_is_named(route):
    with pytest.raises(dg.InputError, match="column 'run'"):
        route(table().assign(run=None))


def test_a_row_with_neither_a_run_nor_a_number_is_no_sample(route):
    route.check(route(inserted({20: [None] * 5, 60: ["```", *[None] * 4]}, table())))


@pytest.mark.parametrize(("delimiter", "gaps"), [(",", 1), (" ", 3)])
def test_a_short_line_never_shifts_its_cells_in_silence(read, notes, delimiter, gaps):
    lines = table().to_csv(sep=delimiter, index=False).splitlines()
    lines[9] = lines[9].rpartition(delimiter)[0]
    Path("y.csv").write_text("\n".join(lines))
    values = series_of(read(series="y.csv")).values
    assert np.isnan(values).sum() == np.isnan(values[-gaps:, 8]).sum() == gaps
    assert any("y.csv row 10: any row with too few cells" in note for note in notes)


def test_codes_in_arrays_and_in_single_precision():
    y = Y.astype(np.float32)
    y[5, 1] = -999.9
    with pytest.warns(dg.io.ReadingNote, match="-999.9 .* 1 cell: 1 in row 5"):
        found = dg.Observations.from_samples([y], inputs=[X], paired=True, fill_missing=False)
    assert found.n_samples == (59,)
    np.savez("d.npz", inputs=X, outputs=y)
    with pytest.warns(dg.io.ReadingNote, match="-999.9 .*outputs row 6"):
        found = dg.io.read_observations("d.npz", paired=True, fill_missing=True)
    assert found.n_samples == (60,)


@pytest.mark.parametrize(
    "column",
    [
        np.r_[9999, np.linspace(0, 9000, 59) ** 1.001],  # a sensor at the end of its range
        np.r_[-999, 700 * np.sin(np.arange(59))],
        np.r_[999, np.arange(59) % 17],  # one spike
        np.where(np.arange(60) % 7, 0, 9999),  # on or off
        1e25 * Y[:, 0] ** 2,
        np.r_[1e5, 1e5, np.arange(58) % 17],
    ],
)
def test_a_real_value_is_never_taken_for_a_code(column):
    values = np.column_stack([column, X[:, 1:] * np.ptp(column)])
    assert dg.Observations.from_samples([values], inputs=[X], paired=True).n_samples == (60,)


def test_a_bad_cell_is_named_with_its_row(route):
    y = table().astype(object)
    y.loc[33, "Centre"] = "<0.1"
    row = {"file": 35, "frame": 33}[route.source]
    with pytest.raises(dg.InputError, match=f"row {row}, column 'Centre': '<0.1'"):
        route(y)


@pytest.mark.parametrize("source", ["file", "frame"])
def test_a_run_that_is_missing_is_not_taken_for_a_merged_cell(source):
    y = table()
    y.loc[20, "run"] = None
    with pytest.raises(dg.InputError, match="column 'run': a value is missing"):
        Route(source, "samples")(y)


@pytest.mark.parametrize("names", [("Total", "Max", "All"), ("Max", "sum of parts", "Mean")])
@pytest.mark.parametrize("layout", [once, lambda t: t.sample(frac=1, random_state=0)])
def test_runs_may_have_the_names_of_summaries(route, names, layout):
    x, y = (t.replace(dict(zip("ABC", names, strict=True))) for t in (table(X), table()))
    found = route(layout(y), x)
    assert set(found.processes) == set(names) and found.n_samples == (20, 20, 20)


def test_a_long_table_that_is_not_plain_is_named(route):
    y = long(table(), "place").assign(temperature=np.sin(np.arange(180)), flag=["ok", "est"] * 90)
    route.check(route(y, node="place", value="count"))
    with pytest.raises(dg.InputError, match="column of values"):
        route(y, node="place")
    with pytest.raises(dg.InputError, match="no column 'where'"):
        route(table(), node="where")


def test_numbered_stations_are_nodes_and_not_values(route):
    numbers = dict(zip(NODES, [101, 205, 150], strict=True))
    x, y = (long(t.rename(columns=numbers), "sensor_id") for t in (table(X), table()))
    assert list(map(str, route(y, x).labels)) == ["101", "205", "150"]


def test_gaps_and_doubles_in_a_long_table():
    route, y = Route("file", "samples"), long(table())
    with pytest.raises(
        dg.InputError, match="'Centre' is missing for run 'A' and date '2024-01-03'"
    ):
        route(y.drop(62), fill_missing=False)
    route.check_gaps(route(y.drop(62)), [2])
    route.check(route(y.drop(62), drop_missing=True), lost=[2])
    with pytest.raises(dg.InputError, match="row 182: 'North' has a second value"):
        route(pd.concat([y, y[:1]]))
    x, y = (long(t).drop(columns="date") for t in (table(X), table()))
    route.check(route(y, x))
    with pytest.raises(dg.InputError, match="different numbers of rows"):
        route(y.drop(62), x, node="station", drop_missing=True)


@pytest.mark.parametrize("source", ["file", "frame"])
@pytest.mark.parametrize(
    "spelling", ["%m/%d/%Y", "%d/%m/%y", "%d %b %Y", "%Y%m%d", "%Y-%m-%dT00:00Z"]
)
def test_dates_pair_in_any_spelling(source, spelling):
    route = Route(source, "samples")
    route.check(route(table().assign(date=DAYS.strftime(spelling)).sample(frac=1, random_state=0)))


@pytest.mark.parametrize("source", ["file", "frame"])
def test_day_and_month_are_told_by_the_other_side_or_asked_about(source):
    route = Route(source, "samples")
    days = pd.to_datetime(
        {"year": 2024, "month": np.arange(60) // 12 + 1, "day": np.arange(60) % 12 + 1}
    )
    x = table(X).assign(date=days.astype(str))
    for spelling in ("%d/%m/%Y", "%m/%d/%Y"):
        route.check(route(table().assign(date=days.dt.strftime(spelling))[::-1], x))
    grid = np.arange(60) % 4
    days = pd.to_datetime(
        {"year": 1990 + np.arange(60) // 4, "month": grid // 2 + 1, "day": grid % 2 + 1}
    )
    with pytest.raises(dg.InputError, match="day and month cannot be told apart"):
        route(table().assign(date=days.dt.strftime("%d/%m/%Y")), x.assign(date=days.astype(str)))


def test_negatives_as_accountants_write_them(route):
    y = table(-Y).astype(object)
    y["North"], y["Centre"] = [f"({v:,})" for v in Y[:, 0]], [f"{v}-" for v in Y[:, 1]]
    np.testing.assert_allclose(route(y).output_covs, route(table(-Y)).output_covs)
