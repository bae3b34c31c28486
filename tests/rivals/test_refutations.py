"""Rivals that cannot be returned: the verdict names them, and the edges that they touch."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import digraphid as dg
from digraphid.results._report import page
from validation import troubles
from validation.series import evolved


def doubts(graph):
    assert graph.diagnostics.verdict == "ambiguous"
    return str(graph.diagnostics)


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_chain_has_links_and_no_directions(infer, seed):
    rows = np.random.default_rng(seed).normal(size=(2000, 4))
    graph, edges = infer(rows @ np.linalg.inv(np.eye(4) - 0.6 * np.eye(4, k=-1)).T)
    assert {tuple(sorted(edge)) for edge in edges} == {(0, 1), (1, 2), (2, 3)}
    assert graph.links.link.min() > 0.95 and graph.links.direction.max() < 0.9
    assert "cannot say which way" in doubts(graph)
    assert (
        graph.plot(Figure().subplots())
        .get_legend()
        .get_texts()[0]
        .get_text()
        .startswith("direction")
    )
    assert "Directions in doubt" in page(graph, graph.edges)


def test_a_collider_is_oriented_without_bursts(rng, infer):
    rows = rng.normal(size=(2000, 4))
    rows[:, 2] += 0.7 * rows[:, :2].sum(axis=1)
    rows[:, 3] += 0.7 * rows[:, 2]
    graph, edges = infer(rows)
    assert edges == {(0, 2), (1, 2), (2, 3)} and graph.links.direction.min() > 0.9


def test_a_turning_edge_is_dated_and_saved(rng, infer, tmp_path):
    step = np.array([[0.5, 0, 0], [0.6, 0.5, 0], [0, 0, 0.5]])
    rows = np.vstack([evolved(half, rng.normal(size=(2000, 3))) for half in (step, step.T)])
    times = pd.date_range("2020-01-01", periods=4000, freq="h", tz="Europe/Berlin")
    graph, _ = infer(pd.DataFrame(rows * [1, 10, 1], times, ["<a>", "$b$", "c"])[::-1])
    changes = graph.changes.set_index(["source", "target"])
    assert changes.row.to_numpy() == pytest.approx([2000, 2000], abs=60)
    assert list(changes.time) == list(times[changes.row])
    assert [*changes.loc["<a>", "$b$"][["before", "after"]]] == pytest.approx([6, 0], abs=0.6)
    assert [*changes.loc["$b$", "<a>"][["before", "after"]]] == pytest.approx([0, 0.06], abs=0.006)
    assert "No one graph holds" in doubts(graph)
    assert "<h2>Changes</h2>" in (text := page(graph, graph.edges)) and "<a>" not in text
    graph.save(tmp_path / "graph.npz")
    assert dg.load(tmp_path / "graph.npz").changes.values.tolist() == graph.changes.values.tolist()


def test_a_change_of_a_nodes_own_memory_or_noise_is_none_of_an_edge(rng, infer):
    steps = [np.array([[0.5, 0, 0], [0.5, own, 0], [0, 0.4, 0.3]]) for own in (0.1, 0.7)]
    shocks = rng.normal(size=(2, 2000, 3)) * [[[1, 1, 1]], [[3, 1, 1]]]
    graph, _ = infer(np.vstack(list(map(evolved, steps, shocks))))
    assert graph.changes.empty
    assert list(graph.changes) == ["row", "time", "source", "target", "before", "after"]


def test_a_long_delay_is_named_with_a_remedy_that_works(rng, infer):
    rows = rng.normal(size=(4000, 3))
    for t in range(30, len(rows)):
        rows[t] += 0.5 * rows[t - 1] + [0, 0.6 * rows[t - 30, 0], 0.5 * rows[t - 1, 1]]
    assert "at 30 rows: 0 -> 1" in doubts(infer(rows)[0])
    assert infer(rows, lags=30)[1] == {(0, 1), (1, 2)}


def test_a_squared_link_is_named(rng, infer):
    rows = rng.normal(size=(3000, 3))
    for t in range(1, len(rows)):
        rows[t] += 0.5 * rows[t - 1] + [0, 0.5 * rows[t - 1, 0], 0.15 * rows[t - 1, 1] ** 2]
    assert "cannot express: 1 -> 2" in doubts(infer(rows)[0])


def test_a_rounded_total_does_not_stand_for_its_parts(rng, infer):
    step = 0.5 * np.eye(4)
    step[3, :3] = 0.4
    rows = evolved(step, rng.normal(size=(2000, 4)))
    graph, _ = infer(np.column_stack([rows, rows[:, :3].sum(axis=1)]).round(1))
    assert "Edges from 0, 1, 2 would do as well as 4 -> 3" in doubts(graph)


def test_events_are_not_bursts(rng, infer):
    rows = (rng.random((2000, 4)) < 0.1).astype(int)
    for t in range(1, len(rows)):
        rows[t, 1:] |= rows[t - 1, :-1] & (rng.random(3) < 0.5)
    graph, edges = infer(rows)
    assert edges == {(0, 1), (1, 2), (2, 3)}
    assert graph.edges.weight.to_numpy() == pytest.approx(0.45, abs=0.07)


def test_sparse_counts_are_not_stuck(rng, infer):
    rows = np.zeros((3000, 4))
    for k in range(4):
        rows[700 * k + rng.choice(500, 40, replace=False), k] = rng.poisson(3, 40) + 1
    graph, edges = infer(rows)
    assert not edges and "Stuck" not in str(graph.diagnostics)


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        (troubles.changing_graph, "changes down the rows"),
        (troubles.squared_response, "not linear"),
        (troubles.shared_drift, "something slow drove both"),
    ],
)
def test_the_rows_of_paired_samples_refute_their_graph(trouble, words):
    graph = dg.infer(troubles.samples(3, "paired", [trouble])[0], family="polynomial", order=1)
    assert graph.diagnostics.verdict != "supported" and words in str(graph.diagnostics)


@pytest.mark.parametrize(("others", "verdict"), [(0, "ambiguous"), (0.5, "supported")])
def test_an_edge_between_tied_inputs_is_held_against_its_opposite(rng, others, verdict):
    """Only another parent of one end tells which way it runs."""
    shift = np.zeros((8, 8))
    shift[[1, 1, 3, 4, 5, 6, 7], [0, 2, 2, 3, 4, 5, 6]] = 0.5, others, *[0.5] * 5
    spreads = np.exp(np.array([[[0] * 8], [[0, 0, 1, -1, 2, -2, 3, -3]]]) / 4)
    outputs = rng.normal(size=(2, 5000, 8)) * spreads @ np.linalg.inv(np.eye(8) - shift).T
    graph = dg.infer(dg.Observations.from_samples(list(outputs)), family="inverse", order=1)
    assert graph.diagnostics.verdict == verdict and "in proportion" in str(graph.diagnostics)


def test_a_change_in_a_drivers_effect_is_none_of_an_edge(rng):
    driver, shocks = rng.normal(size=2000), rng.normal(size=(2000, 3))
    shocks[:, 0] += driver
    shocks[1:1200, 2] += driver[:1199]
    rows = evolved(np.array([[0.5, 0, 0], [0.5, 0.5, 0], [0, 0, 0.5]]), shocks)
    assert dg.infer(dg.Observations.from_series(rows, inputs=driver)).changes.empty


def test_one_known_direction_orients_a_steady_chain(infer):
    rows = np.random.default_rng(3).normal(size=(2000, 3))
    rows = rows @ np.linalg.inv(np.eye(3) - 0.7 * np.eye(3, k=-1)).T
    rules = [dg.Nonnegative(), dg.NoSelfLoops(), dg.ForbiddenEdges([(1, 0)])]
    graph, edges = infer(rows, constraints=rules)
    assert edges == {(0, 1), (1, 2)} and graph.diagnostics.verdict == "supported"


@pytest.mark.parametrize("back", [0.0, 0.5])
def test_an_edge_within_a_row_against_a_delayed_one_is_doubted(back):
    rows = np.random.default_rng(0).laplace(size=(3000, 2))
    for t in range(2, len(rows)):
        rows[t, 1] += 0.6 * rows[t - 2, 0]
        rows[t, 0] += back * rows[t, 1]
    found = dg.infer(dg.Observations.from_series(rows)).diagnostics
    assert any("leak into" in reason for reason in found.reasons) == bool(back)
    assert found.verdict == ("ambiguous" if back else "supported")
