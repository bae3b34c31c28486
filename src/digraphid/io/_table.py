"""A table with its header, its columns' roles and its number format, read in blocks.

Regular blocks of text go through pandas' parser. Any other block is read cell by cell, which
accepts more and can name a bad cell.
"""

import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError
from digraphid.io import _limits, _text
from digraphid.io._cells import folded, kind, number_format, shown, trimmed
from digraphid.io._columns import Survey
from digraphid.io._header import NoTable, split_header
from digraphid.io._options import Options
from digraphid.io._parts import Block, Part
from digraphid.io._sheets import Sheet, head
from digraphid.io._text import Row, TextSheet

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt"}
# Some versions of pandas keep 17 digits of a number, and count its leading zeros among them.
_TINY = re.compile(r"[-+]?0?[.,]0{6}\d{11,}")
_BLOCK_CELLS = 200_000


class Table(Part):
    """A sheet of samples or, if ``square``, of covariances."""

    def __init__(self, sheet: Sheet, options: Options, *, square: bool) -> None:
        self.where, self.name = sheet.where, sheet.name
        self._sheet, self._options, self._square = sheet, options, square
        header, body = split_header(head(sheet), self.where, options, square=square)
        self._start = body[0][0]
        self._header = [folded(name) for name in header or () if name]
        names = [folded(name) for name in header or ()]
        self._by = names.index(folded(options.by)) if folded(options.by) in names else None
        body = self._samples(body)
        if not body:
            raise NoTable(f"{self.where} has no rows of data.")
        self._span = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
        self._span = max(self._span, len(header or ()))
        if isinstance(sheet, TextSheet) and header is not None:
            for number, cells in body:
                self._refuse_overflow(number, cells, len(header))
        placed = ((number, cell) for number, row in body for cell in row)
        self._format = number_format(placed, sheet.delimiter, self.where, options)
        by_column = list(map(list, zip(*(self._padded(row) for _, row in body), strict=True)))
        survey = Survey(
            header and self._padded(header), by_column, self._format, self.where, options
        )
        self.names, self._columns = survey.names, survey.columns(square=square)
        self.width = len(self._columns.nodes)
        self.labels = tuple(self.names[j] for j in self._columns.nodes) if header else None
        self.grouped = self._columns.process is not None
        self.identifiers = {key: self.names[j] for key, j in self._columns.identifiers.items()}
        self._others = [j for j in range(self._span) if j not in set(self._columns.nodes)]
        self._tiny = any(any(map(_TINY.fullmatch, by_column[j])) for j in self._columns.nodes)
        _limits.check_nodes(self.width, self.where)
        self._first_cells = {key: by_column[j] for key, j in self._columns.identifiers.items()}
        if self.width < 2 - options.series:  # a series may have a single driver
            raise NoTable(f"{self.where} has fewer than two columns of numbers to be nodes.")

    def first_cells(self, identifier: str) -> list[str]:
        return self._first_cells[identifier]

    def _padded(self, cells: list[str]) -> list[str]:
        return cells[: self._span] + [""] * (self._span - len(cells))

    def _samples(self, rows: Iterable[Row]) -> list[Row]:
        """The rows without those that repeat the header, make a remark or sum the others up."""
        rows = list(rows)
        firsts = [next(filter(None, cells)) for _, cells in rows]
        times, kept = Counter(firsts), []
        for (number, cells), first in zip(rows, firsts, strict=True):
            word, filled = folded(first), len(cells) - cells.count("")
            is_process = times[first] > 1 and cells.index(first) == self._by
            if self._header[:1] == [word] and self._header == [folded(c) for c in cells if c]:
                self._leave_out(number, "repeats the header")
            elif is_process:
                kept.append((number, cells))
            elif filled == 1 and kind(first) == "text" and (" " in word or word.startswith("#")):
                self._leave_out(number, "holds only a remark")
            elif word.rstrip(":") in _SUMMARIES and not self._square:
                self._leave_out(number, "holds totals or means")
            else:
                kept.append((number, cells))
        return kept

    def blocks(self, identifiers: Sequence[str] = ()) -> Iterator[Block]:
        keyed = [self._columns.identifiers[name] for name in identifiers]
        if not isinstance(self._sheet, TextSheet):
            rows = (row for row in self._sheet.rows() if row[0] >= self._start)
            while some := list(islice(rows, _BLOCK_CELLS // self._span)):
                yield self._by_cell(some, keyed)
            return
        with closing(self._sheet.lines()) as lines:
            while lines.count < self._start - 1 and lines.block(0):
                pass
            while block := lines.block(_text.BLOCK_CHARACTERS):
                regular = self._at_once(block, lines.count - len(block) + 1, keyed)
                yield regular or self._by_cell(self._sheet.parse(block, lines), keyed)

    def _at_once(self, lines: list[str], first: int, keyed: list[int]) -> Block | None:
        """The block, or ``None`` if any of its lines needs a closer look."""
        numbers = np.arange(first, first + len(lines))
        if min(map(len, lines)) <= self._span:
            filled = [i for i, line in enumerate(lines) if line.strip(self._sheet.delimiter + " ")]
            lines, numbers = [lines[i] for i in filled], numbers[filled]
        table = None if self._tiny else self._parsed(lines)
        if table is None or table.shape != (len(lines), self._span):
            return None
        values = table[self._columns.nodes].to_numpy()
        texts = {j: table[j].to_numpy() for j in self._others}
        if not np.isfinite(values).all() or self._has_asides(values, texts):
            return None
        return self._block(values, numbers, texts, keyed)

    def _parsed(self, lines: list[str]) -> pd.DataFrame | None:
        try:
            return pd.read_csv(
                io.BytesIO("\n".join(lines).encode()),
                sep=r"\s+" if self._sheet.delimiter == " " else self._sheet.delimiter,
                decimal=self._format.decimal,
                header=None,
                dtype={j: object if j in self._others else float for j in range(self._span)},
                na_filter=False,
                skipinitialspace=True,
                engine="c",
                low_memory=False,
            )
        except (ValueError, TypeError):
            return None

    def _has_asides(self, values: Array, texts: dict[int, Array]) -> bool:
        """Whether rows that parsed as numbers may be no samples, or lack their process."""
        if self._columns.process is not None and not all(
            map(trimmed, set(texts[self._columns.process]))
        ):
            return True
        for j in self._others[:2]:
            words = "\n".join(texts[j].tolist()).casefold()
            if any(word in words for word in _SUMMARIES):
                cells = {folded(cell).rstrip(":") for cell in set(texts[j])}
                if cells & _SUMMARIES:
                    return True
        names = [self._format.value(str(label)) for label in self.labels or ("none",)]
        return None not in names and bool((values == names).all(axis=1).any())

    def _by_cell(self, rows: Iterable[Row], keyed: list[int]) -> Block:
        values, numbers, kept = [], [], []
        for number, cells in self._samples(rows):
            self._refuse_overflow(number, cells, self._span)
            cells = self._padded(cells)
            if self._columns.process is not None and not cells[self._columns.process]:
                self._gap(number, self._columns.process, "")
                self._leave_out(number, "names no process")
                continue
            values.append([self._number(number, j, cells[j]) for j in self._columns.nodes])
            numbers.append(number)
            kept.append(cells)
        texts = {j: _objects(cells[j] for cells in kept) for j in self._others}
        matrix = np.array(values, dtype=float).reshape(-1, self.width)
        return self._block(matrix, np.array(numbers, dtype=int), texts, keyed)

    def _block(
        self, values: Array, numbers: Array, texts: dict[int, Array], keyed: list[int]
    ) -> Block:
        keys = None
        for j in keyed:
            keys = texts[j] if keys is None else keys + " | " + texts[j]
        process = self._columns.process
        return Block(values, numbers, None if process is None else texts[process], keys)

    def _leave_out(self, number: int, reason: str) -> None:
        self._options.note(f"any row that {reason} was left out.", f"{self.where} row {number}")

    def _refuse_overflow(self, number: int, cells: list[str], span: int) -> None:
        if any(cells[span:]):
            raise InputError(
                f"{self.where}, row {number}: there are {len(cells)} cells, but {span} columns. "
                "Put quotes round cells that hold the delimiter, or check --delimiter and "
                "--header-row."
            )

    def _number(self, row: int, j: int, cell: str) -> float:
        value = self._format.value(cell)
        if value is None:
            remedy = f"leave the column out with --ignore {self.names[j]!r}"
            if kind(cell) == "number":
                remedy = f"set the decimal mark, taken as {self._format.decimal!r}, with --decimal"
            elif row == self._start:
                remedy += ", or check --header-row"
            raise InputError(
                f"{self._cell(row, j)}: {shown(cell)} is not a finite number. "
                f"Correct it, or {remedy}."
            )
        if math.isnan(value):
            self._gap(row, j, cell)
        return value

    def _gap(self, row: int, j: int, cell: str) -> None:
        filled = self._options.fill_missing and j != self._columns.process
        if self._square or not (self._options.drop_missing or filled):
            remedy = "" if self._square else ", or drop every such row with --drop-missing"
            if j != self._columns.process and not self._square:
                remedy += ", or have such values estimated with --fill-missing"
                remedy += f", or leave the column out with --ignore {self.names[j]!r}"
            found = f" ({cell!r})" if cell else ""
            raise InputError(
                f"{self._cell(row, j)}: a value is missing{found}. Fill it in{remedy}."
            )

    def _cell(self, row: int, j: int) -> str:
        name = self.names[j]
        return f"{self.where}, row {row}, " + (
            name if name == f"column {j + 1}" else f"column {name!r}"
        )


def _objects(cells: Iterable[str]) -> Array:
    return np.fromiter(cells, dtype=object)
