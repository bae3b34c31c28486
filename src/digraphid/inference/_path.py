"""One problem, solved along a range of mu or of one of its model's keywords."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from digraphid import fast
from digraphid.core import (
    Array,
    ConvergenceWarning,
    InfeasibleError,
    InputError,
    frozen,
    real_array,
)
from digraphid.model import (
    ConvexProblem,
    JointProblem,
    Solution,
    Status,
    TopologyProblem,
    affine_region,
    centred_filter,
    is_local,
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

Problem = TopologyProblem | JointProblem | ConvexProblem
Setter = Callable[[float], Problem]


def path(
    problem: Problem, mu: Iterable[float] | None = None, **keyword: Iterable[float]
) -> SolutionPath:
    """Solve the problem at each value of one weight, from the least up, each from the last answer.

    It uses ``fast.solve`` where that applies, and otherwise ``reference.solve``.

    Args:
        problem: a ``TopologyProblem``, ``JointProblem`` or ``ConvexProblem``.
        mu: positive values, in any order, in place of its own mu or epsilon. By default, two to a
            decade, from where the l1 norm decides alone to where the answer stops changing.
        keyword: or else values for one keyword argument of its ``model`` or ``filter_model``, as
            in ``gamma=[1, 10, 100]``; or for a joint problem's ``lam``.

    Returns:
        A path with ``mu`` (the values), ``shifts``, ``solutions``, ``best``, ``to_frame()`` and
        ``plot()``.

    Raises:
        InputError: for another kind of problem, an unknown keyword, more than one, or a mu that is
            not positive.
        InfeasibleError: if no shift satisfies the constraints.

    Notes:
        ``best`` is the ``Solution`` whose shift best explains the filter as a polynomial of order
        3, or the inverse of one. ``to_frame()`` counts every weight above a millionth of the
        largest as an edge, so at large mu it counts those that fit noise too.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            "path needs a problem that has a mu or a model of the shift: a TopologyProblem, a "
            f"JointProblem or a ConvexProblem, not {type(problem).__name__}."
        )
    if len(given := keyword | ({} if mu is None else {"mu": mu})) > 1:
        raise InputError(f"A path varies one weight, not {' and '.join(given)}.")
    name, values = next(iter(given.items()), ("mu", None))
    at, own = _setter(problem, name)
    if values is None and not own:
        raise InputError("Give the values of the model's mu, as in mu=[10, 100, 1000].")
    solve = _solver(problem)
    solutions: dict[float, Solution] = {}
    last = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # said once, below
        steps = _chosen(problem, solve) if values is None else _checked(values, name, own)
        for value in np.unique(steps):
            try:
                before, last = last, solve(at(value.item()), last)
            except InfeasibleError as error:
                if not own:  # the model's keyword may be the cause
                    error.args = (f"At {name} = {value:g}: {error}",)
                raise
            solutions[value] = last
            if values is None and len(solutions) >= _LEAST_STEPS and _settled(before, last):
                steps = steps[: len(solutions)]
                break
        filter = _measured_filter(problem)
    short = [
        f"{value:.3g}" for value, one in solutions.items() if one.status is not Status.CONVERGED
    ]
    if short:
        message = f"The solver did not converge at {name} = {', '.join(short)}. See path.solutions."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    warn_if_empty(solutions[steps.max()])
    answers = tuple(solutions[value] for value in steps)
    return SolutionPath(frozen(steps), answers, problem.labels, name, filter)


