"""Scores, and the graphs of data that no model fits."""

import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from digraphid.cli import main
from digraphid.ranking._density import have_shape, row_costs
from validation import imperfect

SHIFT = np.zeros((5, 5))
SHIFT[[1, 2, 3, 3], [0, 1, 1, 4]] = 0.8, 0.7, 0.6, 0.5
NAMES = list("abcde")


def mixed(disturbances, shift=SHIFT):
    return pd.DataFrame(disturbances @ np.linalg.inv(np.eye(len(shift)) - shift).T, columns=NAMES)


def uniform(seed, rows=800):
    return np.random.default_rng(seed).uniform(-1, 1, (rows, 5))


def assert_a_cut(graph):
    scores, n = graph.scores, len(graph.labels)
    assert list(scores) == ["source", "target", "score", "link_score"] and len(scores) == n * n - n
    assert scores.score.is_monotonic_decreasing and scores.score.between(0, 1).all()
    assert scores.link_score.between(scores.score, 1).all()
    links = scores.set_index(["source", "target"]).link_score
    assert links.to_numpy() == pytest.approx(links.loc[links.index.swaplevel()].to_numpy())
    top = scores[scores.score > 0.5]
    assert graph.compare(top[["source", "target"]]).f_score == 1


@pytest.mark.parametrize("method", ["auto", "open-loop", "gfi"])
def test_every_method_scores_every_pair(method):
    truth = dg.simulation.experiment(6, 3, 2000, seed=1)
    graph = dg.infer(truth.observations, method, diagnose=False)
    assert_a_cut(graph)
    assert graph.scores.score.nunique() > 5


def test_average_precision_counts_ties_together():
    graph = dg.infer(dg.Observations.from_samples(mixed(uniform(0))))
    scores = graph.scores
    truth = scores.iloc[[0, 2]][["source", "target"]]
    assert scores.score.iloc[:4].is_unique
    assert graph.compare(truth).average_precision == pytest.approx((1 + 2 / 3) / 2)
    plain = type(graph.compare(truth))(SHIFT != 0, np.eye(5, k=-1, dtype=bool), tuple(NAMES))
    assert plain.average_precision == pytest.approx((2 * 2 / 4 + 2 * 4 / 20) / 4)


@pytest.mark.parametrize("shape", ["uniform", "laplace", "exponential"])
def test_one_table_gives_its_weights_in_its_own_units(shape):
    units = np.array([1, 1000, 0.01, 5, 1])
    table = mixed(getattr(np.random.default_rng(1), shape)(size=(1500, 5))) * units
    graph = dg.infer(dg.Observations.from_samples(table))
    assert_a_cut(graph)
    true = SHIFT * units[:, None] / units
    assert np.array_equal(graph.support, SHIFT != 0) and graph.diagnostics.verdict == "ambiguous"
    assert (np.abs(graph.shift - true) <= 4 * graph.stderr).all()
    assert (graph.stderr <= 0.1 * np.abs(true)).all()


def test_a_gaussian_table_has_its_links_and_doubts_their_directions():
    table = mixed(np.random.default_rng(2).normal(size=(2000, 5)), 0.7 * np.eye(5, k=-1))
    graph = dg.infer(dg.Observations.from_samples(table))
    assert np.array_equal(
        graph.support | graph.support.T, np.abs(np.subtract(*np.ogrid[:5, :5])) == 1
    )
    assert "cannot say which way" in str(graph.diagnostics)


def test_a_table_meets_its_constraints_and_allows_signs_only_unasked():
    shift = SHIFT * np.where(np.arange(5) == 4, -1, 1)
    data = dg.Observations.from_samples(mixed(uniform(3), shift))
    assert dg.infer(data).shift == pytest.approx(shift, abs=0.1)
    rules = [dg.Nonnegative(), dg.ForbiddenEdges([("a", "b")]), dg.RequiredEdges([("e", "a")], 0.2)]
    graph = dg.infer(data, constraints=rules)
    assert graph.shift.min() == 0 == graph.shift[1, 0] and graph.shift[0, 4] >= 0.2
    assert_a_cut(graph)


def test_a_table_is_resampled_and_runs_from_the_command(tmp_path):
    table = mixed(uniform(4))
    counts = dg.bootstrap(dg.Observations.from_samples(table), n_resamples=3)
    assert (counts.frequency == 1).sum() == 4
    table.to_csv(tmp_path / "y.csv", index=False)
    assert main(["infer", "--outputs", str(tmp_path / "y.csv"), "--out", str(tmp_path / "o")]) == 0
    saved = dg.load(tmp_path / "o" / "graph.npz")
    assert pd.read_csv(tmp_path / "o" / "scores.csv").score.to_numpy() == pytest.approx(
        saved.scores.score
    )
    assert saved.compare(SHIFT).average_precision == 1


