"""Any affine constraint as plain arrays, read once from its CVXPY form."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from digraphid.core import Array, InfeasibleError, InputError, Labels
from digraphid.geometry import (
    CONTRADICTION,
    ROUNDING,
    Projector,
    Region,
    Rule,
    conflict_error,
    smallest_conflict,
)

AGREEMENT = 1e-9  # between the arrays and CVXPY's own values, relative to the terms that are summed
HUGE = 2.0**200  # a weight beside which any constant term rounds away, and which divides exactly


def affine_region(
    constraints: Iterable[Rule], labels: Labels, within: Region | None = None
) -> Region:
    """The intersection of affine constraints.

    It narrows ``within``, if that is given.

    Raises:
        InputError: for a constraint that is not affine in S, or has variables of its own.
    """
    region = within or Region(labels)
    for constraint in constraints:
        # The class that last restated the set decides: a user may extend a built-in one.
        stated = next(
            vars(kind)
            for kind in type(constraint).__mro__
            if {"_narrow", "_add_rows", "to_cvxpy"} & vars(kind).keys()
        )
        stated.get("_add_rows", stated.get("_narrow", _read))(constraint, region)
    return region


def projector(constraints: Iterable[Rule], labels: Labels) -> Projector:
    """The ``Projector`` of any affine constraints.

    Raises:
        InputError: for a constraint that is not affine.
        InfeasibleError: with a smallest set of the constraints that conflict.
    """
    rules = tuple(constraints)

    def why_empty(chosen: Iterable[Rule]) -> str:
        try:
            Projector(affine_region(chosen, labels))
        except InfeasibleError as error:
            return str(error).removeprefix(CONTRADICTION).strip()
        return ""

    try:
        return Projector(affine_region(rules, labels))
    except InfeasibleError:
        conflict = smallest_conflict(rules, lambda chosen: bool(why_empty(chosen)))
        raise conflict_error(conflict, why_empty(conflict)) from None


def _read(constraint: Rule, region: Region) -> None:
    import cvxpy as cp

    shift = cp.Variable(region.lower.shape)
    probe = np.random.default_rng(0).normal(size=shift.shape)
    worst, size = 0.0, 0.0
    for expression, equal in _conditions(constraint, shift, region.labels):
        offset = _value(expression, shift, np.zeros(shift.shape))
        if np.isnan(offset).any():
            raise InputError(f"The constraint {constraint!r} holds a NaN. Give numbers everywhere.")
        rows = _coefficients(expression, shift, offset, probe)
        if rows is None:
            raise _refusal(constraint, "could not be read as a matrix")
        region.limit(rows, -offset if equal else -np.inf, -offset)
        values = rows @ probe.ravel() + offset
        worst = max(worst, (np.abs(values) if equal else values).max(initial=0))
        size = max(size, (abs(rows) @ np.abs(probe.ravel())).max(initial=0))
    # A subclass that measures its own violation may do so in any units.
    if constraint._measured_by_cvxpy:
        measured = constraint.violation(probe, region.labels)
        if not np.isclose(measured, worst, rtol=AGREEMENT, atol=AGREEMENT * size):
            raise _refusal(constraint, "states a different set each time that it is asked")


def _conditions(constraint: Rule, shift: Any, labels: Labels) -> Iterator[tuple[Any, bool]]:
    """Each expression that must be at most zero, and whether it must equal zero."""
    from cvxpy import constraints as kinds

    for rule in constraint._rules(shift, labels):
        equal = isinstance(rule, kinds.Equality | kinds.Zero)
        if any(variable is not shift for variable in rule.variables()):
            raise _refusal(constraint, "has variables of its own")
        linear = equal or isinstance(rule, kinds.Inequality | kinds.NonNeg | kinds.NonPos)
        if not linear or not rule.expr.is_affine() or rule.expr.is_complex():
            raise _refusal(constraint, "is not a set of affine equalities and inequalities in S")
        yield -rule.expr if isinstance(rule, kinds.NonNeg) else rule.expr, equal


def _coefficients(
    expression: Any, shift: Any, offset: Array, probe: Array
) -> sparse.csr_array | None:
    """The matrix of an affine expression, if one reproduces CVXPY's value at a random shift."""
    finite = np.isfinite(offset)
    expected = _value(expression, shift, HUGE * probe)[finite] / HUGE
    for read in _by_gradient, _by_evaluation:
        try:
            rows = read(expression, shift, offset)
            error = np.abs((rows @ probe.ravel())[finite] - expected)
        except Exception:  # CVXPY cannot differentiate every affine atom, and fails in many ways
            continue
        sizes = abs(rows) @ np.abs(probe.ravel())
        allowed = AGREEMENT * sizes + ROUNDING * sizes.max(initial=0) + 2 * np.abs(offset) / HUGE
        if (error <= allowed[finite]).all():
            return rows
    return None


def _by_gradient(expression: Any, shift: Any, offset: Array) -> sparse.csr_array:
    if not expression.variables():
        return sparse.csr_array((len(offset), shift.size))
    by_columns = np.arange(shift.size).reshape(shift.shape).ravel("F")  # CVXPY's order of entries
    return sparse.csr_array(sparse.csr_array(expression.grad[shift])[by_columns].T)


def _by_evaluation(expression: Any, shift: Any, offset: Array) -> sparse.csr_array:
    finite, columns = np.isfinite(offset), []
    for entry in range(shift.size):
        spike = HUGE * (np.arange(shift.size) == entry).reshape(shift.shape)
        change = np.where(finite, _value(expression, shift, spike), 0) - np.where(finite, offset, 0)
        columns.append(sparse.csr_array(change[None] / HUGE))
    return sparse.csr_array(sparse.vstack(columns).T)


def _value(expression: Any, shift: Any, matrix: Array) -> Array:
    shift.value = matrix
    value = expression.value
    return np.asarray(value.toarray() if sparse.issparse(value) else value, float).ravel("F")


def _refusal(constraint: Rule, reason: str) -> InputError:
    return InputError(
        f"The constraint {constraint!r} {reason}, so it has no projection. Use "
        'dg.reference.solve, or infer(method="reference"), which honour any convex constraint.'
    )
