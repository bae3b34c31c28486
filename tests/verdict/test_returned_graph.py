"""Each sentence must be true of the graph that was returned, and not only of the likelihood's."""

import re
from dataclasses import replace

import numpy as np
import pytest

import digraphid as dg
from digraphid.core import Clock
from digraphid.methods import analysis_for, run_method
from digraphid.verdict import judge

sim = dg.simulation
SHIFT = np.maximum(sim.erdos_renyi(10, 0.25, seed=5), np.roll(np.eye(10), 1, axis=0))
SHIFT[1, 0] = 0.3
FILTER = sim.graph_filter(SHIFT, [1, 0.6, 0.2])
INPUTS = sim.input_covariances(10, 4, seed=1)
METHODS = ["open-loop", "closed-loop", "reference"]
ABSENT = tuple(np.argwhere((SHIFT + np.eye(10)) == 0)[0])


def polynomial_misfit(filter, shift):
    powers = np.array([np.linalg.matrix_power(shift, k).ravel() for k in range(3)]).T
    return np.linalg.norm(powers @ np.linalg.lstsq(powers, filter.ravel())[0] - filter.ravel())


@pytest.mark.parametrize("method", METHODS)
def test_a_graph_that_only_commutes_is_not_called_the_filters(method):
    truth = sim.experiment(8, 4, None, filter="H3", seed=3)
    graph = dg.infer(truth.observations, method)
    assert graph.support[6, 1] and polynomial_misfit(truth.filter, graph.shift) > 0.1
    assert graph.diagnostics.verdict == "ambiguous"
    assert "lacks the edge 1 -> 6" in str(graph.diagnostics)
    assert "in this graph" not in str(graph.diagnostics)


@pytest.mark.parametrize("method", ["likelihood", *METHODS])
def test_the_right_graph_is(method):
    graph = dg.infer(sim.observe(FILTER, INPUTS), method, threshold=0.1)
    assert polynomial_misfit(FILTER, graph.shift) < 1e-3
    assert graph.diagnostics.verdict == "supported"
    assert "order 2 in this graph" in str(graph.diagnostics)


@pytest.fixture(scope="module")
def judged():
    """The verdict on the likelihood's graph with some entries set, as if from another method."""
    task, fit = run_method(sim.observe(FILTER, INPUTS, 10**5), "auto", None, 0, Clock(None), {})
    analysis = analysis_for(task, fit)

    def verdict(changes, factor=1):
        shift = fit.shift.copy()
        for entry, weight in changes.items():
            shift[entry] = weight
        other = replace(fit, shift=factor * shift, support=shift != 0, analysis=None, stderr=None)
        return judge(other, analysis)

    return verdict


@pytest.mark.parametrize("factor", [1, 1e-6])
@pytest.mark.parametrize(
    ("changes", "verdict", "words"),
    [
        ({}, "supported", "in this graph"),
        ({(1, 0): 0.4}, "supported", r"a graph with these edges,.*by up to 0\.(09\d|1\d?) of"),
        ({ABSENT: 1e-4}, "supported", "these edges but for 1 near the noise"),
        ({ABSENT: 0.2}, "ambiguous", f"lacks the edge {ABSENT[1]} -> {ABSENT[0]}"),
        ({(1, 0): 0}, "ambiguous", "adds the edge 0 -> 1"),
        ({(1, 0): 1}, "ambiguous", "other weights"),
        ({(2, 1): -1}, "ambiguous", "other weights"),
    ],
)
def test_each_difference_is_told(judged, changes, verdict, words, factor):
    found = judged(changes, factor)
    assert found.verdict == verdict and re.search(words, str(found))
    assert ("in this graph" in str(found)) == (not changes)


@pytest.mark.parametrize(("threshold", "words"), [(0.5, "adds the edge 0 -> 1"), (2, "no edges")])
def test_a_threshold_that_cuts_real_edges_is_told(threshold, words):
    found = dg.infer(sim.observe(FILTER, INPUTS), threshold=threshold).diagnostics
    assert found.verdict == "ambiguous" and words in str(found)


def test_so_it_is_in_a_series():
    rng, rows = np.random.default_rng(0), np.zeros((4000, 10))
    for t in range(1, len(rows)):
        rows[t] = 0.25 * np.where(SHIFT == 0.3, 0.5, SHIFT) @ rows[t - 1] + rng.normal(size=10)
    observations = dg.Observations.from_series(rows)
    whole = dg.infer(observations)
    assert whole.diagnostics.verdict == "supported"
    cut = dg.infer(observations, threshold=1.01 * np.abs(whole.shift[whole.support]).min())
    assert cut.diagnostics.verdict == "ambiguous"
    assert "cuts edges that the data show: 1" in str(cut.diagnostics)
    assert "Before the threshold: The graph leaves no dependence" in str(cut.diagnostics)


def test_doubts_about_another_graph_say_so():
    filter = sim.graph_filter(np.eye(3, k=-1), [1, 0.5, 0.2])
    observations = sim.observe(filter, sim.input_covariances(3))
    own = dg.infer(observations)
    cut = dg.infer(observations, "gfi", threshold=0)
    assert (cut.support != own.support).any()
    assert "best graph: Another graph" in str(cut.diagnostics)
    assert "best graph:" not in str(own.diagnostics)


def test_options_that_only_the_tests_fitted_are_not_claimed_for_the_graph():
    observations = sim.observe(
        sim.graph_filter(SHIFT + np.diag(np.arange(10) / 10), [1, 0.3]), INPUTS
    )
    assert "see graph.nodes" in str(dg.infer(observations, self_weights=True).diagnostics)
    other = dg.infer(observations, self_weights=True, family="commuting")
    assert "graph.nodes" not in str(other.diagnostics)
    assert "which tests this graph, allowed for a self-weight" in str(other.diagnostics)
