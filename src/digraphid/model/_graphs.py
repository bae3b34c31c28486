"""Several graphs in one problem. Its one variable holds their shifts one over another."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import Array, InputError, Labels, column_labels, frozen
from digraphid.model._candidates import candidate_shift, labelled_filter
from digraphid.model._contract import Constraint
from digraphid.model._solution import Solution


def labelled_filters(filters: Any, labels: Iterable[Any] | None) -> tuple[Array, Labels]:
    """One checked filter, or a (K, N, N) stack of them, and the labels."""
    if not _is_several(filters):
        return labelled_filter(filters, labels)
    if len(sizes := sorted({len(one) for one in filters})) > 1:
        raise InputError(
            f"The filters must be on the same nodes, and these have {sizes[0]} and {sizes[1]}."
        )
    given = next(filter(None, map(column_labels, filters)), None) if labels is None else labels
    nodes = labelled_filter(filters[0], given)[1]
    return frozen(np.array([labelled_filter(one, nodes)[0] for one in filters])), nodes


def candidate_shifts(candidate: Solution | Any, filter: Array, labels: Labels) -> Array:
    """A checked shift for each of the filters, in the same shape."""
    if filter.ndim == 2:
        return candidate_shift(candidate, labels)
    shifts: Any = candidate.shift if isinstance(candidate, Solution) else candidate
    if not _is_several(shifts) or len(shifts) != len(filter):
        raise InputError(
            f"The problem has {len(filter)} graphs, so a shift is of shape {filter.shape}."
        )
    return np.array([candidate_shift(one, labels) for one in shifts])


def split(variable: Any, filter: Array) -> Any:
    """The variable as a model sees it: itself, or a list with a part for each filter."""
    n = filter.shape[-1]
    return variable if filter.ndim == 2 else [_part(variable, k, n) for k in range(len(filter))]


def _part(stacked: Any, k: int, n: int) -> Any:
    return stacked[k * n : (k + 1) * n]


def _is_several(value: Any) -> bool:
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 3)
    return listed and len(value) > 0 and all(map(_is_matrix, value))


def _is_matrix(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 0 and np.ndim(value[0]) == 1
    return np.ndim(value) == 2


class Stacked(Constraint):
    """A condition on the whole variable, which need not be square."""

    def violation(self, shift: Any, labels: Any = None) -> float:
        amount = float(self._violation(shift, labels))
        return np.inf if np.isnan(amount) else max(0.0, amount)


@dataclass(frozen=True, repr=False)
class OnGraph(Stacked):
    """A constraint on the k-th graph."""

    k: int
    rule: Constraint

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return self.rule._rules(_part(shift, self.k, len(labels)), labels)

    def _violation(self, shift: Array, labels: Labels) -> float:
        return self.rule.violation(_part(shift, self.k, len(labels)), labels)

    def _distance(self, shift: Array, labels: Labels) -> float:
        return self.rule._distance(_part(shift, self.k, len(labels)), labels)

    def _excludes(self, shift: Array, labels: Labels) -> bool:
        return self.rule._excludes(_part(shift, self.k, len(labels)), labels)

    def __repr__(self) -> str:
        return f"{self.rule!r} on graph {self.k}"
