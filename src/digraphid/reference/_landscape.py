"""A cost on orthogonal matrices: its derivatives by autograd, and the test for a local minimum."""

from collections.abc import Callable
from typing import Any, NamedTuple

import autograd
import numpy as np

from digraphid.core import Array, Clock
from digraphid.model import Chart, curvature_search, first_below, newton_search, product_rounding

_ACCURACY = 1e-4  # of the Newton step: the squared residual is then below the flattest curvature


class Verdict(NamedTuple):
    """Whether a point is a local minimum. At a saddle, a lower point to go on from."""

    optimal: bool
    lower: Array | None = None


class Expansion:
    """The cost's Riemannian gradient and Hessian at one point, in the chart's coordinates."""

    def __init__(self, cost: Callable[[Array], Any], chart: Chart) -> None:
        self.chart = chart
        self._product, gradient = autograd.make_hvp(cost)(chart.rotations)
        self.gradient = chart.components(gradient)
        self._multipliers = chart.multipliers(gradient)

    def hessian(self, step: Array) -> Array:
        flat = self.chart.components(self._product(self.chart.velocity(step)))
        return flat + self.chart.curving(self._multipliers, step)


class Landscape:
    """A nonnegative ``cost`` of (M, N, N) rotations U, whose Gauss-Newton block for U_m is about
    that of |left_m U_m right_m|_F^2 / 2."""

    def __init__(self, cost: Callable[[Array], Any], left: Array, right: Array) -> None:
        self.cost, self._left, self._right = cost, left, right
        self.rounding = product_rounding(left, right)
        self._last: Expansion | None = None

    def at(self, point: Array) -> Expansion:
        if self._last is None or self._last.chart.rotations is not point:
            self._last = Expansion(self.cost, Chart(point, self._left, self._right))
        return self._last

    def noise(self, value: float) -> float:
        """The rounding error in a cost of this size."""
        return self.rounding * (np.sqrt(2 * value) + self.rounding) + 4 * np.spacing(value)

    def examine(self, point: Array, tolerance: float, clock: Clock) -> Verdict:
        """A point is optimal if neither a Newton step nor a direction of negative curvature gains
        more than ``tolerance`` times the cost, beyond rounding. No choice of units changes that."""
        value = float(self.cost(point))
        slack = tolerance * value + self.noise(value)
        if value <= slack:
            return Verdict(True)
        here = self.at(point)
        if np.vdot(here.gradient, here.gradient) / 2 > slack:
            return Verdict(False)
        newton = newton_search(here.hessian, -here.gradient, _ACCURACY, clock)
        if -np.vdot(here.gradient, newton.step) / 2 > slack and newton.downhill is None:
            return Verdict(False)
        _, convex, downhill = curvature_search(here.hessian, here.chart.probe(), clock)
        downhill = newton.downhill if downhill is None else downhill
        if downhill is None:
            return Verdict(convex and newton.solved)
        step = -np.copysign(np.sqrt(2 * value), np.vdot(here.gradient, downhill)) * downhill
        lower = first_below(value - self.noise(value), self.cost, here.chart.moved, step, clock)
        return Verdict(lower is None and not clock.expired, lower)
