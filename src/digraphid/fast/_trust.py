"""Truncated conjugate gradients, and the trust-region rule that the Newton solvers share."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from digraphid.core import Array

Operator = Callable[[Array], Array]
EPS = float(np.finfo(float).eps)

# The search for negative curvature starts from a random gradient, too faint to reach the trust
# region's edge by itself. It ends when the residual is well below any one direction's part in it.
FAINT, THOROUGH = 1e-8, 0.1
ROUGHEST = 0.1  # of the gradient: what a Newton step may leave, far from the answer
ENOUGH = 0.2  # of the tolerance: what the last step aims for, since its model is not exact


class Step(NamedTuple):
    """A move, its length in the preconditioner's norm, and the decrease that the model promises."""

    move: Array
    length: float
    promise: float
    products: int = 0  # with the Hessian


def dot(a: Array, b: Array) -> float:
    return float(np.vdot(a, b))


def norm(a: Array) -> float:
    return math.sqrt(np.vdot(a, a))


def singular_values(matrix: Array) -> Array:
    return lapack.dgesdd(matrix.T, compute_uv=False)[1]


def newton_step(
    hessian: Operator,
    gradient: Array,
    precondition: Operator = np.asarray,
    *,
    accuracy: float,
    limit: int,
    radius: float = math.inf,
) -> Step:
    """Minimise <g, x> + <x, Hx> / 2 within ``radius``, by the method of Steihaug and Toint.

    It stops once the residual has shrunk by the factor ``accuracy``, or after ``limit`` products.
    """
    move, residual = np.zeros_like(gradient), -gradient
    direction = precondition(residual).copy()
    energy = dot(residual, direction)
    goal, promise = accuracy**2 * energy, 0.0
    xx, xd, dd = 0.0, 0.0, energy  # inner products of move and direction, in the radius's norm
    products = 0
    while products < limit and energy > max(goal, 0):
        products += 1
        product = hessian(direction)
        curvature = dot(direction, product)
        to_edge = (math.sqrt(xd**2 + dd * max(radius**2 - xx, 0)) - xd) / dd
        size = min(energy / curvature, to_edge) if curvature > 0 else to_edge
        if size == math.inf:
            break
        move += size * direction
        promise += size * energy - size**2 * curvature / 2
        xx += size * (2 * xd + size * dd)
        if size == to_edge:
            break
        residual -= size * product
        smoothed = precondition(residual)
        before, energy = energy, dot(residual, smoothed)
        ratio = energy / before
        direction *= ratio
        direction += smoothed
        xd, dd = ratio * (xd + size * dd), energy + ratio**2 * dd
    return Step(move, math.sqrt(xx), promise, products)


def forcing(imbalance: float, tolerance: float) -> float:
    """A Newton step's accuracy: enough to converge quadratically, but no more than ends it."""
    return min(ROUGHEST, max(imbalance, ENOUGH * tolerance / (imbalance or 1)))


def ways_down(
    hessian: Operator, probe: Array, precondition: Operator, radius: float, least: float
) -> Iterator[Step]:
    """Ever shorter steps along negative curvature, while they promise more than ``least``.

    There are none at a minimum. ``probe`` is a random gradient.
    """
    probe = probe * (FAINT * radius / math.sqrt(abs(dot(probe, precondition(probe))) or 1))
    accuracy = THOROUGH / math.sqrt(probe.size)
    step = newton_step(hessian, probe, precondition, accuracy=accuracy, limit=1000, radius=radius)
    if step.length >= radius / 2:
        while step.promise > least:
            yield step
            step = Step(step.move / 4, step.length / 4, step.promise / 16)


def judge(step: Step, gain: float, noise: float, radius: float) -> tuple[bool, float]:
    """Whether to take a step that lowers the objective by ``gain``, and the next radius.

    Changes below ``noise`` are rounding, so there the model is believed.
    """
    agreement = (gain + noise) / (step.promise + noise)
    if not agreement >= 0.25:
        radius = step.length / 4
    elif agreement > 0.7:
        radius = max(radius, 2 * step.length)
    return agreement > 0.01, radius
