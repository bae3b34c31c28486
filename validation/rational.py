"""Are the answers at epsilon = 0 right? Here the optimum is known in rational arithmetic.

The graphs' weights and the nodes' units are dyadic, so the matrices that commute with a graph, and
the linear programme over them, are found without rounding. The solvers see only a filter of that
graph. Half of the graphs are acyclic, and many have light edges or nodes in uneven units.
"""

import math
import sys
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

import digraphid as dg
from validation import runner

SOLVERS = {"reference": dg.reference.solve, "fast": dg.fast.solve}
AGREEMENT = 1e-6  # the checker's default tolerance
FAINTEST = 1e-12  # of a filter's largest entry: the solvers may take a smaller one for rounding
SECONDS = 10  # for one solve, which seldom takes a tenth of one
SERIES = (  # coefficients of a polynomial, a resolvent and an exponential
    [1, 0.7, 0.2],
    [0.4**k for k in range(60)],
    [1 / math.factorial(k) for k in range(25)],
)

Rows = list[list[Fraction]]


def drawn(seed: int) -> tuple[dg.TopologyProblem, float]:
    """A problem, and its optimum."""
    rng = np.random.default_rng(seed)
    while True:
        shift = _graph(rng)
        units = 2.0 ** rng.integers(0, rng.choice([0, 0, 5, 10, 17]) + 1, len(shift))
        series = SERIES[rng.integers(len(SERIES))]
        filter = sum(c * np.linalg.matrix_power(shift, k) for k, c in enumerate(series))
        shift, filter = (units[:, None] * matrix / units for matrix in (shift, filter))
        if np.abs(filter[filter != 0]).min() >= FAINTEST * np.abs(filter).max():
            break
    summed, costs, scale = np.ones(shift.shape), rng.integers(1, 15, shift.shape), dg.TotalWeight(1)
    if rng.random() < 0.6:
        summed[:, 1:], costs, scale = 0, costs ** rng.integers(2), dg.ColumnSum(0)
    rules = [dg.Nonnegative(), dg.NoSelfLoops(), scale]
    problem = dg.TopologyProblem(filter, epsilon=0, constraints=rules, penalty=dg.WeightedL1(costs))
    return problem, float(least_cost(shift, costs, summed))


def _graph(rng: np.random.Generator) -> np.ndarray:
    """It has a spectral norm of at most 1, at which each filter has the graph's commutant."""
    n = rng.integers(4, 10)
    edges = rng.random((n, n)) < rng.choice([0.15, 0.3, 0.5])
    edges = np.tril(edges, -1) if rng.random() < 0.5 else edges & ~np.eye(n, dtype=bool)
    edges |= np.eye(n, k=-1, dtype=bool) & (rng.random() < 0.5)
    edges[1, 0] |= not edges[:, 0].any()
    light = rng.random((n, n)) < rng.choice([0, 0, 0.3])
    shift = edges * rng.integers(8, 33, (n, n)) * 2.0 ** -(light * rng.integers(5, 14))
    return shift / 2 ** np.ceil(np.log2(np.linalg.norm(shift, 2)))


def least_cost(shift: np.ndarray, costs: np.ndarray, summed: np.ndarray) -> Fraction:
    """Of a hollow S >= 0 that commutes with ``shift``, and whose ``summed`` entries make 1.

    By duality, it is the largest t for which costs - t summed, less a matrix that is not negative,
    is orthogonal to all that commute.
    """
    eye, exact = np.eye(len(shift), dtype=int), np.frompyfunc(Fraction, 1, 1)
    off = (eye == 0).ravel()
    commutator = np.kron(exact(shift), eye) - np.kron(eye, exact(shift).T)
    basis = np.array(_null_space(commutator[:, off].tolist()))
    ends = [basis @ exact(matrix.astype(float)).ravel()[off] for matrix in (summed, costs)]
    return _largest_first(np.column_stack([ends[0], basis, ends[1]]).tolist())


def _pivot(rows: Rows, chosen: int, column: int) -> None:
    unit = rows[chosen][column]
    rows[chosen] = pivot = [entry / unit for entry in rows[chosen]]
    for k, row in enumerate(rows):
        if k != chosen and (factor := row[column]):
            rows[k] = [a - factor * b if b else a for a, b in zip(row, pivot, strict=True)]


def _null_space(rows: Rows) -> Rows:
    leads, width = {}, len(rows[0])
    for k in range(len(rows)):
        if (column := next((j for j in range(width) if rows[k][j]), None)) is not None:
            _pivot(rows, k, column)
            leads[column] = k
    return [
        [-rows[leads[j]][free] if j in leads else Fraction(j == free) for j in range(width)]
        for free in range(width)
        if free not in leads
    ]


def _largest_first(equations: Rows) -> Fraction:
    """The largest x[0] with x >= 0 and A x = b, for the rows [A, b], by Bland's rule."""
    rows = [row if row[-1] >= 0 else [-entry for entry in row] for row in equations]
    height, width = len(rows), len(rows[0]) - 1
    basic = [width + k for k in range(height)]  # artificial variables, which never come back
    misses = [-sum(column) for column in zip(*rows, strict=True)]
    rows += [[Fraction(-1)] + [Fraction(0)] * width, misses]

    def enter(k: int, column: int) -> None:
        _pivot(rows, k, column)
        basic[k] = column

    for _ in "the misses", "the objective":
        while (column := next((j for j in range(width) if rows[-1][j] < 0), None)) is not None:
            limiting = (k for k in range(height) if rows[k][column] > 0)
            enter(min(limiting, key=lambda k: (rows[k][-1] / rows[k][column], basic[k])), column)
        for k in range(height):
            if basic[k] >= width:  # the rows are independent, so each has an entry left
                enter(k, next(j for j in range(width) if rows[k][j]))
        value = rows.pop()[-1]
    return value


def trial(seed: int) -> dict[str, Any]:
    """For each solver, whether it says that it converged, and its relative excess."""
    problem, optimum = drawn(seed)
    row: dict[str, Any] = {"problem": seed}
    for name, solve in SOLVERS.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dg.ConvergenceWarning)
            found = solve(problem, time_limit=SECONDS)
        row[f"{name}_converged"] = found.status is dg.Status.CONVERGED
        row[f"{name}_excess"] = found.objective / optimum - 1
    return row


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 1 if a converged answer was above the optimum, or a trial failed."""
    flags = runner.parser(__doc__)
    flags.add_argument("--problems", type=runner.at_least(1))
    options = runner.parse(flags, arguments, {"problems": 2000}, {"problems": 3})
    trials = runner.run(trial, runner.grid(repeat=range(options.problems)), options)
    ended, rows = trials[trials.failure == ""], []
    for name in SOLVERS:
        said, excess = ended[f"{name}_converged"].astype(bool), ended[f"{name}_excess"]
        outcomes = {
            "right": said & (excess.abs() <= AGREEMENT),
            "gave_up": ~said,
            "too_high": said & (excess > AGREEMENT),
            "too_low": said & (excess < -AGREEMENT),
        }
        counts = {outcome: int(mask.sum()) for outcome, mask in outcomes.items()}
        worst = excess[said].abs().max()
        rows.append({"solver": name, "problems": len(trials), **counts, "worst": worst})
    table = pd.DataFrame(rows)
    runner.publish(table, "rational", options)
    return int(table.too_high.any() or len(ended) < len(trials))


if __name__ == "__main__":
    sys.exit(main())
