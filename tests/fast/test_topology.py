import tracemalloc

import numpy as np
import pytest

import digraphid as dg
from digraphid.fast import _face
from digraphid.fast._commutator import Commutator
from digraphid.fast._gap import penalised
from digraphid.fast._multipliers import multiplier_points
from digraphid.fast._penalised import points
from digraphid.geometry import Projector
from digraphid.model._constraints import built_in_region

SETS = {
    "adjacency": dg.adjacency(),
    "signed": [dg.NoSelfLoops(), dg.ColumnSum(0)],
    "doubly stochastic": [dg.NoSelfLoops(), dg.RowStochastic(), dg.ColumnStochastic()],
    "undirected Laplacian": [dg.Laplacian(trace=3), dg.Symmetric()],
    "signed and bounded": [dg.NoSelfLoops(), dg.TotalWeight(1), dg.WeightBounds(-0.02, 0.08)],
    "one known edge": [dg.NoSelfLoops(), dg.KnownEdges({(0, 1): 0.5})],
}


def filter_of(n=8, noise=1e-2, seed=3):
    filter = dg.simulation.graph_filter(dg.simulation.erdos_renyi(n, 0.4, seed=seed), (1, 0.5, 0.2))
    return filter / np.linalg.norm(filter, 2) + noise * np.random.default_rng(seed).normal(
        size=(n, n)
    )


def least_epsilon(filter, constraints=None):
    with pytest.raises(dg.InfeasibleError, match="Raise epsilon") as caught:
        dg.fast.solve(dg.TopologyProblem(filter, epsilon=0, constraints=constraints))
    return caught.value.smallest_epsilon


def assert_agrees(problem, found):
    assert found.status is dg.Status.CONVERGED
    assert problem.violation(found) < 1e-8
    assert found.objective == pytest.approx(problem.objective(found), rel=1e-9)
    assert found.objective == pytest.approx(dg.reference.solve(problem).objective, rel=1e-6)


@pytest.mark.parametrize("factorised", [True, False])
@pytest.mark.parametrize("name", SETS)
def test_both_forms_agree_with_clarabel(name, factorised, monkeypatch):
    if not factorised:
        monkeypatch.setattr(_face, "MOST_ENTRIES", 0)
    filter, rules = filter_of(), SETS[name]
    for form in {"mu": 1e4}, {"epsilon": 1.2 * least_epsilon(filter, rules)}:
        problem = dg.TopologyProblem(filter, constraints=rules, **form)
        assert_agrees(problem, dg.fast.solve(problem))


@pytest.mark.parametrize("name", SETS)
def test_the_multiplier_method_converges_alone_under_a_valid_bound(name):
    problem = dg.TopologyProblem(filter_of(), mu=1e5, constraints=SETS[name])
    optimum = dg.reference.solve(problem).objective
    region = Projector(built_in_region(problem.constraints, problem.labels))
    scaled = penalised(Commutator(problem.filter), region, problem.mu)
    for point in multiplier_points(scaled, next(points(scaled, np.zeros((8, 8))))):
        assert point.objective * (1 - point.gap) <= optimum * (1 + 1e-7)
        if point.gap < 1e-7:
            break
    assert point.objective == pytest.approx(optimum, rel=1e-6)


def test_the_multiplier_gives_the_same_shift():
    filter = filter_of()
    found = dg.fast.solve(dg.TopologyProblem(filter, epsilon=1.3 * least_epsilon(filter)))
    again = dg.fast.solve(dg.TopologyProblem(filter, mu=found.multiplier))
    np.testing.assert_allclose(again.shift, found.shift, atol=1e-4)


def test_a_slack_bound_has_no_multiplier():
    found = dg.fast.solve(dg.TopologyProblem(filter_of(), epsilon=100))
    assert (found.objective, found.multiplier) == (pytest.approx(1), 0)


def test_smallest_epsilon_is_the_threshold():
    filter = filter_of()
    least = least_epsilon(filter)
    problem = dg.TopologyProblem(filter, epsilon=least)
    assert problem.violation(dg.fast.solve(problem)) < 1e-9
    for solve in dg.fast.solve, dg.reference.solve:
        with pytest.raises(dg.InfeasibleError) as caught:
            solve(dg.TopologyProblem(filter, epsilon=0.999 * least))
        assert caught.value.smallest_epsilon == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("form", [{"epsilon": 0}, {"epsilon": 1e-20}, {"mu": 1e13}], ids=str)
def test_an_exact_filter_gives_the_graph(form):
    shift = dg.simulation.erdos_renyi(8, 0.4, seed=3)
    found = dg.fast.solve(dg.TopologyProblem(filter_of(noise=0), **form))
    np.testing.assert_allclose(found.shift, shift / shift[:, 0].sum(), atol=1e-6)


@pytest.mark.parametrize(("gain", "total"), [(1e-8, 1), (1e8, 1), (1, 1e-6), (1, 1e6)])
def test_units_do_not_matter(gain, total):
    plain = dg.fast.solve(dg.TopologyProblem(filter_of(), mu=1e4))
    rules = [dg.Nonnegative(), dg.NoSelfLoops(), dg.ColumnSum(0, total)]
    problem = dg.TopologyProblem(gain * filter_of(), mu=1e4 / gain**2 / total, constraints=rules)
    np.testing.assert_allclose(dg.fast.solve(problem).shift / total, plain.shift, atol=1e-6)


@pytest.mark.parametrize("variant", ["tuned", "paper"])
@pytest.mark.parametrize("filter", [np.eye(4), np.zeros((4, 4))])
def test_a_filter_that_commutes_with_everything(filter, variant):
    assert dg.fast.solve(dg.TopologyProblem(filter, mu=1), variant).objective == pytest.approx(1)


@pytest.mark.parametrize("form", [{"epsilon": 0}, {"mu": 1}], ids=str)
def test_a_set_without_a_scale_gives_zero(form):
    problem = dg.TopologyProblem(filter_of(), constraints=[dg.Nonnegative()], **form)
    with pytest.warns(UserWarning, match="nothing fixes the scale"):
        assert not dg.fast.solve(problem).shift.any()


def test_no_matrix_of_n_to_the_fourth_entries_is_formed():
    truth = dg.simulation.experiment(60, 3, 10**6, filter="H3")
    problem = dg.JointProblem(truth.observations, lam=1e3, mu=1e3)
    tracemalloc.start()
    with pytest.warns(dg.ConvergenceWarning):
        dg.fast.solve(problem, max_iterations=1, tolerance=1e-5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 60**4 / 2
