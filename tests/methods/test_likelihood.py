"""The default method, through the public interface."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

import digraphid as dg

sim = dg.simulation
N = 10
SHIFT = np.maximum(sim.erdos_renyi(N, 0.22, seed=3), np.roll(np.eye(N), 1, axis=0))
TAPS = [1, 0.6, 0.2]
USUAL = [dg.Nonnegative(), dg.NoSelfLoops()]


def observed(shift=SHIFT, filter=TAPS, m=4, p=10**5, inputs="generic"):
    return sim.experiment(0, m, p, shift=shift, filter=filter, inputs=inputs).observations


def assert_recovered(graph, shift, error=1e-3):
    assert sim.f_score(graph, shift) >= 0.95
    assert sim.shift_error(graph.shift, shift) < error
    assert graph.status is dg.Status.CONVERGED


@pytest.mark.parametrize(
    ("filter", "family", "order"),
    [
        ([1, 0.3], "polynomial", 1),
        ([1, -0.8, 0.3], "polynomial", 2),
        ([0.5, 0, 1], "polynomial", 2),
        ([1, 0.5, -0.3, 0.1], "polynomial", 3),
        ("H2", "inverse", 1),
    ],
)
def test_it_finds_the_family_the_order_and_the_taps(filter, family, order):
    graph = dg.infer(observed(filter=filter))
    assert_recovered(graph, SHIFT)
    assert (graph.method, graph.diagnostics.verdict) == ("likelihood", "supported")
    assert (graph.parameters["family"], graph.parameters["order"]) == (family, order)
    matrix = sim.graph_filter(graph.shift, graph.parameters["taps"])
    assert graph.filter == pytest.approx(np.linalg.inv(matrix) if family == "inverse" else matrix)
    assert graph.shift.max() == pytest.approx(1) and np.trace(graph.filter) >= 0
    assert list(graph.edges) == ["source", "target", "weight", "stderr", "stability"]


@pytest.mark.parametrize("seed", [21, 22, 23])
def test_a_deep_acyclic_graph_is_not_taken_for_the_closure_of_its_paths(seed):
    shift = np.tril(sim.erdos_renyi(14, 0.4, seed=seed))
    assert_recovered(dg.infer(observed(shift, [-0.4, 1.2, 1.4])), shift, 0.01)


def test_an_acyclic_graph_under_nearly_a_square_is_not_supported():
    shift = np.tril(sim.erdos_renyi(14, 0.4, weighted=True, seed=48))
    graph = dg.infer(observed(shift, [-0.76, 0.19, 1.41]))
    assert graph.diagnostics.verdict == "ambiguous" and "both ways" in str(graph.diagnostics)


def test_an_independent_solve_of_the_likelihood_agrees():
    shift = np.maximum(sim.erdos_renyi(5, 0.3, seed=1), np.roll(np.eye(5), 1, axis=0))
    inputs = sim.input_covariances(5, 3, seed=1) + np.eye(5)
    counts = [300, 1000, 500]
    observations = sim.observe(sim.graph_filter(shift, TAPS), inputs, counts)
    graph = dg.infer(observations, family="polynomial", order=2)

    def filter_of(values):
        matrix = np.zeros((5, 5))
        matrix[graph.support] = values[3:]
        return sim.graph_filter(matrix, values[:3])

    def loss(filter):
        models = filter @ inputs @ filter.T
        traces = np.einsum("mii->m", np.linalg.solve(models, observations.output_covs))
        return np.subtract(counts, 1) @ (traces + np.linalg.slogdet(models)[1]) / 1000

    start = np.append(TAPS, shift[graph.support])
    best = minimize(lambda values: loss(filter_of(values)), start, method="BFGS", tol=1e-9)
    assert loss(graph.filter) <= best.fun + 1e-9
    assert sim.filter_error(graph.filter, filter_of(best.x)) < 1e-9
    assert sim.filter_error(graph.filter, filter_of(start)) > 1e-6


@pytest.mark.parametrize(
    "setting",
    [
        {"p": None},
        {"p": 200},
        {"m": 2},
        {"m": 2, "filter": [0.1, -1, 0.5]},
        {"inputs": "diagonal"},
        {"p": [50, 500, 10**4, 10**6]},
        {"shift": SHIFT * np.random.default_rng(0).uniform(0.02, 1, (N, N))},
        {"shift": np.tril(SHIFT)},
        {"shift": np.tril(sim.erdos_renyi(14, 0.4, seed=20)), "filter": [-0.4, 1.2, 1.4]},
        {"shift": SHIFT * (np.arange(N) > 1) * (np.arange(N) < 8)[:, None]},
        {"shift": np.maximum(SHIFT, SHIFT.T)},
        {"shift": sim.erdos_renyi(36, 0.12, seed=1), "filter": [1, 0.05, 1]},
    ],
    ids=[
        *("exact", "few samples", "two processes", "two processes, hidden signs", "diagonal"),
        *("unequal counts", "light edges", "acyclic", "acyclic, long paths", "sources and sinks"),
        *("undirected", "large"),
    ],
)
@pytest.mark.slow
def test_hard_cases(setting):
    assert_recovered(dg.infer(observed(**setting)), setting.get("shift", SHIFT), 0.01)


@pytest.mark.parametrize("kind", ["generic", "diagonal"])
def test_estimated_input_covariances(kind):
    filter, inputs = sim.graph_filter(SHIFT, TAPS), sim.input_covariances(N, 4, kind)
    xs, ys = sim.samples(filter, inputs, 3000, seed=1)[0], sim.samples(filter, inputs, 5000)[1]
    graph = dg.infer(dg.Observations.from_samples(ys, inputs=xs))
    assert_recovered(graph, SHIFT, 0.01)
    assert graph.diagnostics.verdict == "supported"


@pytest.mark.slow
def test_intervals_cover_the_true_weights():
    covered = []
    for seed in range(12):
        truth = sim.experiment(0, 4, 10**4, shift=SHIFT, filter=TAPS, seed=seed)
        graph = dg.infer(truth.observations, order=2, family="polynomial")
        scale = (graph.shift * SHIFT).sum() / SHIFT.sum()
        covered += list((np.abs(graph.shift - scale) <= 1.96 * graph.stderr)[SHIFT > 0])
    assert 0.9 <= np.mean(covered) <= 0.98


def test_a_higher_error_rate_admits_more_edges():
    strict, lax = (dg.infer(observed(p=1000), error_rate=rate) for rate in (1e-6, 0.4))
    assert np.array_equal(strict.support, SHIFT > 0)
    assert lax.support.sum() > strict.support.sum()


@pytest.mark.slow
def test_it_falls_back_to_commutation():
    filter = expm(-SHIFT) + np.linalg.inv(2 * np.eye(N) + SHIFT)
    units = np.where(np.arange(N) == 2, 60, 1)
    ratios, inputs = units[:, None] / units, sim.input_covariances(N, 4) * np.outer(units, units)
    plain = {"signed": False, "self_weights": False, "node_gains": False}
    graph = dg.infer(sim.observe(filter * ratios, inputs), **plain)
    assert_recovered(graph, SHIFT * ratios)
    assert graph.parameters["family"] == "commuting" and graph.stderr is None
    assert graph.diagnostics.verdict == "ambiguous"
    assert any("commutes with the filter" in reason for reason in graph.diagnostics.reasons)


STOCHASTIC = SHIFT / SHIFT.sum(axis=1, keepdims=True)
LAPLACIAN = np.diag(SHIFT.sum(axis=1)) - SHIFT


@pytest.mark.parametrize(
    ("shift", "taps", "rules"),
    [
        (SHIFT, TAPS, dg.adjacency()),
        (SHIFT, TAPS, [*USUAL, dg.TotalWeight(7)]),
        (SHIFT, TAPS, [*USUAL, dg.KnownEdges({(0, 1): 3})]),
        (SHIFT, TAPS, [dg.NoSelfLoops(), dg.WeightBounds(0, 0.5)]),
        (SHIFT, TAPS, [dg.ForbiddenEdges([(1, 0)]), dg.Nonnegative()]),
        (SHIFT, TAPS, [*USUAL, dg.Custom(lambda S: [cp.sum(S) <= 2])]),
        (STOCHASTIC, TAPS, [dg.RowStochastic(), dg.NoSelfLoops()]),
        (STOCHASTIC.T, TAPS, [dg.ColumnStochastic(), dg.NoSelfLoops()]),
        (np.maximum(SHIFT, SHIFT.T), TAPS, [*USUAL, dg.Symmetric()]),
        (LAPLACIAN, [1, 0.3, 0.05], [dg.Laplacian()]),
        (SHIFT * np.where(np.arange(N) < 3, -1, 1), TAPS, [dg.NoSelfLoops()]),
    ],
)
def test_true_constraints_are_met_and_the_graph_is_found(shift, taps, rules):
    graph = dg.infer(observed(shift, taps), constraints=rules)
    assert max(rule.violation(graph.shift) for rule in rules) < 1e-8
    assert graph.method == "likelihood"
    assert_recovered(graph, shift)


@pytest.mark.parametrize(
    "rule", [dg.ForbiddenEdges([(0, 1), (1, 2)]), dg.Symmetric(), dg.KnownEdges({(1, 0): 2})]
)
@pytest.mark.slow
def test_false_constraints_are_met_and_the_graph_is_not_supported(rule):
    assert SHIFT[0, 1] == 0
    graph = dg.infer(observed(), constraints=[*dg.adjacency(), rule])
    assert max(each.violation(graph.shift) for each in [*dg.adjacency(), rule]) < 1e-6
    assert graph.diagnostics.verdict != "supported"


def test_contradictory_constraints():
    with pytest.raises(dg.InfeasibleError, match="no edges"):
        dg.infer(observed(), constraints=[dg.WeightBounds(0, 0)])
    with pytest.raises(dg.InfeasibleError):
        dg.infer(observed(), constraints=[*USUAL, dg.KnownEdges({(0, 1): -1})])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"order": 0}, "order"),
        ({"order": N}, "order"),
        ({"family": "cubic"}, "family"),
        ({"error_rate": 1}, "error_rate"),
        ({"mu": 1}, "no parameter 'mu'"),
        ({"method": "best"}, "method"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(dg.InputError, match=cause):
        dg.infer(observed(), **settings)


def test_a_time_limit_gives_an_honest_answer():
    with pytest.warns(dg.ConvergenceWarning, match="time limit"):
        graph = dg.infer(observed(), time_limit=1e-9)
    assert graph.status is dg.Status.TIME_LIMIT and graph.diagnostics.verdict == "ambiguous"
    assert graph.shift.min() == 0 and graph.shift.max() == pytest.approx(1)


def test_progress_is_shown_only_when_asked(capsys):
    dg.infer(observed())
    assert capsys.readouterr() == ("", "")
    dg.infer(observed(), progress=True)
    assert "fitting the filter" in capsys.readouterr().err


@pytest.mark.parametrize(("noise", "rows"), [(0, 15), (0.5, 2000)])
def test_one_paired_process_is_enough(noise, rows):
    filter = -sim.graph_filter(SHIFT, TAPS)
    xs, ys = sim.samples(filter, sim.input_covariances(N, 1), rows, noise=noise)
    graph = dg.infer(dg.Observations.from_samples(ys, inputs=xs, paired=True))
    assert_recovered(graph, SHIFT)
    assert graph.filter == pytest.approx(filter, abs=0.05)  # with its sign
    assert graph.diagnostics.verdict == "supported"
    assert graph.diagnostics.measures["held_out_r2"] > 0.95
