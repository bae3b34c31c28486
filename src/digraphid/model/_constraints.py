"""The sets that a shift may be asked to lie in.

Each class states its set up to three times, independently: for CVXPY, as a violation in NumPy,
and as part of a ``Region``, from which its projection follows.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import Array, InputError, Labels, finite_number, node_index, positive_number
from digraphid.geometry import Region
from digraphid.model._contract import Constraint
from digraphid.model._cvxpy import checked_rules
from digraphid.model._places import Edge, EdgeValues, as_edges, cells, entries, unlagged
from digraphid.model._statement import Statement


@dataclass(frozen=True)
class Nonnegative(Constraint):
    """S >= 0."""

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return [shift >= 0]

    def _violation(self, shift: Array, labels: Labels) -> float:
        return -shift.min()

    def _narrow(self, region: Region) -> None:
        region.bound(..., low=0)


@dataclass(frozen=True)
class NoSelfLoops(Constraint):
    """The diagonal of S is zero."""

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return [shift[np.diag_indices(len(labels))] == 0]

    def _violation(self, shift: Array, labels: Labels) -> float:
        return np.abs(np.diag(shift)).max()

    def _narrow(self, region: Region) -> None:
        region.bound(region.diagonal, 0, 0)


@dataclass(frozen=True)
class ColumnSum(Constraint):
    """The weights of the edges that leave ``node`` sum to ``total``. This fixes the scale.

    ``node`` is a label or a position. 0 is the first node unless some node has that label.
    """

    node: Hashable
    total: float = 1

    def __post_init__(self) -> None:
        finite_number(self.total, "The total of ColumnSum")

    def _column(self, labels: Labels) -> int:
        return 0 if self.node == 0 and 0 not in labels else node_index(self.node, labels)

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return [shift[:, self._column(labels)].sum() == self.total]

    def _violation(self, shift: Array, labels: Labels) -> float:
        return abs(shift[:, self._column(labels)].sum() - self.total)

    def _narrow(self, region: Region) -> None:
        region.fix_sum(region.entries[:, self._column(region.labels)], self.total)


@dataclass(frozen=True)
class TotalWeight(Constraint):
    """All entries sum to ``total``. Over nonnegative shifts this makes the l1 norm constant."""

    total: float

    def __post_init__(self) -> None:
        finite_number(self.total, "The total of TotalWeight")

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return [shift.sum() == self.total]

    def _violation(self, shift: Array, labels: Labels) -> float:
        return abs(shift.sum() - self.total)

    def _narrow(self, region: Region) -> None:
        region.fix_sum(region.entries, self.total)


class _Stochastic(Constraint):
    _axis: int

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return [shift >= 0, shift.sum(axis=self._axis) == 1]

    def _violation(self, shift: Array, labels: Labels) -> float:
        return max(-shift.min(), np.abs(shift.sum(axis=self._axis) - 1).max())

    def _narrow(self, region: Region) -> None:
        region.bound(..., low=0)
        for line in region.entries if self._axis == 1 else region.entries.T:
            region.fix_sum(line, 1)


@dataclass(frozen=True)
class RowStochastic(_Stochastic):
    """S >= 0 and each row sums to 1: the weights that enter each node."""

    _axis = 1


@dataclass(frozen=True)
class ColumnStochastic(_Stochastic):
    """S >= 0 and each column sums to 1: the weights that leave each node."""

    _axis = 0


@dataclass(frozen=True)
class Symmetric(Constraint):
    """S equals its transpose: the graph is undirected."""

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        upper = np.triu_indices(len(labels), 1)
        return [shift[upper] == shift.T[upper]]

    def _violation(self, shift: Array, labels: Labels) -> float:
        return np.abs(shift - shift.T).max()

    def _narrow(self, region: Region) -> None:
        region.symmetric = True


@dataclass(frozen=True)
class Laplacian(Constraint):
    """S = D - A, with A >= 0 and D its in-degrees: rows sum to 0, off-diagonal entries are <= 0.

    ``trace`` fixes the scale. Without it, or another constraint that does, S = 0 is admissible.
    """

    trace: float | None = None

    def __post_init__(self) -> None:
        if self.trace is not None:
            positive_number(self.trace, "The trace of Laplacian")

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        n = len(labels)
        rules = [shift[np.nonzero(1 - np.eye(n))] <= 0, shift.sum(axis=1) == 0]
        if self.trace is not None:
            rules.append(shift[np.diag_indices(n)].sum() == self.trace)
        return rules

    def _violation(self, shift: Array, labels: Labels) -> float:
        scale = 0 if self.trace is None else abs(np.trace(shift) - self.trace)
        return max((shift - np.diag(np.diag(shift))).max(), np.abs(shift.sum(1)).max(), scale)

    def _narrow(self, region: Region) -> None:
        region.bound(~region.diagonal, high=0)
        region.bound(region.diagonal, low=0)
        for row in region.entries:
            region.fix_sum(row, 0)
        if self.trace is not None:
            region.fix_sum(np.diag(region.entries), self.trace)


@dataclass(frozen=True)
class WeightBounds(Constraint):
    """Every entry lies between ``low`` and ``high``, which may be infinite.

    Each is a number, a matrix laid out as the shift is, or a dict from some (source, target). The
    diagonal's range is widened to take in 0, so that the set goes with ``NoSelfLoops``.
    """

    low: Any = -np.inf
    high: Any = np.inf

    def __post_init__(self) -> None:
        for side, values in zip(("low", "high"), self._sides(), strict=True):
            if not np.isscalar(getattr(self, side)):  # keep a copy that cannot change
                object.__setattr__(self, side, values)
        if np.isscalar(self.low) and np.isscalar(self.high):
            self._limits((0,))

    def _sides(self) -> tuple[EdgeValues, EdgeValues]:
        low = EdgeValues.of(self.low, "The low bound of WeightBounds", -np.inf)
        return low, EdgeValues.of(self.high, "The high bound of WeightBounds", np.inf)

    def _limits(self, labels: Labels) -> tuple[Array, Array]:
        low, high = (side.matrix(labels) for side in self._sides())
        for i, j in np.argwhere((low > high) | (low == np.inf) | (high == -np.inf)):
            edge = f" for the edge {labels[j]!r} -> {labels[i]!r}" * (len(labels) > 1)
            raise InputError(
                f"WeightBounds needs low <= high, with a finite weight between them, not "
                f"{low[i, j]:g} and {high[i, j]:g}{edge}."
            )
        loop = np.eye(len(labels), dtype=bool)
        return np.where(loop, np.minimum(low, 0), low), np.where(loop, np.maximum(high, 0), high)

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        rules = []
        for sign, limit in zip((-1, 1), self._limits(labels), strict=True):
            finite = np.isfinite(limit)
            if finite.all():
                rules.append(sign * shift <= sign * limit)
            elif finite.any():
                rules.append(sign * shift[np.nonzero(finite)] <= sign * limit[finite])
        return rules

    def _violation(self, shift: Array, labels: Labels) -> float:
        low, high = self._limits(labels)
        return max((low - shift).max(), (shift - high).max())

    def _narrow(self, region: Region) -> None:
        region.bound(..., *self._limits(region.labels))


@dataclass(frozen=True, init=False)
class KnownEdges(Constraint):
    """Each ``(source, target)`` in the mapping has the weight that it maps to.

    A matrix laid out as the shift is will also do, with NaN where the weight is not known.
    """

    edges: tuple[Edge, ...]
    weights: tuple[float, ...]

    def __init__(self, edges: Mapping[Edge, float] | Any) -> None:
        if hasattr(edges, "shape") and len(edges.shape) == 2 and len(set(edges.shape)) == 1:
            matrix = entries(edges, "The matrix of KnownEdges")
            edges = {edge: weight for edge, weight in matrix.items() if not np.isnan(weight)}
        if not isinstance(edges, Mapping):
            raise InputError(
                "KnownEdges takes a dict, such as {('a', 'b'): 0.5}, or a square array with NaN "
                "where the weight is not known. For unknown weights, use RequiredEdges."
            )
        weights = tuple(finite_number(w, f"The weight of edge {e!r}") for e, w in edges.items())
        object.__setattr__(self, "edges", as_edges(list(edges)))
        object.__setattr__(self, "weights", weights)

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return [shift[cells(self.edges, labels)] == np.array(self.weights)] if self.edges else []

    def _violation(self, shift: Array, labels: Labels) -> float:
        return np.abs(shift[cells(self.edges, labels)] - self.weights).max(initial=0)

    def _narrow(self, region: Region) -> None:
        for edge, weight in zip(self.edges, self.weights, strict=True):
            region.bound(cells([edge], region.labels), weight, weight)


@dataclass(frozen=True, init=False)
class ForbiddenEdges(Constraint):
    """Each ``(source, target)`` in a list has weight zero; or each edge that a Boolean matrix,
    laid out as the shift is, marks. In a series, ``(source, target, lag)`` forbids that lag alone.
    """

    edges: tuple[Edge, ...]

    def __init__(self, edges: Iterable[Edge] | Any) -> None:
        object.__setattr__(self, "edges", as_edges(edges, lagged=True))

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return [shift[cells(unlagged(self.edges), labels)] == 0] if self.edges else []

    def _violation(self, shift: Array, labels: Labels) -> float:
        whole = [edge for edge in self.edges if len(edge) == 2]
        return np.abs(shift[cells(whole, labels)]).max(initial=0)

    def _narrow(self, region: Region) -> None:
        region.bound(cells(unlagged(self.edges), region.labels), 0, 0)


@dataclass(frozen=True, repr=False)
class Custom(Constraint):
    """Any convex CVXPY constraints: ``Custom(lambda S: [cp.sum(S, axis=1) <= 3])``.

    ``function`` takes the N x N variable, whose entry [i, j] is the edge j -> i. The reference
    solvers honour any, and the fast ones those that are affine in S.
    """

    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError("Custom takes a function, such as lambda S: [S <= 1].")

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        try:
            made = self.function(shift)
        except Exception as error:
            raise InputError(
                f"The Custom function failed on a {len(labels)} x {len(labels)} CVXPY variable "
                f"({type(error).__name__}: {error})."
            ) from error
        return checked_rules(made, "The Custom function")

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        if name == "<lambda>":
            name = f"the lambda on line {self.function.__code__.co_firstlineno}"
        return f"Custom({name})"


def adjacency() -> list[Constraint]:
    """The paper's set: nonnegative weights, no self-loops, and a first column that sums to 1."""
    return [Nonnegative(), NoSelfLoops(), ColumnSum(0)]


