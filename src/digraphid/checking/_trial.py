"""One solver on one case."""

import functools
import math
import sysconfig
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from digraphid.checking._catalogue import is_optional
from digraphid.checking._completion import given
from digraphid.checking._measures import Checkable
from digraphid.checking._referee import judge
from digraphid.checking._report import Outcome, Row
from digraphid.checking._standard import Standard, standard
from digraphid.core import InfeasibleError, InputError
from digraphid.model import Solution

Solver = Callable[[Any], Any]

_HERE = Path(__file__).parent
_LIBRARIES = [str(_HERE.parent), *map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))]
_lasting_standard = functools.cache(standard)


@dataclass(frozen=True)
class Case:
    """A named problem. One that is ``built_in`` can be asked for by that name."""

    name: str
    problem: Checkable
    built_in: bool = False

    @functools.cached_property
    def standard(self) -> Standard | InfeasibleError:
        lasting = self.built_in and not self.name.startswith("convex/")
        return (_lasting_standard if lasting else standard)(self.problem)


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
    if isinstance(case.standard, InfeasibleError):
        detail = f"No answer exists, so the solver should raise dg.InfeasibleError. {case.standard}"
        return Trial(case, Row(case.name, Outcome.INFEASIBLE, seconds=seconds, detail=detail))
    try:
        solution = given(case.problem, answer)
    except InputError as error:
        return Trial(case, Row(case.name, Outcome.INVALID, seconds=seconds, detail=str(error)))
    row = judge(case.name, case.standard, solution, tolerance)
    return Trial(case, replace(row, seconds=seconds), solution)


def _raised(case: Case, error: BaseException, infeasible: bool) -> Row:
    if infeasible and isinstance(error, InfeasibleError):
        return Row(case.name, Outcome.AGREES, True, detail="Both find the problem infeasible.")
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
