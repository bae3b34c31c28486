"""The extremes of a topology problem's set: its lightest shift, and its best commuting one.

Each ``problem`` is a ``TopologyProblem``, of which only the filter and the set count.
"""

from typing import Any

import numpy as np

from digraphid.core import Array, Clock
from digraphid.model._candidates import centred_filter
from digraphid.model._feasibility import FEASIBLE, at_zero, require_feasible
from digraphid.model._statement import Statement

SAFELY = 1 + 1e-6  # times the least squared residual: an epsilon that a solver can meet


def lightest(problem: Any) -> Array:
    """An admissible shift of least l1 norm; ``InfeasibleError`` if there is none."""
    import cvxpy as cp

    statement = Statement.of(problem.constraints, problem.labels)
    if at_zero(statement):
        return np.zeros_like(problem.filter)
    return _answer(statement.minimising(cp.norm1(statement.shift)), None)


def least_residual(problem: Any, clock: Clock | None = None) -> Array:
    """An admissible shift that minimises |HS - SH|_F; ``InfeasibleError`` if there is none."""
    return bounded_residual(problem, clock or Clock())[0]


def bounded_residual(problem: Any, clock: Clock) -> tuple[Array, float]:
    """``least_residual``, and a certified lower bound on |HS - SH|_F."""
    import cvxpy as cp

    from digraphid import conic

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


def least_epsilon(problem: Any) -> float:
    shift = least_residual(problem)
    least = problem.residual(shift)
    return 0.0 if np.sqrt(least) <= commutator_rounding(problem.filter, shift) else SAFELY * least


def commutator_rounding(filter: Array, shift: Array) -> float:
    """The |HS - SH|_F that cannot be told from zero, by the solvers or in the caller's filter."""
    spread = np.linalg.norm(centred_filter(filter), 2)
    noise = max(1e-10 * spread, 1e-15 * np.linalg.norm(filter))
    return float(noise * np.linalg.norm(shift))


def proximal(problem: Any, point: Array, step: float = 0.0) -> Array:
    """The admissible S that minimises step penalty(S) + 1/2 |S - point|_F^2.

    By default it is the projection. A penalty that is not convex is taken at its first round.
    """
    import cvxpy as cp

    statement = Statement.of(problem.constraints, problem.labels)
    S, cost = statement.shift, cp.sum_squares(statement.shift - point) / 2
    if step:
        cost += step * problem.penalty._round(None).to_cvxpy(S, problem.labels)
    return _answer(statement.minimising(cost), float(np.abs(point).max()))


def _answer(statement: Statement, size: float | None) -> Array:
    """The best shift found, which is 0 if the solver left none and nothing could be proved."""
    from digraphid import conic

    found = conic.solve(statement.programme(), statement.shift, size=size)
    shift = statement.shift.value if found.has_point else np.zeros(statement.shift.shape)
    if found.violation > FEASIBLE:
        require_feasible(statement)
    return shift
