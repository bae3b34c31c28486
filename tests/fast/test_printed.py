import itertools

import numpy as np
import pytest

import digraphid as dg
from digraphid.core._arrays import polar
from digraphid.fast._algorithm3 import algorithm3
from digraphid.geometry import Projector
from digraphid.model._constraints import built_in_region
from digraphid.spectral._start import starting_point

SHIFT = np.array([[0, 0.2, 0.9], [0.7, 0, 0], [0.3, 0.8, 0]])
FILTER = dg.simulation.graph_filter(SHIFT, (1, 0.6, 0.2))
BASES = polar(np.random.default_rng(0).normal(size=(3, 3, 3)))
OBSERVATIONS = dg.simulation.observe(FILTER, BASES * [0.4, 1, 2.5] @ BASES.mT, 500)
JOINT = dg.JointProblem(OBSERVATIONS, lam=30, mu=20)


@pytest.mark.parametrize(
    "problem",
    [
        dg.FilterProblem(OBSERVATIONS),
        dg.FilterProblem(OBSERVATIONS, [1, 2, 0.5]),
        dg.TopologyProblem(FILTER, mu=100),
        dg.TopologyProblem(FILTER, mu=100, constraints=[dg.NoSelfLoops(), dg.ColumnSum(1)]),
        JOINT,
    ],
    ids=repr,
)
@pytest.mark.slow
def test_the_printed_algorithms_agree_with_the_reference(problem):
    found = dg.fast.solve(problem, "paper")
    assert found.objective == pytest.approx(problem.objective(found), rel=1e-9)
    assert found.objective == pytest.approx(dg.reference.solve(problem).objective, rel=1e-6)
    assert problem.violation(found) < 1e-10


def test_a_step_of_algorithm_2_is_the_printed_formula():
    mu, H, S = 3.0, FILTER, np.random.default_rng(1).random((3, 3))
    gamma = 1 / (4 * mu * np.linalg.svd(H)[1][0] ** 2)
    D = S - gamma * mu * (H.T @ (H @ S - S @ H) - (H @ S - S @ H) @ H.T)
    expected = np.maximum(0, D - gamma) * (1 - np.eye(3))
    share = np.clip((1 + D[1, 0] - D[2, 0]) / 2, 0, 1)  # the simplex is a segment
    expected[1:, 0] = share, 1 - share
    with pytest.warns(dg.ConvergenceWarning):
        found = dg.fast.solve(
            dg.TopologyProblem(H, mu=mu), "paper", start=dg.Solution(shift=S), max_iterations=1
        )
    np.testing.assert_allclose(found.shift, expected, atol=1e-14)


@pytest.fixture(scope="module", params=["spectral", "random"])
def iterates(request):
    prox = Projector(built_in_region(JOINT.constraints, JOINT.labels))
    start = starting_point(JOINT.filter_problem, request.param, 0)
    steps = algorithm3(JOINT, prox, prox(np.ones((3, 3))), *start, epsilon=1e-9)
    return list(itertools.takewhile(lambda z: not z.done, itertools.islice(steps, 2000)))


def test_theorem_2_the_objective_never_rises(iterates):
    points = [dg.Solution(shift=z.shift, filter=z.filter, rotations=z.rotations) for z in iterates]
    values = np.array([JOINT.objective(point) for point in points])
    assert np.diff(values).max() <= 1e-13 * values[-1]
    assert values[-1] < 0.9 * values[0]


def test_theorem_2_the_steps_shrink_to_zero_and_have_finite_length(iterates):
    flat = np.array([np.concatenate([z.shift, z.filter, *z.rotations]).ravel() for z in iterates])
    steps = np.linalg.norm(np.diff(flat, axis=0), axis=1)
    assert steps[-1] < 1e-5 * steps[0]
    assert steps[len(steps) // 2 :].sum() < 0.05 * steps.sum()


def criticality(z):
    S, H, U = z.shift, z.filter, z.rotations
    Y, X = JOINT.filter_problem.output_roots, JOINT.filter_problem.input_inverse_roots
    block = dg.TopologyProblem(H, mu=JOINT.mu)
    R = H @ S - S @ H
    in_filter = JOINT.mu * (R @ S.T - S.T @ R) + JOINT.lam * (H - Y @ U @ X).sum(axis=0)
    turn = U.mT @ Y @ (Y @ U @ X - H) @ X
    in_shift = block.objective(S) - dg.reference.solve(block).objective
    return in_shift, np.abs(in_filter).max(), np.abs(turn - turn.mT).max()


def test_theorem_2_the_end_point_is_critical_in_all_three_blocks(iterates):
    assert min(criticality(iterates[0])) > 1e-3
    assert min(max(criticality(z)) for z in iterates[:-101:-25]) < 2e-5
    # Armijo's rule compares objectives, so it cannot see a gradient near the root of their
    # rounding. The last iterates wander at that level, up to 2.5e-5 on some machines.
    assert max(criticality(iterates[-1])) < 1e-4
