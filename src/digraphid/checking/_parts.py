"""Checks of the two parts that hand-written solvers most often get wrong."""

import itertools
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import autograd
import numpy as np

from digraphid.checking._matching import matched, result
from digraphid.checking._orthogonal import departure, gradient_slips, tangent_part
from digraphid.checking._report import Report
from digraphid.core import (
    Array,
    InputError,
    Seed,
    generator,
    one_of,
    polar,
    positive_number,
    real_array,
    whole_number,
)
from digraphid.model import Constraint, TopologyProblem, lightest, proximal

_REACH = 0.1  # of the point's size: far enough to break a symmetry, and seldom to leave a domain
_VANISHED = 1e-3  # of the gradient's size nearby: errors are never relative to less
_CANCELLED = 1e-5  # of the Euclidean gradient, whose rounding stays in its projection
_ORTHOGONAL = 1e-6  # in U'U - I: what single precision, or a solver's many steps, may leave
_RIEMANNIAN = (
    "This is the right Riemannian gradient on the orthogonal matrices, and it was compared with "
    'the Euclidean one. Pass manifold="orthogonal".'
)


def check_gradient(
    cost: Callable[[Any], Any],
    gradient: Callable[[Array], Any],
    point: Any,
    *,
    manifold: str | None = None,
    tolerance: float = 1e-8,
    seed: Seed = 0,
) -> Report:
    """Compare ``gradient(X)`` with autograd's gradient G of ``cost(X)``.

    They are compared at ``point`` and at three random points near it, since a point that is
    symmetric or stationary hides most mistakes.

    Args:
        cost: maps an array to a number, and is written with ``autograd.numpy``.
        gradient: maps an array to one of the same shape.
        point: an array of any shape; on the manifold, an orthogonal U or an (M, N, N) stack.
        manifold: "orthogonal" to compare with the Riemannian gradient G - U (U'G + G'U) / 2, at
            orthogonal points only.
        tolerance: the relative distance that is allowed.
        seed: for the random points.

    Raises:
        InputError: if ``point`` is not finite or not on the manifold, or autograd cannot
            differentiate ``cost``.
    """
    tolerance, rng = positive_number(tolerance, "tolerance"), generator(seed)
    centre = real_array(point, "The point")
    if not centre.size or not np.isfinite(centre).all():
        raise InputError("The point must hold at least one number, and no NaN or infinity.")
    square = centre.ndim in (2, 3) and centre.shape[-1] == centre.shape[-2]
    if manifold is not None:
        one_of(manifold, "manifold, unless it is None,", ("orthogonal",))
        if not square or departure(centre) > _ORTHOGONAL:
            raise InputError(
                'With manifold="orthogonal", the point must be an orthogonal matrix or an '
                "(M, N, N) stack of them, such as np.linalg.qr(A).Q for a square A."
            )
        return _riemannian(cost, gradient, polar(centre), tolerance, rng)
    report = _euclidean(cost, gradient, centre, tolerance, rng)
    if square and not report.passed:
        with suppress(InputError):  # the cost need not be defined on the manifold
            if _riemannian(cost, gradient, polar(centre), tolerance, rng).passed:
                return replace(report, _advice=(_RIEMANNIAN,))
    return report


def _euclidean(
    cost: Any, gradient: Any, centre: Array, tolerance: float, rng: np.random.Generator
) -> Report:
    reach = _REACH * (np.abs(centre).max() or 1)
    slopes = _slopes(cost, centre, lambda: centre + reach * rng.normal(size=centre.shape))
    floor = _VANISHED * max(float(np.linalg.norm(G)) for _, _, G in slopes)
    rows = [
        matched(name, result(name, partial(gradient, X.copy()), X.shape), G, tolerance, floor)
        for name, X, G in slopes
    ]
    return Report(tuple(rows), tolerance)


def _riemannian(
    cost: Any, gradient: Any, centre: Array, tolerance: float, rng: np.random.Generator
) -> Report:
    def nearby() -> Array:
        return polar(centre + _REACH * tangent_part(centre, rng.normal(size=centre.shape)))

    slopes = _slopes(cost, centre, nearby)
    floor = max(
        float(_VANISHED * np.linalg.norm(tangent_part(U, G)) + _CANCELLED * np.linalg.norm(G))
        for _, U, G in slopes
    )
    rows = []
    for name, U, G in slopes:
        found = result(name, partial(gradient, U.copy()), U.shape)
        exact, slips = tangent_part(U, G), gradient_slips(U, G)
        rows.append(matched(name, found, exact, tolerance, floor, slips))
    return Report(tuple(rows), tolerance)


def _slopes(
    cost: Any, centre: Array, nearby: Callable[[], Array]
) -> list[tuple[str, Array, Array]]:
    """The name, place and Euclidean gradient of each point at which that is finite."""
    points = {"the point": centre} | {f"nearby {k}": nearby() for k in (1, 2, 3)}
    slopes = [(name, np.array(X), _autograd(cost, X)) for name, X in points.items()]
    if finite := [(name, X, G) for name, X, G in slopes if np.isfinite(G).all()]:
        return finite
    raise InputError("The gradient of the cost is NaN or infinite at and near the point.")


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
        found = result(name, partial(prox, size * point, size * step), exact.shape)
        rows.append(matched(name, found, exact, tolerance, floor))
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
