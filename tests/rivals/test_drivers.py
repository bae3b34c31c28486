"""Slow common drivers, noisy sensors and hidden factors: the graph is the true one all the same."""

import numpy as np
import pytest

import digraphid as dg
from digraphid.core import Clock
from digraphid.engine import EXACTLY, Point, fit
from digraphid.geometry import Layout, Region
from digraphid.observations import Design
from digraphid.rivals._spectrum import HiddenModel, Parts, Spectrum
from validation.series import evolved

EDGES = {(0, 1), (2, 3), (4, 5)}
TIME = np.linspace(0, 1, 2000)[:, None]


def linked(rng, memory=0.5, rows=2000):
    step = memory * np.eye(6)
    step[[1, 3, 5], [0, 2, 4]] = 0.5
    return evolved(step, rng.normal(size=(rows, 6)))


@pytest.mark.parametrize(
    ("driver", "name", "value"),
    [
        (5 * (TIME >= 1 / 3) * [1, 0, 1, 0, 0, 1], "breaks", [667]),
        (10 * np.exp(TIME * np.linspace(1, 3, 6)), "trend", True),
        (8 * np.tanh(20 * (TIME - 0.4)) * np.linspace(1, 2, 6), "trend", True),
    ],
)
def test_a_function_of_time_costs_nothing(rng, infer, driver, name, value):
    rows = linked(rng) + driver
    graph, edges = infer(rows)
    assert (edges, graph.diagnostics.verdict, graph.parameters[name]) == (EDGES, "supported", value)
    assert graph.edges.weight.to_numpy() == pytest.approx(0.5, abs=0.07)
    assert np.allclose(infer(rows, **graph.parameters)[0].shift, graph.shift)
    assert infer(rows, trend=False, breaks=[], hidden=False)[0].diagnostics.verdict != "supported"


def test_a_steady_series_has_nothing_taken_out(rng, infer):
    chosen = infer(linked(rng))[0].parameters
    assert not any(chosen[name] for name in ("trend", "curve", "breaks", "course", "hidden"))


def test_a_season_in_short_runs_is_their_course(rng, infer):
    season = 3 * np.sin(np.arange(12)[:, None] * np.pi / 6 - 0.5 * np.arange(6))
    graph, edges = infer([linked(rng, rows=32)[-12:] + season for _ in range(100)])
    assert edges == EDGES and graph.parameters["course"]


def test_walks_that_pairs_of_sensors_read_are_no_edges(rng, infer):
    walks = np.repeat(rng.normal(size=(2000, 3)).cumsum(axis=0), 2, axis=1)
    graph, edges = infer(walks + rng.normal(size=(2000, 6)))
    assert not edges and "a hidden factor behind 2, 3" in str(graph.diagnostics)


def test_a_shared_walk_leaves_the_graph(rng, infer):
    walk = 0.5 * rng.normal(size=(2000, 1)).cumsum(axis=0) * [1, 0, 1, 1, 0, 1]
    graph, edges = infer(linked(rng) + walk)
    assert edges == EDGES and graph.diagnostics.verdict == "supported"


def test_noisy_sensors_are_measured_and_make_no_edge(rng, infer):
    rows = (linked(rng, 0.8) + [1.5, 0] * 3 * rng.normal(size=(2000, 6))) * [1, 10, 1, 1, 1, 1]
    graph, edges = infer(rows)
    assert edges == EDGES and graph.diagnostics.verdict == "supported"
    assert graph.shift[[1, 3, 5], [0, 2, 4]] == pytest.approx([5, 0.5, 0.5], rel=0.15)
    assert graph.nodes.sensor_noise.to_numpy() == pytest.approx([1.5, 0] * 3, abs=0.15)
    assert infer(rows, **graph.parameters)[1] == EDGES
    plain, edges = infer(rows, hidden=False, ranked=False)
    assert edges > EDGES and "A graph without 1 -> 0, 3 -> 2" in str(plain.diagnostics)


def test_a_rival_is_returned_only_within_the_constraints(rng, infer):
    rows = linked(rng, 0.8)[:, :2] + [1.5, 0] * rng.normal(size=(2000, 2))
    for most, hidden in (9, True), (0.4, False):
        graph, _ = infer(rows, constraints=[dg.NoSelfLoops(), dg.WeightBounds(0, most)])
        assert graph.parameters["hidden"] == hidden and graph.shift.max() <= most
        assert "contradict" not in str(graph.diagnostics)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"hidden": True, "steps": 2}, "hidden=True allows no"),
        ({"course": True}, "several runs"),
        ({"hidden": "yes"}, "True or False"),
        ({"breaks": [2000]}, "below 2,000"),
        ({"curve": 2, "trend": False}, "only one"),
    ],
)
def test_settings_that_cannot_hold_are_refused(rng, infer, settings, message):
    with pytest.raises(dg.InputError, match=message):
        infer(linked(rng), **settings)


def test_the_hidden_models_derivatives_match_differences(rng):
    n, rows = 3, 200_000
    effects = np.zeros((n, 2, n))
    effects[:, 1], effects[2, 0, 0] = [[0.7, 0, 0], [0.4, 0.5, 0], [0, 0, 0.3]], 0.4
    factor, settle = (
        evolved(np.array([[0.6]]), rng.normal(size=(rows, 1))),
        np.eye(n) + effects[:, 0],
    )
    shocks = (rng.normal(size=(rows, n)) + factor * [0, 0.8, 0]) @ settle.T
    seen = evolved(settle @ effects[:, 1], shocks) + factor * [0.5, 0, 0.7]
    seen[:, 0] += rng.normal(size=rows)
    design = Design(seen.T.copy(), np.zeros(n), np.arange(10, rows), n, range(11), 10)
    loadings = np.array([[0, 0.8, 0], [0.5, 0, 0.7]])[..., None]
    truth = Parts(effects, np.ones(n), np.eye(n)[0], *loadings, np.array([0.2])).matrix()
    region = Region(tuple(range(len(truth))))
    region.bound(truth == 0, 0, 0)
    model, layout = HiddenModel(Spectrum(design), 2), Layout(region)

    def at(weights):
        return Point(layout, weights, np.zeros(0))

    best, deviance = fit(model, at(layout.weights(truth)), EXACTLY, Clock())
    assert deviance < 1.5 * model.spectrum.figures
    assert model.parts(best).effects == pytest.approx(effects, abs=0.03)
    matrix, units = model.expand(best).information(np.arange(len(layout)))
    for change in rng.normal(size=(3, len(layout))) * units:
        ends = [model.deviance(at(best.weights + s * change)) for s in (2, 1, 0, -1)]
        slope = model.expand(at(best.weights + change)).gradient @ change
        assert slope == pytest.approx((ends[0] - ends[2]) / 4, rel=0.01)
        bend = np.diff(ends[1:], 2)[0] / 2
        assert change / units @ matrix @ (change / units) == pytest.approx(bend, rel=0.05)
