"""Races between a tuned solver and its rivals, to one accuracy, under one referee.

The referee is the problem itself: ``problem.objective`` and ``problem.violation``. The tuned
solver is charged for its whole call, certificate included. A rival is charged only up to the
moment when it is first accurate enough, as if it could know when to stop.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

import digraphid as dg

ACCURACY = 1e-6
TUNED, SCS, PRINTED = "tuned", "CVXPY with SCS", "Algorithm 2"
REFERENCE = {dg.FilterProblem: "trust-region reference", dg.JointProblem: "joint reference"}


@dataclass
class Lap:
    """One solver's run: the seconds and objectives along the way, and its final violation."""

    solver: str
    seconds: np.ndarray
    objectives: np.ndarray
    violation: float

    def gaps(self, best: float) -> np.ndarray:
        return np.abs(self.objectives - best) / best

    def row(self, best: float) -> dict[str, Any]:
        """If the lap never ``arrived``, its seconds are a lower bound on the time needed."""
        close = np.flatnonzero(self.gaps(best) <= ACCURACY)
        arrived = bool(len(close) and self.violation <= ACCURACY)
        seconds = self.seconds[close[0] if arrived and self.solver != TUNED else -1]
        return {
            "solver": self.solver,
            "seconds": float(seconds),
            "arrived": arrived,
            "gap": float(self.gaps(best)[-1]),
            "violation": self.violation,
        }


def best_objective(laps: list[Lap]) -> float:
    """The lowest objective of any answer that is feasible to rounding."""
    return min(lap.objectives[-1] for lap in laps if lap.violation <= 1e-10)


def timed(name: str, solve: Any, problem: Any, **options: Any) -> Lap:
    """A solver's own history is used only once the referee has confirmed where it ends."""
    began = time.perf_counter()
    found = solve(problem, **options)
    seconds, objective = time.perf_counter() - began, problem.objective(found)
    if not np.isclose(found.history[-1], objective, rtol=1e-8, atol=0):
        raise RuntimeError(f"The {name} solver reports {found.history[-1]} for {objective}.")
    return Lap(
        name,
        np.append(found.timeline, seconds),
        np.append(found.history, objective),
        problem.violation(found),
    )


def topology_race(n: int, mu: float, seed: int, patience: float, rivals: bool = True) -> list[Lap]:
    """The penalised problem, for the closed-form filter of a million samples at unit norm."""
    truth = dg.simulation.experiment(n, 4, 10**6, seed=seed)
    filter = dg.spectral_filter(truth.observations)
    problem = dg.TopologyProblem(filter / np.linalg.norm(filter, 2), mu=mu)
    laps = [timed(TUNED, dg.fast.solve, problem)]
    if rivals:
        best = best_objective(laps)
        # Algorithm 2 may stop once it has taken 60 times as long: the ratio is then a lower bound.
        patience = min(patience, max(patience / 4, 60 * laps[0].seconds[-1]))
        laps += [_scs(problem, best), _printed(problem, best, patience)]
    return laps


def _scs(problem: dg.TopologyProblem, best: float) -> Lap:
    """Plain CVXPY at its default tolerance, or tighter if need be. Only the last run is charged."""
    import cvxpy as cp

    H = problem.filter
    for eps in (1e-5, 1e-6, 1e-8):
        began = time.perf_counter()
        S = cp.Variable(H.shape)
        cost = cp.norm1(S) + problem.mu / 2 * cp.sum_squares(H @ S - S @ H)
        rules = [S >= 0, cp.diag(S) == 0, cp.sum(S[:, 0]) == 1]
        cp.Problem(cp.Minimize(cost), rules).solve(solver="SCS", eps_abs=eps, eps_rel=eps)
        seconds = np.array([time.perf_counter() - began])
        lap = Lap(SCS, seconds, np.array([problem.objective(S.value)]), problem.violation(S.value))
        if lap.row(best)["arrived"]:
            break
    return lap


def _printed(problem: dg.TopologyProblem, best: float, patience: float) -> Lap:
    """Algorithm 2 has no memory, so it runs in stretches, with the referee between them."""
    start: Any = "random"
    seconds, objectives, steps = [0.0], [np.inf], 0
    while seconds[-1] < patience and objectives[-1] > best * (1 + ACCURACY):
        stretch = max(100, steps // 20)
        start = dg.fast.solve(problem, "paper", start=start, max_iterations=stretch)
        steps += stretch
        seconds.append(seconds[-1] + start.timeline[-1] - start.timeline[0])
        objectives.append(problem.objective(start))
    return Lap(PRINTED, np.array(seconds[1:]), np.array(objectives[1:]), problem.violation(start))


def nonconvex_race(kind: str, n: int, seed: int, patience: float) -> list[Lap]:
    """The "filter" or "joint" problem at M = 4 and P = 1e4. Both solvers get one start, free."""
    observations = dg.simulation.experiment(n, 4, 10**4, seed=seed).observations
    problem: Any = dg.FilterProblem(observations)
    filter = dg.spectral_filter(observations)
    aims = problem.output_roots @ filter @ np.linalg.inv(problem.input_inverse_roots)
    left, _, right = np.linalg.svd(aims)
    start = dg.Solution(filter=filter, rotations=left @ right)
    if kind == "joint":
        weight = 1e5 / np.linalg.norm(filter, 2) ** 2
        problem = dg.JointProblem(observations, lam=weight, mu=weight)
    return [
        timed(TUNED, dg.fast.solve, problem, start=start),
        timed(
            REFERENCE[type(problem)], dg.reference.solve, problem, start=start, time_limit=patience
        ),
    ]
