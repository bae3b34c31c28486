"""Filters and candidate shifts as checked arrays, and the commutator of the two."""

import copy
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from digraphid.core import (
    Array,
    InputError,
    Labels,
    aligned_matrix,
    as_labels,
    column_labels,
    frozen,
    real_array,
    square_matrix,
)
from digraphid.model._contract import Constraint
from digraphid.model._solution import Solution

AnyProblem = TypeVar("AnyProblem")


def labelled_filter(filter: Any, labels: Iterable[Any] | None) -> tuple[Array, Labels]:
    """A checked, read-only filter and its labels, which a DataFrame brings with it."""
    matrix = square_matrix(filter, "The filter")
    if len(matrix) < 2:
        raise InputError("A graph needs at least two nodes.")
    nodes = as_labels(column_labels(filter) if labels is None else labels, len(matrix))
    aligned = aligned_matrix(filter, nodes, "the filter")
    return frozen(matrix if aligned is filter else real_array(aligned, "The filter")), nodes


def candidate_shift(candidate: Solution | Any, labels: Labels) -> Array:
    shift = candidate.shift if isinstance(candidate, Solution) else candidate
    if shift is None:
        raise InputError("The candidate has no shift.")
    return square(shift, "shift", labels)


def square(matrix: Any, name: str, labels: Labels) -> Array:
    """A DataFrame is aligned by label, unless one side or the other has only positions."""
    found, positions = column_labels(matrix), tuple(range(len(labels)))
    if found is not None and (set(found) == set(labels) or positions not in (found, labels)):
        matrix = aligned_matrix(matrix, labels, f"the {name}")
    return square_matrix(matrix, f"The {name}", len(labels))


def centred_filter(filter: Array) -> Array:
    """H - trace(H) I / N, which has the same commutators and loses fewer digits in them."""
    return filter - np.trace(filter) / len(filter) * np.eye(len(filter))


def squared_commutator(filter: Array, shift: Array) -> float:
    centred = centred_filter(filter)
    return float(((centred @ shift - shift @ centred) ** 2).sum())


def worst(constraints: Iterable[Constraint], shift: Array, labels: Labels) -> float:
    return max((rule.violation(shift, labels) for rule in constraints), default=0.0)


def varied(problem: AnyProblem, **changes: Any) -> AnyProblem:
    """A copy of a problem with other values for some attributes, which are not checked."""
    twin = copy.copy(problem)
    vars(twin).update(changes)
    return twin
