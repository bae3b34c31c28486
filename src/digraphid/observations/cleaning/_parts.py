"""The two contracts: a grid of cells that is to be cleaned, and a part that hands out numbers."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from digraphid.core import Array, InputError, Labels

HEAD_ROWS = 1000  # from which a table's layout is worked out


class NoTable(InputError):
    """A file or a sheet holds no table of numbers at all."""


class Grid(ABC):
    """The cells under a header. In each piece, columns go by position and rows by their number.

    A column holds numbers, dates, or any objects with "" for an empty cell.

    Attributes:
        where, name: as for ``Part``.
        header: the columns' labels, if they have any.
        head: the first rows.
        delimiter: what stood between the cells, which hints at the decimal mark.
        indexed: how many of the first columns are known to be no nodes.
        in_memory: whether a program made it, and not a person. Its numbers are then nodes unless
            they plainly count the rows, and are checked by the caller.
    """

    where: str
    name: Hashable
    header: Sequence[Hashable] | None
    head: pd.DataFrame
    delimiter = ","
    indexed = 0
    in_memory = False

    @abstractmethod
    def pieces(self, numeric: Sequence[int], decimal: str) -> Iterator[pd.DataFrame]:
        """All the rows. The ``numeric`` columns may come parsed, where that is quick."""

    def row(self, number: int) -> str:
        return f"row {number}"


@dataclass(frozen=True)
class Block:
    """Some rows of a part."""

    values: Array  # (rows, nodes); NaN only where missing values are let through
    numbers: Array  # where each row is in its file
    processes: Array  # each row's process; unset unless the part is ``grouped``
    keys: pd.DataFrame  # a column for each identifier that was asked for
    part: int = 0  # which of a side's parts they come from

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Array) -> "Block":
        arrays = self.values[rows], self.numbers[rows], self.processes[rows]
        return Block(*arrays, self.keys.iloc[rows], self.part)


class Part(ABC):
    """One table or matrix of a file.

    Attributes:
        where: how messages name it.
        name: its process, unless a column gives each row's (``grouped``).
        labels: its node labels, or ``None`` if it has only a ``width``.
        identifiers: the names of the columns that identify its rows, by folded name.
    """

    where: str
    name: Hashable
    labels: Labels | None
    width: int
    grouped: bool
    identifiers: dict[str, str]

    @abstractmethod
    def blocks(self, identifiers: Sequence[str] = ()) -> Iterator[Block]:
        """All the rows, in order, with the keys in those ``identifiers``."""
