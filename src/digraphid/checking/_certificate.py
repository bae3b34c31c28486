"""Optima of large topology problems, proved by weak duality without the N^2 x N^2 commutator.

Any solver may propose a shift. Nothing else that it says is used: the proposal's objective, its
violation and a lower bound on every admissible shift are all computed here.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from digraphid import conic
from digraphid.checking._measures import violations
from digraphid.core import Array
from digraphid.model import Solution, TopologyProblem, centred_filter

_GAP = 1e-7  # the relative duality gap that the reference, too, calls converged
_VIOLATION = 1e-9  # relative to the largest weight: a small violation can buy a large gain


def is_optimal(problem: TopologyProblem, shift: Array, dual: Array) -> bool:
    """Whether ``shift`` is admissible, and the N x N matrix ``dual`` proves that none is better."""
    size = float(np.abs(shift).max())
    if not (0 < size < np.inf and np.isfinite(dual).all()):
        return False
    proposal = Solution(shift=shift)
    if max(violations(problem, proposal, proposal).values(), default=0) > _VIOLATION:
        return False
    objective = problem.objective(shift)
    return abs(objective - lower_bound(problem, dual, objective, size)) <= _GAP * objective


def dual_point(problem: TopologyProblem, shift: Array, mu: float) -> Array:
    """mu (HS - SH), which is the best dual point if S solves the penalised form with that mu."""
    H = centred_filter(problem.filter)
    return mu * (H @ shift - shift @ H)


def lower_bound(problem: TopologyProblem, dual: Array, ceiling: float, size: float) -> float:
    """A number that no admissible shift's objective is below, for any N x N matrix W.

    It is the least penalty(S) + <W, HS - SH> over the set, less |W|^2 / (2 mu) or
    sqrt(epsilon) |W|. ``ceiling`` is the objective of some admissible shift. No better shift has a
    penalty above it, which keeps the minimum finite. ``size`` is about the largest weight.
    """
    H, S = centred_filter(problem.filter), cp.Variable(dual.shape)
    penalty: Any = problem.penalty
    cost = penalty.to_cvxpy(S, problem.labels)  # of size * S, over size: it is homogeneous
    rules = [rule for c in problem.constraints for rule in c.to_cvxpy(size * S, problem.labels)]
    lagrangian = cost + cp.sum(cp.multiply(H.T @ dual - dual @ H.T, S))
    programme = cp.Problem(cp.Minimize(lagrangian), [*rules, cost <= ceiling / size])
    least = conic.solve(programme, S, conic.Budget.aside(tolerance=_GAP / 100), size=1).bound
    norm = float(np.linalg.norm(dual))
    price = norm**2 / (2 * problem.mu) if problem.mu else np.sqrt(problem.epsilon or 0) * norm
    return float(size * least - price)
