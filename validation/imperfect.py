"""Whether the default method stays right, and its verdict honest, on imperfect measurements."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.signal import lfilter

import digraphid as dg
from validation import runner
from validation.outputs_alone import sparse_shift

MODELLED = [
    *("none", "units", "signed", "self-weights", "node gains", "process gains", "sensor noise"),
    *("heat", "acyclic", "sources and sinks"),
    *("correlated rows", "heavy tails", "wild rows", "missing cells"),
]
UNMODELLED = ["nonlinear", "unobserved nodes", "changing filter", "pure noise", "common cause"]
KINDS = ["unpaired", "paired", "outputs"]
TAPS, PROCESSES, ROWS = [1, 0.7, 0.4], 4, 5000
MEMORY, FREEDOM, WILD_ROWS, WILD_SIZE, MISSING = 0.9, 5, 5, 30, 0.1
HIDDEN = 2  # nodes that diffuse but are not observed
BANDS = {"F < 0.8": 0.0, "0.8 to 0.95": 0.8, "F >= 0.95": 0.95}


def graph_and_filter(
    n: int, departures: Sequence[str], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    shift = sparse_shift(n, rng)
    if "acyclic" in departures:
        shift = np.tril(shift + shift.T)
    if "sources and sinks" in departures:
        shift[:2], shift[:, -2:] = 0, 0
    if "signed" in departures:
        shift *= rng.choice([-1, 1], shift.shape, p=[0.3, 0.7])
    own = np.diag(rng.uniform(0, 0.6, n)) * ("self-weights" in departures)
    filter = dg.simulation.graph_filter(shift + own, TAPS)
    if "heat" in departures:
        filter = expm(shift + own - np.diag(np.abs(shift).sum(axis=1)))
    if "node gains" in departures:
        filter = np.exp(rng.uniform(-1, 1, (n, 1))) * filter
    return shift, filter


def row_scales(departures: Sequence[str], rng: np.random.Generator) -> np.ndarray | float:
    """What turns Gaussian rows into Student's, of the same variance."""
    if "heavy tails" not in departures:
        return 1.0
    return np.sqrt((FREEDOM - 2) / rng.chisquare(FREEDOM, (PROCESSES, ROWS, 1)))


def in_time(rows: np.ndarray, departures: Sequence[str]) -> np.ndarray:
    if "correlated rows" not in departures:
        return rows
    return lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], rows, axis=1)


def experiment(
    n_nodes: int, kind: str, departures: Sequence[str], seed: int
) -> tuple[np.ndarray, dg.Observations]:
    """The true edges among the observed nodes, in the observed units, and the observations."""
    rng, sim = np.random.default_rng(seed), dg.simulation
    n = n_nodes + HIDDEN * ("unobserved nodes" in departures)
    shift, filter = graph_and_filter(n, departures, rng)
    covariances = sim.input_covariances(
        n, PROCESSES, "diagonal" if kind == "outputs" else "generic", seed=rng
    )
    xs, ys = map(np.array, sim.samples(filter, covariances, ROWS, seed=rng))
    scales = row_scales(departures, rng)
    xs, ys = (scales * in_time(side, departures) for side in (xs, ys))
    if "changing filter" in departures:
        ys[2:] = xs[2:] @ graph_and_filter(n, departures, rng)[1].T
    if "common cause" in departures:
        reach = filter[:, rng.choice(n_nodes, 3, replace=False)].sum(axis=1)
        ys += xs.std() * rng.normal(size=(PROCESSES, ROWS, 1)) * reach
    if "pure noise" in departures:
        ys = rng.normal(size=ys.shape)
    sizes = ys.std(axis=(0, 1))
    if "nonlinear" in departures:
        ys = sizes * np.tanh(ys / sizes)
    if "process gains" in departures:
        ys *= 2 ** rng.uniform(-1, 1, (PROCESSES, 1, 1))
    if "sensor noise" in departures:  # about 10 dB
        levels = 0.316 * sizes * rng.uniform(0.5, 1.5, n)
        ys += levels * scales * in_time(rng.normal(size=ys.shape), departures)
    elif kind == "paired":
        ys += 0.1 * sizes * scales * in_time(rng.normal(size=ys.shape), departures)
    for y in ys if "wild rows" in departures else ():
        wild = rng.choice(ROWS, WILD_ROWS, replace=False)
        y[wild] = WILD_SIZE * y.std(axis=0) * rng.normal(size=(WILD_ROWS, n))
    if "missing cells" in departures:
        xs, ys = (np.where(rng.random(xs.shape) < MISSING, np.nan, side) for side in (xs, ys))
    units = 10 ** (rng.uniform(-2, 2, n_nodes) * ("units" in departures))
    xs, ys = xs[..., :n_nodes] * units, ys[..., :n_nodes] * units
    known: dict[str, dict[str, Any]] = {
        "unpaired": {"input_covs": covariances[:, :n_nodes, :n_nodes] * np.outer(units, units)},
        "paired": {"inputs": list(xs), "paired": True},
        "outputs": {},
    }
    truth = shift[:n_nodes, :n_nodes] * units[:, None] / units
    with warnings.catch_warnings(action="ignore"):  # the note on missing cells
        return truth, dg.Observations.from_samples(list(ys), **known[kind])


