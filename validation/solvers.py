"""The solver benchmark: speed at equal accuracy, peak memory, and the F-score of the two loops.

    python -m validation.solvers [--quick] [--out FOLDER]

Run it alone on an idle machine. It uses one thread, and takes about seven minutes.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import digraphid as dg
from validation import checkout, runner, solvers_memory
from validation import solvers_races as races

FULL = {
    "topology_nodes": 60,
    "other_sizes": (10, 40, 100, 200),
    "nodes": 20,
    "memory_nodes": 200,
    "graphs": {"topology": 3, "filter": 5, "joint": 3, "loops": 20},
    # Seconds. Algorithm 2 may be stopped short; the references' limits are only guards.
    "patience": {"topology": 20, "filter": 60, "joint": 120, "memory": 30},
}
QUICK = {
    "topology_nodes": 12,
    "other_sizes": (20,),
    "nodes": 6,
    "memory_nodes": 10,
    "graphs": {"topology": 1, "filter": 1, "joint": 1, "loops": 2},
    "patience": {"topology": 0.3, "filter": 10, "joint": 20, "memory": 2},
}
MUS = (1e4, 1e5, 1e6)
COLOURS = {races.TUNED: "#1f66ad", races.SCS: "#c9372c", races.PRINTED: "#e09a00"}

Race = tuple[dict[str, Any], list[races.Lap]]


def run_races(options: argparse.Namespace) -> list[Race]:
    done: list[Race] = []
    n, patience = options.topology_nodes, options.patience
    seeds = range(options.graphs["topology"])
    cases = [(size, mu, seed) for size in (n, options.nodes) for seed in seeds for mu in MUS]
    for size, mu, seed in cases + [(size, MUS[1], 0) for size in options.other_sizes]:
        _say(f"topology, N = {size}, mu = {mu:g}, graph {seed}")
        laps = races.topology_race(size, mu, seed, patience["topology"], rivals=size <= n)
        done.append(({"problem": "topology", "nodes": size, "mu": mu, "graph": seed}, laps))
    for kind in ("filter", "joint"):
        for seed in range(options.graphs[kind]):
            _say(f"{kind}, graph {seed}")
            laps = races.nonconvex_race(kind, options.nodes, seed, patience[kind])
            done.append(({"problem": kind, "nodes": options.nodes, "graph": seed}, laps))
    return done


def race_table(done: list[Race]) -> pd.DataFrame:
    """A row for each lap. Its ratio is 0 if the tuned solver missed the accuracy."""
    rows = []
    for case, laps in done:
        scored = [lap.row(races.best_objective(laps)) for lap in laps]
        tuned = scored[0]["seconds"] if scored[0]["arrived"] else np.inf
        rows += [case | row | {"ratio": row["seconds"] / tuned} for row in scored]
    return pd.DataFrame(rows)


def memory_table(options: argparse.Namespace) -> pd.DataFrame:
    threads = dict.fromkeys(checkout.THREAD_LIMITS, "1")
    rows = []
    for kind in solvers_memory.KINDS:
        _say(f"memory, {kind}")
        sizes = [str(options.memory_nodes), str(options.patience["memory"])]
        command = [sys.executable, "-m", solvers_memory.__name__, kind, *sizes]
        output = subprocess.check_output(command, env=os.environ | threads, cwd=runner.HERE.parent)
        rows.append(json.loads(output))
    return pd.DataFrame(rows)


def loop_table(options: argparse.Namespace) -> pd.DataFrame:
    _say("the loops")
    rows = []
    for seed in range(100, 100 + options.graphs["loops"]):
        try:
            truth = dg.simulation.experiment(options.nodes, 5, 10**6, seed=seed)
        except dg.InputError as error:  # a nearly singular filter; the table counts the graphs
            _say(f"graph {seed} is left out. {error}")
            continue
        for method in ("open-loop", "closed-loop"):
            began = time.perf_counter()
            score = dg.simulation.f_score(dg.infer(truth.observations, method), truth.shift)
            seconds = time.perf_counter() - began
            rows.append({"method": method, "graph": seed, "f": score, "seconds": seconds})
    return pd.DataFrame(rows)


def summary(
    laps: pd.DataFrame, memory: pd.DataFrame, loops: pd.DataFrame, options: argparse.Namespace
) -> pd.DataFrame:
    rows = [
        _speed_up(laps[(laps.mu == mu) & (laps.nodes == n)], rival, f", mu = 1e{np.log10(mu):.0f}")
        for rival in (races.SCS, races.PRINTED)
        for n in (options.nodes, options.topology_nodes)
        for mu in MUS
    ]
    rows += [_speed_up(laps, rival) for rival in races.REFERENCE.values()]
    for row in memory.itertuples():
        name = f"Peak MB: {row.problem}, N = {row.nodes}"
        rows.append((name, str(row.peak_mb), f"{row.status} at {row.seconds:.2g} s"))
    for method, own in loops.groupby("method", sort=False):
        detail = f"{len(own)} graphs, median {own.seconds.median():.2g} s"
        rows.append((f"Mean F: {method}, N = {options.nodes}", f"{own.f.mean():.3f}", detail))
    return pd.DataFrame(rows, columns=["Measure", "Result", "Detail"])


def _speed_up(laps: pd.DataFrame, rival: str, setting: str = "") -> tuple[str, str, str]:
    """The median ratio over the graphs. It is a lower bound if the rival fell short on any."""
    theirs = laps[laps.solver == rival]
    problem, n = theirs.problem.iloc[0], theirs.nodes.iloc[0]
    ours = laps[(laps.solver == races.TUNED) & (laps.problem == problem)]
    result = f"{theirs.ratio.median():.3g}"
    detail = (
        f"{ours.seconds.median():.2g} s against {theirs.seconds.median():.2g} s; "
        f"ratios {theirs.ratio.min():.3g} to {theirs.ratio.max():.3g}"
    )
    if short := (~theirs.arrived).sum():
        result = f"at least {result}"
        detail += f"; the rival fell short in {short} of {len(theirs)}"
    return f"Speed-up: {problem}, N = {n}{setting}, over {rival}", result, detail


def plot_times(laps: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    ax = figure.subplots()
    shown = laps[(laps.mu == MUS[1]) & (laps.graph == 0)].sort_values("nodes")
    for solver, own in shown.groupby("solver", sort=False):
        ax.loglog(own.nodes, own.seconds, "o-", color=COLOURS[solver], label=solver)
    short = shown[~shown.arrived]
    if len(short):
        ax.loglog(short.nodes, short.seconds, "kx", markersize=9, label="stopped short")
    sizes = shown.nodes.unique()
    ax.set_xticks(sizes, sizes)
    ax.set_xticks([], minor=True)
    ax.set(xlabel="nodes N", ylabel="seconds", title="Topology, mu = 1e5: time to a gap of 1e-6")
    ax.legend()
    figure.savefig(path, dpi=100)


def plot_gaps(done: list[Race], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)
    for ax, problem in zip(axes, ("topology", "filter", "joint"), strict=True):
        case, laps = next(
            race
            for race in done
            if race[0]["problem"] == problem and race[0].get("mu") in (MUS[1], None)
        )
        for lap in laps:
            gaps = np.maximum(lap.gaps(races.best_objective(laps)), 1e-12)
            colour = COLOURS.get(lap.solver, COLOURS[races.SCS])
            ax.loglog(lap.seconds, gaps, "o-", color=colour, label=lap.solver, markevery=[-1])
        ax.axhline(races.ACCURACY, color="grey", linestyle=":")
        ax.set(xlabel="seconds", title=f"{problem.capitalize()}, N = {case['nodes']}")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, frameon=False)
    axes[0].set_ylabel("relative gap (floored at 1e-12)")
    figure.savefig(path, dpi=100)


def _say(stage: str) -> None:
    print(stage, file=sys.stderr, flush=True)


def main(arguments: Sequence[str] | None = None) -> None:
    flags = argparse.ArgumentParser(description="Benchmark the tuned solvers on one thread.")
    flags.add_argument("--quick", action="store_true", help="a tiny run that keeps no results")
    flags.add_argument("--out", type=Path, help="folder for results (default: validation/results)")
    flags.set_defaults(cache=runner.HERE / ".cache")
    options = runner.parse(flags, arguments, FULL, QUICK)
    memory = memory_table(options)  # first, since a child can inherit its parent's peak
    # Every library must have loaded its BLAS before the threads are limited or a clock starts.
    dg.reference.solve(dg.TopologyProblem(np.diag([1.0, 2.0]), mu=1), "scs")
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.ConvergenceWarning)  # the referee judges
        loops, done = loop_table(options), run_races(options)
    laps, folder = race_table(done), runner.output_folder(options)
    for name, table in {"races": laps, "memory": memory, "loops": loops}.items():
        table.to_csv(folder / f"solvers_{name}.csv", index=False, float_format="%.4g")
    plot_times(laps, folder / "solvers_time.png")
    plot_gaps(done, folder / "solvers_gap.png")
    runner.publish(summary(laps, memory, loops, options), "solvers", options)


if __name__ == "__main__":
    main()
