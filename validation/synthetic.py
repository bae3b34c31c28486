"""The paper's three synthetic studies, and what the start is worth to its printed algorithms."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import digraphid as dg
from validation import runner, synthetic_claims

DENSITY, P_WITHIN = 0.3, 0.7
SAMPLES = [10**2, 10**3, 10**4, 10**5, 10**6]
LOOPS = ("open-loop", "closed-loop")


def unweighted(observations: dg.Observations, loop: str, seed: int, **options: Any) -> Any:
    """A loop on the paper's own objective, in which every process counts alike."""
    weights = np.ones(observations.n_processes)
    return dg.infer(observations, loop, seed=seed, diagnose=False, weights=weights, **options)


STARTS = {
    f"printed {loop}, {start}": partial(unweighted, loop=loop, variant="paper", start=start)
    for loop in LOOPS
    for start in ("random", "spectral")
} | {f"tuned {loop}": partial(unweighted, loop=loop) for loop in LOOPS}

# The arguments of dg.study.
STUDIES: dict[str, dict[str, Any]] = {
    "processes": {
        "methods": [*LOOPS, "likelihood"],
        "vary": {"n_samples": SAMPLES, "n_processes": [2, 3, 4, 5, 6]},
    },
    "starts": {"methods": STARTS, "vary": {"n_samples": [10**4, 10**6]}, "graphs": 20},
    "filters": {
        "methods": ["closed-loop", "likelihood"],
        "vary": {"n_samples": SAMPLES, "filter": ["H1", "H2", "H3"]},
    },
    "models": {
        "methods": ["closed-loop", "likelihood"],
        "vary": {"n_nodes": [20, 25, 30, 35, 40], "model": ["ER", "BA", "SBM"]},
        **{"filter": "H3", "n_samples": 10**6},
    },
}


def random_graph(model: str, n: int, rng: np.random.Generator) -> np.ndarray:
    """An unweighted digraph whose expected density is as near ``DENSITY`` as the model allows."""
    pairs = n * (n - 1)
    if model == "BA":
        links = min(range(1, n), key=lambda k: abs(k + 1 + 2 * k * (n - k - 1) - DENSITY * pairs))
        return dg.simulation.barabasi_albert(n, links, seed=rng)
    if model == "SBM":
        within = dg.simulation.block_model(n, 3, 1, 0).sum()
        between = (DENSITY * pairs - P_WITHIN * within) / (pairs - within)
        return dg.simulation.block_model(n, 3, P_WITHIN, between, seed=rng)
    return dg.simulation.erdos_renyi(n, DENSITY, seed=rng)


def data(seed: int, model: str = "ER", n_nodes: int = 20, **setting: Any) -> Any:
    """For one seed, all settings share what they can of graph and signals."""
    graph_rng, signal_rng = np.random.default_rng(seed).spawn(2)
    shift = random_graph(model, n_nodes, graph_rng)
    return dg.simulation.experiment(shift=shift, seed=signal_rng, **setting).observations, shift


def shrunk(arguments: dict[str, Any]) -> dict[str, Any]:
    """One graph of six nodes, at the last value of each setting, and few printed steps."""
    if arguments["methods"] is STARTS:
        brief = {k: partial(f, max_iterations=20) for k, f in STARTS.items() if "printed" in k}
        arguments = arguments | {"methods": STARTS | brief}
    vary = {name: values[-1:] for name, values in arguments["vary"].items()} | {"n_nodes": [6]}
    return arguments | {"vary": vary, "graphs": 1}


def digest(summary: pd.DataFrame, along: str, *others: str) -> pd.DataFrame:
    """A column for each value of ``along``, with cells of "Error / F-score"."""
    cells = [f"{row.error:.2g} / {row.f_score:.2f}" for row in summary.itertuples()]
    wide = summary.assign(cell=cells).pivot_table(
        "cell", [*others, "method"], along, "first", sort=False
    )
    return wide.rename(columns=lambda value: f"{value:,}").reset_index()


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("study", choices=STUDIES)
    flags.add_argument("--graphs", type=runner.at_least(1), help="default: 100; starts: 20")
    options = flags.parse_args(arguments)
    name, settings = f"synthetic_{options.study}", {"graphs": 100} | STUDIES[options.study]
    settings = shrunk(settings) if options.quick else settings
    settings["graphs"] = options.graphs or settings["graphs"]
    with runner.backend(options) as n_jobs:
        study = dg.study(
            **settings, data=data, seed=options.seed, n_jobs=n_jobs, out=options.cache / name
        )
    summary = study.summary()
    runner.publish(summary, name, options, digest(summary, *settings["vary"]))
    claims = synthetic_claims.judged(synthetic_claims.CLAIMS[options.study], study.results)
    if len(claims):
        runner.publish(claims, f"{name}_claims", options)
    study.plot().savefig(runner.output_folder(options) / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
