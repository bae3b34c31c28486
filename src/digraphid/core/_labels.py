"""Node labels: checking them, aligning by them, and finding a node by name."""

import difflib
import numbers
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core._errors import InputError

Labels = tuple[Hashable, ...]


@dataclass(frozen=True, repr=False)
class Position:
    """The node at ``index`` of a mask or vector of ``count`` entries, whatever its label."""

    index: int
    count: int

    def __repr__(self) -> str:
        return str(self.index)


def as_labels(labels: Iterable[Any] | None, count: int, what: str = "node") -> Labels:
    """``count`` distinct labels as plain Python values; positions where there are none."""
    if labels is None:
        return tuple(range(count))
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"Give the {what} labels as a list, one for each {what}.")
    names = tuple(name.item() if isinstance(name, np.generic) else name for name in labels)
    if len(names) != count:
        raise InputError(f"Got {len(names)} {what} labels where {count} are needed.")
    if not all(isinstance(name, Hashable) for name in names):
        raise InputError(f"Each {what} label must be text or a number.")
    repeated = [name for name, times in Counter(names).items() if times > 1]
    if repeated:
        raise InputError(f"The {what} label {repeated[0]!r} is used twice. Make each one unique.")
    return names


def alignment(found: Labels, wanted: Labels, where: str, what: str = "node") -> list[int]:
    """The positions in ``found`` that put it in the order of ``wanted``."""
    position = {name: index for index, name in enumerate(found)}
    missing = [name for name in wanted if name not in position]
    extra = [name for name in found if name not in set(wanted)]
    if missing or extra:
        faults = [f"missing {_some(missing)}"] * bool(missing)
        faults += [f"unexpected {_some(extra)}"] * bool(extra)
        raise InputError(
            f"The {what} labels of {where} do not match the others: {'; '.join(faults)}. "
            "Use the same labels everywhere."
        )
    return [position[name] for name in wanted]


def _some(names: list[Hashable]) -> str:
    return ", ".join(map(repr, names[:5])) + (" and more" if len(names) > 5 else "")


def column_labels(table: Any) -> Labels | None:
    """The column labels of a DataFrame; ``None`` for anything else."""
    if isinstance(table, pd.DataFrame):
        return as_labels(table.columns, table.shape[1])
    return None


def aligned_matrix(matrix: Any, labels: Labels, where: str) -> Any:
    """A labelled square matrix with both axes in the order of ``labels``; an array as it is."""
    columns = column_labels(matrix)
    if columns is None:
        return matrix
    rows = as_labels(matrix.index, len(matrix))
    if set(rows) != set(columns) and rows == tuple(range(len(columns))):
        rows = columns
    return matrix.iloc[alignment(rows, labels, where), alignment(columns, labels, where)]


def node_index(node: Hashable, labels: Labels) -> int:
    """The position of a node, named by label, or by position where no label is an integer."""
    if isinstance(node, Position):
        if node.count != len(labels):
            raise InputError(
                f"A mask or array is for {node.count} nodes, but there are {len(labels)}."
            )
        return node.index
    if node in labels:
        return labels.index(node)
    numbered = any(isinstance(label, numbers.Integral) for label in labels)
    if isinstance(node, int | np.integer) and not numbered and 0 <= node < len(labels):
        return int(node)
    close = difflib.get_close_matches(str(node), [str(label) for label in labels], n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"The nodes are {_some(list(labels))}."
    raise InputError(f"There is no node {node!r}. {hint}")
