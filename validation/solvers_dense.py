"""The closed loop against that of an older checkout, on the paper's dense graphs.

Each fit runs in a process of its own, on one thread. The older one is stopped once it has taken
``--patience`` times as long, and its ratio is then a lower bound.
"""

import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd

import digraphid as dg
from validation import checkout, runner, synthetic

MODELS = ["ER", "BA", "SBM"]


def digest(table: pd.DataFrame) -> pd.DataFrame:
    def converged(statuses: pd.Series) -> str:
        return f"{(statuses == 'converged').sum()} of {len(statuses)}"

    return table.groupby("nodes", as_index=False).agg(
        median_seconds=("seconds", "median"),
        converged=("status", converged),
        old_converged=("old_status", converged),
        f_score=("f_score", "mean"),
        old_f_score=("old_f_score", "mean"),
        median_speed_up=("speed_up", "median"),
        least_speed_up=("speed_up", "min"),
    )


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("old", type=checkout.source_folder, help="the older checkout's src folder")
    flags.add_argument("--graphs", type=runner.at_least(1), help="for each model and size")
    flags.add_argument("--patience", type=float, default=20)
    full = {"nodes": [20, 30, 40], "models": MODELS, "graphs": 2}
    options = runner.parse(flags, arguments, full, {"nodes": [8], "models": ["ER"], "graphs": 1})
    rows = []
    for case in runner.grid(nodes=options.nodes, model=options.models, graph=range(options.graphs)):
        rng = np.random.default_rng([options.seed, case["graph"]])
        shift = synthetic.random_graph(case["model"], case["nodes"], rng)
        truth = dg.simulation.experiment(0, 4, 10**6, shift=shift, filter="H3", seed=rng)
        new = checkout.scored(checkout.THIS, truth, "closed-loop", time_limit=600)
        old = checkout.scored(options.old, truth, "closed-loop", options.patience * new["seconds"])
        row = case | {"speed_up": old["seconds"] / new["seconds"]}
        for name in ("seconds", "status", "f_score", "error"):
            row |= {name: new[name], f"old_{name}": old[name]}
        rows.append(row)
        print(row, file=sys.stderr, flush=True)
    table = pd.DataFrame(rows)
    runner.publish(table, "solvers_dense", options, digest(table))


if __name__ == "__main__":
    main()
