"""Fits that pass every test of fit, and still must not be believed."""

import numpy as np
import pytest

import digraphid as dg

RING = 0.6 * np.roll(np.eye(6), 1, axis=0) + 0.3 * np.eye(6, k=3)
FILTER = np.linalg.inv(np.eye(6) - RING)


def outputs_alone(variances):
    covariances = FILTER * variances[:, None, :] @ FILTER.T
    return dg.Observations.from_covariances(output_covs=covariances, n_samples=3000)


@pytest.mark.parametrize("edge", [(0, 1), (1, 2)])
@pytest.mark.slow
def test_a_denser_graph_that_dodges_a_false_constraint_is_not_supported(edge):
    variances = np.exp(np.random.default_rng(0).uniform(-1.3, 1.3, (4, 6)))
    rules = [dg.Nonnegative(), dg.NoSelfLoops(), dg.ForbiddenEdges([edge])]
    diagnostics = dg.infer(outputs_alone(variances), constraints=rules).diagnostics
    assert diagnostics.verdict == "misfit"
    assert "ForbiddenEdges" in diagnostics.reasons[0]


def test_errors_are_disowned_where_many_filters_fit():
    graph = dg.infer(outputs_alone(np.outer([1, 2, 4], np.ones(6))))
    assert any("Do not rely on them" in reason for reason in graph.diagnostics.reasons)


def test_covariances_without_outputs_are_refused():
    with pytest.raises(dg.InputError, match=r"from_covariances\(None"):
        dg.Observations.from_covariances(np.stack([np.eye(3)] * 2))
