"""How often an answer is proved, and whether a proof is ever false.

- shares: the reference's answers to the paper's filter problems, and the time beside the solve's.
- traps: poor local minima and perturbed answers, held against the best of many starts.
- ties: exact topology problems, held against a linear programme that HiGHS solves.
"""

import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.optimize import linprog

import digraphid as dg
from digraphid import simulation as sim
from validation import runner

FAMILIES = ("H1", "H2", "H3")
TOLERANCE = 1e-6
STARTS = 30  # random ones, beside the spectral start and the truth
SECONDS = 120  # for one proof. Only those at 40 nodes take as long
SAME = 1e-6  # of the largest weight: as near as two ends of a range must be
# Nodes, processes, and the share of --graphs that is run: a proof's time grows as N^6.
SETTINGS = (
    (20, 4, 1),
    (20, 3, 0.1),
    (20, 2, 0.05),
    (8, 4, 0.5),
    (8, 3, 0.5),
    (8, 2, 0.5),
    (40, 4, 0.04),
)


def share(seed: int, nodes: int, processes: int, family: str) -> dict[str, Any]:
    rng = np.random.default_rng([seed, FAMILIES.index(family)])
    data = sim.experiment(nodes, processes, 10**4, filter=family, seed=rng)
    problem = dg.FilterProblem(data.observations)
    dg.certify(small := dg.checking.catalogue("tiny")["filter/tiny"], dg.reference.solve(small))
    began = time.process_time()  # the line above has loaded what both sides import
    answer = dg.reference.solve(problem)
    solved = time.process_time()
    proof = dg.certify(problem, answer, time_limit=SECONDS)
    return {
        "proved": proof.optimal is True,
        "refuted": proof.optimal is False,
        "bound": np.nan if proof.optimal else proof.lower_bound / proof.objective,
        "solve": solved - began,
        "proof": time.process_time() - solved,
    }


