"""Checks of the two parts that hand-written solvers most often get wrong."""

import itertools
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import autograd
import numpy as np

from digraphid.checking._report import Outcome, Report, Row
from digraphid.checking._trial import described
from digraphid.core import (
    Array,
    InputError,
    Seed,
    generator,
    positive_number,
    real_array,
    whole_number,
)
from digraphid.model import Constraint, TopologyProblem
from digraphid.reference import lightest, proximal


def check_gradient(
    cost: Callable[[Any], Any],
    gradient: Callable[[Array], Any],
    point: Any,
    *,
    tolerance: float = 1e-8,
    seed: Seed = 0,
) -> Report:
    """Compare ``gradient(X)`` with autograd's Euclidean gradient of ``cost(X)``.

    They are compared at ``point`` and at three random points near it, since a point that is
    symmetric or stationary hides most mistakes.

    Args:
        cost: maps an array to a number, and is written with ``autograd.numpy``.
        gradient: maps an array to one of the same shape.
        point: an array of any shape.
        tolerance: the relative distance that is allowed.
        seed: for the random points.

    Raises:
        InputError: if ``point`` is not finite, or autograd cannot differentiate ``cost``.
    """
    tolerance, rng = positive_number(tolerance, "tolerance"), generator(seed)
    centre = real_array(point, "The point")
    if not centre.size or not np.isfinite(centre).all():
        raise InputError("The point must hold at least one number, and no NaN or infinity.")
    reach = 0.1 * (np.abs(centre).max() or 1)
    points = {"the point": centre}
    points |= {f"nearby {k}": centre + reach * rng.normal(size=centre.shape) for k in (1, 2, 3)}
    exact = {name: _autograd(cost, where) for name, where in points.items()}
    exact = {name: slope for name, slope in exact.items() if np.isfinite(slope).all()}
    if not exact:
        raise InputError("The gradient of the cost is NaN or infinite at and near the point.")
    # Where the gradient vanishes, errors are measured against its size nearby.
    floor = 1e-3 * max(float(np.linalg.norm(slope)) for slope in exact.values())
    rows = [
        _compare(name, gradient, (np.array(points[name]),), slope, floor, tolerance)
        for name, slope in exact.items()
    ]
    return Report(tuple(rows), tolerance)


def check_prox(
    prox: Callable[[Array, float], Any],
    n_nodes: int = 6,
    constraints: Iterable[Constraint] | None = None,
    *,
    labels: Iterable[Any] | None = None,
    tolerance: float = 1e-6,
    seed: Seed = 0,
) -> Report:
    """Compare ``prox(D, step)`` with the minimiser, by CVXPY, of step |S|_1 + 1/2 |S - D|_F^2.

    They are compared on random N x N matrices D of three sizes, each with three steps.

    Args:
        prox: maps an N x N array and a positive step to an N x N array.
        n_nodes: N.
        constraints: the set over which S ranges; ``adjacency()`` by default.
        labels: the names by which the constraints refer to nodes.
        tolerance: the relative distance that is allowed.
        seed: for the random matrices.

    Raises:
        InputError: for a bad argument.
        InfeasibleError: if nothing satisfies the constraints.
    """
    tolerance, rng = positive_number(tolerance, "tolerance"), generator(seed)
    n = whole_number(n_nodes, "n_nodes", 2)
    problem = TopologyProblem(np.eye(n), mu=1, constraints=constraints, labels=labels)
    size = float(f"{np.abs(lightest(problem)).sum(axis=0).max():.2g}") or 1.0
    rows = []
    for spread, ratio in itertools.product((0.1, 1, 10), (0.01, 0.3, 3)):
        point, step = spread * rng.normal(size=(n, n)), spread * ratio
        exact = proximal(problem, size * point, size * step)
        name = f"entries near {size * spread:g}, step {size * step:g}"
        floor = size * float(np.linalg.norm(point))
        rows.append(_compare(name, prox, (size * point, size * step), exact, floor, tolerance))
    return Report(tuple(rows), tolerance)


def _autograd(cost: Callable[[Any], Any], point: Array) -> Array:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("error", "Output seems independent of input")
            return np.asarray(autograd.grad(cost)(np.array(point)))
    except Exception as error:
        raise InputError(
            f"autograd cannot differentiate the cost ({type(error).__name__}: {error}). It must "
            "return one number, and use autograd.numpy in place of numpy."
        ) from error


def _compare(
    name: str, function: Any, arguments: Any, exact: Array, floor: float, tolerance: float
) -> Row:
    try:
        found = real_array(function(*arguments), "The result")
    except Exception as error:
        return Row(name, Outcome.ERROR, detail=described(error))
    if found.shape != exact.shape:
        return Row(name, Outcome.INVALID, detail=f"Its shape is {found.shape}, not {exact.shape}.")
    if not np.isfinite(found).all():
        return Row(name, Outcome.INVALID, detail="It holds NaN or infinity.")
    unit = max(float(np.linalg.norm(exact)), floor) or 1.0
    distance = float(np.linalg.norm(found - exact)) / unit
    if distance <= tolerance:
        return Row(name, Outcome.AGREES, True, distance=distance)
    return Row(
        name, Outcome.DIFFERS, distance=distance, detail=_how(found, exact, tolerance * unit)
    )


def _how(found: Array, exact: Array, allowed: float) -> str:
    factor = np.vdot(found, exact) / (np.vdot(exact, exact) or 1)
    if np.linalg.norm(found - factor * exact) <= allowed:
        return f"It is {factor:.6g} times the right answer."
    if found.T.shape == exact.shape and np.linalg.norm(found.T - exact) <= allowed:
        return "It is the transpose of the right answer."
    worst = np.unravel_index(np.abs(found - exact).argmax(), exact.shape)
    return f"Entry {list(map(int, worst))} is {found[worst]:.8g}, and should be {exact[worst]:.8g}."
