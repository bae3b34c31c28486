"""One solver on one case."""

import math
import sysconfig
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from digraphid.checking._cases import Case
from digraphid.checking._catalogue import is_optional
from digraphid.checking._completion import given
from digraphid.checking._referee import judge
from digraphid.checking._report import Outcome, Row
from digraphid.core import InfeasibleError, InputError
from digraphid.model import Solution

Solver = Callable[[Any], Any]

_HERE = Path(__file__).parent
_LIBRARIES = [str(_HERE.parent), *map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))]


@dataclass(frozen=True)
class Trial:
    """A case's row in the report, and the answer behind it if there was one."""

    case: Case
    row: Row
    answer: Solution | None = None


def attempt(solver: Solver, case: Case, tolerance: float) -> Trial:
    """Run the solver, and judge what it returns or raises."""
    infeasible = isinstance(case.standard, InfeasibleError)
    began = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a warning is the solver's report on itself
            answer = solver(case.problem)
    except (Exception, SystemExit) as error:
        row = _raised(case, error, infeasible)
        return Trial(case, replace(row, seconds=time.perf_counter() - began))
    return scored(case, answer, tolerance, time.perf_counter() - began)


def scored(case: Case, answer: Any, tolerance: float, seconds: float = math.nan) -> Trial:
    """An answer of ``None`` says that there is none, as the value of a CVXPY variable does."""
    if isinstance(case.standard, InfeasibleError):
        if answer is None:
            return Trial(case, replace(_both_infeasible(case), seconds=seconds))
        detail = f"No answer exists, so the solver should raise dg.InfeasibleError. {case.standard}"
        return Trial(case, Row(case.name, Outcome.INFEASIBLE, seconds=seconds, detail=detail))
    try:
        solution = given(case.problem, answer)
    except InputError as error:
        return Trial(case, Row(case.name, Outcome.INVALID, seconds=seconds, detail=str(error)))
    row = judge(case.name, case.standard, solution, tolerance)
    return Trial(case, replace(row, seconds=seconds), solution)


def _both_infeasible(case: Case) -> Row:
    return Row(case.name, Outcome.AGREES, True, detail="Both find the problem infeasible.")


def _raised(case: Case, error: BaseException, infeasible: bool) -> Row:
    if infeasible and isinstance(error, InfeasibleError):
        return _both_infeasible(case)
    if case.built_in and is_optional(case.name) and isinstance(error, InputError):
        return Row(case.name, Outcome.DECLINED, detail="The solver declined these constraints.")
    detail = described(error)
    if case.built_in and is_optional(case.name):
        detail += " To decline this kind of case, raise dg.InputError, or exclude it."
    return Row(case.name, Outcome.ERROR, detail=detail)


def described(error: BaseException) -> str:
    """An error, with the last line of the user's own code that it passed through."""
    stack = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in stack if Path(frame.filename).parent != _HERE]
    own = [f for f in frames if not any(map(Path(f.filename).is_relative_to, _LIBRARIES))]
    place = ""
    if last := next(reversed(own or frames), None):
        place = f" at {last.filename}, line {last.lineno}, in {last.name}"
    message = " ".join(str(error).split())[:300].rstrip(".")
    return f"Raised {type(error).__name__}{place}: {message}."
