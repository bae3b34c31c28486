import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg
from digraphid import simulation

TRUTH = simulation.experiment(7, 4, 10**6, filter=[1, 0.5, 0.2], seed=3)
HOLLOW = [dg.Nonnegative(), dg.NoSelfLoops()]


def infer(observations=TRUTH.observations, *arguments, **options):
    return dg.infer(observations, "reference", *arguments, diagnose=False, **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["H1", "H3"])
def test_the_papers_set_up_is_recovered_with_no_tuning(kind):
    truths = [simulation.experiment(20, 4, 10**6, filter=kind, seed=seed) for seed in (1, 2)]
    scores = [simulation.f_score(infer(truth.observations), truth.shift) for truth in truths]
    assert np.mean(scores) >= 0.95


@pytest.mark.parametrize("kind", ["H1", "H2", "H3"])
def test_exact_data_give_the_exact_graph(kind):
    truth = simulation.experiment(10, 3, filter=kind, seed=2)
    graph = infer(truth.observations)
    assert graph.status is dg.Status.CONVERGED
    np.testing.assert_allclose(graph.shift, truth.shift, atol=1e-4)


def test_edges_run_the_way_the_signal_flows():
    # Each output is the node's own input plus half of the previous node's: a -> b -> c -> d -> a.
    rng = np.random.default_rng(0)
    inputs = [rng.normal(size=(2000, 4)) @ rng.normal(size=(4, 4)) for _ in range(3)]
    outputs = [x + 0.5 * np.roll(x, 1, axis=1) for x in inputs]
    chord = [y + 0.5 * x[:, [0]] * [0, 0, 1, 0] for x, y in zip(inputs, outputs, strict=True)]
    edges = infer(dg.Observations.from_samples(chord, inputs=inputs, labels=list("abcd"))).edges
    assert set(edges.source + edges.target) == {"ab", "bc", "cd", "da", "ac"}


def test_a_first_node_with_no_outgoing_edge_is_not_the_anchor():
    shift = simulation.erdos_renyi(8, 0.5, seed=1)
    shift[:, 0] = 0
    graph = infer(simulation.experiment(shift=shift, filter=[1, 0.5, 0.1]).observations)
    assert shift[:, graph.parameters["anchor"]].sum() == shift.sum(axis=0).max()
    assert simulation.f_score(graph, shift) == 1


def test_units_and_the_order_of_nodes_and_processes_change_nothing():
    data, order = TRUTH.observations, np.random.default_rng(0).permutation(7)
    covariances = [
        covs[::-1][:, order][:, :, order] for covs in (data.input_covs, data.output_covs)
    ]
    moved = dg.Observations.from_covariances(
        1e-6 * covariances[0], 1e8 * covariances[1], 10**6, order
    )
    plain, graph = infer(), infer(moved)
    np.testing.assert_allclose(graph.shift, plain.shift[order][:, order], atol=1e-5)
    assert graph.parameters["anchor"] == plain.parameters["anchor"]


@pytest.mark.slow
def test_epsilon_is_a_tenth_above_the_least_and_can_be_overridden():
    plain = infer()
    epsilon, anchor = plain.parameters["epsilon"], plain.parameters["anchor"]
    np.testing.assert_array_equal(infer(epsilon=epsilon, anchor=anchor).shift, plain.shift)
    assert simulation.shift_error(infer(epsilon=1e4 * epsilon).shift, plain.shift) > 1e-3
    with pytest.raises(dg.InfeasibleError) as caught:
        infer(epsilon=0)
    assert epsilon == pytest.approx(1.1 * caught.value.smallest_epsilon, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules",
    [
        [*HOLLOW, dg.Symmetric()],
        [dg.NoSelfLoops(), dg.RowStochastic()],
        [dg.Laplacian()],
        [dg.NoSelfLoops(), dg.WeightBounds(high=0)],
        [*HOLLOW, dg.Custom(lambda S: [S[:3, :3] == 0])],
        [*HOLLOW, dg.Custom(lambda S: [S <= 0.01])],
        [*dg.adjacency(), dg.Custom(lambda S: [cp.sum(S, axis=1) <= 0.5])],
    ],
)
def test_constraints_are_honoured(rules):
    graph = infer(TRUTH.observations, rules)
    assert len(graph.edges) > 0
    assert max(rule.violation(graph.shift) for rule in rules) < 1e-6


def test_one_paired_process_is_enough():
    xs, ys = simulation.samples(TRUTH.filter, TRUTH.observations.input_covs[:1], 200)
    graph = infer(dg.Observations.from_samples(ys, inputs=xs, paired=True))
    assert simulation.f_score(graph, TRUTH.shift) == 1


def test_a_time_limit_gives_an_admissible_graph_and_a_warning():
    with pytest.warns(dg.ConvergenceWarning):
        graph = infer(time_limit=1e-6)
    assert graph.status is dg.Status.TIME_LIMIT
    assert max(rule.violation(graph.shift) for rule in HOLLOW) < 1e-6


def test_a_large_graph_is_refused():
    data = simulation.experiment(81, 2, inputs="diagonal", filter="H3").observations
    with pytest.raises(dg.InputError, match="up to 80 nodes"):
        infer(data)


def test_mu_is_chosen_where_the_l1_norm_is_constant_and_may_be_given():
    shift = simulation.erdos_renyi(7, 0.5, weighted=True, seed=1)
    shift /= shift.sum(axis=1, keepdims=True)
    data = simulation.experiment(shift=shift, filter=[1, 0.7, 0.4], n_samples=10**4).observations
    rules = [dg.NoSelfLoops(), dg.RowStochastic()]
    graph = infer(data, rules)
    problem = dg.TopologyProblem(graph.filter, mu=graph.parameters["mu"], constraints=rules)
    np.testing.assert_allclose(graph.shift, dg.fast.solve(problem).shift, atol=1e-4)
    tied = infer(data, rules, epsilon=1.1 * problem.residual(graph.shift))
    assert problem.residual(graph.shift) < 0.99 * problem.residual(tied.shift)
    assert infer(mu=1e4).parameters["mu"] == 1e4
    with pytest.raises(dg.InputError, match="not both"):
        infer(mu=1, epsilon=1)


def test_a_penalty_changes_the_answer():
    graph = infer(mu=100, penalty=dg.GroupL1())
    assert graph.parameters["penalty"] == "GroupL1(by='source')"
    assert np.abs(graph.shift - infer(mu=100).shift).max() > 1e-2
