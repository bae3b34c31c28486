"""Time, memory and accuracy of the default method as graphs grow, beside an older checkout's."""

import sys
from collections.abc import Sequence

import pandas as pd

import digraphid as dg
from validation import checkout, outputs_alone, runner

FILTERS = ["H1", "H2", "H3"]
OLD_NODES = 200  # past this, the first release takes minutes and then refuses


def experiment(n_nodes: int, filter: str, seed: int) -> dg.simulation.Experiment:
    """M = 4. The paper's filters have six edges a node and P = 1e6. Those of the study of outputs
    alone have its graphs, no inputs and P = 1e4.
    """
    if filter in outputs_alone.FILTERS:
        return outputs_alone.experiment(n_nodes, 4, 10**4, filter, seed)
    return dg.simulation.experiment(n_nodes, 4, 10**6, filter=filter, seed=seed)


def digest(table: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "graphs": ("status", "size"),
        "finished": ("status", lambda statuses: (statuses == "converged").sum()),
        "supported": ("verdict", lambda verdicts: (verdicts == "supported").sum()),
        "median_seconds": ("seconds", "median"),
        "most_seconds": ("seconds", "max"),
        "most_mb": ("peak_mb", "max"),
        "least_f": ("f_score", "min"),
    }
    if "speed_up" in table:
        columns["old_least_f"] = ("old_f_score", "min")
        columns |= {f"{how}_speed_up": ("speed_up", how) for how in ("median", "min")}
    return table.groupby(["inputs", "n_nodes"], as_index=False).agg(**columns)


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    add = flags.add_argument
    add("--sizes", nargs="*", help="each as NODES:GRAPHS; the filters take turns")
    add("--outputs-alone", nargs="*", help="the same, for outputs alone")
    add("--old", type=checkout.source_folder, help=f"a src folder to race, to {OLD_NODES} nodes")
    add("--threads", type=runner.at_least(1), help="for every fit (default: no limit)")
    add("--time-limit", type=float, default=1200, help="seconds for one fit")
    full = {"sizes": ["20:12", "100:3", "200:3", "400:1"], "outputs_alone": ["100:2"]}
    quick = {"sizes": ["8:1"], "outputs_alone": ["8:1"]}
    options, rows = runner.parse(flags, arguments, full, quick), []
    runs = [("known", FILTERS, size) for size in options.sizes]
    runs += [("unseen", outputs_alone.FILTERS, size) for size in options.outputs_alone]
    fit = "likelihood", options.time_limit, options.threads
    for inputs, filters, size in runs:
        n, count = map(int, size.split(":"))
        for k in range(count):
            seed = 1000 * (options.seed + 1) + k
            case = {"n_nodes": n, "filter": filters[k % len(filters)], "seed": seed}
            rows.append(row := {"inputs": inputs} | case)
            try:
                truth = experiment(**case)
            except dg.InputError as error:  # a draw whose outputs are singular to rounding
                row["status"] = f"refused: {error}"
                continue
            row |= checkout.scored(checkout.THIS, truth, *fit)
            if options.old and inputs == "known" and n <= OLD_NODES:
                old = checkout.scored(options.old, truth, *fit)
                row |= {f"old_{name}": old[name] for name in ("seconds", "peak_mb", "f_score")}
                row["speed_up"] = old["seconds"] / row["seconds"]
            print(row, file=sys.stderr, flush=True)
    table = pd.DataFrame(rows)
    runner.publish(table, "scale" if options.threads else "scale_all_cores", options, digest(table))


if __name__ == "__main__":
    main()
