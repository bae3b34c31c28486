"""From a grid of cells to blocks of numbers, each row with its process and its identifiers."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError
from digraphid.observations.cleaning._asides import HEADING, Asides
from digraphid.observations.cleaning._cells import (
    cell_text,
    kind,
    number_format,
    refuse_unsaved,
    shown,
)
from digraphid.observations.cleaning._column import Column, blank, columns_of, numbers_in
from digraphid.observations.cleaning._columns import Roles, Survey
from digraphid.observations.cleaning._parts import Block, Grid, NoTable, Part
from digraphid.observations.cleaning._settings import Cleaning, listed


class Cells:
    """The rows of a grid that are samples, with each merged cell given to all of its rows."""

    def __init__(self, grid: Grid, settings: Cleaning) -> None:
        self.grid, self.settings = grid, settings
        refuse_unsaved(grid.header or (), grid.where)
        self._asides = Asides(grid, settings)
        reasons = self._asides.reasons(grid.head)
        rows = grid.head.drop(grid.head.index[[i for i in reasons if reasons[i] != HEADING]])
        self._merged = [c.place for c in columns_of(grid, rows) if self._is_merged(c)]
        (head,) = self._samples([grid.head], self._merged, noted=False)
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
            if texts := sorted(j for j in (*nodes, *used) if piece[j].dtype == object):
                refuse_unsaved(piece[texts].to_numpy().flat, self.grid.where)
            yield piece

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
        self.where, self.name = self._grid.where, self._grid.name
        self.names = [column.name for column in self._columns]
        self.texts = [self.names[j] for j in roles.texts]
        self.width, self.grouped = len(roles.nodes), roles.process is not None
        labels = tuple(self._columns[j].label for j in roles.nodes)
        self.labels = labels if self._grid.header else None
        self.identifiers = {key: self.names[j] for key, j in roles.identifiers.items()}
        self.gaps = not square and (self._settings.drop_missing or self._settings.fill_missing)

    def column(self, identifier: str) -> Column:
        return self._columns[self._roles.identifiers[identifier]]

    def note_unread(self, identifiers: list[str]) -> None:
        """Say that these columns of a series tell no time."""
        if identifiers:
            names = listed(self.identifiers[key] for key in identifiers)
            self._settings.note(
                f"No time could be read in {names}, so the top row was taken as the earliest."
            )

    def blocks(self, identifiers: Sequence[str] = ()) -> Iterator[Block]:
        keyed, process = [self._roles.identifiers[key] for key in identifiers], self._roles.process
        used = keyed if process is None else [process, *keyed]
        for piece in self._cells.pieces(self._roles.nodes, used):
            if process is not None and (unnamed := blank(piece[process])).any():
                if self._square or not self._settings.drop_missing:
                    raise self._gap(piece.index[unnamed.argmax()], process, "")
                for row in piece.index[unnamed]:
                    where = f"{self.where} {self._grid.row(row)}"
                    self._settings.note("any row that names no process was left out.", where)
                piece = piece[~unnamed]
            if len(piece):
                yield Block(
                    self._numbers(piece),
                    piece.index.to_numpy(),
                    None if process is None else piece[process].to_numpy(dtype=object),
                    piece[keyed].set_axis(list(identifiers), axis=1) if keyed else None,
                )

    def _numbers(self, piece: pd.DataFrame) -> Array:
        nodes = self._roles.nodes
        values = np.empty((len(piece), len(nodes)), order="F")
        for k, j in enumerate(nodes):
            values[:, k] = numbers_in(piece[j], self._cells.format)
        wrong = np.isinf(values) if self.gaps else ~np.isfinite(values)
        if self._grid.in_memory:
            wrong[:, [piece[j].dtype != object for j in nodes]] = False
        if wrong.any():
            i, k = np.argwhere(wrong)[0]
            fault = self._gap if np.isnan(values[i, k]) else self._not_a_number
            raise fault(piece.index[i], nodes[k], cell_text(piece[nodes[k]].iat[i]))
        return values

    def _not_a_number(self, row: int, j: int, cell: str) -> InputError:
        remedy = f"leave the column out with --ignore {self.names[j]!r}"
        if self._grid.in_memory:
            remedy = "drop the column"
        elif kind(cell) == "number":
            taken = self._cells.format.decimal
            remedy = f"set the decimal mark, taken as {taken!r}, with --decimal"
        elif row == self._grid.head.index[0]:
            remedy += ", or check --header-row"
        return InputError(
            f"{self._cell(row, j)}: {shown(cell)} is not a finite number. Correct it, or {remedy}."
        )

    def _gap(self, row: int, j: int, cell: str) -> InputError:
        remedy = ""
        if not self._square and not self._grid.in_memory:
            remedy = ", or drop every such row with --drop-missing"
            if j != self._roles.process:
                remedy += ", or have such values estimated with --fill-missing"
                remedy += f", or leave the column out with --ignore {self.names[j]!r}"
        found = f" ({cell!r})" if cell else ""
        return InputError(f"{self._cell(row, j)}: a value is missing{found}. Fill it in{remedy}.")

    def _cell(self, row: int, j: int) -> str:
        column = self._columns[j]
        name = f"column {column.name!r}" if str(column.label) else column.name
        return f"{self.where}, {self._grid.row(row)}, {name}"
