"""The tuned topology solver against plain CVXPY with SCS, for each penalty and affine prior.

    python -m validation.solvers_priors [--quick] [--graphs 3] [--models ...] [--no-reference]

The problem is the penalised one over ``dg.adjacency()``, for the closed-form filter of a million
samples at unit norm. The referee is the problem's own objective and violation, and times are CPU
seconds on one thread. SCS runs at its default tolerance, or tighter if it misses ``ACCURACY``, and
only its last run is charged. Each finished case is kept, so a run can be resumed.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

import digraphid as dg
from validation import runner
from validation.solvers_races import ACCURACY

FULL = {"nodes": 60, "graphs": 1, "mu": [1e4, 1e5, 1e6]}
QUICK = {"nodes": 8, "graphs": 1, "mu": [1e4]}
MODELS = ("row sums", "balanced flow", "weighted", "group", "reweighted")
FREE = 0.1  # the share of edges that cost nothing in the weighted model


def problem_of(model: str, nodes: int, mu: float, seed: int) -> dg.TopologyProblem:
    filter = dg.spectral_filter(dg.simulation.experiment(nodes, 4, 10**6, seed=seed).observations)
    filter = filter / np.linalg.norm(filter, 2)
    rules, rng = dg.adjacency(), np.random.default_rng(seed)
    if model == "row sums":  # half of the rows exceed this cap without it
        cap = np.median(dg.fast.solve(dg.TopologyProblem(filter, mu=mu)).shift.sum(axis=1))
        rules.append(dg.Custom(lambda S: cp.sum(S, axis=1) <= cap))
    if model == "balanced flow":
        rules.append(dg.Custom(lambda S: cp.sum(S, axis=1) == cp.sum(S, axis=0)))
    costs = rng.uniform(0.5, 1.5, filter.shape) * (rng.random(filter.shape) > FREE)
    penalties = {
        "weighted": dg.WeightedL1(costs),
        "group": dg.GroupL1(),
        "reweighted": dg.ReweightedL1(),
    }
    return dg.TopologyProblem(filter, mu=mu, constraints=rules, penalty=penalties.get(model))


def by_scs(problem: dg.TopologyProblem, eps: float) -> np.ndarray:
    """Reweighting is one parametrised problem, each of whose solves starts from the last."""
    H, S = problem.filter, cp.Variable(problem.filter.shape)
    rules = [form for rule in problem.constraints for form in rule.to_cvxpy(S, problem.labels)]
    costs = cp.Parameter(H.shape, nonneg=True, value=np.ones(H.shape))
    if isinstance(problem.penalty, dg.ReweightedL1):
        sparsity = cp.sum(cp.multiply(costs, cp.abs(S)))
    else:
        sparsity = problem.penalty.to_cvxpy(S, problem.labels)
    cost = sparsity + problem.mu / 2 * cp.sum_squares(H @ S - S @ H)
    plain = cp.Problem(cp.Minimize(cost), rules)
    for _ in range(problem.penalty.rounds):
        plain.solve(solver="SCS", eps_abs=eps, eps_rel=eps, warm_start=True)
        share = 0.01 / len(H)  # the slopes of ReweightedL1
        ratio = np.abs(S.value) / (share * np.abs(S.value).sum())
        costs.value = 1 / (1 + ratio) + share * (np.log1p(ratio) - ratio / (1 + ratio)).sum()
    return S.value


def clocked(solve: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began = time.process_time()
    return solve(*arguments), time.process_time() - began


def trial(seed: int, model: str, nodes: int, mu: float, reference: bool) -> dict[str, Any]:
    problem = problem_of(model, nodes, mu, seed)
    found, seconds = clocked(dg.fast.solve, problem)
    objective = problem.objective(found)

    def miss(candidate: Any) -> float:
        distance = abs(problem.objective(candidate) - objective) / objective
        return max(distance, problem.violation(candidate), problem.violation(found))

    for eps in (1e-5, 1e-6, 1e-8):
        shift, rival = clocked(by_scs, problem, eps)
        if miss(shift) <= ACCURACY:
            break
    return {
        "status": str(found.status),
        "tuned": seconds,
        "scs": rival,
        "ratio": rival / seconds,
        "scs_miss": miss(shift),
        "reference_miss": miss(dg.reference.solve(problem)) if reference else np.nan,
    }


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """For each model and mu: median times and ratios, and the worst disagreements."""
    return (
        table.assign(converged=table["status"] == "converged")
        .groupby(["model", "mu"], sort=False, as_index=False)
        .agg(
            graphs=("converged", "size"),
            converged=("converged", "sum"),
            tuned_seconds=("tuned", "median"),
            scs_seconds=("scs", "median"),
            ratio=("ratio", "median"),
            least_ratio=("ratio", "min"),
            scs_miss=("scs_miss", "max"),
            reference_miss=("reference_miss", "max"),
        )
    )


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser("Time the tuned solver against SCS, for each penalty and affine prior.")
    flags.add_argument("--nodes", type=runner.at_least(3))
    flags.add_argument("--graphs", type=runner.at_least(1))
    flags.add_argument("--mu", type=float, nargs="+")
    flags.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    flags.add_argument("--no-reference", action="store_true", help="compare with SCS alone")
    options = runner.parse(flags, arguments, FULL, QUICK)
    cases = runner.grid(
        model=options.models,
        nodes=[options.nodes],
        mu=options.mu,
        reference=[not options.no_reference],
        repeat=range(options.graphs),
    )
    table = runner.run(trial, cases, options)
    runner.publish(table, "solvers_priors", options, summary(table))


if __name__ == "__main__":
    main()
