"""The gradients and information of the models of a series, against differences of the deviance."""

import numpy as np
import pytest

import digraphid as dg
from digraphid.core import Clock
from digraphid.engine import EXACTLY, Point, fit
from digraphid.geometry import Layout
from digraphid.model import region_of
from digraphid.observations import Design
from digraphid.series import LagPriors
from digraphid.series._bursts import Bursts
from digraphid.series._graph import Graph, Setting
from digraphid.series._noise import Bursty, Steady
from digraphid.series._slow import Pairs, SlowModel, repeated
from validation.series import evolved

N, ROWS = 3, 20_000
LOOP = 0.4 * np.roll(np.eye(N), 1, axis=0)
LAYOUT = Layout(region_of([dg.NoSelfLoops()], tuple(range(N))).with_self_weights())
UNITS = np.array([1, 2, 0.5]) / np.array([[1], [2], [0.5]])


def design_of(rows):
    return Design(rows.T.copy(), np.zeros(N), np.arange(1, ROWS), N, (0, 1), 1)


def assert_derivatives(model, point, tolerance):
    """Away from the minimum for the gradient, and at it for the information."""

    def at(values):
        return Point(LAYOUT, *np.split(values, [len(LAYOUT)]))

    best = fit(model, point, EXACTLY, Clock())[0]
    values, rng = np.append(best.weights, best.extras), np.random.default_rng(0)
    change, local = rng.normal(size=len(values)), model.expand(at(values + 0.02))
    rise = np.subtract(*(model.deviance(at(values + 0.02 + s * change)) for s in (1e-6, -1e-6)))
    assert local.gradient @ change == pytest.approx(rise / 4e-6, rel=1e-3)
    chosen = np.arange(len(LAYOUT))
    total = local.block_scores(chosen).sum(axis=0)  # each block may have a mean of its own
    assert np.linalg.norm(total - local.gradient) < 0.05 * np.linalg.norm(local.gradient)
    matrix, units = model.expand(best).information(chosen)
    for change in rng.normal(size=(5, len(values))):
        ends = [model.deviance(at(values + s * change * units)) for s in (1, 0, -1)]
        assert change @ matrix @ change == pytest.approx(np.diff(ends, 2)[0] / 2, rel=tolerance)


@pytest.mark.parametrize("bursty", [False, True])
def test_rows_with_a_loop(bursty):
    rng = np.random.default_rng(1)
    sizes = np.exp(bursty * rng.normal(size=(ROWS // 8, N)).repeat(8, axis=0) / 2)
    sources = evolved(np.diag([0.2, 0.5, 0.7]), rng.normal(size=(ROWS, N)) * sizes)
    design = design_of(sources @ np.linalg.inv(np.eye(N) - LOOP).T)
    noise = Bursty(design, Bursts.over(design.rows, 8)) if bursty else Steady(design)
    effects = np.hstack([LOOP, np.eye(N) / 2 - LOOP / 3, np.zeros((N, 1))])
    lags = LagPriors(*np.zeros((2, N, N, 2), bool))
    graph = Graph.fitted(Setting(noise, LAYOUT, UNITS, lags, 0, 0.01, Clock()), effects)
    assert graph.effects[:, :N] == pytest.approx(LOOP, abs=0.03)
    assert_derivatives(graph.model, graph.point, 0.1 if bursty else 0.03)


@pytest.mark.parametrize("steps", [2, 5, 17, 256])
def test_several_steps_in_a_row(steps):
    rates = LOOP - 0.8 * np.eye(N)
    step = np.eye(N) + rates / steps, np.eye(N) / steps
    transition, noise = repeated(step, steps)
    powers = [np.linalg.matrix_power(step[0], m) for m in range(steps + 1)]
    np.testing.assert_allclose(transition, powers.pop())
    np.testing.assert_allclose(noise, sum(power @ step[1] @ power.T for power in powers))
    shocks = np.random.default_rng(2).multivariate_normal(np.zeros(N), noise, ROWS)
    model = SlowModel(Pairs(design_of(evolved(transition, shocks))), steps, UNITS)
    assert_derivatives(model, Point(LAYOUT, LAYOUT.weights(model.shift(rates)), np.zeros(N)), 0.05)
