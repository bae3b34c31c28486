"""What every constraint offers, and what it gets for free from its CVXPY form."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from digraphid.core import (
    Array,
    InputError,
    Labels,
    aligned_matrix,
    as_labels,
    column_labels,
    square_matrix,
)
from digraphid.model._polyhedron import Polyhedron


class Constraint(ABC):
    """A convex set of shifts. A subclass needs only ``to_cvxpy``.

    In every method, ``labels`` are the problem's node labels, in the order of the rows.
    """

    @abstractmethod
    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        """The CVXPY constraints that put the N x N variable ``shift`` in the set."""

    def violation(self, shift: Any, labels: Iterable[Any] | None = None) -> float:
        """The largest amount by which the N x N array ``shift`` breaks a condition; 0 inside."""
        amount = float(self._violation(*labelled(shift, labels)))
        return np.inf if np.isnan(amount) else max(0.0, amount)  # NaN: outside a function's domain

    def project(self, shift: Any, labels: Iterable[Any] | None = None) -> Array:
        """The matrix in the set that is nearest to ``shift``, for any affine constraint.

        Raises:
            InputError: if the constraint is not affine, or has variables of its own.
        """
        from digraphid.model._projection import projector

        matrix, nodes = labelled(shift, labels)
        return projector([self], nodes)(matrix)

    def _violation(self, shift: Array, labels: Labels) -> float:
        import cvxpy as cp

        variable = cp.Variable(shift.shape)
        rules = checked_rules(self.to_cvxpy(variable, labels), type(self).__name__)
        if all(other is variable for rule in rules for other in rule.variables()):
            variable.value = shift
            with np.errstate(all="ignore"):
                return float(np.max([0, *(np.max(rule.violation()) for rule in rules)]))
        # With variables of its own, a set can only be measured by the distance to it.
        nearest = cp.Problem(cp.Minimize(cp.max(cp.abs(variable - shift))), rules)
        return float(nearest.solve(solver="CLARABEL"))

    def _narrow(self, region: Polyhedron) -> None:
        raise InputError(
            f"The constraint {type(self).__name__} has only a CVXPY form and no projection. Use "
            'dg.reference.solve, or infer(method="reference"), which honour any constraint.'
        )


def labelled(shift: Any, labels: Iterable[Any] | None) -> tuple[Array, Labels]:
    """A checked shift and its labels, which a DataFrame brings with it."""
    n = len(square_matrix(shift, "The shift"))
    nodes = as_labels(column_labels(shift) if labels is None else labels, n)
    return square_matrix(aligned_matrix(shift, nodes, "the shift"), "The shift"), nodes


def checked_rules(made: Any, who: str) -> list[Any]:
    """What a user's function returned, as a list of convex CVXPY constraints."""
    import cvxpy as cp

    rules = list(made) if isinstance(made, list | tuple) else [made]
    for rule in rules:
        if not isinstance(rule, cp.Constraint):
            raise InputError(f"{who} must return CVXPY constraints, not {type(rule).__name__}.")
        whole = any(x.attributes["boolean"] or x.attributes["integer"] for x in rule.variables())
        if whole or not rule.is_dcp():
            raise InputError(f"{who} returned {rule}, which is not convex by CVXPY's rules.")
    return rules
