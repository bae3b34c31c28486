"""The maximum-likelihood filter of unpaired covariances, free of any graph."""

from collections.abc import Callable

import numpy as np

from digraphid.core import Array, Clock
from digraphid.likelihood._losses import Gaussian
from digraphid.likelihood._metric import Metric

# Ill-conditioned Cx_m trap a descent in a bad minimum, so it follows ever less blended losses.
_BLENDS = (1, 0.2, 0.04, 5e-3, 3e-4)


def fit_filter(loss: Gaussian, start: Array, clock: Clock) -> Array:
    """The inverse filter that Fisher scoring reaches from the inverse filter ``start``."""
    inverse = start
    for blend in _BLENDS:
        inverse = descend(loss.blended(blend), inverse, clock, steps=8, tolerance=0.03)
    return descend(loss, inverse, clock)


def descend(
    loss: Gaussian, inverse: Array, clock: Clock, steps: int = 60, tolerance: float = 1e-5
) -> Array:
    """Fisher scoring, until a step promises less than ``tolerance`` of the deviance."""
    value = loss.value(inverse)
    for _ in range(steps):
        if clock.expired:
            break
        gradient, metric = loss.expand(inverse)
        step = solve(metric, gradient, tolerance=0.03)
        promise, size = np.vdot(step, gradient), 1.0
        while (trial := loss.value(inverse - size * step)) > value - 0.2 * size * promise:
            size /= 2
            if size < 1e-9:
                return inverse
        inverse, value = inverse - size * step, trial
        if promise <= tolerance * value:
            break
    return inverse


def solve(metric: Metric, target: Array, tolerance: float, steps: int = 300) -> Array:
    """X with metric(X) = target, by conjugate gradients in O(M N^2) memory."""
    precondition = _preconditioner(metric)
    answer, residual = np.zeros_like(target), target.copy()
    direction = precondition(residual)
    size = first = np.vdot(residual, direction)
    for _ in range(steps):
        image = metric(direction)
        curvature = np.vdot(direction, image)
        if size <= tolerance**2 * first or curvature <= 1e-12 * size:
            break
        answer += size / curvature * direction
        residual -= size / curvature * image
        scaled, before = precondition(residual), size
        size = np.vdot(residual, scaled)
        direction = scaled + size / before * direction
    return answer


def _preconditioner(metric: Metric) -> Callable[[Array], Array]:
    """The inverse of the one Kronecker product that has the metric's mean factors."""
    sizes = np.linalg.norm(metric.right, axis=(1, 2), keepdims=True)
    stacks = np.vstack(metric.left * sizes), np.vstack((metric.right / sizes).mT)
    left, right = (np.linalg.inv(np.linalg.qr(stack).R) for stack in stacks)
    return lambda x: left @ (left.T @ x @ right) @ right.T
