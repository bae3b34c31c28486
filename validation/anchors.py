"""The paper's methods on graphs at which a poor anchor gives a wrong answer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import digraphid as dg
from digraphid import simulation as sim
from validation import runner

METHODS = ("open-loop", "closed-loop", "likelihood")
KINDS = ("source and sink", "three of each", "sparse", "acyclic")


def data(seed: int, kind: str, n_nodes: int) -> Any:
    """A million samples of four processes, and one of the paper's three filters."""
    rng = np.random.default_rng(seed)
    shift = sim.erdos_renyi(n_nodes, 2 / n_nodes if kind == "sparse" else 0.3, seed=rng)
    order = rng.permutation(n_nodes)
    if kind == "acyclic":
        shift = np.tril(shift)[order][:, order]
    else:
        sources, sinks = np.split(order[: 6 if kind == "three of each" else 2], 2)
        shift[sources], shift[:, sinks] = 0, 0
        shift[sinks, sources] = 1
    family = str(rng.choice(["H1", "H2", "H3"]))
    return sim.experiment(shift=shift, n_samples=10**6, filter=family, seed=rng)


def main(arguments: Sequence[str] | None = None) -> None:
    options = runner.parser(__doc__).parse_args(arguments)
    size = {"graphs": 1, "n_nodes": 8} if options.quick else {"graphs": 30, "n_nodes": 20}
    with runner.backend(options) as n_jobs:
        study = dg.study(
            METHODS, {"kind": KINDS}, data=data, seed=options.seed, n_jobs=n_jobs, **size
        )
    scores = study.results.groupby(["kind", "method"], sort=False)["f_score"]
    runner.publish(scores.agg(["count", "mean", "min"]).reset_index(), "anchors", options)


if __name__ == "__main__":
    main()