def trap(seed: int, kind: str) -> dict[str, Any]:
    """A proof is false if its answer is above the best that is known by more than the tolerance."""
    rng = np.random.default_rng([seed, len(kind)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.ConvergenceWarning)
        problem, answer, best, floor = (_shift_trap if kind == "shift" else _filter_trap)(rng, kind)
    proof = dg.certify(problem, answer, TOLERANCE)
    best = min(best, np.inf if proof.rival is None else problem.objective(proof.rival))
    worse = problem.objective(answer) > best + 1.001 * TOLERANCE * max(best, floor)
    return {
        "worse": worse,
        "proved": proof.optimal is True,
        "refuted": proof.optimal is False,
        "false_proof": worse and proof.optimal is True,
        "false_refutation": not worse and proof.optimal is False,
        "bound_above_best": proof.lower_bound > best * (1 + 1e-9),
    }


def _filter_trap(rng: np.random.Generator, kind: str) -> tuple[Any, Any, float, float]:
    n, m = int(rng.integers(3, 9)), int(rng.integers(2, 6))
    samples = rng.choice([None, 30, 300, 10**4, 10**6])
    data = sim.experiment(n, m, samples, filter=str(rng.choice(FAMILIES)), seed=rng)
    problem = dg.FilterProblem(data.observations, 10 ** rng.uniform(-1, 1, m))
    starts = ["spectral", dg.Solution(filter=data.filter), *["random"] * STARTS]
    minima = [dg.fast.solve(problem, start=start, seed=rng, tolerance=1e-11) for start in starts]
    minima.sort(key=lambda found: found.objective)
    best, U = minima[0], minima[0].rotations
    if kind == "poor minimum":  # often the runner-up, which is the hardest to tell from the best
        poor = [one for one in minima if one.objective > best.objective * (1 + 1e-4)] or minima
        U = poor[int(rng.choice([0, rng.integers(len(poor))]))].rotations
    else:
        turns = rng.normal(size=U.shape) * 10 ** rng.uniform(-9, -2)
        U = U @ expm(turns - turns.mT)
    floor = TOLERANCE * problem.weights.sum() * (best.filter**2).sum() / 2
    return problem, U, best.objective, floor


def _shift_trap(rng: np.random.Generator, kind: str) -> tuple[Any, Any, float, float]:
    """A feasible shift on the way from the optimum to that of another problem."""
    n = int(rng.integers(3, 11))
    H = sim.experiment(n, 2, filter=str(rng.choice(FAMILIES)), seed=rng).filter
    H = H + 10 ** rng.uniform(-6, -1) * rng.normal(size=(n, n))
    penalty = [None, dg.GroupL1(), dg.WeightedL1(10 ** rng.uniform(-1, 1, (n, n)))][rng.integers(3)]
    mu = 10 ** rng.uniform(0, 5)
    problem, other = (dg.TopologyProblem(H, mu=k * mu, penalty=penalty) for k in (1, 0.01))
    best, far = (dg.fast.solve(one, tolerance=1e-11) for one in (problem, other))
    answer = best.shift + 10 ** rng.uniform(-8, 0) * (far.shift - best.shift)
    return problem, answer, best.objective, 0.0


def tie(seed: int) -> dict[str, Any]:
    """Does l1 recover this graph? The answer that is certified is the true shift."""
    rng = np.random.default_rng(seed)
    n, signed = int(rng.integers(4, 21 if rng.random() < 0.2 else 11)), rng.random() < 0.25
    while not (shift := sim.erdos_renyi(n, rng.uniform(1, 3.5) / max(n, 10), seed=rng))[:, 0].any():
        pass
    shift = shift * rng.uniform(0.5, 1.5, (n, n)) ** rng.integers(2)
    H, truth = sim.graph_filter(shift / 2, [1, 0.7, 0.4]), shift / shift[:, 0].sum()
    rules = [dg.NoSelfLoops(), dg.ColumnSum(0)] if signed else None
    problem = dg.TopologyProblem(H, epsilon=0, constraints=rules)
    least, low, high = by_simplex(H, signed)
    tied = high - low > SAME * np.abs(high).max()
    proof, ends = dg.certify(problem, truth), np.full((2, n, n), np.nan)
    for row in proof.ranges.itertuples():
        ends[:, row.target, row.source] = row.low, row.high
    expected = np.where(tied, [low, high], np.nan)
    return {
        "recovered": truth.sum() <= least * (1 + TOLERANCE) and not tied.any(),
        "tied": tied.any(),
        "optimal_agrees": proof.optimal is bool(truth.sum() <= least * (1 + TOLERANCE)),
        "unique_agrees": proof.unique is (not tied.any()),
        "ranges_agree": np.allclose(ends, expected, 0, SAME * np.abs(high).max(), equal_nan=True),
    }


def by_simplex(H: np.ndarray, signed: bool) -> tuple[float, np.ndarray, np.ndarray]:
    """The least l1 norm, and each weight's least and most at it. Nothing of digraphid is used."""
    n, eye = len(H), np.eye(len(H))
    A = np.vstack([np.kron(H, eye) - np.kron(eye, H.T), np.tile(eye[0], n)])
    parts = np.hstack([np.eye(n * n), -np.eye(n * n)])[:, : n * n * (1 + signed)]
    limits = [(0, 0 if loop else None) for loop in np.abs(parts).T @ eye.ravel()]
    exact = {"A_eq": A @ parts, "b_eq": np.eye(len(A))[-1], "bounds": limits}
    least = linprog(np.ones(len(limits)), **exact).fun
    face = {"A_ub": np.ones((1, len(limits))), "b_ub": [least * (1 + 1e-12)], **exact}
    ends = [[side * linprog(side * row, **face).fun for row in parts] for side in (1, -1)]
    return least, *np.reshape(ends, (2, n, n))


def _shares(trials: pd.DataFrame) -> pd.DataFrame:
    both = pd.concat([trials.assign(family="all"), trials[trials.nodes * trials.processes == 80]])
    groups = both.assign(ratio=both.proof / both.solve).groupby(["nodes", "processes", "family"])
    medians = {name: (name, "median") for name in ("bound", "solve", "proof", "ratio")}
    counts = {
        "trials": ("proved", "size"),
        "proved": ("proved", "mean"),
        "refuted": ("refuted", "mean"),
    }
    return groups.agg(**counts, **medians, longest=("proof", "max")).reset_index()


def _totals(trials: pd.DataFrame, by: str) -> pd.DataFrame:
    counts = trials.drop(columns=["repeat", "warning", "seconds"])
    counts = counts.assign(trials=1, failure=counts["failure"] != "")
    return counts.groupby(by, sort=False).sum().astype(int).reset_index()


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--parts", nargs="+", choices=("shares", "traps", "ties"))
    flags.add_argument("--graphs", type=runner.at_least(1), help="for each family of filters")
    flags.add_argument("--traps", type=runner.at_least(1), help="of each of three kinds")
    flags.add_argument("--ties", type=runner.at_least(1), help="exact problems")
    parts = ("shares", "traps", "ties")
    full = {"parts": parts, "graphs": 100, "traps": 250, "ties": 400}
    options = runner.parse(flags, arguments, full, full | {"graphs": 1, "traps": 2, "ties": 4})
    if "shares" in options.parts:
        cases = [
            case
            for n, m, part in (SETTINGS[3:4] if options.quick else SETTINGS)
            for case in runner.grid(
                nodes=[n],
                processes=[m],
                family=FAMILIES,
                repeat=range(max(round(part * options.graphs), 1)),
            )
        ]
        runner.publish(_shares(runner.run(share, cases, options)), "proof_shares", options)
    if "traps" in options.parts:
        kinds = ("poor minimum", "turned rotations", "shift")
        trials = runner.run(trap, runner.grid(kind=kinds, repeat=range(options.traps)), options)
        runner.publish(_totals(trials, "kind"), "proof_traps", options)
    if "ties" in options.parts:
        trials = runner.run(tie, runner.grid(repeat=range(options.ties)), options)
        runner.publish(_totals(trials.assign(form="exact"), "form"), "proof_ties", options)


if __name__ == "__main__":
    main()
