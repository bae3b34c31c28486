"""The final check of a lower bound for the paper's topology problems. It believes no solver.

Let the admissible shifts be those with low <= A S <= high. For any vector y and any matrix W,

    y'(A S) >= y'low where y > 0, plus y'high where y < 0;
    <W, HS - SH> <= mu/2 |HS - SH|^2 + |W|^2 / (2 mu),  or  <= sqrt(epsilon) |W|.

So every objective is at least those constants, plus penalty(S) - <g, S> with g = A'y - H'W + WH'.
That last part is not negative if g is within the penalty's dual norm, and the excess is charged.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from digraphid.core import Array, Ball, below
from digraphid.model import TopologyProblem

_EPS = np.finfo(float).eps


@dataclass(frozen=True)
class Limits:
    """low <= A @ S.ravel() <= high."""

    A: sparse.csr_array
    low: Array
    high: Array


@np.errstate(all="ignore")
def proved_bound(
    problem: TopologyProblem, limits: Limits, y: Array, W: Array, ceiling: float, reach: float
) -> float:
    """A number, at most ``ceiling``, that no admissible shift's objective is below.

    An edge that costs nothing is taken to weigh at most ``reach``.
    """
    sides = np.where(y > 0, limits.low, limits.high)
    y, sides = (np.where(np.isfinite(sides), part, 0.0) for part in (y, sides))
    H, W_ = Ball.of(problem.filter), Ball.of(W)
    g = (Ball.of(y).mapped(limits.A.T).reshape(*W.shape) - H.T @ W_ + W_ @ H.T).double().size
    norm, free = problem.penalty._round(None)._norm(problem.labels), free_edges(problem)
    up = 1 + (len(W) + 8) * _EPS  # covers the rounding of a norm, a root or a quotient
    excess = max(up * norm.dual(np.where(free, 0.0, g)), 1.0)
    squares = (W_ * W_).sum().size
    price = squares / (2 * problem.mu) if problem.mu else np.sqrt(problem.epsilon * squares)
    # A shift whose penalty is above the ceiling is above the bound anyway.
    charges = (Ball.of(excess) - 1) * ceiling + (Ball.of(g * free) * reach).sum() + up * price
    return min(below(((Ball.of(y) * sides).sum() - charges).low), ceiling)


def free_edges(problem: TopologyProblem) -> Array:
    """The mask of the edges that cost nothing."""
    zero = np.zeros_like(problem.filter)
    return problem.penalty._round(None)._norm(problem.labels).smooth(zero)
