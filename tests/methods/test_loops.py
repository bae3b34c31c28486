import functools
import json

import numpy as np
import pytest

import digraphid as dg
from digraphid.core._clock import Clock
from digraphid.methods import _commuting
from digraphid.methods._loops import commuting_shift
from digraphid.methods._task import Task
from validation import synthetic

infer = functools.partial(dg.infer, diagnose=False)

each_loop = pytest.mark.parametrize("method", ["open-loop", "closed-loop"])
HOLLOW = (dg.Nonnegative(), dg.NoSelfLoops())
SHIFT = dg.simulation.erdos_renyi(10, 0.35, seed=4)
TRUTH = dg.simulation.experiment(10, 4, 10**5, shift=SHIFT, filter=(1, 0.5, 0.2))


@pytest.mark.parametrize(("method", "target"), [("open-loop", 0.90), ("closed-loop", 0.95)])
def test_mean_f_without_tuning(method, target):
    truths = [dg.simulation.experiment(20, 5, 10**6, seed=seed) for seed in range(40, 45)]
    scores = [dg.simulation.f_score(infer(t.observations, method), t.shift) for t in truths]
    assert np.mean(scores) >= target


def test_the_closed_loop_converges_on_a_dense_block_model():
    shift = dg.simulation.block_model(30, 3, 0.7, 0.12, seed=0)
    truth = dg.simulation.experiment(30, 4, 10**6, shift=shift, filter="H3")
    graph = infer(truth.observations, "closed-loop")
    assert graph.status is dg.Status.CONVERGED
    assert dg.simulation.f_score(graph, shift) == 1


@pytest.mark.parametrize("n_samples", [60, 10**4, 10**8, None])
def test_mu_does_not_depend_on_the_decade_that_its_search_starts_from(n_samples, monkeypatch):
    observations = dg.simulation.experiment(10, 4, n_samples, seed=2).observations
    chosen = []
    for decade in 3, 8, 13:
        monkeypatch.setattr(_commuting, "USUAL_DECADE", decade)
        chosen.append(infer(observations, "open-loop").parameters["mu"])
    np.testing.assert_allclose(chosen, chosen[0], rtol=1e-9)


def test_ending_the_sketch_early_keeps_the_anchor(monkeypatch):
    data = [dg.simulation.experiment(10, 4, 10**5, seed=seed).observations for seed in range(8)]
    early = [infer(one, "open-loop").parameters["anchor"] for one in data]
    monkeypatch.setattr(_commuting, "SAFE_LEAD", 1e30)
    assert early == [infer(one, "open-loop").parameters["anchor"] for one in data]


@each_loop
def test_exact_covariances_give_the_graph(method):
    graph = infer(dg.simulation.observe(TRUTH.filter, TRUTH.observations.input_covs), method)
    np.testing.assert_allclose(graph.shift, SHIFT, atol=1e-4)


@each_loop
def test_units_and_order_do_not_matter(method):
    observations, order = TRUTH.observations, np.random.default_rng(0).permutation(10)
    xs, ys = (
        c[::-1][:, order][:, :, order] for c in (observations.input_covs, observations.output_covs)
    )
    other = dg.Observations.from_covariances(1e-5 * xs, 1e7 * ys, 10**5)
    expected = infer(observations, method).shift[np.ix_(order, order)]
    np.testing.assert_allclose(infer(other, method).shift, expected, atol=1e-5)


@each_loop
def test_two_processes_suffice_where_the_trace_settles_the_signs(method):
    truth = dg.simulation.experiment(10, 2, shift=SHIFT, filter=(1, 0.05), inputs="diagonal")
    assert dg.simulation.f_score(infer(truth.observations, method), SHIFT) == 1


@each_loop
@pytest.mark.parametrize("noise", [0, 0.05])
def test_one_paired_process_suffices(method, noise):
    xs, ys = dg.simulation.samples(TRUTH.filter, np.eye(10)[None], 2000, noise=noise)
    observations = dg.Observations.from_samples(ys, inputs=xs, paired=True)
    assert dg.simulation.f_score(infer(observations, method), SHIFT) == 1
    with pytest.raises(dg.InputError, match="regression"):
        infer(observations, method, weights=[1])


@each_loop
def test_reported_parameters_reproduce_the_answer(method):
    graph = infer(TRUTH.observations, method)
    chosen = json.loads(json.dumps(graph.parameters))
    again = infer(TRUTH.observations, method, **chosen)
    np.testing.assert_allclose(again.shift, graph.shift, atol=1e-5)
    loose = infer(TRUTH.observations, method, mu=chosen["mu"] / 1e4, anchor=2)
    assert loose.parameters["anchor"] == 2
    assert np.abs(loose.shift - graph.shift).max() > 0.05


