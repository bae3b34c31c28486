"""The tuned topology solver against PIQP, DAQP, OSQP and Clarabel, from the filter to the answer.

    python -m validation.solvers_qp [--quick] [--out FOLDER]

Run it alone on an idle machine. Everyone has one thread, and the problem itself is the referee.
Each peer is charged for its quickest formulation, at the loosest tolerance that brings it within
1e-6 of the best objective. Our solver runs at its defaults, and again under the peers' rule. Both
runs include its certificate.
"""

import argparse
import math
import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import digraphid as dg
from validation import runner
from validation.qp_peers import PEERS, Solve

ACCURACY = 1e-6
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10)
MUS, FILTERS = (1e4, 1e6), ("H1", "H2", "H3")
FULL = {"graphs": {10: 5, 20: 5, 40: 3, 60: 1, 100: 1}, "patience": 20}
QUICK = {"graphs": {5: 1}, "patience": 10}
REPEATS, ENOUGH = 9, 1.5  # a run is repeated this often, or for these seconds; the best counts
FINALISTS, ROUNDS = 2, 5  # the quickest peers, and how often they then take turns with our solver
GRACE = 0.5  # seconds, beyond the quickest peer's time, after which a slower one is stopped
OURS, LOOSENED = "tuned", "tuned, loosened"


class Lap(NamedTuple):
    """If it has not ``arrived`` at the accuracy, its times are lower bounds."""

    seconds: float
    solve_seconds: float
    arrived: bool
    objective: float = math.inf
    violation: float = math.inf


def _runs(prepare: Callable[[], Solve], most: int) -> Iterator[tuple[float, float, np.ndarray]]:
    first = time.perf_counter()
    for _ in range(most):
        began = time.perf_counter()
        solve = prepare()
        built = time.perf_counter()
        shift = solve()
        ended = time.perf_counter()
        yield ended - began, ended - built, shift
        if ended - first > ENOUGH:
            return


def _report(prepare: Callable[[], Solve], most: int, pipe: Any) -> None:
    if hasattr(os, "sched_setaffinity"):  # one core of a shared host can be far slower than another
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    pipe.send(None)
    for run in _runs(prepare, most):
        pipe.send(run)


def timed(
    prepare: Callable[[], Solve], problem: dg.TopologyProblem, limit: float, most: int = REPEATS
) -> Lap:
    """The best of some runs in a process of their own, which is stopped if one passes the limit."""
    context = multiprocessing.get_context("fork")
    near, far = context.Pipe(duplex=False)
    child = context.Process(target=_report, args=(prepare, most, far))
    child.start()
    far.close()
    runs = []
    try:
        near.recv()  # the child is under way
        while near.poll(limit):
            runs.append(near.recv())
    except EOFError:
        child.join()
        if child.exitcode:
            raise RuntimeError(f"A solver ended its process with {child.exitcode}.") from None
    finally:
        child.kill()
        child.join()
        near.close()
    if not runs:
        return Lap(limit, math.nan, False)
    seconds, solve_seconds, shift = min(runs, key=lambda run: run[0])
    if not np.isfinite(shift).all():
        return Lap(seconds, solve_seconds, False, math.nan)
    return Lap(seconds, solve_seconds, False, problem.objective(shift), problem.violation(shift))


def judged(lap: Lap, best: float) -> Lap:
    return lap._replace(arrived=max(abs(lap.objective / best - 1), lap.violation) <= ACCURACY)


def _ours(filter: np.ndarray, mu: float, tolerance: float | None = None) -> Solve:
    problem = dg.TopologyProblem(filter, mu=mu)
    return lambda: dg.fast.solve(problem, tolerance=tolerance).shift


def race(
    filter: np.ndarray, mu: float, entrants: list[tuple[str, str]], patience: float
) -> list[dict[str, Any]]:
    """Two rows for our solver, and one for each peer's formulation among the ``entrants``."""
    problem, prepare = dg.TopologyProblem(filter, mu=mu), partial(_ours, filter, mu)
    ours = timed(prepare, problem, patience)
    best, limit = ours.objective, patience
    heats = [({"solver": OURS, "formulation": "", **judged(ours, best)._asdict()}, prepare)]
    for name, formulation in (LOOSENED, ""), *entrants:
        entrant = _ours if name == LOOSENED else PEERS[name][formulation]
        for tolerance in TOLERANCES:
            prepare = partial(entrant, filter, mu, tolerance)
            lap = judged(timed(prepare, problem, limit), best)
            if lap.violation <= 1e-12 and lap.objective < best * (1 - ACCURACY):
                raise RuntimeError(f"{name} found {lap.objective}, and our solver only {best}.")
            if lap.arrived or lap.objective == math.inf:
                break
        limit = min(limit, lap.seconds + GRACE) if lap.arrived and name in PEERS else limit
        row = {"solver": name, "formulation": formulation, "tolerance": tolerance, **lap._asdict()}
        heats.append((row, prepare))
    peers = sorted((h for h in heats[2:] if h[0]["arrived"]), key=lambda h: h[0]["seconds"])
    _final(heats[:2] + peers[:FINALISTS], problem, patience)
    return [row for row, _ in heats]


