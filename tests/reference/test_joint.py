from dataclasses import replace

import numpy as np
import pytest

import digraphid as dg
from digraphid.checking import catalogue
from digraphid.reference import _joint, solve

PROBLEM = catalogue("joint")["joint/adjacency/noisy"]


@pytest.fixture(scope="module")
def found():
    return solve(PROBLEM)


def test_the_objective_never_rises(found):
    assert found.status is dg.Status.CONVERGED
    assert len(found.history) > 3
    assert (np.diff(found.history) < 0).all()
    assert found.objective == pytest.approx(PROBLEM.objective(found), rel=1e-12)


def test_the_answer_is_critical_in_all_three_blocks(found):
    H, S, U, lam, mu = found.filter, found.shift, found.rotations, PROBLEM.lam, PROBLEM.mu
    Y, X = PROBLEM.filter_problem.output_roots, PROBLEM.filter_problem.input_inverse_roots
    R, misfits = H @ S - S @ H, H - Y @ U @ X
    turns = U.mT @ Y @ misfits @ X
    assert abs(turns - turns.mT).max() < 1e-7
    assert abs(misfits.sum(axis=0) + mu / lam * (R @ S.T - S.T @ R)).max() < 1e-6
    np.testing.assert_allclose(S, solve(dg.TopologyProblem(H, mu=mu)).shift, atol=1e-7)
    assert PROBLEM.violation(found) < 1e-9


def test_it_improves_on_the_open_loop(found):
    first = solve(PROBLEM.filter_problem)
    shift = solve(dg.TopologyProblem(first.filter, mu=PROBLEM.mu)).shift
    open_loop = dg.Solution(shift=shift, filter=first.filter, rotations=first.rotations)
    assert found.objective < 0.99 * PROBLEM.objective(open_loop)


def test_scs_confirms_the_answer(found):
    assert solve(PROBLEM, "scs", start=found).objective == pytest.approx(found.objective, rel=1e-7)


def test_a_custom_constraint_is_honoured():
    data = catalogue("tiny")["joint/adjacency/tiny"].observations
    rules = [*dg.adjacency(), dg.Custom(lambda S: [S[0, 1] <= 0.2])]
    found = solve(dg.JointProblem(data, lam=300, mu=100, constraints=rules))
    assert found.shift[0, 1] == pytest.approx(0.2, abs=1e-8)


@pytest.mark.parametrize(
    ("limit", "status"),
    [({"max_iterations": 2}, "iteration limit"), ({"time_limit": 1e-9}, "time limit")],
)
def test_an_interrupted_solve_says_so(limit, status):
    with pytest.warns(dg.ConvergenceWarning, match=status):
        found = solve(PROBLEM, start="random", **limit)
    assert found.status is dg.Status(status)
    assert PROBLEM.violation(found) < 1e-8


def test_contradictory_constraints_are_reported():
    rules = [dg.Nonnegative(), dg.TotalWeight(-1)]
    with pytest.raises(dg.InfeasibleError):
        solve(dg.JointProblem(PROBLEM.observations, lam=1, mu=1, constraints=rules))


def test_a_saddle_of_the_filter_and_rotations_together_is_left():
    inputs = np.random.default_rng(3).uniform(1, 4, size=(3, 3, 1)) * np.eye(3)
    H = np.eye(3)[[1, 0, 2]]
    data = dg.Observations.from_covariances(inputs, H @ inputs @ H.T)
    rules = [dg.Custom(lambda S: [np.diag([0, 0, 1.0]) == S])]  # commutes with H and with I
    problem = dg.JointProblem(data, lam=10, mu=1, constraints=rules)
    found = solve(problem, start=dg.Solution(filter=np.eye(3)))
    assert found.history[0] > 1.1
    assert found.objective == pytest.approx(1, abs=1e-7)


def test_nothing_iterates_once_the_time_is_up(monkeypatch):
    def forbidden(*arguments):
        pytest.fail("A search began after the time limit.")

    monkeypatch.setattr("digraphid.model._procrustes.newton_search", forbidden)
    monkeypatch.setattr(_joint, "filter_block", forbidden)
    problem = dg.JointProblem(PROBLEM.observations, lam=1e-3, mu=1e6, penalty=dg.ReweightedL1())
    with pytest.warns(dg.ConvergenceWarning, match="time limit"):
        found = solve(problem, time_limit=1e-9)
    assert found.objective == problem.objective(found)


def with_penalty(penalty):
    data = catalogue("tiny")["joint/adjacency/tiny"].observations
    return dg.JointProblem(data, lam=300, mu=100, penalty=penalty)


def test_an_unknown_block_makes_the_status_unknown(monkeypatch):
    def lost(problem, run):
        return dg.Solution(shift=np.zeros_like(problem.filter), status=dg.Status.UNKNOWN)

    monkeypatch.setattr(_joint, "solve_topology", lost)
    with pytest.warns(dg.ConvergenceWarning, match="unknown"):
        assert solve(with_penalty(dg.ReweightedL1())).status is dg.Status.UNKNOWN


def test_a_trial_with_an_unknown_block_is_never_kept(monkeypatch):
    exact, calls = _joint.solve_topology, []

    def lost_once(problem, run):
        calls.append(problem)
        block = exact(problem, run)
        lost = replace(block, shift=0 * block.shift, objective=0.0, status=dg.Status.UNKNOWN)
        return lost if len(calls) == 2 else block

    monkeypatch.setattr(_joint, "solve_topology", lost_once)
    problem = with_penalty(None)
    assert problem.violation(solve(problem)) < 1e-8


@pytest.mark.parametrize(
    "penalty",
    [dg.WeightedL1({(0, 1): 5.0, (1, 0): 0.1}), dg.GroupL1(), dg.ReweightedL1(rounds=3)],
    ids=["weighted", "group", "reweighted"],
)
def test_a_penalty_is_honoured(penalty, found):
    problem = dg.JointProblem(PROBLEM.observations, lam=PROBLEM.lam, mu=PROBLEM.mu, penalty=penalty)
    own = solve(problem)
    assert own.objective == own.history[-1] == problem.objective(own)
    assert own.objective < problem.objective(found) * (1 - 1e-6)
    assert own.objective == pytest.approx(dg.fast.solve(problem).objective, rel=1e-6)


def test_the_prices_are_those_of_the_last_shift_block(found):
    block = solve(dg.TopologyProblem(found.filter, mu=PROBLEM.mu))
    np.testing.assert_allclose(found.prices["dual"], block.prices["dual"], rtol=1e-4, atol=1e-6)


def test_constraints_that_keep_the_shift_from_following_the_filter():
    data = dg.simulation.experiment(4, 4, 10**4, seed=2).observations
    rules = [dg.NoSelfLoops(), dg.ColumnSum(0), dg.Symmetric()]
    problem = dg.JointProblem(data, lam=100, mu=1000, constraints=rules)
    found = solve(problem)
    assert dg.fast.solve(problem, start=found).objective > found.objective * (1 - 1e-8)
