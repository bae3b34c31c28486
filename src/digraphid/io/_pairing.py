"""Putting each input row beside its output row, in bounded memory whatever their order.

While the two sides agree row by row, they are read in step. From the first disagreement, the
rest goes to a temporary file, is dealt into buckets by identifier, and is matched one bucket at
a time.
"""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from typing import IO

import numpy as np

from digraphid.core import Array, InputError, Labels
from digraphid.io._names import mismatch
from digraphid.io._streams import Processes, Recorders, Side, groups
from digraphid.observations import Block, Process, cell_text, listed

BUCKET_BYTES = 24_000_000
_MOST_BUCKETS = 200  # each is an open file


class Pairing:
    """One pass over both sides."""

    def __init__(self, inputs: Side, outputs: Side) -> None:
        self._sides, self._options = (inputs, outputs), inputs.options
        self._processes = Processes(inputs.width, self._options)
        self._recorders = Recorders(outputs, 2 * inputs.width, "pairs of rows")
        self._by = [inputs.parts[0].identifiers[key] for key in inputs.keys.names]
        self._examples: tuple[dict[int, str], ...] = ({}, {})  # a key of each process, by side
        self._stray: np.void | None = None  # the first row with no partner
        self._strays = 0
        self._record = np.dtype(
            [
                ("hash", "u8"),
                ("process", "i4"),
                ("side", "i1"),
                ("part", "i4"),
                ("number", "i8"),
                ("key", "S32"),
                ("values", "f8", inputs.width),
            ]
        )

    def processes(self) -> tuple[list[Process], Labels]:
        xs, ys = self._rows(0), self._rows(1)
        x, y = next(xs, None), next(ys, None)
        while x is not None and y is not None:
            n = min(len(x), len(y))
            if not self._in_step(x[:n], y[:n]):
                break
            pairs = np.hstack([x.values[:n], y.values[:n]])
            self._recorders.add(y.processes[:n], pairs, y.part, y.numbers[:n])
            x, y = x[n:] or next(xs, None), y[n:] or next(ys, None)
        if x is not None or y is not None:
            self._match_rest(chain([x] if x else [], xs), chain([y] if y else [], ys))
        if self._stray is not None and not self._recorders.of:
            raise self._unmatched(self._stray)
        how = f"by {listed(self._by)}" if self._by else "in their order within each process"
        if any(part.identifiers for side in self._sides for part in side.parts):
            self._options.note(f"Input and output rows were paired {how}.")
        records = self._recorders.records(len(names := tuple(self._processes.names)))
        if self._stray is not None:
            first = self._place(self._stray)
            self._options.note(
                f"Dropped {self._strays:,} rows that have no partner; the first is {first}."
            )
        return list(map(Process.of_pairs, records)), names

    def _rows(self, side: int) -> Iterator[Block]:
        for rows in self._sides[side].samples(self._processes):
            for number, first in zip(*np.unique(rows.processes, return_index=True), strict=True):
                self._examples[side].setdefault(
                    number, " | ".join(map(cell_text, rows.keys.iloc[first]))
                )
            yield rows

    def _in_step(self, x: Block, y: Block) -> bool:
        if not np.array_equal(x.processes, y.processes):
            return False
        x_keys, y_keys = (side.keys for side in self._sides)
        return np.array_equal(x.keys, y.keys) or np.array_equal(
            x_keys.hashed(x.keys), y_keys.hashed(y.keys)
        )

    def _match_rest(self, xs: Iterable[Block], ys: Iterable[Block]) -> None:
        try:
            with tempfile.SpooledTemporaryFile(BUCKET_BYTES) as spool:
                for side, blocks in enumerate((xs, ys)):
                    for rows in blocks:
                        spool.write(self._records(rows, side).tobytes())
                x, y = ([self._processes.names[m] for m in seen] for seen in self._examples)
                if set(x) != set(y):
                    raise mismatch(x, y)
                for bucket in self._buckets(spool):
                    self._match(bucket)
        except OSError as error:
            raise InputError(
                "The paired rows are in different orders, and matching them needs space in "
                f"{tempfile.gettempdir()} ({error.strerror}). Sort both alike, or set TMPDIR."
            ) from None

    def _records(self, rows: Block, side: int) -> Array:
        records = np.zeros(len(rows), self._record)
        records["hash"] = self._sides[side].keys.hashed(rows.keys)
        records["process"], records["side"] = rows.processes, side
        records["part"], records["number"], records["values"] = rows.part, rows.numbers, rows.values
        if self._by:
            cells = (map(str, column.to_numpy(dtype=object)) for _, column in rows.keys.items())
            records["key"] = [
                " | ".join(key).encode(errors="replace") for key in zip(*cells, strict=True)
            ]
        return records

    def _buckets(self, spool: IO[bytes]) -> Iterator[Array]:
        count = min(spool.tell() // BUCKET_BYTES + 1, _MOST_BUCKETS)
        spool.seek(0)
        with ExitStack() as stack:
            files = [spool]
            if count > 1:
                files = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(count)]
                while chunk := spool.read(10_000 * self._record.itemsize):
                    records = np.frombuffer(chunk, self._record)
                    for bucket, which in groups((records["hash"] % count).astype(np.int16)).items():
                        files[bucket].write(records[which].tobytes())
            for file in files:
                file.seek(0)
                yield np.frombuffer(file.read(), self._record)

    def _match(self, records: Array) -> None:
        order = np.lexsort([records[name] for name in ("side", "hash", "process")])
        key, process, side = (records[name][order] for name in ("hash", "process", "side"))
        same = (key[1:] == key[:-1]) & (process[1:] == process[:-1])
        if (twice := same & (side[1:] == side[:-1])).any():
            raise self._repeated(records[order[twice.argmax() + 1]])
        x, y = order[:-1][same], order[1:][same]
        if len(alone := np.setdiff1d(order, np.concatenate([x, y]))):
            if not (self._by and self._options.drop_missing):
                raise self._unmatched(records[alone[0]])
            self._stray = self._stray if self._strays else records[alone[0]]
            self._strays += len(alone)
        x, y = records[x[np.argsort(y)]], records[np.sort(y)]
        pairs = np.hstack([x["values"], y["values"]])
        self._recorders.add(y["process"], pairs, y["part"], y["number"])

    def _place(self, record: np.void) -> str:
        return self._sides[record["side"]].place(record["part"], record["number"])

    def _named(self, record: np.void) -> str:
        key, process = record["key"].decode(errors="ignore"), record["process"]
        return f"{' and '.join(self._by)} {key!r} in process {self._processes.names[process]!r}"

    def _repeated(self, record: np.void) -> InputError:
        return InputError(
            f"{self._place(record)}: {self._named(record)} comes twice, and the inputs and outputs "
            "do not agree row by row, so they cannot be paired. Name the columns that together "
            "identify a row with --row-id."
        )

    def _unmatched(self, record: np.void) -> InputError:
        other = ("outputs", "inputs")[record["side"]]
        if not self._by:
            return InputError(
                f"{self._place(record)} has no partner: the {other} have fewer rows of process "
                f"{self._processes.names[record['process']]!r}. Paired samples need one output row "
                "for each input row."
            )
        example = self._examples[1 - record["side"]][record["process"]]
        return InputError(
            f"{self._place(record)} cannot be paired: the {other} have no row with "
            f"{self._named(record)} (their first is {example!r}). Write the identifiers alike in "
            "both, drop such rows with --drop-missing, or pair rows by "
            f"their order with --ignore {self._by[0]!r}."
        )
