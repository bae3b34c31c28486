"""The anchor: the node whose outgoing weights sum to 1, where the constraints fix no scale.

The answer is the lightest shift that commutes with the filter and has such a column. At a source,
that may be one edge to a sink; elsewhere, a power of the graph. So where an answer does not explain
the filter, other anchors are tried, and the answer that explains most is kept.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from digraphid.core import Array, InfeasibleError, InputError, node_index
from digraphid.methods._scale import Rules, is_laplacian, with_total
from digraphid.methods._task import Fit, Task
from digraphid.model import ColumnSum, Status
from digraphid.spectral import unexplained

_EXPLAINED = 0.02  # of the filter: a shift that lacks a part of the graph leaves more
_ALIKE = 0.95  # a cosine: answers that are this alike share nine tenths of their squared weights
_MOST_ANCHORS = 8  # each costs a solve, and the likeliest come first


def anchored(
    task: Task,
    filter: Array,
    anchor: Hashable | None,
    rough: Callable[[Rules], Array],
    solve: Callable[[Rules], Fit],
) -> Fit:
    """The fit under the task's constraints and the paper's scale, at the given anchor or the best.

    There is none where the constraints fix the scale, or for a Laplacian, whose trace serves.
    ``rough`` gives a shift that commutes well, and its heaviest column is tried first.
    """
    labels = task.observations.labels

    def at(column: int | None) -> Fit:
        node = None if column is None else labels[column]
        fit = solve(with_total(task) if column is None else (*task.constraints, ColumnSum(node)))
        return replace(fit, parameters=fit.parameters | {"anchor": node})

    if not task.free_scale or is_laplacian(task.constraints):
        if anchor is not None:
            raise InputError("These constraints fix the scale, so no anchor can be given.")
        return at(None)
    if anchor is not None:
        return at(node_index(anchor, labels))
    task.clock.report("choosing the anchor")
    first = rough(with_total(task))
    heaviest = int((first * np.sign(first.sum())).sum(axis=0).argmax())
    best = at(heaviest)
    left = unexplained(filter, best.shift)
    for column in [k for k in _relays(filter) if k != heaviest][: _MOST_ANCHORS - 1]:
        if left <= _EXPLAINED or task.clock.expired:
            break
        try:
            other = at(column)
        except InfeasibleError:  # this node may send nothing
            continue
        alike, its_left = (
            _cosine(other.shift, best.shift) >= _ALIKE,
            unexplained(filter, other.shift),
        )
        if its_left < left and other.status is not Status.TIME_LIMIT:
            best, left = other, its_left
        if alike:  # so it is noise that is left, and the anchor hardly matters
            break
    return best


def _cosine(a: Array, b: Array) -> float:
    return float(abs(np.vdot(a, b)) / (np.linalg.norm(a) * np.linalg.norm(b) or 1))


def _relays(filter: Array) -> list[int]:
    """The nodes, from those that both send and receive most, and so are neither source nor sink."""
    squares = filter**2 * (1 - np.eye(len(filter)))
    return np.argsort(-squares.sum(axis=0) * squares.sum(axis=1), kind="stable").tolist()
