import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import expm

import digraphid as dg
from digraphid import simulation as sim
from digraphid.checking import catalogue

CONVEX = catalogue(["topology", "l1", "weighted-l1", "group-l1"])
TIES = {"total-weight", "row-stochastic", "column-stochastic", "laplacian", "ties"}


def filter_problem(n=6, m=4, samples=10**4, seed=1, **options):
    return dg.FilterProblem(sim.experiment(n, m, samples, seed=seed, **options).observations)


def exact_problem(n, density, seed, **options):
    shift = sim.erdos_renyi(n, density, seed=seed)
    problem = dg.TopologyProblem(sim.graph_filter(shift, [1, 0.7, 0.4]), epsilon=0, **options)
    return problem, shift / shift[:, 0].sum()


@pytest.mark.parametrize("name", catalogue("filter"))
def test_the_catalogues_filters_are_proved(name):
    problem = catalogue("filter")[name]
    answer = dg.reference.solve(problem)
    proof = dg.certify(problem, answer)
    assert proof.optimal is True
    assert proof.unique is ("ties" not in name)
    assert proof.lower_bound == pytest.approx(answer.objective, rel=1e-6, abs=1e-20)


def test_a_filter_of_the_papers_size_is_proved_from_any_of_its_arrays():
    problem = filter_problem(20, seed=2, filter="H3")
    answer = dg.fast.solve(problem)
    for given in -answer.filter, answer.rotations:
        proof = dg.certify(problem, given)
        assert (bool(proof), proof.unique, proof.rival) == (True, True, None)
    assert "Proved globally optimal" in str(proof)
    assert list(proof.ranges.columns) == ["source", "target", "low", "high"]


def test_a_poor_minimum_is_exposed_whatever_it_says_of_itself():
    problem = filter_problem()
    poor = dg.fast.solve(problem, start="random")
    proof = dg.certify(problem, replace(poor, objective=0.0))
    assert (proof.optimal, bool(proof)) == (False, False)
    assert proof.objective == pytest.approx(poor.objective)
    assert problem.objective(proof.rival) < poor.objective / 100
    assert "proof.rival is a global optimum" in str(proof)
    assert dg.certify(problem, proof.rival).optimal is True


@pytest.mark.parametrize(("gap", "optimal"), [(3e-7, True), (3e-6, False)])
def test_the_tolerance_is_where_a_proof_ends(gap, optimal):
    problem, turns = filter_problem(), np.random.default_rng(0).normal(size=(4, 6, 6))
    best = dg.fast.solve(problem, tolerance=1e-12)

    def turned(size):
        return best.rotations @ expm(size * (turns - turns.mT))

    rise = problem.objective(turned(1e-6)) / best.objective - 1
    assert dg.certify(problem, turned(1e-6 * np.sqrt(gap / rise))).optimal is optimal


def test_rotations_that_are_not_orthogonal_are_infeasible():
    problem = filter_problem()
    proof = dg.certify(problem, 0.999 * dg.fast.solve(problem).rotations)
    assert proof.optimal is False
    assert "orthogonality" in str(proof)


@pytest.mark.slow
def test_two_noisy_processes_get_a_bound_and_no_proof():
    problem = filter_problem(m=2, seed=0)
    first = dg.certify(problem, dg.fast.solve(problem))
    proof = dg.certify(problem, first.rival) if first.rival else first
    assert (proof.optimal, proof.unique) == (None, None)
    assert 0.9 * proof.objective < proof.lower_bound < proof.objective
    assert "Undecided" in str(proof)


def test_two_exact_processes_tie():
    problem = filter_problem(m=2, samples=None)
    answer = dg.fast.solve(problem)
    proof = dg.certify(problem, answer)
    assert (proof.optimal, proof.unique) == (True, False)
    assert problem.objective(proof.rival) < 1e-18
    assert min(np.abs(proof.rival.filter - s * answer.filter).max() for s in (1, -1)) > 0.1


@pytest.mark.slow
def test_barely_enough_samples_prove_nothing_false():
    problem = filter_problem(6, 3, 7)
    starts = [dg.fast.solve(problem, start="random", seed=seed) for seed in range(5)]
    proof = dg.certify(problem, starts[0])
    assert 0 <= proof.lower_bound <= min(one.objective for one in starts)


