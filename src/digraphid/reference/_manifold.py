"""Pymanopt, made safe: a normalised cost, a history, a time limit and a recomputed gradient."""

import contextlib
from collections.abc import Callable
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
import pymanopt
from pymanopt.manifolds import Stiefel
from pymanopt.optimizers import SteepestDescent, TrustRegions

from digraphid.core import Array
from digraphid.model import FilterProblem
from digraphid.reference._run import Run

Cost = Callable[[Array], Any]


class _OutOfTime(Exception):
    """Raised from the cost, since Pymanopt looks at the time only between outer iterations."""


def minimise(cost: Cost, start: Array, problem: FilterProblem, run: Run) -> tuple[Array, bool]:
    """Descend on (M, N, N) orthogonal matrices. Returns them, and whether they are stationary.

    ``cost`` is ``problem``'s objective with the filter eliminated.
    """
    unit, tolerance = _normalisation(problem, run.tolerance)

    def optimal(point: Array) -> bool:
        # The cost is a sum of squares, so one that is zero to rounding needs no other proof.
        return cost(point) <= 1e-18 * unit or gradient_norm(cost, point) <= tolerance * unit

    point = start
    run.record(float(cost(start)))
    # Test first, since both optimisers break down at a gradient of exactly zero. Restart while
    # that helps, since Pymanopt's line search can shrink its step to nothing far from a minimum.
    while not optimal(point) and not run.spent:
        before, point = cost(point), _descend(cost, point, unit, tolerance, run)
        if cost(point) >= before * (1 - 1e-14):
            break
    return point, bool(optimal(point))


def gradient_norm(cost: Cost, rotations: Array) -> float:
    """The norm of the Riemannian gradient."""
    turn = rotations.mT @ autograd.grad(cost)(rotations)
    return float(np.linalg.norm(turn - turn.mT) / 2)


def _normalisation(problem: FilterProblem, tolerance: float) -> tuple[float, float]:
    """The cost's natural unit, and the tolerance raised to the gradient's rounding error."""
    Y, X, w = problem.output_roots, problem.input_inverse_roots, problem.weights
    # trace(Cy) / trace(Cx) measures |H|^2 / N whatever the start.
    gains = (Y**2).sum(axis=(1, 2)) / np.trace(problem.observations.input_covs, axis1=1, axis2=2)
    unit = float(w @ gains) * problem.n_nodes
    stiffness = (np.linalg.norm(Y, 2, axis=(1, 2)) * np.linalg.norm(X, 2, axis=(1, 2))) ** 2
    return unit, max(tolerance, 10 * np.finfo(float).eps * float(w @ stiffness) / unit)


def _descend(cost: Cost, start: Array, unit: float, tolerance: float, run: Run) -> Array:
    m, n, _ = start.shape
    manifold = Stiefel(n, n, k=m, retraction="polar")
    best = start

    @pymanopt.function.autograd(manifold)
    def normalised(point: Array) -> Any:
        nonlocal best
        if run.clock.expired:
            raise _OutOfTime
        stack = anp.reshape(point, start.shape)  # Pymanopt drops the first axis if M = 1
        value = cost(stack)
        if isinstance(value, float) and value < run.history[-1]:  # not while differentiating
            best = stack
            run.record(float(value))
        return value / unit

    limits = {
        "max_iterations": run.max_iterations - run.iterations,
        "min_gradient_norm": tolerance,
        "max_time": np.inf,
        "verbosity": 0,
    }
    if run.solver == "trust-regions":
        # Rounding keeps conjugate gradients from ending within dim steps, Pymanopt's limit.
        optimiser, options = TrustRegions(**limits), {"maxinner": 5 * manifold.dim}
    else:
        optimiser, options = SteepestDescent(min_step_size=1e-15, **limits), {}
    options["initial_point"] = start[0] if m == 1 else start
    recorded = len(run.history)
    with contextlib.suppress(_OutOfTime, np.linalg.LinAlgError), np.errstate(all="ignore"):
        result = optimiser.run(pymanopt.Problem(manifold, normalised), **options)
        if np.isfinite(result.point).all():
            run.iterations += result.iterations
            return result.point.reshape(start.shape)
    run.iterations += len(run.history) - recorded
    return best
