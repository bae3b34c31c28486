"""The best graph against the same links with one of them turned."""

import numpy as np

from digraphid.core import Clock
from digraphid.engine import ERROR_RATE, FINELY, Prices, fit, select
from digraphid.geometry import Layout
from digraphid.likelihood._analysis import Analysis
from digraphid.likelihood._polynomial import Filtered, Polynomial


def lead_over_turned(analysis: Analysis, target: int, source: int) -> float:
    """By how much of the criterion an edge, in the search's frame, beats its opposite."""
    assert analysis.graph is not None
    best, clock = analysis.graph.candidate, Clock()
    point, view, shift = best.point, best.family.view(analysis.free), best.point.shift.copy()
    assert view is not None
    shift[target, source], shift[source, target] = 0, shift[target, source]
    region = point.layout.region.relaxed()
    region.bound((target, source), 0, 0)
    layout, model = Layout(region), Filtered(view.loss)
    start = Polynomial(layout, layout.nearest(layout.weights(shift)), point.taps, point.known)
    prices = Prices.at_rate(layout, ERROR_RATE)
    with np.errstate(all="ignore"):
        rival = fit(model, start, FINELY, clock, widen=True)[0]
        rival, deviance = select(model, rival, prices, FINELY, clock)
    ours = best.deviance + prices.ladder[: np.count_nonzero(point.weights)].sum()
    return float(deviance + prices.total(rival.weights) - ours)
