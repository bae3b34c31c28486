"""How well a change is dated, how often a steady series reports one, and what the verdict costs."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

import digraphid as dg
from validation import runner, troubles, verdict

ROWS, NEAR = 4000, 0.05  # a date is right within this share of the rows


def turning(seed: int) -> dict[str, Any]:
    """One edge of a random graph turns halfway. Both of its ends' changes must be dated."""
    r = troubles.Recording.drawn(rng := np.random.default_rng(seed))
    while not ((r.shift != 0) & (r.shift.T == 0)).any():
        r = troubles.Recording.drawn(rng)
    r.shocks = rng.normal(size=(ROWS, r.n))
    i, j = rng.permutation(np.argwhere((r.shift != 0) & (r.shift.T == 0)))[0]
    taken = np.zeros_like(r.step)
    taken[i, j], r.step[i, j] = r.step[i, j], 0
    r.step *= min(0.95 / np.abs(np.linalg.eigvals(r.step + taken.T)).max(), 1)
    r.extra.append(lambda rows, t: (taken if t < ROWS / 2 else taken.T) @ rows[t - 1])
    r.run()
    changes = dg.infer(dg.Observations.from_series(r.rows)).changes
    near = changes[(changes.row - ROWS / 2).abs() <= NEAR * ROWS]
    return {"hit": {(j, i), (i, j)} <= set(zip(near.source, near.target, strict=True))}


def trial(seed: int, kind: str) -> dict[str, Any]:
    if kind == "an edge turns":
        return turning(seed)
    observations, seconds = verdict.kinds("clean")[kind](seed)[0], []
    for diagnose in (False, True):
        began = time.process_time()
        graph = dg.infer(observations, diagnose=diagnose)
        seconds.append(time.process_time() - began)
    return {"hit": not graph.changes.empty, "fit": seconds[0], "both": seconds[1]}


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--graphs", type=runner.at_least(1), help="of each kind")
    flags.add_argument("--kinds", nargs="+")
    full = {"graphs": 40, "kinds": ["an edge turns", *verdict.kinds("clean")]}
    options = runner.parse(flags, arguments, full, {"graphs": 1, "kinds": full["kinds"][:2]})
    trials = runner.run(
        trial, runner.grid(kind=options.kinds, repeat=range(options.graphs)), options
    )
    groups = trials.assign(ratio=trials.both / trials.fit).groupby("kind", sort=False)
    table = groups.agg(
        runs=("hit", "count"),
        with_a_change=("hit", "sum"),
        fit_seconds=("fit", "sum"),
        with_verdict=("both", "sum"),
        worst_ratio=("ratio", "max"),
    )
    runner.publish(table.reset_index(), "verdict_costs", options)


if __name__ == "__main__":
    main()
