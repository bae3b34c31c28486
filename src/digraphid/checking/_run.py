"""From cases to a report, and to the folder of results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from digraphid.checking._advice import paced, pointers
from digraphid.checking._cases import Case
from digraphid.checking._failure import smallest_failure
from digraphid.checking._fairness import fairly
from digraphid.checking._page import page, race
from digraphid.checking._progress import announced
from digraphid.checking._report import Report
from digraphid.checking._trial import Trial
from digraphid.core import positive_number
from digraphid.io import csv_bytes, folder, write_atomically


@dataclass(frozen=True)
class Settings:
    """``rerun`` spells the line that runs one case again, from its name or its file.

    ``drawing`` spells the argument that asks for draws.
    """

    tolerance: float
    progress: bool | None
    out: Any
    rerun: Callable[[str], str]
    drawing: str = "draws=200"

    def __post_init__(self) -> None:
        object.__setattr__(self, "tolerance", positive_number(self.tolerance, "tolerance"))


def run(
    cases: Sequence[Case],
    examine: Callable[[Case], Trial],
    settings: Settings,
    *,
    live: bool,
    undrawn: bool = False,
) -> Report:
    """``live`` says that ``examine`` calls a solver, and so can take cases that it has not seen.

    ``undrawn`` says that the cases are the catalogue's alone, where draws could have been added.
    """

    def judged(case: Case) -> Trial:
        trial = examine(case)
        if case.draw is None:
            return trial
        row = fairly(
            trial.row, trial.answer, case.draw, case.problem, case.standard, settings.tolerance
        )
        return replace(trial, row=row)

    out = None if settings.out is None else folder(settings.out)
    trials = [judged(case) for case in announced(cases, "Checking", settings.progress)]
    failure = smallest_failure(trials, settings.rerun, out, judged if live else None)
    report = Report(tuple(paced(trials)), settings.tolerance, (*pointers(trials), *failure))
    if undrawn and report.passed:
        more = f"These cases are fixed: {settings.drawing} also tries 200 fresh problems."
        report = replace(report, _advice=(more,))
    if out is not None:
        shown = [trials[k] for k in report._shown()]
        timed = announced([trial.case for trial in shown], "Timing", settings.progress)
        html = page(report, [race(trial) for _, trial in zip(timed, shown, strict=True)])
        table = report.to_frame().astype({"passed": str})
        files = {
            "report.html": html.encode(errors="backslashreplace"),
            "report.csv": csv_bytes([list(table.columns), *table.itertuples(index=False)]),
        }
        write_atomically({out / name: content for name, content in files.items()})
    return report
