"""The graph of a series as a cut of the ranking, with weights that the engine fits."""

from dataclasses import fields

import numpy as np

from digraphid.observations import ROWS_KEPT, Preparation
from digraphid.ranking import FEWEST_ROWS, Looker, Ranking, Recipe, recorded_rows
from digraphid.series._equations import Equations
from digraphid.series._graph import Graph, Setting, in_loop
from digraphid.series._problem import Problem


def ranking_of(problem: Problem) -> Ranking:
    """It looks two rows back, since one cannot tell a delay from a node's own momentum."""
    data, given = problem.data, problem.settings
    problem.clock.report("ranking the pairs")
    lags = 1 + (len(data.rows(2)) > ROWS_KEPT * len(data.rows(1)) > FEWEST_ROWS / 2)
    cleaned = any(getattr(given, each.name) is not None for each in fields(Preparation))
    return Ranking.of(recorded_rows(data, cleaned), _looker(problem), min(given.lags or lags, lags))


def first_guess(problem: Problem) -> Ranking:
    """From one view, at a small part of the cost."""
    glance = Recipe(transforms=Recipe.transforms[:1], spans=(1,), factors=False)
    return Ranking.of(recorded_rows(problem.data, True), _looker(problem), 1, glance)


def _looker(problem: Problem) -> Looker:
    rng = np.random.default_rng(problem.seed)
    return Looker.within(problem.layouts[-1], rng, problem.clock, problem.lags.later)


def weighed(ranking: Ranking, settings: list[Setting], equations: Equations) -> Graph:
    """Under the first of the settings whose signs keep all of the edges, or else the last."""
    parents = 1 * ranking.edges
    prompt = ranking.edges & (ranking.within + ranking.within.T > 0)
    for i, j in np.argwhere(prompt)[np.argsort(-ranking.scores[prompt], kind="stable")]:
        parents[i, j] = 2
        parents[i, j] -= in_loop(parents == 2).any()
    effects = np.array([equations(node, row).effects for node, row in enumerate(parents)])
    for setting in settings:
        if (graph := Graph.fitted(setting, effects)).edges[ranking.edges].all():
            break
    return graph
