"""Data with known edges: the default method beside what one would run instead.

Each folder under --data holds signals.csv and edges.csv (source, target). The signals have a column
for each node, and perhaps dates, a "subject" or a "condition". They are a series unless they have
conditions or are named in --tables. Every method runs on one thread.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import digraphid as dg
from validation import runner
from validation.peers import PEERS
from validation.series import simulate

OURS = "digraphid"
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Known(NamedTuple):
    table: pd.DataFrame
    edges: pd.DataFrame
    series: bool

    @property
    def key(self) -> str | None:
        return next((name for name in ("subject", "condition") if name in self.table), None)

    @property
    def nodes(self) -> list[Any]:
        return [name for name in self.table.select_dtypes("number") if name != self.key]

    @property
    def true(self) -> np.ndarray:
        nodes, true = self.nodes, np.zeros((len(self.nodes),) * 2, dtype=bool)
        true[self.edges.target.map(nodes.index), self.edges.source.map(nodes.index)] = True
        return true & ~np.eye(len(true), dtype=bool)

    def observations(self) -> dg.Observations:
        read = dg.Observations.from_series if self.series else dg.Observations.from_samples
        with warnings.catch_warnings(action="ignore"):
            return read(self.table, by=self.key)


def ours(known: Known) -> dict[str, Any]:
    began = time.process_time()
    graph = dg.infer(known.observations())
    seconds, found = time.process_time() - began, graph.compare(known.edges)
    figures = {"f_score": found.f_score, "average_precision": found.average_precision}
    counts = {"edges": found.found.sum(), "reversed": len(found.reversed)}
    return figures | counts | {"seconds": seconds, "note": graph.diagnostics.verdict}


def peer(name: str, known: Known, python: str, limit: int) -> dict[str, Any]:
    """The peers take no missing cells, so those are interpolated."""
    parts = [part for _, part in known.table.groupby(known.key)] if known.key else [known.table]
    runs = [part[known.nodes].astype(float).interpolate(limit_direction="both") for part in parts]
    np.savez(stream := io.BytesIO(), *runs)
    command = [python, str(Path(__file__).with_name("peers.py")), name, str(limit)]
    command.append("series" if known.series else "table")
    done = subprocess.run(
        command, input=stream.getvalue(), capture_output=True, env=os.environ | ONE_THREAD
    )
    if done.returncode < 0:
        return {"seconds": limit, "note": "out of time"}
    if done.returncode:
        return {"note": done.stderr.decode().strip().splitlines()[-1]}
    answer = json.loads(done.stdout.splitlines()[-1])
    figures = scored(np.array(answer["edges"]), np.array(answer["scores"]), known.true)
    return figures | {"seconds": answer["seconds"]}


def scored(found: np.ndarray, scores: np.ndarray, true: np.ndarray) -> dict[str, float]:
    between = ~np.eye(len(true), dtype=bool)
    found, above = found & between, scores[between] >= scores[true][:, None]
    return {
        "f_score": 2 * (found & true).sum() / (found.sum() + true.sum()),
        "average_precision": np.mean(above @ (1 * true[between]) / above.sum(axis=1)),
        "edges": found.sum(),
        "reversed": (found & ~true & true.T).sum(),
    }


def add_sets(flags: argparse.ArgumentParser) -> None:
    flags.add_argument("--data", type=Path, help="the folder of sets (default: one simulated set)")
    flags.add_argument("--sets", nargs="+", help="folders under --data (default: all)")
    flags.add_argument("--tables", nargs="+", default=[], help="sets that are not in time order")


def known_sets(flags: argparse.ArgumentParser, options: Any) -> dict[str, Known]:
    if not options.data:
        rows, shift = simulate("delayed", 6, 3000, 0)
        edges = pd.DataFrame(np.argwhere(shift.T), columns=["source", "target"])
        return {"simulated": Known(pd.DataFrame(rows), edges, True)}
    sets = {}
    with runner.reading(flags, options.data):
        for name in options.sets or sorted(f.name for f in options.data.iterdir() if f.is_dir()):
            table, edges = (
                pd.read_csv(options.data / name / f) for f in ("signals.csv", "edges.csv")
            )
            sets[name] = Known(
                table, edges, "condition" not in table and name not in options.tables
            )
    return sets


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    add_sets(flags)
    methods = [OURS, *PEERS]
    flags.add_argument("--methods", nargs="+", choices=methods, help="default: all; ours if quick")
    flags.add_argument("--python", default=sys.executable, help="an interpreter that has the peers")
    flags.add_argument("--limit", type=runner.at_least(1), default=60, help="CPU-seconds a set")
    options = runner.parse(flags, arguments, {"methods": methods}, {"methods": [OURS]})
    rows = []
    with threadpool_limits(1):
        for name, known in known_sets(flags, options).items():
            for method in options.methods:
                found = (
                    ours(known)
                    if method == OURS
                    else peer(method, known, options.python, options.limit)
                )
                rows.append({"set": name, "method": method, **found})
    columns = [
        "set",
        "method",
        "f_score",
        "average_precision",
        "edges",
        "reversed",
        "seconds",
        "note",
    ]
    runner.publish(pd.DataFrame(rows, columns=columns), "known_edges", options)


if __name__ == "__main__":
    main()
