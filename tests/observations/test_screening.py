"""Rows that are wild, gappy, correlated in time or heavy-tailed."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import digraphid as dg
from digraphid.observations import KEPT_ROWS, ROW_OPTIONS, Recorder, screened

sim = dg.simulation
N = 6
SHIFT = 0.6 * np.roll(np.eye(N), 1, axis=0) + 0.4 * np.diag([1, 0, 1, 0], k=2)
FILTER = sim.graph_filter(SHIFT, [1, 0.7, 0.4])
INPUTS = np.exp(2.4 * np.random.default_rng(0).random((4, 1, N))) * np.eye(N)
KINDS = ["known", "sampled", "paired", "alone"]


def observed(kind, trouble=None, count=3000, seed=0):
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(4, count, 2 * N))
    if trouble == "correlated_rows":
        shocks = lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], shocks, axis=1)
    if trouble == "heavy_tails":
        shocks *= np.sqrt(4 / rng.chisquare(6, (4, count, 1)))
    xs = shocks[..., :N] @ np.sqrt(INPUTS)
    ys = xs @ FILTER.T + 0.5 * shocks[..., N:] * (kind == "paired")
    if trouble == "wild_rows":
        ys[:, 10:15] = 30 * ys.std() * rng.normal(size=(4, 5, N))
    if trouble == "missing_cells":
        xs, ys = (np.where(rng.random(xs.shape) < 0.1, np.nan, side) for side in (xs, ys))
    known = {"known": {"input_covs": INPUTS}, "alone": {}}.get(kind, {"inputs": list(xs)})
    return dg.Observations.from_samples(
        list(ys), paired=kind == "paired", fill_missing=True, **known
    )


def used(observations, **switches):
    return [name for name, on in screened(observations, switches).used.items() if on]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ("wild_rows", "row 10, row 11, row 12, row 13, row 14;"),
        ("missing_cells", "missing at random"),
        ("correlated_rows", "correlated in time"),
        ("heavy_tails", "heavy tails"),
    ],
)
def test_each_trouble_is_found_named_and_survived(kind, trouble, words):
    observations = observed(kind, trouble)
    graph = dg.infer(observations, family="polynomial", order=2)
    assert [name for name in ROW_OPTIONS if graph.parameters[name]] == [trouble]
    assert sim.f_score(graph, SHIFT) > 0.94 and graph.diagnostics.verdict == "supported"
    assert words in str(graph.diagnostics)
    assert trouble not in used(observations, **{trouble: False})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [15, 40, 200])
def test_clean_rows_are_left_as_they_are(kind, count):
    for seed in range(8):
        observations = observed(kind, count=count, seed=seed)
        assert screened(observations, {}).observations is observations


def test_switches_are_checked_and_can_force_an_option():
    assert used(observed("known"), correlated_rows=True) == ["correlated_rows"]
    with pytest.raises(dg.InputError, match="wild_rows must be True, False or None"):
        dg.infer(observed("known"), wild_rows="yes")


@pytest.mark.parametrize("kind", ["known", "paired"])
@pytest.mark.parametrize("count", [4000, 3 * KEPT_ROWS])
def test_the_effective_count_is_bartletts(kind, count):
    observations = observed(kind, "correlated_rows", count)
    assert observations.n_samples == (count,) * 4
    counts = screened(observations, {}).observations.n_samples
    assert np.mean(counts) == pytest.approx(count * (1 - 0.64) / (1 + 0.64), rel=0.07)


def test_gaps_that_depend_on_other_cells_leave_no_bias():
    """With one column always seen, the maximum-likelihood covariance has a closed form."""
    x, y = np.random.default_rng(0).multivariate_normal([3, 5], [[1, 0.8], [0.8, 1]], 2000).T
    seen = x < 3.3
    rows = np.column_stack([x, np.where(seen, y, np.nan)])
    observations = dg.Observations.from_samples([rows, rows], fill_missing=True)
    slope, level = np.polyfit(x[seen], y[seen], 1)
    noise = (y - slope * x - level)[seen].var()
    exact = x.var() * np.outer([1, slope], [1, slope]) + np.diag([0, noise])
    assert observations.output_covs[0] == pytest.approx(exact, rel=3e-3)
    complete = screened(observations, {"missing_cells": False}).observations
    assert complete.output_covs[0] == pytest.approx(np.cov(rows[seen].T))


def test_nodes_that_are_never_seen_together_are_named():
    rows = np.random.default_rng(0).normal(size=(100, 3))
    rows[:50, 0] = rows[50:, 2] = np.nan
    with pytest.raises(dg.InputError, match="nodes 'a' and 'c'"):
        dg.Observations.from_samples([rows, rows], labels=[*"abc"], fill_missing=True)


def test_a_long_stream_with_gaps_and_wild_rows_is_held_in_bounded_memory():
    rng = np.random.default_rng(0)
    clean = rng.normal(size=(70_000, N)) @ FILTER.T
    rows, wild = clean.copy(), [7, 31_000, 69_990]
    rows[wild] *= 1000
    rows[8000:][rng.random((62_000, N)) < 0.05] = np.nan
    recorder = Recorder(N)
    for block in np.array_split(np.arange(len(rows)), 23):
        recorder.add(rows[block], np.column_stack([block, block]))
        assert sum(len(waiting) for waiting, _ in recorder._waiting) <= 4 * KEPT_ROWS
    record = recorder.record(lambda _, row: str(row))
    assert record.wild_names == tuple(map(str, wild))
    assert len(record.rows) == len(record.head) == KEPT_ROWS
    assert record.tamed().covariance == pytest.approx(np.cov(clean.T), abs=0.01)


def test_bursts_of_the_signal_are_not_wild_rows():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2000, N)) * np.where(rng.random((2000, 1)) < 0.05, 30, 1)
    observations = dg.Observations.from_samples([rows, rows])
    assert used(observations) == ["heavy_tails"]
    assert used(observations, wild_rows=True) == ["wild_rows"]


def test_rows_are_named_by_their_labels_and_their_lines(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(400, 3)), [f"t{k}" for k in range(400)], [*"abc"])
    table.iloc[250] *= 100
    table.iloc[3, 1] = np.nan
    given = dg.Observations.from_samples({"x": table[:200], "y": table[200:]}, fill_missing=True)
    assert "in the outputs of process 'y', row t250." in screened(given, {}).remarks[0]
    table.assign(run=["x"] * 200 + ["y"] * 200).to_csv(path := tmp_path / "y.csv", index=False)
    with pytest.warns(dg.io.ReadingNote, match="1 of 1,200 cells had no value"):
        read = dg.io.read_observations(outputs=path, by="run")
    assert read.output_covs == pytest.approx(given.output_covs)
    assert "y.csv, row 252." in screened(read, {}).remarks[0]


def test_the_bootstrap_leaves_wild_rows_out():
    settings = {"n_resamples": 3, "family": "polynomial", "order": 2}
    table = dg.bootstrap(observed("paired", "wild_rows"), **settings)
    always = table[table["frequency"] == 1]
    assert set(zip(always["target"], always["source"], strict=True)) == set(
        map(tuple, np.argwhere(SHIFT))
    )
