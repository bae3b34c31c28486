"""The topology problem, in CVXPY."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from digraphid.core import Array, InfeasibleError
from digraphid.model import Solution, TopologyProblem
from digraphid.reference._certificate import Answer, certify
from digraphid.reference._conic import Scaled, attempt, least_residual, lightest, proximal
from digraphid.reference._run import Run


def optimise(scaled: Scaled, run: Run, level: float = 1.0) -> tuple[Array, Array] | None:
    """The paper's two convex problems. Returns S and the dual of R = HS - SH, if there are any.

    Dividing the objective by ``level`` changes the rounding but not the answer.
    """
    H = scaled.filter
    S, R = cp.Variable(H.shape), cp.Variable(H.shape)
    link = H @ S - S @ H == R
    objective, constraints = cp.norm1(S), [link, *scaled.admissible(S)]
    if scaled.mu is not None:
        objective += scaled.mu / 2 * cp.sum_squares(R)
    else:
        constraints += [cp.norm(R, "fro") <= scaled.radius if scaled.radius else R == 0]
    if not attempt(cp.Problem(cp.Minimize(objective / level), constraints), run):
        return None
    return S.value, link.dual_value * level


def solve_topology(problem: TopologyProblem, run: Run) -> Solution:
    """Solve in normalised units, and again if need be, until the answer is certified."""
    scaled = Scaled.of(problem)
    answer = _first_answer(scaled, run)
    if answer.error > run.tolerance and not run.clock.expired:
        answer = min(answer, _second_answer(scaled, answer, run), key=lambda found: found.error)
    if answer.error > run.tolerance:  # an interrupted solver leaves a point outside the set
        answer = replace(answer, shift=proximal(scaled, answer.shift))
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
    """Rule out infeasibility, then retry with the objective at other levels."""
    best, guide = first, least_residual(scaled, run.clock)
    least = scaled.residual(guide)
    if scaled.mu is None and least > scaled.radius and not run.clock.expired:
        if least > scaled.radius + scaled.rounding(guide):
            raise _bound_too_small(scaled, least)
        scaled = replace(scaled, radius=least + scaled.rounding(guide))  # missed by rounding alone
    # The solvers regularise, which lets a constraint slip in proportion to its dual. Duals grow
    # as the objective over the residual, and dividing the objective brings them down.
    residual = np.clip(max(least, scaled.radius, (scaled.mu or np.inf) ** -0.5), 1e-12, 1)
    for power in (0.5, 1, 0, 0.75):
        if best.error <= run.tolerance or run.spent:
            break
        found = optimise(scaled, run, scaled.objective(guide) / residual**power)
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
