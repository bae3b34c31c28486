"""Solving a CVXPY problem until a certificate closes: in other units, and with other settings."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from digraphid.conic._backends import Budget, Care, Raw, run
from digraphid.conic._balance import Balanced, balanced, forced_sizes, variable_units
from digraphid.conic._bound import proved_bound
from digraphid.conic._certificates import optimality, proves_infeasible, repaired, settled
from digraphid.conic._form import Form, Translation
from digraphid.conic._optima import Optima
from digraphid.conic._polish import polished
from digraphid.conic._presolve import Reduction, reduced
from digraphid.core import Array

STRICTER = 10  # constraints are held this much tighter than the objective
DUST = 1e-10  # weights below this share of the largest are the solver's rounding of zero
OFF_SCALE = 300  # an answer this many times larger or smaller than its unit is solved again
SWEEP = (1e6, 1e-6, 1e12, 1e-12)  # other units for the shift, where the solver finds no point
NEARLY = 1e-7  # a violation this small shows that the units were not the trouble
MOST_SOLVES = 20  # enough for every unit of the sweep, and most of one refinement


@dataclass(frozen=True)
class Outcome:
    """What one solve showed. By default, nothing.

    Attributes:
        error: the larger of the relative duality gap and ten times the relative violation.
        violation: that violation.
        value, bound, unit: the objective, a lower bound on the optimum, and what gaps are
            relative to.
        infeasible: there is a proof that no point is feasible.
        unbounded: the solver saw the objective fall without end. This is not proved.
    """

    error: float = np.inf
    violation: float = np.inf
    value: float = np.inf
    bound: float = -np.inf
    unit: float = 1.0
    infeasible: bool = False
    unbounded: bool = False
    _point: Any = field(default=None, repr=False)

    @property
    def has_point(self) -> bool:
        return self._point is not None

    def publish(self, *, relative: bool = False) -> None:
        """Give the problem's variables their ``value``, and its constraints their ``dual_value``.

        With ``relative``, each dual is its condition's force as a share of the objective.
        """
        translation, reduction, scaling, x, duals = self._point
        x, duals = reduction.restored(x * scaling.units, scaling.rows.T @ duals)
        if relative:
            form = reduction.original
            duals = duals * (form.slopes @ form.variable_maxima(np.abs(x))) / self.unit
        translation.publish(x, duals)

    def optima(self) -> Optima:
        """All the points that are as good as this one, which must be optimal."""
        translation, reduction, scaling, x, duals = self._point
        return Optima(translation.shape, translation.units, reduction, scaling, x, duals)

    def proved_bound(self) -> float:
        """A lower bound that allows for rounding, and covers the variables' whole ``REACH``."""
        _, _, scaling, x, duals = self._point
        form = scaling.form
        return max(proved_bound(form, x, z) for z in settled(form, x, duals))


def solve(
    programme: cp.Problem,
    shift: cp.Variable,
    budget: Budget | None = None,
    *,
    size: float | None = None,
) -> Outcome:
    """The first of ``attempts`` that is certified, or else the best. It is published."""
    budget, best = budget or Budget.aside(), Outcome()
    for outcome in itertools.chain.from_iterable(attempts(programme, shift, budget, size=size)):
        if outcome.infeasible:
            return outcome
        if outcome.error < best.error or not best.has_point:
            best = outcome
        if best.error <= budget.tolerance:
            break
    if best.has_point:
        best.publish()
    return best


def attempts(
    programme: cp.Problem,
    shift: cp.Variable,
    budget: Budget,
    *,
    size: float | None = None,
    units: Array | None = None,
) -> Iterator[list[Outcome]]:
    """The outcomes of one solve after another, until the budget or the ideas run out.

    Args:
        shift: the variable from whose unit the others' follow.
        size: the least unit for it, or 0 for the one that the problem suggests. With ``None`` the
            unit follows the answer down as well as up, so an answer of zero is never certified.
        units: what each entry of the shift is first divided by, where they are far from alike.
    """
    translation = Translation(programme, shift, units)
    reduction = reduced(translation.form)
    if reduction is None:
        yield [Outcome(infeasible=True)]
        return
    search = _Search(translation, reduction, budget, size)
    for solves, outcomes in enumerate(search.solves(), 1):
        yield outcomes
        if budget.spent or solves >= MOST_SOLVES or any(one.infeasible for one in outcomes):
            return


