"""Graphs from outputs whose inputs were never seen."""

import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from validation import outputs_alone

sim = dg.simulation
LABELS = [*"abcdefg"]
SHIFT = np.roll(np.eye(7), 1, axis=0) * 0.5  # a ring, with two chords and one two-way edge
SHIFT[3, 0], SHIFT[5, 2], SHIFT[0, 1] = 0.4, 0.3, 0.35
EYE = np.eye(7)
FILTERS = {"inverse": np.linalg.inv(EYE - SHIFT), "polynomial": EYE + SHIFT + SHIFT @ SHIFT / 2}
VARIANCES = 10 ** np.random.default_rng(0).random((4, 7))


def tables(filter=FILTERS["inverse"], variances=VARIANCES, count=4000):
    rows = sim.samples(filter, variances[:, None] * EYE, count)[1]
    return {f"run {m}": pd.DataFrame(each, columns=LABELS) for m, each in enumerate(rows)}


def observed(filter=FILTERS["inverse"], variances=VARIANCES, count=10**5, seed=0):
    outputs = sim.observe(filter, variances[:, None] * EYE, count, seed=seed).output_covs
    return dg.Observations.from_covariances(None, outputs, count, LABELS)


@pytest.mark.parametrize("count", [10**5, None])
@pytest.mark.parametrize(("family", "order"), [("inverse", 1), ("polynomial", 2)])
def test_a_graph_with_cycles_and_its_filter_are_recovered(family, order, count):
    graph = dg.infer(observed(FILTERS[family], count=count))
    assert graph.compare(SHIFT).f_score == 1 and graph.diagnostics.verdict == "supported"
    assert (graph.parameters["family"], graph.parameters["order"]) == (family, order)
    assert sim.shift_error(graph.shift, SHIFT) < 1e-3
    np.testing.assert_allclose(graph.filter, FILTERS[family], atol=0.02)


def test_the_edges_depend_on_no_order_and_no_unit():
    plain, units = tables(), np.geomspace(1e-3, 1e3, 7)
    moved = {name: (table * units).iloc[:, ::-1] for name, table in reversed(plain.items())}
    first, second = (dg.infer(dg.Observations.from_samples(data)) for data in (plain, moved))
    assert first.compare(SHIFT).f_score == 1 == second.compare(first).f_score
    restored = second.shift[::-1, ::-1] / units[:, None] * units
    assert sim.shift_error(restored, first.shift) < 1e-10


def test_two_conditions_are_enough():
    variances = np.array([np.ones(7), np.geomspace(0.1, 10, 7)])
    assert dg.infer(observed(variances=variances)).compare(SHIFT).f_score == 1


def test_intervals_cover():
    covered = []
    for seed in range(12):
        graph = dg.infer(observed(count=3000, seed=seed), family="inverse", order=1)
        truth = SHIFT * (graph.shift * SHIFT).sum() / (SHIFT**2).sum()
        covered += list((np.abs(graph.shift - truth) <= 1.96 * graph.stderr)[SHIFT > 0])
    assert 0.88 < np.mean(covered) < 0.995


@pytest.mark.parametrize(
    ("shift", "rules"),
    [
        (SHIFT, [dg.Nonnegative(), dg.NoSelfLoops(), dg.KnownEdges({("a", "b"): 0.5})]),
        (SHIFT * np.where(np.arange(7) == 2, -1, 1), [dg.NoSelfLoops()]),
        ((SHIFT + SHIFT.T) / 2, [dg.Nonnegative(), dg.NoSelfLoops(), dg.Symmetric()]),
        (np.diag(SHIFT.sum(axis=1)) - SHIFT, [dg.Laplacian()]),
    ],
)
def test_constraints_hold(shift, rules):
    sign = -1 if np.trace(shift) else 1
    graph = dg.infer(observed(np.linalg.inv(EYE - sign * shift)), constraints=rules)
    assert graph.compare(shift).f_score == 1 and sim.shift_error(graph.shift, shift) < 1e-2
    assert max(rule.violation(graph.shift, graph.labels) for rule in rules) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("count", [10**5, None])
