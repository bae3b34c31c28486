"""Newton steps and the way out of a saddle, from products with a Hessian of about unit size."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from digraphid.core import Array, Clock

Operator = Callable[[Array], Array]

# What is added to the Hessian, in turn, until it is positive definite. The first is its rounding.
_LIFTS = 10.0 ** np.arange(-14, 7, 2)
_MISS = 1e-4  # the chance that a random probe holds too little of a given direction to show it
_PASSES = 10  # conjugate gradients end in one pass over the dimensions, but for rounding


class Search(NamedTuple):
    """Where conjugate gradients got to, and the direction of negative curvature that they met."""

    step: Array
    solved: bool
    downhill: Array | None = None


class Curvature(NamedTuple):
    """The least ``lift`` shown to make the Hessian positive definite, if any was. Unless that is
    rounding, ``downhill`` has a curvature within a hundredfold of the most negative."""

    lift: float | None
    downhill: Array | None


def newton_search(
    hessian: Operator, target: Array, accuracy: float, clock: Clock, lift: float = _LIFTS[0]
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


def least_curvature(hessian: Operator, probe: Array, clock: Clock) -> Curvature:
    """Look for directions that curve downwards.

    While conjugate gradients meet only positive curvature, they cannot shrink the residual along
    an eigenvector of negative curvature. So solving for a random ``probe`` shows there is none.
    """
    downhill = None
    for lift in _LIFTS:
        found = newton_search(hessian, probe, _MISS / np.sqrt(probe.size), clock, lift)
        if found.downhill is None:
            return Curvature(lift if found.solved else None, downhill)
        downhill = found.downhill
    return Curvature(None, downhill)
