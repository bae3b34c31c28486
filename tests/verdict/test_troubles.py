"""What users of similar tools trip over, one test for each."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import digraphid as dg

sim = dg.simulation
NAMES = ["007", "NA", "Zürich", "St. Gallen, Ost", "e", "f", "g"]
SHIFT = np.maximum(sim.erdos_renyi(7, 0.25, seed=2), np.roll(np.eye(7), 1, axis=0))
INPUTS = sim.input_covariances(7, 4, seed=1)
ROWS = sim.samples(sim.graph_filter(SHIFT, [1, 0.6, 0.2]), INPUTS, 2000)[1]
OUTPUTS = [pd.DataFrame(rows, columns=NAMES) for rows in ROWS]
COVS = [pd.DataFrame(matrix, NAMES, NAMES) for matrix in INPUTS]
TRUE_EDGES = {(NAMES[j], NAMES[i]) for i, j in np.argwhere(SHIFT)}


def weights(outputs=OUTPUTS, covs=COVS, **options):
    edges = dg.infer(dg.Observations.from_samples(outputs, covs), **options).edges
    return {(row.source, row.target): row.weight for row in edges.itertuples()}


@pytest.fixture(scope="module")
def plain():
    return {method: weights(method=method, diagnose=False) for method in ("auto", "open-loop")}


def test_edges_point_the_way_that_the_signal_flows():
    xs = sim.samples(np.eye(4), sim.input_covariances(4, 3), 5000)[0]
    ys = [x.copy() for x in xs]
    for x, y in zip(xs, ys, strict=True):
        y[:, 1:] += 0.5 * x[:, :-1]  # each node takes in part of the one before it
    observations = dg.Observations.from_samples(
        ys, inputs=xs, labels=["spring", "brook", "river", "sea"]
    )
    graph = dg.infer(observations)
    flow = {("spring", "brook"), ("brook", "river"), ("river", "sea")}
    assert set(zip(graph.edges.source, graph.edges.target, strict=True)) == flow
    assert set(graph.to_networkx().edges) == flow


@pytest.mark.parametrize("method", ["auto", "open-loop"])
@pytest.mark.parametrize(
    ("x_scale", "y_scale", "offset"),
    [(1e-8, 1e-8, 0), (1e8, 1e8, 0), (1, 1e8, 0), (1, 1e-8, 0), (1, 1, 1e4)],
)
def test_other_units_give_the_same_graph(plain, method, x_scale, y_scale, offset):
    outputs, covs = [y * y_scale + offset for y in OUTPUTS], [c * x_scale**2 for c in COVS]
    assert weights(outputs, covs, method=method, diagnose=False) == pytest.approx(
        plain[method], 1e-3
    )


@pytest.mark.slow
@settings(max_examples=8)
@given(st.permutations(NAMES), st.permutations(range(4)), st.floats(-8, 8), st.floats(-8, 8))
def test_no_order_or_scale_changes_the_graph(plain, names, processes, x_power, y_power):
    outputs = [OUTPUTS[m][names] * 10**y_power for m in processes]
    covs = [COVS[m] * 100**x_power for m in processes]
    for method, wanted in plain.items():
        assert weights(outputs, covs, method=method, diagnose=False) == pytest.approx(wanted, 1e-3)


def test_a_second_run_is_the_same_and_touches_nothing(plain):
    state, before = np.random.get_state()[1].copy(), OUTPUTS[0].copy()  # noqa: NPY002
    assert weights() == plain["auto"]
    assert OUTPUTS[0].equals(before) and (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_column_names_are_kept_and_no_threshold_is_needed(plain):
    assert set(plain["auto"]) == TRUE_EDGES


def test_the_threshold_can_be_read_and_set():
    observations = dg.Observations.from_samples(OUTPUTS, COVS)
    graph = dg.infer(observations, "open-loop", diagnose=False)
    assert np.array_equal(graph.support, graph.shift > graph.parameters["threshold"])
    assert len(dg.infer(observations, "open-loop", diagnose=False, threshold=0.999).edges) == 1


@pytest.mark.parametrize(("values", "cause"), [(3.0, "constant"), (OUTPUTS[1]["f"], "duplicates")])
def test_constant_and_duplicated_columns_are_named(values, cause):
    with pytest.raises(dg.InputError, match=f"'e'.*{cause}.*process 1"):
        weights([OUTPUTS[0], OUTPUTS[1].assign(e=values), *OUTPUTS[2:]])


def test_fewer_samples_than_nodes():
    with pytest.raises(dg.InputError, match=r"Too few samples.*shrinkage"):
        weights([y[:5] for y in OUTPUTS])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::digraphid.ConvergenceWarning")
@pytest.mark.parametrize("method", ["auto", "reference", "open-loop", "closed-loop", "gfi", "titd"])
def test_a_forbidden_edge_never_comes_back(method):
    assert ("007", "NA") in TRUE_EDGES
    rules = [dg.Nonnegative(), dg.NoSelfLoops(), dg.ForbiddenEdges([("007", "NA")])]
    found = weights(method=method, constraints=rules, diagnose=False)
    assert found and ("007", "NA") not in found


@pytest.mark.slow
def test_edge_confidence_on_more_cores():
    observations = dg.Observations.from_samples(OUTPUTS, COVS)
    assert (dg.infer(observations).edges.stderr > 0).all()
    table = dg.bootstrap(observations, n_resamples=4, n_jobs=2)
    assert {(s, t) for s, t, value in table.itertuples(index=False) if value == 1} == TRUE_EDGES
