"""Smooth and Acyclic."""

import itertools

import autograd
import autograd.numpy as anp
import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import digraphid as dg
from digraphid import simulation as sim

DATA = sim.experiment(6, 4, 1000, filter="H3", seed=1).observations
H = dg.spectral_filter(DATA)
CONVEX = {
    "ridge": (lambda S: 3 * anp.sum(S**2), lambda S: 3 * cp.sum_squares(S)),
    "barrier": (
        lambda S: -anp.sum(anp.log(anp.sum(S, axis=1))),
        lambda S: -cp.sum(cp.log(cp.sum(S, axis=1))),
    ),
    "exponential": (lambda S: anp.sum(anp.exp(3 * S)), lambda S: cp.sum(cp.exp(3 * S))),
    "quartic": (lambda S: 50 * anp.sum(S**4), lambda S: 50 * cp.sum(S**4)),
}


def is_acyclic(shift):
    return nx.is_directed_acyclic_graph(nx.DiGraph(shift != 0))


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize("form", [{"mu": 1}, {"mu": 1e4}, {"epsilon": 0.05}])
def test_a_convex_term_matches_its_cvxpy_form(name, form):
    f, term = CONVEX[name]

    def model(H, S):
        R = H @ S - S @ H
        rules = [cp.norm(R, "fro") <= form["epsilon"] ** 0.5] if "epsilon" in form else []
        return cp.norm1(S) + term(S) + form.get("mu", 0) / 2 * cp.sum_squares(R), rules

    smooth = dg.reference.solve(dg.TopologyProblem(H, **form, penalty=dg.Smooth(f)))
    exact = dg.reference.solve(dg.ConvexProblem(H, model))
    np.testing.assert_allclose(smooth.shift, exact.shift, atol=1e-5)
    assert smooth.objective == pytest.approx(exact.objective, rel=1e-8)
    assert smooth.unique is None and "local" in str(smooth)


def test_a_smooth_term_may_fix_the_scale_or_leave_the_answer_at_zero():
    rules = [dg.Nonnegative(), dg.NoSelfLoops()]
    barrier, ridge = (
        dg.TopologyProblem(H, mu=1e-9, constraints=rules, penalty=dg.Smooth(CONVEX[name][0]))
        for name in ("barrier", "ridge")
    )
    np.testing.assert_allclose(dg.reference.solve(barrier).shift.sum(axis=1), 1, atol=1e-5)
    with pytest.warns(UserWarning, match="S = 0"):
        assert not dg.reference.solve(ridge).shift.any()


@pytest.mark.parametrize(
    "f", [lambda S: anp.sum(anp.log(1 + 10 * S)), lambda S: anp.sum(anp.sin(9 * S))]
)
def test_a_term_that_is_not_convex_ends_stationary(f):
    S = dg.reference.solve(dg.TopologyProblem(H, mu=100, penalty=dg.Smooth(f))).shift
    R = H @ S - S @ H
    slopes = 1 + autograd.grad(f)(S) + 100 * (H.T @ R - R @ H.T)
    step = np.maximum(S - 1e-3 * slopes, 0) * (1 - np.eye(6)) - S
    assert np.abs(step[:, 1:]).max() < 1e-8


def test_smooth_enters_the_joint_problem():
    f, term = CONVEX["ridge"]
    smooth = dg.JointProblem(DATA, lam=100, mu=100, penalty=dg.Smooth(f))
    modelled = dg.JointProblem(
        DATA, lam=100, model=lambda H, S: cp.norm1(S) + term(S) + 50 * cp.sum_squares(H @ S - S @ H)
    )
    first, second = map(dg.reference.solve, (smooth, modelled))
    np.testing.assert_allclose(first.shift, second.shift, atol=1e-4)


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda S: np.linalg.slogdet(S)[1], "autograd.numpy"),
        (lambda S: anp.sum(S) + autograd.tracer.getval(S).max(), "misses a part"),
        (lambda S: S, "one number"),
        (lambda S: anp.log(-1 - anp.sum(S**2)), "no finite value"),
    ],
)
def test_a_function_that_cannot_be_lowered_is_refused(f, message):
    with pytest.raises(dg.InputError, match=message):
        dg.reference.solve(dg.TopologyProblem(H, mu=1, penalty=dg.Smooth(f)))


def test_what_cannot_honour_them_says_so():
    smooth = dg.Smooth(CONVEX["ridge"][0])
    with pytest.raises(dg.InputError, match="reference"):
        dg.fast.solve(dg.TopologyProblem(H, mu=1, penalty=smooth))
    for penalty in smooth, dg.Acyclic():
        with pytest.raises(dg.InputError, match="closed-loop"):
            dg.infer(DATA, penalty=penalty)


@pytest.mark.parametrize("solve", [dg.fast.solve, dg.reference.solve])
@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_an_acyclic_answer_is_the_best_in_its_own_order(solve, signed, seed):
    filter = dg.spectral_filter(sim.experiment(7, 4, 1000, seed=seed).observations)
    rules = [dg.NoSelfLoops(), dg.ColumnSum(0)] if signed else dg.adjacency()
    problem = dg.TopologyProblem(
        filter, mu=10 ** (1 + seed), constraints=rules, penalty=dg.Acyclic()
    )
    answer = solve(problem)
    assert is_acyclic(answer.shift) and "local" in str(answer)
    own = [*rules, dg.ForbiddenEdges(answer.shift == 0)]
    refitted = dg.fast.solve(dg.TopologyProblem(filter, mu=problem.mu, constraints=own))
    assert answer.objective == pytest.approx(refitted.objective, rel=1e-6)


def test_the_order_is_near_the_best_of_all():
    filter = dg.spectral_filter(sim.experiment(4, 4, 1000, filter="H3", seed=2).observations)
    found = dg.fast.solve(dg.TopologyProblem(filter, mu=100, penalty=dg.Acyclic())).objective
    orders = ([[k] for k in order] for order in itertools.permutations(range(4)) if order[-1])
    sets = ([*dg.adjacency(), dg.NodeOrder(tiers)] for tiers in orders)
    every = [
        dg.fast.solve(dg.TopologyProblem(filter, mu=100, constraints=s)).objective for s in sets
    ]
    assert min(every) * (1 - 1e-6) <= found <= np.quantile(every, 0.25)


def test_a_cycle_is_a_violation_and_a_forced_one_is_told():
    problem = dg.TopologyProblem(np.eye(3), mu=1, penalty=dg.Acyclic())
    assert problem.violation([[0, 0, 0.2], [1, 0, 0], [0, 0.5, 0]]) == 0.2
    assert problem.violation([[0, 0, 0], [1, 0, 0], [0, 0.5, 0]]) == 0
    rules = [dg.NoSelfLoops(), dg.RowStochastic()]
    for solve in dg.fast.solve, dg.reference.solve:
        with pytest.warns(dg.ConvergenceWarning):
            solve(dg.TopologyProblem(H, mu=1, constraints=rules, penalty=dg.Acyclic()))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["reference", "open-loop", "closed-loop"])
def test_the_methods_take_both_and_call_the_graph_local(method):
    options = {"mu": 100} if method == "reference" else {}
    dag = dg.infer(DATA, method, penalty=dg.Acyclic(), diagnose=False, **options)
    assert is_acyclic(dag.shift) and "local" in str(dag.diagnostics)
    even = dg.infer(DATA, method, penalty=dg.Smooth(CONVEX["barrier"][0]), diagnose=False)
    assert even.shift.sum(axis=1).min() > 0.01 and "local" in str(even.diagnostics)
    assert even.problem.violation(even.shift) < 1e-6
