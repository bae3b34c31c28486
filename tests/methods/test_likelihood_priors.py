"""Constraints and penalties inside the default method, and comparing sets of constraints."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import expm

import digraphid as dg

sim = dg.simulation
N, TAPS = 8, [1, 0.9, 0.5]
USUAL = [dg.Nonnegative(), dg.NoSelfLoops()]
# A search that cannot succeed is short when it has only one model to try.
FORM = {"family": "polynomial", "order": 2, "node_gains": False, "sensor_noise": False}
RING = np.roll(np.eye(N), 1, axis=0)
SHIFT = 0.6 * RING + 0.4 * np.eye(N)[[3, 6, 0, 7, 2, 1, 4, 5]]  # doubly stochastic, so balanced


def observed(p=2000, shift=SHIFT, seed=0):
    return sim.experiment(0, 4, p, shift=shift, filter=TAPS, seed=seed).observations


def balanced(S):
    return [1e-9 * cp.sum(S, axis=0) == 1e-9 * cp.sum(S, axis=1)]


def nearly_balanced(S):
    return [S >= 0, cp.diag(S) == 0, cp.norm(cp.sum(S - S.T, axis=0)) <= 1e-4 * cp.sum(S)]


def surplus(shift):
    return np.abs((shift - shift.T).sum(axis=0)).max() / shift.max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "imbalance"),
    [
        ([*USUAL, dg.BalancedFlow()], 1e-9),
        ([*USUAL, dg.Custom(balanced)], 1e-9),
        ([*USUAL, dg.DegreeBounds(3, 3), dg.DegreeBounds(3, 3, by="source")], 1e-9),
        ([dg.Custom(nearly_balanced)], 2e-3),
    ],
    ids=["built in", "custom and tiny", "fixed scale", "not affine"],
)
def test_a_true_prior_is_met_and_sharpens_the_weights(rules, imbalance):
    free, graph = dg.infer(observed()), dg.infer(observed(), constraints=rules)
    assert surplus(graph.shift) < imbalance < surplus(free.shift)
    assert max(rule.violation(graph.shift) for rule in rules) < 1e-7
    assert (graph.method, graph.diagnostics.verdict) == ("likelihood", "supported")
    assert sim.f_score(graph, SHIFT) == 1
    assert sim.shift_error(graph.shift, SHIFT) < sim.shift_error(free.shift, SHIFT)
    assert graph.edges["stderr"].gt(0).all()


def test_the_constrained_optimum_agrees_with_a_plain_solve():
    """With paired rows and one tap besides the identity, the likelihood is a least squares."""
    xs, ys = sim.samples(np.eye(N) + SHIFT, sim.input_covariances(N, 1), 500, noise=0.3)
    x, y = (rows[0] - rows[0].mean(axis=0) for rows in (xs, ys))
    observations = dg.Observations.from_samples(ys, inputs=xs, paired=True)
    rules = [*USUAL, dg.DegreeBounds(1, 1.001)]
    graph = dg.infer(observations, constraints=rules, family="polynomial", order=1)
    noise = np.cov((y - x @ np.linalg.lstsq(x, y)[0]).T)
    A, level, scale = cp.Variable((N, N)), cp.Variable(), cp.Variable()
    residual = (y - level * x - x @ A.T) @ np.linalg.inv(np.linalg.cholesky(noise)).T
    degrees = cp.sum(A, axis=1)
    kept = [A[~graph.support] == 0, degrees >= scale, degrees <= 1.001 * scale]
    cp.Problem(cp.Minimize(cp.sum_squares(residual)), kept).solve(cp.CLARABEL)
    assert graph.shift == pytest.approx(A.value / scale.value, abs=2e-4)


def test_a_prior_serves_outputs_alone():
    variances = np.exp(2.4 * np.random.default_rng(0).random((4, 1, N))) * np.eye(N)
    outputs = sim.observe(np.linalg.inv(np.eye(N) - 0.7 * SHIFT), variances, 5000).output_covs
    observations = dg.Observations.from_covariances(None, outputs, 5000)
    graph = dg.infer(observations, constraints=[*USUAL, dg.Custom(balanced)])
    assert surplus(graph.shift) < 1e-9 and sim.f_score(graph, SHIFT) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "measure", "value"),
    [
        (dg.RequiredEdges([(0, 1)]), np.max, 1),
        (dg.DegreeBounds(low=5), lambda S: S.sum(axis=1).min(), 5),
        (dg.TotalWeight(1e-9), np.sum, 1e-9),
        (dg.Custom(lambda S: [1e-9 * cp.sum(S) == 2e-9]), np.sum, 2),
        (dg.Custom(lambda S: [1e-9 * cp.sum(S) <= 2e-9]), np.sum, 2),
        (dg.Custom(lambda S: [cp.norm(S, "fro") <= 0.5]), np.linalg.norm, 0.5),
    ],
)
def test_a_set_that_only_limits_the_scale_changes_nothing_else(rule, measure, value):
    graph = dg.infer(observed(), constraints=[*USUAL, rule])
    assert measure(graph.shift) / value == pytest.approx(1, rel=1e-5)
    assert sim.shift_error(graph.shift, dg.infer(observed()).shift) < 1e-8


def test_a_least_degree_brings_in_an_edge_too_light_to_see():
    shift = SHIFT * np.where(np.arange(N) == 2, 0, 1)[:, None]
    assert not dg.infer(observed(shift=shift)).support[2].any()
    graph = dg.infer(observed(shift=shift), constraints=[*USUAL, dg.DegreeBounds(low=1e-3)])
    assert graph.shift.sum(axis=1).min() > 0.999e-3 and graph.support[2].sum() == 1


def test_a_doubly_stochastic_graph_is_supported():
    rules = [dg.RowStochastic(), dg.ColumnStochastic(), dg.NoSelfLoops()]
    graph = dg.infer(observed(10**6), constraints=rules)
    assert sim.f_score(graph, SHIFT) == 1 and graph.diagnostics.verdict == "supported"


@pytest.mark.parametrize(
    "rule",
    [
        dg.ForbiddenEdges([(0, 1)]),
        dg.Symmetric(),
        dg.RequiredEdges([(0, 4)], at_least=0.5),
        dg.Custom(lambda S: [cp.norm(S[1]) <= 0.01 * cp.sum(S)]),
    ],
)
@pytest.mark.slow
def test_the_verdict_names_the_false_constraint_alone(rule):
    rules = [*USUAL, dg.ForbiddenEdges([(1, 0)]), rule]
    graph = dg.infer(observed(), constraints=rules, **FORM)
    assert max(each.violation(graph.shift) for each in rules) < 1e-6
    assert graph.diagnostics.verdict == "misfit"
    assert f"contradict the constraint {rule!r}:" in graph.diagnostics.reasons[0]


@pytest.mark.slow
def test_the_verdict_names_a_false_sign():
    signed = SHIFT * np.where(np.arange(N) % 3, 1, -1)
    graph = dg.infer(observed(shift=signed), constraints=USUAL, **FORM)
    assert graph.shift.min() == 0 and graph.diagnostics.verdict == "misfit"
    assert "contradict the constraint Nonnegative():" in graph.diagnostics.reasons[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "imbalance"),
    [(USUAL, 0.1), ([*USUAL, dg.BalancedFlow()], 1e-9), ([dg.Custom(nearly_balanced)], 1e-3)],
)
def test_self_weights_are_found_beside_any_constraints(rules, imbalance):
    own = np.linspace(0, 0.6, N)
    graph = dg.infer(observed(shift=SHIFT + np.diag(own)), constraints=rules, **FORM)
    assert graph.parameters["self_weights"] and graph.diagnostics.verdict == "supported"
    assert sim.f_score(graph, SHIFT) > 0.95 and surplus(graph.shift) < imbalance
    scale = SHIFT.sum() / graph.shift.sum()
    assert scale * graph.nodes.self_weight.to_numpy() == pytest.approx(own, abs=0.03)


def test_a_required_edge_that_the_data_do_not_show_is_named():
    graph = dg.infer(observed(), constraints=[*USUAL, dg.RequiredEdges([(0, 4)], 0.01)], **FORM)
    assert graph.diagnostics.verdict == "ambiguous" and "do not show: 1" in str(graph.diagnostics)


@pytest.mark.slow
def test_a_true_constraint_is_not_blamed_for_bad_data():
    filter = np.random.default_rng(0).normal(size=(N, N))
    observations = sim.observe(filter, sim.input_covariances(N, 4), 300)
    graph = dg.infer(observations, constraints=[*USUAL, dg.BalancedFlow()], **FORM)
    assert graph.diagnostics.verdict != "supported"
    assert not any("contradict the constraint" in reason for reason in graph.diagnostics.reasons)


def test_the_commuting_family_honours_a_set_that_is_not_affine():
    observations = sim.observe(expm(SHIFT), sim.input_covariances(N, 4))
    rule = dg.Custom(nearly_balanced)
    graph = dg.infer(observations, constraints=[rule], family="commuting", diagnose=False)
    assert graph.method == "likelihood" and rule.violation(graph.shift) < 1e-6


@pytest.mark.parametrize(
    "rule", [dg.DegreeBounds(high=1), dg.Custom(lambda S: [cp.norm(S, "fro") <= 1])]
)
def test_an_empty_set_is_traced_to_its_members(rule):
    required = dg.RequiredEdges([(0, 1)], at_least=2)
    with pytest.raises(dg.InfeasibleError) as caught:
        dg.infer(observed(), constraints=[*USUAL, required, rule])
    assert {required, rule} <= set(caught.value.conflict)


def test_costs_decide_which_edges_are_chosen_and_shrink_none():
    shift = SHIFT.copy()
    shift[4, 0] = 0.001
    observations = observed(shift=shift)
    plain = dg.infer(observations)
    cheap = dg.infer(observations, penalty=dg.WeightedL1({(0, 4): 0}))
    dear = dg.infer(observations, penalty=dg.WeightedL1({(0, 1): 1e9}), **FORM)
    assert not plain.support[4, 0] and cheap.support[4, 0]
    assert sim.shift_error(cheap.shift, shift) < 1e-3
    assert "WeightedL1" in cheap.parameters["penalty"]
    assert plain.support[1, 0] and not dear.support[1, 0]
    assert np.array_equal(dg.infer(observations, penalty=dg.ReweightedL1()).support, plain.support)
    with pytest.raises(dg.InputError, match="penalty must be"):
        dg.infer(observations, penalty="l1")


def test_the_group_penalty_silences_nodes_that_send_only_noise():
    hubs = np.zeros((N, N))
    hubs[1:, 0], hubs[[0, 2, 4, 5, 7], 1] = 1, 0.7
    settings = {"error_rate": 0.3, **FORM}
    plain, grouped = (
        dg.infer(observed(shift=hubs), penalty=penalty, **settings).support.any(axis=0).sum()
        for penalty in (None, dg.GroupL1())
    )
    assert grouped == 2 < plain


@pytest.mark.slow
def test_compare_ranks_the_true_prior_first_and_rejects_the_false():
    priors = {
        "free": None,
        "symmetric": [dg.Symmetric(), dg.NoSelfLoops()],
        "signed": [dg.NoSelfLoops()],
        "balanced": [*USUAL, dg.BalancedFlow()],
    }
    table = dg.compare(observed(), priors, **FORM)
    assert list(table) == ["edges", "criterion", "p_value", "rejected", "verdict"]
    assert list(table.index[[0, -1]]) == ["balanced", "symmetric"]
    assert list(table["rejected"]) == [False, False, False, True]
    assert list(table["verdict"].iloc[[0, -1]]) == ["supported", "misfit"]
    assert table.loc["balanced", "edges"] == np.count_nonzero(SHIFT)
    assert dg.compare(observed(), {0: priors["symmetric"]}, **FORM).loc[0, "rejected"]


def test_compare_accepts_symmetry_where_it_is_true():
    table = dg.compare(observed(shift=SHIFT + SHIFT.T), {0: None, 1: [*USUAL, dg.Symmetric()]})
    assert list(table.index) == [1, 0] and not table.loc[1, "rejected"]


@pytest.mark.parametrize(
    ("priors", "cause"),
    [([dg.Symmetric()], "takes a dict"), ({}, "takes a dict"), ({"odd": [1]}, "set 'odd'")],
)
def test_compare_names_bad_sets(priors, cause):
    with pytest.raises(dg.InputError, match=cause):
        dg.compare(observed(), priors)


def test_pricing_out_a_heavy_edge_is_named_and_changes_no_family():
    graph = dg.infer(observed(), penalty=dg.WeightedL1({(0, 1): 1e9}))
    assert not graph.support[1, 0] and graph.parameters["family"] != "commuting"
    assert graph.diagnostics.verdict != "supported"
    assert "check the penalty" in str(graph.diagnostics)
