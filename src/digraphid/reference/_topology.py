"""Guards for the topology problems: their rounds, their units and the edge of feasibility."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from digraphid import conic
from digraphid.core import Array, InfeasibleError
from digraphid.model import (
    SAFELY,
    Condition,
    ConvexPenalty,
    Rounds,
    Solution,
    Statement,
    Status,
    TopologyProblem,
    at_zero,
    bounded_residual,
    centred_filter,
    commutator_rounding,
    doubt,
    require_feasible,
    varied,
    weight_units,
    without_rounding,
)
from digraphid.reference import _audit, _paper
from digraphid.reference._convex import Answer, finish, overshoot, search, zero_if_optimal
from digraphid.reference._prices import prices
from digraphid.reference._run import Run


def solve_topology(problem: TopologyProblem, run: Run, start: Array | None = None) -> Solution:
    """Solve each of the penalty's rounds in turn. Most penalties have one."""
    rounds, history = Rounds(problem.penalty, start), []
    while True:
        found = _solve_mildly(problem, rounds.penalty, run)
        shift = np.asarray(found.shift)
        history.append((problem.objective(shift), found.seconds))
        if found.status is not Status.CONVERGED:
            break
        if not rounds.advance(shift):
            found = replace(found, status=run.status(rounds.settled))
            break
    objectives, seconds = np.array(history).T
    return replace(
        found,
        filter=problem.filter.copy(),
        objective=history[-1][0],
        history=objectives,
        timeline=seconds,
        _optima=found._optima if isinstance(problem.penalty, ConvexPenalty) else None,
    )


def _solve_mildly(problem: TopologyProblem, penalty: ConvexPenalty, run: Run) -> Solution:
    """Costs of 1e10 drown the rest. An optimum for lower ones that spends nothing on those edges is
    an optimum for them too."""
    posed, milder = varied(problem, penalty=penalty), penalty._milder(problem.labels)
    if milder is not None:
        found = _solve_round(varied(problem, penalty=milder), run)
        if found.status is Status.CONVERGED and posed.objective(found) <= found.objective:
            return found
    return _solve_round(posed, run)


def _solve_round(problem: TopologyProblem, run: Run) -> Solution:
    admissible = Statement.of(problem.constraints, problem.labels)
    statement = _stated(problem, admissible)
    if problem.penalty._homogeneous and at_zero(admissible):
        zero, table = np.zeros_like(problem.filter), prices(statement, None, run.tolerance)
        found = run.solution(0.0, True, shift=zero, variables=admissible.own_values(), prices=table)
        multiplier = problem.mu or (0.0 if problem.epsilon else np.inf)
        return replace(found, multiplier=multiplier, _optima=_optima_at_zero(problem, statement))
    reachable = problem

    def go_on() -> bool:
        nonlocal reachable
        # Where the units are uneven, the least norm of HS - SH says nothing of an exact solution.
        by_norm = problem.mu is None and statement.units is None
        if require_feasible(admissible) and by_norm and not run.clock.expired:
            reachable = _with_reachable_bound(problem, run)
        return reachable is problem or not problem.epsilon  # equations can still be polished

    def audit(shift: Array, outcome: conic.Outcome) -> float:
        errors = _audit.error(reachable, shift, outcome), _audit.hidden(problem, shift)
        return max(*errors, overshoot(admissible))

    def audit_widened(shift: Array, outcome: conic.Outcome) -> float:
        """The room that was added to the bound is a violation, and is charged at its price."""
        room = np.sqrt(reachable.epsilon or 0) - np.sqrt(problem.epsilon or 0)
        gain = _bound_price(widened) * room / _audit.unit(problem, shift, outcome)
        return max(audit(shift, outcome), gain)

    answer = None if problem.penalty._homogeneous else zero_if_optimal(statement, run)
    answer, others = answer or search(statement, run, go_on, audit), []
    if statement.units is not None and answer.outcome.infeasible:
        reachable = _with_reachable_bound(problem, run)
    elif statement.units is not None:  # they suit the equations, but may not suit the answer
        others.append((replace(statement, units=None), audit))
    if reachable is not problem:
        others.append((widened := _stated(reachable, admissible), audit_widened))
    for other, its_audit in others:
        if answer.error > run.tolerance:
            second = search(other, run, lambda: True, its_audit)
            if second.error < answer.error or not answer.outcome.has_point:
                statement, answer = other, second
    if answer.error <= run.tolerance:
        found = finish(statement, answer, run, problem.objective)
    else:
        found = finish(admissible, answer, run, problem.objective)
    return replace(found, multiplier=problem.mu or _multiplier(problem, statement, answer, found))


def _stated(problem: TopologyProblem, admissible: Statement) -> Statement:
    """The paper's problem over this set, for a filter that has the same commutators."""
    H, S = centred_filter(without_rounding(problem.filter)), admissible.shift
    sparsity = problem.penalty._round(None).to_cvxpy(S, problem.labels)
    if problem.mu is not None:
        return admissible.minimising(
            _paper.penalised_problem(H, S, sparsity, problem.mu).objective.expr
        )
    assert problem.epsilon is not None
    bounded = _paper.constrained_problem(H, S, sparsity, problem.epsilon)
    statement = admissible.minimising(
        bounded.objective.expr, Condition("epsilon", bounded.constraints)
    )
    return replace(statement, units=None if problem.epsilon else weight_units(problem.filter))


def _optima_at_zero(problem: TopologyProblem, statement: Statement) -> Any:
    """Only edges that cost nothing can tie with S = 0, and it takes a solve to show them."""
    if not problem.penalty._round(None)._norm(problem.labels).cheap.any():
        return SimpleNamespace(unique=True, rivals=[])
    budget = conic.Budget.aside()
    found = conic.solve(statement.programme(), statement.shift, budget, size=0.0)
    return found.optima() if found.error <= budget.tolerance else None


def _with_reachable_bound(problem: TopologyProblem, run: Run) -> TopologyProblem:
    """The problem, with its bound raised if the least residual misses it by rounding alone.

    Raises:
        InfeasibleError: if a certified lower bound on the residual is above epsilon.
    """
    assert problem.epsilon is not None
    shift, lower = bounded_residual(problem, run.clock)
    radius, least = np.sqrt(problem.epsilon), np.sqrt(problem.residual(shift))
    rounding = commutator_rounding(problem.filter, shift)
    if lower > radius + rounding and not doubt(problem):
        smallest = float(SAFELY * least**2)
        raise InfeasibleError(
            f"The problem is infeasible: no admissible shift has |HS - SH|_F^2 <= "
            f"{problem.epsilon:.6g}. The smallest feasible epsilon is {smallest:.6g}. "
            "Allow 1.1 times that, or give mu instead.",
            smallest,
        )
    if radius < least <= radius + 2 * rounding:
        return varied(problem, epsilon=(least + rounding) ** 2)
    return problem


def _multiplier(
    problem: TopologyProblem, statement: Statement, answer: Answer, found: Solution
) -> float | None:
    """At the optimum, the dual of |R|_F <= sqrt(epsilon) is mu |R|_F."""
    if not problem.epsilon:
        return np.inf
    if found.prices is not None and not found.prices["binds"].iloc[-1]:
        return 0.0
    if not answer.outcome.has_point:
        return np.inf
    answer.outcome.publish()
    return _bound_price(statement) / float(np.sqrt(problem.epsilon))


def _bound_price(statement: Statement) -> float:
    """The dual of |R|_F <= sqrt(epsilon), in the outcome that was last published."""
    return float(np.abs(statement.parts[-1][1][0].dual_value).sum())
