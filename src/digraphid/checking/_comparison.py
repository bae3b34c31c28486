"""One answer beside what was found of its problem, and the sentences that say how it stands."""

import decimal
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.checking import _measures
from digraphid.checking._causes import cause
from digraphid.checking._measures import Checkable
from digraphid.checking._proof import Proof
from digraphid.checking._referee import BOUGHT
from digraphid.checking.proofs import Findings
from digraphid.model import FilterProblem, JointProblem, Solution

_NOTICEABLE = 0.1  # of the tolerance: a proof mentions a violation that is this near to failing
_SURELY = 1e-10  # relative: a rival that gains less may owe it to its own rounding


@dataclass(frozen=True)
class Comparison:
    """One answer beside the findings on its problem. Gaps are relative to ``unit``."""

    problem: Checkable
    candidate: Solution
    found: Findings
    unit: float
    tolerance: float

    def proof(self) -> Proof:
        found = self.found
        objective = np.inf if found.bound == np.inf else self.problem.objective(self.candidate)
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
        elif least < objective - max(allowed, _SURELY * self.unit):
            optimal, rival, theirs = False, best, self._written(least)
            verdict = f"Not optimal: its objective is {own}, and that of proof.rival {theirs}."
        else:
            verdict = f"Undecided: its objective is {own}, and nothing better was found."
        if optimal is False and best is not None:
            slip = cause(self.problem, self.candidate, best, self.tolerance, solving=False)
            verdict = f"{verdict} {slip}".strip()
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
        return [sentence + (", so proof.rival is a global optimum." if settled else ".")]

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
