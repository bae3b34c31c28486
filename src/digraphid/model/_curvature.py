"""Newton steps and the way out of a saddle, from products with a Hessian of about unit size."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from digraphid.core import Array, Clock

Operator = Callable[[Array], Array]

# Curvature above -1e-8 counts as flat, since a valley of equal minima shows as much by rounding.
# Past that, the larger thresholds look for a steeper way down.
_THRESHOLDS = (1e-8, 1e-6, 1e-4, 1e-2, 1.0)
_MISS = 1e-4  # the chance that a random probe holds too little of a given direction to show it
_PASSES = 10  # conjugate gradients end in one pass over the dimensions, but for rounding


class Search(NamedTuple):
    """Where conjugate gradients got to, and the direction of negative curvature that they met."""

    step: Array
    solved: bool
    downhill: Array | None = None


def newton_search(
    hessian: Operator, target: Array, accuracy: float, clock: Clock, lift: float = _THRESHOLDS[0]
) -> Search:
    """Solve (hessian + lift I) step = target, until the residual has shrunk by ``accuracy``."""
    step, residual, direction = np.zeros_like(target), target, target
    energy = np.vdot(target, target)
    goal = accuracy**2 * energy
    for _ in range(_PASSES * target.size):
        if energy <= goal or clock.expired:
            break
        product = hessian(direction) + lift * direction
        curvature = np.vdot(direction, product)
        if not curvature > 0:
            return Search(step, False, direction / np.linalg.norm(direction))
        step = step + energy / curvature * direction
        residual = residual - energy / curvature * product
        before, energy = energy, np.vdot(residual, residual)
        direction = residual + energy / before * direction
    return Search(step, bool(energy <= goal))


def curvature_search(hessian: Operator, probe: Array, clock: Clock) -> Search:
    """``solved`` if no direction curves downwards; else ``downhill`` is a steep one, if found.

    While conjugate gradients meet only positive curvature, they cannot shrink the residual along
    an eigenvector of negative curvature. So solving for a random ``probe`` shows there is none.
    """
    accuracy = _MISS / np.sqrt(probe.size)
    found = newton_search(hessian, probe, accuracy, clock)
    if found.downhill is not None:
        for lift in _THRESHOLDS[1:]:
            steeper = newton_search(hessian, probe, accuracy, clock, lift)
            if steeper.downhill is None:
                break
            found = steeper
    return found


def first_below(
    level: float, cost: Callable[[Array], float], moved: Operator, step: Array, clock: Clock
) -> Array | None:
    """The first point with a cost below ``level``, as ``step`` is halved down to a billionth."""
    for share in 0.5 ** np.arange(30):
        if clock.expired:
            break
        trial = moved(share * step)
        if cost(trial) < level:
            return trial
    return None
