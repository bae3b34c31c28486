"""Pymanopt, made quick and safe: a preconditioned metric, a history and a time limit."""

import contextlib
from collections.abc import Callable

import numpy as np
import pymanopt
from pymanopt.manifolds import SpecialOrthogonalGroup
from pymanopt.optimizers import SteepestDescent, TrustRegions

from digraphid.core import Array
from digraphid.reference._landscape import Landscape
from digraphid.reference._run import Run

# Iterations between two examinations. Pymanopt's line search can shrink
# a step to nothing far from a minimum, and the cost's unit goes stale.
_STRETCH = {"trust-regions": 50, "steepest-descent": 500}
_IDLE = 4  # costs in a row that differ by rounding alone end a stretch


class _Stop(Exception):
    """Raised from the cost or the Hessian, since Pymanopt has no callback."""


class Preconditioned(SpecialOrthogonalGroup):  # type: ignore[misc]
    """Orthogonal matrices of either determinant, with the Gauss-Newton blocks as their metric.

    A tangent vector is a skew step in a ``Chart``, which ``move`` takes from a point. This
    preconditions the conjugate gradients, the trust radius and the gradient's norm alike.
    """

    def __init__(self, shape: tuple[int, ...], move: Callable[[Array, Array], Array]) -> None:
        super().__init__(shape[-1], k=shape[0])
        self._move = move

    def retraction(self, point: Array, tangent_vector: Array) -> Array:
        return self._move(point, tangent_vector)

    def zero_vector(self, point: Array) -> Array:
        return np.zeros_like(point)  # Pymanopt would drop the first axis if M = 1


def minimise(landscape: Landscape, start: Array, run: Run) -> tuple[Array, bool]:
    """Descend on (M, N, N) orthogonal matrices. Returns them, and whether they are a minimum."""
    point, stalled = start, False
    run.record(float(landscape.cost(start)))
    while True:
        optimal, lower = landscape.examine(point, run.tolerance, run.clock)
        if optimal or run.spent or (stalled and lower is None):
            return point, optimal
        before = float(landscape.cost(point))
        if lower is not None:
            point, run.iterations = lower, run.iterations + 1
            run.record(float(landscape.cost(point)))
        if not run.spent:
            point = _descend(landscape, point, run)
        stalled = landscape.cost(point) >= before - landscape.noise(point)


def _descend(landscape: Landscape, start: Array, run: Run) -> Array:
    """One stretch of Pymanopt, on the cost divided by its value at the start."""
    level, noise = float(landscape.cost(start)), landscape.noise(start)
    current, idle = start, 0
    slope = float(np.linalg.norm(landscape.at(start).gradient))
    if not slope:  # both optimisers would divide by it
        return start
    unit = np.sqrt(level)

    def move(point: Array, step: Array) -> Array:
        if run.solver == "trust-regions":
            return landscape.follow(point, unit * step, run.clock)
        return landscape.at(point).chart.moved(unit * step)

    def cost(point: Array) -> float:
        nonlocal idle
        if run.clock.expired or idle >= _IDLE:
            raise _Stop
        value = float(landscape.cost(point))
        idle = idle + 1 if abs(value - run.history[-1]) <= noise else 0
        return value / level

    def gradient(point: Array) -> Array:
        nonlocal current
        here, current = landscape.at(point), point  # asked for at accepted points only
        if here.value < run.history[-1]:
            run.record(here.value)
        return here.gradient / unit

    def hessian(point: Array, step: Array) -> Array:
        if run.clock.expired:
            raise _Stop
        return landscape.at(point).hessian(step)

    manifold = Preconditioned(start.shape, move)
    on_manifold = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        on_manifold(cost),
        riemannian_gradient=on_manifold(gradient),
        riemannian_hessian=on_manifold(hessian),
    )
    limits = {
        "max_iterations": min(run.max_iterations - run.iterations, _STRETCH[run.solver]),
        "min_gradient_norm": min(max(run.tolerance * unit, landscape.rounding), slope / 10) / unit,
        "max_time": np.inf,
        "verbosity": 0,
    }
    if run.solver == "trust-regions":
        blur = noise / level / np.spacing(1)  # Pymanopt believes its model below this many ulps
        optimiser = TrustRegions(theta=0.5, rho_regularization=blur, **limits)
        # Rounding keeps conjugate gradients from ending within dim steps, Pymanopt's limit.
        options = {"maxinner": 5 * manifold.dim, "Delta0": 1.0, "Delta_bar": landscape.reach / unit}
    else:
        optimiser, options = SteepestDescent(min_step_size=1e-15, **limits), {}
    recorded = len(run.history)
    with contextlib.suppress(_Stop, np.linalg.LinAlgError), np.errstate(all="ignore"):
        result = optimiser.run(problem, initial_point=start, **options)
        if np.isfinite(result.point).all():
            run.iterations += result.iterations
            gradient(result.point)
            return current
    run.iterations += len(run.history) - recorded
    return current
