"""One pass over a table in bounded memory, which keeps what is needed to judge its rows."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from digraphid.core import Array
from digraphid.observations._gaps import Gaps
from digraphid.observations._moments import KEPT_ROWS, Moments
from digraphid.observations._wild import Yardstick

_SUSPECTS = 2000  # the largest rows of a long table are kept, to be judged at the end
_BATCH = 4 * KEPT_ROWS  # rows whose gaps are filled together
_NAMED = 10  # wild rows of each table
_FEWEST = 20  # rows, below which none can be called unusual


@dataclass(frozen=True)
class Record:
    """The rows of one table, or of the pairs of two. All that it holds are centred.

    Attributes:
        rows: a random subset of at most KEPT_ROWS, in their order.
        head: the first KEPT_ROWS, which show how neighbours are related.
        wild: those far beyond the rest, unless there are too many to keep.
        wild_names: the names of the largest few.
        is_wild: marks them among ``rows`` and among ``head``.
        missing, filling: the count of cells that were filled, and their part of the covariance.
        complete: the same without any row that had a gap, if some had.
    """

    covariance: Array
    count: int
    rows: Array
    head: Array
    wild: Array
    wild_names: tuple[str, ...] = ()
    is_wild: tuple[Array, Array] | None = None
    missing: int = 0
    filling: Array | None = None
    complete: "Record | None" = None

    def tamed(self) -> "Record":
        """Without the wild rows."""
        assert self.is_wild is not None
        count = self.count - len(self.wild)
        mean, rows = -self.wild.sum(axis=0) / count, self.rows[~self.is_wild[0]]
        if len(rows) == count:  # no digits need be lost to a subtraction
            scatter = np.cov(rows.T) * (count - 1)
            scatter += 0 if self.filling is None else self.filling * (self.count - 1)
        else:
            scatter = self.covariance * (self.count - 1) - self.wild.T @ self.wild
            scatter -= count * np.outer(mean, mean)
        head = self.head[~self.is_wild[1]]
        return replace(
            self, covariance=scatter / (count - 1), count=count, rows=rows - mean, head=head - mean
        )


class Recorder:
    """Takes rows in blocks, with NaN for a missing cell. ``count`` of them have come."""

    def __init__(self, width: int) -> None:
        self.count, self._moments = 0, Moments(width)
        self._head: list[Array] = []
        self._suspects, self._places = np.empty((0, width)), np.empty((0, 2), int)
        self._sizes = np.empty(0)
        self._stick: Yardstick | None = None
        self._gaps: Gaps | None = None
        self._complete: Recorder | None = None
        self._waiting: list[tuple[Array, Array]] = []

    def add(self, block: Array, places: Array) -> None:
        """``places`` has two whole numbers for each row, from which it can be named."""
        missing = np.isnan(block)
        if (empty := missing.all(axis=1)).any():
            block, places, missing = block[~empty], places[~empty], missing[~empty]
        whole = ~missing.any(axis=1)
        if self._gaps is None and not whole.all():
            self._complete, self._gaps = copy.deepcopy(self), Gaps(self._moments.rows)
        self.count += len(block)
        if self._complete is None:
            self._take(block, places)
            return
        self._complete.add(block[whole], places[whole])
        for start in range(0, len(block), _BATCH):
            self._waiting.append((block[start : start + _BATCH], places[start : start + _BATCH]))
            if sum(len(rows) for rows, _ in self._waiting) >= _BATCH:
                self._fill()

    def record(self, name: Callable[[int, int], str]) -> Record:
        self._fill()
        moments = self._moments
        rows, head = moments.centred_rows, np.vstack([moments.rows[:0], *self._head])
        centred_head = rows if moments.count <= KEPT_ROWS else moments.centred(head)
        record = Record(moments.covariance, moments.count, rows, centred_head, rows[:0])
        if moments.count >= _FEWEST and np.isfinite(record.covariance).all():
            stick = Yardstick.of(moments.rows)
            cut, sizes = stick.cut(moments.rows, moments.count), stick(self._suspects)
            wild = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > cut)]
            if 0 < len(wild) < _SUSPECTS:
                record = replace(
                    record,
                    wild=moments.centred(self._suspects[wild]),
                    wild_names=tuple(name(*self._places[k]) for k in np.sort(wild[:_NAMED])),
                    is_wild=(stick(moments.rows) > cut, stick(head) > cut),
                )
        if self._gaps is None or self._complete is None:
            return record
        filling = self._gaps.scatter / max(moments.count - 1, 1)
        return replace(
            record,
            covariance=record.covariance + filling,
            missing=self._gaps.cells,
            filling=filling,
            complete=self._complete.record(name),
        )

    def _fill(self) -> None:
        if self._gaps is not None and self._waiting:
            rows, places = map(np.vstack, zip(*self._waiting, strict=True))
            self._waiting = []
            self._take(self._gaps.filled(rows), places)

    def _take(self, block: Array, places: Array) -> None:
        if (room := KEPT_ROWS - self._moments.count) > 0:
            self._head.append(block[:room].copy())
        self._moments.add(block)
        if self._moments.count <= KEPT_ROWS:
            self._suspects, self._places = self._moments.rows, np.vstack([self._places, places])
            return
        if not np.isfinite(self._moments.scatter).all():  # it will be refused
            return
        if self._stick is None:
            self._stick = Yardstick.of(np.vstack(self._head))
            self._sizes = self._stick(self._suspects)
        sizes, old = np.append(self._sizes, self._stick(block)), len(self._sizes)
        kept = np.sort(np.argpartition(-sizes, _SUSPECTS - 1)[:_SUSPECTS])
        stay, come = kept[kept < old], kept[kept >= old] - old
        self._suspects = np.vstack([self._suspects[stay], block[come]])
        self._places, self._sizes = np.vstack([self._places[stay], places[come]]), sizes[kept]
