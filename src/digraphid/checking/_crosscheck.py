"""Run a solver on each problem, beside the reference."""

import functools
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from digraphid.checking._catalogue import Kinds, catalogue
from digraphid.checking._measures import completed, quietly
from digraphid.checking._referee import judge
from digraphid.checking._report import Outcome, Report, Row
from digraphid.core import InfeasibleError, InputError, positive_number
from digraphid.model import Problem, Solution, is_polyhedral

Solver = Callable[[Any], Any]


def crosscheck(
    solver: Solver,
    problems: Problem | Iterable[Problem] | Mapping[Any, Problem] | None = None,
    *,
    kinds: Kinds = None,
    exclude: Kinds = None,
    tolerance: float = 1e-6,
) -> Report:
    """Check a solver against the reference. Only the arrays that it returns are believed.

    Args:
        solver: ``solver(problem)`` returns a ``Solution`` or a bare array: the N x N shift of a
            topology or joint problem, or the N x N filter (or the (M, N, N) rotations) of a
            filter problem. If it raises, or returns anything else, that case fails.
        problems: one problem, a list, or a dict by name; by default the ``catalogue``. There, a
            solver may decline a ``Custom`` constraint by raising ``InputError``.
        kinds, exclude: the part of the catalogue to run, as in ``catalogue``.
        tolerance: the relative violation and objective gap that are allowed.

    Returns:
        A ``Report``. It has ``passed`` if no case failed and at least one was run.

    Raises:
        InputError: for a bad argument, or a problem past the reference's size limit.
    """
    if not callable(solver):
        raise InputError(
            f"The solver must be a function that takes a problem, not {type(solver).__name__}."
        )
    tolerance = positive_number(tolerance, "tolerance")
    if problems is not None and (kinds is not None or exclude is not None):
        raise InputError("kinds and exclude select from the catalogue: give them or problems.")
    built_in = problems is None
    cases = catalogue(kinds, exclude=exclude).items() if built_in else _named(problems)
    rows = [_check(solver, name, problem, tolerance, built_in) for name, problem in cases]
    return Report(tuple(rows), tolerance)


def _named(problems: Any) -> list[tuple[str, Problem]]:
    if isinstance(problems, Mapping):
        cases = [(str(name), problem) for name, problem in problems.items()]
    else:
        several = isinstance(problems, Iterable) and not isinstance(problems, str)
        listed = enumerate(problems if several else [problems])
        cases = [(f"{type(problem).__name__} {index}", problem) for index, problem in listed]
    for _, problem in cases:
        if not isinstance(problem, Problem):
            raise InputError(
                f"Expected a FilterProblem, a TopologyProblem or a JointProblem, not "
                f"{type(problem).__name__}. To select from the catalogue, pass kinds=."
            )
    return cases


def _reference(problem: Problem) -> Solution | InfeasibleError:
    try:
        return quietly(problem)
    except InfeasibleError as error:
        return error


_catalogue_reference = functools.cache(_reference)


def _check(solver: Solver, name: str, problem: Problem, tolerance: float, built_in: bool) -> Row:
    exact = (_catalogue_reference if built_in else _reference)(problem)
    began = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a warning is the solver's report on itself
            answer = solver(problem)
    except (Exception, SystemExit) as error:
        return _raised(name, problem, error, exact, built_in)
    seconds = time.perf_counter() - began
    if isinstance(exact, InfeasibleError):
        detail = f"Returned an answer where InfeasibleError is right. {exact}"
        return Row(name, Outcome.INFEASIBLE, seconds=seconds, detail=detail)
    try:
        candidate = completed(problem, answer, exact)
    except InputError as error:
        return Row(name, Outcome.INVALID, seconds=seconds, detail=str(error))
    return replace(judge(name, problem, candidate, exact, tolerance), seconds=seconds)


def _raised(name: str, problem: Problem, error: BaseException, exact: Any, built_in: bool) -> Row:
    if isinstance(error, InfeasibleError) and isinstance(exact, InfeasibleError):
        return Row(name, Outcome.AGREES, True, detail="Both find the problem infeasible.")
    custom = not all(map(is_polyhedral, getattr(problem, "constraints", ())))
    if built_in and custom and isinstance(error, InputError):
        return Row(name, Outcome.DECLINED, detail="The solver declined a Custom constraint.")
    message = " ".join(str(error).split())
    return Row(name, Outcome.ERROR, detail=f"Raised {type(error).__name__}: {message[:300]}")
