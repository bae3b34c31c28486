"""Preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from digraphid.core import Array

Operator = Callable[[Array], Array]

NO_INFORMATION = 1e-14  # on a unit diagonal, less than this is rounding


def conjugate_gradients(
    operator: Operator, precondition: Operator, target: Array, tolerance: float, steps: int
) -> Array:
    """X with operator(X) = target, within the range of ``precondition``."""
    answer, residual = np.zeros_like(target), target.copy()
    direction = precondition(residual).copy()
    size = first = float(np.vdot(residual, direction))
    for _ in range(steps):
        if size <= tolerance**2 * first:
            break
        image = operator(direction)
        curvature = float(np.vdot(direction, image))
        if curvature <= NO_INFORMATION * size:
            break
        answer += size / curvature * direction
        residual -= size / curvature * image
        scaled, before = precondition(residual), size
        size = float(np.vdot(residual, scaled))
        direction = scaled + size / before * direction
    return answer
