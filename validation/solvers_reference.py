"""The reference filter solver against that of an older checkout, on the same problems.

    python -m validation.solvers_reference OLD_SRC [--quick] [--out FOLDER]

Each solve runs in a process of its own, on one thread, from the default start and to the default
tolerance. This checkout scores both answers. The older solver gets only the smaller problems, and
a time limit that keeps the whole run within about five minutes.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import digraphid as dg
from validation import checkout, runner

FULL = {"nodes": 20, "larger": 40, "graphs": 2, "patience": 75}
QUICK = {"nodes": 5, "larger": 10, "graphs": 1, "patience": 10}
FILTERS = ("H1", "H2", "H3")
PROCESSES, SAMPLES = 4, 10**4
SAME = 1e-6  # two objectives this close, in relative terms, are one minimum

FIT = """
def fit(observations):
    found = dg.reference.solve(dg.FilterProblem(observations), time_limit={patience})
    return dict(status=str(found.status), rotations=found.rotations)
"""


def solve_with(source: Path, problem: dg.FilterProblem, patience: float) -> dict[str, Any]:
    """The seconds, status and objective of the solver in the folder ``source``."""
    found = checkout.call(source, FIT.format(patience=patience), problem.observations)
    objective = problem.objective(found["rotations"])
    return {"seconds": found["seconds"], "status": found["status"], "objective": objective}


def measure(options: argparse.Namespace) -> pd.DataFrame:
    """A row for each problem. ``excess`` is the new objective over the old, less 1."""
    rows = []
    sizes = (options.nodes, options.larger)
    for case in runner.grid(nodes=sizes, filter=FILTERS, graph=range(options.graphs)):
        print(case, file=sys.stderr, flush=True)
        truth = dg.simulation.experiment(
            case["nodes"], PROCESSES, SAMPLES, filter=case["filter"], seed=case["graph"]
        )
        problem = dg.FilterProblem(truth.observations)
        row = case | solve_with(checkout.THIS, problem, options.patience)
        if case["nodes"] == options.nodes:
            old = solve_with(options.old, problem, options.patience)
            row |= {f"old_{name}": value for name, value in old.items()}
            row["ratio"] = old["seconds"] / row["seconds"]
            row["excess"] = row["objective"] / old["objective"] - 1
        rows.append(row)
    return pd.DataFrame(rows)


def summary(table: pd.DataFrame, options: argparse.Namespace) -> pd.DataFrame:
    both, larger = (table[table.nodes == n] for n in (options.nodes, options.larger))

    def spread(values: pd.Series) -> str:
        return f"{values.median():.3g} ({values.min():.3g} to {values.max():.3g})"

    def count(truths: pd.Series) -> str:
        return f"{truths.sum()} of {len(truths)}"

    rows = {
        f"Older solver, N = {options.nodes}: seconds": spread(both.old_seconds),
        f"This solver, N = {options.nodes}: seconds": spread(both.seconds),
        f"This solver, N = {options.larger}: seconds": spread(larger.seconds),
        "Speed-up (a lower bound where the older one was stopped)": spread(both.ratio),
        "The same minimum": count(both.excess.abs() <= SAME),
        "A higher objective than the older solver's": count(both.excess > SAME),
        "Older solver converged": count(both.old_status == "converged"),
        "This solver converged": count(table.status == "converged"),
    }
    return pd.DataFrame(rows.items(), columns=["Measure", "Median (range), or count"])


def main(arguments: Sequence[str] | None = None) -> None:
    flags = argparse.ArgumentParser(description="Time the reference against an older checkout's.")
    flags.add_argument("old", type=checkout.source_folder, help="the older checkout's src folder")
    flags.add_argument("--quick", action="store_true", help="a tiny run that keeps no results")
    flags.add_argument("--out", type=Path, help="folder for results (default: validation/results)")
    flags.set_defaults(cache=runner.HERE / ".cache")
    options = runner.parse(flags, arguments, FULL, QUICK)
    table = measure(options)
    runner.publish(table, "solvers_reference", options, summary(table, options))


if __name__ == "__main__":
    main()