def test_no_time_leaves_an_answer_undecided():
    problem = filter_problem()
    proof = dg.certify(problem, dg.fast.solve(problem), time_limit=1e-9)
    assert (proof.optimal, proof.lower_bound) == (None, 0)
    assert "The time ran out" in str(proof)


@pytest.mark.parametrize("name", list(CONVEX)[::3])
def test_a_convex_optimum_is_proved_and_its_ties_are_known(name):
    problem = CONVEX[name]
    proof = dg.certify(problem, dg.fast.solve(problem))
    assert proof.optimal is True
    assert proof.unique is (problem.mu is not None or TIES.isdisjoint(name.split("/")))
    assert (proof.rival is None) == proof.unique


def test_the_truth_ties_with_another_graph():
    problem, truth = exact_problem(8, 0.2, 9, labels=list("abcdefgh"))
    solution, proof = dg.reference.solve(problem), dg.certify(problem, truth)
    assert (solution.unique, proof.optimal, proof.unique) == (False, True, False)
    assert "many optima" in repr(solution)
    assert "not unique" in str(proof)
    assert proof.ranges[["source", "target"]].to_numpy().tolist() == [["c", "a"], ["c", "e"]]
    assert np.allclose(proof.ranges[["low", "high"]], [[0, 1], [0, 1]], atol=1e-9)
    assert problem.objective(proof.rival) == pytest.approx(13)
    assert problem.violation(proof.rival) < 1e-9
    assert np.abs(proof.rival.shift - truth).max() == pytest.approx(1)
    assert pickle.loads(pickle.dumps(solution)).unique is False
    assert len(pickle.loads(pickle.dumps(dg.certify(problem, truth))).ranges) == 2


def test_exact_recovery_is_optimal_and_unique():
    problem, truth = exact_problem(10, 0.3, 5)
    proof, solution = dg.certify(problem, truth), dg.reference.solve(problem)
    assert (proof.optimal, proof.unique, proof.rival, len(proof.ranges)) == (True, True, None, 0)
    assert solution.unique is True
    assert "optima" not in repr(solution)
    assert dg.fast.solve(problem).unique is None


def test_ranges_within_a_ball_are_those_that_cvxpy_finds():
    problem = CONVEX["topology/constrained/total-weight/noisy"]
    ranges = dg.certify(problem, dg.fast.solve(problem)).ranges
    programme, S = problem.to_cvxpy()  # every admissible shift has the same l1 norm
    for row in ranges.iloc[::7].itertuples():
        ends = [
            cp.Problem(aim(S[row.target, row.source]), programme.constraints).solve(cp.CLARABEL)
            for aim in (cp.Minimize, cp.Maximize)
        ]
        assert [row.low, row.high] == pytest.approx(ends, abs=1e-6)


def test_an_edge_that_is_free_and_commutes_has_no_upper_end():
    shift = np.array([[0, 0, 0], [1.0, 0, 0], [0, 1, 0]])
    rules = [dg.Nonnegative(), dg.NoSelfLoops(), dg.KnownEdges({(0, 1): 1})]
    penalty = dg.WeightedL1({(0, 2): 0})
    problem = dg.TopologyProblem(np.eye(3) + shift, epsilon=0, constraints=rules, penalty=penalty)
    proof = dg.certify(problem, shift)
    assert proof.ranges.to_numpy().tolist() == [[0, 2, 0, np.inf]]
    assert "1,000 times" in str(proof)


@pytest.mark.parametrize(("seed", "least"), [(1, 1.1091183), (2, 1.0009936), (4, 1.0102110)])
def test_uneven_units_hide_no_equation(seed, least):
    units = np.geomspace(1, 1e5, 6)
    H = units[:, None] * (np.eye(6) + sim.erdos_renyi(6, 0.4, seed=seed)) / units
    problem = dg.TopologyProblem(H, epsilon=0)
    solution = dg.reference.solve(problem)
    assert solution.objective == pytest.approx(least, rel=1e-7)
    assert dg.certify(problem, solution).optimal is True
    cheap = dg.fast.solve(dg.TopologyProblem(H, epsilon=1e-8), tolerance=1e-3)
    assert problem.violation(cheap) < 1e-6
    assert "below the bound" in " ".join(str(dg.certify(problem, cheap)).split())


