"""A model's own variables, judged at the values that a solver returned for them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from digraphid import conic
from digraphid.checking._report import Outcome, Row
from digraphid.core import Array, InputError, real_array
from digraphid.model import ConvexProblem, Solution, Statement, own_variables

# In tolerances: how far the variables may move, so that the solve that scores them has an
# interior. The next is tried if that solve fails.
_LEEWAYS = (1e-3, 1e-1, 1)


def with_variables(
    row: Row, problem: Any, answer: Solution, candidate: Any, unit: float, tolerance: float
) -> Row:
    """The row of an answer whose matrices have passed. Variables left out take their best values.

    ``candidate`` holds those matrices, checked.
    """
    blocks = _blocks(problem, candidate)
    if not blocks or answer.variables is None:
        return row
    if not isinstance(answer.variables, Mapping):
        detail = f"variables must be a dict by name, not {type(answer.variables).__name__}."
        return Row(row.case, Outcome.INVALID, detail=detail)
    strangers = list(answer.variables)
    for block, matrix in blocks:
        statement = block._statement()
        own = own_variables(statement.programme(), statement.shift)
        strangers = [name for name in strangers if name not in own]
        try:
            values = _checked(answer.variables, own)
        except InputError as error:
            return Row(row.case, Outcome.INVALID, detail=str(error))
        if values and row.passed:
            held = _Held(statement, block._stacked(matrix), own, values)
            row = _judged(row, held, block.objective(matrix), unit, tolerance)
    note = f"Not judged, as the model has no variable so named: {_listed(strangers)}."
    return replace(row, detail=f"{row.detail} {note}".strip()) if strangers else row


def _blocks(problem: Any, candidate: Any) -> list[tuple[ConvexProblem, Array]]:
    """The convex problems that may have variables of their own, each with its matrix."""
    if isinstance(problem, ConvexProblem):
        return [(problem, candidate.shift)]
    blocks = []
    if getattr(problem, "model", None) is not None:
        blocks.append((problem._shift_block(candidate.filter), candidate.shift))
    if getattr(problem, "filter_model", None) is not None:
        blocks.append((getattr(problem, "filter_problem", problem)._own_term, candidate.filter))
    return blocks


class _Held(NamedTuple):
    """A block, its matrix, its own variables, and the values that were returned for some."""

    statement: Statement
    matrix: Array
    own: dict[str, Any]
    values: dict[str, Array]


def _judged(row: Row, held: _Held, least: float, unit: float, tolerance: float) -> Row:
    """``least`` is the block's cost at the best values of the variables."""
    statement, shift, own, values = held
    S, size = statement.shift, float(np.abs(shift).max()) or 1.0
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
    block = "filter" if S.name() == "H" else "shift"
    subject = f"Its {block} is right, but with its {_listed(list(values))}"
    if violation > tolerance:
        detail = f"{subject} it breaks the model's constraints by {violation:.1e}."
        return replace(row, outcome=Outcome.INFEASIBLE, passed=False, detail=detail, explained=True)
    for leeway in _LEEWAYS:
        near = within(2 * violation + leeway * tolerance)
        found = conic.solve(cp.Problem(cp.Minimize(statement.cost), near), S, size=size)
        if (gap := (found.bound - least) / unit) > tolerance:
            detail = f"{subject} the objective is {gap:.1e} above the optimum, relatively."
            row = replace(row, gap=gap, passed=False, detail=detail, explained=True)
            return replace(row, outcome=Outcome.SUBOPTIMAL)
        if found.error <= tolerance:
            break
    return row


def _checked(given: Any, own: dict[str, Any]) -> dict[str, Array]:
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
