"""Rows that are no samples: units, totals, remarks, headings and repeated headers."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from digraphid.core import Array
from digraphid.observations.cleaning._cells import cell_text, folded, kind
from digraphid.observations.cleaning._column import Column, blank, columns_of, named
from digraphid.observations.cleaning._parts import Grid
from digraphid.observations.cleaning._settings import Cleaning

HEADING = "only names a process"
_TOTALS = "holds totals or means"
_WORD = (
    "total|totals|subtotal|subtotals|sub-total|sum|mean|average|avg|summe|gesamt|gesamtsumme"
    "|zwischensumme|ergebnis|gesamtergebnis|mittelwert|somme|moyenne|sous-total|totale|totaal|suma"
    "|итого|всего|合計|合计|小計|小计|総計|总计|平均|합계|소계"
)
# These are also names of people and places, so they count only at the foot of a table.
_AT_THE_FOOT = {"all", "count", "n", "median", "min", "max", "minimum", "maximum", "std", "sd"}
_AT_THE_FOOT |= {"stdev", "variance", "25%", "50%", "75%"}
_SUMMARY = re.compile(rf"(grand |sub |overall )?({_WORD})( général| general)?:?")
_PARTIAL = re.compile(rf"({_WORD}):? .+|.+ \(?({_WORD})\)?:?")  # Total for A; A total
_UNIT_ROWS = 2  # loggers write units, and then how each value was taken
_SPELL = 3  # neighbouring rows with one name, which make it a process


def is_summary(name: object) -> bool:
    return bool(_SUMMARY.fullmatch(folded(name)))


class Asides:
    """Finds them quickly, by looking closely only at rows with no number or with a telling word."""

    def __init__(self, grid: Grid, settings: Cleaning) -> None:
        columns = columns_of(grid, grid.head)
        self.by = next(iter(named(columns, settings.by)), None)
        own = [c for c in columns[grid.indexed :] if not (grid.header and c.unnamed)]
        self._numeric = [c.place for c in own if c.usual == "number" and c.place != self.by]
        self._names = {c.place: c.folded for c in own if grid.header}
        self._numbered = [c for c in own if kind(c.name) == "number" and not grid.in_memory][:1]
        first = next((c.place for c in own if not c.empty), 0)
        self._watched = [
            c
            for c in columns
            if c.place <= first or c.place == self.by or c.named_as_key or c.named_as_node
            or c.usual == "date"
        ]  # fmt: skip
        self._indexed, self._start = grid.indexed, grid.head.index[:_UNIT_ROWS]
        self._common: set[str] = set(self._names.values())  # words that proved to be names

    def reasons(self, piece: pd.DataFrame) -> dict[int, str]:
        """Why each such row is none, by its position."""
        found: dict[int, str] = {}
        numberless = self._numberless(piece)
        suspects = numberless.copy()
        for column in self._numbered:  # a header of numbers looks like a sample
            cells = piece[column.place].to_numpy()
            if cells.dtype == object:
                suspects |= cells == column.name
            else:
                suspects |= cells == pd.to_numeric(column.name, errors="coerce")
        if (piece.dtypes == np.dtype(object)).any() or self._numbered:
            rows = np.flatnonzero(suspects)
            for i, row in zip(rows.tolist(), piece.iloc[rows].itertuples(name=None), strict=True):
                cells = list(map(cell_text, row[1:]))
                if len(self._names) > 1 and all(
                    folded(cells[j]) == name for j, name in self._names.items()
                ):
                    found[i] = "repeats the header"
                elif numberless[i]:
                    at_top = row[0] in self._start and bool(numberless[:i].all())
                    found[i] = self._of_numberless(cells, at_top)
        found = {i: reason for i, reason in found.items() if reason}
        for column in self._watched:
            if piece[column.place].dtype == object:
                totals = self._totals(column, piece[column.place], found, numberless)
                found |= dict.fromkeys(list(totals), _TOTALS)
        return found

    def _numberless(self, piece: pd.DataFrame) -> Array:
        rows = np.arange(len(piece) * bool(self._numeric))
        for j in self._numeric:
            if not len(rows):
                break
            cells = piece[j].to_numpy()[rows]
            if cells.dtype == object:
                rows = rows[np.array([kind(cell_text(c)) != "number" for c in cells], dtype=bool)]
            else:
                rows = rows[pd.isna(cells)]
        return np.isin(np.arange(len(piece)), rows)

    def _of_numberless(self, cells: list[str], at_top: bool) -> str:
        kinds = list(map(kind, cells))
        filled = [j for j, cell in enumerate(cells) if cell and j >= self._indexed]
        if not filled or "date" in kinds:
            return ""
        first = cells[filled[0]]
        remark = kinds[filled[0]] == "text" and (" " in first or first.startswith("#"))
        if filled == [self.by]:
            return HEADING
        if (remark or folded(first) in ("end", "eof")) and len(filled) <= max(len(cells) // 3, 1):
            return "holds only a remark"
        worded = any(kinds[j] == "text" for j in self._numeric)
        dashes = all(kinds[j] == "missing" for j in filled) and any(cells[j] for j in self._numeric)
        return "gives units" if at_top and (worded or dashes) else ""

    def _totals(
        self, column: Column, cells: pd.Series, found: dict[int, str], numberless: Array
    ) -> Iterator[int]:
        words = "\n".join(map(str, cells.to_numpy())).casefold()
        # Among names of rows, "Total Recall" is one more name.
        partial = column.place == self.by or column.usual != "text"
        totals: set[int] = set()
        if any(word in words for word in _WORD.split("|")):
            codes, distinct = pd.factorize(cells.to_numpy())
            for code, word in enumerate(map(folded, distinct)):
                if is_summary(word) or (partial and _PARTIAL.fullmatch(word)):
                    rows = np.flatnonzero(codes == code)
                    if not self._is_name(word, rows, column, cells, numberless):
                        totals |= set(rows.tolist())
        yield from totals
        for i in range(len(cells) - 1, 0, -1):
            if i in found or i in totals:
                continue
            word = folded(cells.iat[i]).rstrip(":")
            if word not in _AT_THE_FOOT:
                break
            rows = np.flatnonzero(cells.to_numpy() == cells.iat[i])
            if len(rows) > 1 or self._is_name(word, rows, column, cells, numberless):
                break
            yield i

    def _is_name(
        self, word: str, rows: Array, column: Column, cells: pd.Series, numberless: Array
    ) -> bool:
        """A process or a node may be called Total. It then has rows as the others do."""
        if word not in self._common and (column.usual == "text" or column.place == self.by):
            unnamed = blank(cells)
            others = Counter(np.delete(cells.to_numpy(), np.r_[rows, np.flatnonzero(unnamed)]))
            usual = np.median(list(others.values()) or [2])
            spell = (rows[_SPELL - 1 :] - rows[: 1 - _SPELL] == _SPELL - 1).any()
            heads = np.append(unnamed & ~numberless, False)[rows + 1].all()
            if spell or (heads and column.place == self.by) or 1 < usual < 2 * len(rows) > 2:
                self._common.add(word)
        return word in self._common
