"""What the text of a cell means: a number, a gap, a date or a name."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from digraphid.core import InputError
from digraphid.io._options import Options

Kind = Literal["missing", "number", "date", "text"]

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "-", "--", ".", "?"}
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(\D.*)?|\d{1,2}:\d\d.*|\d{4}[-/]\d\d"
    r"|\d{1,2}\.?[- ][^\W\d]{3,9}\.?[- ]\d{2,4}.*|[^\W\d]{3,9}\.? \d{1,2},? \d{4}.*"
)
_GAPS = " '\u2019\u00a0\u202f"
_EDGES = " \t\r\n\u00a0\u2009\u202f\u3000\u200b\ufeff"
_PLAIN = {
    mark: re.compile(rf"[-+]?(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?") for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}{_GAPS}]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: about one, or about a thousand


class Numeral(str):
    """A cell that a workbook stores as a number. It has a decimal point, whatever the locale."""


def trimmed(text: str) -> str:
    return text.strip(_EDGES)


def folded(name: Any) -> str:
    """A name without its letter case and stray spaces, for matching."""
    text = " ".join(unicodedata.normalize("NFC", trimmed(str(name))).casefold().split())
    return text[:-2] if text.endswith(".0") and text[:-2].isdecimal() else text


def shown(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")


def _signed(cell: str) -> str:
    return cell.replace("\u2212", "-")


def _fits(cell: str, mark: str) -> bool:
    return bool(_PLAIN[mark].fullmatch(cell) or _GROUPED[mark].fullmatch(cell))


def kind(cell: str) -> Kind:
    if _PLAIN["."].fullmatch(cell) or _fits(_signed(cell), ".") or _fits(_signed(cell), ","):
        return "number"
    if cell.casefold() in _MISSING:
        return "missing"
    return "date" if _DATE.fullmatch(cell) else "text"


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
        elif _PLAIN[self.decimal].fullmatch(cell := _signed(cell)):
            number = float(cell.replace(",", "."))
        elif _GROUPED[self.decimal].fullmatch(cell) and (
            self.grouped or not _EITHER.fullmatch(cell)
        ):
            number = float(re.sub(rf"[^-\d{self.decimal}]", "", cell).replace(",", "."))
        else:
            return math.nan if cell.casefold() in _MISSING else None
        return number if math.isfinite(number) else None


def number_format(
    cells: Iterable[tuple[int, str]], delimiter: str, where: str, options: Options
) -> NumberFormat:
    """The format of the numbers among ``(row, cell)`` pairs from the top of a table."""
    sure: Counter[str] = Counter()
    open_cells, whole, grouping = [], 0, set()
    for row, cell in cells:
        marks = [] if isinstance(cell, Numeral) else [m for m in ".," if _fits(_signed(cell), m)]
        if len(marks) == 1:
            sure[marks[0]] += 1
            if "." in cell and "," in cell:
                grouping.add(marks[0])
        elif marks and _EITHER.fullmatch(_signed(cell)):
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
