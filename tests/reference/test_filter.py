import numpy as np
import pytest

import digraphid as dg
from digraphid import simulation
from digraphid.core._arrays import polar, symmetric_power
from digraphid.reference import solve

NOISY = simulation.experiment(4, 3, 1000, inputs="theorem1", seed=1)


def gradient_norm(problem, found):
    Y, X, U = problem.output_roots, problem.input_inverse_roots, found.rotations
    G = problem.weights[:, None, None] * Y @ (Y @ U @ X - found.filter) @ X
    return np.linalg.norm(G - U @ (U.mT @ G + G.mT @ U) / 2) / (found.filter**2).sum()


@pytest.mark.parametrize(("m", "inputs"), [(3, "generic"), (5, "generic"), (4, "theorem1")])
@pytest.mark.parametrize("n", range(2, 21))
def test_exact_covariances_give_the_filter(n, m, inputs):
    truth = simulation.experiment(n, m, inputs=inputs, filter=f"H{1 + n % 3}", seed=n)
    found = solve(dg.FilterProblem(truth.observations))
    assert simulation.filter_error(found.filter, truth.filter) < 1e-10
    assert found.status is dg.Status.CONVERGED
    assert np.trace(found.filter) >= 0


@pytest.mark.parametrize("solver", ["trust-regions", "steepest-descent"])
def test_both_solvers_reach_the_same_stationary_point(solver):
    rng = np.random.default_rng(0)
    bases = polar(rng.normal(size=(3, 4, 4)))
    observations = simulation.observe(
        np.eye(4) + np.eye(4, k=1) / 2, bases * [1, 2, 3, 4] @ bases.mT, 500
    )
    problem = dg.FilterProblem(observations, [1, 2, 3])
    found = solve(problem, solver)
    assert gradient_norm(problem, found) < 2e-5
    assert found.objective == pytest.approx(solve(problem).objective, rel=1e-6)
    assert found.objective == pytest.approx(problem.objective(found), rel=1e-12)
    assert problem.violation(found) < 1e-12
    assert found.history[0] > found.history[-1] == found.objective
    assert (np.diff(found.history) <= 1e-12 * found.objective).all()
    assert len(found.timeline) == len(found.history)


def test_steepest_descent_survives_a_gradient_of_zero():
    truth = simulation.experiment(4, 3)
    found = solve(dg.FilterProblem(truth.observations), "steepest-descent")
    assert simulation.filter_error(found.filter, truth.filter) < 1e-15


@pytest.mark.parametrize("gain", [1e-8, 1e8])
def test_units_change_nothing(gain):
    data = NOISY.observations
    scaled = dg.Observations.from_covariances(data.input_covs, gain**2 * data.output_covs)
    plain, found = solve(dg.FilterProblem(data)), solve(dg.FilterProblem(scaled, [1e-9] * 3))
    np.testing.assert_allclose(found.filter / gain, plain.filter, atol=1e-7)


def test_ill_conditioned_inputs():
    bases = polar(np.random.default_rng(0).normal(size=(3, 4, 4)))
    inputs = bases * np.geomspace(1e-7, 1, 4) @ bases.mT
    problem = dg.FilterProblem(simulation.observe(NOISY.filter, inputs, 10**6))
    found = solve(problem)
    assert simulation.filter_error(found.filter, NOISY.filter) < 1e-4
    assert problem.objective(found.filter) == pytest.approx(found.objective, rel=1e-6)


def test_proposition_1_any_rotation_fits_one_process():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 4))
    data = dg.Observations.from_samples([x @ NOISY.filter.T], inputs=[x], paired=True)
    cx, cy = data.input_covs[0], data.output_covs[0]
    other = symmetric_power(cy, 0.5) @ polar(rng.normal(size=(4, 4))) @ symmetric_power(cx, -0.5)
    np.testing.assert_allclose(other @ cx @ other.T, cy, atol=1e-10)
    assert simulation.filter_error(other, NOISY.filter) > 0.1
    found = solve(dg.FilterProblem(data), start="random")
    assert found.objective < 1e-20
    assert simulation.filter_error(found.filter, NOISY.filter) > 0.1


def test_lemma_1_two_processes_leave_every_choice_of_signs():
    truth = simulation.experiment(3, 2, seed=2)
    problem, (first, second) = dg.FilterProblem(truth.observations), truth.observations.input_covs
    root = symmetric_power(first, 0.5)
    basis = root @ np.linalg.eigh(root @ np.linalg.solve(second, root))[1]
    filters = []
    for signs in np.ndindex(2, 2, 2):
        start = dg.Solution(
            filter=truth.filter @ basis * (-1.0) ** np.array(signs) @ np.linalg.inv(basis)
        )
        found = solve(problem, start=start)
        assert found.objective < 1e-18
        filters.append(found.filter)
    assert sum(simulation.filter_error(H, truth.filter) < 1e-10 for H in filters) == 2
    assert len({H.round(6).tobytes() for H in filters}) == 4  # 2^3, up to the common sign


def test_a_random_start_depends_on_the_seed_alone():
    problem = dg.FilterProblem(simulation.experiment(3, 3, 1000, inputs="theorem1").observations)
    one, again, other = (solve(problem, start="random", seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(one.filter, again.filter)
    assert one.history[0] != other.history[0]


def test_a_solution_is_a_start():
    problem = dg.FilterProblem(NOISY.observations)
    assert solve(problem, start=solve(problem)).iterations == 0


@pytest.mark.parametrize("solver", ["trust-regions", "steepest-descent"])
@pytest.mark.parametrize(
    ("limit", "status"),
    [({"max_iterations": 1}, "iteration limit"), ({"time_limit": 1e-9}, "time limit")],
)
def test_an_interrupted_solve_says_so(solver, limit, status):
    with pytest.warns(dg.ConvergenceWarning, match=status):
        found = solve(dg.FilterProblem(NOISY.observations), solver, start="random", **limit)
    assert found.status is dg.Status(status)
    assert np.isfinite(found.filter).all()
