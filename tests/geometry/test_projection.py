import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import digraphid as dg
from digraphid.geometry import Projector, project
from digraphid.model import _affine
from digraphid.model._constraints import built_in_region

RULES = [
    dg.Nonnegative(),
    dg.NoSelfLoops(),
    dg.ColumnSum(0),
    dg.ColumnSum(2, -0.5),
    dg.TotalWeight(4),
    dg.RowStochastic(),
    dg.ColumnStochastic(),
    dg.Symmetric(),
    dg.Laplacian(),
    dg.Laplacian(trace=3),
    dg.WeightBounds(-0.4, 0.6),
    dg.WeightBounds(0.05),
    dg.KnownEdges({(0, 1): 0.3}),
    dg.ForbiddenEdges([(1, 2), (2, 0)]),
]


def region(rules, n):
    return built_in_region(rules, tuple(range(n)))


def by_cvxpy(rules, matrix, shrink=0.0):
    shift = cp.Variable(matrix.shape)
    forms = [form for rule in rules for form in rule.to_cvxpy(shift, tuple(range(len(matrix))))]
    if cp.Problem(cp.Minimize(0 * shift.sum()), forms).solve("SCIPY") == np.inf:
        return None
    cost = cp.sum_squares(shift - matrix) / 2 + shrink * cp.norm1(shift)
    cp.Problem(cp.Minimize(cost), forms).solve("CLARABEL")
    return shift.value


@pytest.mark.parametrize("rule", RULES, ids=repr)
def test_each_constraint_projects_as_cvxpy_does(rule):
    matrix = np.random.default_rng(0).normal(size=(5, 5))
    np.testing.assert_allclose(rule.project(matrix), by_cvxpy([rule], matrix), atol=1e-4)


@pytest.mark.slow
@settings(max_examples=100)
@given(
    rules=st.lists(st.sampled_from(RULES), min_size=2, max_size=5, unique=True),
    n=st.integers(3, 6),
    shrink=st.sampled_from([0.0, 0.3]),
    seed=st.integers(0, 1000),
)
def test_combinations_agree_with_cvxpy(rules, n, shrink, seed):
    earlier, matrix = np.random.default_rng(seed).normal(size=(2, n, n))
    expected = by_cvxpy(rules, matrix, shrink)
    if expected is None:
        with pytest.raises(dg.InfeasibleError):
            project(region(rules, n), matrix)
        return
    projector = Projector(region(rules, n))
    projector(50 * earlier)
    found = projector(matrix, shrink)
    assert max(rule.violation(found) for rule in rules) < 1e-11
    np.testing.assert_allclose(found, expected, atol=1e-3)
    costs = [((s - matrix) ** 2).sum() / 2 + shrink * np.abs(s).sum() for s in (found, expected)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-7, abs=1e-7)
    np.testing.assert_allclose(projector(found), found, atol=1e-11)


@pytest.mark.parametrize("size", [0, 1e-9, 1, 1e6])
@pytest.mark.parametrize(
    "rules",
    [
        dg.adjacency(),
        [dg.RowStochastic(), dg.ColumnStochastic(), dg.NoSelfLoops()],
        [dg.Laplacian(trace=30), dg.Symmetric()],
    ],
)
def test_arguments_of_any_size_land_in_the_set(rules, size):
    matrix = size * np.random.default_rng(1).normal(size=(30, 30))
    before = matrix.copy()
    found = project(region(rules, 30), matrix)
    assert max(rule.violation(found) for rule in rules) < 1e-12 * max(size, 10)
    np.testing.assert_array_equal(matrix, before)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ([dg.Nonnegative(), dg.KnownEdges({(0, 1): -1})], "0 -> 1"),
        ([dg.Symmetric(), dg.KnownEdges({(0, 1): 1, (1, 0): 2})], "at least 2"),
        ([*dg.adjacency(), dg.WeightBounds(0, 0.1)], "sum to 1"),
        ([dg.RowStochastic(), dg.TotalWeight(3.0001)], "all the sums"),
    ],
)
def test_an_empty_set_says_why(rules, words):
    with pytest.raises(dg.InfeasibleError, match=words):
        project(region(rules, 3), np.zeros((3, 3)))


