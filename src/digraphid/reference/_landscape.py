"""A cost on orthogonal matrices: its derivatives by autograd, and the test for a local minimum."""

from collections.abc import Callable
from typing import Any, NamedTuple

import autograd
import numpy as np

from digraphid.core import Array, Clock
from digraphid.model import Chart, least_curvature, newton_search, product_rounding

# A step that gains less than this share of its promise, which Pymanopt needs to widen the trust
# region, is corrected a few times. The damping keeps the corrections across the valley.
_KEPT, _CORRECTIONS, _DAMPING, _ACCURACY = 0.75, 3, 1e-6, 1e-4
_ZERO = 100  # exact covariances leave residuals of many roundings, from their square roots


class Verdict(NamedTuple):
    """Whether a point is a local minimum. At a saddle, a lower point to go on from."""

    optimal: bool
    lower: Array | None = None


class Expansion:
    """The cost's Riemannian gradient and Hessian at one point, in the chart's coordinates."""

    def __init__(self, cost: Callable[[Array], Any], chart: Chart) -> None:
        self.chart, self.value = chart, float(cost(chart.rotations))
        self._product, gradient = autograd.make_hvp(cost)(chart.rotations)
        self.gradient = chart.components(gradient)
        self._multipliers = chart.multipliers(gradient)

    def gauss_newton(self, step: Array) -> Array:
        return self.chart.components(self._product(self.chart.velocity(step)))

    def hessian(self, step: Array) -> Array:
        return self.gauss_newton(step) + self.chart.curving(self._multipliers, step)


class Landscape:
    """A nonnegative ``cost`` of (M, N, N) rotations U, whose Gauss-Newton block for U_m is about
    that of |left_m U_m right_m|_F^2 / 2."""

    def __init__(self, cost: Callable[[Array], Any], left: Array, right: Array) -> None:
        self.cost, self._left, self._right = cost, left, right
        self.rounding = product_rounding(left, right)
        self.reach = float(np.linalg.norm(left) * np.linalg.norm(right))  # no step is longer
        self._last: Expansion | None = None

    def at(self, point: Array) -> Expansion:
        if self._last is None or self._last.chart.rotations is not point:
            self._last = Expansion(self.cost, Chart(point, self._left, self._right))
        return self._last

    def noise(self, point: Array) -> float:
        """The rounding error in the cost."""
        return self.at(point).chart.noise(self.cost) + self.rounding**2

    def follow(self, point: Array, step: Array, clock: Clock) -> Array:
        """Where ``step`` leads, brought back to the floor of the valley if it has left it.

        With one node in far larger units, the processes agree only along a narrow, curved valley,
        and straight steps would need thousands of iterations to follow it.
        """
        here = self.at(point)
        promise = -np.vdot(step, here.gradient + here.hessian(step) / 2)
        found = here.chart.moved(step)
        for _ in range(_CORRECTIONS):
            if here.value - self.cost(found) >= _KEPT * promise:
                break
            there = Expansion(self.cost, Chart(found, self._left, self._right))
            back = newton_search(there.gauss_newton, -there.gradient, _ACCURACY, clock, _DAMPING)
            corrected = there.chart.moved(back.step)
            if not self.cost(corrected) < there.value:
                break
            found = corrected
        return found

    def examine(self, point: Array, tolerance: float, clock: Clock) -> Verdict:
        """A point is optimal if no direction of negative curvature leads lower, and a Newton step
        would gain at most ``tolerance`` times the cost, beyond rounding. Units change neither."""
        here, noise = self.at(point), self.noise(point)
        chart, gradient, slack = here.chart, here.gradient, tolerance * here.value + noise
        if here.value <= slack + (_ZERO * self.rounding) ** 2:
            return Verdict(True)
        slope = float(np.linalg.norm(gradient))
        if slope**2 / 2 > slack:
            return Verdict(False)
        lift, downhill = least_curvature(here.hessian, chart.probe(), clock)
        if downhill is not None:
            step = chart.radian(-downhill if np.vdot(gradient, downhill) > 0 else downhill)
            lower = chart.lower_along(step, self.cost, here.value - noise, clock)
            if lower is not None:
                return Verdict(False, lower)
        if lift is None or clock.expired:
            return Verdict(False)
        # A residual r can hide a gain of r^2 / (2 lift), which this keeps to half the slack.
        accuracy = np.sqrt(slack * lift) / (slope or 1)
        step, solved, _ = newton_search(here.hessian, -gradient, accuracy, clock, lift)
        return Verdict(solved and -float(np.vdot(gradient, step)) <= slack)
