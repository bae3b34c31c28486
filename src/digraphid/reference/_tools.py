"""Small exact problems on a topology problem's set, which the checker and ``infer`` need too."""

import cvxpy as cp
import numpy as np

from digraphid import conic
from digraphid.core import Array, Clock
from digraphid.model import Statement, TopologyProblem, centred_filter
from digraphid.reference._feasibility import FEASIBLE, at_zero, require_feasible


def lightest(problem: TopologyProblem) -> Array:
    """An admissible shift of least l1 norm; ``InfeasibleError`` if there is none."""
    statement = Statement.of(problem.constraints, problem.labels)
    if at_zero(statement):
        return np.zeros_like(problem.filter)
    return _answer(statement.minimising(cp.norm1(statement.shift)), None)


def least_residual(problem: TopologyProblem, clock: Clock | None = None) -> Array:
    """An admissible shift that minimises |HS - SH|_F; ``InfeasibleError`` if there is none."""
    return bounded_residual(problem, clock or Clock())[0]


def bounded_residual(problem: TopologyProblem, clock: Clock) -> tuple[Array, float]:
    """``least_residual``, and a certified lower bound on |HS - SH|_F."""
    fallback = lightest(problem)
    if not fallback.any():
        return fallback, 0.0
    statement = Statement.of(problem.constraints, problem.labels)
    H, S = centred_filter(problem.filter), statement.shift
    size = np.abs(fallback).max()
    # With this added, the solve is accurate relative to the filter and not to a residual of 0.
    offset = 0.1 * size * np.linalg.norm(H, 2)
    programme = statement.minimising(cp.norm(H @ S - S @ H, "fro") + offset).programme()
    found = conic.solve(programme, S, conic.Budget.aside(clock), size=size)
    if found.violation > FEASIBLE:
        return proximal(problem, S.value) if found.has_point else fallback, 0.0
    return S.value, max(found.bound - offset, 0.0)


def proximal(problem: TopologyProblem, point: Array, step: float = 0.0) -> Array:
    """The admissible S that minimises step penalty(S) + 1/2 |S - point|_F^2.

    By default it is the projection. A penalty that is not convex is taken at its first round.
    """
    statement = Statement.of(problem.constraints, problem.labels)
    S, cost = statement.shift, cp.sum_squares(statement.shift - point) / 2
    if step:
        cost += step * problem.penalty._round(None).to_cvxpy(S, problem.labels)
    return _answer(statement.minimising(cost), float(np.abs(point).max()))


def _answer(statement: Statement, size: float | None) -> Array:
    """The best shift found, which is 0 if the solver left none and nothing could be proved."""
    found = conic.solve(statement.programme(), statement.shift, size=size)
    shift = statement.shift.value if found.has_point else np.zeros(statement.shift.shape)
    if found.violation > FEASIBLE:
        require_feasible(statement)
    return shift
