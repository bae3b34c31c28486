"""The rows of one side, inputs or outputs, in one order of nodes and with numbered processes."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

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
    Record,
    Recorder,
    Table,
    cell_text,
    folded,
    plainest,
)


class Processes:
    """Numbers the processes as they appear. Letter case and stray spaces make no new one."""

    def __init__(self, n_nodes: int, options: Options) -> None:
        self.names: list[Hashable] = []
        self._numbers: dict[str, int] = {}
        self._n_nodes, self._options = n_nodes, options

    def numbers(self, block: Block, part: Part) -> Array:
        if not part.grouped:
            return np.full(len(block), self._number(part.name, part.where))
        codes, names = pd.factorize(block.processes)
        return np.array([self._number(str(cell_text(name)), part.where) for name in names])[codes]

    def _number(self, name: Hashable, where: str) -> int:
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

    def rows(self, processes: Processes) -> Iterator[Block]:
        """With their processes numbered. Without identifiers, a row's key is its place in one."""
        seen = np.zeros(_limits.PROCESSES, int)
        for block in self._blocks(self.keys.names):
            numbers, keys = processes.numbers(block, self.parts[block.part]), block.keys
            if not self.keys.names:
                keys = (pd.Series(numbers).groupby(numbers).cumcount() + seen[numbers]).to_frame()
                seen += np.bincount(numbers, minlength=len(seen))
            self.options.advance(len(block))
            yield replace(block, processes=numbers, keys=keys)

    def samples(self, processes: Processes) -> Iterator[Block]:
        """The rows, with NaN for each -9999 and its like."""
        missing = Missing(self._labels, lambda: (b.values for b in self._blocks(())), self.options)
        for rows in self.rows(processes):
            yield replace(rows, values=missing.marked(rows.values, partial(self._row, rows)))
        missing.report("--drop-missing")

    def _blocks(self, identifiers: Sequence[str]) -> Iterator[Block]:
        for index, part in enumerate(self.parts):
            for block in part.blocks(identifiers):
                yield replace(block, values=block.values[:, self.orders[index]], part=index)

    def _row(self, rows: Block, i: int) -> str:
        return f"{self.parts[rows.part].where} row {rows.numbers[i]}"

    def identifiers(self) -> dict[str, Identifier]:
        """The columns that identify a row in every part."""
        first = self.parts[0]
        return {
            key: Identifier(first.where, first.column(key).cells, partial(self._cells, key))
            for key in first.identifiers
            if isinstance(first, Table) and all(key in part.identifiers for part in self.parts)
        }

    def _cells(self, key: str) -> Iterator[pd.Series]:
        return (block.keys[key] for block in self._blocks([key]))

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


def groups(codes: Array) -> dict[Any, Any]:
    """Each code, with the positions that hold it."""
    return pd.Series(codes).groupby(codes).indices


class Recorders:
    """One for each process. Rows that are of no use are dropped, and counted for one note."""

    def __init__(self, side: Side, width: int, what: str) -> None:
        self.of: dict[int, Recorder] = defaultdict(lambda: Recorder(width))
        self._side, self._what, self._dropped, self._first = side, what, 0, ""

    def add(self, processes: Array, values: Array, part: Array | int, numbers: Array) -> Array:
        """Which rows were kept: the complete ones or, if gaps are filled, all that hold a value."""
        gaps, places = np.isnan(values), np.column_stack(np.broadcast_arrays(part, numbers))
        lost = np.asarray(gaps.all(axis=1) if self._side.options.fills else gaps.any(axis=1))
        if lost.any():
            self._dropped += int(lost.sum())
            self._first = self._first or self._side.place(*places[lost.argmax()])
        for number, rows in groups(processes).items():
            rows = rows[~lost[rows]]
            self.of[number].add(values[rows], places[rows])
        return ~lost

    def records(self, count: int) -> list[Record]:
        if self._dropped:
            self._side.options.note(
                f"Dropped {self._dropped:,} {self._what} with missing values; the first is "
                f"{self._first}."
            )
        return [self.of[m].record(self._side.place) for m in range(count)]
