"""Nodes and edges, and values on them, as users give them: by label, by mask or as a matrix."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import (
    Array,
    InputError,
    Labels,
    Position,
    aligned_matrix,
    column_labels,
    node_index,
    real_array,
    whole_number,
)

Edge = tuple[Any, ...]  # a source and a target, and in a series perhaps a lag


def as_nodes(nodes: Any, name: str) -> tuple[Hashable, ...]:
    """The nodes in a list of labels, or those that a Boolean vector or Series marks."""
    if isinstance(nodes, str) or not isinstance(nodes, Iterable):
        return (nodes,)
    items = list(nodes)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        names = nodes.index if isinstance(nodes, pd.Series) else _positions(len(items))
        return tuple(node for node, marked in zip(names, items, strict=True) if marked)
    if not all(isinstance(item, Hashable) for item in items):
        raise InputError(f"Give {name} as a list of labels, or as a Boolean for each node.")
    return tuple(items)


def node_indices(nodes: Iterable[Hashable] | None, labels: Labels) -> Array:
    """The positions of some nodes; of all, for ``None``."""
    if nodes is None:
        return np.arange(len(labels))
    return np.array([node_index(node, labels) for node in nodes], dtype=int)


def as_edges(edges: Any, lagged: bool = False) -> tuple[Edge, ...]:
    """The pairs in a list or a source-target table, or those that an N x N mask marks. If
    ``lagged``, a listed pair may have a lag as its third entry.
    """
    if isinstance(edges, pd.DataFrame) and _is_edge_table(edges):
        edges = zip(edges["source"], edges["target"], strict=True)
    elif _is_mask(edges):
        return tuple(edge for edge, marked in entries(edges, "The mask").items() if marked)
    pairs = []
    for edge in edges if isinstance(edges, Iterable) else [edges]:
        ends = () if isinstance(edge, str) or not isinstance(edge, Iterable) else tuple(edge)
        if lagged and len(ends) == 3:
            ends = (*ends[:2], whole_number(ends[2], f"The lag of {edge!r}", least=0))
        elif len(ends) != 2:
            raise InputError(
                "Give edges as a list of (source, target) pairs, or as a Boolean matrix laid out "
                f"as the shift is; not {edge!r}."
            )
        pairs.append(ends)
    return tuple(pairs)


def unlagged(edges: tuple[Edge, ...]) -> tuple[Edge, ...]:
    """The same, if they speak of the shift alone."""
    if lagged := [edge for edge in edges if len(edge) > 2]:
        raise InputError(
            f"{lagged[0]!r} names a lag, and only a time series has lags. Give (source, target)."
        )
    return edges


def cells(edges: Iterable[Edge], labels: Labels) -> tuple[Array, Array]:
    """Rows and columns: the edge source -> target is the entry [target, source]."""
    found = [(node_index(edge[1], labels), node_index(edge[0], labels)) for edge in edges]
    rows, columns = np.array(found, dtype=int).reshape(-1, 2).T
    return rows, columns


def entries(matrix: Any, name: str) -> dict[Edge, float]:
    """Each (source, target) of a square matrix that is laid out as the shift is, and its value."""
    values, labels = _square(matrix, name)
    nodes = labels or _positions(len(values))
    return {(nodes[j], nodes[i]): float(value) for (i, j), value in np.ndenumerate(values)}


@dataclass(frozen=True, repr=False)
class EdgeValues:
    """A number for each edge: one for all, an N x N matrix, or a dict of some (source, target)."""

    name: str
    default: float
    edges: tuple[Edge, ...] = ()
    values: tuple[float, ...] = ()
    labels: Labels | None = None  # of a matrix that had some
    whole: bool = False  # ``values`` are a whole matrix, row by row

    @classmethod
    def of(cls, given: Any, name: str, default: float) -> "EdgeValues":
        """``default`` is the value of the edges that a dict leaves out."""
        if isinstance(given, EdgeValues):
            return given
        if isinstance(given, Mapping):
            return cls(name, default, as_edges(list(given)), _numbers(list(given.values()), name))
        if np.isscalar(given) or not real_array(given, name).ndim:
            return cls(name, _numbers(given, name)[0])
        matrix, labels = _square(given, name)
        return cls(name, default, (), _numbers(matrix, name), labels, whole=True)

    def matrix(self, labels: Labels) -> Array:
        n = len(labels)
        if not self.whole:
            matrix = np.full((n, n), self.default)
            matrix[cells(self.edges, labels)] = self.values
            return matrix
        size = round(len(self.values) ** 0.5)
        if size != n:
            raise InputError(f"{self.name} is {size} x {size}, but there are {n} nodes.")
        matrix = np.reshape(self.values, (n, n))
        if self.labels is None:
            return matrix
        table = pd.DataFrame(matrix, list(self.labels), list(self.labels))
        return real_array(aligned_matrix(table, labels, self.name.lower()), self.name)

    def __repr__(self) -> str:
        if self.whole:
            return "<matrix>"
        return f"<{len(self.edges)} edges>" if self.edges else f"{self.default:g}"


@dataclass(frozen=True, repr=False)
class NodeValues:
    """A number for each node: one for all, a vector, or a dict or Series of some labels."""

    default: float
    nodes: tuple[Hashable, ...] = ()
    values: tuple[float, ...] = ()

    @classmethod
    def of(cls, given: Any, name: str, default: float) -> "NodeValues":
        """``default`` is the value of the nodes that a dict leaves out."""
        if isinstance(given, NodeValues):
            return given
        if isinstance(given, Mapping | pd.Series):
            pairs = dict(given.items())
            return cls(default, tuple(pairs), _numbers(list(pairs.values()), name))
        values, dimensions = _numbers(given, name), np.ndim(given)
        if dimensions > 1:
            raise InputError(f"{name} must be a number, or one for each node; not a matrix.")
        return cls(default, _positions(len(values)), values) if dimensions else cls(values[0])

    def vector(self, labels: Labels) -> Array:
        vector = np.full(len(labels), self.default)
        vector[node_indices(self.nodes, labels)] = self.values
        return vector

    def __repr__(self) -> str:
        return f"<{len(self.nodes)} nodes>" if self.nodes else f"{self.default:g}"


def _positions(count: int) -> tuple[Hashable, ...]:
    return tuple(Position(index, count) for index in range(count))


def _numbers(given: Any, name: str) -> tuple[float, ...]:
    values = real_array(given, name)
    if np.isnan(values).any() or isinstance(given, str | bool):
        raise InputError(f"{name} must be a number everywhere, with no NaN or text.")
    return tuple(values.ravel().tolist())


def _square(matrix: Any, name: str) -> tuple[Array, Labels | None]:
    """A square matrix's values and, if it is a DataFrame with labels, those."""
    values, labels = real_array(matrix, name), column_labels(matrix)
    if values.ndim != 2 or len(values) != values.shape[1]:
        raise InputError(
            f"{name} must be a square matrix, laid out as the shift is, but has shape "
            f"{values.shape}."
        )
    if labels is None:
        return values, None
    values = real_array(aligned_matrix(matrix, labels, name.lower()), name)
    return values, None if isinstance(matrix.columns, pd.RangeIndex) else labels


def _is_edge_table(table: pd.DataFrame) -> bool:
    return {"source", "target"} <= set(table.columns) and "source" not in table.index


def _is_mask(edges: Any) -> bool:
    """Booleans, or a square of zeros and ones too large to be a list of pairs."""
    try:
        array = np.asarray(edges.toarray() if hasattr(edges, "toarray") else edges)
    except ValueError:
        return False
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        return False
    binary = len(array) == array.shape[1] > 2 and bool(np.isin(array, (0, 1)).all())
    return array.dtype.kind == "b" or binary
