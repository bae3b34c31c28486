"""From the caller's arrays and DataFrames, one for each process, to aligned plain arrays."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import (
    Array,
    InputError,
    Labels,
    aligned_matrix,
    alignment,
    as_labels,
    column_labels,
    real_array,
    whole_number,
)


def by_process(tables: Any, name: str) -> tuple[list[Any], Labels | None]:
    """One table for each process, and the processes' names if they came in a mapping."""
    names = None
    if isinstance(tables, Mapping):
        tables, names = list(tables.values()), as_labels(tables, len(tables), "process")
    elif isinstance(tables, pd.DataFrame) or getattr(tables, "ndim", None) == 2:
        tables = [tables]
    if isinstance(tables, str) or not isinstance(tables, Iterable) or not (items := list(tables)):
        raise InputError(f"{name} must hold one array or DataFrame for each process.")
    items = [t if isinstance(t, pd.DataFrame) else real_array(t, name) for t in items]
    for index, item in enumerate(items):
        if item.ndim != 2:
            raise InputError(
                f"{name} must hold one two-dimensional table for each process, but that of "
                f"process {names[index] if names else index!r} has shape {item.shape}."
            )
    return items, names


def matched(inputs: Any, outputs: Any) -> tuple[list[Any], list[Any], Labels]:
    """Input and output tables in one order of processes, with the processes' names.

    Without inputs, each of theirs is ``None``.
    """
    ys, y_names = by_process(outputs, "The outputs")
    xs, x_names = ([None] * len(ys), None) if inputs is None else by_process(inputs, "The inputs")
    if x_names and y_names:
        xs = [xs[i] for i in alignment(x_names, y_names, "the inputs", "process")]
    if len(xs) != len(ys):
        raise InputError(
            f"The inputs hold {len(xs)} processes and the outputs {len(ys)}. Give one of each "
            "for every process; a stack of covariances has shape (M, N, N)."
        )
    return xs, ys, y_names or x_names or tuple(range(len(ys)))


def node_labels(tables: list[Any], labels: Iterable[Any] | None) -> Labels:
    """The labels that were given, else the first DataFrame's columns, else positions."""
    if tables[0].shape[1] < 2:
        raise InputError("A graph needs at least two nodes: one column for each.")
    if labels is None:
        labels = next(filter(None, map(column_labels, tables)), None)
        return labels or tuple(range(tables[0].shape[1]))
    return as_labels(labels, tables[0].shape[1])


def _unlabelled(table: Any, labels: Labels) -> Any:
    """Drop a DataFrame's default column numbers where the nodes have real names."""
    columns = column_labels(table)
    if columns == tuple(range(len(labels))) and set(columns) != set(labels):
        return table.to_numpy()
    return table


def covariance_array(table: Any, labels: Labels, where: str) -> Array:
    aligned = aligned_matrix(_unlabelled(table, labels), labels, where)
    return real_array(aligned, f"The covariance of {where}")


def sample_array(table: Any, labels: Labels, where: str, gaps: bool = False) -> Array:
    """Samples by rows, with NaN only if ``gaps``, and the columns in the order of ``labels``."""
    table = _unlabelled(table, labels)
    rows: Any = range(len(table))
    if (columns := column_labels(table)) is not None:
        table, rows = table.iloc[:, alignment(columns, labels, where)], table.index
        table = np.column_stack(
            [_numbers(table.iloc[:, i], label, where) for i, label in enumerate(labels)]
        )
    if table.shape[1] != len(labels):
        raise InputError(
            f"There are {table.shape[1]} columns in {where}, but {len(labels)} nodes. "
            "A row must be a sample and a column a node."
        )
    if gaps and np.isinf(table).any():
        row, column = np.argwhere(np.isinf(table))[0]
        raise InputError(
            f"Infinity in {where}, at row {rows[row]}, node {labels[column]!r}. Correct it, or "
            "leave the cell empty (NaN)."
        )
    if not gaps and not np.isfinite(table).all():
        row, column = np.argwhere(~np.isfinite(table))[0]
        raise InputError(
            f"NaN or infinity in {where}, at row {rows[row]}, node {labels[column]!r}. "
            "Remove or fill such rows, or pass fill_missing=True if NaN marks a missing cell."
        )
    return table


def _numbers(column: pd.Series, label: Any, where: str) -> Array:
    try:
        if column.dtype.kind not in "mMc":
            return column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"Column {label!r} of {where} does not hold real numbers. Drop it, or make it the index."
    )


def paired_rows(inputs: Any, outputs: Any, process: Any) -> Any:
    """The inputs with row k beside row k of the outputs: by index, if both hold the same one."""
    if len(inputs) != len(outputs):
        raise InputError(
            f"Process {process!r} has {len(inputs)} input rows and {len(outputs)} output rows. "
            "Paired samples need one output row for each input row."
        )
    if not isinstance(inputs, pd.DataFrame) or not isinstance(outputs, pd.DataFrame):
        return inputs
    x_rows, y_rows = inputs.index, outputs.index
    if x_rows.is_unique and y_rows.is_unique and x_rows.isin(y_rows).all():
        return inputs.loc[y_rows]
    return inputs


def sample_counts(counts: Any, processes: Labels, name: str) -> tuple[int, ...] | None:
    """One count for each process, from one number, a list or a mapping."""
    if counts is None:
        return None
    if isinstance(counts, Mapping):
        values = list(counts.values())
        counts = [values[i] for i in alignment(tuple(counts), processes, name, "process")]
    values = np.ravel(counts).tolist()
    if len(values) not in (1, len(processes)):
        raise InputError(
            f"{name} has {len(values)} entries for {len(processes)} processes. "
            "Give one number, or one for each process."
        )
    return tuple(whole_number(v, name) for v in values) * (len(processes) // len(values))
