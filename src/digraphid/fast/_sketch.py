"""A quick, rough answer to the penalised problem, which only has to suggest a face.

It takes accelerated proximal gradient steps, in single precision, that never project onto the
region's rows. A spring holds each row instead, and slowly hands its load to a multiplier. So a step
costs little more than its matrix products.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from digraphid.core import Array
from digraphid.fast._gap import Penalised

SPRING = 0.25  # the rows' stiffness, as a share of the smooth term's own
LEARNING = 0.2  # of a spring's force is kept each time; more would make the momentum swing
LESSON = 4  # steps between those times
OVERSHOOT = 4 / 3  # times 1 / L: the longest step at which momentum is stable on a quadratic


def sketches(
    problem: Penalised, start: Array, ages: Iterable[int], curvature: float | None = None
) -> Iterator[Array]:
    """The shift after each number of steps. It keeps its bounds, and nearly meets the rows.

    The steps are the longest that are stable, or else those for a given ``curvature`` of A'A.
    """
    region, commutator, rows = problem.region, problem.commutator, problem.region.rows
    step = problem.step_size(start, curvature or commutator.bound * (1 + SPRING) / OVERSHOOT)
    unit = float(np.abs(start).max()) or step * region.norm.unit  # for single precision's range
    lower, upper, low, high, shift = (
        (part / unit).astype(np.float32)
        for part in (region.lower, region.upper, rows.low, rows.high, start)
    )
    descend, shrunk = commutator.rough_normal(-step * problem.mu), region.norm.shrunk
    matrix = rows.matrix.astype(np.float32)
    springs = matrix.T * np.float32(SPRING / (1 + SPRING) / rows.overlap)
    ahead, inequalities, shrink, begun = shift, not rows.all_equal, step / unit, 0
    load, floor, ceiling = np.zeros_like(low), low, high
    for end in ages:
        for age in range(begun, end):
            stretch = matrix.dot(ahead.ravel())
            stretch -= np.minimum(np.maximum(stretch, floor), ceiling) if inequalities else floor
            if age % LESSON == LESSON - 1:
                load += LEARNING * (stretch - load)
                floor, ceiling = low - load, high - load
            argument = descend(ahead)
            argument += ahead
            argument -= springs.dot(stretch).reshape(shift.shape)
            if region.symmetric:
                argument = (argument + argument.T) / 2
            previous, shift = shift, shrunk(argument, shrink, lower, upper).astype("f", copy=False)
            ahead = shift - previous
            ahead *= age / (age + 3)
            ahead += shift
        begun, inside = end, np.where(shift >= upper, region.upper, unit * shift.astype(float))
        yield np.where(shift <= lower, region.lower, inside)
