"""A fixed set of small, mostly hard cases, on which to judge a change to the likelihood search."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import digraphid as dg
from validation import runner

FILTERS = ["H1", "H2", "H3"]
KINDS = [
    *("plain", "few samples", "two processes", "diagonal inputs", "estimated inputs", "paired"),
    *("acyclic", "nearly a square", "Laplacian", "undirected", "cubic filter", "exponential"),
    *("exact", "no edges"),
]
SIZES = [6, 8, 10, 12, 14, 10]


def case(kind: str, number: int) -> tuple[dg.Observations, np.ndarray, list[dg.Constraint] | None]:
    """The observations, the true shift and the constraints. The seed depends on nothing else."""
    rng, sim = np.random.default_rng([KINDS.index(kind), number]), dg.simulation
    n, rules = SIZES[number // 3 % len(SIZES)], None
    shift = np.zeros((n, n))
    while kind != "no edges" and not np.tril(shift).any():
        shift = sim.erdos_renyi(n, 0.3, weighted=number % 2 == 1, seed=rng)
    taps: Any = FILTERS[number % 3]
    if kind in ("acyclic", "nearly a square", "undirected"):
        shift = np.tril(shift) + (kind == "undirected") * np.tril(shift).T
    if kind == "nearly a square":
        taps = [1, 0.2 * rng.normal(), rng.choice([-1, 1])]
    elif kind == "cubic filter":
        taps = rng.normal(size=4) / [1, 1, 2, 6]
    elif kind == "exponential":
        taps = 1 / np.cumprod([1, *range(1, 12)]) * rng.uniform(0.3, 1) ** np.arange(12)
    elif kind == "Laplacian":
        shift, rules = np.diag(shift.sum(axis=1)) - shift, [dg.Laplacian()]
    while np.linalg.cond(h := sim.graph_filter(shift, taps, seed=rng)) > 1e5:
        taps = "H3"
    m = {"two processes": 2, "paired": 1}.get(kind, 4)
    p = {"few samples": 3 * n, "exact": None, "exponential": 10**6}.get(kind, 10**4)
    inputs = sim.input_covariances(n, m, "diagonal" if "diagonal" in kind else "generic", seed=rng)
    if kind == "paired":
        xs, ys = sim.samples(h, inputs, 1000, noise=1, seed=rng)
        return dg.Observations.from_samples(ys, inputs=xs, paired=True), shift, rules
    if kind == "estimated inputs":
        xs, ys = (sim.samples(h, inputs, 500, seed=rng)[side] for side in (0, 1))
        return dg.Observations.from_samples(ys, inputs=xs), shift, rules
    return sim.observe(h, inputs, p, seed=rng), shift, rules


def trial(seed: int, kind: str, number: int) -> dict[str, Any]:
    observations, shift, rules = case(kind, number)
    graph = dg.infer(observations, constraints=rules)
    f_score = dg.simulation.f_score(graph, shift)
    supported = graph.diagnostics.verdict == "supported"
    return {"f_score": f_score, "supported": supported, "wrongly": supported and f_score < 0.9}


def main(arguments: Sequence[str] | None = None) -> None:
    options = runner.parse(runner.parser(__doc__), arguments, {"cases": 18}, {"cases": 1})
    kinds = KINDS[:2] if options.quick else KINDS
    trials = runner.run(trial, runner.grid(kind=kinds, number=range(options.cases)), options)
    means = ["f_score", "supported", "wrongly"]
    table = runner.summarise(trials, ["kind"], means)[["kind", "trials", "failed", *means]]
    runner.publish(table, "search_cases", options)


if __name__ == "__main__":
    main()
