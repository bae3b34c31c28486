"""One column at the top of a table, and what its name and its cells suggest."""

import re
from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from digraphid.core import Array
from digraphid.observations._calendar import part_named
from digraphid.observations._dates import as_times, is_time_name
from digraphid.observations.cleaning._cells import (
    Kind,
    NumberFormat,
    cell_text,
    folded,
    kind,
    usual_kind,
)
from digraphid.observations.cleaning._parts import Grid

_UNNAMED = re.compile(r"(unnamed: \d+(\.\d+)?|\.\.\.1|__index_level_\d__)?")
_BOOKKEEPING = re.compile(
    r"(.*[ _.])?(id|idx|index|no\.?|nr\.?|number|#)|level_\d|epoch|serial"
    r"|(time|date|datetime|timestamp)([ _(\[].*)?"
    r"|(row|sample|obs|observation|record|case|trial|step|tick|frame|run|subject|seq)(id)?"
    r"|year|month|week|weekday|day|hour|minute|second|process|group|condition"
    r"|session|participant|recording"
)
_NODE_NAME = re.compile(
    r"(node|station|sensor|site|location|region|zone|channel|variable|series|gauge|detector|meter"
    r"|device|ticker|symbol|gene|roi|name)([ _.]?(id|no|nr|code|name|number))?"
)
_REMARKS = re.compile(r"(.*[ _.])?(note|comment|remark|flag|annotation|description)s?")
_QUANTITY = re.compile(r"[-+(]?[$€£¥] ?[-+]?[\d.,]+\)?|[-+]?[\d.,]+( ?[%$€£¥°].?| [^\d\s]{1,5})")
_TRIED = 50  # cells, as dates


class Column:
    """``typed`` columns hold numbers already, and their text is seldom needed."""

    def __init__(self, place: int, label: Hashable, cells: pd.Series) -> None:
        self.place, self.label, self.cells = place, label, cells
        self.name = str(label) or f"column {place + 1}"
        self.folded = folded(self.name)
        self.typed = cells.dtype.kind in "iuf"
        self.unnamed = bool(_UNNAMED.fullmatch(folded(label)))
        self.named_as_key = bool(_BOOKKEEPING.fullmatch(self.folded))
        self.named_as_time, self.part = is_time_name(self.folded), part_named(self.folded)
        self.named_as_remarks = bool(_REMARKS.fullmatch(self.folded))
        self.named_as_node = bool(_NODE_NAME.fullmatch(self.folded))

    @cached_property
    def texts(self) -> list[str]:
        return list(map(cell_text, self.cells))

    @cached_property
    def empty(self) -> bool:
        return bool(blank(self.cells).all())

    @cached_property
    def usual(self) -> Kind:
        if self.cells.dtype == object:
            return usual_kind(self.texts)
        return "missing" if self.empty else "number" if self.typed else "date"

    @cached_property
    def measured(self) -> bool:
        """Whether more than a few cells hold a number, with or without a unit."""
        if self.cells.dtype != object or self.usual == "number":
            return self.usual == "number"
        filled = [cell for cell in self.texts if kind(cell) != "missing"]
        units = (cell for cell in filled if kind(cell) == "text" and _QUANTITY.fullmatch(cell))
        count = len(list(units)) + list(map(kind, filled)).count("number")
        return count > 0 and count >= 0.1 * len(filled)

    @cached_property
    def dated(self) -> bool:
        if self.measured or self.usual != "text":
            return self.usual == "date" and not self.measured
        times = as_times(pd.Index(list(filter(None, self.texts))[:_TRIED], dtype=object))
        return times is not None and times.dated


def columns_of(grid: Grid, rows: pd.DataFrame) -> list[Column]:
    labels = grid.header or [""] * rows.shape[1]
    return [Column(j, label, rows[j]) for j, label in enumerate(labels)]


def named(columns: list[Column], *names: str | None) -> list[int]:
    """The places of the columns with these names: by exact spelling, or else by folded."""
    found = []
    for name in (name for name in names if name is not None):
        exact = [column.place for column in columns if column.name == name]
        found += exact or [column.place for column in columns if column.folded == folded(name)]
    return found


def blank(cells: pd.Series) -> Array:
    if cells.dtype != object:
        return cells.isna().to_numpy()
    codes, distinct = pd.factorize(cells.to_numpy(), use_na_sentinel=False)
    return np.array([not cell_text(cell) for cell in distinct], dtype=bool)[codes]


def numbers_in(cells: pd.Series, numbers: NumberFormat) -> Array:
    """NaN for a missing value, and infinity for whatever else is no finite number."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(dtype=float)
    found = (numbers.value(cell_text(cell)) for cell in cells.to_numpy(dtype=object))
    return np.fromiter((np.inf if value is None else value for value in found), float, len(cells))
