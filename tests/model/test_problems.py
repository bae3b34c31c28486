import pickle

import numpy as np
import pandas as pd
import pytest

import digraphid as dg

H = np.array([[0.0, 2.0], [1.0, 0.0]])
S = np.array([[0.0, 1.0], [1.0, 0.0]])  # HS - SH = diag(1, -1)
EYES = np.array([np.eye(2)] * 2)
DATA = dg.Observations.from_covariances(EYES, [np.eye(2), 9 * np.eye(2)])


def test_topology_scores_by_hand():
    assert dg.TopologyProblem(H, mu=3).objective(S) == 5
    bounded = dg.TopologyProblem(H, epsilon=0.5)
    assert (bounded.objective(dg.Solution(shift=S)), bounded.residual(S)) == (2, 2)
    assert bounded.violation(S) == pytest.approx((2**0.5 - 0.5**0.5) / 2)
    assert dg.TopologyProblem(H, epsilon=2).violation(S) == 0
    assert dg.TopologyProblem(H, mu=1).violation(3 * S) == 2


def test_a_large_diagonal_costs_the_residual_no_digits():
    problem = dg.TopologyProblem(H + 1e15 * np.eye(2), mu=1)
    assert problem.residual(0.1 * S) == pytest.approx(0.02, rel=1e-12)


def test_filter_scores_by_hand():
    problem = dg.FilterProblem(DATA, [3, 1])  # the two processes ask for U and 3 U
    assert problem.objective(dg.Solution(filter=np.eye(2), rotations=EYES)) == pytest.approx(4)
    assert problem.objective(EYES) == pytest.approx(3)  # at their weighted mean, 1.5 I
    assert problem.objective(1.5 * S) == pytest.approx(3)
    assert problem.violation(2 * EYES) == 3


def test_a_bare_filter_is_scored_at_its_best_rotations():
    problem = dg.FilterProblem(dg.simulation.experiment(4, 3, 1000, seed=2).observations)
    found = dg.reference.solve(problem)
    assert problem.objective(-found.filter) == pytest.approx(found.objective, rel=1e-8)


def test_joint_scores_by_hand():
    problem = dg.JointProblem(DATA, lam=10, mu=3)
    point = dg.Solution(shift=S, filter=H, rotations=EYES)
    assert problem.objective(point) == pytest.approx(2 + 10 * (7 + 23) / 2 + 3)
    assert problem.violation(point) == 0
    assert problem.violation(dg.Solution(shift=S, filter=H, rotations=2 * EYES)) == 3


def test_a_labelled_filter_is_aligned_and_names_the_nodes():
    table = pd.DataFrame(H, ["a", "b"], ["a", "b"]).iloc[::-1]
    problem = dg.TopologyProblem(table, mu=1, constraints=[dg.KnownEdges({("b", "a"): 2})])
    np.testing.assert_array_equal(problem.filter, H)
    assert problem.violation(H) == 0


def test_problems_are_immutable_copies_that_can_be_pickled():
    mine = H.copy()
    problem = dg.TopologyProblem(mine, mu=3)
    mine[:] = 0
    assert pickle.loads(pickle.dumps(problem)).objective(S) == 5
    with pytest.raises(AttributeError):
        problem.mu = 1
    with pytest.raises(ValueError, match="read-only"):
        problem.filter[0] = 0
    assert pickle.loads(pickle.dumps(dg.InfeasibleError("no", 2.0))).smallest_epsilon == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dg.TopologyProblem(H), "either epsilon"),
        (lambda: dg.TopologyProblem(H, mu=1, epsilon=1), "not both"),
        (lambda: dg.TopologyProblem(H, mu=0), "mu must be positive"),
        (lambda: dg.TopologyProblem(H, epsilon=np.inf), "finite"),
        (lambda: dg.TopologyProblem(H[:1], mu=1), "square"),
        (lambda: dg.TopologyProblem(H * np.nan, mu=1), "NaN"),
        (lambda: dg.TopologyProblem([[1]], mu=1), "two nodes"),
        (lambda: dg.TopologyProblem(H, mu=1).objective(np.eye(3)), "2 x 2"),
        (lambda: dg.FilterProblem(EYES), "Expected Observations"),
        (lambda: dg.FilterProblem(DATA, [1, 0]), "2 positive numbers"),
        (lambda: dg.FilterProblem(DATA).objective(dg.Solution()), "neither"),
        (lambda: dg.JointProblem(DATA, lam=-1, mu=1), "lam"),
        (lambda: dg.JointProblem(DATA, lam=1, mu=1).objective(S), "Solution"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(dg.InputError, match=message):
        make()
