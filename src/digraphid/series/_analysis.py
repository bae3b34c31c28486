"""The whole analysis of a series: which model explains it, and that model's graph."""

from dataclasses import replace

import numpy as np

from digraphid.core import Array, Clock
from digraphid.engine import Kind
from digraphid.geometry import Layout, Region
from digraphid.observations import Observations, prepared, series_of
from digraphid.series._choices import SeriesSettings, depths, unseen
from digraphid.series._lags import LagPriors
from digraphid.series._problem import Problem, surprises
from digraphid.series._result import SeriesAnalysis
from digraphid.series._row_graph import row_by_row
from digraphid.series._slow_graph import slowly_sampled


class TimeSeries(Kind):
    """Rows in time order. A node's equation has weight 1 on itself, which fixes scale and sign."""

    fixes_scale = True

    @staticmethod
    def describes(observations: Observations) -> bool:
        return series_of(observations) is not None

    def filter_sign(self, filter: Array) -> float:
        return 1.0


def series_problem(
    observations: Observations,
    region: Region,
    lags: LagPriors,
    may_widen: bool,
    settings: SeriesSettings,
    seed: int,
    clock: Clock,
) -> Problem:
    """For a graph within the ``region``; if ``may_widen``, with signed weights if need be."""
    series, n = series_of(observations), observations.n_nodes
    assert series is not None
    clock.report("preparing the series")
    data = prepared(series, observations.labels, settings, seed)
    regions = [region.with_self_weights().rearranged(data.order[:n], np.ones((n, n)))]
    layouts = [Layout(each) for each in regions + [regions[0].signed()] * may_widen]
    units, rng = data.spreads[:n] / data.spreads[:n, None], np.random.default_rng(seed)
    lags = LagPriors(*(mask[np.ix_(data.order[:n], data.order[:n])] for mask in lags))
    least = lags.least((regions[0].lower > 0) | (regions[0].upper < 0))
    chosen = depths(data, settings, surprises(data.design(1, 1))[1], least)
    return Problem(data, chosen, lags, layouts, units, settings, seed, rng, clock)


def analyse_series(problem: Problem) -> SeriesAnalysis:
    """With the nodes in the problem's order."""
    problem.clock.report("trying faster dynamics")
    if found := slowly_sampled(problem):
        return found
    problem.clock.report("searching for edges")
    return row_by_row(problem)


def for_caller(found: SeriesAnalysis, problem: Problem, region: Region) -> SeriesAnalysis:
    """In the caller's order, with all that was chosen on the way."""
    data, rate = problem.data, float(problem.settings.error_rate)
    signs = ["The data call for negative weights, so they were allowed."] * found.signed
    moved = ["The weights were moved to the likeliest that meet the constraints."] * bool(
        found.equations
    )
    chosen = {"hidden": False, "ranked": found.ranking is not None, **found.parameters}
    return replace(
        found.in_order(np.argsort(data.order[: data.n_nodes])),
        labels=region.labels,
        self_loops=np.diag((region.upper > 0) | (region.lower < 0)),
        parameters=chosen | data.choices | {"error_rate": rate},
        notes=(*signs, *moved, *found.notes, *data.notes),
        doubts=(*found.doubts, *data.doubts, *unseen(data)),
        finished=not problem.clock.expired,
    )
