"""The covariance of each process on one side, from samples or from matrices."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels
from digraphid.io._names import differences, positions
from digraphid.io._streams import Processes, Recorders, Side, groups
from digraphid.observations import KEPT_ROWS, Keys, Signal, cell_text


@dataclass(frozen=True)
class Found:
    """One process's signal. ``keys`` identify its rows, where all of those were kept."""

    name: Hashable
    signal: Signal
    keys: Array | None = None


def from_samples(side: Side) -> list[Found]:
    processes = Processes(side.width, side.options)
    recorders = Recorders(side, side.width, "rows")
    keys: dict[int, list[Array]] = defaultdict(list)
    for rows in side.samples(processes):
        kept = recorders.add(rows.processes, rows.values, rows.part, rows.numbers)
        for number, which in groups(rows.processes).items() if side.keys.names else ():
            if recorders.of[number].count <= KEPT_ROWS:
                keys[number].append(side.keys.hashed(rows.keys.iloc[which[kept[which]]]))
            else:
                keys.pop(number, None)
    signals = list(map(Signal.of, recorders.records(len(processes.names))))
    return [
        Found(name, signals[m], np.concatenate(keys[m]) if m in keys else None)
        for m, name in enumerate(processes.names)
    ]


def beside(inputs: Found, outputs: Found) -> Signal:
    """The inputs with their rows in the outputs' order, if both have the same identifiers.

    No estimate from unpaired data uses that order. It lets the verdict see that they look paired.
    """
    if inputs.keys is None or outputs.keys is None or inputs.signal.rows is None:
        return inputs.signal
    index = pd.Index(inputs.keys)
    if not index.is_unique:
        return inputs.signal
    order = index.get_indexer(pd.Index(outputs.keys))
    if not np.array_equal(np.sort(order), np.arange(len(index))):
        return inputs.signal
    return replace(inputs.signal, rows=inputs.signal.rows[order])


def from_covariances(side: Side) -> list[Found]:
    processes = Processes(side.width, side.options)
    matrices: dict[int, Array] = {}
    for part, order in zip(side.parts, side.orders, strict=True):
        values: dict[int, list[Array]] = defaultdict(list)
        names: dict[int, list[str]] = defaultdict(list)
        one = Side([part], part, side.options)
        one.keys = Keys(tuple(part.identifiers)[:1] if part.labels else ())
        for rows in one.rows(processes):
            for number, which in groups(rows.processes).items():
                values[number] += list(rows.values[which])
                names[number] += map(cell_text, rows.keys.iloc[which, 0])
                if len(values[number]) > side.width:
                    raise _not_square(part.where, processes.names[number], "more", side.width)
        for number, lines in values.items():
            if len(lines) < side.width or number in matrices:
                count = "more" if number in matrices else len(lines)
                raise _not_square(part.where, processes.names[number], count, side.width)
            own = _row_order(names[number], part.labels, part.where) if one.keys.names else None
            matrices[number] = np.array(lines)[own or slice(None)][np.ix_(order, order)]
    return [Found(name, Signal(matrices[m])) for m, name in enumerate(processes.names)]


def _row_order(names: list[str], labels: Labels | None, where: str) -> list[int] | None:
    """The rows in the order of the columns; ``None`` if they are merely numbered."""
    order = positions(names, labels or ())
    if order is None and not all(name.isdecimal() for name in names):
        raise InputError(
            f"{where}: the rows of a covariance must have the labels of its columns, but there is "
            f"{differences(names, 'the rows', labels or (), 'the columns')}."
        )
    return order


def _not_square(where: str, process: Hashable, rows: object, width: int) -> InputError:
    return InputError(
        f"{where}: the covariance of process {process!r} has {width} columns of numbers but {rows} "
        "rows, and must be N x N. Name the process column of stacked matrices with --by; for "
        "samples, use --inputs and --outputs."
    )
