"""Which columns are nodes, which identify a row, and which are neither."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError
from digraphid.io._cells import NumberFormat, folded, kind, shown, usual_kind
from digraphid.io._options import Options

INDEX = ""  # the name, among identifiers, of a column that has none

_UNNAMED = re.compile(r"(unnamed: \d+(\.\d+)?|\.\.\.1)?")
_BOOKKEEPING = re.compile(
    r"(.*[ _.])?(id|idx|index|no\.?|nr\.?|number|#)|level_0|epoch|serial"
    r"|(time|date|datetime|timestamp)([ _(\[].*)?"
    r"|(row|sample|obs|observation|record|case|trial|step|frame|run|subject|seq)(id)?"
    r"|year|month|week|weekday|day|hour|minute|second|process|group|condition"
)
_QUANTITY = re.compile(r"[-+(]?[$€£¥] ?[-+]?[\d.,]+\)?|[-+]?[\d.,]+( ?[%$€£¥°].?| [^\d\s]{1,5})")


@dataclass
class Columns:
    """Positions of columns. ``identifiers`` are by folded name."""

    process: int | None = None
    nodes: list[int] = field(default_factory=list)
    identifiers: dict[str, int] = field(default_factory=dict)


class Survey:
    """The first rows of a table, column by column, and what they say about each column."""

    def __init__(
        self,
        header: list[str] | None,
        cells: list[list[str]],
        numbers: NumberFormat,
        where: str,
        options: Options,
    ) -> None:
        self._cells, self._where, self._options = cells, where, options
        self._headed = header is not None
        given = header or [""] * len(cells)
        self._unnamed = [bool(_UNNAMED.fullmatch(folded(name))) for name in given]
        self.names = [name or f"column {j + 1}" for j, name in enumerate(given)]
        self._folded = [folded(name) for name in self.names]
        self._values = [np.array(list(map(numbers.value, column)), dtype=float) for column in cells]
        self._whole = [bool((np.nan_to_num(v) % 1 == 0).all()) for v in self._values]
        self._process = None if options.by is None else next(iter(self._find(options.by)), None)
        groups = [""] * len(cells[0]) if self._process is None else cells[self._process]
        codes = pd.factorize(np.array([folded(group) for group in groups], dtype=object))[0]
        self._groups = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]

    def _find(self, *names: str) -> list[int]:
        found = []
        for name in names:
            exact = [j for j, own in enumerate(self.names) if own == name]
            found += exact or [j for j, own in enumerate(self.names) if folded(own) == folded(name)]
        return found

    def columns(self, *, square: bool) -> Columns:
        """The role of every column. ``square`` is for covariances, whose rows may have labels."""
        options, columns = self._options, Columns(self._process)
        ignored, kept = self._find(*options.ignore), self._find(*options.keep)
        chosen = self._find(*options.row_id)
        if square and not chosen:
            chosen = [j for j in range(len(self.names)) if self._labels_rows(j)][:1]
        for j, name in enumerate(self.names):
            if j == self._process or j in ignored or (self._unnamed[j] and not any(self._cells[j])):
                continue
            role = "node" if j in kept else "identifier" if j in chosen else self._role(j, square)
            if role == "node":
                columns.nodes.append(j)
            elif role == "identifier":
                if not chosen or j in chosen:
                    columns.identifiers[INDEX if self._unnamed[j] else folded(name)] = j
                if j not in chosen and (chosen or not square) and not options.series:
                    self._note(j, "identifies a row and is not a node")
            else:
                self._note(j, "holds text and is not a node")
        self._check_names(columns.nodes)
        return columns

    def _note(self, j: int, text: str) -> None:
        name = f"unnamed column {j + 1}" if self._unnamed[j] else f"column {self.names[j]!r}"
        numeric = usual_kind(self._cells[j]) == "number" and not self._unnamed[j]
        self._options.note(f"the {name} {text}{' (--keep makes it one)' * numeric}.", self._where)

    def _role(self, j: int, square: bool) -> str:
        filled = [cell for cell in self._cells[j] if kind(cell) != "missing"]
        measured = sum(kind(cell) == "number" or bool(_QUANTITY.fullmatch(cell)) for cell in filled)
        named_so = bool(_BOOKKEEPING.fullmatch(self._folded[j]))
        usual = usual_kind(filled)
        if usual == "date" and measured < 0.1 * len(filled):
            return "identifier"
        if usual == "text" and self._options.series and named_so:  # perhaps dates in words
            return "identifier"
        if usual == "text" and (named_so or measured < 0.1 * len(filled)):
            varied = sum(len({self._cells[j][i] for i in rows}) for rows in self._groups)
            return "identifier" if square or varied >= 0.9 * len(self._cells[j]) else "text"
        if self._headed and self._unnamed[j] and all(self._unnamed[:j]):
            return "identifier"
        if square or np.isfinite(self._values[j]).sum() < 4:
            return "node"
        return self._numeric_role(j, named_so)

    def _labels_rows(self, j: int) -> bool:
        """Whether a column of a covariance holds, for the most part, the other columns' names."""
        if j == self._process or not self._headed:
            return False
        own, others = set(map(folded, self._cells[j])), set(self._folded) - {self._folded[j]}
        if usual_kind(own) == "number":
            return own <= others and len(own) > len(others) / 2
        return len(own & others) > len(own) / 2

    def _numeric_role(self, j: int, named_so: bool) -> str:
        values, whole = self._values[j], self._whole[j]
        everything = values[np.isfinite(values)]
        parts = [values[rows][np.isfinite(values[rows])] for rows in self._groups]
        steps = np.concatenate([np.diff(part) for part in parts])
        if _evenly_spaced(everything) or (
            len(steps) >= 4 and all(_evenly_spaced(part) for part in parts)
        ):
            return "identifier"
        ordered = len(steps) >= 8 and (steps.min() >= 0 or steps.max() <= 0)
        alone = whole and self._among_fractions(j)
        if (named_so and (ordered or alone)) or (ordered and self._folded[j] == "t"):
            return "identifier"
        if self._options.series:  # where counts are common, and drift
            return "identifier" if named_so and whole and self._folded[j].isalpha() else "node"
        distinct = sum(len(set(part)) for part in parts) >= 0.95 * len(everything)
        if whole and (named_so or (ordered and steps.any()) or (alone and distinct)):
            raise InputError(
                f"{self._where}: the column {self.names[j]!r} holds whole numbers that could count "
                f"or identify the rows. Pass --row-id {self.names[j]!r} if so, --keep "
                f"{self.names[j]!r} if it is a node, --by {self.names[j]!r} if it names the "
                f"processes, or --ignore {self.names[j]!r}."
            )
        return "node"

    def _among_fractions(self, j: int) -> bool:
        others = [whole for i, whole in enumerate(self._whole) if i != j and self._is_numeric(i)]
        return others.count(False) > others.count(True)

    def _is_numeric(self, j: int) -> bool:
        return j != self._process and bool(np.isfinite(self._values[j]).any())

    def _check_names(self, nodes: list[int]) -> None:
        for j in nodes:
            if self._headed and self._unnamed[j]:
                raise InputError(
                    f"{self._where}: column {j + 1} has no name in the header. Name it or pass "
                    f"--ignore {self.names[j]!r}; or check --header-row, --delimiter and --decimal."
                )
        for name, times in Counter(self.names[j] for j in nodes).items():
            if times > 1:
                raise InputError(f"{self._where} has two columns named {shown(name)}. Rename one.")


def _evenly_spaced(values: Array) -> bool:
    """Whether the values, once sorted, count in equal steps."""
    steps = np.diff(np.sort(values))
    return not len(steps) or bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))
