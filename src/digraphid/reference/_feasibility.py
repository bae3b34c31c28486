"""Whether any shift satisfies the constraints and, if none does, which of them are to blame."""

from dataclasses import replace

import numpy as np

from digraphid import conic
from digraphid.model import Constraint, Statement, conflict_error, smallest_conflict

FEASIBLE = 1e-8  # the relative violation at which a shift counts as admissible


def require_feasible(statement: Statement) -> bool:
    """True if an admissible shift was found, and false if that could not be settled.

    Raises:
        InfeasibleError: with a proof that there is none. It names a smallest conflicting set.
    """
    rules = {id(constraint): made for constraint, made in statement.parts}

    def examined(constraints: tuple[Constraint, ...]) -> conic.Outcome:
        parts = tuple((constraint, rules[id(constraint)]) for constraint in constraints)
        # S is named in the cost so that it is there even if no rule mentions it.
        alone = replace(statement, cost=0 * statement.shift[0, 0], parts=parts)
        return conic.solve(alone.programme(), statement.shift, budget(), size=0.0)

    def budget() -> conic.Budget:
        return conic.Budget.aside(tolerance=100 * FEASIBLE)

    def is_infeasible(constraints: tuple[Constraint, ...]) -> bool:
        return examined(constraints).infeasible

    everything = tuple(constraint for constraint, _ in statement.parts)
    whole = examined(everything)
    if whole.error <= budget().tolerance:
        return True
    # A constraint on quite another scale can hide a conflict among the rest.
    subsets = (everything[:k] + everything[k + 1 :] for k in range(len(everything)))
    proved = everything if whole.infeasible else next(filter(is_infeasible, subsets), None)
    if proved is None:
        return False
    raise conflict_error(smallest_conflict(proved, is_infeasible))


def at_zero(statement: Statement) -> conic.Outcome | None:
    """The solve with S held at 0, which is published; ``None`` unless S = 0 is admissible."""
    zero, labels = np.zeros(statement.shift.shape), statement.labels
    if any(part._excludes(zero, labels) for part, _ in statement.parts):
        return None
    budget, S = conic.Budget.aside(tolerance=100 * FEASIBLE), statement.shift
    found = conic.solve(statement.programme(S == 0), S, budget, size=0.0)
    return found if found.error <= budget.tolerance else None
