"""Any convex problem in the shift: solved until it is certified, or proved infeasible."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from digraphid import conic
from digraphid.core import Array, InputError
from digraphid.model import (
    FEASIBLE,
    OVERSHOOT,
    Condition,
    ConvexProblem,
    Solution,
    Statement,
    Status,
    at_zero,
    require_feasible,
)
from digraphid.reference._prices import prices
from digraphid.reference._run import Run

_VANISHING = 100  # the gap allowed at S = 0, in tolerances

Audit = Callable[[Array, conic.Outcome], float]


@dataclass(frozen=True)
class Answer:
    """An outcome and its shift, with an error that an audit may have raised."""

    outcome: conic.Outcome
    shift: Array
    error: float


def search(statement: Statement, run: Run, on_failure: Callable[[], bool], audit: Audit) -> Answer:
    """The first certified answer, or else the best.

    Args:
        on_failure: called once, if the first solve falls short. It may raise, and returns whether
            to go on.
        audit: a second opinion on a shift's relative error.
    """
    best = Answer(conic.Outcome(), np.zeros(statement.shift.shape), np.inf)
    tries = conic.attempts(statement.programme(), statement.shift, run, units=statement.units)
    for solves, outcomes in enumerate(tries):
        for outcome in outcomes:
            if not outcome.has_point:
                best = best if best.outcome.has_point else replace(best, outcome=outcome)
                continue
            outcome.publish()
            shift = np.array(statement.shift.value)
            error = max(outcome.error, audit(shift, outcome))
            # A feasible point with no bound at all still outweighs a later claim that none exists.
            if error < best.error or (outcome.violation <= FEASIBLE and not best.outcome.has_point):
                best = Answer(outcome, shift, error)
            if best.error <= run.tolerance:
                return best
        if not solves and not on_failure():
            break
    return best


def overshoot(statement: Statement) -> float:
    """``Statement.overshoot`` as an error, on the scale of the default tolerance."""
    return statement.overshoot() / OVERSHOOT * conic.Budget.aside().tolerance


def finish(
    statement: Statement, answer: Answer, run: Run, score: Callable[[Array], float]
) -> Solution:
    """The solution. An answer without a certificate is first brought into the set."""
    if answer.error <= run.tolerance:
        table = prices(statement, answer.outcome, run.tolerance)
        found = {"shift": answer.shift, "variables": statement.own_values(), "prices": table}
        return run.solution(score(answer.shift), True, **found, _optima=answer.outcome.optima())
    outcome, shift = answer.outcome, answer.shift
    if outcome.violation > FEASIBLE:
        nearest = statement.minimising(cp.sum_squares(statement.shift - shift)).programme()
        outcome = conic.solve(nearest, statement.shift, size=float(np.abs(shift).max()))
    if outcome.violation <= FEASIBLE:
        outcome.publish()
    if outcome.violation > FEASIBLE or statement.overshoot() > OVERSHOOT:
        return replace(run.solution(score(shift), False, shift=shift), status=Status.UNKNOWN)
    shift, variables = np.array(statement.shift.value), statement.own_values()
    return run.solution(score(shift), False, shift=shift, variables=variables)


def solve_convex(problem: ConvexProblem, run: Run) -> Solution:
    """Minimise the model's cost over the problem's constraints and the model's own."""
    statement = problem._statement()

    def go_on() -> bool:
        require_feasible(statement)
        return True

    answer = zero_if_optimal(statement, run) or search(
        statement, run, go_on, lambda *_: overshoot(statement)
    )
    if answer.outcome.infeasible:  # as where a logarithm meets a weight that must be zero
        finite = Condition("a finite cost", [statement.cost <= cp.Variable()])
        require_feasible(statement.minimising(0, finite))
    if answer.outcome.unbounded:
        raise InputError(
            "The model's cost falls without end, so it has no minimum. Add a penalty or a "
            "constraint that bounds S and the model's own variables."
        )
    shape, admissible = problem.filter.shape, answer.outcome.violation <= FEASIBLE

    def score(shift: Array) -> float:
        return answer.outcome.value if admissible else problem.objective(shift.reshape(shape))

    found = finish(statement, answer, run, score)
    return replace(
        found, shift=np.asarray(found.shift).reshape(shape), filter=problem.filter.copy()
    )


def zero_if_optimal(statement: Statement, run: Run) -> Answer | None:
    """An answer of zero has no scale, so it must be recognised rather than approached."""
    zero = at_zero(statement)
    if zero is None:
        return None
    # Every term of the cost vanishes there, so the gap is judged more loosely than elsewhere. To
    # make up for it, zero must also be as good as the best point that the solver can find.
    budget = replace(run, tolerance=_VANISHING * run.tolerance)
    free = conic.solve(statement.programme(), statement.shift, budget, size=0.0)
    run.iterations = budget.iterations
    error = max(free.error / _VANISHING, (zero.value - free.value) / free.unit)
    if error > run.tolerance:
        return None
    value = zero.value if abs(zero.value) > run.tolerance * free.unit else 0.0
    return Answer(replace(free, value=value), np.zeros(statement.shift.shape), error)
