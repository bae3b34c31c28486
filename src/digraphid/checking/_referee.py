"""From the measurements of one answer to an outcome, and to its likely cause."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.checking import _measures
from digraphid.checking._report import Outcome, Row
from digraphid.core import InfeasibleError
from digraphid.model import FilterProblem, Problem, Solution, Status, TopologyProblem

_DIAGNOSED_NODES = 20  # up to this size, a failure is worth a few more solves to explain


def judge(
    name: str, problem: Problem, candidate: Solution, exact: Solution, tolerance: float
) -> Row:
    """Score a completed candidate against the reference's answer ``exact``."""
    broken = _measures.violations(problem, candidate, exact)
    unit = _measures.objective_unit(problem, exact)
    distance, sharp = _measures.distance(problem, candidate, exact)
    row = Row(
        name,
        Outcome.AGREES,
        violation=max(broken.values(), default=0.0),
        gap=(problem.objective(candidate) - exact.objective) / unit,
        stationarity=_measures.stationarity(problem, candidate, exact),
        distance=distance,
    )
    if row.violation > tolerance:
        faults = [
            f"{what} by {amount:.1e}" for what, amount in broken.items() if amount > tolerance
        ]
        row = replace(row, outcome=Outcome.INFEASIBLE, detail=f"Breaks {' and '.join(faults)}.")
    elif abs(row.gap) <= tolerance:
        row = _level(row, exact)
    elif isinstance(problem, TopologyProblem):
        row = _convex(row, exact, tolerance)
    else:
        row = _nonconvex(row, _descent(problem, candidate, tolerance * unit) / unit, tolerance)
    # Near a minimum, the gap goes as the square of the distance.
    if row.outcome is Outcome.AGREES and sharp and distance > 10 * tolerance**0.5:
        detail = f"The objectives agree, but it is {distance:.1e} from the unique optimum."
        row = replace(row, outcome=Outcome.DIFFERS, passed=False, detail=detail)
    if row.failed and problem.n_nodes <= _DIAGNOSED_NODES:
        cause = next(_causes(problem, candidate, exact, tolerance), "")
        row = replace(row, detail=f"{row.detail} {cause}".strip())
    return row


def _level(row: Row, exact: Solution) -> Row:
    """The objectives are equal."""
    if exact.status is not Status.CONVERGED:
        detail = f"It matches the reference, but the reference did not converge ({exact.status})."
        return replace(row, outcome=Outcome.UNVERIFIED, detail=detail)
    return replace(row, passed=True)


def _convex(row: Row, exact: Solution, tolerance: float) -> Row:
    if row.gap > 0 and exact.status is Status.CONVERGED:
        detail = f"Its objective is {row.gap:.1e} above the optimum."
        return replace(row, outcome=Outcome.SUBOPTIMAL, detail=detail)
    if row.gap > 0:
        detail = f"It is {row.gap:.1e} above a reference that did not converge ({exact.status})."
        return replace(row, outcome=Outcome.UNVERIFIED, detail=detail)
    if row.violation > 1e-13 and exact.status is Status.CONVERGED:
        # Below a certified optimum, the gain was bought by the violation, however small.
        if row.gap >= -100 * tolerance:
            return _level(row, exact)
        detail = (
            f"It is {-row.gap:.1e} cheaper than the optimum by a violation of {row.violation:.1e}."
        )
        return replace(row, outcome=Outcome.INFEASIBLE, detail=detail)
    detail = f"It is feasible, and better than the reference by {-row.gap:.1e}."
    return replace(row, outcome=Outcome.BEATS, passed=True, detail=detail)


def _nonconvex(row: Row, descent: float, tolerance: float) -> Row:
    stationary = descent <= tolerance
    unfinished = f"It is not stationary: descent from it gains at least {descent:.1e}."
    if row.gap < 0:
        detail = f"It is feasible, and better than the reference by {-row.gap:.1e}."
        detail += "" if stationary else f" {unfinished}"
        return replace(row, outcome=Outcome.BEATS, passed=stationary, detail=detail)
    above = f"Its objective is {row.gap:.1e} above the reference's."
    if stationary:
        detail = f'{above} Descent from it gains nothing: try start="spectral".'
        return replace(row, outcome=Outcome.LOCAL_MINIMUM, detail=detail)
    return replace(row, outcome=Outcome.NOT_STATIONARY, detail=f"{above} {unfinished}")


def _descent(problem: Problem, candidate: Solution, enough: float) -> float:
    """What the reference gains from this start. In a valley, a small gradient proves little."""
    for limit in (2, None):
        lower = _measures.quietly(problem, start=candidate, max_iterations=limit)
        gain = problem.objective(candidate) - lower.objective
        if gain > enough:
            break
    return gain


def _causes(problem: Problem, candidate: Any, exact: Any, tolerance: float) -> Iterator[str]:
    """Common slips that would make this answer the right one."""

    def close(found: Any, right: Any) -> bool:
        return bool(np.linalg.norm(found - right) < tolerance**0.5 * np.linalg.norm(right))

    if isinstance(problem, FilterProblem):
        H = candidate.filter
        if not close(H, H.T) and (close(H.T, exact.filter) or close(-H.T, exact.filter)):
            yield "It is the transpose of the right filter: the model is y = H x."
        return
    if close(candidate.shift, exact.shift):
        return
    if close(candidate.shift.T, exact.shift):
        yield "It is the transpose of the right shift: S[i, j] is the edge j -> i."
    if isinstance(problem, TopologyProblem):
        for cause, twin in _twins(problem):
            try:
                right = _measures.quietly(twin).shift
            except InfeasibleError:
                continue
            if close(candidate.shift, right):
                yield cause


def _twins(problem: TopologyProblem) -> Iterator[tuple[str, TopologyProblem]]:
    def twin(filter: Any, **form: Any) -> TopologyProblem:
        return TopologyProblem(
            filter, constraints=problem.constraints, labels=problem.labels, **form
        )

    H, mu, epsilon = problem.filter, problem.mu, problem.epsilon
    yield "It is the answer for the transposed filter.", twin(H.T, mu=mu, epsilon=epsilon)
    if mu is not None:
        yield "It is the answer for 2 mu: is the factor 1/2 missing?", twin(H, mu=2 * mu)
        yield "It is the answer for mu / 2: is a factor 1/2 applied twice?", twin(H, mu=mu / 2)
    elif epsilon:
        cause = "It bounds the norm by epsilon, where the problem bounds the squared norm."
        yield cause, twin(H, epsilon=min(epsilon, 1e150) ** 2)
