"""Whether a draw may count against a solver. Nobody has looked at it, so the checker must."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from digraphid.checking import _measures
from digraphid.checking._referee import BOUGHT
from digraphid.checking._report import Outcome, Row
from digraphid.checking._standard import Standard, quietly
from digraphid.checking.draws import Draw, drawn
from digraphid.core import InfeasibleError
from digraphid.model import (
    ConvexProblem,
    FilterProblem,
    JointProblem,
    Solution,
    Status,
    TopologyProblem,
    centred_filter,
    varied,
)
from digraphid.spectral import spectral_filter

# The relative error of the other good starts, beside the truth and the closed form: about that of
# the closed form itself on a few hundred samples.
_NUDGE = 0.1
_NUDGES = 3  # each costs a solve, and only after a failure
_HIGHER = (Outcome.SUBOPTIMAL, Outcome.NOT_STATIONARY, Outcome.LOCAL_MINIMUM)


def fairly(
    row: Row,
    answer: Solution | None,
    draw: Draw,
    problem: _measures.Checkable,
    known: Standard | InfeasibleError,
    tolerance: float,
) -> Row:
    """The row of a draw, set aside if its failure need not be the solver's fault."""
    doubt = (
        next(_doubts(row, answer, draw, problem, known, tolerance), None) if row.failed else None
    )
    if doubt is None:
        return replace(row, drawn=True)
    return replace(row, outcome=Outcome.SET_ASIDE, detail=doubt, drawn=True)


def _doubts(
    row: Row,
    answer: Solution | None,
    draw: Draw,
    problem: _measures.Checkable,
    known: Standard | InfeasibleError,
    tolerance: float,
) -> Iterator[str]:
    if isinstance(known, InfeasibleError):
        if draw.data != "infeasible" and draw.problem != "convex":
            yield "The reference finds no answer, though the problem was made to have one."
        return
    if known.best.status is not Status.CONVERGED:
        yield f"The reference did not converge ({known.best.status})."
    bought = row.outcome is Outcome.INFEASIBLE and row.violation <= tolerance and row.gap < 0
    if bought or row.outcome is Outcome.DIFFERS:
        yield f"The tolerance does not pin this problem's answer. {row.detail}"
    excess = max(row.gap, BOUGHT * tolerance)
    if row.outcome is Outcome.SUBOPTIMAL and _price_of_tolerance(known, tolerance) > excess:
        yield "Passing epsilon by the tolerance would gain more than this answer's gap."
    if row.outcome in _HIGHER and any(map(_may_tie, known.earlier)):
        yield "An earlier round has optima that nearly tie, so the last round's costs are open."
    near = row.outcome is Outcome.LOCAL_MINIMUM and _is_a_good_start(answer, problem)
    basins = (_has_one_basin(draw, one, tolerance) for one in (*known.earlier, known))
    if near or (row.outcome in _HIGHER and not all(basins)):
        yield "Good starts lead to different minima, so a local solver cannot be held to one."


def _price_of_tolerance(known: Standard, tolerance: float) -> float:
    """The relative gain from a violation of the bound that would pass, as the reference's may."""
    problem, best = known.problem, known.best
    if not isinstance(problem, TopologyProblem) or problem.epsilon is None or known.proved:
        return 0.0
    size = np.linalg.norm(centred_filter(problem.filter), 2) * np.abs(np.asarray(best.shift)).max()
    looser = varied(problem, epsilon=(np.sqrt(problem.epsilon) + tolerance * size) ** 2)
    return (best.objective - quietly(looser).objective) / _measures.objective_unit(problem, best)


def _may_tie(known: Standard) -> bool:
    return known.proved or not _measures.distance(known.problem, known.best, known.best)[1]


def _is_a_good_start(answer: Solution | None, problem: _measures.Checkable) -> bool:
    """A minimum that lies this near the closed form is a start that leads to itself."""
    if (
        answer is None
        or answer.filter is None
        or isinstance(problem, TopologyProblem | ConvexProblem)
    ):
        return False
    closed = spectral_filter(problem.observations)
    miss = min(np.linalg.norm(sign * answer.filter - closed) for sign in (1, -1))
    return bool(miss <= _NUDGE * np.linalg.norm(closed))


def _has_one_basin(draw: Draw, known: Standard, tolerance: float) -> bool:
    """Whether the truth, and starts around the closed form, all lead to the reference's minimum."""
    problem, best, truth = known.problem, known.best, drawn(draw).filter
    if not isinstance(problem, FilterProblem | JointProblem):
        return True
    closed = spectral_filter(problem.observations)
    if truth.shape != closed.shape:  # a case's file may bear any name
        return True
    errors = draw.rng("starts").normal(size=(_NUDGES, *closed.shape)) / np.sqrt(len(closed))
    allowed = tolerance * _measures.objective_unit(problem, best)
    return all(
        abs(quietly(problem, start=Solution(filter=start)).objective - best.objective) <= allowed
        for start in (truth, *(closed + _NUDGE * errors @ closed))
    )
