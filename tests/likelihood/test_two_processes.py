"""Two processes leave a sign open for each node, and hardly fix the turn between some of them."""

import pytest

import digraphid as dg


@pytest.mark.parametrize("seed", [101, 116, 120])
def test_the_graph_is_found_though_no_signs_bring_the_free_filter_near(seed):
    truth = dg.simulation.experiment(20, 2, 1000, filter="H1", seed=seed)
    assert dg.simulation.f_score(dg.infer(truth.observations), truth.shift) > 0.95