def test_too_few_rows_are_named():
    with pytest.raises(dg.InputError, match=r"40 rows.*there are 30"):
        dg.infer(dg.Observations.from_samples(mixed(uniform(0, 30))))


def test_conditions_that_change_the_graph_are_ranked_by_shape():
    tables = [mixed(uniform(k), SHIFT * size) for k, size in enumerate([0.5, 1, 1.5])]
    graph = dg.infer(dg.Observations.from_samples(tables))
    assert graph.parameters["ranked"] and graph.diagnostics.verdict != "supported"
    assert graph.compare(SHIFT).average_precision == 1


def test_more_nodes_than_rows_are_ranked():
    rng, shift = np.random.default_rng(5), np.diag(np.arange(49) % 2 == 0, -1) * 1.5
    rows = rng.normal(size=(46, 50))
    for t in range(1, len(rows)):
        rows[t] += shift @ rows[t - 1]
    graph = dg.infer(dg.Observations.from_series(rows, labels=range(50)))
    assert graph.parameters["ranked"] and graph.diagnostics.verdict != "supported"
    assert graph.compare(shift).average_precision > 0.6


def test_hidden_factors_make_no_links():
    rng, shift = np.random.default_rng(6), np.diag(np.arange(11) % 2 == 0, -1) * 0.5
    rows = rng.normal(size=(1500, 12)) + 2 * rng.normal(size=(1500, 1)) * rng.uniform(0.5, 1, 12)
    for t in range(1, len(rows)):
        rows[t] += shift @ rows[t - 1]
    graph = dg.infer(dg.Observations.from_series(rows), ranked=True)
    assert graph.compare(shift).f_score == 1 and "took out 1" in str(graph.diagnostics)
    assert_a_cut(graph)


def test_slow_rounded_readings_are_not_stuck():
    rng = np.random.default_rng(7)
    speeds = rng.normal(size=(1500, 3)) * np.repeat(rng.lognormal(0, 2, (30, 1)), 50, axis=0)
    rows = np.round(speeds.cumsum(axis=0) / speeds.std() * 0.3)
    assert "Stuck" not in str(dg.infer(dg.Observations.from_series(rows), hidden=False).diagnostics)


def test_the_likelihood_sees_shapes_and_changing_variances():
    rng = np.random.default_rng(8)
    gaussian, flat = rng.normal(size=20_000), rng.uniform(-1, 1, 20_000) * np.sqrt(3)
    bursty = gaussian * np.repeat(np.tile([0.2, 1.4], 100), 100)
    lines = np.array([gaussian, flat, bursty, rng.permutation(bursty)])
    in_time = row_costs(lines, None).mean(axis=1)
    assert in_time[1] < in_time[0] - 0.05 and in_time[2] < in_time[3] - 0.2
    costs = row_costs(lines, one := np.zeros(20_000, int)).mean(axis=1)
    assert costs[0] == pytest.approx(np.log(2 * np.pi * np.e), abs=0.03)
    assert have_shape(lines[1:2], one) and not have_shape(lines[:1], one)


@pytest.mark.parametrize("ranked", [None, True])
def test_independent_rare_events_have_no_edges(ranked):
    rows = 1 * (np.random.default_rng(0).random((2000, 6)) < 0.01)
    assert not dg.infer(dg.Observations.from_series(rows), ranked=ranked).support.any()


def test_a_series_given_as_a_table_is_named():
    walks = dg.Observations.from_samples(np.random.default_rng(0).normal(size=(300, 3)).cumsum(0))
    assert "Neighbouring rows are alike" in str(dg.infer(walks).diagnostics)


@pytest.mark.parametrize("seed", range(3))
def test_very_rare_events_are_linked_only_where_many_coincide(seed):
    rng = np.random.default_rng(seed)
    rows = rng.random((5000, 10)) < 0.003
    rows[1:, 1] |= rows[:-1, 0] & (rng.random(4999) < 0.6)
    graph = dg.infer(dg.Observations.from_series(1 * rows))
    assert np.argwhere(graph.support).tolist() == [[1, 0]]


@pytest.mark.slow
def test_a_sure_graph_of_the_conditions_outlasts_a_bent_sensor():
    shift, observations = imperfect.experiment(12, "outputs", ["nonlinear"], 700)
    graph = dg.infer(observations)
    assert graph.compare(shift).f_score > 0.95 and graph.diagnostics.verdict == "misfit"
