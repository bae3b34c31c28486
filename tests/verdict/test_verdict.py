from types import SimpleNamespace

import numpy as np
import pytest

import digraphid as dg
from digraphid.verdict._graph import _rivals

sim = dg.simulation
N = 8
SHIFT = np.maximum(sim.erdos_renyi(N, 0.25, seed=5), np.roll(np.eye(N), 1, axis=0))
FILTER = sim.graph_filter(SHIFT, [1, 0.6, 0.2])
INPUTS = sim.input_covariances(N, 4, seed=1)
METHODS = ["likelihood", "reference", "open-loop", "closed-loop"]
pytestmark = pytest.mark.filterwarnings("ignore::digraphid.ConvergenceWarning")


def assert_verdict(observations, verdict, reason, **settings):
    diagnostics = dg.infer(observations, **settings).diagnostics
    assert diagnostics.verdict == verdict
    assert reason in " ".join(diagnostics.reasons)


@pytest.mark.parametrize("method", METHODS)
def test_good_data_are_supported(method):
    assert_verdict(sim.observe(FILTER, INPUTS, 10**7), "supported", "order 2", method=method)


@pytest.mark.parametrize("method", ["gfi", "titd"])
def test_a_wrong_graph_from_good_data_is_not(method):
    assert_verdict(
        sim.observe(FILTER, INPUTS, 10**7), "ambiguous", "different graph", method=method
    )


@pytest.mark.parametrize("method", ["likelihood", "open-loop"])
@pytest.mark.parametrize("n_samples", [None, 10**4])
def test_proportional_inputs(method, n_samples):
    observations = sim.observe(FILTER, [c * INPUTS[0] for c in (1, 2, 5)], n_samples)
    assert_verdict(observations, "ambiguous", "rotation", method=method)


def test_estimates_of_proportional_inputs():
    inputs = [c * INPUTS[0] for c in (1, 2, 5)]
    xs, ys = (sim.samples(FILTER, inputs, 500, seed=side)[side] for side in (0, 1))
    assert_verdict(dg.Observations.from_samples(ys, inputs=xs), "ambiguous", "more diverse inputs")


@pytest.mark.parametrize("method", ["likelihood", "open-loop"])
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.slow
def test_a_filter_for_each_process(method, paired):
    draws = [
        sim.samples(sim.graph_filter(SHIFT, "H1", seed=m), INPUTS[m : m + 1], 1000, seed=m)
        for m in range(4)
    ]
    xs, ys = ([draw[side][0] for draw in draws] for side in (0, 1))
    given = {"inputs": xs, "paired": True} if paired else {"input_covs": INPUTS}
    observations = dg.Observations.from_samples(ys, **given)
    assert_verdict(observations, "misfit", "No one filter", method=method)


@pytest.mark.slow
def test_estimates_that_were_called_exact():
    outputs = sim.observe(FILTER, INPUTS, 10**4).output_covs
    assert_verdict(dg.Observations.from_covariances(INPUTS, outputs), "misfit", "give n_samples")


def test_exact_covariances_that_were_rounded():
    outputs = np.round(FILTER @ INPUTS @ FILTER.T, 6)
    assert_verdict(dg.Observations.from_covariances(INPUTS, outputs), "supported", "order 2")


def test_edges_in_the_noise():
    observations = sim.observe(np.eye(N) + 0.03 * SHIFT, INPUTS, 100)
    assert_verdict(observations, "ambiguous", "more samples")


@pytest.mark.parametrize("n_samples", [None, 1000])
def test_no_diffusion_at_all(n_samples):
    graph = dg.infer(sim.observe(np.eye(N), INPUTS, n_samples))
    assert graph.diagnostics.verdict == "ambiguous" and graph.edges.empty


@pytest.mark.slow
def test_a_filter_of_no_graph():
    filter = np.random.default_rng(0).normal(size=(N, N))
    assert dg.infer(sim.observe(filter, INPUTS, 10**5)).diagnostics.verdict != "supported"


def test_a_chain_and_its_closure_cannot_be_told_apart():
    filter = sim.graph_filter(np.eye(3, k=-1), [1, 0.5, 0.2])
    assert_verdict(sim.observe(filter, sim.input_covariances(3)), "ambiguous", "Another graph")


def test_heavy_tails_are_no_misfit():
    rng = np.random.default_rng(0)
    ys = [
        y * np.sqrt(3 / rng.chisquare(5, (3000, 1))) for y in sim.samples(FILTER, INPUTS, 3000)[1]
    ]
    graph = dg.infer(dg.Observations.from_samples(ys, INPUTS))
    assert graph.diagnostics.verdict == "supported" and sim.f_score(graph, SHIFT) > 0.94


@pytest.mark.slow
def test_shrinkage_is_never_supported():
    ys = sim.samples(FILTER, INPUTS, 6)[1]
    observations = dg.Observations.from_samples(ys, INPUTS, shrinkage="auto")
    assert_verdict(observations, "ambiguous", "Shrinkage")


def test_rows_that_look_paired_are_pointed_out():
    xs, ys = sim.samples(FILTER, INPUTS, 300)
    paired = dg.infer(dg.Observations.from_samples(ys, inputs=xs))
    shuffled = dg.infer(dg.Observations.from_samples([y[::-1] for y in ys], inputs=xs))
    assert "--paired" in str(paired.diagnostics) and "--paired" not in str(shuffled.diagnostics)


def test_rows_that_are_not_really_paired():
    xs, ys = sim.samples(FILTER, INPUTS[:1], 300)
    observations = dg.Observations.from_samples([ys[0][::-1]], inputs=xs, paired=True)
    assert_verdict(observations, "ambiguous", "really paired")


def test_an_untested_graph_is_not_supported():
    assert_verdict(sim.observe(FILTER, INPUTS), "ambiguous", "not tested", diagnose=False)


def test_a_complete_acyclic_graph_has_rivals_with_other_weights():
    shift = np.tril(np.random.default_rng(0).uniform(0.4, 1, (5, 5)), -1)
    filter = sim.graph_filter(shift, [1, 0.6, 0.25])
    graph = dg.infer(sim.observe(filter, sim.input_covariances(5), 10**6))
    assert graph.diagnostics.verdict == "ambiguous"


def test_a_rival_asks_for_the_family_and_order_only_if_they_were_not_given():
    graph = SimpleNamespace(rival_f=0.5)
    unknown, known = (next(_rivals(graph, SimpleNamespace(form_given=given))) for given in (0, 1))
    assert "family and order" in unknown and "family" not in known


def test_a_handful_of_samples_is_never_enough():
    assert_verdict(sim.observe(FILTER, INPUTS, 20), "ambiguous", "only 80")


def test_too_few_samples_cannot_contradict_the_model():
    truth = dg.simulation.experiment(5, 4, 10**4, filter="H3", seed=0).observations
    turned = truth.output_covs[::-1]  # so that no one filter fits
    few, many = (
        dg.infer(dg.Observations.from_covariances(truth.input_covs, turned, count)).diagnostics
        for count in (30, 300)
    )
    assert (few.verdict, many.verdict) == ("ambiguous", "misfit")
    assert few.reasons[0].startswith("The tests need 150 samples")
