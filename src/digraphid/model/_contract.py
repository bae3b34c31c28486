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
from digraphid.geometry import Region
from digraphid.model import _cvxpy
from digraphid.model._affine import projector


class Constraint(ABC):
    """A convex set of shifts. A subclass needs only ``to_cvxpy``.

    In every method, ``labels`` are the problem's node labels, in the order of the rows.

    Naming nodes and edges:
        - A node is its label, or its position if no label is an integer. Several are a list, or a
          Boolean vector or Series.
        - Edges are a list of (source, target), a table with those columns, or a Boolean matrix laid
          out as the shift is.
        - Values are one number, an array, or a dict by node or by (source, target).
        - A DataFrame or Series is aligned by label. An array is read by position, and so is
          anything that meets the variable inside a ``Custom`` function.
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
        matrix, nodes = labelled(shift, labels)
        return projector([self], nodes)(matrix)

    def __repr__(self) -> str:
        return type(self).__name__

    def _rules(self, shift: Any, labels: Labels) -> list[Any]:
        """``to_cvxpy``, checked."""
        return _cvxpy.checked_rules(self.to_cvxpy(shift, labels), f"The constraint {self!r}")

    @property
    def _in_numpy(self) -> bool:
        """Whether it has a violation of its own, in the units of the shift."""
        return type(self)._violation is not Constraint._violation

    @property
    def _measured_by_cvxpy(self) -> bool:
        return not self._in_numpy and type(self).violation is Constraint.violation

    @property
    def _is_users(self) -> bool:
        """Whether its CVXPY form may come from outside, as when a user extends a built-in one."""
        return not self._in_numpy or not self.to_cvxpy.__module__.startswith(f"{__package__}.")

    def _check(self, labels: Labels) -> None:
        """Raise ``InputError`` for an unknown node or a broken function."""
        if self._in_numpy:
            self._violation(np.zeros((len(labels), len(labels))), labels)
        else:
            self._stated(labels)

    def _excludes(self, shift: Array, labels: Labels) -> bool:
        """Whether it is plain, without a solve, that ``shift`` is outside the set."""
        return self._in_numpy and self._violation(shift, labels) > 0

    def _violation(self, shift: Array, labels: Labels) -> float:
        return _cvxpy.violation(*self._stated(labels), shift)

    def _distance(self, shift: Array, labels: Labels) -> float:
        """A violation in the units of the shift, whatever the constraint was multiplied by."""
        amount = self.violation(shift, labels)
        if self._in_numpy or not amount:
            return amount
        return _cvxpy.distance(*self._stated(labels), shift)

    def _stated(self, labels: Labels) -> tuple[list[Any], Any]:
        import cvxpy as cp

        variable = cp.Variable((len(labels), len(labels)), name="S")
        return self._rules(variable, labels), variable

    def _narrow(self, region: Region) -> None:
        raise InputError(
            f"The constraint {type(self).__name__} has only a CVXPY form and no projection. Use "
            'dg.reference.solve, or infer(method="reference"), which honour any constraint.'
        )


def labelled(shift: Any, labels: Iterable[Any] | None) -> tuple[Array, Labels]:
    """A checked shift and its labels, which a DataFrame brings with it."""
    n = len(square_matrix(shift, "The shift"))
    nodes = as_labels(column_labels(shift) if labels is None else labels, n)
    return square_matrix(aligned_matrix(shift, nodes, "the shift"), "The shift"), nodes
