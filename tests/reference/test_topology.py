import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg
from digraphid import simulation
from digraphid.checking import draws
from digraphid.conic import _solve
from digraphid.reference import solve

SHIFT = simulation.erdos_renyi(7, 0.4, weighted=True, seed=3)
SHIFT /= SHIFT[:, 0].sum()
EXACT = simulation.graph_filter(SHIFT, [1, 0.6, 0.25])
NOISE = np.random.default_rng(0).normal(size=EXACT.shape)
NOISY = EXACT + 0.003 * NOISE
EPSILON = float(((NOISY @ SHIFT - SHIFT @ NOISY) ** 2).sum())
HOLLOW = [dg.Nonnegative(), dg.NoSelfLoops()]


def optimality_error(H, S, mu):
    """The Karush-Kuhn-Tucker conditions of the penalised problem over the paper's set."""
    R = H @ S - S @ H
    slope = 1 + mu * (H.T @ R - R @ H.T)
    slope[:, 0] -= slope[S[:, 0].argmax(), 0]  # the multiplier of the column sum
    np.fill_diagonal(slope, 0)
    feasibility = max(-S.min(), abs(np.diag(S)).max(), abs(S[:, 0].sum() - 1))
    return max(feasibility, -slope.min(), abs(slope * S).max())


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("mu", [1, 1e2, 1e4])
def test_penalised_answers_meet_the_optimality_conditions(solver, mu):
    found = solve(dg.TopologyProblem(NOISY, mu=mu), solver)
    assert found.status is dg.Status.CONVERGED
    assert optimality_error(NOISY, found.shift, mu) < (1e-6 if solver == "clarabel" else 1e-3)
    assert found.multiplier == mu
    assert found.history[-1] == found.objective


def test_the_optimality_conditions_reject_the_answer_for_another_mu():
    assert optimality_error(NOISY, solve(dg.TopologyProblem(NOISY, mu=200)).shift, 100) > 0.1


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_the_two_forms_agree_at_the_multiplier(solver):
    problem = dg.TopologyProblem(NOISY, epsilon=EPSILON)
    bounded = solve(problem, solver)
    assert problem.residual(bounded) == pytest.approx(EPSILON, rel=1e-6)
    assert optimality_error(NOISY, bounded.shift, bounded.multiplier) < 1e-3
    penalised = solve(dg.TopologyProblem(NOISY, mu=bounded.multiplier))
    np.testing.assert_allclose(bounded.shift, penalised.shift, atol=1e-5)


@pytest.mark.parametrize("form", [{"mu": 1e3}, {"epsilon": EPSILON}])
def test_clarabel_and_scs_agree(form):
    one, other = (solve(dg.TopologyProblem(NOISY, **form), name) for name in ("clarabel", "scs"))
    assert one.objective == pytest.approx(other.objective, rel=1e-6)
    np.testing.assert_allclose(one.shift, other.shift, atol=1e-5)


def test_two_nodes_by_hand():
    # S = [[0, s], [1, 0]] costs 1 + s + mu (2 - s)^2, which is least at s = 2 - 1 / (2 mu).
    found = solve(dg.TopologyProblem([[0, 2], [1, 0]], mu=4))
    np.testing.assert_allclose(found.shift, [[0, 1.875], [1, 0]], atol=1e-8)
    assert found.objective == pytest.approx(2.9375, rel=1e-9)


@pytest.mark.parametrize("form", [{"epsilon": 0}, {"epsilon": 1e-24}, {"mu": 1e12}])
@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_an_exact_filter_gives_the_graph_in_any_units(form, scale):
    form = {name: value * scale ** (-2 if name == "mu" else 2) for name, value in form.items()}
    found = solve(dg.TopologyProblem(scale * EXACT, **form))
    assert found.status is dg.Status.CONVERGED
    np.testing.assert_allclose(found.shift, SHIFT, atol=1e-7)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_units_of_the_filter_and_of_the_shift_change_nothing(scale):
    plain = solve(dg.TopologyProblem(NOISY, epsilon=EPSILON))
    found = solve(dg.TopologyProblem(scale * NOISY, epsilon=EPSILON * scale**2))
    np.testing.assert_allclose(found.shift, plain.shift, atol=1e-7)
    assert found.multiplier * scale**2 == pytest.approx(plain.multiplier, rel=1e-4)
    rules = [*HOLLOW, dg.ColumnSum(0, scale)]
    found = solve(dg.TopologyProblem(NOISY, epsilon=EPSILON * scale**2, constraints=rules))
    np.testing.assert_allclose(found.shift / scale, plain.shift, atol=1e-7)


