"""How well graphs are recovered from simulated series, and whether the verdicts hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

import digraphid as dg
from validation import runner
from validation.outputs_alone import sparse_shift

RIGHT = ["delayed", "every second step", "continuous", "within a row", "feedback", "independent"]
WRONG = ["sensor noise", "hidden cause", "saturating"]  # delayed edges, and a fault of the model
BURST_ROWS, LARGEST_RADIUS = 20, 0.95


def evolved(transition: np.ndarray, shocks: np.ndarray, squash: Any = None) -> np.ndarray:
    rows = shocks.copy()
    for t in range(1, len(rows)):
        rows[t] += transition @ (rows[t - 1] if squash is None else squash(rows[t - 1]))
    return rows


def simulate(kind: str, n_nodes: int, n_rows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the shift. Each node has its own persistence and its own level of noise."""
    rng = np.random.default_rng(seed)
    shift = sparse_shift(n_nodes, rng) * (kind != "independent")
    own = np.diag(rng.uniform(0.1, 0.99 if kind == "independent" else 0.6, n_nodes))
    spreads = rng.uniform(0.7, 1.4, n_nodes)
    shocks = rng.normal(size=(n_rows * (1 + (kind == "every second step")), n_nodes))
    if kind == "continuous":
        rates = shift - np.diag(rng.uniform(1, 1.5, n_nodes))
        transition = linalg.expm(rates)
        steady = linalg.solve_continuous_lyapunov(rates, -np.diag(spreads**2))
        root = np.linalg.cholesky(steady - transition @ steady @ transition.T)
        return evolved(transition, shocks @ root.T), shift
    shocks *= spreads
    if kind == "within a row":  # with no loop: each edge follows a random order of the nodes
        ranks = rng.permutation(n_nodes)
        shift = np.maximum(shift, shift.T) * (ranks[:, None] > ranks)
    if kind in ("within a row", "feedback"):
        bursts = np.exp(rng.normal(0, 0.5, (n_rows // BURST_ROWS + 1, n_nodes)))
        sources = evolved(own, shocks * np.repeat(bursts, BURST_ROWS, axis=0)[:n_rows])
        return np.linalg.solve(np.eye(n_nodes) - 0.8 * shift, sources.T).T, shift
    transition = own + shift / 2
    if shift.any():
        transition /= max(np.abs(np.linalg.eigvals(transition)).max() / LARGEST_RADIUS, 1)
    if kind == "hidden cause":
        cause = evolved(np.array([[0.8]]), rng.normal(size=(n_rows, 1)))
        shocks += 0.6 * cause * (rng.random(n_nodes) < 0.5)
    rows = evolved(transition, shocks, np.tanh if kind == "saturating" else None)
    if kind == "sensor noise":
        rows += rng.normal(size=rows.shape) * rows.std(axis=0) * rng.uniform(0.2, 0.7, n_nodes)
    return rows[:: len(rows) // n_rows], shift


def trial(seed: int, kind: str, n_nodes: int, n_rows: int) -> dict[str, Any]:
    rows, shift = simulate(kind, n_nodes, n_rows, seed)
    graph = dg.infer(dg.Observations.from_series(rows))
    score = graph.compare(shift)
    f_score = score.f_score if shift.any() else np.nan
    supported = graph.diagnostics.verdict == "supported"
    return {
        "f_score": f_score,
        "false_edges": len(score.extra) + len(score.reversed),
        "supported": supported,
        "supported_f": f_score if supported else np.nan,
    }


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--graphs", type=runner.at_least(1), help="for each cell")
    flags.add_argument("--kinds", nargs="+", choices=RIGHT + WRONG)
    flags.add_argument("--rows", nargs="+", type=runner.at_least(100))
    full = {"graphs": 5, "nodes": 12, "rows": [2000, 20_000, 100_000], "kinds": RIGHT + WRONG}
    quick = {"graphs": 1, "nodes": 6, "rows": [5000], "kinds": RIGHT[:2]}
    options = runner.parse(flags, arguments, full, quick)
    sizes = {"n_rows": options.rows, "n_nodes": [options.nodes]}
    cases = runner.grid(kind=options.kinds, **sizes, repeat=range(options.graphs))
    table = runner.run(trial, cases, options).groupby(["kind", "n_rows"], sort=False)
    figures = table.agg(
        graphs=("f_score", "size"),
        failed=("failure", lambda failures: (failures != "").sum()),
        f_score=("f_score", "mean"),
        least_f=("f_score", "min"),
        false_edges=("false_edges", "mean"),
        supported=("supported", "sum"),
        least_supported_f=("supported_f", "min"),
    )
    runner.publish(figures.reset_index(), "series_simulated", options)


if __name__ == "__main__":
    main()
