"""The rotations that go with a filter, so that a bare H can be scored."""

from functools import partial

import numpy as np

from digraphid.core import Array, Clock, polar
from digraphid.model._chart import Chart, product_rounding
from digraphid.model._curvature import least_curvature, newton_search

_STEPS = 500  # a guard: Newton's method takes a few, or tens from a poor start
_ACCURACY = 1e-3  # of a Newton step, so each one adds three digits or more


def best_rotation(
    filter: Array, left: Array, right: Array, start: Array | None = None, clock: Clock | None = None
) -> Array:
    """An orthogonal U at a local minimum of |H - Y U X|_F, from ``start`` or else from the one that
    is exact on exact data. If the ``clock`` expires, it is the best so far.

    There is no closed form. Newton's method finds a stationary point, and leaves it if it is a
    saddle.
    """
    clock, rounding = clock or Clock(), product_rounding(left, right)

    def misfit(rotation: Array) -> float:
        return float(np.linalg.norm(left @ rotation @ right - filter))

    rotation = polar(left @ filter @ np.linalg.inv(right)) if start is None else start
    for _ in range(_STEPS):
        before = misfit(rotation)
        if before <= rounding or clock.expired:
            break
        chart = Chart(rotation, left, right)
        gradient = left.T @ (left @ rotation @ right - filter) @ right.T
        hessian = partial(_hessian, chart, chart.multipliers(gradient))
        step, _, downhill = newton_search(hessian, -chart.components(gradient), _ACCURACY, clock)
        step, noise = step if downhill is None else step + before * downhill, chart.noise(misfit)
        # A last step that gains less than the misfit can show still improves the rotation.
        lower = chart.lower_along(step, misfit, before + noise, clock)
        rotation = rotation if lower is None else lower
        if misfit(rotation) >= before - noise:
            downhill = least_curvature(hessian, chart.probe(), clock).downhill
            if downhill is None:
                break
            lower = chart.lower_along(chart.radian(downhill), misfit, before - noise, clock)
            if lower is None:
                break
            rotation = lower
    return rotation


def _hessian(chart: Chart, multipliers: Array, step: Array) -> Array:
    return step + chart.curving(multipliers, step)
