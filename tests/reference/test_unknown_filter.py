"""Users' models in the filter and joint problems, several graphs, and the paper's own statement."""

import cvxpy as cp
import numpy as np
import pymanopt
import pytest

import digraphid as dg
from digraphid import simulation as sim
from digraphid.reference import _paper

DATA = sim.experiment(6, 4, 1000, filter="H3", seed=1).observations
WEIGHTS = [1, 2, 0.5, 1]
solve = dg.reference.solve


def papers(mu):
    return lambda H, S: cp.norm1(S) + mu / 2 * cp.sum_squares(H @ S - S @ H)


def hidden_nodes(H, S):
    K = cp.Variable(H.shape, name="K")
    return cp.norm1(S) + 5 * cp.normNuc(K), [H @ S - S @ H == K]


@pytest.mark.parametrize(
    ("family", "samples", "lam", "mu"),
    [("H3", 1000, 100, 100), ("H1", 10**4, 10, 1000), ("H2", None, 100, 100)],
)
def test_the_papers_joint_problem_as_a_model_has_the_same_answer(family, samples, lam, mu):
    data = sim.experiment(6, 4, samples, filter=family, seed=1).observations
    built_in = dg.fast.solve(dg.JointProblem(data, lam=lam, mu=mu, weights=WEIGHTS))
    modelled = solve(dg.JointProblem(data, lam=lam, weights=WEIGHTS, model=papers(mu)))
    assert modelled.objective == pytest.approx(built_in.objective, rel=1e-7)
    np.testing.assert_allclose(modelled.shift, built_in.shift, atol=1e-4)
    np.testing.assert_allclose(modelled.filter, built_in.filter, atol=1e-4)
    assert "local" in str(modelled)


def test_weights_count_in_every_joint_solver():
    problem = dg.JointProblem(DATA, lam=100, mu=100, weights=WEIGHTS)
    answer, plain = solve(problem), solve(dg.JointProblem(DATA, lam=100, mu=100))
    fit = dg.FilterProblem(DATA, WEIGHTS).objective(answer)
    sparse = dg.TopologyProblem(answer.filter, mu=100).objective(answer.shift)
    assert answer.objective == pytest.approx(100 * fit + sparse)
    assert problem.objective(plain) > 1.001 * answer.objective
    assert dg.fast.solve(problem).objective == pytest.approx(answer.objective, rel=1e-7)
    printed = dg.fast.solve(problem, "paper", start=answer, tolerance=1e-4)
    assert printed.objective == pytest.approx(answer.objective, rel=1e-7)


@pytest.mark.slow
def test_descent_passes_a_kink_at_which_alternation_stops():
    def in_turn(H, S):
        assert isinstance(H, cp.Constant) or isinstance(S, cp.Constant)
        return kinked(H, S)

    def kinked(H, S):
        return cp.norm1(S) + 20 * cp.norm(H @ S - S @ H, "fro")

    stuck, through = (solve(dg.JointProblem(DATA, lam=30, model=m)) for m in (in_turn, kinked))
    assert through.objective < 0.999 * stuck.objective


def test_a_bound_that_the_first_filter_cannot_meet_is_reached():
    def bounded(H, S):
        return cp.norm1(S), [cp.norm(H @ S - S @ H, "fro") <= 0.003]

    with pytest.raises(dg.InfeasibleError):
        solve(dg.ConvexProblem(dg.spectral_filter(DATA), bounded))
    answer = solve(dg.JointProblem(DATA, lam=100, model=bounded))
    H, S = answer.filter, answer.shift
    assert np.linalg.norm(H @ S - S @ H) == pytest.approx(0.003, rel=1e-5)


@pytest.mark.slow
def test_a_models_variables_come_back_and_conditions_on_one_block_hold():
    def capped(H, S):
        cost, rules = hidden_nodes(H, S)
        return cost, [*rules, S <= 0.25, H >= 0]

    problem = dg.JointProblem(DATA, lam=100, model=capped)
    answer = solve(problem)
    H, S = answer.filter, answer.shift
    np.testing.assert_allclose(answer.variables["K"], H @ S - S @ H, atol=1e-7)
    assert S.max() == pytest.approx(0.25) and H.min() > -1e-8 and problem.violation(answer) < 1e-7
    assert problem.violation(dg.Solution(shift=S, filter=H - 0.1)) >= 0.099


@pytest.mark.parametrize("sign", [1, -1])
def test_a_filter_model_binds_and_chooses_the_sign(sign):
    problem = dg.FilterProblem(DATA, filter_model=lambda H: [sign * H >= 0])
    answer, free = solve(problem), solve(dg.FilterProblem(DATA))
    clipped = dg.FilterProblem(DATA).objective(np.maximum(free.filter, 0))
    assert (sign * answer.filter).min() > -1e-9
    assert free.objective < answer.objective < clipped
    assert problem.violation(sign * free.filter) == pytest.approx(-free.filter.min())


