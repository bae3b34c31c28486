"""Conditions whose entries of C K C' are worked out when they are first needed, and then kept."""

from abc import abstractmethod

import numpy as np
from scipy import sparse

from digraphid.core import Array
from digraphid.fast.dense._contract import MOST_CONDITIONS, ROUNDING, Conditions, Inverse
from digraphid.geometry import Rows

SPARE_PER_NODE = 14  # conditions that a new block has room for: few solves learn more


class Learned(Conditions):
    """Each known condition has a place: a row of the block, and ``width`` numbers in ``_notes``."""

    def __init__(self, inverse: Inverse, rows: Rows, width: int) -> None:
        super().__init__(inverse, rows)
        self._places = np.full(self._size + len(rows), -1)
        self._most = min(len(self._places), MOST_CONDITIONS)
        self._count, self._known = 0, np.empty(self._most, int)
        self._block, self._notes = np.empty((0, 0)), np.empty((0, width))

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
            if self._count + len(new) > len(self._block):
                self._make_room(chosen, len(new))
            if new[-1] >= self._size:
                self._learn(new[new >= self._size])
                new = new[new < self._size]
        if len(new):
            self._learn(new)
        places = self._places[chosen]
        return self._block[places, : self._count].take(places, axis=1, mode="wrap")

    def _learn(self, part: Array) -> None:
        start, end = self._count, self._count + len(part)
        self._known[start:end], self._places[part], self._count = part, np.arange(start, end), end
        self._fill(part, start)
        self._block.ravel()[:: len(self._block) + 1][start:end] *= 1 + ROUNDING
        self._block[:start, start:end] = self._block[start:end, :start].T

    def _matrices(self, part: Array) -> Array:
        """Some conditions that are rows, as a stack of N x N matrices."""
        rows = self.rows.matrix[part - self._size]
        return (rows.toarray() if sparse.issparse(rows) else rows).reshape(-1, *self._shape)

    def _make_room(self, chosen: Array, more: int) -> None:
        """Move to a larger block. At its limit, forget all but the ``chosen``."""
        known, block, notes = self._known[: self._count], self._block, self._notes
        kept = np.arange(self._count)
        if self._count + more > self._most:
            kept = np.isin(known, chosen).nonzero()[0]
            self._places[known], self._count = -1, len(kept)
            self._places[known[kept]] = np.arange(len(kept))
            self._known[: len(kept)] = known[kept]
        size = min(self._count + more + SPARE_PER_NODE * self._shape[0], self._most)
        # The allocator keeps one large piece for the next solve, where it would give smaller ones
        # back to the system. New pages would then cost a seventh of the time.
        room = np.empty(size * (size + notes.shape[1]))
        self._block, self._notes = (
            room[: size**2].reshape(size, -1),
            room[size**2 :].reshape(size, -1),
        )
        if len(kept):
            self._block[: len(kept), : len(kept)] = block[np.ix_(kept, kept)]
            self._notes[: len(kept)] = notes[kept]
