import numpy as np
import pytest

import digraphid as dg


def observations(n=5, m=4, samples=10**4, seed=1):
    return dg.simulation.experiment(n, m, samples, filter="H3", seed=seed).observations


@pytest.mark.parametrize(("seed", "weights"), [(1, None), (2, [1, 0.2, 3, 1])])
def test_the_filter_reaches_the_trust_region_objective(seed, weights):
    problem = dg.FilterProblem(observations(seed=seed), weights)
    found = dg.fast.solve(problem)
    assert found.objective == pytest.approx(dg.reference.solve(problem).objective, rel=1e-6)
    assert found.objective == pytest.approx(problem.objective(found), rel=1e-9)
    assert problem.violation(found) < 1e-12
    assert np.trace(found.filter) >= 0


def test_exact_covariances_give_the_filter():
    truth = dg.simulation.experiment(20, 4)
    found = dg.fast.solve(dg.FilterProblem(truth.observations))
    assert dg.simulation.filter_error(found.filter, truth.filter) < 1e-16


@pytest.mark.parametrize("seed", [0, 9, 12])
def test_ill_conditioned_inputs_do_not_lead_to_a_bad_minimum(seed):
    truth = dg.simulation.experiment(20, 4, 300, seed=seed)
    problem = dg.FilterProblem(truth.observations)
    from_truth = dg.fast.solve(problem, start=dg.Solution(filter=truth.filter))
    assert dg.fast.solve(problem).objective == pytest.approx(from_truth.objective, rel=1e-6)


@pytest.mark.parametrize(
    "rules",
    [None, [dg.Laplacian(trace=5)], [dg.NoSelfLoops(), dg.ColumnSum(0), dg.Symmetric()]],
    ids=["adjacency", "Laplacian", "signed and symmetric"],
)
def test_no_block_can_improve_on_the_joint_answer(rules):
    problem = dg.JointProblem(observations(), lam=300, mu=100, constraints=rules)
    found = dg.fast.solve(problem)
    assert problem.violation(found) < 1e-10
    assert found.objective == pytest.approx(problem.objective(found), rel=1e-9)
    assert np.diff(found.history).max() <= 1e-7 * found.objective
    polished = dg.reference.solve(problem, start=found)
    assert polished.objective == pytest.approx(found.objective, rel=1e-6)


def mixed(data, on_inputs, on_outputs):
    xs, ys = on_inputs @ data.input_covs @ on_inputs.T, on_outputs @ data.output_covs @ on_outputs.T
    return dg.FilterProblem(dg.Observations.from_covariances(xs, ys))


SAME, SCALED = np.eye(5), np.diag([1, 1, 1e5, 1, 1])
ECHO = np.vstack([SAME[0], SAME[0] + 1e-4 * SAME[1], SAME[2:]])  # two nearly parallel rows


@pytest.mark.parametrize(
    "maps",
    [(SAME, SCALED), (SCALED, SAME), (SCALED, SCALED), (SAME, ECHO), (ECHO, SAME)],
    ids=["scaled output", "scaled input", "scaled node", "parallel outputs", "parallel inputs"],
)
def test_the_filter_is_a_minimum_however_stiff_the_problem(maps):
    problem = mixed(observations(), *maps)
    found = dg.fast.solve(problem)
    polished = dg.reference.solve(problem, start=found)
    assert found.status is dg.Status.CONVERGED
    assert problem.objective(found) == pytest.approx(polished.objective, rel=1e-7)


def test_a_stiff_filter_that_is_cut_short_says_so():
    problem = mixed(observations(), SAME, SCALED)
    best = dg.fast.solve(problem)
    with pytest.warns(dg.ConvergenceWarning):
        early = dg.fast.solve(problem, max_iterations=best.iterations // 2)
    assert early.objective > best.objective


def test_the_joint_solver_leaves_a_saddle():
    inputs = np.random.default_rng(3).uniform(1, 4, size=(3, 3, 1)) * np.eye(3)
    swap = np.eye(3)[[1, 0, 2]]
    data = dg.Observations.from_covariances(inputs, swap @ inputs @ swap.T)
    rules = [dg.Custom(lambda S: [np.diag([0, 0, 1.0]) == S])]  # commutes with the swap and with I
    problem = dg.JointProblem(data, lam=10, mu=1, constraints=rules)
    found = dg.fast.solve(problem, start=dg.Solution(filter=np.eye(3)))
    assert found.history[0] > 1.1
    assert found.objective == pytest.approx(1, abs=1e-7)
