"""The final checks believe nothing: no multipliers, however wrong, may give a false bound."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg
from digraphid import conic
from digraphid import simulation as sim
from digraphid.checking.proofs import Fit, _filter_check, _topology_check
from digraphid.checking.proofs._duals import _limits
from digraphid.checking.proofs._lagrangian import Lagrangian
from digraphid.checking.proofs._multipliers import exact_multipliers
from digraphid.conic._bound import proved_bound
from digraphid.core import Ball, Clock

exactly = np.vectorize(lambda x: Fraction(*x.as_integer_ratio()), otypes=[object])


@pytest.mark.parametrize("double", [False, True])
def test_a_ball_holds_the_exact_result(double):
    rng = np.random.default_rng(0)
    a, b, c = (rng.normal(size=(5, 5)) * 10.0 ** rng.integers(-8, 8, (5, 5)) for _ in range(3))
    A, B, C = (Ball.of(x).double() if double else Ball.of(x) for x in (a, b, c))
    a, b, c = map(exactly, (a, b, c))
    for ball, truth in [
        ((A @ B - C) * A @ B.T, (a @ b - c) * a @ b.T),
        ((A @ B - (B.T @ A.T).T + C).double(), c),
        ((A * B).sum().reshape(1), np.array([(a * b).sum()])),
    ]:
        centre, radius = (exactly(part.astype(object)) for part in (ball.centre, ball.radius))
        assert (abs(centre - truth) <= radius).all()
        assert (centre != truth).any() or truth is c
        assert ball.radius.max() < 1e-12 * np.abs(A.centre).max() ** 4


@pytest.fixture(scope="module")
def proved():
    problem = dg.FilterProblem(sim.experiment(4, 4, 10**4, seed=1).observations)
    best, fit = dg.fast.solve(problem, tolerance=1e-12), Fit.of(problem)
    lagrangian = Lagrangian(fit, best.filter, best.rotations)
    G, L = lagrangian.unturned(exact_multipliers(lagrangian, Clock()))
    return problem, fit, best, G, L


def test_a_filter_bound_passes_just_below_the_optimum_and_never_above(proved):
    _, fit, best, G, L = proved

    def bound(share, growth=0.0):
        raised = L + share * best.objective / 8 * np.eye(4)
        return _filter_check.proved_bound(fit, best.filter, best.rotations, G, raised, growth)

    assert bound(-1e-9) == pytest.approx(best.objective * (1 - 1e-9), rel=1e-11)
    assert [bound(share) for share in (1e-9, 1e-6, 1)] == [-np.inf] * 3
    U = best.rotations.astype(np.longdouble)
    proposals = fit.Y @ (1.5 * U - U @ U.mT @ U / 2) @ fit.X
    attained = ((proposals - proposals.mean(axis=0)) ** 2).sum() / 2
    assert max(bound(share) for share in np.geomspace(1e-13, 1e-9, 40)) <= attained
    assert bound(-1e-9, growth=1e3) == -np.inf


def test_the_check_agrees_with_the_eigenvalues_of_the_whole_form(proved):
    _, fit, best, G, L = proved
    rng, eye, verdicts = np.random.default_rng(0), np.eye(4), set()
    joint = Fit(fit.Y, fit.X, rng.uniform(1, 2, 4), 0.3, rng.normal(size=(4, 4)))
    for trial in range(60):
        one = joint if trial % 2 else fit
        noise = 10 ** rng.uniform(-4, -1) * rng.normal(size=(2, 4, 4, 4))
        g, l = np.array([G, L - 1e-3 * eye], float) + noise + noise.mT  # noqa: E741
        whole = np.zeros((5, 16, 5, 16))
        whole[4, :, 4] = one.curvature()
        for m, (Y, X, w) in enumerate(zip(one.Y, one.X, one.w, strict=True)):
            whole[m, :, m] = w * np.kron(Y @ Y, X @ X) - np.kron(g[m], eye) - np.kron(eye, l[m])
            whole[m, :, 4] = whole[4, :, m] = -w * np.kron(Y, X)
        g, l = (g + g.mT) / 2, (l + l.mT) / 2  # noqa: E741
        definite = np.linalg.eigvalsh(whole.reshape(80, 80))[0] > 0
        bound = _filter_check.proved_bound(one, best.filter, best.rotations, g, l)
        assert np.isfinite(bound) == definite
        verdicts.add((trial % 2, definite))
    assert len(verdicts) == 4


def test_a_poor_minimum_has_no_multipliers_and_borrows_none(proved):
    problem, fit, best, G, L = proved
    poor = dg.fast.solve(problem, start="random", tolerance=1e-12)
    assert poor.objective > 2 * best.objective
    assert exact_multipliers(Lagrangian(fit, poor.filter, poor.rotations), Clock()) is None
    for wrong in L + poor.objective / 8 * np.eye(4), L * np.nan, np.triu(L):
        assert _filter_check.proved_bound(fit, poor.filter, poor.rotations, G, wrong) == -np.inf


@pytest.mark.parametrize("name", dg.checking.catalogue(["signed", "l1", "group-l1", "weighted-l1"]))
def test_no_multipliers_bound_a_topology_problem_above_its_optimum(name):
    problem = dg.checking.catalogue(["signed", "l1", "group-l1", "weighted-l1"])[name]
    if not isinstance(problem, dg.TopologyProblem):
        return
    best, limits, rng = dg.reference.solve(problem), _limits(problem), np.random.default_rng(0)
    H = problem.filter
    W = best.multiplier * (H @ best.shift - best.shift @ H)
    for _ in range(100):
        y = rng.normal(size=len(limits.low)) * 10 ** rng.uniform(-2, 1)
        y[-1] = best.objective * rng.uniform(0, 3)
        bound = _topology_check.proved_bound(problem, limits, y, W * rng.uniform(0, 2), 100, 100)
        assert bound <= best.objective


def test_no_duals_bound_a_model_above_its_optimum():
    S, rng = cp.Variable((3, 3)), np.random.default_rng(0)
    cost = cp.normNuc(S - 1) + cp.sum(cp.exp(S)) + cp.norm(S, "fro") + cp.sum_squares(S[0])
    found = conic.solve(cp.Problem(cp.Minimize(cost), [S >= -0.1]), S)
    _, _, scaling, x, duals = found._point
    assert found.value * (1 - 1e-7) < found.proved_bound() <= found.value
    for size in 10.0 ** np.arange(-12, 1):
        z, elsewhere = (v + size * rng.normal(size=len(v)) for v in (duals, x))
        assert proved_bound(scaling.form, elsewhere, z) <= found.value