def test_worse_and_infeasible_shifts_are_refuted():
    problem = CONVEX["topology/penalised/adjacency/noisy"]
    best = dg.reference.solve(problem)
    worse = dg.fast.solve(dg.TopologyProblem(problem.filter, mu=problem.mu / 2))
    for answer, words in (worse, "that of proof.rival"), (0.9 * best.shift, "ColumnSum"):
        proof = dg.certify(problem, answer)
        assert proof.optimal is False
        assert words in str(proof)
        assert proof.rival.objective == pytest.approx(best.objective)


def test_an_infeasible_problem_has_no_optimal_answer():
    rules = [*dg.adjacency(), dg.WeightBounds(0, 0.1)]
    proof = dg.certify(dg.TopologyProblem(np.eye(3), mu=1, constraints=rules), np.eye(3))
    assert (proof.optimal, proof.lower_bound, proof.rival) == (False, np.inf, None)


def test_a_penalty_that_is_not_convex_is_never_proved():
    problem = catalogue("reweighted-l1")["topology/penalised/adjacency/noisy/reweighted-l1"]
    solution = dg.reference.solve(problem)
    assert (dg.certify(problem, solution).optimal, solution.unique) == (None, None)


def hidden_nodes(H, S):
    K = cp.Variable(H.shape, name="K")
    return cp.norm1(S) + 5 * cp.normNuc(K), [H @ S - S @ H == K]


def entropy(H, S):
    return cp.norm1(S) - 0.1 * cp.sum(cp.entr(S)) + 50 * cp.sum_squares(H @ S - S @ H)


def few_senders(H, S):
    return cp.sum(cp.norm(S, 2, axis=0)), [cp.sum(S) == 4]


@pytest.mark.parametrize(
    ("model", "unique"), [(hidden_nodes, True), (entropy, True), (few_senders, False)]
)
def test_a_users_model_is_proved(model, unique):
    problem = dg.ConvexProblem(CONVEX["topology/penalised/adjacency/noisy"].filter, model)
    programme, S = problem.to_cvxpy()
    programme.solve(cp.CLARABEL)
    proof = dg.certify(problem, S.value)
    assert (proof.optimal, proof.unique) == (True, unique)
    assert proof.lower_bound == pytest.approx(programme.value, rel=1e-6)
    if not unique:
        assert problem.objective(proof.rival) == pytest.approx(programme.value, rel=1e-6)
    uniform = (1 - np.eye(6)) * [0.2, *[0.1, 0.2, 0.1, 0.1, 0.1]]
    uniform[1, 0], uniform[2, 0] = 0.1, 0.3
    assert dg.certify(problem, uniform).optimal is False


def test_a_joint_answer_is_proved_block_by_block_and_no_further():
    problem = dg.JointProblem(filter_problem().observations, lam=100, mu=100)
    answer = dg.fast.solve(problem)
    proof = dg.certify(problem, answer)
    assert (proof.optimal, proof.unique) == (None, None)
    assert {name: block.optimal for name, block in proof.blocks.items()} == {
        "shift": True,
        "filter": True,
    }
    assert 1 <= proof.lower_bound < answer.objective
    assert "For this filter, the shift is proved optimal" in str(proof)
    moved = dg.certify(problem, replace(answer, filter=1.001 * answer.filter))
    assert (moved.optimal, moved.blocks["filter"].optimal) == (False, False)
    assert problem.objective(moved.rival) == pytest.approx(answer.objective)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(3), np.eye(3)), "certify takes a FilterProblem"),
        ((dg.TopologyProblem(np.eye(3), mu=1), None), "is None"),
        ((dg.TopologyProblem(np.eye(3), mu=1), np.eye(4)), "must be 3 x 3"),
        ((dg.TopologyProblem(np.eye(3), mu=1), np.full((3, 3), np.nan)), "NaN"),
        ((dg.TopologyProblem(np.eye(3), mu=1), np.eye(3), 0.5), "at most 0.01"),
        ((dg.TopologyProblem(np.eye(3), mu=1), np.eye(3), 1e-6, -1), "time_limit"),
        ((filter_problem(), np.eye(4)), "6 x 6"),
        ((filter_problem(), np.full((6, 6), 1e200)), "diverged"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(dg.InputError, match=message):
        dg.certify(*arguments)
