"""Rows of text cells, from the sheets of a workbook or from any other file of tables."""

import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

from digraphid.core import InputError
from digraphid.io import _limits
from digraphid.io._files import File, parsing
from digraphid.io._options import Options
from digraphid.io._parquet import ParquetSheet
from digraphid.io._text import Row, TextSheet
from digraphid.observations import HEAD_ROWS, Unsaved, cell_text, folded

_HEAD_CELLS = 100_000


class Workbook:
    """An .xlsx file. Its formulas are read only where a cell may lack its saved value."""

    def __init__(self, file: File, options: Options) -> None:
        self._file, self._stack = file, options.open_files
        with parsing(file):
            self.values = self._opened(data_only=True)
            with zipfile.ZipFile(file.whole(self._stack)) as archive:
                # Programs that cannot calculate ask for this, and may save 0 for each formula.
                self.uncalculated = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")

    @cached_property
    def formulas(self) -> Any:
        return self._opened(data_only=False)

    def _opened(self, data_only: bool) -> Any:
        import openpyxl

        stream = self._file.whole(self._stack)
        book = openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)
        self._stack.callback(book.close)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs write them wrongly
        return book


class ExcelSheet:
    """One sheet of a workbook. Formulas count as the values that were saved with them."""

    delimiter = ""

    def __init__(self, file: File, book: Workbook, title: str) -> None:
        self.where, self.name, self._book = str(replace(file, member=title)), title, book

    def rows(self) -> Iterator[Row]:
        formulas = self._formulas()
        with parsing(self.where):
            for number, row in enumerate(self._book.values[self.name].iter_rows(), 1):
                cells = [cell_text(cell.value) for cell in row]
                if doubted := [j for j, cell in enumerate(row) if self._may_lack_value(cell)]:
                    own = next(own for at, own in formulas if at == number)
                    for j in (j for j in doubted if own[j].data_type == "f"):
                        cells[j] = Unsaved(own[j].coordinate)
                while cells and not cells[-1]:
                    cells.pop()
                _limits.check_width(len(cells), "columns", self.where)
                if cells:
                    yield number, cells

    def _may_lack_value(self, cell: Any) -> bool:
        stored = cell.data_type == "n" and hasattr(cell, "coordinate")
        return stored and (cell.value is None or (cell.value == 0 and self._book.uncalculated))

    def _formulas(self) -> Iterator[tuple[int, Any]]:
        yield from enumerate(self._book.formulas[self.name].iter_rows(), 1)


Sheet = TextSheet | ExcelSheet | ParquetSheet


def sheets(file: File, options: Options) -> list[Sheet]:
    """The tables of a file or an archive. Of a workbook, the sheets that are shown and filled."""
    if file.format == "archive":
        return [sheet for entry in file.contents() for sheet in sheets(entry, options)]
    if file.holds_arrays:
        raise InputError(f"{file} holds arrays, not a table. Name it alone.")
    if file.format != "xlsx":
        return [(ParquetSheet if file.format == "parquet" else TextSheet)(file, options)]
    book = Workbook(file, options)
    if file.member is not None:
        for sheet in book.values.worksheets:
            if folded(sheet.title) == folded(file.member):
                return [ExcelSheet(file, book, sheet.title)]
        titles = ", ".join(map(repr, book.values.sheetnames))
        raise InputError(f"{file.path} has no sheet {file.member!r}. Its sheets are {titles}.")
    found: list[Sheet] = []
    for sheet in book.values.worksheets:
        if sheet.sheet_state != "visible":
            options.note(f"the hidden sheet {sheet.title!r} was left out.", str(file))
        elif next((candidate := ExcelSheet(file, book, sheet.title)).rows(), None):
            found.append(candidate)
    if not found:
        raise InputError(f"{file} is empty.")
    return found


def head(sheet: Sheet) -> list[Row]:
    """The first rows, from which a table's layout is worked out."""
    rows, cells = [], 0
    for row in sheet.rows():
        rows.append(row)
        cells += len(row[1])
        if len(rows) >= HEAD_ROWS or (cells >= _HEAD_CELLS and len(rows) >= 60):
            break
    return rows
