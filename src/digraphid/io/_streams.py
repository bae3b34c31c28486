"""The rows of one side, inputs or outputs, in one order of nodes and with numbered processes."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels
from digraphid.io import _limits
from digraphid.io._cells import folded, trimmed
from digraphid.io._columns import INDEX
from digraphid.io._names import differences, positions
from digraphid.io._options import Options
from digraphid.io._parts import Block, Part


@dataclass(frozen=True)
class Rows:
    """Arrays with one entry for each row."""

    values: Array
    process: Array  # its number in Processes
    keys: Array  # its identifier, or else its place within its process
    part: Array
    numbers: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: slice) -> "Rows":
        return Rows(*(getattr(self, each.name)[which] for each in fields(self)))


class Processes:
    """Numbers the processes as they appear. Letter case and stray spaces make no new one."""

    def __init__(self, n_nodes: int, options: Options) -> None:
        self.names: list[Hashable] = []
        self._numbers: dict[str, int] = {}
        self._n_nodes, self._options = n_nodes, options

    def number(self, name: Hashable, where: str) -> int:
        name = trimmed(str(name)) if isinstance(name, str) else name
        number = self._numbers.setdefault(folded(name), len(self.names))
        if number == len(self.names):
            _limits.check_processes(number + 1, self._n_nodes, where)
            self.names.append(name)
        elif str(name) != str(self.names[number]):
            self._options.note(f"{name!r} is the process {self.names[number]!r}.", where)
        return number


class Side:
    """The parts that hold the inputs, or the outputs."""

    def __init__(self, parts: list[Part], first: Part, options: Options) -> None:
        """``first`` is the part whose order of nodes all others take."""
        self.parts, self.options = parts, options
        self.orders = [_node_order(part, first, options) for part in parts]
        self.width = first.width
        self.identifiers: Sequence[str] = ()

    def rows(self, processes: Processes) -> Iterator[Rows]:
        seen: Counter[int] = Counter()
        for index, part in enumerate(self.parts):
            for block in part.blocks(self.identifiers):
                if count := len(block.values):
                    process = _numbers(block, part, processes)
                    keys = _places(process, seen) if block.keys is None else block.keys
                    values = block.values[:, self.orders[index]]
                    self.options.advance(count)
                    yield Rows(values, process, keys, np.full(count, index), block.numbers)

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
    return np.array([processes.number(name, part.where) for name in names])[codes]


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


def choose_identifiers(inputs: Side, outputs: Side) -> None:
    """Tell each side which of its columns identify a row on both. An index is the last resort."""
    x, y = (
        [key for key in side.parts[0].identifiers if all(key in p.identifiers for p in side.parts)]
        for side in (inputs, outputs)
    )
    x_named, y_named = ([key for key in keys if key != INDEX] for keys in (x, y))
    if shared := [key for key in x_named if key in y_named]:
        inputs.identifiers = outputs.identifiers = shared
    elif len(x_named) == len(y_named) > 0:
        inputs.identifiers, outputs.identifiers = x_named, y_named
    elif INDEX in x and INDEX in y:
        inputs.identifiers = outputs.identifiers = [INDEX]


def comparable(keys: Array) -> Array:
    """Identifiers without what differs between two files that mean the same row."""
    if keys.dtype != object:
        return keys
    return np.fromiter((folded(key).removesuffix(" 00:00:00") for key in keys), dtype=object)


def usable(values: Array, options: Options) -> Array:
    """Which rows to keep: the complete ones or, if gaps are filled, all that hold any value."""
    missing = np.isnan(values)
    return ~np.asarray(missing.all(axis=1) if options.fill_missing else missing.any(axis=1))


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
