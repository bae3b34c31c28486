"""Faults of a recording that can pass for edges: each is mended or named."""

import numpy as np
import pandas as pd
import pytest

import digraphid as dg

EDGES = {("a", "b"): (0.5, 1), ("b", "c"): (0.4, 2), ("a", "d"): (0.4, 3)}
NODES = list("abcd")


def recorded(edges=EDGES, step="h"):
    rows = np.random.default_rng(0).normal(size=(3000, 4))
    for t in range(5, len(rows)):
        rows[t] += 0.5 * rows[t - 1]
        for (source, target), (weight, lag) in edges.items():
            rows[t, NODES.index(target)] += weight * rows[t - lag, NODES.index(source)]
    return pd.DataFrame(rows, pd.date_range("2010-01-04", periods=3000, freq=step), NODES)


def infer(table, **settings):
    graph = dg.infer(dg.Observations.from_series(table), **settings)
    return graph, graph.edges.set_index(["source", "target"]).weight.to_dict()


def assert_right(weights):
    assert weights == pytest.approx({edge: w for edge, (w, _) in EDGES.items()}, abs=0.07)


def test_weekends_that_hide_a_delay_are_named():
    table = recorded({("a", "b"): (0.6, 1), ("a", "c"): (0.6, 5)}, "B")
    graph, _ = infer(table)
    assert graph.diagnostics.verdict == "ambiguous" and "trading days" in str(graph.diagnostics)
    assert set(infer(table.to_numpy())[1]) == {(0, 1), (0, 2)}


def test_a_sensor_that_starts_late_is_not_drawn():
    table = recorded()
    table.iloc[:1800, 0] = np.nan
    graph, weights = infer(table)
    assert_right(weights)
    assert "drawn" not in str(graph.diagnostics)


def test_drawn_cells_keep_a_long_delay_and_can_be_refused(tmp_path):
    table = recorded()
    table = table.mask(np.random.default_rng(1).random(table.shape) < 0.15)
    graph, weights = infer(table)
    assert_right(weights)
    assert graph.diagnostics.verdict == "ambiguous" and "was drawn" in str(graph.diagnostics)
    table.to_csv(path := tmp_path / "gappy.csv")
    dropped = dg.io.read_observations(series=path, drop_missing=True, on_note=print)
    for graph in (infer(table, missing_cells=False)[0], dg.infer(dropped)):
        assert "drawn" not in str(graph.diagnostics)


def test_one_wild_cell_is_named_and_left_out():
    table = recorded()
    table.iloc[700, 0] = 900
    graph, weights = infer(table)
    assert_right(weights)
    assert "'a' in row 701" in str(graph.diagnostics)
    assert "in row 701" not in str(infer(table, wild_rows=False)[0].diagnostics)


@pytest.mark.parametrize("fill", ["ffill", "interpolate"])
def test_a_sensor_that_was_filled_in_is_named(fill):
    table = recorded()
    table["a"] = getattr(table["a"].where(np.arange(3000) % 3 == 0), fill)()
    graph, _ = infer(table)
    assert graph.diagnostics.verdict != "supported" and "rows of 'a'" in str(graph.diagnostics)


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC"])
def test_a_daily_pattern_may_follow_the_clock_or_the_sun(zone, as_text):
    times = pd.date_range("2021-01-01", periods=6000, freq="h", tz="Europe/Berlin")
    pattern = 3 * np.sin(2 * np.pi * times.tz_convert(zone).hour.to_numpy() / 24)
    rows = np.random.default_rng(0).normal(size=(6000, 3)) + pattern[:, None]
    assert not infer(pd.DataFrame(rows, times.astype(str) if as_text else times))[1]


def test_the_step_and_the_lags_are_shown():
    graph, _ = infer(recorded(step="15min"), threshold=0.45)
    assert "is 15 minutes" in str(graph.diagnostics) and "1 of the 1 edges" in str(
        graph.diagnostics
    )
    assert any(text.get_text().endswith("\nlag 1") for text in graph.plot().texts)


@pytest.mark.parametrize("seed", range(3))
def test_a_sum_of_skewed_terms_is_not_turned_by_logarithms(seed):
    rows = np.random.default_rng(seed).exponential(size=(600, 3))
    rows[:, 1] += 0.7 * rows[:, 0]
    graph = dg.infer(dg.Observations.from_series(rows))
    assert graph.parameters["log"] == [] and graph.compare([(0, 1)]).f_score == 1


def test_a_product_with_no_memory_is_still_taken_as_logarithms():
    logs = np.random.default_rng(0).laplace(scale=0.5, size=(600, 2))
    logs[:, 1] += 0.7 * logs[:, 0]
    graph = dg.infer(dg.Observations.from_series(np.exp(logs)))
    assert graph.parameters["log"] == [0, 1] and graph.compare([(0, 1)]).f_score == 1
