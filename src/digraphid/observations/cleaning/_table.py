"""From a grid of cells to blocks of numbers, each row with its process and its identifiers."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError
from digraphid.observations.cleaning._asides import HEADING, Asides
from digraphid.observations.cleaning._cells import (
    Absent,
    cell_text,
    is_stray,
    kind,
    number_format,
    refuse_unsaved,
    shown,
)
from digraphid.observations.cleaning._column import Column, blank, columns_of, numbers_in
from digraphid.observations.cleaning._columns import Roles, Survey
from digraphid.observations.cleaning._parts import Block, Grid, NoTable, Part
from digraphid.observations.cleaning._settings import Cleaning

# Words may stand in this share of a column's cells, or in a few. More suggest a column of text.
_STRAY_SHARE, _FEW = 0.2, 3


class Cells:
    """The rows of a grid that are samples, with each merged cell given to all of its rows."""

    def __init__(self, grid: Grid, settings: Cleaning) -> None:
        self.grid, self.settings = grid, settings
        refuse_unsaved(grid.header or (), grid.where)
        self._asides = Asides(grid, settings)
        reasons = self._asides.reasons(grid.head)
        rows = grid.head.drop(grid.head.index[[i for i in reasons if reasons[i] != HEADING]])
        self._merged = [c.place for c in columns_of(grid, rows) if self._is_merged(c)]
        self.head = head = next(self._samples([grid.head], self._merged, noted=False))
        if not len(head):
            raise NoTable(f"{grid.where} has no rows of data.")
        self.columns = columns_of(grid, head)
        placed = (
            (row, cell)
            for column in self.columns[grid.indexed :]
            if column.cells.dtype == object
            for row, cell in zip(head.index, column.texts, strict=True)
        )
        self.format = number_format(placed, grid.delimiter, grid.where, settings)
        self.survey = Survey(grid, self.columns, self.format, settings)

    def _is_merged(self, column: Column) -> bool:
        """Whether the column names each group of rows once, on its first."""
        names = column.place == self._asides.by or column.named_as_key or column.named_as_node
        if not (names or column.usual == "date") or not len(empty := blank(column.cells)):
            return False
        filled = column.cells.to_numpy()[~empty]
        return not empty[0] and empty.mean() > 0.45 and not (filled[1:] == filled[:-1]).any()

    def pieces(self, nodes: list[int], used: list[int]) -> Iterator[pd.DataFrame]:
        """``used`` are the other columns that will be read."""
        merged = [j for j in self._merged if j in used]
        for j in merged:
            self.settings.note(
                f"an empty cell of the column {self.columns[j].name!r} was taken to repeat the "
                "one above it, as merged cells do.",
                self.grid.where,
            )
        for piece in self._samples(self.grid.pieces(nodes, self.format.decimal), merged):
            self.refuse_unsaved(piece, [*nodes, *used])
            yield piece

    def refuse_unsaved(self, piece: pd.DataFrame, places: list[int]) -> None:
        if not self.grid.delimiter:  # only a workbook has formulas
            refuse_unsaved(piece[sorted(places)].to_numpy().flat, self.grid.where)

    def _samples(
        self, pieces: Iterable[pd.DataFrame], merged: list[int], noted: bool = True
    ) -> Iterator[pd.DataFrame]:
        above: dict[int, object] = {}
        for piece in pieces:
            reasons = self._asides.reasons(piece)
            aside, rows = np.isin(np.arange(len(piece)), list(reasons)), piece.index
            for i in sorted(reasons) if noted else ():
                heading = reasons[i] == HEADING and self._asides.by not in merged
                text = (
                    f"any row that {'holds only a remark' if heading else reasons[i]} was left out."
                )
                self.settings.note(text, f"{self.grid.where} {self.grid.row(rows[i])}")
            silent = rows[[i for i in reasons if reasons[i] != HEADING]]
            piece = piece.copy(deep=False)
            for j in merged:
                cells = piece[j].astype(object)
                names = np.flatnonzero(~blank(cells) & ~rows.isin(silent))
                texts = np.fromiter([above.get(j, ""), *cells.iloc[names]], dtype=object)
                filled = texts[np.searchsorted(names, np.arange(len(rows)), side="right")]
                piece[j], above[j] = pd.Series(filled, rows, dtype=object), texts[-1]
            yield piece[~aside] if reasons else piece


class Table(Part):
    """A table of samples or, if ``square``, of covariances.

    Attributes:
        names, texts: the names of all the columns, and of those that were left out as text.
        gaps: whether missing values are let through.
    """

    was_long = False

    def __init__(self, cells: Cells, roles: Roles, *, square: bool = False) -> None:
        self._cells, self._roles, self._square = cells, roles, square
        self._grid, self._settings, self._columns = cells.grid, cells.settings, cells.columns
        self.where, self.name, self.in_memory = (
            self._grid.where,
            self._grid.name,
            self._grid.in_memory,
        )
        self.names = [column.name for column in self._columns]
        self.texts = [self.names[j] for j in roles.texts]
        self._processes = [] if roles.process is None else [roles.process]
        self.width, self.grouped = len(roles.nodes), bool(self._processes)
        labels = tuple(self._columns[j].label for j in roles.nodes)
        self.labels = labels if self._grid.header else None
        self.identifiers = {key: self.names[j] for key, j in roles.identifiers.items()}
        self.gaps = not square and self._settings.gaps
        self._drops = self._settings.drop_missing or (self._settings.series and not self.in_memory)

    def column(self, identifier: str) -> Column:
        return self._columns[self._roles.identifiers[identifier]]

    def refuse_unsaved(self) -> None:
        """Before the nodes are compared: a column of formulas with no values passes for one."""
        self._cells.refuse_unsaved(self._cells.head, self._roles.nodes + self._processes)

    def blocks(self, identifiers: Sequence[str] = ()) -> Iterator[Block]:
        keyed, process = [self._roles.identifiers[key] for key in identifiers], self._roles.process
        for piece in self._cells.pieces(self._roles.nodes, self._processes + keyed):
            values = self._numbers(piece)
            if process is not None and (unnamed := blank(piece[process])).any():
                if (lost := unnamed & ~np.isnan(values).all(axis=1)).any():
                    if self._square or not self._drops:
                        raise self._gap(piece.index[lost.argmax()], process, "")
                    self._note_rows("any row that names no process was left out.", piece[lost])
                piece, values = piece[~unnamed], values[~unnamed]
            if len(piece):
                rows, keys = (
                    piece.index.to_numpy(),
                    piece[keyed].set_axis(list(identifiers), axis=1),
                )
                names = rows if process is None else piece[process].to_numpy(dtype=object)
                yield Block(values, rows, names, keys)

    def _numbers(self, piece: pd.DataFrame) -> Array:
        nodes = self._roles.nodes
        values = np.empty((len(piece), len(nodes)), order="F")
        for k, j in enumerate(nodes):
            values[:, k] = numbers_in(piece[j], self._cells.format)
        if self.gaps:
            self._blank_strays(piece, values)
            self._mind_short_rows(piece, values)
        wrong = np.isinf(values) if self.gaps else ~np.isfinite(values)
        if self._grid.in_memory:
            wrong[:, [piece[j].dtype != object for j in nodes]] = False
        if wrong.any():
            i, k = np.argwhere(wrong)[0]
            fault = self._gap if np.isnan(values[i, k]) else self._not_a_number
            raise fault(piece.index[i], nodes[k], cell_text(piece[nodes[k]].iat[i]))
        return values

    def _blank_strays(self, piece: pd.DataFrame, values: Array) -> None:
        """Take a few words among the numbers as missing values."""
        unread, nodes = np.isinf(values), self._roles.nodes
        few = unread.sum(axis=0) <= max(_STRAY_SHARE * max(len(piece), len(self._grid.head)), _FEW)
        for i in np.flatnonzero(unread.any(axis=1)):
            words = {k: cell_text(piece[nodes[k]].iat[i]) for k in np.flatnonzero(unread[i])}
            if len(set(words.values())) > 1 and not np.isfinite(values[i]).any():
                continue  # the header of another table, whose columns may be others
            for k, word in words.items():
                if few[k] and is_stray(word):
                    values[i, k] = np.nan
                    text = f"{shown(word)} was taken as a missing value."
                    self._settings.note(text, self._cell(piece.index[i], nodes[k], ""))

    def _mind_short_rows(self, piece: pd.DataFrame, values: Array) -> None:
        last = piece.iloc[:, -1]
        if last.dtype != object or not (gappy := np.isnan(values).any(axis=1)).any():
            return
        short = gappy & np.array([isinstance(cell, Absent) for cell in last])
        asked = self._drops or self._settings.fill_missing
        if short[-1] and short.sum() == 1 and np.isfinite(values[-1]).any() and not asked:
            raise InputError(
                f"{self.where}, {self._grid.row(piece.index[-1])}: the last cells are missing, so "
                "the file may be cut short. Save it again, or drop that row with --drop-missing."
            )
        text = "was taken to lack its last ones"
        if self._grid.delimiter == " ":
            values[short], text = np.nan, "was left out, as spaces do not show which it lacks"
        self._note_rows(f"any row with too few cells {text}.", piece[short])

    def _note_rows(self, text: str, rows: pd.DataFrame) -> None:
        for row in rows.index:
            self._settings.note(text, f"{self.where} {self._grid.row(row)}")

    def _not_a_number(self, row: int, j: int, cell: str) -> InputError:
        remedy = f"leave the column out with --ignore {self.names[j]!r}"
        if self._grid.in_memory or self.width == 1:
            remedy = "leave the cell empty"
        elif kind(cell) == "number":
            taken = self._cells.format.decimal
            remedy = f"set the decimal mark, taken as {taken!r}, with --decimal"
        elif row == self._grid.head.index[0]:
            remedy += ", or check --header-row"
        return InputError(
            f"{self._cell(row, j)}: {shown(cell)} is not a finite number. Correct it, or {remedy}."
        )

    def _gap(self, row: int, j: int, cell: str) -> InputError:
        droppable = not self._square and not self._grid.in_memory
        remedy = ", or drop every such row with --drop-missing" * droppable
        found = f" ({cell!r})" if cell else ""
        return InputError(f"{self._cell(row, j)}: a value is missing{found}. Fill it in{remedy}.")

    def _cell(self, row: int, j: int, comma: str = ",") -> str:
        column = self._columns[j]
        name = f"column {column.name!r}" if str(column.label) else column.name
        return f"{comma} ".join([self.where, self._grid.row(row), name])