def scores(n_nodes: int, kind: str, departures: Sequence[str], seed: int) -> dict[str, Any]:
    truth, observations = experiment(n_nodes, kind, departures, seed)
    graph = dg.infer(observations)
    found = {
        "f_score": dg.simulation.f_score(graph, truth),
        "verdict": graph.diagnostics.verdict,
        "supported": graph.diagnostics.verdict == "supported",
        "options": " ".join(name for name, value in graph.parameters.items() if value is True),
    }
    if graph.stderr is not None and "units" not in departures:  # a few weights dwarf the rest
        scale = (graph.shift * truth).sum() / (truth**2).sum()
        covered = np.abs(graph.shift - scale * truth) <= 1.96 * graph.stderr
        found["coverage"] = covered[truth != 0].mean()
    return found


def single_trial(seed: int, n_nodes: int, kind: str, departure: str) -> dict[str, Any]:
    return scores(n_nodes, kind, [departure], seed)


def mixed_trial(seed: int, n_nodes: int) -> dict[str, Any]:
    """Any kind of data, one or two modelled departures and, half of the time, another."""
    rng = np.random.default_rng([seed, 1])
    kind = str(rng.choice(KINDS))
    departures = rng.choice(MODELLED, rng.integers(1, 3), replace=False).tolist()
    if unmodelled := bool(rng.random() < 0.5):
        departures.append(str(rng.choice(UNMODELLED)))
    drawn = {"kind": kind, "departures": ", ".join(departures), "unmodelled": unmodelled}
    return drawn | scores(n_nodes, kind, departures, seed)


def verdicts(trials: pd.DataFrame) -> pd.DataFrame:
    """How many runs had each verdict, by their F-score."""
    bands = pd.cut(trials["f_score"], [*BANDS.values(), 2], right=False, labels=list(BANDS))
    table = pd.crosstab(trials["verdict"].fillna("failed"), bands, dropna=False)
    return table.rename_axis(columns=None).reset_index()


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--graphs", type=runner.at_least(0), help="for each departure and cell")
    flags.add_argument("--mixed", type=runner.at_least(0), help="runs that mix departures")
    full = {
        "graphs": 10,
        "mixed": 500,
        "departures": MODELLED,
        "cells": [(12, "unpaired"), (20, "unpaired"), (12, "paired"), (12, "outputs")],
    }
    quick = {"graphs": 1, "mixed": 1, "departures": ["signed"], "cells": [(7, "paired")]}
    options = runner.parse(flags, arguments, full, quick)
    if options.graphs:
        common = {"departure": options.departures, "repeat": range(options.graphs)}
        cases = [c for n, k in options.cells for c in runner.grid(n_nodes=[n], kind=[k], **common)]
        by, figures = ["n_nodes", "kind", "departure"], ["f_score", "supported", "coverage"]
        table = runner.summarise(runner.run(single_trial, cases, options), by, figures)
        as_units = (table["kind"] == "outputs") & (table["departure"] == "node gains")
        table.loc[as_units, "coverage"] = np.nan  # the weights are then in other units
        runner.publish(table[[*by, "trials", "failed", *figures]], "imperfect", options)
    if options.mixed:
        cases = runner.grid(n_nodes=[options.cells[0][0]], repeat=range(options.mixed))
        trials = runner.run(mixed_trial, cases, options)
        runner.publish(verdicts(trials), "imperfect_verdicts", options)


if __name__ == "__main__":
    main()
