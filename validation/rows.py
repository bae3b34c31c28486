"""Whether the default method stays right when rows are correlated, heavy-tailed, wild or gappy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.signal import lfilter

import digraphid as dg
from validation import runner
from validation.outputs_alone import VARIANCE_RANGE, sparse_shift

DEPARTURES = {
    "correlated": "correlated_rows",
    "heavy tails": "heavy_tails",
    "wild": "wild_rows",
    "missing": "missing_cells",
}
KINDS = ["unpaired", "paired", "outputs"]
TAPS, PROCESSES, ROWS = [1, 0.7, 0.4], 4, 5000
MEMORY, FREEDOM, WILD_ROWS, WILD_SIZE, MISSING, PAIRED_NOISE = 0.9, 5, 5, 30, 0.1, 0.3


def tables(
    filter: np.ndarray, covariance: np.ndarray, noise: float, departure: str, rng: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The inputs and the outputs of one process."""
    n = len(filter)
    shocks = rng.normal(size=(ROWS, 2 * n))
    if departure == "correlated":
        shocks[1:] *= np.sqrt(1 - MEMORY**2)
        shocks = lfilter([1], [1, -MEMORY], shocks, axis=0)
    if departure == "heavy tails":
        shocks *= np.sqrt((FREEDOM - 2) / rng.chisquare(FREEDOM, (ROWS, 1)))
    x = shocks[:, :n] @ np.linalg.cholesky(covariance).T
    y = x @ filter.T + noise * shocks[:, n:]
    if departure == "wild":
        wild = rng.choice(ROWS, WILD_ROWS, replace=False)
        y[wild] = WILD_SIZE * y.std(axis=0) * rng.normal(size=(WILD_ROWS, n))
    if departure == "missing":
        x, y = (np.where(rng.random(x.shape) < MISSING, np.nan, side) for side in (x, y))
    return x, y


def experiment(n: int, kind: str, departure: str, seed: int) -> tuple[np.ndarray, dg.Observations]:
    rng = np.random.default_rng(seed)
    shift = sparse_shift(n, rng)
    filter = dg.simulation.graph_filter(shift, TAPS)
    covariances = dg.simulation.input_covariances(n, PROCESSES, seed=rng)
    if kind == "outputs":
        covariances = VARIANCE_RANGE ** rng.random((PROCESSES, 1, n)) * np.eye(n)
    noise = PAIRED_NOISE * np.sqrt(covariances.diagonal(0, 1, 2).mean()) * (kind == "paired")
    xs, ys = zip(*(tables(filter, one, noise, departure, rng) for one in covariances), strict=True)
    known: dict[str, dict[str, Any]] = {
        "unpaired": {"input_covs": covariances},
        "paired": {"inputs": xs, "paired": True},
        "outputs": {},
    }
    return shift, dg.Observations.from_samples(ys, fill_missing=True, **known[kind])


def trial(seed: int, n_nodes: int, kind: str, departure: str) -> dict[str, Any]:
    shift, observations = experiment(n_nodes, kind, departure, seed)
    graph = dg.infer(observations)
    both = graph.support & (shift != 0)
    scale = np.vdot(graph.shift, shift) / np.vdot(shift, shift)
    errors = np.zeros_like(shift) if graph.stderr is None else graph.stderr
    found = {name for name in DEPARTURES.values() if graph.parameters[name]}
    return {
        "f_score": dg.simulation.f_score(graph, shift),
        "supported": float(graph.diagnostics.verdict == "supported"),
        "named_alone": float(found == {DEPARTURES[departure]}),
        "intervals": int(both.sum()),
        "covered": int((np.abs(graph.shift - scale * shift) <= 1.96 * errors)[both].sum()),
    }


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument(
        "--graphs", type=runner.at_least(1), help="for each size, kind and departure"
    )
    full = {"graphs": 4, "nodes": [12, 20], "kinds": KINDS, "departures": list(DEPARTURES)}
    quick = {"graphs": 1, "nodes": [8], "kinds": ["paired"], "departures": ["wild"]}
    options = runner.parse(flags, arguments, full, quick)
    axes = {"departure": options.departures, "kind": options.kinds, "n_nodes": options.nodes}
    runs = runner.run(trial, runner.grid(**axes, repeat=range(options.graphs)), options)
    groups = runs.groupby(["departure", "kind"], sort=False)
    table = groups[["f_score", "supported", "named_alone"]].mean()
    table["coverage"] = groups["covered"].sum() / groups["intervals"].sum()
    table.insert(0, "runs", groups["f_score"].count())
    runner.publish(table.reset_index(), "rows", options)


if __name__ == "__main__":
    main()
