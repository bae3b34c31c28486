"""The whole analysis of a series: which model explains it, and that model's graph."""

from dataclasses import replace

import numpy as np

from digraphid.core import Array, Clock
from digraphid.engine import Kind
from digraphid.geometry import Layout, Region
from digraphid.observations import Observations, prepared, series_of
from digraphid.series._choices import SeriesSettings, choices
from digraphid.series._problem import Problem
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


def analyse_series(
    observations: Observations,
    region: Region,
    may_widen: bool,
    settings: SeriesSettings,
    seed: int,
    clock: Clock,
) -> SeriesAnalysis:
    """The graph within the ``region``; if ``may_widen``, with signed weights if the data insist."""
    series, n = series_of(observations), observations.n_nodes
    assert series is not None
    with np.errstate(all="ignore"):  # a step that overflows is rejected
        clock.report("preparing the series")
        data = prepared(series, observations.labels, settings, seed)
        chosen, order, spreads = choices(data, settings), data.order[:n], data.spreads[:n]
        regions = [region.with_self_weights().rearranged(order, np.ones((n, n)))]
        layouts = [Layout(each) for each in regions + [regions[0].signed()] * may_widen]
        units, rng = spreads / spreads[:, None], np.random.default_rng(seed)
        problem = Problem(data, chosen, layouts, units, settings, rng, clock)
        clock.report("trying faster dynamics")
        found = slowly_sampled(problem)
        if found is None:
            clock.report("searching for edges")
            found = row_by_row(problem)
    signs = ["The data call for negative weights, so they were allowed."] * found.signed
    moved = ["The weights were moved to the likeliest that meet the constraints."] * bool(
        found.equations
    )
    return replace(
        found.in_order(np.argsort(order)),
        self_loops=np.diag((region.upper > 0) | (region.lower < 0)),
        parameters=found.parameters | data.choices | {"error_rate": float(settings.error_rate)},
        notes=(*signs, *moved, *found.notes, *data.notes),
        doubts=(*found.doubts, *data.doubts, *chosen.doubts),
        finished=not clock.expired,
    )