@pytest.mark.parametrize(("tied", "names"), [([1, 4], "'b' and 'e'"), (range(7), "'a', 'b', 'c'")])
def test_variances_in_proportion_are_named(tied, names, count):
    variances = VARIANCES.copy()
    variances[:, tied] = VARIANCES[:, :1] ** -1 * np.arange(1, len(tied) + 1)
    diagnostics = dg.infer(observed(variances=variances, count=count)).diagnostics
    assert diagnostics.verdict == "ambiguous"
    assert any(names in reason and "in proportion" in reason for reason in diagnostics.reasons)


def test_a_loop_as_strong_as_a_nodes_own_input_is_not_supported():
    shift = SHIFT.copy()
    shift[0, 1] = shift[1, 0] = 0.95
    diagnostics = dg.infer(observed(EYE + shift), family="polynomial", order=1).diagnostics
    assert diagnostics.verdict == "ambiguous" and diagnostics.measures["loop_gain"] > 0.8


def test_a_shared_unseen_cause_is_a_misfit():
    rng = np.random.default_rng(1)
    data = [t + 2 * rng.normal(size=(len(t), 1)) * rng.random(7) for t in tables().values()]
    diagnostics = dg.infer(dg.Observations.from_samples(data), order=1).diagnostics
    assert diagnostics.verdict == "misfit" and "unmeasured cause" in diagnostics.reasons[0]


def test_bursts_that_all_nodes_share_are_no_misfit():
    rng = np.random.default_rng(2)
    data = [t * np.sqrt(rng.exponential(size=(len(t), 1))) for t in tables().values()]
    graph = dg.infer(dg.Observations.from_samples(data))
    assert graph.diagnostics.measures["filter_misfit"] < 1.5 and graph.compare(SHIFT).f_score > 0.9


def test_independent_nodes_have_no_edges():
    assert dg.infer(observed(EYE)).edges.empty


@pytest.mark.parametrize("data", [observed(), dg.Observations.from_samples(tables())])
def test_the_bootstrap(data):
    table = dg.bootstrap(data, n_resamples=3, order=1).query("frequency == 1")
    assert {*zip(table["source"], table["target"], strict=True)} == {
        (LABELS[j], LABELS[i]) for i, j in np.argwhere(SHIFT)
    }


@pytest.mark.parametrize(
    "call",
    [
        *(
            lambda data, method=method: dg.infer(data, method)
            for method in ("reference", "open-loop", "closed-loop", "gfi", "titd")
        ),
        lambda data: dg.infer(data, family="commuting"),
        lambda data: dg.cramer_rao_bound(data, 100),
        dg.FilterProblem,
        dg.identifiability,
        dg.spectral_filter,
    ],
)
def test_what_needs_inputs_says_so(call):
    with pytest.raises(dg.InputError, match=r"needs the inputs.*outputs alone"):
        call(observed())


def test_one_covariance_is_refused():
    covariance = np.cov(np.asarray(tables()["run 0"]).T)
    with pytest.raises(dg.InputError, match="one covariance cannot"):
        dg.infer(dg.Observations.from_covariances(None, [covariance], 1000))


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in range(2, 8))]
)
def test_an_acyclic_graph_needs_no_family_to_be_given(seed):
    truth = outputs_alone.experiment(6, 4, 1000, "inverse", seed, acyclic=True)
    told, graph = (
        dg.infer(truth.observations, family="inverse", order=1),
        dg.infer(truth.observations),
    )
    assert sim.f_score(graph, truth.shift) >= sim.f_score(told, truth.shift) - 0.05 > 0.85
    assert max(map(abs, graph.parameters["taps"])) < 10


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "gain"), [(0, 1.5), (12, 1.5), (12, 0.7), (14, 1)])
def test_a_sensor_that_changes_between_two_conditions_is_named(seed, gain):
    truth = outputs_alone.experiment(6, 2, 1000, "inverse", seed, acyclic=seed < 14)
    node, gains = np.random.default_rng(seed).integers(6), np.ones((2, 6, 1))
    gains[1, node] = gain
    covariances = truth.observations.output_covs * gains * gains.mT
    diagnostics = dg.infer(dg.Observations.from_covariances(None, covariances, 1000)).diagnostics
    assert (diagnostics.verdict == "supported") == (gain == 1)
    assert (f"If the sensor of {node} reads" in str(diagnostics)) == (gain != 1)
