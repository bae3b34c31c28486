"""Holding anyone's answer against what can be proved of its problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from digraphid import fast, reference
from digraphid.checking import _measures, proofs
from digraphid.checking._comparison import Comparison
from digraphid.checking._completion import completed, given
from digraphid.checking._measures import Checkable
from digraphid.checking._proof import Proof
from digraphid.checking._report import Outcome, Row
from digraphid.checking._variables import with_variables
from digraphid.checking.proofs import Findings, Fit, attempted
from digraphid.core import Clock, InfeasibleError, InputError, positive_number
from digraphid.model import FilterProblem, JointProblem, Solution, Status, is_local, varied

_LOOSEST = 0.01  # above this, "within the tolerance" would no longer mean optimal to anyone
_TURNED = "Its filter and rotations have opposite signs. This is of the filter's negative."
# Stands in for the optimum, so that a misshapen answer is refused before anything is solved.
_ANY_SIZE = Solution(shift=np.array(1e100))


def certify(
    problem: Checkable, answer: Any, tolerance: float = 1e-6, time_limit: float | None = None
) -> Proof:
    """Prove that an answer is globally optimal, show that it is not, or say that neither was done.

    Only the answer's arrays are believed. The proof is a lower bound on every feasible answer's
    objective, from multipliers, checked in arithmetic that allows for its own rounding.

    Args:
        problem: a ``FilterProblem``, ``TopologyProblem``, ``ConvexProblem`` or ``JointProblem``.
        answer: a ``Solution`` or a bare array: the N x N shift, or the N x N filter (or the
            (M, N, N) rotations) of a filter problem.
        tolerance: the relative violation and objective gap that are allowed.
        time_limit: in seconds, checked between steps. What is not proved by then is undecided.

    Returns:
        A ``Proof``, which prints as a few plain sentences.

    Raises:
        InputError: for a bad argument, an answer of the wrong shape or that is not finite, or a
            model or a set that is not affine on more nodes than the reference takes.

    Notes:
        - ``tolerance`` is at most 0.01. A filter's gap is relative to at least ``tolerance`` times
          1/2 sum_m w_m |H|^2. An answer over 100 tolerances below the bound is infeasible, however
          slight its violation.
        - A filter's bound has multipliers on both U U' = I and U'U = I. The first is redundant, but
          noisy data can seldom be proved without it. They start from those that prove exact data,
          and let the noise in by Newton steps on a barrier. Failing that, a better answer is sought
          from other starts, and then a mere bound, up to 27 nodes for 4 processes.
        - A convex problem's bound is weak duality. Its optimum is unique if no feasible direction
          that keeps to the duals moves a weight by 1e-6 of the largest, or 1e-5 where anything is
          curved. A tie is reported only with a rival that is optimal and feasible to 1e-9.
        - A joint problem's bound is the least penalty plus ``lam`` times the filter problem's.
          Under a ``model`` it is minus infinity. An answer under a ``filter_model`` is proved
          outright only if that does not bind.
    """
    if not isinstance(problem, Checkable):
        raise InputError(
            "certify takes a FilterProblem, a TopologyProblem, a ConvexProblem or a JointProblem, "
            f"and then the answer; not {type(problem).__name__}."
        )
    if (tolerance := positive_number(tolerance, "tolerance")) > _LOOSEST:
        raise InputError(f"tolerance is relative, and must be at most {_LOOSEST}, not {tolerance}.")
    if answer is None:
        raise InputError("The answer is None, not a Solution or an array.")
    clock, answer = Clock(time_limit), given(problem, answer)
    comparison, blocks = _compared(problem, answer, tolerance, clock)
    proof, candidate = replace(comparison.proof(), blocks=blocks), comparison.candidate
    if candidate.filter is not None and answer.filter is not None:
        turned = np.array_equal(candidate.filter, np.negative(answer.filter))
        proof = replace(proof, _sentences=proof._sentences + (_TURNED,) * turned)
    if proof.optimal is False:
        return proof
    passed = Row("", Outcome.AGREES, passed=True, violation=0.0)
    row = with_variables(passed, problem, answer, candidate, comparison.unit, tolerance)
    if row.outcome is Outcome.INVALID:
        raise InputError(row.detail)
    if row.passed:
        return replace(proof, _sentences=(*proof._sentences, *filter(None, [row.detail])))
    sentences = (f"Not optimal. {row.detail}",)
    return replace(proof, optimal=False, rival=comparison.found.best, _sentences=sentences)


def _compared(
    problem: Checkable, answer: Solution, tolerance: float, clock: Clock
) -> tuple[Comparison, dict[str, Proof]]:
    if not isinstance(problem, FilterProblem | JointProblem):
        return _convex(problem, answer, tolerance, clock), {}
    if not problem._modelled and isinstance(problem, FilterProblem):
        return _filter(problem, answer, tolerance, clock), {}
    try:
        first = _descended(problem, "spectral", clock)
    except InfeasibleError as error:  # of the set, or of the filter model: each is convex
        return Comparison(
            problem, answer, Findings(None, np.inf, limits=(str(error),)), 1, tolerance
        ), {}
    return _by_blocks(problem, completed(problem, answer, first), first, tolerance, clock)


def _filter(problem: FilterProblem, answer: Solution, tolerance: float, clock: Clock) -> Comparison:
    H, U = problem._given(answer)
    found = proofs.filter_findings(problem, [Solution(filter=H, rotations=U)], tolerance, clock)
    best: Any = found.best
    candidate = completed(problem, answer, best)
    unit = Fit.of(problem).unit(best.objective, best.filter, tolerance)
    return Comparison(problem, candidate, found, unit, tolerance)


def _convex(
    problem: Any, answer: Solution, tolerance: float, clock: Clock, unit: float | None = None
) -> Comparison:
    candidate = completed(problem, answer, _ANY_SIZE)
    found = proofs.convex_findings(problem, tolerance, clock)
    if is_local(problem) and found.best is not None:
        minima = found.best, _descended(problem, candidate, clock)
        best = min(minima, key=lambda one: (one.status is not Status.CONVERGED, one.objective))
        found = replace(found, best=best, feasible=best.status is Status.CONVERGED)
    unit = unit or (1.0 if found.best is None else proofs.convex_unit(found.best, tolerance))
    if np.abs(np.asarray(candidate.shift)).max() > found.reach > 0:
        why = "It is too far from our own answer for a bound to cover it."
        found = Findings(found.best, limits=(why,), feasible=found.feasible)
    return Comparison(problem, candidate, found, unit, tolerance)


def _by_blocks(
    problem: Any, candidate: Any, first: Solution, tolerance: float, clock: Clock
) -> tuple[Comparison, dict[str, Proof]]:
    """The terms are bounded apart, which is seldom tight. Each block is proved on its own."""
    unit = _measures.objective_unit(problem, first)
    blocks, starts = {}, [candidate]
    if isinstance(problem, JointProblem):
        block = problem._shift_block(candidate.filter)
        blocks["shift"] = _convex(block, candidate, tolerance, clock, unit).proof()
        if (rival := blocks["shift"].rival) is not None:
            starts.append(replace(candidate, shift=rival.shift))
    in_filter = _filter_alone if problem._modelled else _filter_and_rotations
    blocks["filter"] = in_filter(problem, candidate, unit, tolerance, clock)
    starts += filter(None, [blocks["filter"].rival])
    minima = [first, *(_descended(problem, start, clock) for start in starts)]
    best = min(minima, key=lambda one: (one.status is Status.UNKNOWN, one.objective))
    bound, caveats = _bound_of_terms(problem, best, tolerance, clock)
    limits = (*(_of_block(problem, name, proof) for name, proof in blocks.items()), *caveats)
    found = Findings(best, bound, limits=limits, feasible=best.status is not Status.UNKNOWN)
    unit = _measures.objective_unit(problem, best)
    return Comparison(problem, candidate, found, unit, tolerance), blocks


def _filter_and_rotations(
    problem: JointProblem, candidate: Any, unit: float, tolerance: float, clock: Clock
) -> Proof:
    def scored(one: Any) -> Solution:
        return replace(one, objective=problem.objective(one))

    fit = proofs.block_findings(problem, candidate, tolerance, clock)
    sparsity = problem.penalty._value(candidate.shift, problem.labels)
    ties, bound = tuple(map(scored, fit.ties)), _sum_below(problem.lam * fit.bound, sparsity)
    found = replace(fit, best=scored(fit.best), bound=bound, ties=ties)
    return Comparison(problem, candidate, found, unit, tolerance).proof()


def _filter_alone(
    problem: Any, candidate: Any, unit: float, tolerance: float, clock: Clock
) -> Proof:
    """With a model, H is convex only where the rotations are held too."""
    held = [candidate.shift] * isinstance(problem, JointProblem) + [candidate.rotations]
    block = problem._filter_block(*held)
    proof = _convex(block, Solution(shift=candidate.filter), tolerance, clock, unit).proof()
    if proof.rival is None:
        return proof
    rival = replace(candidate, filter=proof.rival.shift, objective=proof.rival.objective)
    return replace(proof, rival=rival)


def _descended(problem: Any, start: Any, clock: Clock) -> Solution:
    try:
        return attempted(fast.solve, problem, clock, start=start, tolerance=1e-9)
    except InfeasibleError:
        raise
    except InputError:  # it has a model, or a constraint that is not affine
        return attempted(reference.solve, problem, clock, start=start)


def _bound_of_terms(
    problem: Any, best: Solution, tolerance: float, clock: Clock
) -> tuple[float, tuple[str, ...]]:
    """The sum of each term's least value, and what limits it. A model has no known least."""
    joint = isinstance(problem, JointProblem)
    if joint and problem.model is not None:
        return -np.inf, ()
    fit, eye = problem.filter_problem if joint else problem, np.eye(problem.n_nodes)
    squares = proofs.filter_findings(varied(fit, filter_model=None), [best], tolerance, clock)
    terms = [(problem.lam if joint else 1) * squares.bound]
    caveats: tuple[str, ...] = ()
    if joint:
        alone = varied(problem._shift_block(eye), mu=1.0)
        terms.append(proofs.convex_findings(alone, tolerance, clock).bound)
        terms[-1] = max(terms[-1], 0) if problem.penalty._homogeneous else terms[-1]
    if fit.filter_model is not None:
        least, caveats = _least_of(fit._own_term, tolerance, clock)
        terms.append(least)
    return _sum_below(*terms), caveats


def _least_of(term: Any, tolerance: float, clock: Clock) -> tuple[float, tuple[str, ...]]:
    if (cost := term._terms(term._variable()).cost).is_nonneg() and not cost.variables():
        return float(cost.value), ()
    try:
        found = proofs.convex_findings(term, tolerance, clock)
    except InputError:  # it falls without end
        return -np.inf, ()
    return (0.0, ()) if cost.is_nonneg() and found.bound <= 0 else (found.bound, found.limits)


def _sum_below(*terms: float) -> float:
    """Of terms that were each computed to a dozen digits or more."""
    return sum(terms) - 1e-12 * sum(map(abs, terms))


def _of_block(problem: Any, name: str, proof: Proof) -> str:
    held = (
        "this shift and these rotations" if isinstance(problem, JointProblem) else "these rotations"
    )
    opening = {
        "shift": "For this filter, the shift",
        "filter": f"For {held}, the filter"
        if problem._modelled
        else "For this shift, the filter with its rotations",
    }[name]
    verdict = {True: "is proved optimal", False: "is not optimal", None: "is undecided"}
    return f"{opening} {verdict[proof.optimal]}" + (
        ", and others tie." if proof.unique is False else "."
    )
