"""Time and memory for long series of many nodes. Each case runs in a fresh process."""

import multiprocessing
import resource
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

import digraphid as dg
from validation import runner
from validation.series import RIGHT, simulate


def measure(kind: str, n_nodes: int, n_rows: int, seed: int) -> dict[str, Any]:
    """The peak memory includes the interpreter's and the simulation's."""
    with threadpool_limits(1):
        rows, shift = simulate(kind, n_nodes, n_rows, seed)
        began = time.process_time()
        graph = dg.infer(dg.Observations.from_series(rows))
    return {
        "seconds": time.process_time() - began,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "f_score": graph.compare(shift).f_score,
        "verdict": graph.diagnostics.verdict,
    }


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--nodes", type=runner.at_least(4))
    flags.add_argument("--rows", nargs="+", type=runner.at_least(100))
    flags.add_argument("--kinds", nargs="+", choices=RIGHT)
    full = {
        "nodes": 100,
        "rows": [10_000, 100_000],
        "kinds": ["delayed", "continuous", "within a row"],
    }
    options = runner.parse(flags, arguments, full, {"nodes": 6, "rows": [3000], "kinds": RIGHT[:1]})
    rows = []
    for case in runner.grid(kind=options.kinds, n_nodes=[options.nodes], n_rows=options.rows):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            rows.append(case | fresh.submit(measure, **case, seed=options.seed).result())
    runner.publish(pd.DataFrame(rows), "series_scale", options)


if __name__ == "__main__":
    main()
