"""The linear algebra and the seeds that large graphs need, tried on small ones."""

import numpy as np
import pytest

import digraphid as dg
from digraphid.core import Clock
from digraphid.engine import _information, cosine
from digraphid.engine._sweeps import Sweeps, tables
from digraphid.geometry import Layout
from digraphid.likelihood import _scoring, measurements_of
from digraphid.likelihood._losses import Quadratic
from digraphid.likelihood._metric import Metric
from digraphid.likelihood._polynomial import Linearisation, Polynomial
from digraphid.likelihood.measurements._gaussian import Gaussian
from digraphid.likelihood.search import _starts
from digraphid.likelihood.search._peeling import peeled
from digraphid.model import built_in_region

sim = dg.simulation


def random_model(n, rules=()):
    rng = np.random.default_rng(0)
    layout = Layout(built_in_region([dg.NoSelfLoops(), *rules], tuple(range(n))))
    weights = rng.random(len(layout)) * (np.arange(len(layout)) % 2)
    metric = Metric(*rng.normal(size=(2, 3, n, n)), np.zeros((n, n)))
    return Polynomial(layout, weights, np.array([1, 0.5, 0.2])), Quadratic(np.eye(n) + 0.3, metric)


def test_sweeps_give_the_least_squares_of_the_unknowns_that_are_in():
    point, loss = random_model(5)
    (table,) = tables(Linearisation(point, loss))
    matrix, units = table.local.information(table.chosen)
    now = np.append(point.weights[table.chosen], point.taps) / units
    push = matrix @ now - table.local.gradient[table.local.with_extras(table.chosen)] * units
    gauge, sweeps = np.pad(point.weights[table.chosen], (0, 3)) * units, Sweeps(table)
    for pivot in (1, 0, 14, 1, 13, 0, 1):
        sweeps.sweep(pivot)
        inside, row = sweeps.inside, gauge[sweeps.inside]
        inverse = np.linalg.inv(
            np.block([[matrix[np.ix_(inside, inside)], row[:, None]], [row, np.zeros(1)]])
        )
        wanted = inverse @ np.append(push[inside], gauge @ now)
        assert sweeps.values[inside] == pytest.approx(wanted[:-1], rel=1e-5)
        assert -sweeps.diagonal[inside] == pytest.approx(inverse.diagonal()[:-1], rel=1e-5)


def test_a_block_of_many_columns_is_the_operator_that_it_stands_for():
    point, _ = random_model(30)
    inputs = sim.input_covariances(30, 2) + np.eye(30)
    local = Linearisation(point, Gaussian(inputs, inputs, np.full(2, 100.0), None))
    chosen = np.random.default_rng(0).permutation(len(point.layout))[:290]
    matrix, change = local.information(chosen)[0], np.cos(np.arange(293))
    assert _information.Blocked(local, chosen, 3) @ change == pytest.approx(matrix @ change)


def test_blocks_solve_as_the_whole_does():
    point, loss = random_model(6)
    local, chosen = Linearisation(point, loss), np.arange(len(point.layout))
    free, rng = np.delete(np.arange(33), [2, 17]), np.random.default_rng(1)
    sums, push, change = rng.normal(size=(2, 31)), rng.normal(size=31), rng.normal(size=2)
    whole, blocked = (
        information.solver(free, 0.05, sums)(push, change)
        for information in (
            _information.information(local, chosen),
            _information.Blocked(local, chosen, 3),
        )
    )
    for ours, wanted in zip(blocked, whole, strict=True):
        assert ours == pytest.approx(wanted, abs=0.01 * np.abs(wanted).max())


@pytest.mark.parametrize("constraints", [None, [dg.RowStochastic(), dg.NoSelfLoops()]])
def test_more_edges_than_one_factor_holds_are_fitted_in_blocks(monkeypatch, constraints):
    shift = np.maximum(sim.erdos_renyi(36, 0.08, seed=2), np.roll(np.eye(36), 1, axis=0))
    shift /= shift.sum(axis=1, keepdims=True)
    inputs = sim.input_covariances(36, 4, seed=2) + 3 * np.eye(36)
    data = sim.observe(sim.graph_filter(shift, [1, 0.7, 0.4]), inputs, 10**6)
    whole = dg.infer(data, constraints=constraints)
    monkeypatch.setattr(_information, "WHOLE", 120)
    blocked = dg.infer(data, constraints=constraints)
    assert blocked.diagnostics.verdict == "supported" and sim.f_score(blocked, shift) > 0.98
    ratios = blocked.stderr[shift != 0] / np.maximum(whole.stderr[shift != 0], 1e-300)
    assert np.median(ratios) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("n_nodes", [12, 70])
def test_ill_conditioned_inputs_take_few_steps(n_nodes):
    inputs = sim.input_covariances(n_nodes, 4, seed=3)
    metric = Gaussian(inputs, inputs, np.full(4, 1e4), None).expand(np.eye(n_nodes))[1]
    wanted = np.random.default_rng(0).normal(size=(n_nodes, n_nodes))
    missed = _scoring.solve(metric, metric(wanted), 0.01, steps=20) - wanted
    assert np.vdot(missed, metric(missed)) < 1e-3 * np.vdot(wanted, metric(wanted))


@pytest.mark.parametrize("taps", [[1, 0.7, 0.4], [0.5, -0.3, 1], [1, 0.6, 0.4, 0.3]])
def test_powers_are_peeled_off_a_precise_filter(taps):
    ring = np.roll(np.eye(90), 1, axis=0)  # an edge from a source to a sink commutes with all
    shift = np.maximum(sim.erdos_renyi(90, 1.5 / 90, seed=4), ring)
    shift *= np.random.default_rng(4).uniform(0.6, 1, 90)
    inputs = sim.input_covariances(90, 4, seed=4) + np.eye(90)
    data = sim.observe(sim.graph_filter(shift, taps), inputs, 10**8)
    seeds = peeled(measurements_of(data).free_filter(np.random.default_rng(0), Clock()).direct)
    assert len(seeds) == len(taps) - 1 and cosine(seeds[-1], shift) > 0.99


@pytest.mark.slow
def test_a_large_precise_graph_needs_no_annealed_chain(monkeypatch):
    chains, anneal = [], _starts.anneal

    def counted(view, layout, order, count, *rest):
        chains.append(count)
        return anneal(view, layout, order, count, *rest)

    monkeypatch.setattr(_starts, "anneal", counted)
    truth = sim.experiment(4, 4, 10**6, shift=sim.erdos_renyi(80, 0.04, seed=1), filter="H3")
    graph = dg.infer(truth.observations)
    assert graph.diagnostics.verdict == "supported" and sim.f_score(graph, truth.shift) > 0.98
    assert chains and not any(chains)


def test_too_many_nodes_are_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("digraphid.methods._likelihood.MOST_NODES", 7)
    monkeypatch.setattr("digraphid.methods._likelihood.analyse", None)
    with pytest.raises(dg.InputError, match="up to 7 nodes, and these data have 8"):
        dg.infer(sim.experiment(8).observations)
