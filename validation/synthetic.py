"""The paper's three synthetic studies, and what the start is worth to its printed algorithms."""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import digraphid as dg
from validation import printed, runner, synthetic_claims, synthetic_figures

DENSITY, P_WITHIN = 0.3, 0.7
SAMPLES = [10**2, 10**3, 10**4, 10**5, 10**6]
SETTING = {"model": ["ER"], "n_nodes": [20], "n_processes": [4], "filter": ["H1"]}
UNWEIGHTED = {f"{loop}-unweighted": loop for loop in ("open-loop", "closed-loop")}
METHODS = ("open-loop", "closed-loop", "likelihood", *printed.METHODS, *UNWEIGHTED)
# For each study: what differs from SETTING, then the variables along and across its curves.
STUDIES: dict[str, tuple[dict[str, Any], str, str]] = {
    "processes": (
        {"n_processes": [2, 3, 4, 5, 6], "n_samples": SAMPLES, "method": METHODS[:3]},
        "n_samples",
        "n_processes",
    ),
    "starts": (
        {"n_samples": [10**4, 10**6], "method": METHODS[3:], "graphs": 20},
        "n_samples",
        "method",
    ),
    "filters": (
        {"filter": ["H1", "H2", "H3"], "n_samples": SAMPLES, "method": METHODS[1:3]},
        "n_samples",
        "filter",
    ),
    "models": (
        {"model": ["ER", "BA", "SBM"], "n_nodes": [20, 25, 30, 35, 40], "filter": ["H3"]}
        | {"n_samples": [10**6], "method": METHODS[1:3]},
        "n_nodes",
        "model",
    ),
}
QUICK = {"n_nodes": [6], "n_samples": [10**5], "n_processes": [4], "graphs": 2}
AXES = ["model", "n_nodes", "n_processes", "filter", "n_samples", "method"]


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


def trial(
    seed: int,
    model: str,
    n_nodes: int,
    method: str,
    iterations: int | None = None,
    time_limit: float | None = None,
    **setting: Any,
) -> dict[str, Any]:
    """Score one method. For one seed, all settings share what they can of graph and signals."""
    graph_rng, signal_rng = np.random.default_rng(seed).spawn(2)
    shift = random_graph(model, n_nodes, graph_rng)
    truth = dg.simulation.experiment(shift=shift, seed=signal_rng, **setting)
    if method in printed.METHODS:
        found = printed.infer(truth.observations, method, seed, iterations)
    elif method in UNWEIGHTED:
        found = printed.unweighted(truth.observations, UNWEIGHTED[method], seed)
    else:
        found = dg.infer(
            truth.observations, method, seed=seed, time_limit=time_limit, diagnose=False
        )
    return {
        "error": dg.simulation.shift_error(found.shift, shift),
        "f_score": dg.simulation.f_score(found.support, shift),
        "filter_error": dg.simulation.filter_error(found.filter, truth.filter),
        "converged": found.status is dg.Status.CONVERGED,
        "density": shift.sum() / (n_nodes * (n_nodes - 1)),
    }


def run(options: argparse.Namespace) -> pd.DataFrame:
    cases = []
    for case in runner.grid(**{axis: getattr(options, axis) for axis in AXES}):
        if case["method"] in printed.METHODS:
            case["iterations"] = options.iterations
        elif options.time_limit is not None:
            case["time_limit"] = options.time_limit
        cases += [{**case, "repeat": k} for k in runner.repeats(options, "graphs", case["method"])]
    return runner.run(trial, cases, options)


def summary(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each setting and method."""
    table = runner.summarise(trials, AXES, ["error", "f_score"])
    extras = runner.summarise(trials, AXES, ["filter_error", "converged", "density"])
    return table.join(extras[["filter_error_median", "converged", "density"]])


def digest(table: pd.DataFrame, along: str) -> pd.DataFrame:
    """The table with a column for each value of ``along``, and cells of "Error / F-score"."""
    fixed = [axis for axis in AXES if axis != along and table[axis].nunique() > 1] or ["method"]
    cells = [
        f"{row.error:.2g} ± {row.error_sd:.2g} / {row.f_score:.2f} ± {row.f_score_sd:.2f}"
        for row in table.itertuples()
    ]
    cells = [cell.replace(" ± nan", "").replace("nan", "-") for cell in cells]
    names = [f"{synthetic_figures.SYMBOLS[along]} = {value:,}" for value in table[along]]
    wide = table.assign(cell=cells, name=names).groupby([*fixed, "name"], sort=False)["cell"]
    groups = table.groupby(fixed, sort=False)
    counts = pd.DataFrame({"graphs": groups["trials"].max(), "failed": groups["failed"].sum()})
    return counts.join(wide.first().unstack()[list(dict.fromkeys(names))]).reset_index()


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    add, whole = flags.add_argument, runner.at_least
    add("study", choices=STUDIES)
    runner.add_repeats(flags, "graphs", METHODS, 1, "for each setting (default: 100; starts: 20)")
    add("--methods", dest="method", nargs="+", choices=METHODS)
    add("--nodes", dest="n_nodes", nargs="+", type=whole(4), metavar="N")
    add("--processes", dest="n_processes", nargs="+", type=whole(2), metavar="M")
    add("--samples", dest="n_samples", nargs="+", type=whole(2), metavar="P")
    add("--iterations", type=whole(1), help="outer steps of Algorithms 1 and 3 (default: 1500)")
    add("--time-limit", type=float, help="seconds for a fit; scores then depend on the machine")
    name = flags.parse_args(arguments).study
    sizes, along, across = STUDIES[name]
    full = {**SETTING, "graphs": 100, "iterations": 1500, **sizes}
    options = runner.parse(flags, arguments, full, {**full, **QUICK, "iterations": 10})
    table = summary(trials := run(options))
    runner.publish(table, f"synthetic_{name}", options, digest(table, along))
    print("\nEach cell is Error / F-score, as the mean ± the standard deviation over graphs.")
    if len(claims := synthetic_claims.judged(synthetic_claims.CLAIMS[name], trials)):
        runner.publish(claims, f"synthetic_{name}_claims", options)
    figure = synthetic_figures.curves(table, along, across)
    figure.savefig(runner.output_folder(options) / f"synthetic_{name}.png", dpi=90)


if __name__ == "__main__":
    main()
