"""How well graphs are recovered from outputs alone, and whether the errors and verdicts hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import digraphid as dg
from validation import runner
from validation.accuracy import digest, scores

FILTERS = ["inverse", "polynomial"]
DEGREE, VARIANCE_RANGE = 2.5, np.exp(2.4)  # a factor of eleven


def sparse_shift(n_nodes: int, rng: np.random.Generator) -> np.ndarray:
    """Cycles included. Weights span a factor of two, at a norm of 1.5 or a spectral radius of 0.8,
    whichever makes them lighter.
    """
    shift = dg.simulation.erdos_renyi(n_nodes, DEGREE / (n_nodes - 1), seed=rng)
    shift *= 1 + rng.random(shift.shape)
    radius = max(np.abs(np.linalg.eigvals(shift)).max(), 1e-9)
    return shift * min(1.5 / np.linalg.norm(shift, 2), 0.8 / radius)


def acyclic_shift(n_nodes: int, rng: np.random.Generator) -> np.ndarray:
    """One or two edges a node, along a random order, with weights from 0.3 to 0.9."""
    pairs = np.argwhere(np.tri(n_nodes, k=-1))
    targets, sources = rng.permutation(pairs)[: n_nodes * rng.integers(1, 3)].T
    shift, order = np.zeros((n_nodes, n_nodes)), rng.permutation(n_nodes)
    shift[order[targets], order[sources]] = rng.uniform(0.3, 0.9, len(targets))
    return shift


def experiment(
    n_nodes: int, m: int, p: int, filter: str, seed: int, acyclic: bool = False
) -> dg.simulation.Experiment:
    """M conditions of P samples, in which each node's input has a log-uniform variance."""
    rng = np.random.default_rng(seed)
    shift = (acyclic_shift if acyclic else sparse_shift)(n_nodes, rng)
    h = dg.simulation.graph_filter(shift, [1, -1] if filter == "inverse" else [1, 1, 0.5])
    h = np.linalg.inv(h) if filter == "inverse" else h
    inputs = VARIANCE_RANGE ** rng.random((m, 1, n_nodes)) * np.eye(n_nodes)
    outputs = dg.simulation.observe(h, inputs, p, seed=rng).output_covs
    return dg.simulation.Experiment(shift, h, dg.Observations.from_covariances(None, outputs, p))


def trial(seed: int, n_nodes: int, m: int, p: int, filter: str, acyclic: bool) -> dict[str, Any]:
    truth = experiment(n_nodes, m, p, filter, seed, acyclic)
    return scores(truth.observations, truth.shift, truth.filter)


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--graphs", type=runner.at_least(1), help="for each cell and filter")
    flags.add_argument("--processes", type=runner.at_least(2), help="M (default: 4)")
    full = {"graphs": 30, "nodes": 20, "samples": [1000, 200], "processes": 4}
    quick = {"graphs": 1, "nodes": 8, "samples": [10**4], "processes": 4}
    options = runner.parse(flags, arguments, full, quick)
    sizes = {"m": [options.processes], "p": options.samples, "n_nodes": [options.nodes]}
    cases = runner.grid(
        acyclic=[False, True], **sizes, filter=FILTERS, repeat=range(options.graphs)
    )
    table = digest(runner.run(trial, cases, options), ["acyclic", "m", "p", "filter"])
    runner.publish(table, "accuracy_outputs", options)


if __name__ == "__main__":
    main()
