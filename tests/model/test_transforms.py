import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import partial_optimize

import digraphid as dg

N = 5
FILTER = dg.simulation.graph_filter(dg.simulation.erdos_renyi(N, 0.4, seed=1), [1, 0.5, 0.2])


def usual(S):
    return cp.norm1(S) + 10 * cp.sum_squares(FILTER @ S - S @ FILTER)


def model(term, rules=lambda S: []):
    return dg.ConvexProblem(FILTER, lambda H, S: (usual(S) + term(S), rules(S)))


def excess(S, sense=cp.Minimize, sign=1):
    K = cp.Variable((N, N))
    inner = cp.Problem(sense(sign * cp.norm1(K)), [K >= S - 0.1])
    return sign * partial_optimize(inner, opt_vars=[K])


def support(S):
    X = cp.Variable((N, N))
    return cp.suppfunc(X, [cp.norm(X, "fro") <= 1])(S)


def perspective(function):
    s = cp.Variable(nonneg=True)
    return cp.perspective(function, s) + s


@pytest.mark.parametrize(
    "problem",
    [
        lambda: model(lambda S: indicator([S <= 0.4])),
        lambda: model(lambda S: 3 * indicator([indicator([S <= 0.4]) <= 1])),
        lambda: model(lambda S: indicator([S - cp.Variable(bounds=[0, 0.4]) <= 0])),
        lambda: model(lambda S: 0, lambda S: [indicator([S <= 0.4]) <= 1]),
        lambda: dg.TopologyProblem(
            FILTER,
            mu=20,
            constraints=[*dg.adjacency(), dg.Custom(lambda S: indicator([S <= 0.4]) <= 1)],
        ),
    ],
    ids=["cost", "nested", "own variable", "constraint", "Custom"],
)
def test_an_indicator_is_solved_as_by_plain_cvxpy(problem):
    S, problem = cp.Variable((N, N)), problem()
    rules = [S >= 0, cp.diag(S) == 0, cp.sum(S[:, 0]) == 1]
    best = cp.Problem(cp.Minimize(usual(S) + indicator([S <= 0.4])), rules).solve(cp.CLARABEL)
    found = dg.reference.solve(problem)
    assert found.shift.max() == pytest.approx(0.4)
    assert (found.objective, problem.objective(found)) == pytest.approx((best, best), rel=1e-6)
    assert problem.violation(found) < 1e-8


def test_an_indicator_is_infinite_outside_but_for_a_solvers_dust():
    problem = model(lambda S: indicator([S <= 0.4, S >= 0]))
    shift = np.zeros((N, N))
    shift[1:4, 0] = 0.4, 0.4, 0.2
    inside = usual(cp.Constant(shift)).value
    assert problem.objective(shift) == pytest.approx(inside)
    assert problem.objective(shift * (1 + 1e-9) - 1e-11) == pytest.approx(inside)
    shift[1:4, 0] = 0.4005, 0.4, 0.1995  # which is within the indicator's own tolerance
    assert problem.objective(shift) == np.inf
    assert problem.violation(shift) == pytest.approx(0.0005)


@pytest.mark.parametrize(
    ("term", "same"),
    [
        (excess, lambda S: cp.sum(cp.pos(S - 0.1))),
        (lambda S: excess(S, cp.Maximize, -1), lambda S: cp.sum(cp.pos(S - 0.1))),
        (support, lambda S: cp.norm(S, "fro")),
        (lambda S: perspective(cp.sum_squares(S)), lambda S: 2 * cp.norm(S, "fro")),
    ],
    ids=["partial minimum", "partial maximum", "suppfunc", "perspective"],
)
def test_its_relatives_match_their_closed_forms(term, same):
    problem, plain = model(term), model(same)
    found = dg.reference.solve(problem)
    assert found.objective == pytest.approx(dg.reference.solve(plain).objective, rel=1e-6)
    assert problem.objective(FILTER) == pytest.approx(plain.objective(FILTER), rel=1e-6)
    assert problem.violation(found) < 1e-8


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda S: indicator(S <= 0.4), "a list of CVXPY constraints"),
        (lambda S: indicator([True]), "a list of CVXPY constraints"),
        (lambda S: indicator([cp.norm1(S) >= 1]), "not convex"),
        (lambda S: -indicator([S <= 0.4]), "not convex"),
        (lambda S: indicator([S - cp.Variable(integer=True) <= 0]), "integer"),
        (lambda S: perspective(cp.norm1(S) + indicator([S <= 1])), "inside cp.perspective"),
    ],
)
def test_what_cannot_be_solved_is_refused(term, message):
    with pytest.raises(dg.InputError, match=message):
        model(term)
    with pytest.raises(dg.InputError, match=message):
        dg.TopologyProblem(FILTER, mu=1, constraints=[dg.Custom(lambda S: term(S) <= 1)])