def test_a_filter_that_is_nearly_the_identity():
    found = solve(dg.TopologyProblem(np.eye(7) + 1e-6 * EXACT, epsilon=0))
    np.testing.assert_allclose(found.shift, SHIFT, atol=1e-6)


@pytest.mark.parametrize(("noise", "mu"), [(1e-4, 1e12), (1e-7, 1e14)])
def test_a_huge_penalty_reaches_the_least_residual(noise, mu):
    H = EXACT + noise * NOISE
    with pytest.raises(dg.InfeasibleError) as caught:
        solve(dg.TopologyProblem(H, epsilon=0))
    problem = dg.TopologyProblem(H, mu=mu)
    found = solve(problem)
    assert problem.violation(found) < 1e-9
    assert problem.residual(found) == pytest.approx(caught.value.smallest_epsilon, rel=1e-3)


def test_the_multiplier_at_either_extreme():
    assert solve(dg.TopologyProblem(NOISY, epsilon=1e3)).multiplier == 0
    assert solve(dg.TopologyProblem(EXACT, epsilon=0)).multiplier == np.inf


def test_constraints_that_admit_zero_give_zero():
    with pytest.warns(UserWarning, match="nothing fixes the scale"):
        found = solve(dg.TopologyProblem(NOISY, epsilon=0, constraints=HOLLOW))
    assert not found.shift.any()
    assert found.status is dg.Status.CONVERGED


HEAVIEST = tuple(map(int, np.unravel_index(SHIFT.T.argmax(), SHIFT.shape)))


@pytest.mark.parametrize(
    ("others", "rule"),
    [
        ([dg.NoSelfLoops(), dg.ColumnSum(0)], dg.Nonnegative()),
        ([dg.Nonnegative(), dg.ColumnSum(0)], dg.NoSelfLoops()),
        (HOLLOW, dg.ColumnSum(2, total=3)),
        (HOLLOW, dg.TotalWeight(5)),
        (HOLLOW, dg.RowStochastic()),
        (HOLLOW, dg.ColumnStochastic()),
        ([], dg.Laplacian(trace=7)),
        (dg.adjacency(), dg.Symmetric()),
        (dg.adjacency(), dg.WeightBounds(0, 0.3)),
        (dg.adjacency(), dg.KnownEdges({HEAVIEST: 0.123})),
        (dg.adjacency(), dg.ForbiddenEdges([HEAVIEST])),
        (dg.adjacency(), dg.Custom(lambda S: [cp.sum(S, axis=1) <= 0.5])),
        (dg.adjacency(), dg.Custom(lambda S: cp.sigma_max(S) <= 0.7)),
    ],
    ids=lambda value: type(value).__name__,
)
@pytest.mark.filterwarnings("ignore:The answer is S = 0")
def test_each_constraint_changes_the_answer(others, rule):
    H = EXACT + 0.02 * NOISE
    without = solve(dg.TopologyProblem(H, mu=1e3, constraints=others))
    problem = dg.TopologyProblem(H, mu=1e3, constraints=[*others, rule])
    found = solve(problem)
    assert rule.violation(without.shift) > 1e-3
    assert problem.violation(found) < 1e-8
    assert found.objective > without.objective


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_too_small_an_epsilon_is_reported_with_the_smallest(solver):
    with pytest.raises(dg.InfeasibleError, match="smallest feasible epsilon") as caught:
        solve(dg.TopologyProblem(NOISY, epsilon=1e-12), solver)
    smallest = caught.value.smallest_epsilon
    assert solve(dg.TopologyProblem(NOISY, epsilon=smallest)).status is dg.Status.CONVERGED
    with pytest.raises(dg.InfeasibleError):
        solve(dg.TopologyProblem(NOISY, epsilon=0.999 * smallest))


