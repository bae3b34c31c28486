"""Series with known edges: the default method beside what one would run instead.

Each folder under --data holds signals.csv (a column for each node, and perhaps dates or a
"subject") and edges.csv (source, target). Every method runs on one thread.
"""

import io
import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import digraphid as dg
from validation import runner
from validation.series import simulate

PEERS = ["VAR", "VARLiNGAM", "PCMCI+"]
SETS = ["danube", "web", "netsim", "feedback"]
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def ours(table: pd.DataFrame) -> tuple[np.ndarray, float, str]:
    began = time.process_time()
    graph = dg.infer(dg.Observations.from_series(table))
    seconds = time.process_time() - began
    return graph.support, seconds, graph.diagnostics.verdict


def peer(name: str, runs: list[np.ndarray], python: str, limit: int) -> tuple[Any, float, str]:
    """The edges, or ``None`` if the peer failed or used up ``limit`` seconds of CPU time."""
    np.savez(stream := io.BytesIO(), *runs)
    command = [python, str(Path(__file__).with_name("series_rivals.py")), name, str(limit)]
    done = subprocess.run(
        command, input=stream.getvalue(), capture_output=True, env=os.environ | ONE_THREAD
    )
    if done.returncode < 0:
        return None, limit, "out of time"
    if done.returncode:
        return None, np.nan, done.stderr.decode().strip().splitlines()[-1]
    answer = json.loads(done.stdout.splitlines()[-1])
    return np.array(answer["edges"]), answer["seconds"], ""


def scored(found: Any, true: np.ndarray) -> dict[str, float]:
    if found is None:
        return {}
    found = found & ~np.eye(len(true), dtype=bool)
    return {
        "f_score": 2 * (found & true).sum() / (found.sum() + true.sum()),
        "edges": found.sum(),
        "reversed": (found & ~true & true.T).sum(),
    }


def known_set(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    return pd.read_csv(folder / "signals.csv"), pd.read_csv(folder / "edges.csv")


def simulated_set() -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, shift = simulate("delayed", 6, 3000, 0)
    return pd.DataFrame(rows), pd.DataFrame(np.argwhere(shift.T), columns=["source", "target"])


def trials(name: str, table: pd.DataFrame, edges: pd.DataFrame, options: Any) -> list[dict]:
    nodes = [column for column in table.select_dtypes("number") if column != "subject"]
    true = np.zeros((len(nodes), len(nodes)), dtype=bool)
    true[edges.target.map(nodes.index), edges.source.map(nodes.index)] = True
    runs = [part for _, part in table.groupby("subject")] if "subject" in table else [table]
    middle = sum(map(len, runs[: len(runs) // 2])) or len(table) // 2
    answers = {"digraphid": ours(table)}
    answers["digraphid, first half"] = ours(table[:middle])
    answers["digraphid, second half"] = ours(table[middle:])
    arrays = [run[nodes].to_numpy(dtype=float) for run in runs]
    answers |= {each: peer(each, arrays, options.python, options.limit) for each in options.peers}
    return [
        {"set": name, "method": method, **scored(found, true), "seconds": seconds, "note": note}
        for method, (found, seconds, note) in answers.items()
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--data", type=Path, help="the folder of sets (default: one simulated set)")
    flags.add_argument("--sets", nargs="+", default=SETS, help="folders under --data")
    flags.add_argument("--peers", nargs="*", choices=PEERS, help="default: all, and none if quick")
    flags.add_argument("--python", default=sys.executable, help="an interpreter that has the peers")
    flags.add_argument("--limit", type=runner.at_least(1), default=60, help="CPU-seconds a set")
    options = runner.parse(flags, arguments, {"peers": PEERS}, {"peers": []})
    with runner.reading(flags, options.data):
        sets = {name: known_set(options.data / name) for name in options.sets if options.data}
    rows = []
    with threadpool_limits(1):
        for name, (table, edges) in (sets or {"simulated": simulated_set()}).items():
            rows += trials(name, table, edges, options)
    runner.publish(pd.DataFrame(rows), "series_peers", options)


if __name__ == "__main__":
    main()
