"""From the measurements of one answer to an outcome."""

from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.checking import _measures
from digraphid.checking._causes import cause
from digraphid.checking._completion import completed, own_rotations
from digraphid.checking._measures import Checkable
from digraphid.checking._report import Outcome, Row
from digraphid.checking._standard import Standard, quietly
from digraphid.checking._variables import with_variables
from digraphid.core import InputError
from digraphid.model import FilterProblem, JointProblem, Solution, Status, is_local
from digraphid.spectral import identifiability

BOUGHT = 100  # in tolerances: the most that a violation within the tolerance should gain
_FAR = 10  # times the root of the tolerance: a distance that no gap within the tolerance explains
_OTHER_COSTS = (
    "The costs are those of the reference's rounds, so another local minimum in an earlier round "
    "looks so too: check the problem without reweighting first."
)


def judge(name: str, standard: Standard, answer: Solution, tolerance: float) -> Row:
    """Score an answer by its arrays alone."""
    problem, exact = standard.problem, standard.best
    try:
        candidate = completed(problem, answer, exact)
    except InputError as error:
        return Row(name, Outcome.INVALID, detail=str(error))
    if exact.status is Status.UNKNOWN or not np.isfinite(exact.objective):
        detail = "The reference found no admissible shift, nor a proof that there is none."
        return Row(name, Outcome.UNVERIFIED, detail=detail)
    broken = _measures.violations(problem, candidate, exact)
    unit = _measures.objective_unit(problem, exact)
    # Uniqueness is read from the support of an interior-point answer, which a proved one is not.
    distance, sharp = (
        (np.nan, False) if standard.proved else _measures.distance(problem, candidate, exact)
    )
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
    elif not np.isfinite(row.gap):
        detail = "The objective has no finite value there: it is outside the model's domain."
        row = replace(row, outcome=Outcome.INFEASIBLE, detail=detail)
    elif abs(row.gap) <= tolerance:
        row = _level(row, exact)
    elif isinstance(problem, FilterProblem | JointProblem) or is_local(problem):
        row = _nonconvex(row, problem, answer, candidate, unit, tolerance)
        if standard.earlier and row.outcome is Outcome.NOT_STATIONARY:
            row = replace(row, detail=f"{row.detail} {_OTHER_COSTS}")
    else:
        row = _convex(row, exact, tolerance)
    # Near a minimum, the gap goes as the square of the distance.
    if row.outcome is Outcome.AGREES and sharp and distance > _FAR * tolerance**0.5:
        detail = f"The objectives agree, but it is {distance:.1e} from the unique optimum."
        row = replace(row, outcome=Outcome.DIFFERS, passed=False, detail=detail)
    if row.outcome is Outcome.AGREES and _is_another_optimum(problem, candidate, exact, tolerance):
        row = replace(row, detail="The optimum is not unique, and this is another one.")
    if row.failed and (slip := cause(problem, candidate, exact, tolerance)):
        row = replace(row, detail=f"{row.detail} {slip}", explained=True, slip=slip)
    return with_variables(row, problem, answer, candidate, unit, tolerance) if row.passed else row


def _is_another_optimum(problem: Checkable, candidate: Any, exact: Any, tolerance: float) -> bool:
    """Whether an answer with the reference's objective is far from it because optima tie."""
    if isinstance(problem, FilterProblem):
        apart = min(_measures.relative(sign * candidate.filter, exact.filter) for sign in (1, -1))
        return (
            apart > _FAR * tolerance**0.5 and identifiability(problem.observations).kind != "unique"
        )
    return (
        _measures.relative(candidate.shift, exact.shift) > tolerance**0.5 and exact.unique is False
    )


def _level(row: Row, exact: Solution) -> Row:
    """The objectives are equal."""
    if exact.status is not Status.CONVERGED:
        detail = f"It matches the reference, but the reference did not converge ({exact.status})."
        return replace(row, outcome=Outcome.UNVERIFIED, detail=detail)
    return replace(row, passed=True)


def _convex(row: Row, exact: Solution, tolerance: float) -> Row:
    if row.gap > 0 and exact.status is Status.CONVERGED:
        detail = f"Its objective is {row.gap:.1e} above the optimum, relatively."
        return replace(row, outcome=Outcome.SUBOPTIMAL, detail=detail)
    if row.gap > 0:
        detail = f"It is {row.gap:.1e} above a reference that did not converge ({exact.status})."
        return replace(row, outcome=Outcome.UNVERIFIED, detail=detail)
    if row.violation > 1e-13 and exact.status is Status.CONVERGED:
        # Below a certified optimum, the gain was bought by the violation, however small.
        if row.gap >= -BOUGHT * tolerance:
            return _level(row, exact)
        detail = (
            f"It is {-row.gap:.1e} cheaper than the optimum by a violation of {row.violation:.1e}."
        )
        return replace(row, outcome=Outcome.INFEASIBLE, detail=detail)
    detail = f"It is feasible, and better than the reference by {-row.gap:.1e}."
    return replace(row, outcome=Outcome.BEATS, passed=True, detail=detail)


def _nonconvex(
    row: Row,
    problem: Any,
    answer: Solution,
    candidate: Solution,
    unit: float,
    tolerance: float,
) -> Row:
    descent = _descent(problem, candidate, tolerance * unit) / unit
    stationary = descent <= tolerance
    unfinished = f"It is not stationary: descent from it gains at least {descent:.1e}."
    if row.gap < 0:
        detail = f"It is feasible, and better than the reference by {-row.gap:.1e}."
        detail += "" if stationary else f" {unfinished}"
        return replace(row, outcome=Outcome.BEATS, passed=stationary, detail=detail)
    bare_filter = answer.rotations is None and answer.filter is not None
    if not stationary and bare_filter and not is_local(problem):
        rotations = own_rotations(problem, candidate, tolerance**0.5)
        if rotations is not None and (rotations != candidate.rotations).any():
            candidate = replace(candidate, rotations=rotations)
            stationary = _descent(problem, candidate, tolerance * unit) <= tolerance * unit
    above = f"Its objective is {row.gap:.1e} above the reference's."
    if stationary:
        detail = f'{above} Descent from it gains nothing: try start="spectral", or several starts.'
        return replace(row, outcome=Outcome.LOCAL_MINIMUM, detail=detail)
    if isinstance(problem, JointProblem) and answer.filter is None and answer.rotations is None:
        unfinished += " From a bare shift, a worse local minimum looks so too: return the filter."
    return replace(row, outcome=Outcome.NOT_STATIONARY, detail=f"{above} {unfinished}")


def _descent(problem: Checkable, candidate: Solution, enough: float) -> float:
    """What the reference gains from this start. In a valley, a small gradient proves little."""
    for limit in (None,) if is_local(problem) else (2, None):  # an unfinished round proves nothing
        lower = quietly(problem, start=candidate, max_iterations=limit)
        gain = problem.objective(candidate) - lower.objective
        if gain > enough:
            break
    return gain
