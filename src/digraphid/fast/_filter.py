"""The tuned filter solver: Newton's method in a trust region, with H eliminated as the mean."""

from collections.abc import Iterator

import numpy as np

from digraphid.core import Array
from digraphid.fast._loop import Iterate
from digraphid.fast._rotations import Rotations, skew
from digraphid.fast._trust import Step, dot, judge, newton_step, norm
from digraphid.model import FilterProblem


def tuned_filter(problem: FilterProblem, start: Array, tolerance: float) -> Iterator[Iterate]:
    """Minimise 1/2 sum_m w_m |H - Y_m U_m X_m|_F^2 from the (M, N, N) rotations ``start``.

    It stops when the Riemannian gradient, in the norm of the Gauss-Newton blocks, is at most
    ``tolerance`` times the norm of the residuals, or is down to their rounding error.
    """
    shares = (problem.weights / problem.weights.sum())[:, None, None]
    point = _Point(Rotations.of(problem, start), shares)
    rounding = point.rotations.rounding
    radius = point.misfit
    while True:
        slope = point.slope()
        yield Iterate(
            objective=problem.weights.sum() * point.misfit**2 / 2,
            done=slope <= tolerance * point.misfit + rounding,
            filter=point.mean,
            rotations=point.rotations.matrices,
        )
        if radius < rounding / 100:
            return
        step = point.step(radius, accuracy=min(0.1, (slope / point.misfit) ** 0.5))
        trial = _Point(point.rotations.turned(step.move), shares)
        gain = (point.misfit**2 - trial.misfit**2) / 2
        accepted, radius = judge(step, gain, rounding * point.misfit, radius)
        if accepted:
            point = trial


class _Point:
    """Rotations, the best filter for them, and the derivatives there."""

    def __init__(self, rotations: Rotations, shares: Array) -> None:
        self.rotations, self._shares = rotations, shares
        self.mean = (shares * rotations.proposals).sum(axis=0)
        self._residuals = rotations.proposals - self.mean
        self.misfit = norm(np.sqrt(shares) * self._residuals)

    def slope(self) -> float:
        gradient = skew(self.rotations.pull(self._residuals))
        return dot(gradient, self._shares * gradient / self.rotations.metric) ** 0.5

    def step(self, radius: float, accuracy: float) -> Step:
        rotations, shares = self.rotations, self._shares
        pulled = shares * rotations.pull(self._residuals)
        left, right = rotations.bending(pulled)
        blocks = shares * rotations.metric

        def hessian(turns: Array) -> Array:
            mean = rotations.push(shares * turns).sum(axis=0)
            return blocks * turns - skew(shares * rotations.pull(mean) + left @ turns @ right)

        return newton_step(
            hessian,
            skew(pulled),
            lambda residual: residual / blocks,
            accuracy=accuracy,
            limit=1000,
            radius=radius,
        )