def test_a_filter_models_cost_is_not_multiplied_by_lam():
    problem = dg.JointProblem(DATA, lam=100, mu=10, filter_model=lambda H: cp.sum_squares(H))
    answer, plain = solve(problem), dg.JointProblem(DATA, lam=100, mu=10)
    assert answer.objective == pytest.approx(plain.objective(answer) + (answer.filter**2).sum())
    assert answer.objective < problem.objective(solve(plain))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"model": lambda H, S: cp.norm1(S) - cp.sum_squares(H)},
            r"not convex in H.*term -\(?sum_squares\(H\)",
        ),
        ({"model": lambda H, S: cp.sum_squares(H @ H @ S)}, r"not convex in H.*H @ H @ S"),
        ({"model": lambda H, S: cp.norm1(H) + cp.norm1(S @ S)}, r"not convex in S.*S @ S"),
        ({"model": lambda H, S: (cp.norm1(S), [cp.norm1(H) >= 1])}, "not convex in H"),
        ({"model": lambda H, S: cp.norm1(S) + cp.lambda_max(H @ H.T + S)}, "not symmetric"),
        ({"model": lambda H, S: cp.norm1(S) * float(H.value.max())}, "not NumPy's"),
        ({"model": lambda H, S: cp.norm1(H)}, "does not use S"),
        ({"model": hidden_nodes, "mu": 1}, "takes the place of mu"),
        ({"model": hidden_nodes, "penalty": dg.GroupL1()}, "takes the place of penalty"),
        ({}, "Give mu"),
        ({"mu": 1, "filter_model": lambda H: cp.sum(cp.sqrt(H))}, "filter model's cost is not"),
        ({"mu": 1, "filter_model": lambda H: [cp.lambda_max(H) <= 9]}, "not symmetric"),
        ({"mu": 1, "filter_model": 3}, "must be a function"),
    ],
)
def test_a_model_that_cannot_be_solved_is_refused_with_its_term(options, message):
    with pytest.raises(dg.InputError, match=message):
        dg.JointProblem(DATA, lam=1, **options)


def test_the_fast_solvers_refuse_a_model_and_an_empty_set_is_proved_so():
    problem = dg.FilterProblem(DATA, filter_model=lambda H: [H >= 1, H <= 0])
    with pytest.raises(dg.InputError, match=r"dg\.reference\.solve"):
        dg.fast.solve(problem)
    with pytest.raises(dg.InfeasibleError):
        solve(problem)


def test_several_graphs_are_solved_apart_unless_the_model_joins_them():
    filters = [dg.spectral_filter(DATA), dg.spectral_filter(DATA).T]

    def two(H, S, tie=0):
        return sum(map(papers(100), H, S)) + tie * cp.norm1(S[0] - S[1])

    problem = dg.ConvexProblem(filters, two)
    apart = [dg.fast.solve(dg.TopologyProblem(H, mu=100)) for H in filters]
    np.testing.assert_allclose(solve(problem).shift, [one.shift for one in apart], atol=1e-6)
    assert problem.objective([one.shift for one in apart]) == pytest.approx(
        solve(problem).objective
    )
    assert problem.violation([apart[0].shift, 2 * apart[1].shift]) == pytest.approx(1)
    joined = solve(dg.ConvexProblem(filters, lambda H, S: two(H, S, 1e3))).shift
    np.testing.assert_allclose(joined[0], joined[1], atol=1e-8)
    with pytest.raises(dg.InputError, match="2 graphs"):
        problem.objective(apart[0].shift)
    with pytest.raises(dg.InputError, match="same nodes"):
        dg.ConvexProblem([np.eye(3), np.eye(4)], two)


def test_the_papers_statements_are_solved_by_their_libraries_as_they_stand():
    fit = dg.FilterProblem(DATA)
    best, w = solve(fit), fit.weights[:, None, None]
    stated = _paper.filter_problem(fit.output_roots, fit.input_inverse_roots, w)
    optimiser = pymanopt.optimizers.TrustRegions(verbosity=0, min_gradient_norm=1e-7)
    near = dg.fast.solve(fit, tolerance=0.1).rotations
    assert optimiser.run(stated, initial_point=near).cost == pytest.approx(best.objective)
    for state, form in (_paper.penalised_problem, "mu"), (_paper.constrained_problem, "epsilon"):
        S, problem = cp.Variable((6, 6)), dg.TopologyProblem(best.filter, **{form: 0.5})
        stated = state(best.filter, S, cp.norm1(S), 0.5)
        rules = [*stated.constraints, S >= 0, cp.diag(S) == 0, cp.sum(S[:, 0]) == 1]
        value = cp.Problem(stated.objective, rules).solve(cp.CLARABEL)
        assert value == pytest.approx(dg.fast.solve(problem).objective)
        assert value == pytest.approx(problem.to_cvxpy()[0].solve(cp.CLARABEL))


def test_the_reference_borrows_nothing_from_the_fast_solvers(monkeypatch):
    monkeypatch.setattr(dg.fast, "solve", None)
    monkeypatch.setattr(dg.fast, "Stages", None)
    for options in {}, {"model": papers(100)}:
        assert dg.infer(DATA, "reference", diagnose=False, **options).support.any()


def test_the_least_epsilon_is_feasible_and_no_smaller_one_is():
    H = dg.spectral_filter(DATA)
    least = dg.TopologyProblem(H, mu=1).least_epsilon()
    assert dg.fast.solve(dg.TopologyProblem(H, epsilon=1.001 * least)).shift.any()
    assert solve(dg.TopologyProblem(H, epsilon=least)).shift.any()
    with pytest.raises(dg.InfeasibleError):
        solve(dg.TopologyProblem(H, epsilon=0.999 * least))
    assert dg.TopologyProblem(sim.experiment(6, seed=1).filter, mu=1).least_epsilon() == 0
