"""Parquet files, which pyarrow reads a row group at a time."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any

import pandas as pd

from digraphid.core import InputError
from digraphid.io import _limits
from digraphid.io._files import File, parsing
from digraphid.io._options import Options
from digraphid.io._text import Row
from digraphid.observations import HEAD_ROWS, Grid, as_cells, cell_text

PIECE_CELLS = 500_000
_UNNAMED = re.compile(r"__index_level_\d+__")


class ParquetSheet(Grid):
    """Its columns have names and types, so it is a grid as it stands. Its first row is row 1."""

    name: str

    def __init__(self, file: File, options: Options) -> None:
        try:
            from pyarrow import parquet
        except ImportError:
            raise InputError(
                f"{file} is a Parquet file, and reading those needs pyarrow. Install it with "
                "pip install 'digraphid[parquet]', or save the table as CSV."
            ) from None
        self.where, self.name = str(file), file.stem
        with parsing(file):
            self._file = parquet.ParquetFile(file.whole(options.open_files), pre_buffer=False)
            schema = self._file.schema_arrow
            levels = (schema.pandas_metadata or {}).get("index_columns", [])
            self._ranges = _ranges(levels, self._file.metadata.num_rows)
        # pandas saves an index last, or as a range, where its CSV has it in front.
        self._stored = sorted(range(len(schema)), key=lambda j: not _UNNAMED.match(schema.names[j]))
        names = [_UNNAMED.sub("", schema.names[j]) for j in self._stored]
        self.header = self._names = [*self._ranges, *names]
        _limits.check_width(len(self._names), "columns", self.where)
        top = takewhile(lambda piece: piece.index[0] <= HEAD_ROWS, self._pieces(HEAD_ROWS))
        self.head = pd.concat(list(top) or [pd.DataFrame()]).iloc[:HEAD_ROWS]

    def pieces(self, numeric: Sequence[int], decimal: str) -> Iterator[pd.DataFrame]:
        return self._pieces(PIECE_CELLS // len(self._names))

    def rows(self) -> Iterator[Row]:
        yield 0, self._names
        for piece in self.pieces((), "."):
            for number, *cells in piece.itertuples(name=None):
                if any(texts := list(map(cell_text, cells))):
                    yield number, texts

    def _pieces(self, size: int) -> Iterator[pd.DataFrame]:
        first = 1
        with parsing(self.where):
            for group in range(self._file.num_row_groups):
                for batch in self._file.iter_batches(size, [group], use_threads=False):
                    rows = range(first, first := first + len(batch))
                    index = [
                        pd.Series(own[rows[0] - 1 : rows[-1]]) for own in self._ranges.values()
                    ]
                    columns = [batch[j].to_pandas(integer_object_nulls=True) for j in self._stored]
                    yield as_cells(index + columns, self.where).set_axis(rows)


def _ranges(levels: list[Any], rows: int) -> dict[str, range]:
    """A RangeIndex by its name, unless it merely numbers the rows."""
    for level in (level for level in levels if isinstance(level, dict)):
        own = range(level["start"], level["stop"], level["step"])
        if len(own) == rows and (level["name"] is not None or own.step != 1):
            return {"" if level["name"] is None else str(level["name"]): own}
    return {}