def _final(heats: list[tuple[dict[str, Any], Any]], problem: Any, limit: float) -> None:
    """Time them anew by turns, since one slow spell of the machine can cover a lap.

    Each has as many runs as the slowest has time for, since more runs would give a better best.
    """
    runs = min(REPEATS, math.ceil(ENOUGH / max(row["seconds"] for row, _ in heats)))
    if runs > 1:  # a lone run is a cold one
        turns = [[timed(p, problem, limit, runs) for _, p in heats] for _ in range(ROUNDS)]
        for (row, _), own in zip(heats, zip(*turns, strict=True), strict=True):
            lap = min(own, key=lambda lap: lap.seconds)
            row |= {"seconds": lap.seconds, "solve_seconds": lap.solve_seconds}


def filters(n: int, kind: str, count: int, seed: int) -> Iterator[np.ndarray]:
    """Closed-form estimates from a million samples, at unit norm."""
    rng = np.random.default_rng([seed, n, FILTERS.index(kind)])
    while count:
        try:
            truth = dg.simulation.experiment(n, 4, 10**6, filter=kind, seed=rng)
        except dg.InputError:  # a nearly singular filter gives no covariance to estimate it from
            continue
        filter, count = dg.spectral_filter(truth.observations), count - 1
        yield filter / np.linalg.norm(filter, 2)


def laps(options: argparse.Namespace) -> pd.DataFrame:
    """A formulation that is stopped in every case of one size does not start at the next."""
    entrants, rows = [(name, form) for name, forms in PEERS.items() for form in forms], []
    for n, count in options.graphs.items():
        finished = set()
        for kind in FILTERS:
            for graph, filter in enumerate(filters(n, kind, count, options.seed)):
                print(f"N = {n}, {kind}, graph {graph}", file=sys.stderr, flush=True)
                for mu in MUS:
                    for row in race(filter, mu, entrants, options.patience):
                        rows.append({"nodes": n, "filter": kind, "mu": mu, "graph": graph} | row)
                        if row["objective"] != math.inf:
                            finished.add((row["solver"], row["formulation"]))
        entrants = [entrant for entrant in entrants if entrant in finished] or entrants[:1]
    return pd.DataFrame(rows)


def ratios(table: pd.DataFrame) -> pd.DataFrame:
    """For each case, the fastest peer that arrived, or else the least time that any was given."""
    keys = ["nodes", "filter", "mu", "graph"]
    is_ours = table.solver.isin([OURS, LOOSENED])
    ours, peers = table[is_ours].pivot_table("seconds", keys, "solver"), table[~is_ours]
    fastest = (
        peers.sort_values(["arrived", "seconds"], ascending=[False, True]).groupby(keys).head(1)
    )
    cases = fastest.join(ours, on=keys)
    return cases.assign(
        ratio=cases.seconds / cases[OURS],
        solve_ratio=cases.solve_seconds / cases[OURS],
        loosened_ratio=cases.seconds / cases[LOOSENED],
    )


def digest(cases: pd.DataFrame) -> pd.DataFrame:
    table = cases.groupby(["nodes", "mu"]).agg(
        ours_ms=(OURS, lambda times: 1e3 * times.median()),
        peer_ms=("seconds", lambda times: 1e3 * times.median()),
        fastest_peer=("solver", lambda names: names.mode()[0]),
        peers_stopped=("arrived", lambda arrived: int((~arrived).sum())),
        ratio=("ratio", "median"),
        over_solve_alone=("solve_ratio", "median"),
        ours_loosened=("loosened_ratio", "median"),
        worst_case=("ratio", "min"),
    )
    by_filter = cases.pivot_table("ratio", ["nodes", "mu"], "filter", "median")
    return table.join(by_filter).reset_index()


def main(arguments: Sequence[str] | None = None) -> None:
    flags = argparse.ArgumentParser(description="Race the topology solver against four QP solvers.")
    flags.add_argument("--quick", action="store_true", help="a tiny run that keeps no results")
    flags.add_argument("--seed", type=runner.at_least(0), default=0)
    flags.add_argument("--out", type=Path, help="folder for results (default: validation/results)")
    flags.add_argument("--patience", type=float, help="seconds after which any peer is stopped")
    flags.set_defaults(cache=runner.HERE / ".cache")
    options = runner.parse(flags, arguments, FULL, QUICK)
    for forms in PEERS.values():  # every library is loaded before the threads are limited
        next(iter(forms.values()))(np.diag([1.0, 2.0]), 1.0, 1e-3)()
    with threadpool_limits(1):
        table = laps(options)
    table.to_csv(
        runner.output_folder(options) / "solvers_qp_laps.csv", index=False, float_format="%.9g"
    )
    runner.publish(digest(ratios(table)), "solvers_qp", options)


if __name__ == "__main__":
    main()
