"""Whether a true prior helps the default method, and whether ``compare`` rejects false ones."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

import digraphid as dg
from validation import runner

USUAL = [dg.Nonnegative(), dg.NoSelfLoops()]
TAPS, PROCESSES = [1, 0.7, 0.4], 4
FORM = {"family": "polynomial", "order": 2}  # which spares a false prior its long, vain search


def balanced_shift(n: int, rng: np.random.Generator) -> np.ndarray:
    """A cycle through all nodes and three through half of them, each of one weight."""
    shift = np.zeros((n, n))
    for length in (n, n // 2, n // 2, n // 2):
        nodes = rng.permutation(n)[:length]
        shift[nodes, np.roll(nodes, 1)] += rng.uniform(0.5, 1)
    return 1.5 * shift / np.linalg.norm(shift, 2)


def experiment(n: int, p: int, seed: int) -> tuple[dg.simulation.Experiment, dict[str, Any]]:
    """The data, and two priors that are true of their graph."""
    rng = np.random.default_rng(seed)
    shift = balanced_shift(n, rng)
    truth = dg.simulation.experiment(0, PROCESSES, p, shift=shift, filter=TAPS, seed=rng)
    least = dg.DegreeBounds(low=shift.sum(axis=1).min())
    return truth, {"balanced": [*USUAL, dg.BalancedFlow()], "in-degree": [*USUAL, least]}


def helped(seed: int, n_nodes: int, p: int, prior: str) -> dict[str, Any]:
    truth, priors = experiment(n_nodes, p, seed)
    rules, start = priors.get(prior, USUAL), time.process_time()
    graph = dg.infer(truth.observations, constraints=rules)
    return {
        "cpu_seconds": time.process_time() - start,
        "f_score": dg.simulation.f_score(graph, truth.shift),
        "error": dg.simulation.shift_error(graph.shift, truth.shift),
        "violation": max(rule.violation(graph.shift) for rule in rules),
    }


def compared(seed: int, n_nodes: int) -> dict[str, Any]:
    truth, priors = experiment(n_nodes, 1000, seed)
    table = dg.compare(truth.observations, priors | {"symmetric": [*USUAL, dg.Symmetric()]}, **FORM)
    return {name: int(rejected) for name, rejected in table["rejected"].items()}


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--graphs", type=runner.at_least(1), help="for each prior")
    flags.add_argument("--comparisons", type=runner.at_least(1), help="calls of compare")
    full = {"graphs": 12, "comparisons": 20, "nodes": 20, "compared_nodes": 12, "p": 100}
    quick = {"graphs": 1, "comparisons": 1, "nodes": 8, "compared_nodes": 8, "p": 1000}
    options = runner.parse(flags, arguments, full, quick)
    axes = {
        "prior": ["none", "balanced", "in-degree"],
        "n_nodes": [options.nodes],
        "p": [options.p],
    }
    runs = runner.run(helped, runner.grid(**axes, repeat=range(options.graphs)), options)
    table = runs.groupby("prior", sort=False).agg(
        runs=("f_score", "count"),
        f_score=("f_score", "mean"),
        error=("error", "mean"),
        violation=("violation", "max"),
        relative_time=("cpu_seconds", "sum"),
    )
    table["relative_time"] /= table["relative_time"].iloc[0]
    runner.publish(table.reset_index(), "priors", options)
    cases = runner.grid(n_nodes=[options.compared_nodes], repeat=range(options.comparisons))
    rejections = runner.run(compared, cases, options)[["balanced", "in-degree", "symmetric"]]
    table = rejections.agg(["count", "sum"]).T.set_axis(["runs", "rejected"], axis=1)
    runner.publish(table.reset_index(names="prior"), "priors_compare", options)


if __name__ == "__main__":
    main()
