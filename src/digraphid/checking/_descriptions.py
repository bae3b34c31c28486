"""Constraints as plain data: as rows for any language, and as JSON from which Python rebuilds them.

Nodes go by position, and rows act on the shift's entries taken column by column.
"""

import json
from collections.abc import Callable, Iterable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from digraphid import model
from digraphid.core import Array, InputError, Labels
from digraphid.model import Constraint, affine_region, cells, node_indices


def _edges(rule: Any, labels: Labels) -> list[Any]:
    return np.transpose(cells(rule.edges, labels)[::-1]).tolist()


def _bounds(rule: Any, labels: Labels) -> list[Any]:
    sides = zip((rule.low, rule.high), rule._limits(labels), strict=True)
    return [float(side) if np.isscalar(side) else matrix.tolist() for side, matrix in sides]  # type: ignore[arg-type]


def _degrees(rule: Any, labels: Labels) -> list[Any]:
    return [*(side.tolist() for side in rule._limits(labels)), rule.by]


def _tiers(rule: Any, labels: Labels) -> list[Any]:
    backward = rule._backward(labels)
    earlier, placed = backward.sum(axis=0), (backward | backward.T).any(axis=0)
    return [[np.flatnonzero(placed & (earlier == k)).tolist() for k in np.unique(earlier[placed])]]


# The arguments that rebuild each built-in constraint. Saved files depend on their order.
_ARGUMENTS: dict[type, Callable[[Any, Labels], list[Any]]] = {
    model.Nonnegative: lambda rule, labels: [],
    model.NoSelfLoops: lambda rule, labels: [],
    model.RowStochastic: lambda rule, labels: [],
    model.ColumnStochastic: lambda rule, labels: [],
    model.Symmetric: lambda rule, labels: [],
    model.ColumnSum: lambda rule, labels: [int(rule._column(labels)), float(rule.total)],
    model.TotalWeight: lambda rule, labels: [float(rule.total)],
    model.Laplacian: lambda rule, labels: [rule.trace and float(rule.trace)],
    model.WeightBounds: _bounds,
    model.KnownEdges: lambda rule, labels: [_edges(rule, labels), rule.weights],
    model.ForbiddenEdges: lambda rule, labels: [_edges(rule, labels)],
    model.RequiredEdges: lambda rule, labels: [_edges(rule, labels), rule.at_least],
    model.DegreeBounds: _degrees,
    model.BalancedFlow: lambda rule, labels: [node_indices(rule.nodes, labels).tolist()],
    model.NodeOrder: _tiers,
}


def from_plain_arrays(arrays: dict[str, Any]) -> Constraint:
    """The inverse of ``plain_arrays``."""

    def rules(S: Any) -> list[Any]:
        s, found = cp.vec(S, order="F"), []
        if arrays["b_eq"]:
            found.append(np.array(arrays["A_eq"]) @ s == np.array(arrays["b_eq"]))
        if arrays["b_ineq"]:
            found.append(np.array(arrays["A_ineq"]) @ s <= np.array(arrays["b_ineq"]))
        for sign, side in ((-1, "lower"), (1, "upper")):
            limit = np.ravel(arrays[side], "F")
            if len(finite := np.flatnonzero(np.isfinite(limit))):
                found.append(sign * s[finite] <= sign * limit[finite])
        return found

    return model.Custom(rules)


_BUILDERS: dict[str, Callable[..., Constraint]] = {kind.__name__: kind for kind in _ARGUMENTS} | {
    "KnownEdges": lambda edges, weights: model.KnownEdges(
        dict(zip(map(tuple, edges), weights, strict=True))
    ),
    "DegreeBounds": lambda low, high, by: model.DegreeBounds(low, high, by=by),
    "Custom": from_plain_arrays,
}


def to_json(constraints: Iterable[Constraint], labels: Labels) -> str:
    """A list of [class, arguments...]. One that is not built in becomes an affine ``Custom``."""
    entries: list[Any] = []
    for rule in constraints:
        if type(rule) in _ARGUMENTS:
            entries.append([type(rule).__name__, *_ARGUMENTS[type(rule)](rule, labels)])
        else:
            arrays = plain_arrays([rule], labels)
            entries.append(["Custom", {name: array.tolist() for name, array in arrays.items()}])
    return json.dumps(entries)


def from_json(text: str) -> list[Constraint]:
    return [_BUILDERS[name](*arguments) for name, *arguments in json.loads(text)]


def plain_arrays(constraints: Iterable[Constraint], labels: Labels) -> dict[str, Array]:
    """lower <= S <= upper, A_eq S(:) = b_eq and A_ineq S(:) <= b_ineq.

    Raises:
        InputError: for a constraint that is not affine.
    """
    try:
        region = affine_region(constraints, labels)
    except InputError as error:
        raise InputError("A constraint is not affine, so plain arrays cannot hold it.") from error
    unit = scipy.sparse.eye_array(region.entries.size, format="csr")
    for entries, total in region.sums:
        region.limit(unit[entries].sum(axis=0)[None], total, total)
    if region.symmetric:
        above = np.triu_indices(len(labels), 1)
        region.limit(unit[region.entries[above]] - unit[region.entries.T[above]], 0, 0)
    region.limit(unit[:0], 0, 0)  # so that there is something to stack
    matrices, lows, highs = zip(*region.rows, strict=True)
    A = scipy.sparse.vstack(matrices).toarray()[:, region.entries.ravel("F")]
    low, high = np.concatenate(lows), np.concatenate(highs)
    equal = low == high
    capped, floored = ~equal & (high < np.inf), ~equal & (low > -np.inf)
    return {
        "lower": region.lower,
        "upper": region.upper,
        "A_eq": A[equal],
        "b_eq": low[equal],
        "A_ineq": np.vstack([A[capped], -A[floored]]),
        "b_ineq": np.append(high[capped], -low[floored]),
    }