def test_equal_weights_give_the_papers_joint_problem():
    graph = infer(TRUTH.observations, "closed-loop", lam=1e3, mu=1e3, anchor=0, weights=[1] * 4)
    found = dg.fast.solve(dg.JointProblem(TRUTH.observations, lam=1e3, mu=1e3))
    np.testing.assert_allclose(graph.shift, found.shift / found.shift.max(), atol=1e-4)


@each_loop
@pytest.mark.parametrize(
    ("shift", "rules"),
    [
        (SHIFT / SHIFT.sum(axis=0), [dg.NoSelfLoops(), dg.ColumnStochastic()]),
        (np.maximum(SHIFT, SHIFT.T), [*HOLLOW, dg.Symmetric()]),
        (-SHIFT, [dg.NoSelfLoops(), dg.WeightBounds(high=0)]),
    ],
    ids=["stochastic", "symmetric", "nonpositive"],
)
def test_other_constraint_sets(method, shift, rules):
    truth = dg.simulation.experiment(10, 4, 10**8, shift=shift, filter=(1, 0.4, 0.1))
    graph = infer(truth.observations, method, rules)
    assert max(rule.violation(graph.shift) for rule in rules) < 1e-8
    assert dg.simulation.shift_error(graph.shift, shift) < 1e-3


@each_loop
def test_a_laplacian_commutes_and_comes_with_a_caution(method):
    laplacian = np.diag(SHIFT.sum(axis=1)) - SHIFT
    truth = dg.simulation.experiment(10, 4, shift=laplacian, filter=(1, 0.4, 0.1))
    graph = infer(truth.observations, method, [dg.Laplacian()])
    assert dg.Laplacian().violation(graph.shift) < 1e-8
    np.testing.assert_allclose(graph.shift @ laplacian, laplacian @ graph.shift, atol=1e-4)
    assert "same l1 norm" in str(graph.diagnostics)


@each_loop
def test_refusals_and_the_time_limit(method):
    with pytest.raises(dg.InputError, match="reference"):
        infer(TRUTH.observations, method, [*HOLLOW, dg.Custom(lambda S: [S**2 <= 1])])
    with pytest.raises(dg.InputError, match="mu must be positive"):
        infer(TRUTH.observations, method, mu=0)
    with pytest.warns(dg.ConvergenceWarning):
        assert infer(TRUTH.observations, method, time_limit=1e-9).status is dg.Status.TIME_LIMIT


def test_commuting_shift_needs_only_a_filter():
    fit = commuting_shift(Task(TRUTH.observations, HOLLOW, True, 0, Clock()), TRUTH.filter)
    assert dg.simulation.shift_error(fit.shift, SHIFT) < 1e-9
    assert fit.shift[:, fit.parameters["anchor"]].sum() == pytest.approx(1)


@each_loop
@pytest.mark.parametrize("penalty", [dg.GroupL1(), dg.ReweightedL1(2)], ids=repr)
def test_a_penalty_is_used_and_recorded(method, penalty):
    seen = dg.simulation.experiment(6, 3, 10**4, seed=1).observations
    options = {"mu": 100, "diagnose": False}
    graph = dg.infer(seen, method, dg.adjacency(), penalty=penalty, **options)
    plain = dg.infer(seen, method, dg.adjacency(), **options)
    assert graph.parameters["penalty"] == repr(penalty) and "penalty" not in plain.parameters
    assert np.abs(graph.shift - plain.shift).max() > 1e-3
    block = dg.TopologyProblem(graph.filter, mu=100, penalty=penalty)
    assert block.objective(graph.shift) < block.objective(plain.shift)
    with pytest.raises(dg.InputError, match="penalty must be"):
        dg.infer(seen, method, penalty="GroupL1()")


@each_loop
def test_affine_priors_hold_and_a_cap_only_sets_the_scale(method):
    seen = dg.simulation.experiment(6, 3, 10**4, seed=1).observations
    rules, cap = [*HOLLOW, dg.BalancedFlow()], dg.Custom(lambda S: S.sum(axis=1) <= 0.01)
    free = dg.infer(seen, method, rules, diagnose=False).shift
    capped = dg.infer(seen, method, [*rules, cap], diagnose=False).shift
    assert dg.BalancedFlow().violation(free) < 1e-10
    np.testing.assert_allclose(capped, 0.01 * free / free.sum(axis=1).max(), atol=1e-6)


@pytest.mark.slow
def test_the_closed_loop_converges_where_mu_leaves_the_gap_to_rounding():
    setting = {"n_processes": 4, "filter": "H3", "n_samples": 10**6}
    observations, shift = synthetic.data(3884535365, "ER", 40, **setting)
    graph = dg.infer(observations, "closed-loop", time_limit=120, diagnose=False)
    assert graph.status is dg.Status.CONVERGED and (graph.support == shift).all()
