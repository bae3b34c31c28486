"""Writing files whole or not at all, and tables whose labels stay text."""

import csv
import io
import os
import re
import secrets
import shutil
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from digraphid.core import InputError

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_atomically(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its place first, and only then move them all into place.

    A full disk or an interrupt while writing leaves all the earlier files as they were.
    """
    drafts = {}
    try:
        for path, data in contents.items():
            if path.is_dir():
                raise IsADirectoryError(21, "Is a directory", str(path))
            draft = path.with_name(f".{secrets.token_hex(8)}.part")
            with writing(path), draft.open("xb") as stream:
                drafts[path] = draft
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if path.exists():
                shutil.copymode(path, draft)
        for path, draft in drafts.items():
            with writing(path):
                os.replace(draft, path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


@contextmanager
def writing(name: object) -> Iterator[None]:
    """Give a failure this name, where it would have none or a temporary file's."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(name)) from error


def xml_text(label: Hashable) -> str:
    """A label with the characters that XML cannot hold spelled out, as in ``\\x07``."""
    return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], str(label))


def spreadsheet_text(label: Hashable) -> str:
    """A label that a spreadsheet will not take for a formula."""
    risky = isinstance(label, str) and label.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{label}" if risky or str(label).startswith(("\t", "\r")) else str(label)


def csv_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    """A table for a spreadsheet, in UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [cell if isinstance(cell, float) else spreadsheet_text(cell) for cell in row]
        for row in rows
    )
    return text.getvalue().encode(errors="backslashreplace")


def xlsx_bytes(title: str, rows: Iterable[Sequence[Any]]) -> bytes:
    """A workbook of one sheet, in which all but floats is typed as text: 007 stays 007."""
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = title, "A2"
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            if isinstance(value, float) and abs(value) < float("inf"):
                sheet.cell(i, j, value)
                continue
            cell = sheet.cell(i, j, xml_text(value))
            cell.data_type, cell.number_format = "s", "@"
    for letter in "AB":
        sheet.column_dimensions[letter].width = 30
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def folder(name: Any) -> Path:
    """A folder to write in, made now so that no long run ends with nowhere to put its results."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"Expected the name of a folder, not {type(name).__name__}.")
    path = Path(name).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {path}: {error.strerror}. Name another."
        ) from None
    if not os.access(path, os.W_OK):
        raise InputError(f"The folder {path} cannot be written to. Name another.")
    return path
