"""Graphs from time series."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from validation.series import evolved, simulate

ROWS, SHIFT = simulate("delayed", 6, 4000, 1)
TRUE = SHIFT != 0
USUAL = dg.Nonnegative(), dg.NoSelfLoops()


def infer(rows, inputs=None, **settings):
    return dg.infer(dg.Observations.from_series(rows, inputs), **settings)


def noise(rows, nodes, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, nodes))


@pytest.mark.parametrize(
    ("kind", "steps", "lag"),
    [
        ("delayed", 1, 1),
        ("every second step", 2, 1),
        ("continuous", 256, 1),
        ("feedback", 1, 0),
    ],
)
@pytest.mark.slow
def test_each_kind_of_dynamics_with_loops(kind, steps, lag):
    rows, shift = simulate(kind, 7, 4000 if lag == 0 else 20_000, 3)
    assert np.abs(np.linalg.eigvals(shift)).max() > 0.1
    graph = infer(rows)
    assert graph.compare(shift).f_score == 1 and graph.diagnostics.verdict == "supported"
    assert min(graph.parameters["steps"], 16) == min(steps, 16)
    assert set(graph.edges.lag) == {lag} and graph.edges.stability.min() > 0.8


def test_weights_lags_signs_and_persistence_are_as_simulated():
    rows = noise(6000, 4)
    for t in range(5, len(rows)):
        rows[t] += 0.5 * rows[t - 1] + [0, 0.3 * rows[t - 5, 0], -0.4 * rows[t - 2, 1], 0]
    graph = infer(rows * [1, 10, 10, 1])
    edges = graph.edges
    assert edges[["source", "target", "lag"]].to_numpy().tolist() == [[0, 1, 5], [1, 2, 2]]
    assert (np.abs(edges.weight - [3, -0.4]) < 4 * edges.stderr).all()
    np.testing.assert_allclose(graph.nodes.self_weight, 0.5, atol=0.05)
    np.testing.assert_allclose(graph.nodes.noise, [1, 10, 10, 1], rtol=0.05)
    assert "negative weights" in str(graph.diagnostics)
    assert infer(rows, constraints=[dg.Nonnegative(), dg.NoSelfLoops()]).shift.min() == 0


@pytest.mark.slow
def test_order_units_and_reported_parameters_change_nothing():
    sources = simulate("independent", 5, 1500, 0)[0] * np.exp(noise(150, 5).repeat(10, axis=0) / 2)
    rows = sources @ np.linalg.inv(np.eye(5) - 0.5 * np.eye(5, k=1))
    order, units = np.array([3, 0, 4, 2, 1]), np.array([1e-6, 1, 60, 1e6, 3])
    graph, other = infer(rows), infer((rows * units)[:, order])
    assert (graph.support == np.eye(5, k=-1)).all()
    wanted = (graph.shift * units[:, None] / units)[np.ix_(order, order)]
    np.testing.assert_allclose(other.shift, wanted, rtol=1e-6)
    np.testing.assert_array_equal(other.stability, graph.stability[np.ix_(order, order)])
    np.testing.assert_array_equal(infer(rows, **graph.parameters).support, graph.support)


@pytest.mark.parametrize(
    "habit", ["plain", "walks", "cycle", "trend", "bursts", "counts", "levels"]
)
def test_independent_series_give_no_edges(habit):
    rng, time = np.random.default_rng(1), np.arange(3000)[:, None]
    shocks = noise(3000, 6)
    rows = evolved(0.7 * np.eye(6), shocks)
    given = {
        "plain": rows,
        "walks": shocks.cumsum(axis=0),
        "cycle": rows + 4 * (time % 24 > 8) + 3 * np.sin(time / 31.3),
        "trend": rows + time / 100,
        "bursts": evolved(0.7 * np.eye(6), shocks * np.exp(np.sin(time**1.3 / 300))),
        "counts": rng.poisson(np.exp(rows / 2)),
        "levels": [run + 5 * k for k, run in enumerate(np.split(rows, 10))],
    }
    graph = infer(given[habit])
    assert graph.edges.empty and graph.diagnostics.verdict == "ambiguous"


def test_logarithm_trend_and_calendar_are_found_and_can_be_overridden():
    time = np.arange(len(ROWS))[:, None]
    flows = np.exp(ROWS / 2 + np.sin(2 * np.pi * time / 365.25) + time / 2000)
    table = pd.DataFrame(flows, pd.date_range("2001-01-01", periods=len(ROWS)), [*"abcdef"])
    graph = infer(table)
    np.testing.assert_array_equal(graph.support, TRUE)
    chosen = {name: graph.parameters[name] for name in ("log", "trend", "cycles")}
    assert chosen == {"log": [*"abcdef"], "trend": True, "cycles": [365.25]}
    given = {"log": ["b"], "trend": False, "cycles": [], "lags": 2, "window": 0, "least_gain": 0.1}
    assert infer(table, **given).parameters.items() >= given.items()


@pytest.mark.parametrize("share", [0.01, 0.15])
def test_missing_cells_and_a_stuck_node(share):
    rows = np.where(np.random.default_rng(0).random(ROWS.shape) < share, np.nan, ROWS)
    rows[1000:1400, 2] = 0.25
    graph = infer(rows)
    np.testing.assert_array_equal(graph.support, TRUE)
    assert "2 (400 rows)" in str(graph.diagnostics)
    assert ("were drawn" in str(graph.diagnostics)) == (share > 0.1)


def test_nothing_acts_across_a_gap():
    rows = noise(3000, 2)
    rows[3::3, 1] = 3 * rows[2:-1:3, 0]  # only ever from the last row of three to the next
    assert infer(rows, cycles=[]).support[1, 0]
    ticks = np.arange(3000) + np.arange(3000) // 3
    assert infer(pd.DataFrame(rows).assign(time=ticks), cycles=[]).edges.empty
    assert infer(np.split(rows, 1000)).edges.empty


def test_a_known_driver_explains_what_would_be_edges():
    driver = evolved(np.array([[0.8]]), noise(4000, 1, 5))
    shocks = noise(4000, 3) + driver * [1, 1, 0] + np.roll(driver, 1) * [0, 0, 1]
    rows = evolved(np.array([[0.4, 0, 0], [0.3, 0.4, 0], [0, 0, 0.4]]), shocks)
    assert len(infer(rows, hidden=False).edges) > 1
    graph = infer(rows, driver)
    assert np.argwhere(graph.support).tolist() == [[1, 0]]
    assert graph.diagnostics.verdict == "supported"


@pytest.mark.slow
def test_what_the_data_cannot_settle_is_not_supported():
    steady = noise(3000, 3) @ np.array([[1, 0.8, 0.64], [0, 1, 0.8], [0, 0, 1]])
    graph = infer(steady)  # a chain within the row, with no bursts to orient it
    assert graph.diagnostics.verdict == "ambiguous" and graph.edges.stability.min() < 0.9
    assert graph.diagnostics.measures["held_out_share"] > 0.2
    assert abs(graph.diagnostics.measures["held_out_forecast_share"]) < 0.01
    assert infer(simulate("hidden cause", 8, 4000, 0)[0]).diagnostics.verdict == "ambiguous"


@pytest.mark.slow
def test_false_constraints_hold_and_are_named():
    (target, source), (i, j) = np.argwhere(TRUE)[0], np.argwhere(~TRUE & ~np.eye(6, dtype=bool))[0]
    harmless = dg.Custom(lambda S: [cp.norm(S, "fro") <= 9])
    for rule in (
        dg.ForbiddenEdges([(source, target)]),
        dg.KnownEdges({(j, i): 0.3}),
        dg.WeightBounds(0, 0.1),
        dg.RowStochastic(),
        dg.Symmetric(),
        dg.Custom(lambda S: [cp.sum(S, axis=1) <= 0.2]),
        dg.Custom(lambda S: [cp.norm(S, "fro") <= 0.1]),
    ):
        graph = infer(ROWS, constraints=[*USUAL, rule])
        assert max(each.violation(graph.shift, graph.labels) for each in (*USUAL, rule)) < 1e-6
        assert graph.diagnostics.verdict == "misfit" and graph.edges.notna().all(axis=None)
        assert f"contradict the constraint {type(rule).__name__}" in graph.diagnostics.reasons[0]
    graph = infer(ROWS, constraints=[*USUAL, harmless])
    assert (graph.support == TRUE).all() and graph.diagnostics.verdict == "supported"
    with pytest.raises(dg.InputError, match="no Laplacian"):
        infer(ROWS, constraints=[dg.Laplacian()])


def test_compare_rejects_the_false_sets_alone():
    ring = np.roll(np.eye(5), 1, axis=0)
    rows = evolved(0.3 * np.eye(5) + 0.2 * (ring + ring.T), noise(4000, 5))
    sets = {
        "free": None,
        "symmetric": [*USUAL, dg.Symmetric()],
        "total": [*USUAL, dg.TotalWeight(2)],
        "no chord": [*USUAL, dg.ForbiddenEdges([(0, 2)])],
        "cut": [*USUAL, dg.ForbiddenEdges([(0, 1)])],
        "stochastic": [*USUAL, dg.RowStochastic()],
    }
    table = dg.compare(dg.Observations.from_series(rows), sets)
    assert table.index[0] == "symmetric" and {*table.index[table.rejected]} == {"cut", "stochastic"}
    assert (table.verdict == np.where(table.rejected, "misfit", "supported")).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "reference"}, "time series"),
        ({"order": 2}, "no parameter 'order'. It has lags"),
        ({"lags": 0}, "lags"),
        ({"lags": 5000}, "fewer lags"),
        ({"log": True}, "negative values"),
        ({"cycles": [1]}, "at least 2 rows"),
        ({"steps": 2, "lags": 3}, "must be 1"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(dg.InputError, match=message):
        infer(ROWS, **settings)


def test_the_bootstrap_resamples_blocks_and_time_can_run_out():
    counted = dg.bootstrap(dg.Observations.from_series(ROWS), n_resamples=4)
    often = counted[counted.frequency > 0.5]
    assert {*zip(often.target, often.source, strict=True)} == {*map(tuple, np.argwhere(TRUE))}
    with pytest.warns(dg.ConvergenceWarning):
        assert infer(ROWS, time_limit=1e-6).diagnostics.verdict == "ambiguous"


@pytest.mark.parametrize("name", ["log", "trend", "cycles"])
@pytest.mark.parametrize("switch", [True, False])
def test_numpys_booleans_are_booleans(name, switch):
    def outcome(value):
        try:
            return infer(np.exp(ROWS[:600]), **{name: value}).parameters
        except dg.InputError:
            return None

    assert outcome(np.bool_(switch)) == outcome(switch)
    assert outcome(switch) or (name, switch) == ("cycles", True)


@pytest.mark.slow
def test_fast_dynamics_are_tried_where_a_longer_horizon_looks_better():
    rows, shift = simulate("continuous", 12, 100_000, 3141116543)
    graph = infer(rows)
    assert graph.compare(shift).f_score == 1 and graph.parameters["horizon"] == 1


def test_a_graph_with_only_weak_edges():
    shift = 0.07 * (
        np.eye(8)[np.r_[1:8, 0]] + np.eye(8)[np.r_[2:8, :2]] + np.eye(8)[np.r_[3:8, :3]]
    )
    graph = infer(evolved(shift + 0.3 * np.eye(8), noise(20_000, 8)))
    assert graph.compare(shift).f_score == 1


@pytest.mark.slow
def test_a_curved_constraint_loses_no_edge_between_nodes_in_other_units():
    rows = ROWS * [1, 1e3, 1e-3, 1, 1, 1]
    cap = 0.995 * np.linalg.norm(infer(rows).shift)
    graph = infer(rows, constraints=[*USUAL, dg.Custom(lambda S: [cp.norm(S, "fro") <= cap])])
    assert (graph.support == TRUE).all() and np.linalg.norm(graph.shift) <= cap * (1 + 1e-6)


@pytest.mark.slow
def test_a_required_edge_that_the_rows_do_not_show_is_never_supported():
    for i, j in np.argwhere(~TRUE & ~np.eye(6, dtype=bool))[:6].tolist():
        graph = infer(ROWS, constraints=[*USUAL, dg.RequiredEdges([(j, i)], 0.02)])
        assert graph.diagnostics.verdict != "supported" and graph.shift[i, j] >= 0.02
