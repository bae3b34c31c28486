"""Pymanopt, made quick and safe: a preconditioned metric, a history and a time limit."""

import contextlib

import numpy as np
import pymanopt
from pymanopt.manifolds import SpecialOrthogonalGroup
from pymanopt.optimizers import SteepestDescent, TrustRegions

from digraphid.core import Array
from digraphid.reference._landscape import Landscape
from digraphid.reference._run import Run

# Iterations between two examinations. Pymanopt cannot tell when only rounding is left, its line
# search can shrink a step to nothing far from a minimum, and the cost's unit goes stale.
_STRETCH = {"trust-regions": 50, "steepest-descent": 500}
_REACH = 1e3  # the largest trust radius over the norm of the residuals, to follow flat valleys


class _OutOfTime(Exception):
    """Raised from the cost and the Hessian: Pymanopt reads the time only between iterations."""


class Preconditioned(SpecialOrthogonalGroup):  # type: ignore[misc]
    """Orthogonal matrices of either determinant, with the Gauss-Newton blocks as their metric.

    A tangent vector is a skew step in the landscape's chart, in multiples of ``unit``. This
    preconditions the conjugate gradients, the trust radius and the gradient's norm alike.
    """

    def __init__(self, landscape: Landscape, shape: tuple[int, ...], unit: float) -> None:
        super().__init__(shape[-1], k=shape[0])
        self._landscape, self._unit = landscape, unit

    def retraction(self, point: Array, tangent_vector: Array) -> Array:
        return self._landscape.at(point).chart.moved(self._unit * tangent_vector)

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
        stalled = landscape.cost(point) >= before - landscape.noise(before)


def _descend(landscape: Landscape, start: Array, run: Run) -> Array:
    """One stretch of Pymanopt, on the cost divided by its value at the start."""
    level, best = float(landscape.cost(start)), start
    slope = float(np.linalg.norm(landscape.at(start).gradient))
    if not slope:  # both optimisers would divide by it
        return start
    unit = np.sqrt(level)
    manifold = Preconditioned(landscape, start.shape, unit)
    on_manifold = pymanopt.function.numpy(manifold)

    def cost(point: Array) -> float:
        nonlocal best
        if run.clock.expired:
            raise _OutOfTime
        value = float(landscape.cost(point))
        if value < run.history[-1]:
            best = point
            run.record(value)
        return value / level

    def hessian(point: Array, step: Array) -> Array:
        if run.clock.expired:
            raise _OutOfTime
        return landscape.at(point).hessian(step)

    problem = pymanopt.Problem(
        manifold,
        on_manifold(cost),
        riemannian_gradient=on_manifold(lambda point: landscape.at(point).gradient / unit),
        riemannian_hessian=on_manifold(hessian),
    )
    limits = {
        "max_iterations": min(run.max_iterations - run.iterations, _STRETCH[run.solver]),
        "min_gradient_norm": min(max(run.tolerance * unit, landscape.rounding), slope / 10) / unit,
        "max_time": np.inf,
        "verbosity": 0,
    }
    if run.solver == "trust-regions":
        noise = landscape.noise(level) / level / np.spacing(1)
        optimiser = TrustRegions(theta=0.5, rho_regularization=noise, **limits)
        # Rounding keeps conjugate gradients from ending within dim steps, Pymanopt's limit.
        options = {"maxinner": 5 * manifold.dim, "Delta0": 1.0, "Delta_bar": _REACH}
    else:
        optimiser, options = SteepestDescent(min_step_size=1e-15, **limits), {}
    recorded = len(run.history)
    with contextlib.suppress(_OutOfTime, np.linalg.LinAlgError), np.errstate(all="ignore"):
        result = optimiser.run(problem, initial_point=start, **options)
        if np.isfinite(result.point).all():
            run.iterations += result.iterations
            return result.point
    run.iterations += len(run.history) - recorded
    return best
