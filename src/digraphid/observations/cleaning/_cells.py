"""What the text of a cell means: a number, a gap, a date or a name."""

import datetime
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

import numpy as np
import pandas as pd

from digraphid.core import InputError
from digraphid.observations._dates import looks_like_date
from digraphid.observations.cleaning._settings import Cleaning

Kind = Literal["missing", "number", "date", "text"]

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", "none", "\\n"}
_MISSING |= {"missing", "-", "--", "---", ".", "..", "...", "?", "\u2013", "\u2014"}
_GAPS = " '\u2019\u00a0\u2009\u202f"
_EDGES = " \t\r\n\0\u00a0\u2009\u202f\u3000\u200b\ufeff"
# Full-width forms and minus signs. NFKC would go too far: it makes 103 of ten cubed.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: 0x2D, 0x2013: 0x2D}
_PLAIN = {
    mark: re.compile(rf"[-+]?(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?") for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}{_GAPS}]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: about one, or about a thousand
_OWED = re.compile(r"\(([\d.,][^()]*)\)|([\d.,][^-]*)-")  # negatives, as accountants write them
_FOOTNOTE = re.compile(r"\(\d\d?\)")  # (1), (2), (3) more often number a table's columns
_STRAY = re.compile(r"#DIV/0!|(?![-+]?(inf|infinity|∞)$)\D+", re.I)
_MARKUP = re.compile(r"\*\*|`|</?(b|i|em|strong)>|&nbsp;|(?<=[^\W\d]{2})\.$")


class Numeral(str):
    """A cell that is stored as a number. It has a decimal point, whatever the locale."""


class Unsaved(str):
    """The address of a formula that was saved without its value."""


class Absent(str):
    """Stands for a cell past the end of a line that is too short."""


def trimmed(text: str) -> str:
    return text.strip(_EDGES)


def cell_text(value: Any) -> str:
    """The text of a cell of any type. It is empty for a missing value."""
    if isinstance(value, str):
        return value if isinstance(value, Numeral | Unsaved) else trimmed(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, int | float | np.integer | np.floating | Decimal):
        return str(value) if isinstance(value, bool) else Numeral(str(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return trimmed(str(value))


def folded(name: Any) -> str:
    """A name without its letter case, width, markup and stray spaces, for matching."""
    text = trimmed(str(name))
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_NARROW)
    if text.isalnum():
        return text.casefold()
    text = " ".join((_MARKUP.sub("", text) or text).casefold().split())
    return text[:-2] if text.endswith(".0") and text[:-2].isdecimal() else text


def plainest(names: Iterable[Any]) -> Any:
    """Of several spellings of one name, the first that has least added to it."""
    return min(names, key=lambda name: len(str(name).encode(errors="replace")))


def shown(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")


def _respelled(cell: str) -> str:
    """In plain digits, with any minus sign in front."""
    cell = cell if cell.isascii() else cell.translate(_NARROW)
    owed = cell.endswith((")", "-")) and _OWED.fullmatch(cell)
    return f"-{owed[1] or owed[2]}" if owed else cell


def _fits(cell: str, mark: str) -> bool:
    return bool(_PLAIN[mark].fullmatch(cell) or _GROUPED[mark].fullmatch(cell))


def kind(cell: str) -> Kind:
    if _PLAIN["."].fullmatch(cell) or isinstance(cell, Unsaved):
        return "number"
    plain = _respelled(cell)
    if (_fits(plain, ".") or _fits(plain, ",")) and not _FOOTNOTE.fullmatch(cell):
        return "number"
    if plain.casefold() in _MISSING:
        return "missing"
    return "date" if looks_like_date(plain) else "text"


def is_stray(cell: str) -> bool:
    """Whether a cell among numbers only says that there is none, as ERR and #DIV/0! do.

    One with a digit, such as <0.1 or 12 kg, has a value that would be lost.
    """
    return bool(_STRAY.fullmatch(cell)) and kind(cell) == "text"


def usual_kind(cells: Iterable[str]) -> Kind:
    """The commonest kind of the cells that are filled."""
    kinds = Counter(map(kind, cells))
    del kinds["missing"]
    return kinds.most_common(1)[0][0] if kinds else "missing"


@dataclass(frozen=True)
class NumberFormat:
    """A file's decimal mark, and whether it writes the other mark between thousands."""

    decimal: str = "."
    grouped: bool = False

    def value(self, cell: str) -> float | None:
        """The finite number in a cell; NaN for a missing value, ``None`` for anything else."""
        if isinstance(cell, Numeral):
            number = float(cell)
        elif _PLAIN[self.decimal].fullmatch(cell := _respelled(cell)):
            number = float(cell.replace(",", "."))
        elif _GROUPED[self.decimal].fullmatch(cell) and (
            self.grouped or not _EITHER.fullmatch(cell)
        ):
            number = float(re.sub(rf"[^-\d{self.decimal}]", "", cell).replace(",", "."))
        else:
            return math.nan if cell.casefold() in _MISSING else None
        return number if math.isfinite(number) else None


def refuse_unsaved(cells: Iterable[Any], where: str) -> None:
    if unsaved := [cell for cell in cells if isinstance(cell, Unsaved)]:
        which: str = unsaved[0]
        if unsaved[1:]:
            which = f"{len(unsaved):,} cells, from {unsaved[0]} to {unsaved[-1]}"
        raise InputError(
            f"{where}: no value was saved with the formulas in {which}. Open the "
            "workbook in a spreadsheet program, recalculate it and save it."
        )


def number_format(
    cells: Iterable[tuple[int, str]], delimiter: str, where: str, options: Cleaning
) -> NumberFormat:
    """The format of the numbers among ``(row, cell)`` pairs from the top of a table."""
    sure: Counter[str] = Counter()
    open_cells, whole, grouping = [], 0, set()
    for row, cell in cells:
        if isinstance(cell, Numeral):
            continue
        cell = _respelled(cell)
        marks = [mark for mark in ".," if _fits(cell, mark)]
        if len(marks) == 1:
            sure[marks[0]] += 1
            if "." in cell and "," in cell:
                grouping.add(marks[0])
        elif marks and _EITHER.fullmatch(cell):
            open_cells.append((row, cell))
        elif marks:
            whole += 1
    if options.decimal is not None:
        if sure[options.decimal] or not sure:
            return NumberFormat(options.decimal, grouped=True)
        options.note("the numbers can only have the other decimal mark, not --decimal's.", where)
    if sure:
        decimal = max(".,", key=sure.__getitem__)
        others = sum(decimal not in cell for _, cell in open_cells)
        return NumberFormat(decimal, decimal in grouping or others >= 5)
    if not open_cells:
        return NumberFormat()
    row, cell = open_cells[0]
    if delimiter == ",":
        if any("," in other for _, other in open_cells):
            options.note("commas inside numbers were read as marking thousands (--decimal).", where)
        return NumberFormat(".", grouped=True)
    mark = "," if delimiter == ";" else "."  # semicolons are there because commas are taken
    if not whole and all(mark in other for _, other in open_cells):
        options.note(f"{mark!r} was read as the decimal mark (--decimal).", where)
        return NumberFormat(mark)
    raise InputError(
        f"{where}, row {row}: {cell!r} could have a decimal mark or a thousands mark, and no "
        "other number tells. Say which mark is the decimal one: --decimal point or --decimal comma."
    )
