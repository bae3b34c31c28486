"""Priors, and the labels, masks and matrices by which every constraint names its places."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import digraphid as dg

LABELS = (30, 10, 20)  # integers, so that a position is never taken for a label
SHIFT = np.array([[0.0, 2.0, 0.0], [1.0, 0.0, 0.5], [3.0, 0.25, 0.0]])
MASK = np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0]], dtype=bool)


def shuffled(matrix):
    return pd.DataFrame(matrix, LABELS, LABELS).iloc[[2, 0, 1], ::-1]


BY_HAND = [
    (dg.DegreeBounds(high=3), 0.25),
    (dg.DegreeBounds(high=3, by="source"), 1),
    (dg.DegreeBounds(low=[1, 2, 1]), 0.5),
    (dg.DegreeBounds(high={30: 1}), 1),
    (dg.DegreeBounds(high=pd.Series({20: 9, 10: 1})), 0.5),
    (dg.DegreeBounds(0, 1, nodes=[False, True, False]), 0.5),
    (dg.BalancedFlow(), 2.75),
    (dg.BalancedFlow([10]), 0.75),
    (dg.BalancedFlow(pd.Series({10: False, 30: True})), 2),
    (dg.NodeOrder([30, 10, 20]), 2),
    (dg.NodeOrder([[30, 10], 20]), 0.5),
    (dg.NodeOrder([(30, 10), (20,)]), 0.5),
    (dg.NodeOrder([[True, True, False], [False, False, True]]), 0.5),
    (dg.NodeOrder([20, 30]), 3),
    (dg.RequiredEdges([(20, 30)]), 0.01),
    (dg.RequiredEdges(MASK, at_least=1), 0.75),
    (dg.RequiredEdges(pd.DataFrame({"source": [20], "target": [10]}), 1), 0.5),
    (dg.ForbiddenEdges(MASK), 0.5),
    (dg.ForbiddenEdges(1.0 * MASK), 0.5),
    (dg.ForbiddenEdges(shuffled(np.tri(3, k=-1, dtype=bool).T)), 2),
    (dg.WeightBounds(0, np.tri(3) + 1), 1),
    (dg.WeightBounds(high=shuffled(np.where(MASK, 0.1, np.inf))), 0.4),
    (dg.WeightBounds({(30, 10): 1.5}), 0.5),
    (dg.KnownEdges(np.where(MASK, 1, np.nan)), 0.75),
]


@pytest.mark.parametrize(("rule", "amount"), BY_HAND, ids=repr)
def test_violations_by_hand_and_by_cvxpy(rule, amount):
    assert rule.violation(SHIFT, LABELS) == pytest.approx(amount)
    parts = rule.to_cvxpy(cp.Variable((3, 3), value=SHIFT), LABELS)
    assert max(np.max(part.violation()) for part in parts) == pytest.approx(amount)
    assert rule.violation(rule.project(SHIFT, LABELS), LABELS) < 1e-12
    assert pickle.loads(pickle.dumps(rule)) == rule


def test_a_bound_keeps_its_own_copy_of_a_matrix():
    high = np.ones((3, 3))
    rule = dg.WeightBounds(0, high)
    high[:] = 9
    assert rule.violation(SHIFT) == 2


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda: dg.DegreeBounds(2, 1), "no degree"),
        (lambda: dg.DegreeBounds(high=[1, 2]), "for 2 nodes"),
        (lambda: dg.DegreeBounds(high=np.nan), "NaN"),
        (lambda: dg.DegreeBounds(high=1, by="in"), "source"),
        (lambda: dg.BalancedFlow([0]), "no node 0"),
        (lambda: dg.NodeOrder([10, 20, 10]), "twice"),
        (lambda: dg.NodeOrder([True, False, True]), "each tier"),
        (lambda: dg.RequiredEdges([(10, 20)], 0), "positive"),
        (lambda: dg.ForbiddenEdges(np.eye(4, dtype=bool)), "for 4 nodes"),
        (lambda: dg.ForbiddenEdges(np.ones((3, 2), dtype=bool)), "square"),
        (lambda: dg.WeightBounds(0, np.ones((4, 4))), "4 x 4"),
        (lambda: dg.WeightBounds(1, SHIFT), "low <= high"),
        (lambda: dg.WeightBounds(0, pd.DataFrame(SHIFT, [*"abc"], [*"abc"])), "labels"),
    ],
)
def test_bad_priors_are_named(rule, message):
    with pytest.raises(dg.InputError, match=message):
        dg.TopologyProblem(SHIFT, mu=1, constraints=[rule()], labels=LABELS)


@pytest.mark.parametrize(
    ("rule", "amount"),
    [
        (lambda S: cp.NonNeg(1.5 - S), 1.5),
        (lambda S: cp.NonNeg(6 - cp.sum(S)), 0.75),
        (lambda S: cp.inv_pos(S[1, 2] - 1) <= 2, np.inf),
        (lambda S: cp.sum(cp.sqrt(S - 3e-13 * np.eye(3))) >= 1, 0),
        (lambda S: cp.ExpCone(0 * S[0, 0], cp.Constant(1), S[1, 2]), 0.5),
        (lambda S: cp.SOC(cp.Constant(1), S[2, :1]), 2),
    ],
)
def test_custom_violations_are_largest_entries_and_respect_domains(rule, amount):
    assert dg.Custom(rule).violation(SHIFT) == pytest.approx(amount, abs=1e-7)


def test_a_solvers_dust_does_not_leave_a_square_roots_domain():
    rule = dg.Custom(lambda S: cp.sum(cp.sqrt(S)) >= 6)
    assert rule.violation(SHIFT - 3e-13 * np.eye(3)) == pytest.approx(6 - np.sqrt(SHIFT).sum())


@pytest.mark.parametrize("method", ["likelihood", "open-loop", "reference"])
def test_infer_honours_a_mask_a_matrix_of_bounds_and_a_required_edge(method):
    truth = dg.simulation.experiment(7, 4, 10**6, filter="H3", seed=3)
    present = truth.shift > 0
    first = np.cumsum(present).reshape(7, 7) * present == 1
    for rules in (
        [dg.NoSelfLoops(), dg.WeightBounds(0, 0.5 * (present | np.tri(7, dtype=bool)))],
        [dg.Nonnegative(), dg.NoSelfLoops(), dg.RequiredEdges(first)],
        [dg.Nonnegative(), dg.ForbiddenEdges(~present)],
    ):
        graph = dg.infer(truth.observations, method, rules, diagnose=False)
        assert max(rule.violation(graph.shift) for rule in rules) < 1e-8
        assert dg.simulation.f_score(graph, truth.shift) == 1
