"""Problems on which a proof is most easily false: steep, flat, far away or degenerate."""

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg

EYE = np.eye(3)
PINNED = [*dg.adjacency(), dg.ForbiddenEdges([(0, 2)])]


def shift(**weights):
    """``s10=1`` sets S[1, 0]."""
    S = np.zeros((3, 3))
    for name, weight in weights.items():
        S[int(name[1]), int(name[2])] = weight
    return S


def but_one_edge(S):
    return 1 + cp.norm1(S[:, 2]) + cp.abs(S[2, 1])


@pytest.mark.parametrize("weight", [1e2, 1e4, 1e7])
def test_a_steep_penalty_does_not_widen_the_tolerance(weight):
    problem = dg.ConvexProblem(
        EYE,
        lambda H, S: cp.sum_squares(S) + weight * cp.abs(cp.sum(S[:, 0]) - 1),
        [dg.Nonnegative(), dg.NoSelfLoops()],
    )
    worse = shift(s10=0.502, s20=0.498)  # by 1.6e-5
    assert dg.certify(problem, worse).optimal is False
    assert not dg.crosscheck(lambda _: worse, problem).passed


def test_a_cost_that_is_huge_at_zero_does_not_widen_it_either():
    problem = dg.ConvexProblem(EYE, lambda H, S: but_one_edge(S) + cp.inv_pos(S[0, 1]), PINNED)
    assert dg.certify(problem, shift(s10=1, s01=100)).optimal is not True


@pytest.mark.slow
@pytest.mark.parametrize("cap", [5e10, np.inf])
def test_a_faint_slope_is_followed_as_far_as_it_goes(cap):
    def model(H, S):
        return but_one_edge(S) - 1e-11 * S[0, 1], [S[0, 1] <= cap]

    problem = dg.ConvexProblem(EYE, model, PINNED)
    near, far = (dg.certify(problem, shift(s10=1, s01=weight)) for weight in (0, 5e10))
    assert near.optimal is not True
    assert far.optimal is not False
    assert max(near.lower_bound, far.lower_bound) <= 0.5


@pytest.mark.slow
@pytest.mark.parametrize("link", [1e-7, 1e-9])
def test_a_free_edge_may_be_far_heavier_than_the_rest(link):
    costs = np.ones((3, 3)) + shift(s21=-1, s20=4)
    H = EYE + shift(s10=link, s21=1)
    problem = dg.TopologyProblem(H, mu=link**-2, penalty=dg.WeightedL1(costs))
    assert dg.certify(problem, shift(s10=1, s21=1 / link)).optimal is not False
    assert dg.certify(problem, shift(s20=1)).lower_bound <= 1


def test_ranges_on_a_semidefinite_face_are_whole():
    problem = dg.ConvexProblem(EYE, lambda H, S: cp.sigma_max(S))
    proof = dg.certify(problem, shift(s10=0.5, s20=0.5, s01=0.7))
    ranges = proof.ranges.set_index(["source", "target"])
    assert proof.optimal
    assert ranges.high.to_dict() == pytest.approx({(1, 0): 0.5**0.5, (2, 0): 0.5**0.5}, abs=1e-4)


def test_a_tie_along_a_ray_moves_only_its_own_weight():
    problem = dg.ConvexProblem(
        EYE, lambda H, S: 1 + cp.norm(S[:, 1]) - S[0, 1] + cp.norm(S[:, 2]) + S[2, 0]
    )
    assert dg.certify(problem, shift(s10=1)).ranges.to_numpy().tolist() == [[1, 0, 0, np.inf]]


def test_a_flat_minimum_is_no_tie_and_an_infimum_is_not_unique():
    flat = dg.ConvexProblem(EYE, lambda H, S: but_one_edge(S) + cp.power(S[0, 1] - 1, 4), PINNED)
    assert dg.reference.solve(flat).unique is not False
    endless = dg.ConvexProblem(EYE, lambda H, S: cp.sum(cp.exp(-S)))
    assert dg.reference.solve(endless).unique is not True


def test_a_heavy_known_edge_hides_no_tie():
    rules = [*dg.adjacency(), dg.KnownEdges({(1, 2): 1e6})]
    assert dg.reference.solve(dg.TopologyProblem(EYE, mu=1, constraints=rules)).unique is False


def test_an_optimum_of_zero_is_proved_to_an_absolute_margin_and_says_so():
    problem = dg.TopologyProblem(EYE, mu=1, constraints=[dg.Nonnegative()])
    assert "to within 1.0e-06" in str(dg.certify(problem, shift(s10=1e-7)))


@pytest.mark.parametrize("seed", range(12))
def test_inputs_that_determine_nothing_leave_every_rotation_optimal(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 3
    covariances = [np.eye(n) * power for power in rng.integers(1, 3, 2 + seed % 2)]
    problem = dg.FilterProblem(dg.Observations.from_covariances(covariances, covariances))
    proof = dg.certify(problem, np.linalg.qr(rng.normal(size=(n, n))).Q if seed else np.eye(n))
    assert (proof.optimal, proof.unique) == (True, False)


@pytest.mark.parametrize(("seed", "n", "family"), [(16, 15, "H1"), (33, 20, "H3")])
def test_exact_problems_of_the_papers_size_are_decided(seed, n, family):
    truth = dg.simulation.erdos_renyi(n, (2.5 if n == 15 else 1.5) / n, seed=seed)
    H = dg.simulation.experiment(n, shift=truth, filter=family, seed=seed).filter
    proof = dg.certify(dg.TopologyProblem(H, epsilon=0), truth / truth[:, 0].sum())
    assert None not in (proof.optimal, proof.unique)


def test_heavy_weights_hide_no_breach_of_the_anchor():
    heavy = shift(s10=1e-7, s21=1, s02=1)
    problem = dg.TopologyProblem(EYE + heavy, epsilon=0)
    assert dg.certify(problem, 1e7 * heavy * [0, 1, 1]).optimal is False


def test_a_cost_that_falls_without_end_has_no_optimum():
    cycle, rules = shift(s10=1, s21=1, s02=1), [dg.Nonnegative(), dg.NoSelfLoops()]
    problem = dg.ConvexProblem(EYE, lambda H, S: -cp.sum(cp.log(cp.sum(S, axis=1))), rules)
    assert dg.certify(problem, cycle).optimal is False


def test_a_transposed_answer_is_called_so_and_rounding_refutes_nothing():
    truth = dg.simulation.experiment(10, seed=1)
    problem, right = (
        dg.TopologyProblem(truth.filter, epsilon=0),
        truth.shift / truth.shift[:, 0].sum(),
    )
    assert "transposed" in str(dg.certify(problem, right.T))
    assert dg.certify(problem, right, tolerance=1e-14).optimal is not False
