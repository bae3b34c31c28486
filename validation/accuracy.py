"""How well the default method recovers graphs, and whether its errors and verdicts hold."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import digraphid as dg
from digraphid.likelihood import edges_from_guess
from validation import runner

FORMS = {"H1": ("polynomial", 2), "H2": ("inverse", 1), "H3": ("polynomial", 2)}
FILTERS = list(FORMS)
SCARCE = [(4, 40), (2, 10**4), (2, 10**3)]  # M and P at which the search can fail
CELLS = [(4, 10**4), (4, 10**3), (4, 100), (3, 10**4), (2, 10**6), *SCARCE]
HARD_CASES = [
    "diagonal inputs",
    "unequal counts",
    "estimated inputs",
    "paired, one process",
    "weighted",
    "acyclic",
    "sources and sinks",
    "undirected",
    "scale-free",
    "cubic filter",
]
REAL_GRAPHS = ["rhesus", "krackhardt", "chesapeake", "macaque"]


def scores(observations: dg.Observations, shift: np.ndarray, filter: np.ndarray) -> dict[str, Any]:
    graph = dg.infer(observations)
    f_score, supported = (
        dg.simulation.f_score(graph, shift),
        graph.diagnostics.verdict == "supported",
    )
    found = {
        "f_score": f_score,
        "error": dg.simulation.shift_error(graph.shift, shift),
        "filter_error": dg.simulation.filter_error(graph.filter, filter),
        "false_discoveries": (shift[graph.support] == 0).sum() / max(graph.support.sum(), 1),
        "supported": supported,
        "wrongly_supported": supported and f_score < 0.9,
    }
    if graph.stderr is not None:
        scale = (graph.shift * shift).sum() / (shift**2).sum()
        covered = np.abs(graph.shift - scale * shift) <= 1.96 * graph.stderr
        found["coverage"] = covered[shift != 0].mean()
    return found


def f_from_truth(truth: dg.simulation.Experiment, filter: str) -> float:
    """What a start at the truth reaches, at the true family and order. It flatters a search."""
    edges = edges_from_guess(truth.observations, truth.shift, truth.filter, *FORMS[filter])
    return dg.simulation.f_score(edges, truth.shift)


def paper_trial(seed: int, n_nodes: int, m: int, p: int, filter: str) -> dict[str, Any]:
    truth = dg.simulation.experiment(n_nodes, m, p, filter=filter, seed=seed)
    found = scores(truth.observations, truth.shift, truth.filter)
    bound = dg.cramer_rao_bound(truth.observations, p, truth.filter)
    found["filter_over_bound"] = found["filter_error"] / bound
    if (m, p) in SCARCE:
        found["f_from_truth"] = f_from_truth(truth, filter)
    if (m, p) == (4, 1000):
        free = dg.infer(truth.observations, family="commuting", diagnose=False).filter
        found["free_filter_over_bound"] = dg.simulation.filter_error(free, truth.filter) / bound
    return found


def hard_trial(seed: int, n_nodes: int, case: str, filter: str) -> dict[str, Any]:
    """As ``paper_trial`` at M = 4 and P = 1e4, but for the one thing that the case names."""
    rng, sim = np.random.default_rng(seed), dg.simulation
    shift = sim.erdos_renyi(n_nodes, weighted=case == "weighted", seed=rng)
    if case in ("acyclic", "undirected"):
        shift = np.tril(shift) + (case == "undirected") * np.tril(shift).T
    elif case == "sources and sinks":
        shift[:2], shift[:, -2:] = 0, 0
    elif case == "scale-free":
        shift = sim.barabasi_albert(n_nodes, seed=rng)
    taps = rng.normal(size=4) / [1, 1, 2, 6] if case == "cubic filter" else filter
    # An acyclic graph's H1 is often singular to rounding, which no covariance can carry.
    while np.linalg.cond(h := sim.graph_filter(shift, taps, seed=rng)) > 1e5:
        taps = filter
    kind = "diagonal" if case == "diagonal inputs" else "generic"
    inputs = sim.input_covariances(n_nodes, 4, kind, seed=rng)
    if case == "estimated inputs":
        xs, ys = (sim.samples(h, inputs, 10**4, seed=rng)[side] for side in (0, 1))
        observations = dg.Observations.from_samples(ys, inputs=xs)
    elif case == "paired, one process":
        xs, ys = sim.samples(h, inputs[:1], 10**4, noise=1, seed=rng)
        observations = dg.Observations.from_samples(ys, inputs=xs, paired=True)
    else:
        counts = [100, 10**3, 10**4, 10**5] if case == "unequal counts" else 10**4
        observations = sim.observe(h, inputs, counts, seed=rng)
    return scores(observations, shift, h)


def real_trial(seed: int, graph: str, shifts: dict[str, np.ndarray]) -> dict[str, Any]:
    truth = dg.simulation.experiment(n_samples=10**6, shift=shifts[graph], filter="H3", seed=seed)
    return scores(truth.observations, truth.shift, truth.filter)


def read_shift(path: Path) -> np.ndarray:
    """A table of source, target and weight, without self-loops and at spectral radius 1."""
    edges = pd.read_csv(
        path, dtype={"source": str, "target": str}, usecols=["source", "target", "weight"]
    )
    nodes = pd.Index(sorted({*edges["source"], *edges["target"]}))
    shift = np.zeros((len(nodes), len(nodes)))
    shift[nodes.get_indexer(edges["target"]), nodes.get_indexer(edges["source"])] = edges["weight"]
    np.fill_diagonal(shift, 0)
    return shift / np.abs(np.linalg.eigvals(shift)).max()


def digest(trials: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    means = ["f_score", "f_from_truth", "false_discoveries", "coverage"]
    means += ["supported", "wrongly_supported"]
    medians = ["error", "filter_over_bound", "free_filter_over_bound", "seconds"]
    table = runner.summarise(trials, by, means + medians)
    table["worst_error"] = (
        trials.reindex(columns=[*by, "error"]).groupby(by, sort=False).max().to_numpy()
    )
    kept = [*by, "trials", "failed", *means, *(f"{name}_median" for name in medians), "worst_error"]
    return table[kept].dropna(axis=1, how="all")


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--graphs", type=runner.at_least(1), help="for each cell and filter")
    flags.add_argument("--hard-graphs", type=runner.at_least(1), help="the same, for hard cases")
    flags.add_argument("--real", type=Path, help=f"folder with {'.csv, '.join(REAL_GRAPHS)}.csv")
    full = {"graphs": 30, "hard_graphs": 10, "nodes": 20, "cells": CELLS}
    quick = {"graphs": 1, "hard_graphs": 1, "nodes": 7, "cells": CELLS[1:2]}
    options = runner.parse(flags, arguments, full, quick)
    shifts = {}
    for name in REAL_GRAPHS if options.real else []:
        with runner.reading(flags, path := options.real / f"{name}.csv"):
            shifts[name] = read_shift(path)

    common = {"n_nodes": [options.nodes], "filter": FILTERS[2:] if options.quick else FILTERS}
    cases = [
        case
        for m, p in options.cells
        for case in runner.grid(m=[m], p=[p], **common, repeat=range(options.graphs))
    ]
    runner.publish(digest(runner.run(paper_trial, cases, options), ["m", "p"]), "accuracy", options)
    cases = runner.grid(case=HARD_CASES, **common, repeat=range(options.hard_graphs))
    runner.publish(
        digest(runner.run(hard_trial, cases, options), ["case"]), "accuracy_hard", options
    )
    if shifts:
        cases = runner.grid(graph=shifts, repeat=range(options.graphs))
        trials = runner.run(real_trial, cases, options, shifts=shifts)
        runner.publish(digest(trials, ["graph"]), "accuracy_real", options)


if __name__ == "__main__":
    main()
