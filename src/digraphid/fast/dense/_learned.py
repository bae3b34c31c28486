"""Conditions whose entries of C K C' are worked out when they are first needed, and then kept."""

from abc import abstractmethod

import numpy as np
from scipy import sparse

from digraphid.core import Array
from digraphid.fast.dense._contract import MOST_CONDITIONS, Conditions, Inverse
from digraphid.geometry import Rows

FIRST_ROOM = 200  # conditions: memory that is new to a process costs more than a small solve


class Learned(Conditions):
    """Each known condition has a place: a row of the block, and ``width`` numbers in ``_notes``."""

    def __init__(self, inverse: Inverse, rows: Rows, width: int) -> None:
        super().__init__(inverse, rows)
        self._places = np.full(self._size + len(rows), -1)
        self._most = min(len(self._places), MOST_CONDITIONS)
        self._count, self._known = 0, np.empty(self._most, int)
        self._notes, self._block = np.empty((self._most, width)), np.empty((FIRST_ROOM,) * 2)

    @abstractmethod
    def _fill(self, part: Array, start: int) -> None:
        """Work out the notes, and the block's rows up to its diagonal, from the place ``start`` on.

        The conditions in ``part`` are all entries, or all rows.
        """

    def unknown(self, chosen: Array) -> int:
        return int(np.count_nonzero(self._places[chosen] < 0))

    def block(self, chosen: Array) -> Array:
        new = chosen[self._places[chosen] < 0]
        if len(new):
            if self._count + len(new) > min(len(self._block), self._most):
                self._make_room(chosen, len(new))
            if new[-1] >= self._size:
                self._learn(new[new >= self._size])
                new = new[new < self._size]
        if len(new):
            self._learn(new)
        places = self._places[chosen]
        return self._block.take(places, axis=0).take(places, axis=1, mode="wrap")

    def _learn(self, part: Array) -> None:
        start, end = self._count, self._count + len(part)
        self._known[start:end], self._places[part], self._count = part, np.arange(start, end), end
        self._fill(part, start)
        self._block[:start, start:end] = self._block[start:end, :start].T

    def _matrices(self, part: Array) -> Array:
        """Some conditions that are rows, as a stack of N x N matrices."""
        rows = self.rows.matrix[part - self._size]
        return (rows.toarray() if sparse.issparse(rows) else rows).reshape(-1, *self._shape)

    def _make_room(self, chosen: Array, count: int) -> None:
        """Enlarge the block for ``count`` more. At its limit, forget all but the ``chosen``."""
        known, block = self._known[: self._count], self._block[: self._count, : self._count]
        if self._count + count > self._most:
            kept = np.isin(known, chosen).nonzero()[0]
            self._places[known], self._count = -1, len(kept)
            self._places[known[kept]] = np.arange(len(kept))
            self._known[: len(kept)], self._notes[: len(kept)] = known[kept], self._notes[kept]
            block = block[np.ix_(kept, kept)]
        self._block = np.empty((min(self._count + count + FIRST_ROOM, self._most),) * 2)
        self._block[: self._count, : self._count] = block
