"""What every format is reduced to: parts of the data, which hand out their rows in blocks."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from digraphid.core import Array, Labels


@dataclass(frozen=True)
class Block:
    """Some rows of a part."""

    values: Array  # (rows, nodes); NaN only where missing values are to be dropped
    numbers: Array  # where each row is in its file
    processes: Array | None = None  # each row's process, if a column gives it
    keys: Array | None = None  # each row's identifier, if one was asked for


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
        """All the rows, in order, with keys made of those ``identifiers``."""
