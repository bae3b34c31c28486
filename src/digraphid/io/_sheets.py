"""Rows of text cells, from the sheets of a workbook or from a text file."""

import datetime
from collections.abc import Iterator
from typing import Any

from digraphid.core import InputError
from digraphid.io import _limits
from digraphid.io._cells import Numeral, folded, trimmed
from digraphid.io._files import File, parsing
from digraphid.io._options import Options
from digraphid.io._text import Row, TextSheet

_HEAD_ROWS = 1000
_HEAD_CELLS = 100_000


class ExcelSheet:
    """One sheet of an .xlsx file. Formulas count as the values that were saved with them."""

    delimiter = ""

    def __init__(self, file: File, sheet: Any) -> None:
        self.where, self.name = f"{file.path}:{sheet.title}", sheet.title
        self._sheet = sheet
        sheet.reset_dimensions()  # some programs write them wrongly

    def rows(self) -> Iterator[Row]:
        with parsing(self.where):
            for number, values in enumerate(self._sheet.iter_rows(values_only=True), 1):
                cells = [_text(value) for value in values]
                while cells and not cells[-1]:
                    cells.pop()
                _limits.check_columns(len(cells), self.where)
                if cells:
                    yield number, cells


Sheet = TextSheet | ExcelSheet


def _text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Numeral(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else trimmed(str(value))


def sheets(file: File, options: Options) -> list[Sheet]:
    """The one table of a text file, or the sheets of a workbook that are shown and not empty."""
    if file.format != "xlsx":
        return [TextSheet(file, options)]
    import openpyxl

    with parsing(file.path):
        stream = options.open_files.enter_context(file.path.open("rb"))
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        options.open_files.callback(book.close)
    if file.member is not None:
        for sheet in book.worksheets:
            if folded(sheet.title) == folded(file.member):
                return [ExcelSheet(file, sheet)]
        titles = ", ".join(map(repr, book.sheetnames))
        raise InputError(f"{file.path} has no sheet {file.member!r}. Its sheets are {titles}.")
    found: list[Sheet] = []
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            options.note(f"the hidden sheet {sheet.title!r} was left out.", str(file))
        elif next((candidate := ExcelSheet(file, sheet)).rows(), None):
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
        if len(rows) >= _HEAD_ROWS or (cells >= _HEAD_CELLS and len(rows) >= 60):
            break
    return rows
