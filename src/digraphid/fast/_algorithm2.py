"""Algorithm 2 as printed: proximal gradient for the penalised topology problem.

Comments give the line numbers of the paper's listing.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from digraphid.core import Array
from digraphid.fast._commutator import Commutator
from digraphid.fast._gap import penalised
from digraphid.fast._loop import Iterate
from digraphid.geometry import Projector
from digraphid.model import TopologyProblem


def algorithm2(
    problem: TopologyProblem, prox: Projector, S: Array, tolerance: float
) -> Iterator[Iterate]:
    """Minimise |S|_1 + mu/2 |HS - SH|_F^2 from the N x N matrix S (line 1).

    The paper leaves "not converged" open. Here it is a relative duality gap above ``tolerance``,
    measured every 100 steps. Another penalty changes only the proximal map.
    """
    H, mu = problem.filter, problem.mu
    assert mu is not None
    gamma = step_size(H, mu)
    scaled = penalised(Commutator(H), prox, mu)
    for k in itertools.count():  # 2, 6
        R = H @ S - S @ H
        objective = prox.norm(S) + mu / 2 * np.vdot(R, R)
        done = k % 100 == 1 and (
            scaled.point(S, mu * scaled.commutator.scale * R, gamma).gap <= tolerance
        )
        yield Iterate(objective, done, S, H, multiplier=mu)
        gradient = mu * (H.T @ R - R @ H.T)  # 3
        D = S - gamma * gradient  # 4
        S = prox(D, gamma)  # 5


def step_size(H: Array, mu: float) -> float:
    """gamma = 1 / (4 mu sigma_max(H)^2). Any size will do for H = 0."""
    return 1 / (4 * mu * float(np.linalg.norm(H, 2) or 1) ** 2)


def sparse_random(n: int, rng: np.random.Generator) -> Array:
    """Line 1's start: two random entries in each column, of about the size that sums to 1."""
    return rng.permuted(rng.random((n, n)) * (np.arange(n) < 2)[:, None], axis=0)
