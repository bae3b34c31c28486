"""Does the checker catch wrong solvers that were written without sight of its cases?

Each solver comes with the kinds that it claims to solve, and with a witness: a problem on which it
is really wrong. A set is blind only once, so a change to the draws needs a new one.
"""

import sys
from collections.abc import Sequence
from typing import Any

import digraphid as dg
from validation import runner
from validation.blind import fifth, first, fourth, second, seventh, sixth, third

SETS = {
    "first": first.SOLVERS,
    "second": second.SOLVERS,
    "third": third.SOLVERS,
    "fourth": fourth.SOLVERS,
    "fifth": fifth.SOLVERS,
    "sixth": sixth.SOLVERS,
    "seventh": seventh.SOLVERS,
}
DRAWS = (0, 40, 200)  # each is tried only if fewer passed, since a failure is slow to explain


def trial(seed: int, batch: str, name: str, draws: Sequence[int]) -> dict[str, Any]:
    solver, options, witness = SETS[batch][name]
    wrong = not dg.crosscheck(solver, witness(), progress=False).passed
    for count in draws:
        if not dg.crosscheck(solver, **options, draws=count, progress=False).passed:
            return {"wrong": wrong, "caught": True, "draws": count}
    return {"wrong": wrong, "caught": False, "draws": draws[-1]}


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 1 if a trial could not be run."""
    options = runner.parser(__doc__).parse_args(arguments)
    cases = [{"batch": batch, "name": name} for batch, solvers in SETS.items() for name in solvers]
    cases, draws = (cases[:1], DRAWS[:1]) if options.quick else (cases, DRAWS)
    trials = runner.run(trial, cases, options, draws=draws)
    runner.publish(trials[["batch", "name", "wrong", "caught", "draws"]], "blind", options)
    return int((trials.failure != "").any())


if __name__ == "__main__":
    sys.exit(main())
