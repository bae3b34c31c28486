"""Starts that reach a graph which single steps from a poor one do not."""

import numpy as np

import digraphid as dg
from digraphid.core import Clock
from digraphid.geometry import Layout
from digraphid.model import region_of
from digraphid.observations import Design
from digraphid.series import LagPriors
from digraphid.series._equations import Equations
from digraphid.series._graph import Graph, Setting
from digraphid.series._noise import Steady
from digraphid.series._offers import grown
from digraphid.series._starts import improved
from digraphid.series._turns import reoriented, shaken
from validation.series import evolved

N, ROWS = 6, 2000


def fitted_from(edges, shift, seed):
    """A graph with these edges, on rows that ``shift`` links within each row."""
    rng = np.random.default_rng(seed)
    sources = evolved(np.diag(rng.uniform(0.3, 0.7, N)), rng.normal(size=(ROWS, N)))
    rows = sources @ np.linalg.inv(np.eye(N) - shift).T
    noise = Steady(Design(rows.T.copy(), np.zeros(N), np.arange(1, ROWS), N, (0, 1), 1))
    region = region_of([dg.Nonnegative(), dg.NoSelfLoops()], tuple(range(N)))
    layout, lags = Layout(region.with_self_weights()), LagPriors(*np.zeros((2, N, N, 2), bool))
    setting = Setting(noise, layout, np.ones((N, N)), lags, 0, 0.01, Clock())
    effects = np.hstack([edges / 2, np.eye(N) / 2, np.zeros((N, 1))])
    return Graph.fitted(setting, effects), Equations(noise, lags.barred, setting.clock)


def test_a_path_that_runs_backwards_needs_turns_that_do_not_pay_alone():
    path = np.eye(N, k=-1)
    starts = [fitted_from(path.T, 0.6 * path, seed) for seed in range(8)]
    singly, together = (
        sum((improved(*start, [move]).edges != path).sum() for start in starts)
        for move in (reoriented, shaken)
    )
    assert together < singly / 2


def test_each_node_gains_the_parent_that_pays():
    star = np.outer(np.arange(N) > 0, np.arange(N) == 0)
    start, equations = fitted_from(0.0 * star, 0.6 * star, seed=0)
    graph = improved(start, equations, [grown], passes=1)
    assert graph.edges.sum(axis=1).max() == 1
    assert graph.edges.sum() == N - 1
    assert graph.criterion < start.criterion - ROWS