def _setter(problem: Any, name: str) -> tuple[Setter, bool]:
    """What poses the problem at a value, and whether the weight is the problem's own."""
    functions: dict[str, Any] = {
        key: getattr(problem, key, None) for key in ("model", "filter_model")
    }
    keywords = {key: _keywords(f) for key, f in functions.items() if f is not None}
    own = ["mu"] * (functions["model"] is None) + ["lam"] * isinstance(problem, JointProblem)
    if name in own:
        if any(name in names for names in keywords.values()):
            raise InputError(
                f"{name} is both the problem's weight and its model's keyword. Rename that."
            )
        unbounded = {"epsilon": None} if isinstance(problem, TopologyProblem) else {}
        return lambda value: varied(problem, **{name: float(value)}, **unbounded), True
    if name == "mu" and not any(keywords.values()):
        raise InputError(
            f"path needs a mu or a keyword to vary, not {type(problem).__name__} with a model that "
            "has neither. Give the model one with a default, as in def model(H, S, gamma=1)."
        )
    if not (takers := [key for key, names in keywords.items() if {name, "**"} & set(names)]):
        known = [*own, *(word for names in keywords.values() for word in names)]
        raise InputError(
            f"The problem has no weight {name!r} to vary. It has {', '.join(known) or 'none'}. A "
            f"model's keyword needs a default, as in def model(H, S, {name}=1)."
        )

    def at(value: float) -> Problem:
        bound = {key: partial(functions[key], **{name: value}) for key in takers}
        if "filter_model" in bound:
            fit = varied(problem.filter_problem, filter_model=bound.pop("filter_model"))
            return varied(problem, filter_problem=fit, **bound)
        return varied(problem, **bound)

    return at, False


def _keywords(function: Any) -> list[str]:
    """Those that have defaults, with "**" if it takes any."""
    parameters = inspect.signature(function).parameters.values()
    return [
        "**" if one.kind is one.VAR_KEYWORD else one.name
        for one in parameters
        if one.kind is one.VAR_KEYWORD or one.default is not one.empty
    ]


def _solver(problem: Problem) -> Callable[[Any, Solution | None], Solution]:
    def exactly(one: Any, start: Solution | None) -> Solution:
        from digraphid import reference

        return reference.solve(one, start=_start(one, start))

    try:
        affine_region(problem.constraints, problem.labels)
    except InputError:
        return exactly
    if isinstance(problem, ConvexProblem) or fast.refusal(problem):
        return exactly
    return lambda one, start: fast.solve(one, start=_start(one, start))


def _start(problem: Problem, last: Solution | None) -> Any:
    """A local answer's shift would hold every later one to the few edges of the first."""
    if last is None:
        return "spectral"
    return replace(last, shift=None) if is_local(problem) else last


def _checked(values: Any, name: str, positive: bool) -> Array:
    """A model's whole numbers stay so, as it may count with them."""
    listed = np.atleast_1d(list(values) if np.iterable(values) else values)
    numbers = real_array(listed, name)
    allowed = np.isfinite(numbers) & ((numbers > 0) | (not positive))
    if numbers.ndim != 1 or not len(numbers) or not allowed.all():
        raise InputError(
            f"{name} must be a list of {'positive ' * positive}numbers, such as "
            "np.logspace(1, 6, 11)."
        )
    return listed if listed.dtype.kind in "iu" and not positive else numbers


def _measured_filter(problem: Any) -> Array:
    """A joint answer's own filter is bent towards its shift, and would speak for any."""
    if not isinstance(problem, JointProblem):
        return problem.filter
    return np.asarray(fast.solve(varied(problem.filter_problem, filter_model=None)).filter)


def _chosen(problem: Problem, solve: Callable[[Any, None], Solution]) -> Array:
    joint = isinstance(problem, JointProblem)
    filter = spectral_filter(problem.observations) if joint else problem.filter  # type: ignore[union-attr]
    zero = TopologyProblem(0 * filter, mu=1, constraints=problem.constraints, labels=problem.labels)
    lightest = np.abs(np.asarray(solve(zero, None).shift))
    size = lightest.sum() / max(np.count_nonzero(lightest.sum(axis=0)), 1)
    return _VALUES / ((np.linalg.norm(centred_filter(filter), 2) ** 2 * size) or 1)


def _settled(before: Any, after: Any) -> bool:
    return bool(np.abs(after.shift - before.shift).max() <= _SETTLED * np.abs(after.shift).max())
