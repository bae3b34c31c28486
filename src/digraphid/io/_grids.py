"""The cells of a sheet or of a Parquet file, in pieces for cleaning.

Regular blocks of text go through pandas' parser. Any other block is cut into cells of text, which
accepts more and lets a bad cell be named.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice

import numpy as np
import pandas as pd

from digraphid.core import InputError
from digraphid.io import _text
from digraphid.io._header import split_header, uncommented
from digraphid.io._options import Options
from digraphid.io._parquet import ParquetSheet
from digraphid.io._sheets import Sheet, head
from digraphid.io._text import Row, TextSheet
from digraphid.observations import Absent, Grid, NoTable

# Some versions of pandas keep 17 digits of a number, and count its leading zeros among them.
_TINY = re.compile(r"[-+]?0?[.,]0{6}\d{11,}")
_PIECE_CELLS = 200_000
_GAPS = ["", "NA", "N/A", "NaN", "nan", "null", "NULL"]  # the usual ones, which pandas may read


def grid(sheet: Sheet, options: Options, *, square: bool) -> Grid:
    if not isinstance(sheet, ParquetSheet):
        return _SheetGrid(sheet, options, square)
    if not len(sheet.head):
        raise NoTable(f"{sheet.where} has no rows of data.")
    return sheet


class _SheetGrid(Grid):
    def __init__(self, sheet: Sheet, options: Options, square: bool) -> None:
        self._sheet = sheet
        self.where, self.name, self.delimiter = sheet.where, sheet.name, sheet.delimiter
        header, body = split_header(head(sheet), self.where, options, square=square)
        if header and isinstance(sheet, TextSheet):
            header = uncommented(header, body, sheet, options)
        usual = Counter(len(cells) for _, cells in body if cells[1:]).most_common(1)
        self._start, self._span = body[0][0], max(usual[0][0] if usual else 1, len(header or ()))
        self.header = header and self._padded(header)
        self.head = self._cells(body, len(header) if header and self.delimiter else self._span)
        self._tiny = any(_TINY.fullmatch(cell) for _, cells in body for cell in cells)

    def pieces(self, numeric: Sequence[int], decimal: str) -> Iterator[pd.DataFrame]:
        if not isinstance(self._sheet, TextSheet):
            rows = (row for row in self._sheet.rows() if row[0] >= self._start)
            while some := list(islice(rows, _PIECE_CELLS // self._span)):
                yield self._cells(some, self._span)
            return
        types = dict.fromkeys(range(self._span), object) | dict.fromkeys(numeric, float)
        with closing(self._sheet.lines()) as lines:
            while lines.count < self._start - 1 and lines.block(0):
                pass
            while block := lines.block(_text.BLOCK_CHARACTERS):
                piece = self._at_once(block, lines.count - len(block) + 1, types, decimal)
                if piece is None:
                    piece = self._cells(self._sheet.parse(block, lines), self._span)
                yield piece

    def _at_once(
        self, lines: list[str], first: int, types: Mapping[int, type], decimal: str
    ) -> pd.DataFrame | None:
        """The piece, or ``None`` if any of its lines needs a closer look."""
        numbers = np.arange(first, first + len(lines))
        if min(map(len, lines)) <= self._span:
            filled = [i for i, line in enumerate(lines) if line.strip(self.delimiter + " ")]
            lines, numbers = [lines[i] for i in filled], numbers[filled]
        text = "\n".join(lines).encode()
        if self._tiny or b"\0" in text or not self.delimiter.isascii():
            return None
        numeric = [j for j in types if types[j] is float]
        try:
            piece = pd.read_csv(
                io.BytesIO(text),
                sep=r"\s+" if self.delimiter == " " else self.delimiter,
                decimal=decimal,
                header=None,
                dtype=types,
                keep_default_na=False,
                na_values=dict.fromkeys(numeric, _GAPS),
                skipinitialspace=True,
                engine="c",
                low_memory=False,
            )
        except (ValueError, TypeError):
            return None
        values = piece.reindex(columns=numeric).to_numpy()
        if piece.shape != (len(lines), self._span) or np.isinf(values).any():
            return None
        gappy = (lines[i].strip(" ") for i in np.flatnonzero(np.isnan(values).any(axis=1)))
        rows = csv.reader(gappy, delimiter=self.delimiter, skipinitialspace=True)
        return None if any(len(row) < self._span for row in rows) else piece.set_axis(numbers)

    def _cells(self, rows: Iterable[Row], most: int) -> pd.DataFrame:
        padded = {}
        for number, cells in rows:
            if any(cells[most:]):
                raise InputError(
                    f"{self.where}, row {number}: there are {len(cells)} cells, but {most} "
                    "columns. Put quotes round cells that hold the delimiter, or check "
                    "--delimiter and --header-row."
                )
            padded[number] = self._padded(cells)
        cells_by_row = np.array(list(padded.values()), dtype=object).reshape(-1, self._span)
        return pd.DataFrame(cells_by_row, list(padded), dtype=object)

    def _padded(self, cells: list[str]) -> list[str]:
        pad = Absent() if self.delimiter else ""  # a sheet's row ends with its last filled cell
        return cells[: self._span] + [pad] * (self._span - len(cells))
