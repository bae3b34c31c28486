import numpy as np
import pytest

import digraphid as dg

sim = dg.simulation


@pytest.mark.slow
def test_stability_is_about_the_chance_of_finding_the_edge_again():
    shift = np.roll(np.eye(5), 1, axis=0)
    shift[2, 0] = 0.055  # at the edge of what these samples can show
    inputs = sim.input_covariances(5, 4, seed=1) + np.eye(5)
    found, shares = [], []
    for seed in range(20):
        data = sim.observe(np.eye(5) + shift / 2, inputs, 1000, seed=seed)
        graph = dg.infer(data, family="polynomial", order=1, diagnose=False)
        assert (graph.stability[shift == 1] == 1).all()
        found.append(graph.support[2, 0])
        shares.append(graph.stability[2, 0])
    assert 0.2 < np.mean(found) < 0.8
    assert np.mean(shares) == pytest.approx(np.mean(found), abs=0.15)


def test_an_edge_that_could_run_either_way_is_unstable():
    shift = np.zeros((8, 8))
    shift[2:, 2:], shift[1, 0] = np.roll(np.eye(6), 1, axis=0) / 2, 0.3
    variances = 10 ** np.random.default_rng(0).random((4, 1, 8))
    variances[..., 1] = variances[..., 0]
    shares = []
    for seed in range(6):
        data = sim.observe(np.eye(8) + shift, variances * np.eye(8), 10**4, seed=seed)
        graph = dg.infer(dg.Observations.from_covariances(None, data.output_covs, 10**4), order=1)
        assert graph.stability[3, 2] == 1 and graph.stability[0, 1] + graph.stability[1, 0] >= 1
        shares.append(max(graph.stability[0, 1], graph.stability[1, 0]))
    assert np.mean(shares) < 0.9
