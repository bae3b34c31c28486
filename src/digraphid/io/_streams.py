"""The rows of one side, inputs or outputs, in one order of nodes and with numbered processes."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels
from digraphid.io import _limits
from digraphid.io._names import differences, positions
from digraphid.io._options import Options
from digraphid.observations import (
    Block,
    Identifier,
    Keys,
    Missing,
    Part,
    Table,
    cell_text,
    folded,
    plainest,
)


@dataclass(frozen=True)
class Rows:
    """Arrays with one entry for each row."""

    values: Array
    process: Array  # its number in Processes
    keys: pd.DataFrame  # its identifiers, or else its place within its process
    part: Array
    numbers: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: slice) -> "Rows":
        arrays = self.values[which], self.process[which], self.keys.iloc[which]
        return Rows(*arrays, self.part[which], self.numbers[which])

    def key(self, i: int) -> str:
        return " | ".join(map(cell_text, self.keys.iloc[i]))


class Processes:
    """Numbers the processes as they appear. Letter case and stray spaces make no new one."""

    def __init__(self, n_nodes: int, options: Options) -> None:
        self.names: list[Hashable] = []
        self._numbers: dict[str, int] = {}
        self._n_nodes, self._options = n_nodes, options

    def number(self, name: Hashable, where: str) -> int:
        number = self._numbers.setdefault(folded(name), len(self.names))
        if number == len(self.names):
            _limits.check_processes(number + 1, self._n_nodes, where)
            self.names.append(name)
        elif str(name) != str(self.names[number]):
            self._options.note(f"{name!r} is the process {self.names[number]!r}.", where)
            self.names[number] = plainest([self.names[number], name])
        return number


class Side:
    """The parts that hold the inputs, or the outputs."""

    def __init__(self, parts: list[Part], first: Part, options: Options) -> None:
        """``first`` is the part whose order of nodes all others take."""
        self.parts, self.options = parts, options
        self.orders = [_node_order(part, first, options) for part in parts]
        self.width, self._labels = first.width, node_labels(first)
        self.keys = Keys()

    def rows(self, processes: Processes) -> Iterator[Rows]:
        seen: Counter[int] = Counter()
        for index, block in self._blocks(self.keys.names):
            process, count = _numbers(block, self.parts[index], processes), len(block.values)
            keys = pd.DataFrame(_places(process, seen)) if block.keys is None else block.keys
            self.options.advance(count)
            yield Rows(block.values, process, keys, np.full(count, index), block.numbers)

    def samples(self, processes: Processes) -> Iterator[Rows]:
        """The rows, with NaN for each -9999 and its like."""
        missing = Missing(self._labels, self._values, self.options)
        for rows in self.rows(processes):
            yield replace(rows, values=missing.marked(rows.values, partial(self._row, rows)))
        missing.report("--drop-missing")

    def _values(self) -> Iterator[Array]:
        return (block.values for _, block in self._blocks(()))

    def _blocks(self, identifiers: Sequence[str]) -> Iterator[tuple[int, Block]]:
        for index, part in enumerate(self.parts):
            for block in part.blocks(identifiers):
                yield index, replace(block, values=block.values[:, self.orders[index]])

    def _row(self, rows: Rows, i: int) -> str:
        return f"{self.parts[rows.part[i]].where} row {rows.numbers[i]}"

    def identifiers(self) -> dict[str, Identifier]:
        """The columns that identify a row in every part."""
        first = self.parts[0]
        return {
            key: Identifier(first.where, first.column(key).cells, partial(self._cells, key))
            for key in first.identifiers
            if isinstance(first, Table) and all(key in part.identifiers for part in self.parts)
        }

    def _cells(self, key: str) -> Iterator[pd.Series]:
        return (block.keys[key] for _, block in self._blocks([key]) if block.keys is not None)

    def place(self, part: int, number: int) -> str:
        return f"{self.parts[part].where}, row {number}"


def node_labels(first: Part) -> Labels:
    return first.labels or tuple(range(first.width))


def _node_order(part: Part, first: Part, options: Options) -> list[int]:
    if part.labels is not None and first.labels is not None:
        if (order := positions(part.labels, first.labels)) is not None:
            return order
        raise InputError(
            "The nodes do not match: "
            f"{differences(first.labels, first.where, part.labels, part.where)}. Use the same "
            "labels everywhere, or leave a column out with --ignore."
        )
    if part.width != first.width:
        raise InputError(
            f"{first.where} has {first.width} nodes and {part.where} has {part.width}. "
            "Give the same nodes everywhere."
        )
    if first.labels is not None:
        options.note(f"nodes have no labels; they follow the order of {first.where}.", part.where)
    return list(range(part.width))


def _numbers(block: Block, part: Part, processes: Processes) -> Array:
    if block.processes is None:
        return np.full(len(block.values), processes.number(part.name, part.where))
    codes, names = pd.factorize(block.processes)
    return np.array([processes.number(str(cell_text(name)), part.where) for name in names])[codes]


def _places(process: Array, seen: Counter[int]) -> Array:
    places = np.empty(len(process), dtype=np.int64)
    for number, rows in groups(process):
        places[rows] = seen[number] + np.arange(len(rows))
        seen[number] += len(rows)
    return places


def groups(codes: Array) -> Iterator[tuple[int, Array]]:
    """Each code, with the positions that hold it."""
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if len(rows):
            yield int(codes[rows[0]]), rows


def usable(values: Array, options: Options) -> Array:
    """Which rows to keep: the complete ones or, if gaps are filled, all that hold any value."""
    missing = np.isnan(values)
    return ~np.asarray(missing.all(axis=1) if options.fills else missing.any(axis=1))


class Tally:
    """Counts the rows that are dropped, for one note at the end."""

    def __init__(self, options: Options, what: str) -> None:
        self._options, self._what = options, what
        self._count, self._first = 0, ""

    def add(self, count: int, first: str) -> None:
        self._count, self._first = self._count + count, self._first or first

    def report(self) -> None:
        if self._count:
            self._options.note(f"Dropped {self._count:,} {self._what}; the first is {self._first}.")