class _Search:
    def __init__(
        self, translation: Translation, reduction: Reduction, budget: Budget, size: float | None
    ) -> None:
        self._translation, self._reduction = translation, reduction
        self._budget, self._least = budget, size

    def solves(self) -> Iterator[list[Outcome]]:
        """Find units in which the solver reaches a point of order 1, then refine that point."""
        whole, form = self._reduction.original, self._reduction.form
        for size in self._sizes():
            for _ in range(4):
                scaling = balanced(form, variable_units(whole, size)[form.owners])
                raw = run(scaling.form, self._budget, _level(scaling.form), Care.PLAIN)
                unit, size = size, self._found_size(scaling, raw) or size
                fitting = unit / OFF_SCALE < size < unit * OFF_SCALE
                outcomes = self._outcomes(scaling, raw, trusted=fitting)
                yield outcomes
                if fitting:
                    break
            if raw is not None and raw.claim == "point" and fitting:
                yield from self._refined(scaling, raw)
                if any(outcome.violation < NEARLY for outcome in outcomes):
                    return

    def _sizes(self) -> Iterator[float]:
        whole = self._reduction.original
        forced = forced_sizes(whole)
        first = max(forced.max(initial=0), self._least or 0) or variable_units(whole, None)[0]
        if self._least == 0:
            self._least = float(forced[-1]) if len(forced) else first
        yield first
        if len(forced) and forced[-1] < first / OFF_SCALE:
            yield forced[-1]
        yield from (first * factor for factor in SWEEP)

    def _found_size(self, scaling: Balanced, raw: Raw | None) -> float:
        """The unit that the answer asks for; 0 if there is no answer."""
        if raw is None or raw.claim != "point":
            return 0.0
        x = self._reduction.whole(raw.x * scaling.units)
        return np.abs(x[self._reduction.original.owners == 0]).max(initial=self._least or 0)

    def _refined(self, scaling: Balanced, raw: Raw) -> Iterator[list[Outcome]]:
        """Solvers regularise, which lets a constraint slip in proportion to its dual. Dividing the
        objective brings the duals down, at the price of a coarser gap."""
        yield from self._polished(scaling, raw)
        form, level = scaling.form, _level(scaling.form)
        force = np.clip(np.abs(raw.duals).max(initial=0) / level, 1e-8, 1e16)
        # Where the duals are of ordinary size, a stall is chance, and any other level is a new try.
        factors = [10.0, 0.3, 3.0] if 0.01 < force < 100 else [force**0.5, 1.0, force]
        plans = [*itertools.product((Care.REFINED, Care.CAUTIOUS), factors)]
        for care, factor in [*plans, (Care.REFINED, force * 100), (Care.CAUTIOUS, force / 100)]:
            again = run(form, self._budget, level * factor, care)
            yield self._outcomes(scaling, again, trusted=True)
            yield from self._polished(scaling, again)

    def _polished(self, scaling: Balanced, raw: Raw | None) -> Iterator[list[Outcome]]:
        if raw is not None and raw.claim == "point" and (exact := polished(scaling.form, raw)):
            yield self._outcomes(scaling, exact, trusted=True)

    def _spans(self, scaling: Balanced, x: Array) -> Array:
        """The largest weight, in the unit of each entry of the shift."""
        units = self._translation.units[self._reduction.free] * scaling.units
        shift = scaling.form.owners == 0
        return shift * np.abs(x * units)[shift].max(initial=0) / units

    def _outcomes(self, scaling: Balanced, raw: Raw | None, *, trusted: bool) -> list[Outcome]:
        """A point with its true zeros restored, and as it came. In wrong units it proves little."""
        form = scaling.form
        if raw is None or raw.claim == "unbounded":
            return [Outcome(unbounded=raw is not None)]
        if raw.claim == "infeasible":
            return [Outcome(infeasible=proves_infeasible(form, raw.duals))]
        dust = (form.owners == 0) & (np.abs(raw.x) < DUST * form.variable_maxima(np.abs(raw.x)))
        outcomes = []
        for start in itertools.compress([raw.x * ~dust, raw.x], [dust.any(), True]):
            with np.errstate(all="ignore"):
                x = repaired(form, start, self._budget.tolerance / STRICTER)
                found = optimality(form, x, raw.slacks, raw.duals, self._spans(scaling, x))
            error = float(np.max([found.gap, STRICTER * found.violation]))
            if not np.isfinite(error):
                continue
            point = (self._translation, self._reduction, scaling, x, form.into_dual(raw.duals))
            bound, error = (found.bound, error) if trusted else (-np.inf, max(error, 1.0))
            value = form.objective(x)
            outcomes.append(Outcome(error, found.violation, value, bound, found.unit, _point=point))
        return outcomes


def _level(form: Form) -> float:
    """The objective's unit: its largest linear cost, raised where a stiff square adds large duals.

    They grow as the root of the curvature, and solvers bear duals of about a hundred.
    """
    cost, curvature = np.abs(form.q).max(initial=0), form.P.diagonal().max(initial=0)
    return float(max(cost, np.sqrt(cost * curvature) / 100) or curvature or 1)
