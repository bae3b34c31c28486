"""The fit without the search. Started at the truth, it shows how much the search loses."""

import numpy as np

from digraphid.core import Array, Clock
from digraphid.engine import ERROR_RATE, Prices
from digraphid.geometry import Layout
from digraphid.likelihood._families import FAMILIES, views_of
from digraphid.likelihood._frame import Frame
from digraphid.likelihood._polynomial import Polynomial
from digraphid.likelihood.options._contract import Variant
from digraphid.likelihood.search._fitting import Fitter
from digraphid.likelihood.search._starts import placed
from digraphid.model import Nonnegative, NoSelfLoops, region_of
from digraphid.observations import Observations


def edges_from_guess(
    observations: Observations, shift: Array, filter: Array, name: str, order: int
) -> Array:
    """N x N, the edges that are chosen from this start, in the family of that name."""
    frame = Frame(observations, region_of((Nonnegative(), NoSelfLoops()), observations.labels))
    layout, family, clock = Layout(frame.cone), FAMILIES[name], Clock()
    with np.errstate(all="ignore"):
        free = frame.measurements.free_filter(np.random.default_rng(0), clock)
        variant = Variant(frame.measurements, free, layout)
        prices = Prices.at_rate(layout, ERROR_RATE)
        fitter = Fitter(variant, views_of(free, name), prices, clock, wider=False)
        weights, target = placed(layout, frame.entered(shift)), family.link(frame.entered(filter))
        fitter.finish(family, Polynomial.fitted(layout, weights, order, target))
    return frame.in_order(fitter.best.point.shift) != 0
