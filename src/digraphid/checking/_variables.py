"""A model's own variables, judged at the values that a solver returned for them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from digraphid import conic
from digraphid.checking._report import Outcome, Row
from digraphid.core import Array, InputError, real_array
from digraphid.model import ConvexProblem, Solution, Statement

# In tolerances: how far the variables may move, so that the solve that scores them has an
# interior. The next is tried if that solve fails.
_LEEWAYS = (1e-3, 1e-1, 1)


def with_variables(
    row: Row, problem: ConvexProblem, answer: Solution, exact: Any, unit: float, tolerance: float
) -> Row:
    """The row of an answer whose shift has passed. Variables left out take their best values."""
    statement = problem._statement()
    own = _by_name(statement)
    try:
        values = _checked(answer.variables, own)
    except InputError as error:
        return Row(row.case, Outcome.INVALID, detail=str(error))
    if strangers := [name for name in answer.variables if name not in own]:
        note = f"Not judged, as the model has no variable so named: {_listed(strangers)}."
        row = replace(row, detail=f"{row.detail} {note}".strip())
    if not values:
        return row
    S, shift = statement.shift, np.asarray(answer.shift)
    size = float(np.abs(exact.shift).max()) or 1.0
    rules = [
        rule
        for rule in (*statement.programme().constraints, *statement.cost.domain)
        if rule.is_dcp() and any(variable is not S for variable in rule.variables())
    ]

    def within(radius: Any) -> list[Any]:
        """Each variable's radius is relative to its own size, or to the shift's if that is more."""
        moves = [(S - shift) / size] + [
            (own[name] - value) / max(size, np.abs(value).max()) for name, value in values.items()
        ]
        return [*rules, *(side <= radius for move in moves for side in (move, -move))]

    # With 1 added, the solve is accurate relative to the variables and not to a distance of 0.
    radius = cp.Variable()
    found = conic.solve(cp.Problem(cp.Minimize(1 + radius), within(radius)), S, size=size)
    violation = max(found.bound - 1, 0.0)
    row = replace(row, violation=max(row.violation, violation))
    subject = f"Its shift is right, but with its {_listed(list(values))}"
    if violation > tolerance:
        detail = f"{subject} it breaks the model's constraints by {violation:.1e}."
        return replace(row, outcome=Outcome.INFEASIBLE, passed=False, detail=detail, explained=True)
    for leeway in _LEEWAYS:
        near = within(2 * violation + leeway * tolerance)
        found = conic.solve(cp.Problem(cp.Minimize(statement.cost), near), S, size=size)
        if (gap := (found.bound - exact.objective) / unit) > tolerance:
            detail = f"{subject} the objective is {gap:.1e} above the optimum, relatively."
            row = replace(row, gap=gap, passed=False, detail=detail, explained=True)
            return replace(row, outcome=Outcome.SUBOPTIMAL)
        if found.error <= tolerance:
            break
    return row


def _by_name(statement: Statement) -> dict[str, Any]:
    """The variables other than the shift, under the names that ``Solution.variables`` has."""
    own = [v for v in statement.programme().variables() if v is not statement.shift]
    for variable in own:
        variable.save_value(np.zeros(variable.shape))  # only those with values are named
    return dict(zip(statement.own_values(), own, strict=True))


def _checked(given: Any, own: dict[str, Any]) -> dict[str, Array]:
    if not isinstance(given, Mapping):
        raise InputError(f"variables must be a dict by name, not {type(given).__name__}.")
    values = {}
    for name in (name for name in own if name in given):
        value, shape = real_array(given[name], f"The variable {name}"), own[name].shape
        if value.squeeze().shape != np.empty(shape).squeeze().shape:
            raise InputError(f"The variable {name} has shape {value.shape}, and must have {shape}.")
        if not np.isfinite(value).all():
            raise InputError(f"The variable {name} holds NaN or infinity.")
        values[name] = value.reshape(shape)
    return values


def _listed(names: list[Any]) -> str:
    return ", ".join(map(str, names))
