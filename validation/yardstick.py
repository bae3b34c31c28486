"""Cases of every kind of data, family and option, on which to judge a change to the estimator.

Run it before the change, and again afterwards with --against the table that the first run wrote.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd

import digraphid as dg
from validation import imperfect, outputs_alone, priors, runner, series

sim = dg.simulation
FILTERS = ["H1", "H2", "H3"]
USUAL = [dg.Nonnegative(), dg.NoSelfLoops()]
NODES, TAPS = 12, [1, 0.7, 0.4]


class Case(NamedTuple):
    """The observations, the true shift, and the arguments of ``infer``."""

    observations: dg.Observations
    shift: np.ndarray
    given: dict[str, Any]


def known_inputs(
    seed: int, turn: int, n: int = NODES, m: int = 4, p: int | None = 10**4, habit: str = ""
) -> Case:
    """The paper's set-up, with its filters in turn, but for one ``habit``."""
    rng = np.random.default_rng(seed)
    shift = sim.erdos_renyi(n, min(0.3, 6 / n), weighted=turn % 2 == 1, seed=rng)
    if habit == "acyclic":
        shift = np.tril(shift)
    taps = rng.normal(size=4) / [1, 1, 2, 6] if habit == "cubic" else FILTERS[turn % 3]
    while np.linalg.cond(h := sim.graph_filter(shift, taps, seed=rng)) > 1e5:
        taps = "H3"
    inputs = sim.input_covariances(n, m, "diagonal" if habit == "diagonal" else "generic", seed=rng)
    if habit == "paired":
        xs, ys = sim.samples(h, inputs, p, noise=1, seed=rng)
        return Case(dg.Observations.from_samples(ys, inputs=xs, paired=True), shift, {})
    if habit == "estimated":
        xs, ys = (sim.samples(h, inputs, p, seed=rng)[side] for side in (0, 1))
        return Case(dg.Observations.from_samples(ys, inputs=xs), shift, {})
    return Case(sim.observe(h, inputs, p, seed=rng), shift, {})


def unseen_inputs(seed: int, turn: int, filter: str) -> Case:
    truth = outputs_alone.experiment(NODES + 4 * (turn % 3), 4, 1000, filter, seed)
    return Case(truth.observations, truth.shift, {})


def unseen_and_acyclic(seed: int, turn: int) -> Case:
    n, filter = (6, 10, 14)[turn % 3], outputs_alone.FILTERS[turn % 5 == 4]
    truth = outputs_alone.experiment(n, 4, 1000, filter, seed, acyclic=True)
    return Case(truth.observations, truth.shift, {})


def departing(seed: int, turn: int, departures: Sequence[str], kinds: int = 3) -> Case:
    kind, departure = imperfect.KINDS[turn % kinds], departures[turn % len(departures)]
    shift, observations = imperfect.experiment(NODES, kind, [departure], seed)
    return Case(observations, shift, {})


def with_equations(seed: int, turn: int) -> Case:
    rng = np.random.default_rng(seed)
    shift = priors.balanced_shift(NODES, rng)
    (i, j), degrees = np.argwhere(shift)[0], shift.sum(axis=1)
    shift, rules = [
        (shift, [*USUAL, dg.BalancedFlow()]),
        (shift / degrees[:, None], [dg.RowStochastic(), dg.NoSelfLoops()]),
        ((shift + shift.T) / 2, [*USUAL, dg.Symmetric()]),
        ((np.diag(degrees) - shift) / 2, [dg.Laplacian()]),
        (shift, [*USUAL, dg.KnownEdges({(j, i): shift[i, j]})]),
    ][turn % 5]
    truth = sim.experiment(0, 4, 100, shift=shift, filter=TAPS, seed=rng)
    return Case(truth.observations, shift, {"constraints": rules})


def with_limits(seed: int, turn: int) -> Case:
    rng = np.random.default_rng(seed)
    shift = priors.balanced_shift(NODES, rng)
    degrees, edges = shift.sum(axis=1), np.argwhere(shift.T)[:3].tolist()
    rules = [
        [dg.DegreeBounds(degrees.min(), degrees.max())],
        [dg.RequiredEdges(list(map(tuple, edges)), 0.1), dg.WeightBounds(high=shift.max())],
        [dg.Custom(lambda S: [cp.norm(cp.sum(S - S.T, axis=0)) <= 1e-3 * cp.sum(S)])],
    ][turn % 3]
    truth = sim.experiment(0, 4, 100, shift=shift, filter=TAPS, seed=rng)
    return Case(truth.observations, shift, {"constraints": [*USUAL, *rules]})


def with_arguments(seed: int, turn: int) -> Case:
    rng = np.random.default_rng(seed)
    shift = outputs_alone.sparse_shift(NODES, rng)
    given: Any = [
        {"taps": TAPS},
        {"penalty": dg.WeightedL1(np.where(shift > 0, 1, 2))},
        {"family": "polynomial", "order": 2},
        {"penalty": dg.GroupL1()},
        {"error_rate": 0.001},
    ][turn % 5]
    truth = sim.experiment(0, 4, 200, shift=shift, filter=TAPS, seed=rng)
    return Case(truth.observations, shift, given)


