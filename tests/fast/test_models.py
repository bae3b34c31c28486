"""Penalties and affine priors, against plain CVXPY."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg
from digraphid.fast import _face
from digraphid.fast._commutator import Commutator
from digraphid.fast._gap import penalised
from digraphid.fast._multipliers import multiplier_points
from digraphid.fast._penalised import gradient_points, points
from digraphid.model import projector

# Clarabel may stop just short of its own 1e-8, which is still well within what is compared here.
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

N = 7
LABELS = tuple(range(N))
TRUTH = dg.simulation.experiment(N, 3, 10**4, seed=1)
H = dg.spectral_filter(TRUTH.observations)
H = H / np.linalg.norm(H, 2)
COSTS = np.random.default_rng(0).uniform(0.2, 2, (N, N))
PENALTIES = {
    "l1": dg.WeightedL1(1),
    "weighted": dg.WeightedL1(COSTS),
    "partly free": dg.WeightedL1(COSTS * (COSTS > 0.8)),
    "free": dg.WeightedL1(0),
    "columns": dg.GroupL1(),
    "rows": dg.GroupL1("target"),
}
SETS = {
    "adjacency": dg.adjacency(),
    "signed": [dg.NoSelfLoops(), dg.ColumnSum(0)],
    "boxed": [dg.NoSelfLoops(), dg.TotalWeight(1), dg.WeightBounds(-0.01, 0.06)],
    "undirected": [dg.Laplacian(trace=3), dg.Symmetric()],
    "degrees": [*dg.adjacency(), dg.DegreeBounds(0.3, 0.7)],
    "balanced": [*dg.adjacency(), dg.BalancedFlow()],
    "nearly undirected": [*dg.adjacency(), dg.Custom(lambda S: S <= S.T + 0.02)],
}


def optimum(problem):
    S = cp.Variable(problem.filter.shape)
    rules = [form for rule in problem.constraints for form in rule.to_cvxpy(S, problem.labels)]
    cost = problem.penalty.to_cvxpy(S, problem.labels)
    residual = problem.filter @ S - S @ problem.filter
    if problem.mu is None:
        rules.append(cp.norm(residual / problem.epsilon**0.5, "fro") <= 1)
    else:
        cost += cp.sum_squares((problem.mu / 2) ** 0.5 * residual)
    return cp.Problem(cp.Minimize(cost), rules).solve("CLARABEL")


def assert_optimal(problem, found):
    assert found.status is dg.Status.CONVERGED
    assert problem.violation(found) < 1e-9
    assert found.objective == pytest.approx(problem.objective(found), rel=1e-9)
    assert found.objective == pytest.approx(optimum(problem), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("rules", SETS)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_penalty_on_every_set_in_both_forms(penalty, rules):
    model = {"constraints": SETS[rules], "penalty": PENALTIES[penalty]}
    problem = dg.TopologyProblem(H, mu=1e3, **model)
    found = dg.fast.solve(problem)
    assert_optimal(problem, found)
    bounded = dg.TopologyProblem(H, epsilon=1.1 * problem.residual(found), **model)
    assert_optimal(bounded, dg.fast.solve(bounded))


@pytest.mark.parametrize("factorised", [True, False])
@pytest.mark.parametrize("rules", ["boxed", "degrees"])
@pytest.mark.parametrize("penalty", ["partly free", "columns"])
def test_no_bound_along_the_way_passes_the_optimum(penalty, rules, factorised, monkeypatch):
    if not factorised:
        monkeypatch.setattr(_face, "MOST_ENTRIES", 0)
    problem = dg.TopologyProblem(H, mu=1e4, constraints=SETS[rules], penalty=PENALTIES[penalty])
    region = projector(problem.constraints, LABELS).under(problem.penalty._norm(LABELS))
    scaled, best = penalised(Commutator(H), region, problem.mu), optimum(problem)
    start = np.zeros((N, N))
    for path in points(scaled, start), multiplier_points(scaled, next(points(scaled, start))):
        for point in path:
            assert point.objective * (1 - point.gap) <= best * (1 + 1e-7)
            if point.gap < 1e-7:
                break
        assert point.gap < 1e-7


@pytest.mark.parametrize("rules", ["balanced", "undirected"])
def test_the_preconditioner_inverts_the_normal_operator_on_a_face(rules):
    commutator, region = Commutator(H), projector(SETS[rules], LABELS)
    face = _face.Face(region, region(np.ones((N, N)) * (1 if rules == "balanced" else -1)))
    conditions, chosen = commutator.conditions(region), np.flatnonzero(face.held)
    conditions.within(chosen[::2])  # so that the rest are added to these
    move = face.project(np.random.default_rng(0).normal(size=(N, N)))
    found = conditions.within(chosen)(commutator.normal(move))
    assert np.abs(move).max() > 0.5
    np.testing.assert_allclose(found, move, atol=0.02)


def test_a_dense_answer_at_large_mu_is_certified():
    filter = dg.spectral_filter(dg.simulation.experiment(26, 4, 10**6, seed=0).observations)
    rules = [*dg.adjacency(), dg.DegreeBounds(high=1)]
    problem = dg.TopologyProblem(filter / np.linalg.norm(filter, 2), mu=1e6, constraints=rules)
    assert_optimal(problem, dg.fast.solve(problem))


@pytest.mark.parametrize("form", [{"mu": 300}, {"epsilon": 0.01}], ids=str)
def test_each_round_of_reweighting_is_a_weighted_problem(form):
    last = dg.fast.solve(dg.TopologyProblem(H, **form))
    for rounds in 1, 2, 3:
        penalty = dg.ReweightedL1(rounds)
        problem = dg.TopologyProblem(H, penalty=penalty, **form)
        found = dg.fast.solve(problem)
        assert found.objective == pytest.approx(problem.objective(found), rel=1e-9)
        convex = penalty._round(last.shift if rounds > 1 else None)
        step = dg.TopologyProblem(H, penalty=convex, **form)
        assert step.objective(found) == pytest.approx(optimum(step), rel=1e-6)
        assert rounds == 1 or found.objective < problem.objective(last)
        last = found


@pytest.mark.parametrize("rules", ["adjacency", "balanced"])
@pytest.mark.parametrize("penalty", [*list(PENALTIES.values())[2::2], dg.ReweightedL1(2)], ids=repr)
def test_the_joint_problem_ends_at_the_best_shift_for_its_filter(penalty, rules):
    model = {"mu": 100, "constraints": SETS[rules], "penalty": penalty}
    problem = dg.JointProblem(TRUTH.observations, lam=100, **model)
    found = dg.fast.solve(problem)
    assert found.objective == pytest.approx(problem.objective(found), rel=1e-9)
    if penalty.rounds > 1:
        first = dg.JointProblem(TRUTH.observations, lam=100, mu=100, constraints=SETS[rules])
        model["penalty"] = penalty._round(dg.fast.solve(first).shift)
    block = dg.TopologyProblem(found.filter, **model)
    assert block.objective(found) == pytest.approx(optimum(block), rel=1e-6)


@pytest.mark.parametrize("penalty", ["partly free", "columns"])
def test_the_printed_algorithms_honour_the_model(penalty):
    model = {"mu": 10, "constraints": SETS["degrees"], "penalty": PENALTIES[penalty]}
    problem = dg.TopologyProblem(H, **model)
    assert_optimal(problem, dg.fast.solve(problem, "paper"))
    joint = dg.JointProblem(TRUTH.observations, lam=10, **model)
    found = dg.fast.solve(joint, "paper", tolerance=1e-2)
    assert found.objective == pytest.approx(joint.objective(found), rel=1e-9)
    assert joint.violation(found) < 1e-9


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_redundant_rows_and_idle_bounds_change_nothing(scale):
    plain = dg.fast.solve(dg.TopologyProblem(H, mu=1e3, constraints=SETS["degrees"]))
    rules = [
        *dg.adjacency(),
        dg.Custom(
            lambda S: [scale * S.sum(axis=1) <= scale * 0.7, S.sum(axis=1) / scale >= 0.3 / scale]
        ),
        dg.Custom(lambda S: [S.sum() <= 0.7 * N, S[:2].sum() <= 1.4, S[:, 0].sum() == 1]),
        dg.WeightBounds(-1e12, 1e12),
        dg.DegreeBounds(high=1e12, by="source"),
    ]
    costs = dg.WeightedL1(scale)
    found = dg.fast.solve(dg.TopologyProblem(H, mu=1e3 * scale, constraints=rules, penalty=costs))
    np.testing.assert_allclose(found.shift, plain.shift, atol=1e-6)


def test_free_edges_do_not_make_a_bound_look_infeasible():
    costs = np.ones((N, N))
    costs[:, 0] = 0
    with pytest.raises(dg.InfeasibleError) as caught:
        dg.fast.solve(dg.TopologyProblem(H, epsilon=0))
    least = caught.value.smallest_epsilon
    problem = dg.TopologyProblem(H, epsilon=1.1 * least, penalty=dg.WeightedL1(costs))
    assert_optimal(problem, dg.fast.solve(problem))
    with pytest.raises(dg.InfeasibleError) as caught:
        dg.fast.solve(dg.TopologyProblem(H, epsilon=0.9 * least, penalty=dg.WeightedL1(costs)))
    assert caught.value.smallest_epsilon == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("huge", [1, 1e12])
@pytest.mark.parametrize(
    ("extra", "blamed"),
    [
        ([dg.ColumnSum(0, 2)], [2, 3]),
        ([dg.ColumnSum(0, 1 + 1e-8)], [2, 3]),
        ([dg.Custom(lambda S: 1e-9 * S[:, :2].sum() <= 5e-10)], [0, 2, 3]),
        ([dg.BalancedFlow([0]), dg.DegreeBounds(high=0.5, nodes=[0])], [2, 3, 4]),
    ],
)
def test_a_contradiction_is_found_on_its_own_scale_and_blamed_on_few(extra, blamed, huge):
    rules = [*dg.adjacency(), *extra, dg.KnownEdges({(3, 4): huge})]
    with pytest.raises(dg.InfeasibleError, match="contradict") as caught:
        dg.fast.solve(dg.TopologyProblem(H, mu=1e3, constraints=rules))
    assert caught.value.conflict == tuple(rules[k] for k in blamed)
    assert "KnownEdges" not in str(caught.value)


def test_a_huge_known_edge_leaves_small_sums_exact():
    small = [dg.ColumnSum(0), dg.DegreeBounds(0.2, 0.3, nodes=[1, 2])]
    rules = [dg.Nonnegative(), dg.NoSelfLoops(), *small, dg.KnownEdges({(3, 4): 1e12})]
    found = dg.fast.solve(dg.TopologyProblem(H, mu=1e3, constraints=rules))
    assert max(rule.violation(found.shift) for rule in small) < 1e-9


def test_rough_gradient_steps_still_descend_among_many_rows():
    filter = dg.spectral_filter(dg.simulation.experiment(20, 4, 10**4, seed=0).observations)
    rules = [dg.NoSelfLoops(), dg.ColumnSum(0), dg.Custom(lambda S: S <= S.T), dg.DegreeBounds(0)]
    region = projector(rules, tuple(range(20)))
    scaled = penalised(Commutator(filter / np.linalg.norm(filter, 2)), region, 10)
    path = list(itertools.islice(gradient_points(scaled, region(np.eye(20))), 4))
    assert all(point.admissible for point in path)
    assert path[-1].gap < 1e-3
