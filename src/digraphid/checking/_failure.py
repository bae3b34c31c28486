"""The smallest case on which a solver fails, and the line that runs it again."""

from collections.abc import Callable, Iterator
from pathlib import Path

from digraphid.checking._case_files import case_bytes
from digraphid.checking._report import Outcome
from digraphid.checking._standard import QUICK_NODES, Standard
from digraphid.checking._trial import Case, Trial
from digraphid.core import InputError
from digraphid.io import write_atomically
from digraphid.model import TopologyProblem

_FILE = "smallest-failure.npz"
_SIZES = (2, 3, 4, 6, 9, 14, QUICK_NODES)  # each about half as large again as the last
_NO_FAULT = (Outcome.MISSING, Outcome.UNVERIFIED)  # these show nothing about the solver's steps


def smallest_failure(
    trials: list[Trial],
    rerun: Callable[[str], str],
    out: Path | None,
    retry: Callable[[Case], Trial] | None,
) -> Iterator[str]:
    """A paragraph, if any case failed. With ``out``, it is first cut down by ``retry`` and saved.

    ``rerun`` makes the line from a case's name or file.
    """
    failed = [t for t in trials if t.row.failed and t.row.outcome not in _NO_FAULT]
    if not failed:
        return
    trial = min(failed, key=lambda t: t.case.problem.n_nodes)
    case = trial.case
    opening = f"The smallest failing case is {case.name}, with {case.problem.n_nodes} nodes."
    if out is not None and retry is not None:
        least = _cut_down(trial, retry)
        try:
            write_atomically({out / _FILE: case_bytes(least.name, least.problem, "npz")})
        except InputError as error:
            opening += f" It is not saved. {error}"
        else:
            if least is not case:
                opening += f" Its first {least.problem.n_nodes} nodes alone fail in the same way."
            yield f"{opening} It is saved, and this runs it again:\n  {rerun(str(out / _FILE))}"
            return
    if case.built_in or retry is None:
        yield f"{opening} This runs it again:\n  {rerun(case.name)}"
    elif out is not None or len(trials) > 1:
        yield opening + " Give a folder as out to have it saved." * (out is None)


def _cut_down(trial: Trial, retry: Callable[[Case], Trial]) -> Case:
    """The fewest leading nodes of a topology case that give the same outcome."""
    whole = trial.case.problem
    if not isinstance(whole, TopologyProblem):
        return trial.case
    for n in (size for size in _SIZES if size < whole.n_nodes):
        try:
            part = TopologyProblem(
                whole.filter[:n, :n],
                mu=whole.mu,
                epsilon=whole.epsilon,
                constraints=whole.constraints,
                labels=whole.labels[:n],
                penalty=whole.penalty,
            )
        except InputError:  # a constraint speaks of a node that has gone
            continue
        case = Case(f"{trial.case.name}/first-{n}", part)
        if isinstance(case.standard, Standard) and retry(case).row.outcome is trial.row.outcome:
            return case
    return trial.case
