"""The topology problem, in CVXPY."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from digraphid.model._arrays import Array
from digraphid.model._errors import InfeasibleError
from digraphid.model._problems import TopologyProblem
from digraphid.model._solution import Solution
from digraphid.reference._certificate import Answer, certify
from digraphid.reference._conic import Scaled, attempt, least_residual, lightest
from digraphid.reference._run import Run


def optimise(scaled: Scaled, run: Run) -> tuple[Array, Array] | None:
    """The paper's two convex problems. Returns S and the dual of R = HS - SH, if there are any.

    R is counted in ``unit``s and the objective in ``level``s, which changes neither answer.
    """
    H, unit = scaled.filter, scaled.unit
    S, R = cp.Variable(H.shape), cp.Variable(H.shape)
    link = H @ S - S @ H == unit * R
    objective, constraints = cp.norm1(S), [link, *scaled.admissible(S)]
    if scaled.mu is not None:
        objective += scaled.mu * unit**2 / 2 * cp.sum_squares(R)
    else:
        constraints += [cp.norm(R, "fro") <= scaled.radius / unit if scaled.radius else R == 0]
    if not attempt(cp.Problem(cp.Minimize(objective / scaled.level), constraints), run):
        return None
    return S.value, link.dual_value * scaled.level


def solve_topology(problem: TopologyProblem, run: Run) -> Solution:
    """Solve in normalised units, and again in better ones until the answer is certified."""
    scaled = Scaled.of(problem)
    answer = _first_answer(scaled, run)
    if answer.error > run.tolerance and not run.spent:
        answer = min(answer, _second_answer(scaled, answer, run), key=lambda found: found.error)
    shift = answer.shift * scaled.size
    return run.solution(
        problem.objective(shift),
        answer.error <= run.tolerance,
        shift=shift,
        filter=problem.filter.copy(),
        multiplier=problem.mu or _multiplier(scaled, answer, run.tolerance),
    )


def _first_answer(scaled: Scaled, run: Run) -> Answer:
    zero = np.zeros_like(scaled.filter)
    if scaled.violation(zero) == 0:
        return Answer(zero, zero, 0.0)
    found = optimise(scaled, run)
    if found is None:
        return Answer(lightest(scaled), zero, np.inf)
    return certify(scaled, *found, run.tolerance)


def _second_answer(scaled: Scaled, first: Answer, run: Run) -> Answer:
    """Rule out infeasibility, then retry in units that are taken from what is known so far."""
    best, guide = first, first.shift
    if scaled.mu is None or first.error == np.inf:
        guide = least_residual(scaled, run.clock)
    else:
        lightest(scaled)
    least = scaled.residual(guide)
    if scaled.mu is None and least > scaled.radius and not run.spent:
        if least > scaled.radius + scaled.rounding(guide):
            raise _bound_too_small(scaled, least)
        scaled = replace(scaled, radius=2 * least)  # the bound is missed by rounding alone
    natural = max(scaled.radius or least, 1e-12)
    for unit in (natural, 1.0, np.sqrt(natural)):
        if best.error <= run.tolerance or run.spent:
            break
        found = optimise(replace(scaled, unit=unit, level=scaled.objective(guide)), run)
        if found is not None:
            best = min(best, certify(scaled, *found, run.tolerance), key=lambda one: one.error)
    return best if best.error < np.inf else replace(best, shift=guide)


def _bound_too_small(scaled: Scaled, least: float) -> InfeasibleError:
    smallest = (least * scaled.size * scaled.spread) ** 2 * (1 + 1e-6)  # so that it is feasible
    return InfeasibleError(
        f"The problem is infeasible: no admissible shift has |HS - SH|_F^2 <= "
        f"{scaled.problem.epsilon:.6g}. The smallest feasible epsilon is {smallest:.6g}. "
        "Allow 1.1 times that, or give mu instead.",
        smallest,
    )


def _multiplier(scaled: Scaled, answer: Answer, tolerance: float) -> float:
    """At the optimum, the dual of R is mu R."""
    pull = float(np.linalg.norm(answer.dual))
    if not scaled.radius:
        return np.inf
    slack = scaled.residual(answer.shift) < 0.999 * scaled.radius - scaled.rounding(answer.shift)
    if slack and pull * scaled.radius <= tolerance * scaled.objective(answer.shift):
        return 0.0
    return pull / scaled.radius / (scaled.size * scaled.spread**2)
