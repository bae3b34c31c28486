"""What is known of each process, and how samples in memory become that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import Array, InputError, Labels
from digraphid.observations import _tables
from digraphid.observations._in_memory import (
    Tidy,
    check_nodes,
)
from digraphid.observations._record import Record
from digraphid.observations._samples import Pairs, Rows, side_rows
from digraphid.observations.cleaning._settings import Cleaning


@dataclass(frozen=True)
class Signal:
    """The input or the output of one process: a covariance, and what it was estimated from."""

    covariance: Array
    count: int | None = None
    rows: Array | None = None  # centred, and at most KEPT_ROWS of them
    record: Record | None = None  # of the table that they came from, unless it held pairs
    is_filled: bool = False  # whether missing cells were filled in that table

    @classmethod
    def of(cls, record: Record) -> "Signal":
        return cls(record.covariance, record.count, record.rows, record, record.missing > 0)


@dataclass(frozen=True)
class Process:
    """One process. ``input`` is ``None`` if unseen, and ``cross`` is E[y x'] of paired samples."""

    input: Signal | None
    output: Signal
    cross: Array | None = None
    pairs: Record | None = None

    @classmethod
    def of_pairs(cls, pairs: Record) -> "Process":
        """From the record of rows [x, y]."""
        n = len(pairs.covariance) // 2
        x, y = slice(n), slice(n, None)
        is_filled = pairs.missing > 0

        def side(s: slice) -> Signal:
            return Signal(pairs.covariance[s, s], pairs.count, pairs.rows[:, s], None, is_filled)

        return cls(side(x), side(y), pairs.covariance[y, x], pairs)


def sampled_processes(
    xs: list[Any],
    ys: list[Tidy],
    names: Labels,
    labels: Any,
    paired: bool,
    settings: Cleaning,
) -> tuple[list[Process], Labels]:
    """The processes and the nodes. Each of ``xs`` is samples, a covariance or ``None``."""
    sampled = isinstance(xs[0], Tidy)
    check_nodes(ys + xs * sampled, settings)
    nodes = _tables.node_labels([t.table if isinstance(t, Tidy) else t for t in ys + xs], labels)

    def rows(side: str, tables: list[Tidy]) -> list[Rows]:
        placed = {side_name(side, name): t.table for name, t in zip(names, tables, strict=True)}
        return side_rows(placed, nodes, settings)

    outputs, gaps = rows("outputs", ys), settings.fills
    if paired:
        pairs = map(
            Pairs(xs, ys, settings).rows, range(len(names)), names, rows("inputs", xs), outputs
        )
        return [Process.of_pairs(both.record(gaps)) for both in pairs], nodes
    inputs = (
        [Signal.of(x.record(gaps)) for x in rows("inputs", xs)]
        if sampled
        else [
            None
            if x is None
            else Signal(_tables.covariance_array(x, nodes, side_name("inputs", name)))
            for x, name in zip(xs, names, strict=True)
        ]
    )
    signals = (Signal.of(y.record(gaps)) for y in outputs)
    return list(map(Process, inputs, signals)), nodes


def check_overlap(source: Process, labels: Labels, name: Any) -> None:
    """Refuse gaps that leave a covariance with nothing to estimate it from."""
    for record in (source.pairs, source.input and source.input.record, source.output.record):
        if record and record.filling is not None and (unknown := np.isnan(record.filling)).any():
            alone = np.diag(np.diag(unknown))
            i, j = np.argwhere(alone if alone.any() else unknown)[0] % len(labels)
            lack = f"the nodes {labels[i]!r} and {labels[j]!r} hardly ever have values in one row"
            if i == j:
                lack = f"the node {labels[i]!r} has hardly any values"
            raise InputError(
                f"In process {name!r}, {lack}, so the missing ones cannot be estimated. Leave out "
                "a node (--ignore) or that process, or use complete rows alone (--drop-missing)."
            )


def side_name(side: str, process: Any) -> str:
    return f"the {side} of process {process!r}"
