"""Every variable that a solver returns is judged."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg

CASES = dg.checking.catalogue()
FILTER = CASES["topology/penalised/adjacency/noisy/easy"].filter


def two_graphs(H, S):
    T, slack = cp.Variable(H.shape, name="T", nonneg=True), cp.Variable(H.shape)
    cost = cp.norm1(S) + cp.norm1(T) + 30 * cp.sum_squares(slack) + 5 * cp.sum_squares(S - T)
    return cost, [slack == H @ S - S @ H]


@pytest.fixture(scope="module")
def judged():
    problem = dg.ConvexProblem(FILTER, two_graphs)
    right = dg.reference.solve(problem)

    def row(change):
        answer = replace(right, variables=change(right.variables))
        return next(dg.crosscheck(lambda p: answer, problem).to_frame().itertuples())

    return row


@pytest.mark.parametrize(
    ("change", "outcome", "detail"),
    [
        (lambda v: v, "agrees", ""),
        (lambda v: {}, "agrees", ""),
        (lambda v: {"T": v["T"]}, "agrees", ""),
        (lambda v: {k: x + 1e-9 for k, x in v.items()}, "agrees", ""),
        (lambda v: v | {"dual": "any"}, "agrees", "no variable so named: dual"),
        (lambda v: {"T": np.full((4, 4), -7)}, "infeasible", "with its T it breaks"),
        (lambda v: {"T": 1.05 * v["T"]}, "suboptimal", "with its T the objective"),
        (lambda v: {k: x if k == "T" else x.T for k, x in v.items()}, "infeasible", "breaks"),
        (lambda v: {"T": v["T"][1:]}, "invalid", "must have (4, 4)"),
        (lambda v: {"T": np.nan * v["T"]}, "invalid", "NaN"),
        (lambda v: [v["T"]], "invalid", "a dict"),
    ],
)
def test_a_models_own_variables_are_judged(judged, change, outcome, detail):
    row = judged(change)
    assert (row.outcome, row.passed) == (outcome, outcome == "agrees")
    assert detail in row.detail


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("filter/noisy", ("filter", "rotations")),
        ("joint/adjacency/noisy", ("shift", "filter", "rotations")),
        ("joint/adjacency/noisy", ("shift", "rotations")),
        ("joint/adjacency/noisy", ("shift", "filter")),
    ],
)
def test_each_block_that_is_returned_is_judged(name, parts):
    found = dg.fast.solve(CASES[name])
    right = {part: getattr(found, part) for part in parts}
    assert dg.crosscheck(lambda p: dg.Solution(**right), name).passed
    turn = np.eye(found.filter.shape[0])
    turn[1:3, 1:3] = [[np.cos(0.02), -np.sin(0.02)], [np.sin(0.02), np.cos(0.02)]]
    for part in parts:
        wrong = dg.Solution(**right | {part: right[part] @ turn})
        assert not dg.crosscheck(lambda p, answer=wrong: answer, name).passed, part
