"""Starts that follow from a graph, each of which is kept if the engine's fit of it is better."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from digraphid.core import Array
from digraphid.engine import SETTLED
from digraphid.geometry import Layout
from digraphid.series._equations import Equations
from digraphid.series._graph import Graph, Setting, in_loop
from digraphid.series._noise import Steady
from digraphid.series._offers import rechosen
from digraphid.series._problem import Problem
from digraphid.series._turns import reoriented

Move = Callable[[Graph, Equations], Array]
ACYCLIC: list[Move] = [rechosen, reoriented]

_PASSES = 12  # over the moves. Each may give a node several parents


def improved(
    graph: Graph,
    equations: Equations,
    moves: list[Move],
    most: float = np.inf,
    passes: int = _PASSES,
) -> Graph:
    """Make the moves in turn while any lowers the criterion, or until there are too many edges."""
    idle = 0
    for move in moves * passes:
        if idle == len(moves) or graph.edges.sum() > most or graph.setting.clock.expired:
            break
        idle += 1
        with suppress(np.linalg.LinAlgError):
            effects = move(graph, equations)
            if not np.array_equal(effects != 0, graph.effects != 0):
                trial = Graph.fitted(graph.setting, _refreshed(effects, equations))
                if trial.criterion < graph.criterion - SETTLED.amount:
                    graph, idle = trial, 0
    return graph


def steady_graph(problem: Problem, layout: Layout, least_gain: float, most: float) -> Graph:
    """A graph with no loop within a row, which the moments give at once. It has one lag, unless
    the constraints speak of others.
    """
    depth = problem.depths[0] if problem.lags.given else 1
    noise = Steady(problem.data.design(depth, depth))
    lags = problem.lags.by_slot(noise.design.delays)
    rate, clock = problem.settings.error_rate, problem.clock
    start = Graph.empty(Setting(noise, layout, problem.units, lags, least_gain, rate, clock))
    return improved(start, Equations(noise, lags.barred, clock), ACYCLIC, most)


def _refreshed(effects: Array, equations: Equations) -> Array:
    """With the equations outside every loop at their own best, which are often known already."""
    by_slot = equations.noise.design.gathered(effects)
    within, others = by_slot[..., 0] != 0, ~np.eye(len(effects), dtype=bool)
    parents, effects = (1 * by_slot.any(axis=2) + within) * others, effects.copy()
    for node in np.flatnonzero(~in_loop(within)).tolist():
        effects[node] = equations(node, parents[node]).effects
    return effects
