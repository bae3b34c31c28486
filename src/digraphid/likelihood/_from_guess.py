"""The fit without the search. Started at the truth, it shows how much the search loses."""

import numpy as np

from digraphid.core import Array, Clock
from digraphid.likelihood._analysis import ERROR_RATE
from digraphid.likelihood._families import FAMILIES
from digraphid.likelihood._frame import Frame
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._polynomial import Polynomial
from digraphid.likelihood.search._fitting import Fitter
from digraphid.model import Nonnegative, NoSelfLoops, Prior
from digraphid.observations import Observations


def edges_from_guess(
    observations: Observations, shift: Array, filter: Array, name: str, order: int
) -> Array:
    """N x N, the edges that are chosen from this start, in the family of that name."""
    region = Prior((Nonnegative(), NoSelfLoops()), observations.labels).region
    frame, family, clock = Frame(observations, region, free_scale=True), FAMILIES[name], Clock()
    layout = Layout(frame.region, free_scale=True)
    with np.errstate(all="ignore"):
        free = frame.measurements.free_filter(np.random.default_rng(0), clock)
        if (view := family.view(free)) is None:
            raise np.linalg.LinAlgError(f"The filter is not of the {name} family.")
        fitter = Fitter(free, {family: view}, layout, ERROR_RATE, clock)
        weights, target = layout.placed(frame.entered(shift)), family.link(frame.entered(filter))
        fitter.finish(family, Polynomial.fitted(layout, weights, order, target), thorough=True)
    return frame.in_order(fitter.best.point.shift) != 0
