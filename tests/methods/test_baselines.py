import functools
import json

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg
from digraphid import simulation

infer = functools.partial(dg.infer, diagnose=False)
BASIC = [dg.Nonnegative(), dg.NoSelfLoops()]


def undirected(n=12, n_samples=None, *, seed=0, weighted=False, kind="H1", n_processes=3):
    upper = np.triu(simulation.erdos_renyi(n, 0.4, weighted=weighted, seed=seed), 1)
    shift = upper + upper.T
    made = simulation.experiment(n, n_processes, n_samples, shift=shift, filter=kind, seed=seed)
    return shift, made.filter, made.observations


def structural(n=12, n_samples=None, *, seed=0, weighted=False, sign=1, n_processes=3):
    shift = simulation.erdos_renyi(n, weighted=weighted, seed=seed)
    gains = np.random.default_rng(seed).uniform(0.5, 2, n)
    filter = np.linalg.inv(np.eye(n) - sign * 0.7 * shift / np.linalg.norm(shift, 2)) * gains
    inputs = simulation.input_covariances(n, n_processes, "diagonal", seed=seed)
    return shift, filter, simulation.observe(filter, inputs, n_samples, seed=seed)


MODELS = {"gfi": undirected, "titd": structural}
both = pytest.mark.parametrize("method", MODELS)


@both
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_exact_covariances_give_the_graph(method, weighted, seed):
    shift, filter, seen = MODELS[method](20, seed=seed, weighted=weighted, n_processes=2 + seed)
    graph = infer(seen, method)
    assert simulation.f_score(graph, shift) >= 0.95
    assert simulation.shift_error(graph.shift, shift) < 1e-8
    assert simulation.filter_error(graph.filter, filter) < 1e-8
    assert graph.status is dg.Status.CONVERGED
    assert graph.shift.max() == pytest.approx(1)


def test_titd_finds_a_graph_that_acts_with_a_negative_sign():
    shift, _, seen = structural(sign=-1)
    graph = infer(seen, "titd")
    assert simulation.f_score(graph, shift) == 1 and graph.parameters["scale"] == -1


@both
def test_many_samples_give_the_graph(method):
    shift, _, seen = MODELS[method](n_samples=10**7, n_processes=4)
    assert simulation.f_score(infer(seen, method), shift) >= 0.95


@both
def test_one_paired_process_is_enough(method):
    shift, filter, seen = MODELS[method]()
    x, y = simulation.samples(filter, seen.input_covs[:1], 200, noise=1e-3)
    graph = infer(dg.Observations.from_samples(y, inputs=x, paired=True), method)
    assert simulation.f_score(graph, shift) >= 0.95


@pytest.mark.slow
@both
def test_data_outside_the_model_give_an_admissible_graph_and_a_note(method):
    made = simulation.experiment(10, 3, 15)
    graph = dg.infer(made.observations, method)
    assert max(rule.violation(graph.shift) for rule in BASIC) < 1e-8 and len(graph.edges)
    assert simulation.f_score(graph, made.shift) < 0.8
    assert any(f"{method.upper()} assumes" in reason for reason in graph.diagnostics.reasons)
    assert np.array_equal(graph.shift, graph.shift.T) == (method == "gfi")


@both
def test_units_and_order_do_not_matter(method):
    seen = MODELS[method](8, 500)[2]
    order = np.random.default_rng(0).permutation(8)
    x, y = (1e8 * c[::-1][:, order][:, :, order] for c in (seen.input_covs, seen.output_covs))
    other = infer(dg.Observations.from_covariances(x, y, 500), method)
    np.testing.assert_allclose(other.shift, infer(seen, method).shift[order][:, order], atol=1e-3)


@both
@pytest.mark.parametrize(
    "rules",
    [
        dg.adjacency(),
        [dg.RowStochastic(), dg.NoSelfLoops()],
        [*BASIC, dg.TotalWeight(1e4)],
        [*BASIC, dg.KnownEdges({(0, 1): 0.3}), dg.ForbiddenEdges([(2, 3), (3, 4), (5, 0)])],
        [dg.NoSelfLoops(), dg.Symmetric(), dg.WeightBounds(0, 0.5)],
    ],
)
def test_constraints_hold(method, rules):
    graph = infer(MODELS[method](8, 1000)[2], method, rules)
    assert max(rule.violation(graph.shift) for rule in rules) < 1e-6 * graph.shift.max()


@both
def test_a_known_edge_sets_the_scale_of_the_whole_graph(method):
    shift, _, seen = MODELS[method]()
    target, source = np.argwhere(shift)[0].tolist()
    graph = infer(seen, method, [*BASIC, dg.KnownEdges({(source, target): 40})])
    np.testing.assert_allclose(graph.shift, 40 * shift, atol=1e-2)


@pytest.mark.parametrize(
    "rules", [[dg.Laplacian()], [*BASIC, dg.Custom(lambda S: [cp.max(S) <= 0.003])]]
)
def test_gfi_honours_what_titd_refuses_by_name(rules):
    seen = undirected(8, 1000)[2]
    assert rules[-1].violation(infer(seen, "gfi", rules).shift) < 1e-6
    with pytest.raises(dg.InputError, match=f"{type(rules[-1]).__name__}.*reference"):
        infer(seen, "titd", rules)


def test_gfi_cannot_give_a_one_way_edge():
    rules = [*BASIC, dg.KnownEdges({(0, 1): 1}), dg.ForbiddenEdges([(1, 0)])]
    with pytest.raises(dg.InfeasibleError, match="Symmetric"):
        infer(undirected(6)[2], "gfi", rules)


@both
def test_reported_parameters_give_the_same_graph(method):
    seen = MODELS[method](8, 1000)[2]
    graph = infer(seen, method)
    again = infer(seen, method, **json.loads(json.dumps(graph.parameters)))
    np.testing.assert_allclose(again.shift, graph.shift, atol=1e-6)


def test_overrides_take_effect():
    seen = undirected(8, 1000)[2]
    graph = infer(seen, "gfi")
    loose = infer(seen, "gfi", epsilon=30 * graph.parameters["epsilon"])
    assert (loose.shift > 1e-3).sum() < (graph.shift > 1e-3).sum()
    with pytest.raises(dg.InfeasibleError, match="smallest feasible epsilon"):
        infer(seen, "gfi", epsilon=0)
    with pytest.warns(dg.ConvergenceWarning):
        assert infer(seen, "titd", max_iterations=1).status is dg.Status.ITERATION_LIMIT
    with pytest.raises(dg.InputError, match="scale"):
        infer(seen, "titd", scale=0)


@both
def test_a_time_limit_still_gives_an_admissible_graph(method):
    with pytest.warns(dg.ConvergenceWarning):
        graph = infer(MODELS[method](8, 100)[2], method, time_limit=1e-9)
    assert graph.status is dg.Status.TIME_LIMIT
    assert max(rule.violation(graph.shift) for rule in BASIC) < 1e-6
