"""The paper's algorithms as printed, on the problems that ``infer`` poses for its two loops."""

from dataclasses import dataclass

import numpy as np

import digraphid as dg

METHODS = tuple(
    f"printed-{loop}-{start}" for loop in ("open", "closed") for start in ("random", "spectral")
)
_PROXIMAL_STEPS = 50  # of Algorithm 2, for each outer iteration of Algorithm 1


@dataclass(frozen=True)
class Found:
    """The parts of a ``GraphEstimate`` that the studies score."""

    shift: np.ndarray
    filter: np.ndarray
    support: np.ndarray
    status: dg.Status


def infer(observations: dg.Observations, method: str, seed: int, iterations: int) -> Found:
    """Run one of ``METHODS`` for at most ``iterations`` outer iterations.

    The paper gives no mu or lambda, so they and the anchor are those of the tuned loop, with all
    processes weighed alike. Only the algorithm and its start differ from that loop.
    """
    _, loop, start = method.split("-")
    chosen = unweighted(observations, f"{loop}-loop", seed).parameters
    rules = [dg.Nonnegative(), dg.NoSelfLoops(), dg.ColumnSum(chosen["anchor"])]
    if loop == "open":
        problem = dg.FilterProblem(observations)
    else:
        problem = dg.JointProblem(
            observations, lam=chosen["lam"], mu=chosen["mu"], constraints=rules
        )
    first = last = dg.fast.solve(
        problem, "paper", start=start, seed=seed, max_iterations=iterations
    )
    if loop == "open":
        problem = dg.TopologyProblem(first.filter, mu=chosen["mu"], constraints=rules)
        last = dg.fast.solve(
            problem, "paper", seed=seed, max_iterations=_PROXIMAL_STEPS * iterations
        )
    status = last.status if first.status is dg.Status.CONVERGED else first.status
    return Found(last.shift, first.filter, heavy_edges(last.shift), status)


def unweighted(observations: dg.Observations, loop: str, seed: int) -> dg.GraphEstimate:
    """A tuned loop on the paper's own objective, in which every process counts alike."""
    weights = np.ones(observations.n_processes)
    return dg.infer(observations, loop, seed=seed, diagnose=False, weights=weights)


def heavy_edges(shift: np.ndarray) -> np.ndarray:
    """The upper group of the two-means split of the weights, which is how ``infer`` cuts them."""
    weights = np.append(shift[~np.eye(len(shift), dtype=bool)], 0)

    def scatter(cut: float) -> float:
        return sum(
            len(part) * part.var() for part in (weights[weights > cut], weights[weights <= cut])
        )

    return shift > min(np.unique(weights)[:-1], key=scatter, default=0)
