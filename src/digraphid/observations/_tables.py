"""From the caller's arrays and DataFrames, one for each process, to aligned plain arrays."""

from collections.abc import Hashable, Iterable, Mapping
from os import PathLike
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

_GROUPED = pd.api.typing.DataFrameGroupBy | pd.api.typing.SeriesGroupBy | pd.api.typing.Resampler


def as_frame(table: Any) -> Any:
    """A DataFrame for another library's table, a stacked Series or an array of cells."""
    if hasattr(table, "to_pandas") and hasattr(table, "columns"):  # Polars, pyarrow
        return table.to_pandas()
    if isinstance(table, pd.Series) and table.index.nlevels > 1:
        return table.to_frame("value" if table.name is None else table.name)
    if isinstance(table, np.ndarray) and table.ndim == 2 and table.dtype.kind in "OU":
        return pd.DataFrame(table, dtype=object)
    return table


def is_group(item: Any) -> bool:
    pair = isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], Hashable)
    return pair and isinstance(item[1], pd.DataFrame | pd.Series)


def _groups(tables: Any) -> Any:
    """The groups of a ``groupby`` by name, without the columns that only give that name."""
    if isinstance(tables, _GROUPED) or (
        isinstance(tables, list | tuple) and tables and all(map(is_group, tables))
    ):
        tables = {name: pd.DataFrame(part) for name, part in tables if len(part)}
    if not isinstance(tables, Mapping) or not all(
        isinstance(t, pd.DataFrame) for t in tables.values()
    ):
        return tables
    found = [_naming(name, part) for name, part in tables.items()]
    naming = set.intersection(*found) if found else set()
    return {
        name: part.drop(columns=list(naming)) if naming else part for name, part in tables.items()
    }


def _naming(name: Any, part: pd.DataFrame) -> set[Hashable]:
    names = list(name) if isinstance(name, tuple) else [name]
    return {
        label
        for label, cells in part.items()
        if cells.iloc[:2].astype(object).isin(names).all() and cells.nunique(dropna=False) == 1
    }


def by_process(tables: Any, name: str) -> tuple[list[Any], Labels | None]:
    """One table for each process, and the processes' names if they came in a mapping or groups."""
    tables, names = _groups(as_frame(tables)), None
    if isinstance(tables, Mapping):
        tables, names = list(tables.values()), as_labels(tables, len(tables), "process")
    elif isinstance(tables, pd.DataFrame) or getattr(tables, "ndim", None) == 2:
        tables = [tables]
    if isinstance(tables, str | PathLike):
        raise InputError(
            f"{name} must hold tables, not a file's name. Read the file with "
            "dg.io.read_observations, or with pandas."
        )
    if not isinstance(tables, Iterable) or not (items := list(tables)):
        raise InputError(f"{name} must hold one array or DataFrame for each process.")
    items = [
        t if isinstance(t, pd.DataFrame) else real_array(t, name) for t in map(as_frame, items)
    ]
    for index, item in enumerate(items):
        if item.ndim != 2:
            raise InputError(
                f"{name} must hold one two-dimensional table for each process, but that of "
                f"process {names[index] if names else index!r} has shape {item.shape}."
            )
    return items, names


def covariance_tables(tables: Any, name: str) -> tuple[list[Any], Labels | None]:
    """As ``by_process``, and also from the one stacked table that ``groupby(...).cov()`` gives."""
    if isinstance(tables, pd.DataFrame) and tables.index.nlevels > tables.columns.nlevels:
        outer = list(range(tables.index.nlevels - tables.columns.nlevels))
        groups = tables.groupby(level=outer if outer[1:] else 0, sort=False, observed=True)
        tables = {process: part.droplevel(outer) for process, part in groups}
    return by_process(tables, name)


def matched(
    inputs: tuple[list[Any], Labels | None] | None, outputs: tuple[list[Any], Labels | None]
) -> tuple[list[Any], list[Any], Labels]:
    """Input and output tables in one order of processes, with the processes' names.

    Each side comes as from ``by_process``. Without inputs, each of theirs is ``None``.
    """
    ys, y_names = outputs
    xs, x_names = inputs or ([None] * len(ys), None)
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
        table = real_array(table, where.capitalize())
    if table.shape[1] != len(labels):
        raise InputError(
            f"There are {table.shape[1]} columns in {where}, but {len(labels)} nodes. "
            "A row must be a sample and a column a node."
        )
    if (wrong := np.isinf(table) if gaps else ~np.isfinite(table)).any():
        row, column = np.argwhere(wrong)[0]
        place = f"{where}, at row {rows[row]}, node {labels[column]!r}"
        raise InputError(
            f"Infinity in {place}. Correct it, or leave the cell empty (NaN)."
            if gaps
            else f"NaN or infinity in {place}. Remove or fill such rows, or leave out "
            "fill_missing=False if NaN marks a missing cell."
        )
    return table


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
