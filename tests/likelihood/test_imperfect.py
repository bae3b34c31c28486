"""Imperfect measurements, through the public interface."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import digraphid as dg
from validation import imperfect

sim = dg.simulation
N = 8
EYE = np.eye(N)
RING = np.maximum(sim.erdos_renyi(N, 0.12, seed=1), np.roll(EYE, 1, axis=0))
SHIFT = RING * np.random.default_rng(0).uniform(0.4, 0.7, (N, N))
TAPS = [1, 0.7, 0.4]
FILTER = sim.graph_filter(SHIFT, TAPS)
INPUTS = sim.input_covariances(N, 4, seed=1)


def observed(filter=FILTER, kind="unpaired", noise=0.0, gains=(1, 1, 1, 1), units=1.0):
    covariances = sim.input_covariances(N, 4, "diagonal", seed=1) if kind == "outputs" else INPUTS
    xs, ys = sim.samples(filter, covariances, 4000, noise=0.1 * (kind == "paired"))
    rng = np.random.default_rng(1)
    ys = [g * y + noise * rng.normal(size=y.shape) for g, y in zip(gains, ys, strict=True)]
    known = {
        "paired": {"inputs": [x * units for x in xs], "paired": True},
        "unpaired": {"input_covs": covariances * np.outer(units, units)},
        "outputs": {},
    }
    return dg.Observations.from_samples([y * units for y in ys], **known[kind])


@cache
def in_usual_units(kind):
    return dg.infer(observed(kind=kind))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["paired", "unpaired"])
@settings(max_examples=4)
@given(st.lists(st.floats(-4, 4), min_size=N, max_size=N))
def test_any_unit_for_each_node_gives_the_same_edges(kind, powers):
    units = 10 ** np.array(powers)
    graph, usual = dg.infer(observed(kind=kind, units=units)), in_usual_units(kind)
    assert np.array_equal(graph.support, usual.support)
    assert graph.diagnostics.verdict == usual.diagnostics.verdict
    assert sim.shift_error(graph.shift * units / units[:, None], SHIFT) < 1e-3


def test_a_graph_that_explains_little_is_not_supported():
    xs, ys = sim.samples(FILTER, INPUTS[:1], 10**5, noise=15)
    graph = dg.infer(dg.Observations.from_samples(ys, inputs=xs, paired=True))
    assert graph.diagnostics.verdict == "ambiguous" and "too little" in str(graph.diagnostics)


OPTIONS = ["signed", "self_weights", "node_gains", "process_gains", "sensor_noise"]
LEVELS = np.linspace(0.5, 2, N)
SIGNED = SHIFT * np.where(np.arange(N) == 2, -1, 1)


def assert_found(graph, options, shift=SHIFT, words=""):
    assert {name for name in OPTIONS if graph.parameters[name]} == set(options)
    assert sim.f_score(graph, shift) > 0.95 and not graph.support.diagonal().any()
    assert sim.shift_error(graph.shift, shift) < 0.01
    assert graph.diagnostics.verdict == "supported" and words in str(graph.diagnostics)


def test_clean_data_take_up_no_option():
    assert_found(graph := in_usual_units("unpaired"), [])
    assert graph.nodes.shape == (N, 0)


@pytest.mark.slow
def test_signs_are_allowed_only_in_place_of_the_default_constraints():
    observations = observed(sim.graph_filter(SIGNED, TAPS))
    assert_found(dg.infer(observations), ["signed"], SIGNED, "Signs were allowed")
    usual = [dg.Nonnegative(), dg.NoSelfLoops()]
    for switches in ({"signed": False, "self_weights": False}, {"constraints": usual}):
        graph = dg.infer(observations, family="polynomial", order=1, node_gains=False, **switches)
        assert graph.shift.min() == 0 and graph.diagnostics.verdict != "supported"


@pytest.mark.slow
def test_self_weights(tmp_path):
    graph = dg.infer(observed(sim.graph_filter(SHIFT + np.diag(LEVELS / 3), TAPS)))
    assert_found(graph, ["self_weights"], words="self-weight")
    own = graph.nodes.self_weight.to_numpy()
    assert own * SHIFT.max() == pytest.approx((LEVELS - LEVELS.min()) / 3, abs=0.03)
    rebuilt = sim.graph_filter(graph.shift + np.diag(own), graph.parameters["taps"])
    assert graph.filter == pytest.approx(rebuilt)
    graph.save(tmp_path / "graph.npz")
    assert dg.load(tmp_path / "graph.npz").nodes.equals(graph.nodes)


@pytest.mark.slow
def test_node_gains():
    graph = dg.infer(observed(LEVELS[:, None] * FILTER))
    assert_found(graph, ["node_gains"], words="output was given a gain")
    assert graph.nodes.gain.to_numpy() == pytest.approx(LEVELS, rel=0.03)
    assert graph.filter == pytest.approx(LEVELS[:, None] * FILTER, abs=0.05)


@pytest.mark.parametrize(("kind", "noise"), [("paired", 0), ("unpaired", 0), ("unpaired", 1)])
@pytest.mark.slow
def test_process_gains(kind, noise):
    gains = [0.5, 2, 1.25, 0.8]
    graph = dg.infer(observed(kind=kind, gains=gains, noise=noise))
    assert graph.parameters["process_gains"] and sim.f_score(graph, SHIFT) > 0.95
    assert graph.parameters["gain_of_each_process"] == pytest.approx(gains, rel=0.02)
    assert "Each process was given a gain" in str(graph.diagnostics)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["paired", "unpaired", "outputs"])
def test_sensor_noise(kind):
    graph = dg.infer(observed(kind=kind, noise=0.5 * LEVELS))
    assert_found(graph, ["sensor_noise"], words="Sensor noise")
    assert graph.nodes.noise.to_numpy() == pytest.approx(0.5 * LEVELS, abs=0.1)


@pytest.mark.slow
def test_heat_on_a_directed_laplacian():
    degrees = SHIFT.sum(axis=1)
    graph = dg.infer(observed(expm(SHIFT - np.diag(degrees))))
    assert_found(graph, ["self_weights"], words="logarithm")
    assert graph.parameters["family"] == "exponential"
    assert graph.nodes.self_weight.to_numpy() * SHIFT.max() == pytest.approx(-degrees, abs=0.05)


@pytest.mark.slow
def test_options_that_cannot_be_told_apart_are_named():
    observations = observed(np.diag(LEVELS) + SHIFT)
    assert_found(dg.infer(observations), ["self_weights"], words="give node_gains=True")
    assert_found(dg.infer(observations, node_gains=True), ["node_gains"], SHIFT / LEVELS[:, None])


@pytest.mark.parametrize(
    ("kind", "given", "cause"),
    [
        ("outputs", {"node_gains": True}, "from its unit"),
        ("outputs", {"process_gains": True}, "strength of its inputs"),
        ("paired", {"signed": "yes"}, "True, False or None"),
        ("paired", {"taps": [1]}, "two or more"),
        ("paired", {"taps": TAPS, "order": 1}, "of order 2"),
        ("paired", {"signed": True, "constraints": dg.adjacency()}, "override the constraints"),
        ("paired", {"self_weights": True, "constraints": [dg.Laplacian()]}, "on the diagonal"),
    ],
)
def test_bad_switches(kind, given, cause):
    with pytest.raises(dg.InputError, match=cause):
        dg.infer(observed(kind=kind), **given)


@pytest.mark.parametrize(("kind", "own"), [("unpaired", 0), ("outputs", 0), ("paired", 0.3)])
def test_known_taps_fix_the_scale(kind, own):
    filter = sim.graph_filter(SHIFT + own * np.diag(LEVELS), TAPS)
    graph = dg.infer(observed(filter, kind), taps=TAPS, self_weights=bool(own))
    assert graph.parameters["taps"] == pytest.approx(TAPS)
    assert graph.shift == pytest.approx(SHIFT, abs=0.04) and sim.f_score(graph, SHIFT) > 0.95
    assert graph.nodes.get("self_weight", 0 * LEVELS).tolist() == pytest.approx(own * LEVELS, 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["paired", "unpaired"])
def test_known_taps_give_the_process_gains_their_level(kind):
    graph = dg.infer(observed(kind=kind, gains=[1, 2, 3, 4]), taps=TAPS)
    assert graph.parameters["gain_of_each_process"] == pytest.approx([1, 2, 3, 4], rel=0.02)
    assert graph.parameters["taps"] == TAPS and graph.filter == pytest.approx(FILTER, abs=0.04)
    assert graph.shift == pytest.approx(SHIFT, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("rules", [[*dg.adjacency()[:2], dg.TotalWeight(7)], dg.adjacency()])
def test_self_weights_beside_a_sum(rules):
    graph = dg.infer(observed(expm(SHIFT - np.diag(SHIFT.sum(axis=1)))), constraints=rules)
    assert_found(graph, ["self_weights"], words="logarithm")
    assert max(rule.violation(graph.shift) for rule in rules) < 1e-8


@pytest.mark.slow
def test_an_option_that_was_switched_off_is_named():
    graph = dg.infer(observed(noise=0.5), sensor_noise=False, family="polynomial", order=2)
    assert "switched off: sensor_noise=False" in str(graph.diagnostics)


def test_wrong_taps_are_kept_and_named():
    graph = dg.infer(observed(), taps=[1, 0.7, -0.4])
    assert graph.parameters["taps"] == pytest.approx([1, 0.7, -0.4])
    assert graph.diagnostics.verdict == "misfit" and "the taps" in graph.diagnostics.reasons[0]


def test_paired_rows_from_a_singular_filter():
    filter = SHIFT - np.linalg.eigvals(SHIFT).real.max() * EYE
    xs, ys = sim.samples(filter, INPUTS, 200)
    observations = dg.Observations.from_samples(ys, inputs=xs, paired=True)
    assert_found(dg.infer(observations), [])
    assert np.isfinite(dg.infer(observations, "open-loop", diagnose=False).shift).all()


@pytest.mark.parametrize("kind", ["paired", "outputs"])
def test_the_nodes_that_a_common_cause_touches_are_named(kind):
    xs, ys = sim.samples(FILTER, sim.input_covariances(N, 4, "diagonal"), 4000, noise=0.1)
    reach, rng = FILTER[:, [1, 4, 6]].sum(axis=1), np.random.default_rng(2)
    ys = [y + rng.normal(size=(len(y), 1)) * reach for y in ys]
    known = {"inputs": xs, "paired": True} if kind == "paired" else {}
    graph = dg.infer(dg.Observations.from_samples(ys, **known), order=2, family="polynomial")
    assert "common cause seems to touch 1, 4, 6." in str(graph.diagnostics)


def test_an_acyclic_graph_is_not_mistaken_for_its_closure():
    shift, observations = imperfect.experiment(12, "outputs", ["acyclic"], seed=10)
    assert_found(dg.infer(observations), [], shift)


@pytest.mark.slow
def test_sensor_noise_that_takes_most_of_a_misfit_away_is_fitted_and_not_supported():
    shift, observations = imperfect.experiment(8, "unpaired", ["nonlinear"], 0)
    graph = dg.infer(observations)
    assert graph.parameters["sensor_noise"] and graph.diagnostics.verdict == "misfit"
    assert graph.compare(shift).f_score > 0.85
