"""The tuned filter solver: Newton's method in a trust region, with H eliminated as the mean."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.fast._loop import Iterate
from digraphid.fast._rotations import Rotations, skew
from digraphid.fast._stiffness import MOST_NODES, Diagonal, Eliminated, Factor, Stiffness, is_near
from digraphid.fast._trust import (
    EPS,
    Operator,
    Step,
    dot,
    forcing,
    judge,
    newton_step,
    norm,
    ways_down,
)
from digraphid.model import FilterProblem


def tuned_filter(
    problem: FilterProblem, start: Array, tolerance: float, factor: Factor | None = None
) -> Iterator[Iterate]:
    """Minimise 1/2 sum_m w_m |H - Y_m U_m X_m|_F^2 from the (M, N, N) rotations ``start``.

    It stops when the Riemannian gradient, in the norm of the preconditioner, is at most
    ``tolerance`` times the norm of the residuals, or is down to their rounding error, and no
    direction of negative curvature leads lower. It leaves its last preconditioner in ``factor``.
    """
    shares = (problem.weights / problem.weights.sum())[:, None, None]
    factor = factor or Factor()
    point = _Point(Rotations.of(problem, start), shares, factor)
    rounding = point.rotations.rounding * point.resistance.sum() ** 0.5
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
        step = point.step(radius, accuracy=forcing(slope / point.misfit, tolerance))
        trial = point.after(step)
        factor.used(step, radius)
        gain = (point.misfit**2 - trial.misfit**2) / 2
        accepted, radius = judge(step, gain, rounding * point.misfit, radius)
        if accepted:
            point = trial


class _Point:
    """Rotations, the best filter for them, and the derivatives there."""

    def __init__(self, rotations: Rotations, shares: Array, factor: Factor) -> None:
        self.rotations, self._shares, self._factor = rotations, shares, factor
        self.mean = (shares * rotations.proposals).sum(axis=0)
        self._residuals = rotations.proposals - self.mean
        self._residuals -= (shares * self._residuals).sum(axis=0)  # the mean's rounding error
        # The mean follows a proposal by its share, so only the other shares resist its turns.
        self.resistance = shares * np.maximum(1 - shares, EPS)
        self.misfit = norm(np.sqrt(shares) * self._residuals)

    @cached_property
    def _pulled(self) -> Array:
        return self._shares * self.rotations.pull(self._residuals)

    @cached_property
    def _stiffness(self) -> Stiffness:
        objective = self.misfit**2 / 2
        if len(self.mean) > MOST_NODES or not is_near(self._shares, self.mean, objective):
            return Diagonal(self.rotations, 1.0, self.resistance)
        return Eliminated(self.rotations, self._shares, self.mean, objective, self._factor)

    def _precondition(self, gradient: Array) -> Array:
        return self._stiffness(np.zeros_like(self.mean), gradient)[1]

    def slope(self) -> float:
        gradient = skew(self._pulled)
        return abs(dot(gradient, self._precondition(gradient))) ** 0.5

    def below_saddle(self, rounding: float) -> "_Point | None":
        """A lower point along a direction of negative curvature, if there is one."""
        probe = skew(np.random.default_rng(0).normal(size=self._residuals.shape))
        probe *= np.sqrt(self.resistance * self.rotations.metric)
        least = self.misfit * (4 * EPS * self.misfit + rounding)
        for step in ways_down(self._hessian(), probe, self._precondition, self.misfit, least):
            trial = self.after(step)
            if (self.misfit**2 - trial.misfit**2) / 2 > least:
                return trial
        return None

    def step(self, radius: float, accuracy: float) -> Step:
        return newton_step(
            self._hessian(),
            skew(self._pulled),
            self._precondition,
            accuracy=accuracy,
            limit=1000,
            radius=radius,
        )

    def after(self, step: Step) -> "_Point":
        _, turned = self._stiffness.followed(step.move, step.promise)
        return _Point(turned, self._shares, self._factor)

    def _hessian(self) -> Operator:
        rotations, shares = self.rotations, self._shares
        left, right = rotations.bending(self._pulled)
        blocks = shares * rotations.metric

        def hessian(turns: Array) -> Array:
            mean = rotations.push_together(shares * turns)
            return blocks * turns - skew(shares * rotations.pull_alike(mean) + left @ turns @ right)

        return hessian
