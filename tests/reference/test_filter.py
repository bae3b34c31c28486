import warnings
from itertools import product

import autograd.numpy as anp
import numpy as np
import pytest

import digraphid as dg
from digraphid import simulation
from digraphid.core import Clock
from digraphid.core._arrays import polar, symmetric_power
from digraphid.model import Chart, best_rotation
from digraphid.reference import solve
from digraphid.reference._landscape import Landscape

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


def in_other_units(data, inputs, outputs):
    """The observations, with node 1's inputs and outputs multiplied by these factors."""
    x, y = (np.where(np.arange(data.n_nodes) == 1, factor, 1.0) for factor in (inputs, outputs))
    return dg.Observations.from_covariances(
        data.input_covs * np.outer(x, x), data.output_covs * np.outer(y, y)
    )


def gain_of_the_fast_solver(problem, found):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.ConvergenceWarning)
        further = dg.fast.solve(problem, start=found, tolerance=1e-11, max_iterations=30)
    return 1 - further.objective / found.objective


@pytest.mark.parametrize("units", [(1, 1e5), (1, 1e-5), (1e5, 1), (1e-5, 1), (1e5, 1e5)])
@pytest.mark.parametrize("seed", [1, 2])
def test_one_node_in_other_units(units, seed):
    data = simulation.experiment(5, 4, 10**4, seed=seed).observations
    problem = dg.FilterProblem(in_other_units(data, *units))
    assert gain_of_the_fast_solver(problem, solve(problem)) < 1e-8


def test_a_gentle_slope_along_a_stiff_valley_is_not_converged():
    data = simulation.experiment(5, 4, 10**4, seed=1).observations
    problem = dg.FilterProblem(in_other_units(data, 1e5, 1e5))
    best = solve(problem)
    for steps in (1, best.iterations // 8, best.iterations // 4):
        with pytest.warns(dg.ConvergenceWarning):
            early = solve(problem, max_iterations=steps)
        assert early.objective > best.objective


@pytest.mark.parametrize("weights", [[1e12, 1, 1], [1, 1, 1e-12], [1e-9, 1, 1e9]])
def test_extreme_weights(weights):
    problem = dg.FilterProblem(NOISY.observations, weights)
    found = solve(problem)
    assert gain_of_the_fast_solver(problem, found) < 1e-8
    assert dg.fast.solve(problem).objective == pytest.approx(found.objective, rel=1e-6, abs=0)


def swap(n):
    """Diagonal inputs, and a filter that swaps two nodes. The identity is then a saddle."""
    inputs = np.random.default_rng(n).uniform(1, 4, size=(3, n, 1)) * np.eye(n)
    H = np.eye(n)[[1, 0, *range(2, n)]]
    return dg.FilterProblem(dg.Observations.from_covariances(inputs, H @ inputs @ H.T))


@pytest.mark.parametrize(
    ("solver", "n"), [*product(["trust-regions", "fast"], [2, 3, 6]), ("steepest-descent", 2)]
)
def test_a_saddle_is_left(solver, n):
    problem, start = swap(n), dg.Solution(filter=np.eye(n))
    if solver == "fast":
        found = dg.fast.solve(problem, start=start)
    else:
        found = solve(problem, solver, start=start)
    assert found.history[0] > 1e-3
    assert found.objective < 1e-20


def test_a_valley_of_equal_minima_is_converged():
    inputs = np.array([1.0, 2.0, 3.0])[:, None, None] * np.eye(3)
    outputs = simulation.observe(np.eye(3) + np.eye(3, k=1), inputs, 100).output_covs
    problem = dg.FilterProblem(dg.Observations.from_covariances(inputs, outputs))
    found = solve(problem)  # turning every U_m alike changes nothing
    assert found.objective > 1e-4
    assert gain_of_the_fast_solver(problem, found) < 1e-8


def test_the_hessian_is_the_second_derivative_along_a_move():
    rng = np.random.default_rng(0)
    Y, X, H = rng.normal(size=(3, 2, 4, 4))
    U = polar(rng.normal(size=(2, 4, 4)))

    def cost(rotations):
        return anp.sum((Y @ rotations @ X - H) ** 2) / 2

    here = Landscape(cost, Y, X).at(U)
    step, h = here.chart.probe(), 1e-5
    ahead, behind = cost(here.chart.moved(h * step)), cost(here.chart.moved(-h * step))
    assert (ahead - behind) / (2 * h) == pytest.approx(np.vdot(here.gradient, step), rel=1e-4)
    bend = (ahead + behind - 2 * cost(U)) / h**2
    assert bend == pytest.approx(np.vdot(step, here.hessian(step)), rel=1e-4)
    np.testing.assert_allclose(here.gauss_newton(step), step, atol=1e-9)


@pytest.mark.parametrize("signs", [[-1, -1, 1, 1], [-1, -1, -1, -1]], ids=["saddle", "maximum"])
def test_the_best_rotation_is_no_saddle(signs):
    Y, X = np.diag([1.0, 2, 3, 4]), np.diag([1.0, 1.1, 1.2, 1.3])
    found = best_rotation(Y @ X, Y, X, np.diag(np.array(signs, dtype=float)))
    np.testing.assert_allclose(found, np.eye(4), atol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_rotation_is_stationary_however_poor_the_fit(seed):
    problem = dg.FilterProblem(simulation.experiment(6, 3, 100, seed=seed).observations)
    Y, X = problem.output_roots[0], problem.input_inverse_roots[0]
    H = np.random.default_rng(seed).normal(size=(6, 6))
    U = best_rotation(H, Y, X)
    misfit = Y @ U @ X - H
    slope = Chart(U, Y, X).components(Y @ misfit @ X)
    assert np.linalg.norm(slope) < 1e-8 * np.linalg.norm(misfit)
    np.testing.assert_array_equal(best_rotation(H, Y, X, np.eye(6), Clock(1e-9)), np.eye(6))
