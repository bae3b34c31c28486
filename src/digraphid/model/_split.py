"""Any convex set of shifts, split into what arrays can state and what only CVXPY can."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from digraphid.core import Array, InfeasibleError, InputError, Labels
from digraphid.geometry import Projector, Region, conflict_error, smallest_conflict
from digraphid.model._affine import affine_region, projector
from digraphid.model._contract import Constraint
from digraphid.model._statement import Statement

_ROUNDING = 1e-10  # relative to the terms of a row
_SOLVED = 1e-6  # a conic solve whose relative violation is below this has found a point


@dataclass(frozen=True, eq=False, repr=False)
class _Clause(Constraint):
    """One of the CVXPY constraints that ``whole`` makes."""

    whole: Constraint
    place: int

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return [self.whole._rules(shift, labels)[self.place]]

    def __repr__(self) -> str:
        return repr(self.whole)


class Prior:
    """Attributes:
    constraints, labels: as they were given.
    region: all that is affine in them.
    curved: those that say more than ``region`` does.
    """

    def __init__(self, constraints: Iterable[Constraint], labels: Labels) -> None:
        self.constraints, self.labels = tuple(constraints), labels
        self.region, self.curved = Region(labels), list[Constraint]()
        for rule in self.constraints:
            if not self._absorbs(rule):
                self.curved.append(rule)
                for place in range(len(rule._stated(labels)[0])):
                    self._absorbs(_Clause(rule, place))

    def _absorbs(self, rule: Constraint) -> bool:
        try:
            self.region = affine_region([rule], self.labels, copy.deepcopy(self.region))
        except InputError:
            return False
        return True

    @property
    def is_plain(self) -> bool:
        """Whether it has only bounds, sums and symmetry, and either an equation fixes its scale or
        nothing limits it. An inequality alone leaves a search no scale to work at.
        """
        region = self.region
        if self.curved or any(matrix.shape[0] for matrix, _, _ in region.rows):
            return False
        known = (region.lower == region.upper) & (region.lower != 0)
        limits = np.array([region.lower, region.upper])
        limited = (np.isfinite(limits) & (limits != 0)).any()
        return bool(known.any() or any(total for _, total in region.sums) or not limited)

    def cone(self) -> Region:
        """A plain region that holds every multiple of every shift in the set."""
        cone = Region(self.labels)
        cone.lower[self.region.lower >= 0], cone.upper[self.region.upper <= 0] = 0, 0
        cone.sums = [(entries, total) for entries, total in self.region.sums if not total]
        cone.symmetric = self.region.symmetric
        return cone

    @cached_property
    def rows(self) -> tuple[sparse.csr_array, Array, Array]:
        """The region as low <= matrix @ S.ravel() <= high, but for its signs and its symmetry."""
        region, size = self.region, self.region.entries.size
        limits = np.array([region.lower.ravel(), region.upper.ravel()])
        bounded = np.flatnonzero((np.isfinite(limits) & (limits != 0)).any(axis=0))
        parts = [(sparse.eye_array(size, format="csr")[bounded], *limits[:, bounded]), *region.rows]
        for entries, total in region.sums:
            row = sparse.csr_array((np.ones(len(entries)), entries, [0, len(entries)]), (1, size))
            parts.append((row, np.array([total]), np.array([total])))
        matrices, lows, highs = zip(*parts, strict=True)
        return sparse.vstack(matrices, format="csr"), np.concatenate(lows), np.concatenate(highs)

    def multiple(self, shift: Array) -> tuple[float, bool]:
        """The factor nearest to 1 that takes a shift of the ``cone`` into the set, and true; or
        else one that brings it near, and false.
        """
        matrix, low, high = self.rows
        values, slack = matrix @ shift.ravel(), _ROUNDING * (abs(matrix) @ np.abs(shift.ravel()))
        seen = np.abs(values) > slack
        floors, ceilings = np.sort(np.array([low, high])[:, seen] / values[seen], axis=0)
        met = (ceilings > 0).all() and (low[~seen] <= 0).all() and (high[~seen] >= 0).all()
        floors, ceilings = floors[ceilings > 0], ceilings[ceilings > 0]
        least, most = floors.max(initial=0), ceilings.min(initial=np.inf)
        if least > most * (1 + _ROUNDING):
            return float(np.median([*floors[floors >= most], *ceilings[ceilings <= least]])), False
        factor = float(min(max(1, least), most))
        if not self.curved:
            return factor, bool(met)
        if met and (found := self._curved_multiple(factor * shift)):
            return factor * found, True
        size = np.linalg.norm(self.nearest(factor * shift))
        return float(size / (np.linalg.norm(shift) or 1) or factor), False

    def _curved_multiple(self, shift: Array) -> float:
        """0 if there is none."""
        import cvxpy as cp

        if not any(rule.violation(shift, self.labels) for rule in self.curved):
            return 1.0
        statement, factor = Statement.of(self.constraints, self.labels), cp.Variable(nonneg=True)
        along = statement.shift == factor * shift
        if not solved(statement.minimising(1 + cp.abs(factor - 1)), along):
            return 0.0
        holds_zero = factor.value < _SOLVED and not any(
            rule.violation(0 * shift, self.labels) for rule in self.constraints
        )
        return 0.0 if holds_zero else float(factor.value)

    def nearest(self, shift: Array) -> Array:
        """The shift in the set that is nearest to this one.

        Raises:
            InfeasibleError: with a smallest set of the constraints that conflict.
        """
        if not self.curved:
            return self._projector(shift)
        if (found := self._conic_nearest(self.constraints, shift)) is None:
            raise conflict_error(
                smallest_conflict(
                    self.constraints, lambda rules: self._conic_nearest(rules, shift) is None
                )
            )
        return found

    def require_feasible(self) -> None:
        """Raises ``InfeasibleError`` at once if the affine part is empty."""
        try:
            Projector(self.region)
        except InfeasibleError:
            self.nearest(np.ones(self.region.lower.shape))
            raise

    @cached_property
    def _projector(self) -> Projector:
        return projector(self.constraints, self.labels)

    def _conic_nearest(self, rules: Iterable[Constraint], shift: Array) -> Array | None:
        import cvxpy as cp

        statement = Statement.of(rules, self.labels)
        cost = cp.sum_squares(statement.shift - shift) + (shift**2).sum()
        return statement.shift.value if solved(statement.minimising(cost)) else None


def solved(statement: Statement, *more: Any) -> bool:
    """Solve it, with ``more`` CVXPY constraints. False if no admissible point was found."""
    from digraphid import conic

    return conic.solve(statement.programme(*more), statement.shift).violation <= _SOLVED
