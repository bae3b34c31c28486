"""The one loop: it counts, times, records and stops every algorithm in this package."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from digraphid.core import Array, Clock, trace_sign
from digraphid.model import Solution, Status


class Iterate(NamedTuple):
    """A point, in the caller's units, and whether the algorithm's stopping test holds there."""

    objective: float
    done: bool
    shift: Array | None = None
    filter: Array | None = None
    rotations: Array | None = None
    multiplier: float | None = None


def run(iterates: Iterator[Iterate], max_iterations: float, clock: Clock, **known: Any) -> Solution:
    """Follow an algorithm, which yields its start and then one point for each iteration.

    An algorithm that can make no more progress just ends, and its answer is ``INACCURATE``. So
    is the last finite point of one that overflows. Fields of the ``Solution`` may be ``known``.
    """
    history: list[float] = []
    timeline: list[float] = []
    status = Status.INACCURATE
    with np.errstate(over="ignore", invalid="ignore"):
        for iterate in iterates:
            finite = math.isfinite(iterate.objective)
            if history and not finite:
                break
            last = iterate
            history.append(last.objective)
            timeline.append(clock.elapsed)
            if not finite:
                break
            if last.done or len(history) > max_iterations or clock.expired:
                limit = Status.TIME_LIMIT if clock.expired else Status.ITERATION_LIMIT
                status = Status.CONVERGED if last.done else limit
                break
    filter, rotations = last.filter, last.rotations
    if filter is not None and rotations is not None:
        filter, rotations = trace_sign(filter) * filter, trace_sign(filter) * rotations
    known = {"filter": filter, "multiplier": last.multiplier} | known
    return Solution(
        shift=last.shift,
        rotations=rotations,
        objective=float(last.objective),
        status=status,
        iterations=len(history) - 1,
        seconds=clock.elapsed,
        history=np.array(history),
        timeline=np.array(timeline),
        **known,
    )