def as_constraints(constraints: Any, labels: Labels) -> tuple[Constraint, ...]:
    """A checked constraint set, which must make symmetric whatever its atoms take to be so."""
    if constraints is None:
        return tuple(adjacency())
    rules = listed_constraints(constraints, labels)
    if any(rule._is_users for rule in rules):
        Statement.of(rules, labels).require_symmetric()
    return rules


def listed_constraints(constraints: Any, labels: Labels) -> tuple[Constraint, ...]:
    """Constraints checked one by one. Unknown nodes and broken functions are reported here."""
    if constraints is None:
        constraints = adjacency()
    rules = tuple(constraints) if isinstance(constraints, Iterable) else (constraints,)
    for rule in rules:
        if not isinstance(rule, Constraint):
            raise InputError(
                f"{rule!r} is not a constraint. Give a flat list of them, such as "
                "[*dg.adjacency(), dg.Symmetric()], and wrap CVXPY ones in dg.Custom."
            )
        rule._check(labels)
    return rules


def built_in_region(constraints: Iterable[Constraint], labels: Labels) -> Region:
    """The intersection of built-in constraints; an ``InputError`` if there is any other."""
    region = Region(labels)
    for rule in constraints:
        rule._narrow(region)
    return region


def is_polyhedral(constraint: Constraint) -> bool:
    return type(constraint)._narrow is not Constraint._narrow
