"""Parquet files, which pyarrow reads a row group at a time."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

import pandas as pd

from digraphid.core import InputError
from digraphid.io import _limits
from digraphid.io._files import File, parsing
from digraphid.io._options import Options
from digraphid.io._text import Row
from digraphid.observations import HEAD_ROWS, Grid, as_cells, cell_text

PIECE_CELLS = 500_000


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
            self.header = self._names = self._file.schema_arrow.names
        _limits.check_columns(len(self._names), self.where)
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
                    columns = (column.to_pandas(integer_object_nulls=True) for column in batch)
                    rows = range(first, first := first + len(batch))
                    yield as_cells(columns, self.where).set_axis(rows)
