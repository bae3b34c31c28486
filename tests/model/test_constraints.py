import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import digraphid as dg

LABELS = ("a", "b", "c")
SHIFT = np.array([[0.5, 2.0, 0.0], [1.0, 0.0, -0.25], [3.0, 0.0, 0.0]])
BY_HAND = [
    (dg.Nonnegative(), 0.25),
    (dg.NoSelfLoops(), 0.5),
    (dg.ColumnSum(0), 3.5),
    (dg.ColumnSum("b", total=3), 1),
    (dg.TotalWeight(6), 0.25),
    (dg.RowStochastic(), 2),
    (dg.ColumnStochastic(), 3.5),
    (dg.Symmetric(), 3),
    (dg.Laplacian(), 3),
    (dg.Laplacian(trace=10), 9.5),
    (dg.WeightBounds(1, 2.5), 1.25),
    (dg.WeightBounds(high=1), 2),
    (dg.KnownEdges({("a", "c"): 2.5}), 0.5),
    (dg.ForbiddenEdges([("b", "a"), ("c", "a")]), 2),
    (dg.ForbiddenEdges([(0, 2)]), 3),
    (dg.ForbiddenEdges([]), 0),
    (dg.Custom(lambda S: [cp.sum(S, axis=1) <= 2]), 1),
]


@pytest.mark.parametrize(("rule", "amount"), BY_HAND)
def test_violations_by_hand(rule, amount):
    assert rule.violation(SHIFT, LABELS) == pytest.approx(amount)


@given(arrays(float, (3, 3), elements=st.floats(-3, 3)))
def test_the_cvxpy_form_and_the_violation_describe_the_same_set(shift):
    variable = cp.Variable((3, 3), value=shift)
    for rule, _ in BY_HAND:
        amounts = [np.max(part.violation()) for part in rule.to_cvxpy(variable, LABELS)]
        assert rule.violation(shift, LABELS) == pytest.approx(max(amounts, default=0), abs=1e-12)


def test_a_dataframe_brings_its_labels():
    table = pd.DataFrame(SHIFT, LABELS, LABELS).iloc[::-1]
    assert dg.ForbiddenEdges([("a", "c")]).violation(table) == 3


def test_a_new_constraint_is_one_small_class():
    class Downhill(dg.Constraint):
        def to_cvxpy(self, shift, labels):
            return [shift[np.triu_indices(len(labels))] == 0]

    assert Downhill().violation(SHIFT) == 2
    problem = dg.TopologyProblem(SHIFT, mu=10, constraints=[*dg.adjacency(), Downhill()])
    assert abs(np.triu(dg.reference.solve(problem).shift)).max() < 1e-9
    np.testing.assert_array_equal(Downhill().project(SHIFT), np.tril(SHIFT, -1))


def test_a_custom_set_may_have_variables_of_its_own():
    def equal_rows(S):
        return [cp.sum(S, axis=1) == cp.Variable()]

    assert dg.Custom(equal_rows).violation(np.ones((3, 3))) < 1e-7
    assert dg.Custom(equal_rows).violation(SHIFT) == pytest.approx(2.25 / 6, abs=1e-6)


def test_a_point_outside_a_custom_functions_domain_is_outside_the_set():
    assert dg.Custom(lambda S: [S <= 9, cp.log(S[1, 2]) >= -1]).violation(SHIFT) == np.inf


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [dg.ColumnSum("bb")], "Did you mean 'b'"),
        (lambda: [dg.ColumnSum(3)], "no node 3"),
        (lambda: [dg.ColumnSum(0, np.nan)], "finite"),
        (lambda: [dg.WeightBounds(2, 1)], "low <= high"),
        (lambda: [dg.Laplacian(-1)], "positive"),
        (lambda: [dg.KnownEdges([("a", "b")])], "dict"),
        (lambda: [dg.ForbiddenEdges(("a", "b"))], "pairs"),
        (lambda: [dg.ForbiddenEdges([("a", "z")])], "no node 'z'"),
        (lambda: [dg.adjacency()], "flat list"),
        (lambda: [dg.Symmetric], "not a constraint"),
        (lambda: [dg.Custom(3)], "takes a function"),
        (lambda: [dg.Custom(lambda S: True)], "CVXPY constraints"),
        (lambda: [dg.Custom(lambda S: [S[7, 0] == 0])], "3 x 3"),
        (lambda: [dg.Custom(lambda S: [cp.norm1(S) >= 1])], "not convex"),
        (lambda: [dg.Custom(lambda S: [S[0, 1] == cp.Variable(boolean=True)])], "not convex"),
    ],
)
def test_bad_constraints_are_refused_when_the_problem_is_made(make, message):
    with pytest.raises(dg.InputError, match=message):
        dg.TopologyProblem(SHIFT, mu=1, constraints=make(), labels=LABELS)
