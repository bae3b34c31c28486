"""The engine's constrained minimum against CVXPY's, on random quadratic deviances."""

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg
from digraphid.core import Clock
from digraphid.engine import EXACTLY, Dense, Point, admitted, fit
from digraphid.geometry import Layout
from digraphid.model import region_of

N = 4
LABELS = tuple(range(N))
RULES = [
    dg.Nonnegative(),
    dg.Symmetric(),
    dg.BalancedFlow(),
    dg.WeightBounds(-0.2, 0.6),
    dg.DegreeBounds(0.5, 1.0),
    dg.DegreeBounds(high=0.9, by="source"),
    dg.RequiredEdges([(0, 1), (2, 3)], 0.3),
    dg.KnownEdges({(1, 2): 0.25}),
    dg.TotalWeight(3),
    dg.Custom(lambda S: [S[0, 1] <= S[0, 2] / 2]),
    dg.Custom(lambda S: [cp.norm(S, "fro") <= 1.1]),
]


class Quadratic:
    """Of the shift and two extras, with a condition number of about 1e4."""

    def __init__(self, rng):
        size = N * N + 2
        self.root = np.geomspace(1, 100, size)[:, None] * rng.normal(size=(size, size))
        self.centre = rng.normal(0.3, 0.4, size)

    def deviance(self, point):
        return float(((self.root @ self._miss(point)) ** 2).sum())

    def expand(self, point):
        information = self.root.T @ self.root
        return Dense(point, information @ self._miss(point), information)

    def _miss(self, point):
        return np.append(point.shift, point.extras) - self.centre


@pytest.mark.parametrize("seed", range(30))
def test_the_minimum_within_any_set(seed):
    rng = np.random.default_rng(seed)
    rules = [dg.NoSelfLoops(), *(RULES[k] for k in rng.choice(len(RULES), 4, replace=False))]
    model, layout = Quadratic(rng), Layout(region_of(rules, LABELS))
    start = Point(layout, rng.normal(size=len(layout)), np.zeros(2))
    point, value = fit(model, admitted(start, model.expand(start)), EXACTLY, Clock(), widen=True)
    shift, extras = cp.Variable((N, N)), cp.Variable(2)
    miss = model.root @ (cp.hstack([cp.vec(shift, order="C"), extras]) - model.centre)
    held = [part for rule in rules for part in rule.to_cvxpy(shift, LABELS)]
    best = cp.Problem(cp.Minimize(cp.norm(miss)), held).solve(cp.CLARABEL) ** 2
    assert max(rule.violation(point.shift) for rule in rules) < 1e-6
    assert value == pytest.approx(best, rel=1e-5)


def test_a_set_that_needs_edges_gets_as_few_as_will_do():
    layout = Layout(region_of([dg.Nonnegative(), dg.NoSelfLoops(), dg.DegreeBounds(0.5)], LABELS))
    start = Point(layout, np.zeros(len(layout)), np.zeros(2))
    found = admitted(start, Quadratic(np.random.default_rng(0)).expand(start))
    assert (found.shift != 0).sum(axis=1).tolist() == [1] * N
    assert found.shift.sum(axis=1) == pytest.approx(0.5)


def test_conditions_stay_sparse_in_a_large_graph():
    n = 300
    layout = Layout(region_of([dg.RowStochastic(), dg.BalancedFlow()], tuple(range(n))))
    assert layout.matrix.nnz < 3 * n * n
    assert layout.conditions_on(np.arange(5))[1].shape == (6, 5)
