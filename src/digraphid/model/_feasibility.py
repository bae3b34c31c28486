"""Whether any shift satisfies the constraints and, if none does, which of them are to blame."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.geometry import conflict_error, smallest_conflict
from digraphid.model._contract import Constraint
from digraphid.model._statement import Statement

FEASIBLE = 1e-8  # the relative violation at which a shift counts as admissible
OVERSHOOT = 1e-6  # the same for a curved function against its own bound, however small that is

Keys = tuple[int, ...]


def require_feasible(statement: Statement) -> bool:
    """True if an admissible shift was found, and false if that could not be settled.

    Raises:
        InfeasibleError: with a proof that there is none. It names a smallest conflicting set.
    """
    from digraphid import conic

    parts_by_key = {id(part[0]): part for part in statement.parts}

    @functools.cache
    def verdict(keys: Keys) -> bool | None:
        """Whether these constraints can be met together; ``None`` if that is not known."""
        parts = tuple(parts_by_key[key] for key in keys)
        # S is named in the cost so that it is there even if no rule mentions it.
        alone = replace(statement, cost=0 * statement.shift[0, 0], parts=parts)
        budget = conic.Budget.aside()
        found = conic.solve(alone.programme(), statement.shift, budget, size=0.0)
        if found.error <= budget.tolerance and alone.overshoot() <= OVERSHOOT:
            return True
        return False if found.infeasible else None

    def is_infeasible(constraints: tuple[Constraint, ...]) -> bool:
        keys = tuple(map(id, constraints))
        if verdict(keys) is not None:
            return not verdict(keys)
        # A constraint on quite another scale can hide a conflict among the rest.
        return any(verdict(keys[:k] + keys[k + 1 :]) is False for k in range(len(keys)))

    everything = tuple(constraint for constraint, _ in statement.parts)
    if is_infeasible(everything):
        raise conflict_error(smallest_conflict(everything, is_infeasible))
    return bool(verdict(tuple(map(id, everything))))


def at_zero(statement: Statement) -> Any:
    """The outcome with S held at 0, which is published; ``None`` unless S = 0 is admissible."""
    from digraphid import conic

    zero, labels = np.zeros(statement.shift.shape), statement.labels
    if any(part._excludes(zero, labels) for part, _ in statement.parts):
        return None
    budget, S = conic.Budget.aside(tolerance=100 * FEASIBLE), statement.shift
    found = conic.solve(statement.programme(S == 0), S, budget, size=0.0)
    return found if found.error <= budget.tolerance and found.violation <= FEASIBLE else None
