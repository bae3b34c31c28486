"""A DataFrame as a grid of cells."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

import pandas as pd
from pandas.api.types import infer_dtype

from digraphid.core import InputError
from digraphid.observations.cleaning._parts import HEAD_ROWS, Grid

_REAL = ("boolean", "integer", "floating", "mixed-integer-float", "decimal")


class FrameGrid(Grid):
    """Columns that are held in memory. ``row`` names a row, given its number."""

    in_memory = True

    def __init__(
        self,
        cells: pd.DataFrame,
        header: Sequence[Hashable],
        where: str,
        indexed: int,
        row: Callable[[int], str],
    ) -> None:
        self._cells, self._row, self.head = cells, row, cells.iloc[:HEAD_ROWS]
        self.header, self.where, self.name, self.indexed = header, where, where, indexed

    @classmethod
    def of(cls, frame: pd.DataFrame, where: str) -> "FrameGrid":
        """The levels of the index come first, and the rows are numbered by position."""
        index = frame.index
        levels = [index.get_level_values(k).to_series() for k in range(index.nlevels)]
        taken = set(frame.columns)
        names = [
            (f"level_{k}" if index.nlevels > 1 else "") if name is None or name in taken else name
            for k, name in enumerate(index.names)
        ]
        cells = as_cells([*levels, *(column for _, column in frame.items())], where)
        return cls(cells, [*names, *frame.columns], where, len(levels), lambda i: f"row {index[i]}")

    def pieces(self, numeric: Sequence[int], decimal: str) -> Iterator[pd.DataFrame]:
        yield self._cells

    def row(self, number: int) -> str:
        return self._row(number)


def as_cells(columns: Iterable[pd.Series], where: str) -> pd.DataFrame:
    """Columns of any type, as a ``Grid`` holds them."""
    cells = (_plain(column.reset_index(drop=True), where) for column in columns)
    return pd.DataFrame(dict(enumerate(cells)), copy=False)


def _plain(column: pd.Series, where: str) -> pd.Series:
    if column.dtype.kind == "c":
        raise InputError(f"Column {column.name!r} of {where} does not hold real numbers.")
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    if column.dtype.kind not in "biuf":
        column = column.astype(object)
        if (held := infer_dtype(column)) not in _REAL:
            return column.where(column.notna(), "")
        if held == "integer" and not column.hasnans:
            return column.infer_objects()
    elif column.dtype.kind in "iu" and not column.hasnans:
        return pd.Series(column.to_numpy())
    return pd.Series(column.to_numpy(dtype=float, na_value=float("nan")), copy=False)
