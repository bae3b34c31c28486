"""Holding anyone's answer against what can be proved of its problem."""

import decimal
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from digraphid import fast, reference
from digraphid.checking import _measures, proofs
from digraphid.checking._completion import completed, given
from digraphid.checking._measures import Checkable
from digraphid.checking._proof import Proof
from digraphid.checking._referee import BOUGHT
from digraphid.checking.proofs import Findings, Fit, attempted
from digraphid.core import Clock, InfeasibleError, InputError, positive_number
from digraphid.model import FilterProblem, JointProblem, Solution, Status, varied

_LOOSEST = 0.01  # above this, "within the tolerance" would no longer mean optimal to anyone
_NOTICEABLE = 0.1  # of the tolerance: a proof mentions a violation that is this near to failing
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
    if isinstance(problem, FilterProblem):
        return _filter(problem, answer, tolerance, clock)
    if isinstance(problem, JointProblem):
        return _joint(problem, answer, tolerance, clock)
    return _convex(problem, answer, tolerance, clock)


def _filter(problem: FilterProblem, answer: Solution, tolerance: float, clock: Clock) -> Proof:
    H, U = problem._given(answer)
    found = proofs.filter_findings(problem, [Solution(filter=H, rotations=U)], tolerance, clock)
    best: Any = found.best
    candidate = completed(problem, answer, best)
    unit = Fit.of(problem).unit(best.objective, best.filter, tolerance)
    return _Comparison(problem, candidate, found, unit, tolerance).proof()


def _convex(
    problem: Any, answer: Solution, tolerance: float, clock: Clock, unit: float | None = None
) -> Proof:
    candidate = completed(problem, answer, _ANY_SIZE)
    found = proofs.convex_findings(problem, tolerance, clock)
    unit = unit or (1.0 if found.best is None else proofs.convex_unit(found.best, tolerance))
    if np.abs(np.asarray(candidate.shift)).max() > found.reach > 0:
        why = "It is too far from our own answer for a bound to cover it."
        found = Findings(found.best, limits=(why,), feasible=found.feasible)
    return _Comparison(problem, candidate, found, unit, tolerance).proof()


def _joint(problem: JointProblem, answer: Solution, tolerance: float, clock: Clock) -> Proof:
    """The three terms are bounded apart, which is seldom tight. Each block is proved on its own."""
    try:
        first = _descended(problem, "spectral", clock)
    except InfeasibleError:
        return _convex(problem._shift_block(np.eye(problem.n_nodes)), answer, tolerance, clock)
    candidate: Any = completed(problem, answer, first)
    unit = problem.objective(candidate) or 1.0
    fit = proofs.block_findings(problem, candidate, tolerance, clock)
    sparsity = problem.penalty._value(candidate.shift, problem.labels)
    whole = _in_joint_units(problem, fit, sparsity)
    block = problem._shift_block(candidate.filter)
    blocks = {
        "shift": _convex(block, candidate, tolerance, clock, unit),
        "filter": _Comparison(problem, candidate, whole, unit, tolerance).proof(),
    }
    starts = [candidate, whole.best]
    if (shift := blocks["shift"].rival) is not None:
        starts.append(replace(candidate, shift=shift.shift))
    minima = [first, *(_descended(problem, start, clock) for start in starts)]
    limits = tuple(_of_block(name, proof) for name, proof in blocks.items())
    best = min(minima, key=lambda one: (one.status is Status.UNKNOWN, one.objective))
    found = Findings(best, _joint_bound(problem, best, tolerance, clock), limits=limits)
    unit = _measures.objective_unit(problem, best)
    return replace(_Comparison(problem, candidate, found, unit, tolerance).proof(), blocks=blocks)


def _descended(problem: JointProblem, start: Any, clock: Clock) -> Solution:
    try:
        return attempted(fast.solve, problem, clock, start=start, tolerance=1e-9)
    except InputError:  # a constraint is not affine
        return attempted(reference.solve, problem, clock, start=start)


def _in_joint_units(problem: JointProblem, fit: Findings, sparsity: float) -> Findings:
    def scored(one: Any) -> Solution:
        return replace(one, objective=problem.objective(one))

    ties, bound = tuple(map(scored, fit.ties)), _sum_below(problem.lam * fit.bound, sparsity)
    return replace(fit, best=scored(fit.best), bound=bound, ties=ties)


def _joint_bound(problem: JointProblem, best: Solution, tolerance: float, clock: Clock) -> float:
    fit = proofs.filter_findings(problem.filter_problem, [best], tolerance, clock).bound
    alone = varied(problem._shift_block(np.eye(problem.n_nodes)), mu=1.0)
    return _sum_below(
        problem.lam * fit, max(proofs.convex_findings(alone, tolerance, clock).bound, 0)
    )


def _sum_below(*terms: float) -> float:
    """Of terms that are not negative, and were each computed to a dozen digits or more."""
    return sum(terms) * (1 - 1e-12)


