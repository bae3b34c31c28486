"""The optimum of a convex problem in the shift: the reference's answer, a bound, and its ties."""

import functools
import itertools
import operator
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid import conic, fast, reference
from digraphid.checking.proofs._duals import bound_from, bounds, dual_point
from digraphid.checking.proofs._findings import Findings, attempted
from digraphid.checking.proofs._topology_check import free_edges
from digraphid.core import Array, Clock, InfeasibleError, InputError
from digraphid.model import (
    ConvexPenalty,
    ConvexProblem,
    Solution,
    Status,
    TopologyProblem,
    affine_region,
    doubt,
    varied,
)

Convex = TopologyProblem | ConvexProblem

_CLOSE = 0.1  # of the tolerance: a bound this near to the best answer needs no more solves
_ROUGH = 1e-4  # a point with a larger error may be far from the optimum, and no measure of reach
_WITHIN_REACH = (
    f"The bound covers every answer whose variables are at most {conic.REACH:,} times as large as "
    "the best one's."
)


def convex_findings(problem: Convex, tolerance: float, clock: Clock) -> Findings:
    """Past the reference's size limit, the fast solver proposes the optimum and ties stay unknown.

    Raises:
        InputError: for a problem past that limit which only the reference solves.
    """
    large = isinstance(problem, TopologyProblem) and not reference.takes(problem)
    large = large and _is_affine(problem) and not fast.refusal(problem)
    solve = functools.partial(fast.solve, tolerance=1e-12) if large else reference.solve
    try:
        best = attempted(solve, problem, clock)
    except InfeasibleError as error:
        return Findings(None, -np.inf if large else np.inf, limits=(str(error),))
    if best.status is Status.UNKNOWN:
        return Findings(None, limits=("No admissible shift was found to hold it against.",))
    solved = best.status is Status.CONVERGED
    if isinstance(problem, TopologyProblem) and not isinstance(problem.penalty, ConvexPenalty):
        return _local_findings(problem, best, tolerance, clock)
    # The paper's own problems have a check of their own, which needs no limit on the variables.
    own = isinstance(problem, TopologyProblem) and not free_edges(problem).any()
    own = own and _is_affine(problem)
    offers = (_large_bounds if large else _own_bounds if own else _conic_bounds)(
        problem, best, clock
    )
    floor = [0.0] if isinstance(problem, TopologyProblem) else []
    bound = -np.inf
    for offer in itertools.chain(floor, offers):
        bound = max(bound, offer)
        if (
            best.objective - bound <= _CLOSE * tolerance * convex_unit(best, tolerance)
            or clock.expired
        ):
            break
    limits = [_WITHIN_REACH] * (not own and bound > -np.inf)
    if clock.expired or not solved:
        limits.append("The time ran out." if clock.expired else "Our own solve did not converge.")
    reach = np.inf if own else conic.REACH * float(np.abs(best.shift).max())
    feasible = solved or not problem.violation(best)  # a slight violation may have bought much
    found = Findings(best, bound, limits=tuple(limits), feasible=feasible, reach=reach)
    if best.objective - bound > tolerance * convex_unit(best, tolerance):
        return found  # its ties are those of a point that may not be optimal
    if best.unique is not False:
        return replace(found, unique=best.unique)
    ties = tuple(_tie(problem, shift) for shift in best._optima.rivals)
    ranges = functools.partial(operator.attrgetter("ranges"), best._optima)
    return replace(found, ties=ties, unique=False, ranges=ranges)


def _local_findings(
    problem: TopologyProblem, best: Solution, tolerance: float, clock: Clock
) -> Findings:
    """Duality bounds only a convex penalty that is nowhere larger."""
    penalty = problem.penalty
    bound, source = 0.0 if penalty._homogeneous else -np.inf, "No bound can be had from duality."
    if (relaxed := penalty._relaxed()) is not None:
        bound = convex_findings(varied(problem, penalty=relaxed), tolerance, clock).bound
        source = "The bound is that of the l1 problem without it."
    why = f"{penalty} is not known to be convex. {source}"
    return Findings(best, bound, limits=(why,), feasible=best.status is Status.CONVERGED)


def convex_unit(best: Solution, tolerance: float) -> float:
    """What gaps are relative to: the optimum, unless the tolerance cannot tell that from 0."""
    natural = getattr(best._optima, "unit", 0.0)
    return (abs(best.objective) if abs(best.objective) > tolerance * natural else natural) or 1.0


def _is_affine(problem: Convex) -> bool:
    try:
        affine_region(problem.constraints, problem.labels)
    except InputError:
        return False
    return True


def _large_bounds(problem: Any, best: Any, clock: Clock) -> Iterator[float]:
    if 0 <= (mu := best.multiplier or 0) < np.inf:
        yield bound_from(problem, best.shift, dual_point(problem, best.shift, mu), clock)


def _own_bounds(problem: Any, best: Any, clock: Clock) -> Iterator[float]:
    return bounds(problem, best.shift, clock)


def _conic_bounds(problem: Any, best: Any, clock: Clock) -> Iterator[float]:
    if doubt(problem):  # the statement is of the filter without those entries
        return
    statement = problem._statement()
    budget, size = conic.Budget.aside(clock), float(np.abs(best.shift).max())
    for outcomes in conic.attempts(statement.programme(), statement.shift, budget, size=size):
        yield from (one.proved_bound() for one in outcomes if one.error <= _ROUGH)


def _tie(problem: Convex, shift: Array) -> Solution:
    shift = shift.reshape(problem.filter.shape)
    own = problem._best(shift)[1] if isinstance(problem, ConvexProblem) else {}
    objective = problem.objective(shift)
    return Solution(shift=shift, filter=problem.filter.copy(), objective=objective, variables=own)
