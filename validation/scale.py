"""Time, memory and accuracy of the default method as graphs grow, on one thread."""

import resource
import sys
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

import digraphid as dg
from validation import outputs_alone, runner

FILTERS = ["H1", "H2", "H3"]


def measure(n_nodes: int, filter: str, seed: int, time_limit: float) -> dict[str, Any]:
    """One fit with M = 4. Run it in a process of its own.

    The paper's filters have six edges a node and P = 1e6. Those of the study of outputs alone have
    its graphs, no inputs and P = 1e4.
    """
    warnings.simplefilter("ignore", dg.ConvergenceWarning)  # the status is reported
    with threadpool_limits(1):
        if filter in outputs_alone.FILTERS:
            truth = outputs_alone.experiment(n_nodes, 4, 10**4, filter, seed)
        else:
            truth = dg.simulation.experiment(n_nodes, 4, 10**6, filter=filter, seed=seed)
        began = time.perf_counter()
        graph = dg.infer(truth.observations, time_limit=time_limit)
        seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": seconds,
        "peak_mb": peak / (2**20 if sys.platform == "darwin" else 2**10),
        "f_score": dg.simulation.f_score(graph, truth.shift),
        "status": str(graph.status),
        "verdict": graph.diagnostics.verdict,
    }


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--sizes", nargs="+", help="each as NODES:GRAPHS; the filters take turns")
    flags.add_argument("--outputs-alone", nargs="+", help="the same, for outputs alone")
    flags.add_argument("--time-limit", type=float, default=600, help="seconds for one fit")
    full = {"sizes": ["50:3", "100:6", "200:3", "400:1"], "outputs_alone": ["100:4"]}
    quick = {"sizes": ["8:1"], "outputs_alone": ["8:1"]}
    options, rows = runner.parse(flags, arguments, full, quick), []
    runs = [("known", FILTERS, size) for size in options.sizes]
    runs += [("unseen", outputs_alone.FILTERS, size) for size in options.outputs_alone]
    for inputs, filters, size in runs:
        n, count = map(int, size.split(":"))
        for k in range(count):
            seed = 1000 * (options.seed + 1) + k
            case = {"n_nodes": n, "filter": filters[k % len(filters)], "seed": seed}
            with ProcessPoolExecutor(1, get_context("spawn")) as worker:
                try:
                    found = worker.submit(measure, **case, time_limit=options.time_limit).result()
                except dg.InputError as error:  # a draw whose outputs are singular to rounding
                    found = {"status": f"refused: {error}"}
            rows.append({"inputs": inputs} | case | found)
            print(rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows)
    digest = table.groupby(["inputs", "n_nodes"], as_index=False).agg(
        graphs=("status", "size"),
        finished=("status", lambda statuses: (statuses == "converged").sum()),
        median_seconds=("seconds", "median"),
        most_seconds=("seconds", "max"),
        most_mb=("peak_mb", "max"),
        mean_f=("f_score", "mean"),
        least_f=("f_score", "min"),
    )
    runner.publish(table, "scale", options, digest)


if __name__ == "__main__":
    main()