def _of_block(name: str, proof: Proof) -> str:
    opening = {
        "shift": "For this filter, the shift",
        "filter": "For this shift, the filter with its rotations",
    }[name]
    verdict = {True: "is proved optimal", False: "is not optimal", None: "is undecided"}
    return f"{opening} {verdict[proof.optimal]}" + (
        ", and others tie." if proof.unique is False else "."
    )


@dataclass(frozen=True)
class _Comparison:
    """One answer beside the findings on its problem. Gaps are relative to ``unit``."""

    problem: Checkable
    candidate: Solution
    found: Findings
    unit: float
    tolerance: float

    def proof(self) -> Proof:
        found, objective = self.found, self.problem.objective(self.candidate)
        allowed = self.tolerance * self.unit
        usable = found.best is not None and found.feasible and not self._faults(found.best)
        best = found.best if usable else None
        least = np.inf if best is None else best.objective
        optimal, rival, own = None, None, self._written(objective)
        if fault := self._infeasibility(objective, found.bound):
            optimal, rival, verdict = False, best, f"Not optimal: {fault}"
        elif objective <= found.bound + allowed:
            optimal = True
            relative = allowed <= 2 * self.tolerance * abs(objective)
            margin = f"a relative {self.tolerance:g}" if relative else f"within {allowed:.1e}"
            verdict = f"Proved globally optimal, to {margin}: its objective is {own}."
            verdict += self._slight_faults()
        elif least < objective - allowed:
            optimal, rival = False, best
            verdict = (
                f"Not optimal: its objective is {own}, and the rival's {self._written(least)}."
            )
        else:
            verdict = f"Undecided: its objective is {own}, and nothing better was found."
        # A violation within the tolerance may have bought a little.
        bound = min(found.bound, least, np.inf if fault else objective)
        if rival is None and best is not None and found.ties:
            rival = max((best, *found.ties), key=self._distance)
        sentences = [verdict, *self._of_bound(bound, rival if optimal is False else None)]
        return Proof(
            optimal=optimal,
            objective=objective,
            lower_bound=float(bound),
            tolerance=self.tolerance,
            unique=found.unique,
            rival=rival,
            _sentences=(*sentences, *self._of_ties(optimal, rival), *found.limits),
            _labels=getattr(self.problem, "labels", ()),
            _ranges=found.ranges,
        )

    def _faults(self, answer: Solution, share: float = 1) -> list[str]:
        """Its violations that are over this share of the tolerance."""
        broken = _measures.violations(self.problem, answer, self.found.best or answer)
        over = share * self.tolerance
        return [f"{what} by {size:.1e}" for what, size in broken.items() if size > over]

    def _slight_faults(self) -> str:
        faults = " and ".join(self._faults(self.candidate, _NOTICEABLE))
        return f" It breaks {faults}, relatively, which the tolerance allows." * bool(faults)

    def _written(self, number: float, *, down: bool = False) -> str:
        """With enough digits to show the tolerance; ``down`` keeps a bound true."""
        digits = min(max(8, 2 - math.floor(math.log10(self.tolerance))), 17)
        context = decimal.Context(digits, decimal.ROUND_FLOOR if down else decimal.ROUND_HALF_EVEN)
        return f"{float(context.create_decimal_from_float(float(number))):.{digits}g}"

    def _infeasibility(self, objective: float, bound: float) -> str:
        if bound == np.inf:
            return "the problem has no feasible answer."
        if faults := self._faults(self.candidate):
            return f"it is infeasible. It breaks {' and '.join(faults)}, relatively."
        if not np.isfinite(objective):
            return "it is infeasible, being outside the model's domain."
        if objective < bound - BOUGHT * self.tolerance * self.unit:
            return (
                f"it is infeasible. Its violation is slight, but its objective of {objective:.8g} "
                "is below the bound."
            )
        return ""

    def _distance(self, other: Solution) -> float:
        own: Any = self.candidate
        if isinstance(self.problem, FilterProblem | JointProblem):
            return min(np.abs(own.filter * sign - other.filter).max() for sign in (1, -1))
        return np.abs(own.shift - other.shift).max()

    def _of_bound(self, bound: float, better: Solution | None) -> list[str]:
        if not np.isfinite(bound):
            return []
        sentence = f"No feasible answer has an objective below {self._written(bound, down=True)}"
        settled = better is not None and better.objective <= bound + self.tolerance * self.unit
        return [sentence + (", so the rival is a global optimum." if settled else ".")]

    def _of_ties(self, optimal: bool | None, rival: Solution | None) -> list[str]:
        of_shift = not isinstance(self.problem, FilterProblem | JointProblem)
        if self.found.unique:
            within = "to 1e-5 of the largest weight" if of_shift else "but for the filter's sign"
            return [f"The optimum is unique, {within}."]
        if self.found.unique is None:
            return ["Whether other optima tie with it is undecided."] if optimal else []
        sentence = "The optimum is not unique, and a solver that returns another is right too."
        if optimal and rival is not None:
            what = "a weight" if of_shift else "an entry of the filter"
            sentence += f" The rival is one: {what} differs by {self._distance(rival):.2g}."
        return [sentence + " The ranges give each weight that is not fixed." * of_shift]
