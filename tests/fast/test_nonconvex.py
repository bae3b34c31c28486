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
