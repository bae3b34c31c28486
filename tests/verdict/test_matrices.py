"""Covariances that were rounded or standardised before they came."""

import numpy as np
import pytest

import digraphid as dg

sim = dg.simulation
SHIFT = np.maximum(sim.erdos_renyi(8, 0.15, seed=3), np.roll(np.eye(8), 1, axis=0))
INPUTS = sim.input_covariances(8, 4) + np.eye(8)
FILTER = sim.graph_filter(SHIFT, [1, 0.5, 0.2])
OUTPUTS = FILTER @ INPUTS @ FILTER.T
significant = np.vectorize(lambda value: float(f"{value:.3g}"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rounded", "count", "words"),
    [
        (lambda matrices: matrices.round(2), None, "2 decimals"),
        (lambda matrices: matrices.round(2), 10**9, "2 decimals"),
        (significant, None, "3 significant digits"),
    ],
)
def test_rounding_is_named_and_allowed_for(rounded, count, words):
    graph = dg.infer(dg.Observations.from_covariances(rounded(INPUTS), rounded(OUTPUTS), count))
    assert sim.f_score(graph, SHIFT) >= 0.95 and graph.diagnostics.verdict == "supported"
    assert f"rounded to {words}" in str(graph.diagnostics)


@pytest.mark.slow
def test_rounding_excuses_no_larger_misfit():
    sampled = sim.observe(FILTER, INPUTS, 1000).output_covs
    graph = dg.infer(dg.Observations.from_covariances(INPUTS.round(3), sampled.round(3)))
    assert graph.diagnostics.verdict == "misfit" and "seem rounded" not in str(graph.diagnostics)


@pytest.mark.slow
@pytest.mark.parametrize("count", [None, 5000])
def test_correlation_matrices_are_named(count):
    def scaled(matrices):
        sizes = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
        return matrices / sizes[:, None] / sizes[:, :, None]

    graph = dg.infer(dg.Observations.from_covariances(scaled(INPUTS), scaled(OUTPUTS), count))
    assert graph.diagnostics.verdict == "misfit"
    assert "unit diagonal" in graph.diagnostics.reasons[0]
