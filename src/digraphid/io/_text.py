"""Delimited text: its encoding, its delimiter, and its lines in blocks."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from itertools import chain, islice

from digraphid.core import InputError
from digraphid.io import _limits
from digraphid.io._files import File, parsing
from digraphid.io._options import Options
from digraphid.io._packing import peek
from digraphid.observations import kind, trimmed

Row = tuple[int, list[str]]  # its number in the file, and its trimmed cells

BLOCK_CHARACTERS = 4_000_000
_UNDECODED = re.compile("[\udc80-\udcff]")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}")
_COLOURS = re.compile(r"\x1b\[[\d;]*m")  # of a terminal
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19]")
# What frames a pasted table: the fence of a code block, or a rule of Markdown or of a database.
_FRAME = re.compile(r"(```|~~~).*|</?(pre|code)>|(?=.*(---|===|:-|\+-))[-=+|:]+")


class Lines:
    """The decoded lines of a file, without their ends. ``count`` of them have been handed out."""

    def __init__(self, file: File, options: Options) -> None:
        self.count = 0
        self._where, self._options = str(file), options
        self._characters = 0
        with parsing(file), ExitStack() as opened:
            binary, self._size = file.stream(opened), file.path.stat().st_size
            self._encoding = options.encoding or _marked_encoding(peek(binary, 4096))
            errors = "strict" if self._encoding else "surrogateescape"
            self._stream = io.TextIOWrapper(binary, self._encoding or "utf-8-sig", errors)
            opened.enter_context(self._stream)
            self.close = opened.pop_all().close

    def __iter__(self) -> Iterator[str]:
        while lines := self.block(0):
            yield lines[0]

    def block(self, characters: int) -> list[str]:
        """At least one line, and about that many characters. Empty at the end of the file."""
        with parsing(self._where):
            try:
                text = self._stream.read(characters)
                text += (end := self._stream.readline(_limits.LINE_CHARACTERS + 1))
                text = text if text.isascii() else self._repaired(text)
            except UnicodeError:
                raise InputError(
                    f"{self._where} is not text in {self._encoding or 'UTF-8 or Windows-1252'}. "
                    "Name its encoding with --encoding, or save it as CSV in UTF-8."
                ) from None
        self._check(text, end)
        text = _COLOURS.sub("", text) if "\x1b" in text else text
        lines = text.removesuffix("\n").split("\n") if text else []
        self.count += len(lines)
        return lines

    def _repaired(self, text: str) -> str:
        """Lines that are not UTF-8 are read as Windows-1252, wherever the first one comes."""
        if not _UNDECODED.search(text):
            return text
        lines = text.split("\n")
        for index, line in enumerate(lines):
            if _UNDECODED.search(line):
                lines[index] = line.encode("utf-8", "surrogateescape").decode("cp1252")
                if _NOT_WESTERN.search(lines[index]):
                    raise UnicodeError
        self._options.note("the text is not UTF-8; read as Windows-1252 (--encoding).", self._where)
        return "\n".join(lines)

    def _check(self, text: str, end: str) -> None:
        if "\0" in text and (_CONTROLS.search(text) or text.count("\0") > len(text) / 3):
            raise InputError(
                f"{self._where} is not a text table. Give CSV, TSV, .xlsx, Parquet, .npz or .mat, "
                "or name its encoding with --encoding."
            )
        if len(end) > _limits.LINE_CHARACTERS:
            raise InputError(
                f"{self._where} has a line past the limit of {_limits.LINE_CHARACTERS:,} "
                "characters. A row must be a sample and a column a node."
            )
        self._characters += len(text) + 100 * bool(end == "\n")  # empty lines are slow to skip
        if self._characters > 2e7 and self._characters > _limits.PACKING_RATIO * self._size:
            raise InputError(
                f"{self._where} unpacks to more than {_limits.PACKING_RATIO} times its size, "
                "which is the limit. If it is a real table, unpack it first."
            )


def _marked_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


class TextSheet:
    """A CSV or TSV file."""

    def __init__(self, file: File, options: Options) -> None:
        self.where, self.name = str(file), file.stem
        self._file, self._options = file, options
        with closing(self.lines()) as lines:
            top = list(islice((line for line in lines if _holds_cells([trimmed(line)])), 60))
        self.delimiter = options.delimiter or _delimiter(top)

    def lines(self) -> Lines:
        return Lines(self._file, self._options)

    def rows(self) -> Iterator[Row]:
        with closing(self.lines()) as lines:
            yield from self.parse([], lines, to_end=True)

    def parse(self, block: list[str], rest: Lines, *, to_end: bool = False) -> Iterator[Row]:
        """The filled rows of the last ``block``. A quoted cell may run on into the ``rest``."""
        before, done = rest.count - len(block), 0
        reader = _reader((line + "\n" for line in chain(block, rest)), self.delimiter)
        try:
            for cells in reader:
                number, done = before + done + 1, reader.line_num
                _limits.check_width(len(cells), "columns", self.where)
                cells = [trimmed(cell) for cell in cells]
                if _holds_cells(cells) and not (number == 1 and cells[0].startswith("sep=")):
                    yield number, cells
                if done >= len(block) and not to_end:
                    return
        except csv.Error as error:
            raise InputError(
                f"{self.where}, row {before + done + 1}: {error}. Look for a quotation mark that "
                "is never closed, or name the delimiter with --delimiter."
            ) from None


def _holds_cells(cells: list[str]) -> bool:
    text = "".join(cells)
    framing = _FRAME.fullmatch(text.replace(" ", "")) and not set(cells) <= {"", "-", "--"}
    return bool(text) and not framing


def _reader(lines: Iterable[str], delimiter: str):  # type: ignore[no-untyped-def]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str]) -> str:
    """The one that cuts the lines into rows of equal width, with most of them numbers."""
    if lines and (declared := re.fullmatch(r'"?sep=([^"])"?\s*', lines[0])):
        return declared[1]

    def score(delimiter: str) -> tuple[bool, float]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows = [row[:200] for row in _reader((line[:20_000] for line in lines), delimiter)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return False, 0
        regular = widths.most_common(1)[0][1] / len(rows)
        cells = [trimmed(cell) for row in rows for cell in row]
        # A comma or a space may be part of a value. The others are there only to divide values.
        divides = delimiter in "\t;|" and sum(widths.values()) >= 0.9 * len(rows)
        numbers = sum(kind(cell) == "number" for cell in cells)
        others = "\t;," if delimiter == " " else "\t;"
        texts = (cell for cell in cells[len(cells) // 2 :] if kind(cell) != "number")
        clean = not any(mark in cell for cell in texts for mark in others)
        share = numbers / max(sum(map(bool, cells)), 1)
        return divides and numbers > 0, regular * (0.1 + share) * (1 if clean else 0.5)

    return max(",\t;| \uff0c", key=score)
