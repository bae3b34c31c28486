"""The simplest case on which a solver fails, and the line that runs it again."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

from digraphid.checking._case_files import case_bytes
from digraphid.checking._cases import Case, simpler
from digraphid.checking._report import Outcome, Row
from digraphid.checking._standard import Standard
from digraphid.checking._trial import Trial
from digraphid.checking.draws import drawn
from digraphid.core import InputError
from digraphid.io import write_atomically

_FILE = "smallest-failure.npz"
_NO_FAULT = (Outcome.MISSING, Outcome.UNVERIFIED)  # these show nothing about the solver's steps
# Shrinking starts no more solves after either. A draw has about ten choices, and each is tried a
# few times; and whoever waits for a failure's report will not wait long.
_MOST_TRIES = 60
_MOST_SECONDS = 30


def smallest_failure(
    trials: list[Trial],
    rerun: Callable[[str], str],
    out: Path | None,
    retry: Callable[[Case], Trial] | None,
) -> Iterator[str]:
    """A paragraph, if any case failed. It is first shrunk by ``retry``, and saved in ``out``.

    ``rerun`` makes the line from a case's name or file.
    """
    failed = [t for t in trials if t.row.failed and t.row.outcome not in _NO_FAULT]
    if not failed:
        return
    # A draw shrinks further than any other case, and can say what is special about it.
    first = min(failed, key=lambda t: (not t.row.drawn, t.case.problem.n_nodes))
    least = first if retry is None else _shrunk(first, retry)
    case, opening = least.case, _described(first, least)
    if out is not None and retry is not None:
        try:
            write_atomically({out / _FILE: case_bytes(case.name, case.problem, "npz")})
        except InputError as error:
            opening += f" It is not saved. {error}"
        else:
            # The file goes by positions, and so may lose a failure that a draw's labels cause.
            again = case.name if least.row.drawn and case.built_in else str(out / _FILE)
            yield f"{opening} It is saved, and this runs it again:\n  {rerun(again)}"
            return
    if case.built_in or retry is None:
        yield f"{opening} This runs it again:\n  {rerun(case.name)}"
    elif out is not None or len(trials) > 1 or least is not first:
        yield opening + " Give a folder as out to have it saved." * (out is None)


def _shrunk(trial: Trial, retry: Callable[[Case], Trial]) -> Trial:
    """Move to the first simpler case that fails in the same way, for as long as there is one."""
    deadline = time.perf_counter() + _MOST_SECONDS
    tried: set[str] = set()
    candidates = simpler(trial.case)
    while len(tried) < _MOST_TRIES and time.perf_counter() < deadline:
        if (case := next(candidates, None)) is None:
            break
        if case.name in tried:
            continue
        tried.add(case.name)
        if _is_feasible(case) == _is_feasible(trial.case):
            found = retry(case)
            if found.row.failed and _symptom(found.row) == _symptom(trial.row):
                trial, candidates = found, simpler(case)
    return trial


def _is_feasible(case: Case) -> bool:
    return isinstance(case.standard, Standard)


def _symptom(row: Row) -> str:
    """The outcome; for an error, its type and place."""
    return row.detail.partition(": ")[0] if row.outcome is Outcome.ERROR else row.outcome


def _described(first: Trial, least: Trial) -> str:
    n = least.case.problem.n_nodes
    if not (least.case.draw and least.case.built_in):
        size = first.case.problem.n_nodes
        opening = f"The smallest failing case is {first.case.name}, with {size} nodes."
        return opening + f" Its first {n} nodes alone fail in the same way." * (least is not first)
    special = "; ".join(drawn(least.case.draw).peculiarities)
    opening = f"The draw {first.case.name} has {n} nodes."
    if least is not first:
        opening = f"The draw {first.case.name} shrinks to a simpler one, of {n} nodes."
        opening += f" {least.row.detail}"
    if not special:
        return f"{opening}\nNothing is special about it, beyond its kinds."
    return f"{opening}\nWhat is special about it: {special}."
