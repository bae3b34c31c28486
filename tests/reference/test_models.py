"""Users' convex models, penalties and prices."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from digraphid.reference import solve

TRUTH = dg.simulation.experiment(6, 4, 10**4, filter="H3", seed=1)
H = dg.spectral_filter(TRUTH.observations)
HOLLOW = [dg.Nonnegative(), dg.NoSelfLoops()]
COSTS = np.random.default_rng(0).uniform(0, 2, H.shape)


def hidden(H, S):
    K = cp.Variable(H.shape, name="K")
    return cp.norm1(S) + 5 * cp.normNuc(K), [H @ S - S @ H == K]


def barrier(H, S):
    return cp.norm1(S) + 50 * cp.sum_squares(H @ S - S @ H) - cp.sum(cp.log(cp.sum(S, axis=1)))


def entropic(H, S):
    return cp.norm(H @ S - S @ H, "fro") - 0.1 * cp.sum(cp.entr(S))


def budgeted(H, S):
    T = cp.Variable(H.shape)
    return cp.sum_squares(H @ S - S @ H) + cp.max(T), [cp.abs(S) <= T, cp.sum(T) <= 2, S <= 0.9]


@pytest.mark.parametrize(
    ("model", "rules"), [(hidden, None), (barrier, HOLLOW), (entropic, None), (budgeted, None)]
)
def test_a_model_is_solved_as_by_plain_cvxpy_and_scores_its_own_answer(model, rules):
    problem = dg.ConvexProblem(H, model, constraints=rules)
    found = solve(problem)
    programme, S = problem.to_cvxpy()
    programme.solve(solver="CLARABEL")  # its value is infinite if a weight rounds to below zero
    assert found.objective == pytest.approx(programme.solution.opt_val, rel=1e-5)
    for answer, error in (found, 1e-6), (S.value, 1e-4):
        assert problem.objective(answer) == pytest.approx(found.objective, rel=error)
        assert problem.violation(answer) < error
    other = 0.9 * found.shift + 0.1 * (1 - np.eye(6)) / 5
    assert problem.objective(other) > found.objective


def test_own_variables_come_back_by_name_and_are_minimised_out():
    problem = dg.ConvexProblem(H, hidden)
    found = solve(problem)
    np.testing.assert_allclose(found.variables["K"], H @ found.shift - found.shift @ H, atol=1e-8)
    S = TRUTH.shift
    by_hand = np.abs(S).sum() + 5 * np.linalg.norm(H @ S - S @ H, "nuc")
    assert problem.objective(S) == pytest.approx(by_hand, rel=1e-7)


def test_a_candidate_that_commutes_up_to_rounding_is_scored():
    problem = dg.ConvexProblem(TRUTH.filter, hidden)
    assert problem.objective(TRUTH.shift) == pytest.approx(TRUTH.shift.sum(), rel=1e-7)


def test_a_candidate_outside_a_model_is_scored_as_such():
    heavy = np.full((6, 6), 0.2) - 0.2 * np.eye(6)
    assert dg.ConvexProblem(H, budgeted).objective(heavy) == np.inf
    assert dg.ConvexProblem(H, budgeted, []).violation(heavy) == pytest.approx(4 / 30, abs=1e-6)
    assert dg.ConvexProblem(H, barrier, []).objective(-heavy) == np.inf
    assert dg.ConvexProblem(H, barrier, []).violation(-heavy) == pytest.approx(1)


@pytest.mark.parametrize("weight", [1e-8, 1e8])
def test_a_barrier_fixes_the_scale_in_any_units(weight):
    def scaled(H, S):
        fit = cp.norm1(S) + 50 / weight * cp.sum_squares(H @ S - S @ H)
        return fit - weight * cp.sum(cp.log(cp.sum(S, axis=1)))

    plain, found = (solve(dg.ConvexProblem(H, model, HOLLOW)) for model in (barrier, scaled))
    np.testing.assert_allclose(found.shift / weight, plain.shift, atol=1e-4)


def test_exact_commutation_survives_rounding_in_the_filter():
    shift = np.eye(5, k=-1) * [1, 0.5, 0.8, 0.3, 0]
    noise = 1e-16 * np.random.default_rng(0).normal(size=shift.shape)
    filter = np.linalg.inv(np.eye(5) - shift) + noise
    found = solve(dg.ConvexProblem(filter, lambda H, S: (cp.sum_squares(S), [H @ S == S @ H])))
    assert dg.TopologyProblem(filter, mu=1).residual(found) < 1e-16
    assert found.objective <= (shift**2).sum()


def test_nothing_fixing_the_scale_is_warned_of():
    with pytest.warns(UserWarning, match="S = 0"):
        found = solve(dg.ConvexProblem(H, hidden, HOLLOW))
    assert (found.status, found.objective, found.shift.any()) == (dg.Status.CONVERGED, 0, False)


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (3, dg.InputError, "function of H and S"),
        (lambda S: S, dg.InputError, "TypeError"),
        (lambda H, S: S, dg.InputError, "one real number"),
        (lambda H, S: None, dg.InputError, "not NoneType"),
        (lambda H, S: -cp.norm1(S), dg.InputError, "not convex"),
        (lambda H, S: (cp.norm1(S), [True]), dg.InputError, "CVXPY constraints"),
        (lambda H, S: cp.norm1(cp.Variable((6, 6))), dg.InputError, "does not use S"),
        (lambda H, S: cp.norm1(S - cp.Variable(boolean=True)), dg.InputError, "integer"),
        (lambda H, S: cp.Parameter(name="g", nonneg=True) * cp.norm1(S), dg.InputError, "no value"),
        (lambda H, S: -cp.sum(S), dg.InputError, "no minimum"),
        (lambda H, S: (0, [S >= -1, S <= 0.1]), dg.InfeasibleError, "and model constraint 1"),
        (lambda H, S: -cp.sum(cp.log(S)), dg.InfeasibleError, r"NoSelfLoops\(\) and a finite cost"),
    ],
)
def test_bad_models_are_named(model, error, message):
    with pytest.raises(error, match=message):
        solve(dg.ConvexProblem(H, model))


@pytest.mark.parametrize(
    ("penalty", "by_hand"),
    [
        (None, cp.norm1),
        (dg.WeightedL1(COSTS), lambda S: cp.norm1(cp.multiply(COSTS, S))),
        (dg.GroupL1("source"), lambda S: sum(cp.norm(S[:, j]) for j in range(6))),
        (dg.GroupL1("target"), lambda S: sum(cp.norm(S[i]) for i in range(6))),
    ],
)
def test_penalties_in_both_forms(penalty, by_hand):
    penalised = dg.TopologyProblem(H, mu=100, penalty=penalty)
    found = solve(penalised)
    model = dg.ConvexProblem(H, lambda H, S: by_hand(S) + 50 * cp.sum_squares(H @ S - S @ H))
    assert found.objective == pytest.approx(model.to_cvxpy()[0].solve("CLARABEL"), rel=1e-6)
    assert found.objective == pytest.approx(penalised.to_cvxpy()[0].solve("CLARABEL"), rel=1e-6)
    bounded = solve(dg.TopologyProblem(H, epsilon=penalised.residual(found), penalty=penalty))
    np.testing.assert_allclose(bounded.shift, found.shift, atol=1e-4)
    assert bounded.multiplier == pytest.approx(100, rel=1e-3)


def test_reweighting_starts_from_l1_and_never_climbs():
    plain = solve(dg.TopologyProblem(H, mu=100))
    once, often = (dg.TopologyProblem(H, mu=100, penalty=dg.ReweightedL1(k)) for k in (1, 5))
    np.testing.assert_allclose(solve(once).shift, plain.shift, atol=1e-9)
    found = solve(often)
    assert len(found.history) == 5
    assert (np.diff(found.history) < 1e-9).all()
    assert found.objective == often.objective(found) < often.objective(plain)
    with pytest.raises(dg.InputError, match="sequence"):
        often.to_cvxpy()


def test_costs_follow_labels():
    names = list("abcdef")
    table = pd.DataFrame(COSTS, names, names).iloc[::-1, [1, 0, 2, 3, 4, 5]]
    assert dg.WeightedL1(table).value(H, names) == pytest.approx((COSTS * np.abs(H)).sum())
    assert dg.WeightedL1({("a", "b"): 3}).value(H, names) == pytest.approx(
        np.abs(H).sum() + 2 * abs(H[1, 0])
    )


@pytest.mark.parametrize(
    "penalty",
    [
        lambda: "l1",
        lambda: dg.WeightedL1(-COSTS),
        lambda: dg.WeightedL1(COSTS * np.nan),
        lambda: dg.WeightedL1(np.ones((5, 5))),
        lambda: dg.WeightedL1(np.ones(6)),
        lambda: dg.GroupL1("column"),
        lambda: dg.ReweightedL1(0),
    ],
)
def test_bad_penalties_are_refused(penalty):
    with pytest.raises(dg.InputError):
        dg.TopologyProblem(H, mu=1, penalty=penalty())


@pytest.mark.parametrize("factor", [1, 1e-8])
def test_a_price_is_the_slope_of_the_optimum(factor):
    def solved(cap):
        rule = dg.Custom(lambda S: factor * cp.sum(S, axis=1) <= factor * cap)
        rules = [*dg.adjacency(), rule, dg.WeightBounds(high=50)]
        return solve(dg.TopologyProblem(H, mu=1e3, constraints=rules))

    prices = solved(0.4).prices
    assert list(prices["binds"]) == [True, True, True, True, False]
    slope = (solved(0.3999).objective - solved(0.4001).objective) / 2e-4
    assert prices["dual"][3] * factor == pytest.approx(slope, rel=1e-4)
    assert prices["duals"][3][0].shape == (6,)
    assert prices["dual"][4] == 0


def test_a_fixed_weight_has_a_price_too():
    def solved(weight):
        rules = [*dg.adjacency(), dg.KnownEdges({(1, 2): weight})]
        return solve(dg.TopologyProblem(H, mu=1e3, constraints=rules))

    slope = (solved(0.6999).objective - solved(0.7001).objective) / 2e-4
    assert solved(0.7).prices["duals"][3][0].item() == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("cost", [1e10, 1e15])
def test_a_prohibitive_cost_acts_as_a_forbidden_edge(cost):
    edge = tuple(map(int, np.argwhere(TRUTH.shift.T)[-1]))
    found = solve(dg.TopologyProblem(H, mu=100, penalty=dg.WeightedL1({edge: cost})))
    rules = [*dg.adjacency(), dg.ForbiddenEdges([edge])]
    forbidden = solve(dg.TopologyProblem(H, mu=100, constraints=rules))
    assert found.objective == pytest.approx(forbidden.objective, rel=1e-7)


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("dust", [1e-12, 1e-9, 1e-7])
def test_dust_outside_a_roots_domain_gains_nothing(own, dust):
    def model(H, S):
        R = cp.Variable(H.shape) if own else H @ S - S @ H
        cost = cp.norm1(S) + 50 * cp.sum_squares(R) - cp.sum(cp.sqrt(S))
        return cost, [H @ S - S @ H == R] * own

    problem = dg.ConvexProblem(H, model)
    found = solve(problem)
    assert problem.objective(found.shift - dust * np.eye(6)) == pytest.approx(found.objective)


def test_a_labelled_candidate_is_aligned():
    names = list("abcdef")
    table = pd.DataFrame(H, names, names)
    shift = pd.DataFrame(TRUTH.shift, names, names).iloc[::-1, ::-1]
    for problem in dg.TopologyProblem(table, mu=10), dg.ConvexProblem(table, entropic):
        assert problem.objective(shift) == problem.objective(TRUTH.shift)
        assert problem.violation(shift) == problem.violation(TRUTH.shift)
        with pytest.raises(dg.InputError, match="missing 'a'"):
            problem.objective(shift.rename(index={"a": "z"}, columns={"a": "z"}))


def test_a_model_that_changes_between_calls_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(dg.InputError, match="random"):
        dg.ConvexProblem(H, lambda H, S: cp.norm1(S - rng.random(H.shape)))
