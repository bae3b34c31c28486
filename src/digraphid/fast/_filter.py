"""The tuned filter solver: Newton's method in a trust region, with H eliminated as the mean."""

from collections.abc import Iterator

import numpy as np

from digraphid.core import Array
from digraphid.fast._loop import Iterate
from digraphid.fast._rotations import Rotations, skew
from digraphid.fast._trust import EPS, Step, dot, judge, newton_step, norm
from digraphid.model import FilterProblem

# The search for negative curvature starts from a random gradient, too faint to reach the trust
# region's edge by itself. It ends when the residual is well below any one direction's part in it.
_FAINT, _THOROUGH = 1e-8, 0.1
_SHRINKS = 15  # quarterings of a step out of a saddle, after which its gain is below rounding


def tuned_filter(problem: FilterProblem, start: Array, tolerance: float) -> Iterator[Iterate]:
    """Minimise 1/2 sum_m w_m |H - Y_m U_m X_m|_F^2 from the (M, N, N) rotations ``start``.

    It stops when the Riemannian gradient, in the norm of the Gauss-Newton blocks, is at most
    ``tolerance`` times the norm of the residuals, or is down to their rounding error, and no
    direction of negative curvature leads lower.
    """
    shares = (problem.weights / problem.weights.sum())[:, None, None]
    point = _Point(Rotations.of(problem, start), shares)
    rounding = point.rotations.rounding * point.stiffness.sum() ** 0.5
    radius = point.misfit
    while True:
        slope = point.slope()
        level = slope <= tolerance * point.misfit + rounding
        below = point.below_saddle(rounding) if level and point.misfit > rounding else None
        yield Iterate(
            objective=problem.weights.sum() * point.misfit**2 / 2,
            done=level and below is None,
            filter=point.mean,
            rotations=point.rotations.matrices,
        )
        if below is not None:
            point, radius = below, below.misfit
            continue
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
        self._residuals -= (shares * self._residuals).sum(axis=0)  # the mean's rounding error
        # The mean follows a proposal by its share, so only the other shares resist its turns.
        self.stiffness = shares * np.maximum(1 - shares, EPS)
        self.misfit = norm(np.sqrt(shares) * self._residuals)

    def slope(self) -> float:
        gradient = skew(self._shares * self.rotations.pull(self._residuals))
        return dot(gradient, gradient / (self.stiffness * self.rotations.metric)) ** 0.5

    def below_saddle(self, rounding: float) -> "_Point | None":
        """A lower point along a direction of negative curvature, if there is one."""
        noise = skew(np.random.default_rng(0).normal(size=self._residuals.shape))
        noise *= (
            _FAINT * self.misfit / norm(noise) * np.sqrt(self.stiffness * self.rotations.metric)
        )
        step = self.step(self.misfit, _THOROUGH / noise.size**0.5, noise)
        if step.length < self.misfit / 2:
            return None
        for size in 0.25 ** np.arange(_SHRINKS):
            trial = _Point(self.rotations.turned(size * step.move), self._shares)
            if trial.misfit < self.misfit * (1 - 4 * EPS) - rounding:
                return trial
        return None

    def step(self, radius: float, accuracy: float, gradient: Array | None = None) -> Step:
        rotations, shares = self.rotations, self._shares
        pulled = shares * rotations.pull(self._residuals)
        left, right = rotations.bending(pulled)
        blocks, scales = shares * rotations.metric, self.stiffness * rotations.metric

        def hessian(turns: Array) -> Array:
            mean = rotations.push(shares * turns).sum(axis=0)
            return blocks * turns - skew(shares * rotations.pull(mean) + left @ turns @ right)

        return newton_step(
            hessian,
            skew(pulled) if gradient is None else gradient,
            lambda residual: residual / scales,
            accuracy=accuracy,
            limit=1000,
            radius=radius,
        )
