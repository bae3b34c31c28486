"""A folder of cases, and of the answers that a solver in any language saves beside them."""

import contextlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from digraphid.checking._case_files import FORMATS, NotACase, case_bytes, from_matlab, read_case
from digraphid.checking._cases import Case, Selection
from digraphid.checking._catalogue import Kinds, selected
from digraphid.checking._measures import Checkable
from digraphid.checking._report import Outcome, Report, Row
from digraphid.checking._run import Settings, run
from digraphid.checking._trial import Trial, scored
from digraphid.core import InfeasibleError, InputError
from digraphid.io import folder, read_arrays, read_matrix, write_atomically
from digraphid.model import FilterProblem, Solution

_ANSWER_FORMATS = ("npz", "mat", "csv")
_PARTS = {"shift": "S", "filter": "H", "rotations": "U"}  # and the letters that also name them


def write_cases(where: Any, selection: Selection, format: str) -> list[Path]:
    """Write a file for each case, all or none. Answers already in the folder are left alone."""
    cases = {case.name: case.problem for case in selection.cases()}
    if not cases:
        raise InputError("No case is of those kinds. Name fewer, or add --size large or --draws.")
    path = folder(where)
    files = {
        path / f"{name.replace('/', '_')}.{format}": case_bytes(name, problem, format)
        for name, problem in cases.items()
    }
    write_atomically(files)
    return list(files)


def check_answers(
    where: Any, only: str | None, kinds: Kinds, exclude: Kinds, settings: Settings
) -> Report:
    """Judge the answer to each case in the folder, or to the ``only`` one with that name."""
    path = Path(where).expanduser()
    if not path.is_dir():
        raise InputError(f"There is no folder {path}. 'digraphid cases {path}' makes it.")
    found = case_files(path)
    if only is not None and only not in found:
        raise InputError(f"{path} holds no case named {only!r}.")
    names = [only] if only else selected(found, kinds, exclude)
    cases = [Case(name, found[name][1]) for name in names]

    def examine(case: Case) -> Trial:
        return _examine(case, found[case.name][0], settings.tolerance)

    return run(cases, examine, settings, live=False)


def case_files(path: Path) -> dict[str, tuple[Path, Checkable]]:
    """The file and the problem of each case in a folder, by name."""
    found: dict[str, tuple[Path, Checkable]] = {}
    for file in sorted(path.iterdir()):
        hidden = file.name.startswith(".")
        if file.suffix[1:] in FORMATS and not file.stem.lower().endswith(".answer") and not hidden:
            with contextlib.suppress(NotACase):
                name, problem = read_case(file)
                found.setdefault(name, (file, problem))
    if not found:
        raise InputError(f"{path} holds no cases. 'digraphid cases {path}' writes them.")
    return found


def answer_file(case: Path) -> Path | None:
    """The answer that lies beside a case's file, if one does."""
    wanted = {f"{case.stem}.answer.{format}".lower() for format in _ANSWER_FORMATS}
    answers = sorted(path for path in case.parent.iterdir() if path.name.lower() in wanted)
    if len(answers) > 1:
        raise InputError(f"Both {answers[0].name} and {answers[1].name} answer it. Keep one.")
    return next(iter(answers), None)


def _examine(case: Case, file: Path, tolerance: float) -> Trial:
    try:
        if (saved := answer_file(file)) is None:
            detail = f"The answer is missing: save it as {file.stem}.answer.mat, .npz or .csv."
            return Trial(case, Row(case.name, Outcome.MISSING, detail=detail))
        answer, seconds = read_answer(saved, case.problem)
        if answer is None and not isinstance(case.standard, InfeasibleError):
            raise InputError(f"{saved.name} calls the problem infeasible, and it is not.")
    except InputError as error:
        return Trial(case, Row(case.name, Outcome.INVALID, detail=str(error)))
    return scored(case, answer, tolerance, seconds)


def read_answer(path: Path, problem: Checkable) -> tuple[Any, float]:
    """The answer, and the seconds that it says it took. ``None`` says that there is no answer."""
    if path.suffix.lower() == ".csv":
        return read_matrix(path, problem.n_nodes), math.nan
    arrays = read_arrays(path)
    if np.ravel(arrays.get("infeasible", 0)).tolist() == [1]:
        return None, math.nan
    parts = {
        part: arrays[name]
        for part, letter in _PARTS.items()
        for name in (letter, part)  # the full name wins
        if name in arrays
    }
    if "rotations" in parts and path.suffix.lower() == ".mat":
        parts["rotations"] = np.moveaxis(np.atleast_3d(parts["rotations"]), 2, 0)
    if "shift" in parts and path.suffix.lower() == ".mat":
        parts["shift"] = from_matlab(parts["shift"])
    records = {name: np.ravel(arrays[name]) for name in ("history", "timeline") if name in arrays}
    seconds = np.ravel(arrays.get("seconds", ()))
    timed = seconds.size == 1 and seconds.dtype.kind in "iuf" and seconds[0] >= 0
    needed = ("filter", "rotations") if isinstance(problem, FilterProblem) else ("shift",)
    if not parts and len(others := set(arrays) - {"seconds", *records}) == 1:
        parts = {needed[0]: arrays[others.pop()]}
    if parts.keys().isdisjoint(needed):
        held = ", ".join(list(arrays)[:10]) or "no arrays"
        raise InputError(f"The variable {needed[0]!r} is missing from {path.name}: it has {held}.")
    contents: dict[str, Any] = parts | records
    return Solution(**contents), float(seconds[0]) if timed else math.nan
