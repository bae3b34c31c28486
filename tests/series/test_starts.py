"""Starts that reach a graph which single steps from a poor one do not."""

import numpy as np
import pytest

import digraphid as dg
from digraphid.series._graph import closes_loop, reach
from validation.series import evolved, simulate

N, ROWS = 6, 2000
PATH, STAR = np.eye(N, k=-1), np.outer(np.arange(N) > 0, np.arange(N) == 0)


@pytest.mark.slow
@pytest.mark.parametrize("ranked", [None, False])
@pytest.mark.parametrize("edges", [PATH, STAR])
def test_links_whose_directions_hang_together_are_found_without_extras(edges, ranked):
    """Steady disturbances cannot orient these, but a wrong turn on the way would add links."""
    for seed in range(2):
        rng = np.random.default_rng(seed)
        sources = evolved(np.diag(rng.uniform(0.3, 0.7, N)), rng.normal(size=(ROWS, N)))
        rows = sources @ np.linalg.inv(np.eye(N) - 0.6 * edges).T
        found = dg.infer(dg.Observations.from_series(rows), ranked=ranked, hidden=False).support
        assert np.array_equal(found | found.T, edges + edges.T != 0)


def test_a_new_edge_closes_a_loop_if_its_target_reaches_its_source():
    edges = (np.random.default_rng(0).random((12, 12)) < 0.13) & ~np.eye(12, dtype=bool)
    closing = []
    for i, j in np.argwhere(edges):
        closing.append(closes_loop(edges, np.outer(np.arange(12) == i, np.arange(12) == j)))
        assert closing[-1] == reach(edges)[j, i]
    assert any(closing) and not all(closing)


@pytest.mark.slow
def test_fast_dynamics_are_kept_though_their_light_edges_go_unseen():
    found = [
        dg.infer(dg.Observations.from_series(simulate("every second step", 12, 1500, seed)[0]))
        for seed in range(4)
    ]
    assert [graph.parameters["steps"] for graph in found] == [2] * 4
