"""Models and functions in ``infer``, the stationary method, the printed algorithms, the anchor."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from digraphid import simulation as sim

TRUTH = sim.experiment(6, 4, 10**5, filter="H3", seed=1)
DATA = TRUTH.observations
HOLLOW = [dg.Nonnegative(), dg.NoSelfLoops()]
PAPERS = ["reference", "open-loop", "closed-loop"]


def infer(method, data=DATA, **options):
    return dg.infer(data, method, diagnose=False, **options)


def squares(H, S):
    return cp.norm1(S) + 500 * cp.sum_squares(H @ S - S @ H)


def paired():
    x, y = sim.samples(TRUTH.filter, DATA.input_covs[:1], 2000, noise=0.05)
    return dg.Observations.from_samples(y, inputs=x, paired=True)


@pytest.mark.slow
@pytest.mark.parametrize("method", PAPERS)
@pytest.mark.parametrize("data", [DATA, paired()], ids=["unpaired", "paired"])
def test_a_model_and_a_filter_model_have_their_effects(method, data, tmp_path):
    def capped(H, S):
        return squares(H, S), [S <= 0.3]

    graph = infer(method, data, model=capped, filter_model=lambda H: [H <= 0])
    assert graph.shift.max() == pytest.approx(0.3) and graph.filter.max() < 1e-7
    assert graph.shift[:, graph.parameters["anchor"]].sum() == pytest.approx(1)
    graph.save(tmp_path / "graph.npz")
    loaded = dg.load(tmp_path / "graph.npz")
    assert loaded.parameters == graph.parameters and loaded.parameters["model"] == "capped"
    assert loaded.problem is None and pickle.loads(pickle.dumps(graph)).problem is None


def test_a_model_that_fixes_the_scale_gets_no_anchor():
    graph = infer("open-loop", model=lambda H, S: (squares(H, S), [cp.sum(S) == 7]))
    assert graph.parameters["anchor"] is None and graph.shift.sum() == pytest.approx(7)


def test_lam_is_chosen_for_a_model_about_as_for_the_papers_terms():
    built_in, chosen = infer("closed-loop", mu=1000), infer("closed-loop", model=squares)
    assert 0.3 < chosen.parameters["lam"] / built_in.parameters["lam"] < 3
    given = infer("closed-loop", model=squares, lam=built_in.parameters["lam"])
    np.testing.assert_allclose(given.shift / given.shift.max(), built_in.shift, atol=1e-4)


@pytest.mark.parametrize("method", [*PAPERS, "stationary"])
@pytest.mark.parametrize(
    "rules",
    [None, [*HOLLOW, dg.WeightBounds(high=0.2)], [dg.Laplacian()], [*HOLLOW, dg.TotalWeight(5)]],
)
def test_the_graph_is_the_answer_to_its_problem(method, rules):
    graph = infer(method, constraints=rules)
    proof = dg.certify(graph.problem, graph, tolerance=1e-5)
    assert all(one.optimal for one in proof.blocks.values() or [proof])
    assert type(pickle.loads(pickle.dumps(graph)).problem) is type(graph.problem)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("auto", {"model": squares}, "These methods have it: reference, open-loop, closed-loop"),
        ("closed-loop", {"model": squares, "mu": 1}, "takes the place of mu"),
        ("reference", {"model": squares, "epsilon": 1}, "takes the place of epsilon"),
        ("open-loop", {"model": squares, "variant": "paper"}, "take no model"),
        ("open-loop", {"max_iterations": 5}, 'variant="paper"'),
        ("open-loop", {"start": "zero"}, "start"),
        (lambda data: np.eye(3), {}, "6 x 6"),
        (lambda data: None, {}, "is None"),
        (lambda data: TRUTH.shift, {"gamma": 1}, "gamma"),
        (lambda data: TRUTH.shift, {"constraints": [dg.Symmetric()]}, "breaks the constraint Sym"),
    ],
)
def test_what_would_have_no_effect_is_refused(method, options, message):
    with pytest.raises(dg.InputError, match=message):
        infer(method, **options)


def test_a_function_gets_labels_edges_and_a_verdict():
    names = list("abcdef")
    data = dg.Observations.from_covariances(DATA.input_covs, DATA.output_covs, 10**5, names)

    def oracle(observations, seed, factor=1):
        return pd.DataFrame(seed * factor * TRUTH.shift, names, names).iloc[::-1, ::-1]

    graph = dg.infer(data, oracle, seed=3, factor=2)
    np.testing.assert_allclose(graph.shift, TRUTH.shift)
    assert (graph.method, graph.parameters["factor"], graph.problem) == ("oracle", 2, None)
    assert graph.diagnostics.verdict == "supported"
    assert dg.infer(data, lambda _: TRUTH.shift.T).diagnostics.verdict != "supported"
    assert len(dg.bootstrap(data, lambda _: dg.Solution(shift=TRUTH.shift), n_resamples=2)) == len(
        graph.edges
    )


def test_a_functions_graph_of_a_series_is_said_to_be_untested():
    series = dg.Observations.from_series(np.random.default_rng(0).normal(size=(300, 3)))
    graph = dg.infer(series, lambda _: np.eye(3, k=1))
    assert len(graph.edges) == 2 and "not tested" in str(graph.diagnostics)


def test_one_covariance_is_enough_for_an_undirected_graph():
    upper = np.triu(sim.erdos_renyi(12, 0.4, seed=3))
    H = sim.graph_filter(upper + upper.T, [1, 0.15])
    rows = np.random.default_rng(0).normal(size=(10**5, 12)) @ H
    graph = dg.infer(dg.Observations.from_samples(rows), "stationary")
    assert sim.f_score(graph, upper + upper.T) == 1 and (graph.shift == graph.shift.T).all()
    assert graph.diagnostics.verdict == "ambiguous" and "undirected" in str(graph.diagnostics)


@pytest.mark.filterwarnings("ignore::digraphid.ConvergenceWarning")
@pytest.mark.parametrize("start", ["random", "spectral"])
def test_the_papers_variant_is_the_printed_algorithm(start):
    graph = infer("closed-loop", variant="paper", start=start, max_iterations=20, seed=4)
    chosen = graph.parameters
    rules = [*HOLLOW, dg.ColumnSum(chosen["anchor"])]
    problem = dg.JointProblem(DATA, lam=chosen["lam"], mu=chosen["mu"], constraints=rules)
    printed = dg.fast.solve(problem, "paper", start=start, seed=4, max_iterations=20)
    np.testing.assert_allclose(graph.shift, printed.shift / printed.shift.max())
    opened = infer("open-loop", variant="paper", start=start, max_iterations=20)
    assert (sim.filter_error(opened.filter, TRUTH.filter) < 0.01) == (start == "spectral")


def test_a_random_start_follows_the_seed():
    first, again, other = (infer("open-loop", start="random", seed=s).filter for s in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other, atol=1e-3)


@pytest.mark.parametrize("seed", [0, 4, 5])
@pytest.mark.parametrize(
    "options",
    [{"method": "open-loop"}, {"method": "closed-loop"}, {"method": "auto", "family": "commuting"}],
)
def test_an_edge_from_a_source_to_a_sink_is_not_the_whole_answer(seed, options):
    shift = sim.erdos_renyi(20, 0.3, seed=seed)
    shift[3], shift[:, 7] = 0, 0
    data = sim.experiment(shift=shift, n_samples=10**6, filter=[1, 0.6, 0.3], seed=seed)
    assert sim.f_score(infer(data=data.observations, **options), shift) > 0.95


def test_support_cuts_as_the_methods_do():
    graph = infer("open-loop", sim.experiment(10, 4, 300).observations)
    assert np.array_equal(dg.support(graph.shift), graph.support)
    assert np.array_equal(dg.support([graph.shift, -graph.shift])[1], graph.support)
    laplacian = pd.DataFrame([[1, -1], [0, 0]], ["a", "b"], ["a", "b"])
    assert dg.support(laplacian).stack().loc[lambda edges: edges].index.tolist() == [("a", "b")]
    assert not dg.support(np.zeros((3, 3))).any()


def test_a_path_varies_a_keyword_and_picks_its_best():
    def model(H, S, gamma=1, graphs=1):
        return cp.norm1(S) + gamma / 2 * cp.sum_squares(H @ S - S @ H) * len(range(graphs))

    truth = sim.experiment(10, 4, 10**6, filter="H3", seed=1)
    H, values = dg.spectral_filter(truth.observations), [1e4, 1, 100]
    path = dg.path(dg.ConvexProblem(H, model), gamma=values)
    built_in = dg.path(dg.TopologyProblem(H, mu=1), values)
    np.testing.assert_allclose(path.shifts, built_in.shifts, atol=1e-5)
    assert path.to_frame()["gamma"].tolist() == values and path.best is path.solutions[0]
    assert sim.f_score(dg.support(path.best), truth.shift) == 1
    assert len(dg.path(dg.ConvexProblem(H, model), graphs=[0, 2])) == 2
    with pytest.raises(dg.InputError, match="It has gamma, graphs"):
        dg.path(dg.ConvexProblem(H, model), beta=values)


@pytest.mark.slow
def test_a_joint_path_varies_lam_or_a_filter_models_keyword():
    problem = dg.JointProblem(DATA, lam=100, mu=100, filter_model=lambda H, low=0: [low <= H])
    floors = [one.filter.min() for one in dg.path(problem, low=[0, 0.01]).solutions]
    assert floors == pytest.approx([0, 0.01], abs=1e-7)
    path = dg.path(dg.JointProblem(DATA, lam=1, mu=100), lam=[0.01, 1e4])
    assert path.best is path.solutions[1]


CAPS = [dg.WeightBounds(high=0.01), dg.DegreeBounds(high=0.2), dg.Custom(lambda S: [S <= 0.3])]
IDEAS = [
    ("open-loop", {"model": squares}),
    ("closed-loop", {"model": squares}),
    ("closed-loop", {"filter_model": lambda H: [H >= 0]}),
    ("reference", {"penalty": dg.Smooth(lambda S: (S**2).sum()), "mu": 1e3}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "idea"), IDEAS)
def test_a_cap_on_a_free_scale_only_shrinks_the_answer(method, idea):
    free = infer(method, constraints=HOLLOW, **idea).shift
    for cap in CAPS[:1] if method == "closed-loop" else CAPS:
        capped = infer(method, constraints=[*HOLLOW, cap], **idea).shift
        assert cap.violation(capped, DATA.labels) < 1e-7
        assert capped / capped.max() == pytest.approx(free / free.max(), abs=0.01)


@pytest.mark.parametrize("method", PAPERS)
def test_a_model_that_our_scale_breaks_is_told_so(method):
    with pytest.raises(dg.InfeasibleError, match="scale was set by infer"):
        infer(method, model=lambda H, S: (squares(H, S), [S <= 0.01]))


@pytest.mark.slow
def test_a_filter_models_cost_keeps_its_weight_in_the_closed_loop():
    def ridge(H):
        return 0.5 * cp.sum_squares(H)

    plain, opened, closed = (
        np.linalg.norm(infer(method, filter_model=model).filter)
        for method, model in [("open-loop", None), ("open-loop", ridge), ("closed-loop", ridge)]
    )
    assert opened < 0.85 * plain
    assert closed == pytest.approx(opened, rel=0.02)


@pytest.mark.slow
def test_the_reference_finds_an_acyclic_graph_where_the_data_have_cycles():
    graph = infer("reference", penalty=dg.Acyclic())
    assert graph.status is dg.Status.CONVERGED
    assert graph.shift.any() and not np.linalg.matrix_power(graph.shift > 1e-9, 6).any()


def test_a_function_that_needs_constraints_gets_the_default_ones():
    def mine(observations, constraints):
        assert list(map(type, constraints)) == [dg.Nonnegative, dg.NoSelfLoops]
        return TRUTH.shift

    assert (infer(mine).support == TRUTH.shift).all()


def test_weights_go_by_process_name():
    inputs, outputs = (
        dict(zip("abcd", x, strict=True)) for x in (DATA.input_covs, DATA.output_covs)
    )
    named = dg.Observations.from_covariances(inputs, outputs)
    weights = {"d": 4, "c": 3, "a": 1, "b": 2}
    for given in weights, pd.Series(weights), pd.Series([1, 2, 3, 4]):
        assert dg.FilterProblem(named, given).weights.tolist() == [1, 2, 3, 4]
    with pytest.raises(dg.InputError, match="missing 'b'"):
        dg.FilterProblem(named, {"a": 1, "c": 1, "d": 1})