@pytest.mark.parametrize("form", [{"mu": 1}, {"epsilon": 1}])
def test_contradictory_constraints_are_reported(form):
    rules = [*dg.adjacency(), dg.WeightBounds(0, 0.1)]
    with pytest.raises(dg.InfeasibleError, match="WeightBounds") as caught:
        solve(dg.TopologyProblem(NOISY, constraints=rules, **form))
    assert caught.value.smallest_epsilon is None


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize(
    ("limit", "status"),
    [({"max_iterations": 2}, "iteration limit"), ({"time_limit": 1e-9}, "time limit")],
)
def test_an_interrupted_solve_says_so_and_stays_in_the_set(solver, limit, status):
    problem = dg.TopologyProblem(NOISY, mu=1e4)
    with pytest.warns(dg.ConvergenceWarning, match=status):
        found = solve(problem, solver, **limit)
    assert found.status is dg.Status(status)
    assert problem.violation(found) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil", [lambda x: x * 0.999, lambda x: x + 1e-3 * (x < 1e-6)], ids=["cheap", "dear"]
)
def test_a_wrong_answer_that_the_library_calls_optimal_is_not_converged(monkeypatch, spoil):
    honest = _solve.run

    def dishonest(*arguments, **options):
        raw = honest(*arguments, **options)
        return replace(raw, x=spoil(raw.x))

    monkeypatch.setattr(_solve, "run", dishonest)
    monkeypatch.setattr(_solve, "polished", lambda *_: None)  # which would mend the answer
    with pytest.warns(dg.ConvergenceWarning):
        assert solve(dg.TopologyProblem(NOISY, mu=1e3)).status is not dg.Status.CONVERGED


@pytest.mark.parametrize("claim", [None, "infeasible"])
def test_a_library_failure_is_mistaken_neither_for_an_answer_nor_for_a_proof(monkeypatch, claim):
    honest = _solve.run

    def broken(*arguments, **options):
        return claim and replace(honest(*arguments, **options), claim=claim)

    monkeypatch.setattr(_solve, "run", broken)
    with pytest.warns(dg.ConvergenceWarning, match="no proof"):
        assert solve(dg.TopologyProblem(NOISY, epsilon=EPSILON)).status is dg.Status.UNKNOWN


@pytest.mark.parametrize("penalty", [None, dg.GroupL1()])
def test_room_for_rounding_buys_nothing_where_the_equations_barely_hold_the_answer(penalty):
    """Two parts, joined by one faint edge: a residual of 1e-10 lets the heavy one shrink."""
    name = "topology/constrained/symmetric/badly-scaled/group-l1/draw-901-31/n5"
    drawn = draws.drawn(draws.parsed(name)).problem
    problem = dg.TopologyProblem(
        drawn.filter, epsilon=0, constraints=drawn.constraints, penalty=penalty
    )
    exact = dg.fast.solve(problem)
    assert exact.status is dg.Status.CONVERGED
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.ConvergenceWarning)
        found = solve(problem)
    assert found.objective == pytest.approx(exact.objective, rel=1e-5)
    assert dg.crosscheck(lambda _: exact, problem).to_frame().outcome.item() != "suboptimal"


def test_a_heavy_edge_that_costs_nothing_does_not_loosen_the_gap():
    a, b, c, w, mu = 0.28, 6e-7, 0.28, 1600, 1.3e8
    filter = np.array([[0, 0, a], [b, 0, 8.7e-4], [0, 0, 0]])
    costs = dg.WeightedL1(np.array([[1, 0.5, 0], [c, 1, 0.5], [0, 0, 1]]))
    rules = [dg.NoSelfLoops(), dg.WeightBounds({(2, 0): w}, np.inf)]
    problem = dg.TopologyProblem(filter, mu=mu, constraints=rules, penalty=costs)
    assert solve(problem).objective == pytest.approx(dg.fast.solve(problem).objective, rel=2e-7)