WEIGHTS = np.random.default_rng(2).normal(size=(5, 5))
AFFINE = {
    "degrees": dg.DegreeBounds(-0.2, [0.1, 0.2, 0.3, 0.4, np.inf], by="source"),
    "balance": dg.BalancedFlow([0, 3]),
    "products": dg.Custom(lambda S: [WEIGHTS @ S[:, :2] <= 0.1, (S @ WEIGHTS)[0] == 1]),
    "cones": dg.Custom(lambda S: [cp.Zero(cp.trace(S) - 0.2), cp.NonNeg(S - 2 * S.T + 0.1)]),
    "mask": dg.Custom(lambda S: cp.multiply(WEIGHTS > 0, S) >= 0),
    "parameter": dg.Custom(lambda S: cp.Parameter(value=-2.0) * S[1].sum() >= 1),
    "running sums": dg.Custom(lambda S: cp.cumsum(S, axis=1) <= 0.1),
    "kronecker": dg.Custom(lambda S: cp.kron(WEIGHTS[:1, :2], S[:2]) <= 0.1),
    "two-sided": dg.Custom(lambda S: [S <= S.T, 3 * S.T <= 3 * S]),
}


@pytest.mark.parametrize("name", AFFINE)
def test_any_affine_set_projects_as_cvxpy_does(name):
    matrix = np.random.default_rng(0).normal(size=(5, 5))
    found = AFFINE[name].project(matrix)
    assert AFFINE[name].violation(found) < 1e-12
    np.testing.assert_allclose(found, by_cvxpy([AFFINE[name]], matrix), atol=1e-4)


def test_a_wrong_gradient_is_noticed_and_the_rows_are_read_another_way(monkeypatch):
    expected, gradient = AFFINE["products"].project(WEIGHTS), _affine._by_gradient
    monkeypatch.setattr(_affine, "_by_gradient", lambda *given: 2 * gradient(*given))
    np.testing.assert_allclose(AFFINE["products"].project(WEIGHTS), expected, atol=1e-12)


def test_thousands_of_rows():
    matrix = np.random.default_rng(0).normal(size=(60, 60))
    skew = (matrix - matrix.T) / 2
    found = dg.Custom(lambda S: S <= S.T + 0.2).project(matrix)
    np.testing.assert_allclose(found, matrix - skew + skew.clip(-0.1, 0.1), atol=1e-12)


def test_an_extended_built_in_is_read_from_its_own_statement():
    class Light(dg.Nonnegative):
        def to_cvxpy(self, shift, labels):
            return [*super().to_cvxpy(shift, labels), shift.sum() <= 1]

    assert Light().project(np.ones((3, 3))).sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda S: cp.abs(S) <= 1, r"affine.*dg\.reference\.solve"),
        (lambda S: S + S.T >> 0, r"affine.*dg\.reference\.solve"),
        (lambda S: S[0] == cp.Variable(), r"variables of its own.*dg\.reference\.solve"),
        (lambda S: cp.Parameter() >= S, "value"),
        (lambda S: S.sum() == 100 * np.random.default_rng().random(), "a different set"),
    ],
)
def test_anything_else_is_refused(function, words):
    with pytest.raises(dg.InputError, match=words):
        dg.Custom(function).project(WEIGHTS)


def test_no_caller_can_spoil_the_smallest_shift_of_a_remembered_set():
    Projector(region(dg.adjacency(), 4)).smallest()[:] = 7
    again = Projector(region(dg.adjacency(), 4))
    np.testing.assert_array_equal(again.smallest(), again(np.zeros((4, 4))))
