"""One problem, solved along a range of mu."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from digraphid import fast
from digraphid.core import Array, ConvergenceWarning, InputError, frozen, real_array
from digraphid.model import (
    JointProblem,
    Solution,
    Status,
    TopologyProblem,
    affine_region,
    centred_filter,
    varied,
    warn_if_empty,
)
from digraphid.results import SolutionPath
from digraphid.spectral import spectral_filter

# In units where the filter and the lightest shift have size 1, the l1 norm decides alone at the
# first value, and only the solvers' rounding is left to gain at the last.
_VALUES = 10.0 ** np.arange(0, 9.5, 0.5)
_SETTLED = 1e-3  # the path ends when a step moves no weight by this share of the largest
_LEAST_STEPS = 9  # the answer also stands still at the start, before mu outweighs the l1 norm

Problem = TopologyProblem | JointProblem


def path(problem: Problem, mu: Iterable[float] | None = None) -> SolutionPath:
    """Solve the penalised problem at each mu, from the least up, each from the answer before.

    It uses ``fast.solve``, or ``reference.solve`` if a constraint is not affine.

    Args:
        problem: a ``TopologyProblem`` or a ``JointProblem``. Its own mu or epsilon is set aside.
        mu: positive values, in any order. By default, two to a decade, from where the l1 norm
            decides alone to where the answer stops changing.

    Returns:
        A path with ``mu``, ``shifts``, ``solutions``, ``to_frame()`` and ``plot()``.

    Raises:
        InputError: for another kind of problem, or a mu that is not positive.
        InfeasibleError: if no shift satisfies the constraints.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"path needs a problem that has a mu: a TopologyProblem or a JointProblem, not "
            f"{type(problem).__name__}."
        )
    solve = _solver(problem)
    solutions: dict[float, Solution] = {}
    last = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # said once, below
        values = _chosen(problem, solve) if mu is None else _checked(mu)
        for value in np.unique(values):
            before, last = last, solve(varied(problem, mu=float(value), epsilon=None), last)
            solutions[value] = last
            if mu is None and len(solutions) >= _LEAST_STEPS and _settled(before, last):
                values = values[: len(solutions)]
                break
    short = [
        f"{value:.3g}" for value, one in solutions.items() if one.status is not Status.CONVERGED
    ]
    if short:
        message = f"The solver did not converge at mu = {', '.join(short)}. See path.solutions."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    warn_if_empty(solutions[values.max()])
    return SolutionPath(frozen(values), tuple(solutions[value] for value in values), problem.labels)


def _solver(problem: Problem) -> Callable[[Any, Solution | None], Solution]:
    try:
        affine_region(problem.constraints, problem.labels)
    except InputError:
        from digraphid import reference

        return lambda one, start: reference.solve(one, start=start or "spectral")
    return lambda one, start: fast.solve(one, start=start or "spectral")


def _checked(mu: Any) -> Array:
    values = np.atleast_1d(real_array(list(mu) if np.iterable(mu) else mu, "mu"))
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError("mu must be a list of positive numbers, such as np.logspace(1, 6, 11).")
    return values


def _chosen(problem: Problem, solve: Callable[[Any, None], Solution]) -> Array:
    joint = isinstance(problem, JointProblem)
    filter = spectral_filter(problem.observations) if joint else problem.filter  # type: ignore[union-attr]
    zero = TopologyProblem(0 * filter, mu=1, constraints=problem.constraints, labels=problem.labels)
    lightest = np.abs(np.asarray(solve(zero, None).shift))
    size = lightest.sum() / max(np.count_nonzero(lightest.sum(axis=0)), 1)
    return _VALUES / ((np.linalg.norm(centred_filter(filter), 2) ** 2 * size) or 1)


def _settled(before: Any, after: Any) -> bool:
    return bool(np.abs(after.shift - before.shift).max() <= _SETTLED * np.abs(after.shift).max())
