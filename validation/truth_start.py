"""What the default method reaches from a start at the truth, which no search could beat by much."""

import numpy as np

import digraphid as dg
from digraphid.core import Clock
from digraphid.likelihood import ERROR_RATE, FAMILIES
from digraphid.likelihood._frame import Frame
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._polynomial import Polynomial
from digraphid.likelihood.search._fitting import Fitter
from digraphid.model import Prior

FORMS = {"H1": ("polynomial", 2), "H2": ("inverse", 1), "H3": ("polynomial", 2)}


def f_score(truth: dg.simulation.Experiment, filter: str) -> float:
    """After fitting the weights and choosing the edges, at the true family and order."""
    (name, order), observations, clock = FORMS[filter], truth.observations, Clock()
    region = Prior((dg.Nonnegative(), dg.NoSelfLoops()), observations.labels).region
    frame, family = Frame(observations, region, free_scale=True), FAMILIES[name]
    layout = Layout(frame.region, free_scale=True)
    with np.errstate(all="ignore"):
        free = frame.measurements.free_filter(np.random.default_rng(0), clock)
        fitter = Fitter(free, {family: family.view(free)}, layout, ERROR_RATE, clock)
        weights, target = layout.placed(frame.entered(truth.shift)), frame.entered(truth.filter)
        fitter.finish(family, Polynomial.fitted(layout, weights, order, family.link(target)), True)
    return dg.simulation.f_score(frame.in_order(fitter.best.point.shift) != 0, truth.shift)
