"""Whether coefficients, effects and forecasts match the truth to sampling error, in any units.

The measure of sampling error is an oracle: least squares that is told which terms are there.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import digraphid as dg
from validation import runner

LAGS, HORIZON, ORIGINS, LARGEST_RADIUS = 3, 10, 20, 0.9
MEASURES = ("coefficients", "effects", "forecast")


def evolved(terms: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each row past the first ``LAGS`` is a shock, to which the terms add the rest."""
    rows, within = rows.copy(), np.linalg.inv(np.eye(terms.shape[1]) - terms[0])
    for t in range(LAGS, len(rows)):
        past = sum(terms[lag] @ rows[t - lag] for lag in range(1, LAGS + 1))
        rows[t] = within @ (rows[t] + past)
    return rows


def continued(terms: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return evolved(terms, np.vstack([rows[-LAGS:], np.zeros((HORIZON, rows.shape[1]))]))[LAGS:]


def responses(terms: np.ndarray) -> np.ndarray:
    n = terms.shape[1]
    pushes = [np.vstack([np.zeros((LAGS, n)), push, np.zeros((HORIZON, n))]) for push in np.eye(n)]
    return np.stack([evolved(terms, push)[LAGS:] for push in pushes], axis=2)


def random_terms(n: int, rng: np.random.Generator) -> np.ndarray:
    """About 1.2 n edges of either sign, at lags 0 to 3. Only those within a row have no loop."""
    terms, order = np.zeros((LAGS + 1, n, n)), rng.permutation(n)
    terms[1] = np.diag(rng.uniform(0.1, 0.7, n))
    pairs = np.argwhere(order[:, None] > order)
    for i, j in rng.permutation(pairs)[: round(1.2 * n)]:
        lag = rng.integers(LAGS + 1)
        i, j = (j, i) if lag and rng.random() < 0.3 else (i, j)
        terms[lag, i, j] = rng.uniform(0.3, 0.6) * rng.choice([1, 1, 1, -1])
    top = np.linalg.solve(np.eye(n) - terms[0], np.hstack(terms[1:]))
    companion = np.vstack([top, np.eye((LAGS - 1) * n, LAGS * n)])
    stable = np.abs(np.linalg.eigvals(companion)).max() < LARGEST_RADIUS
    return terms if stable else random_terms(n, rng)


def oracle(rows: np.ndarray, present: np.ndarray) -> np.ndarray:
    lagged = np.stack([rows[LAGS - lag : len(rows) - lag] for lag in range(LAGS + 1)], axis=1)
    terms = np.zeros(present.shape)
    for i in range(rows.shape[1]):
        terms[:, i][present[:, i]] = np.linalg.lstsq(lagged[:, present[:, i]], rows[LAGS:, i])[0]
    return terms


def trial(seed: int, n_rows: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 9))
    terms = random_terms(n, rng)
    rows = evolved(terms, rng.laplace(size=(n_rows + 100, n)) / np.sqrt(2))[100:]
    units = 10 ** rng.uniform(-3, 3, n)
    levels, ratios = units * rng.normal(0, 30, n), units[:, None] / units
    table = pd.DataFrame(rows * units + levels)
    graph = dg.infer(dg.Observations.from_series(table))

    mean = rows.mean(axis=0)
    told, ends = oracle(rows - mean, terms != 0), rng.integers(100, n_rows, ORIGINS)
    depth = max(len(graph.coefficients), LAGS + 1)

    def padded(stack: np.ndarray) -> np.ndarray:
        return np.pad(stack, [(0, depth - len(stack)), (0, 0), (0, 0)])

    forecasts = [(graph.forecast(table[:end], HORIZON).to_numpy() - levels) / units for end in ends]
    figures = {  # the truth, ours and the oracle's, all in units of the shocks
        "coefficients": (padded(terms), padded(graph.coefficients / ratios), padded(told)),
        "effects": (responses(terms), graph.effects(HORIZON) / ratios, responses(told)),
        "forecast": (
            np.array([continued(terms, rows[:end]) for end in ends]),
            np.array(forecasts),
            np.array([continued(told, rows[:end] - mean) + mean for end in ends]),
        ),
    }
    return {
        name: np.linalg.norm(ours - truth) / np.linalg.norm(theirs - truth)
        for name, (truth, ours, theirs) in figures.items()
    }


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--graphs", type=runner.at_least(1), help="for each number of rows")
    full, quick = {"graphs": 40, "rows": [2000, 20_000]}, {"graphs": 1, "rows": [1000]}
    options = runner.parse(flags, arguments, full, quick)
    trials = runner.run(
        trial, runner.grid(n_rows=options.rows, repeat=range(options.graphs)), options
    )
    errors = (
        trials.melt("n_rows", MEASURES, "measure", "error").groupby(["n_rows", "measure"]).error
    )
    table = errors.agg(
        graphs="count",
        median_over_oracle="median",
        within_twice=lambda ratios: (ratios <= 2).sum(),
        worst="max",
    )
    runner.publish(table.reset_index(), "forecasts", options)


if __name__ == "__main__":
    main()