def in_time(seed: int, turn: int, kinds: Sequence[str]) -> Case:
    rows, shift = series.simulate(kinds[turn % len(kinds)], NODES, (2000, 8000)[turn % 2], seed)
    return Case(dg.Observations.from_series(rows), shift, {})


GROUPS: dict[str, Callable[[int, int], Case]] = {
    "the paper's set-up": partial(known_inputs, n=20),
    "few samples": partial(known_inputs, p=50),
    "two processes": partial(known_inputs, m=2),
    "exact covariances": partial(known_inputs, p=None),
    "fifty nodes": partial(known_inputs, n=50, p=10**5),
    "diagonal inputs": partial(known_inputs, habit="diagonal"),
    "estimated inputs": partial(known_inputs, p=500, habit="estimated"),
    "acyclic": partial(known_inputs, habit="acyclic"),
    "cubic filter": partial(known_inputs, habit="cubic"),
    "paired": partial(known_inputs, m=1, p=1000, habit="paired"),
    "outputs, inverse": partial(unseen_inputs, filter="inverse"),
    "outputs, polynomial": partial(unseen_inputs, filter="polynomial"),
    "outputs, acyclic": unseen_and_acyclic,
    **{
        name: partial(departing, departures=[name], kinds=kinds)
        for name, kinds in [
            *(("signed", 3), ("self-weights", 3), ("heat", 3), ("sensor noise", 3)),
            *(("node gains", 2), ("process gains", 2)),
        ]
    },
    "imperfect rows": partial(departing, departures=imperfect.MODELLED[-4:]),
    "no model fits": partial(departing, departures=imperfect.UNMODELLED),
    "equations": with_equations,
    "limits": with_limits,
    "taps and penalties": with_arguments,
    **{f"series, {kind}": partial(in_time, kinds=[kind]) for kind in series.RIGHT[:-1]},
    "series, wrong model": partial(in_time, kinds=series.WRONG),
}


def measured(folder: Path) -> Case:
    """signals.csv has a column for each node, and a "condition" unless it is a series."""
    table, edges = pd.read_csv(folder / "signals.csv"), pd.read_csv(folder / "edges.csv")
    if "condition" in table:
        observations = dg.io.read_observations(outputs=folder / "signals.csv", by="condition")
    else:
        observations = dg.Observations.from_series(table)
    nodes = list(observations.labels)
    edges = edges[edges.source.isin(nodes) & edges.target.isin(nodes)]
    shift = np.zeros((len(nodes), len(nodes)))
    shift[edges.target.map(nodes.index), edges.source.map(nodes.index)] = 1
    return Case(observations, shift, {})


def scores(case: Case) -> dict[str, Any]:
    began = time.process_time()
    graph = dg.infer(case.observations, **case.given)
    return {
        "fit_seconds": time.process_time() - began,
        "f_score": sim.f_score(graph, case.shift * (1 - np.eye(len(case.shift)))),
        "supported": graph.diagnostics.verdict == "supported",
    }


def trial(seed: int, group: str, turn: int) -> dict[str, Any]:
    return scores(GROUPS[group](seed, turn))


def real_trial(seed: int, group: str, folder: Path) -> dict[str, Any]:
    return scores(measured(folder / group))


def digest(trials: pd.DataFrame) -> pd.DataFrame:
    wrongly = trials.supported.eq(True) & (trials.f_score < 0.9)
    groups = trials.assign(wrongly=wrongly).groupby("group", sort=False)
    return groups.agg(
        cases=("f_score", "count"),
        f_score=("f_score", "mean"),
        supported=("supported", "sum"),
        wrongly=("wrongly", "sum"),
        seconds=("fit_seconds", "sum"),
    ).reset_index()


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--cases", type=runner.at_least(0), help="in each group")
    flags.add_argument("--groups", nargs="+", choices=GROUPS)
    flags.add_argument("--real", type=Path, help="a folder of sets, each with its known edges")
    flags.add_argument("--against", type=Path, help="the yardstick.csv of an earlier run")
    full, quick = {"cases": 10, "groups": GROUPS}, {"cases": 1, "groups": ["paired"]}
    options = runner.parse(flags, arguments, full, quick)
    cases = [
        {"group": group, "turn": turn, "repeat": 100 * turn + list(GROUPS).index(group)}
        for group in options.groups
        for turn in range(options.cases)
    ]
    tables = [runner.run(trial, cases, options)] if cases else []
    if options.real:
        sets = runner.grid(group=sorted(path.name for path in options.real.iterdir()))
        tables.append(runner.run(real_trial, sets, options, folder=options.real))
    table = digest(pd.concat(tables))
    if options.against:
        before = pd.read_csv(options.against, usecols=["group", "f_score", "seconds"])
        table = table.merge(before, how="left", on="group", suffixes=("", "_before"))
    runner.publish(table, "yardstick", options)


if __name__ == "__main__":
    main()
