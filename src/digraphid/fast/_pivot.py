"""The linear system of one pivot: P (A'A + weight G) X = -gradient, for a move X on a face.

Conjugate gradients in single precision are tried first, until they have cost as much as a direct
method would: a factor of the free entries if those are few, and else the face's conditions.
"""

import math

import numpy as np

from digraphid.core import Array
from digraphid.fast._commutator import Commutator
from digraphid.fast._dominant import deflation
from digraphid.fast._face import Face
from digraphid.fast._trust import Operator, Step, newton_step, norm
from digraphid.fast.dense import MOST_CONDITIONS

MOST_PRODUCTS, MOST_PRECONDITIONED = 2000, 100  # steps of conjugate gradients
PIVOTS = 3  # about how many more will share the cost of a preconditioner
# In flops: the copying of one entry of a face's matrix, and the calls of one step with A'A.
GATHERING, CALLS = 200, 5e5
FEWEST_PRODUCTS = 40  # a factor that costs less is not worth a gamble on conjugate gradients
NEAR = 5  # times the goal: deflated steps measure the stiff part of what is left more lightly
RIDGE = 1e-13  # the rounding of a face's matrix


class Pivot:
    """One solve, which may leave a gradient whose norm is ``goal``."""

    def __init__(self, face: Face, commutator: Commutator, weight: float, goal: float) -> None:
        self._face, self._commutator, self._weight, self._goal = face, commutator, weight, goal

    def move(self, gradient: Array, last: bool) -> Array:
        """X. A face that is likely to be the ``last`` bears all the cost of its conditions."""
        if self._face.is_small:
            return self._on_few_entries(gradient)
        return self._on_many_entries(gradient, 1 if last else PIVOTS)

    def _on_few_entries(self, gradient: Array) -> Array:
        n, count = len(gradient), gradient.size - self._face.zeros
        limit = (count**3 / 3 + GATHERING * count**2) / (4 * n**3 + CALLS)
        if limit > FEWEST_PRODUCTS:
            rough = self._roughly(gradient, math.ceil(limit))
            if rough.products < limit:
                return rough.move
        return -self._face.factorised(self._commutator, RIDGE, self._weight)(gradient)

    def _on_many_entries(self, gradient: Array, uses: int) -> Array:
        chosen, limit = np.flatnonzero(self._face.held), MOST_PRODUCTS
        direct = len(chosen) <= MOST_CONDITIONS
        if direct:
            limit = min(limit, math.ceil(self._commutator.cost(self._face.region, chosen, uses)))
        hessian = self._hessian(self._commutator.normal, self._face.project)
        rough = self._roughly(gradient, limit)
        left = gradient + hessian(rough.move)
        if norm(left) <= NEAR * self._goal:
            return rough.move
        if direct and rough.products >= limit:
            more = self._by_conditions(hessian, left, chosen)
            # The norm's curvature, which the conditions ignore, or rounding can spoil it.
            if norm(left + hessian(more)) <= max(self._goal, norm(left) / 2):
                return rough.move + more
        accuracy = min(1, self._goal / norm(left))
        return rough.move + newton_step(hessian, left, accuracy=accuracy, limit=MOST_PRODUCTS).move

    def _by_conditions(self, hessian: Operator, gradient: Array, chosen: Array) -> Array:
        conditions = self._commutator.conditions(self._face.region)
        if conditions is None:
            return self._roughly(gradient, MOST_PRODUCTS).move
        within, accuracy = conditions.within(chosen), min(1e-2, self._goal / norm(gradient))

        def smooth(left: Array) -> Array:
            return self._face.project(within(left))

        step = newton_step(hessian, gradient, smooth, accuracy=accuracy, limit=MOST_PRECONDITIONED)
        return step.move

    def _roughly(self, gradient: Array, limit: int) -> Step:
        """At most ``limit`` steps in single precision, with the filter's dominant mode deflated."""
        size, project = norm(gradient) or 1, self._face.derivative(0.0, np.float32)
        hessian = self._hessian(self._commutator.rough_normal(), project)
        deflate = deflation(self._commutator, self._face.free)
        smooth = np.asarray if deflate is None else lambda left: project(deflate(left))
        unit = (gradient / size).astype(np.float32)
        step = newton_step(hessian, unit, smooth, accuracy=self._goal / size, limit=limit)
        return step._replace(move=self._face.project(size * step.move.astype(float)))

    def _hessian(self, normal: Operator, project: Operator) -> Operator:
        curvature, weight = self._face.curvature, self._weight

        def hessian(move: Array) -> Array:
            product = normal(move)
            if curvature is not None:
                product += weight * curvature(move)
            return project(product)

        return hessian
