"""A quick, rough answer to the penalised problem, which only has to suggest a face.

It takes accelerated proximal gradient steps that never project onto the region's rows. A spring
holds each row instead, and slowly hands its load to a multiplier. So a step costs little more than
its four matrix products.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from digraphid.core import Array
from digraphid.fast._gap import Penalised

SPRING = 0.25  # the rows' stiffness, as a share of the smooth term's own
LEARNING = 0.05  # of a spring's force is kept at each step; more would make the momentum swing


def sketches(problem: Penalised, shift: Array, stride: int) -> Iterator[Array]:
    """The shift after each ``stride`` steps. It keeps its bounds, and nearly meets the rows."""
    region, commutator, rows = problem.region, problem.commutator, problem.region.rows
    step = problem.step_size(shift) / (1 + SPRING)
    overlap = rows.absolute(rows.absolute.spread(np.ones(len(rows)))).max(initial=1e-100)
    pace, spring = -step * problem.mu, SPRING / (1 + SPRING) / overlap
    ahead, inequalities, load = shift, not rows.equal.all(), np.zeros(len(rows))
    for age in itertools.count():
        values = rows(ahead) + load
        nearest = np.minimum(np.maximum(values, rows.low), rows.high) if inequalities else rows.low
        stretch = values - nearest
        load += LEARNING * (stretch - load)
        argument = commutator.rough_normal(ahead)
        argument *= pace
        argument += ahead
        argument -= rows.spread(spring * stretch)
        if region.symmetric:
            argument = (argument + argument.T) / 2
        previous, shift = shift, region.norm.shrunk(argument, step, region.lower, region.upper)
        ahead = shift - previous
        ahead *= age / (age + 3)
        ahead += shift
        if age % stride == stride - 1:
            yield shift
