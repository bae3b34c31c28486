"""Long tables, with a row for each sample and node, made wide."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError
from digraphid.observations.cleaning._cells import cell_text, folded, plainest
from digraphid.observations.cleaning._column import Column, blank, named
from digraphid.observations.cleaning._columns import Roles
from digraphid.observations.cleaning._frames import FrameGrid
from digraphid.observations.cleaning._parts import Grid
from digraphid.observations.cleaning._settings import Cleaning, listed
from digraphid.observations.cleaning._table import Cells, Table

MOST_CELLS = 50_000_000  # since the rows may come in any order, all are held in memory
_LEAST_NODES = 1.5  # for each sample, below which a table only seemed to be long


def cleaned(grid: Grid, settings: Cleaning, *, square: bool = False) -> Table:
    """The table in a grid, with a column for each node. Every table comes in by this door."""
    cells = Cells(grid, settings)
    long = None if square or not grid.header else cells.survey.long()
    wide = long and _Long(cells, *long).widened()
    if not wide:
        return Table(cells, cells.survey.roles(square=square), square=square)
    wide.name, names = grid.name, [column.name for column in cells.columns]
    cells = Cells(wide, settings)
    table = Table(cells, cells.survey.roles(square=False))
    table.names, table.was_long = table.names + names, True
    return table


class _Long:
    """All the rows. Each column but the values is held as codes for its distinct cells."""

    def __init__(self, cells: Cells, node: int, value: int) -> None:
        self._grid, self._settings, self._columns = cells.grid, cells.settings, cells.columns
        self._node, self._value = node, value
        self._by = named(self._columns, self._settings.by)[:1]
        self._told = bool(named(self._columns, self._settings.node, self._settings.value))
        ignored = named(self._columns, *self._settings.ignore)
        places = [
            c.place
            for c in self._columns
            if c.place not in (value, *ignored) and (not c.unnamed or c.dated)
            if c.place == node or not c.empty
        ]
        roles = Roles(next(iter(self._by), None), [value], {str(j): j for j in places})
        table = Table(cells, roles)
        table.gaps = True
        known: dict[int, dict[Any, int]] = {j: {} for j in places}
        pieces, values, count = [], [], 0
        for block in table.blocks(list(table.identifiers)):
            codes = {j: _coded(block.keys[str(j)], known[j]) for j in places}
            pieces.append(pd.DataFrame(codes, block.numbers))
            values.append(block.values[:, 0])
            self._check_size(count := count + len(block.values))
        self._codes, self._values = pd.concat(pieces), np.concatenate(values)
        self._distinct = {j: np.fromiter(known[j], dtype=object) for j in places}

    def widened(self) -> FrameGrid | None:
        """``None`` if nobody said that the table is long, and it proves not to be."""
        keys = self._keys()
        for spelling in (folded, cell_text):  # names may differ in letter case alone
            nodes, labels = self._nodes(spelling)
            samples = self._samples(keys, nodes)
            if not (again := pd.Series(samples * len(labels) + nodes).duplicated()).any():
                break
        count = samples.max() + 1
        even = len(nodes) == count * len(labels) and self._columns[self._node].usual == "text"
        told = self._told or self._columns[self._node].empty
        if not told and (len(nodes) < _LEAST_NODES * count or not (keys or even)):
            return None
        if (unnamed := blank(pd.Series(labels, dtype=object))[nodes]).any():
            raise InputError(f"{self._place(unnamed.argmax())}: the node is not named. Fill it in.")
        if again.any():
            i = int(again.argmax())
            raise InputError(
                f"{self._place(i)}: {labels[nodes[i]]!r} has a second value for "
                f"{self._named(keys, i)}. Keep one, or name the columns that together identify a "
                "sample with --row-id and --by."
            )
        self._check_size(count * len(labels))
        matrix = np.full((count, len(labels)), np.nan)
        matrix[samples, nodes] = self._values
        first = np.unique(samples, return_index=True)[1]
        self._check_gaps(matrix, labels, keys, first)
        node, value = (self._columns[j].name for j in (self._node, self._value))
        self._settings.note(
            f"the table is long, with the node in {node!r} and its value in {value!r} "
            "(--node, --value).",
            self._grid.where,
        )
        if len(labels) < len(spellings := self._distinct[self._node]):
            others = listed(name for name in spellings if name not in labels)
            self._settings.note(
                f"{others} were taken as other spellings of nodes.", self._grid.where
            )
        return self._wide(matrix, labels, self._by + keys, first)

    def _keys(self) -> list[int]:
        """The columns that tell which sample a row belongs to."""
        others = [self._columns[j] for j in self._distinct if j not in (self._node, *self._by)]
        chosen = named(others, *self._settings.row_id)
        if chosen and not self._settings.series:
            return chosen
        others = [column for column in others if self._is_shared(column.place)]
        timed = [c for c in others if c.dated or c.named_as_time or c.part]
        if chosen:
            return [c.place for c in timed if c.place not in chosen] + chosen
        plain = [c for c in others if c.dated or c.named_as_key or c.folded == "t"]
        wanting = not plain or (self._settings.series and not timed)  # a time that cannot be read
        more = [c for c in others if c in timed or (wanting and self._may_be_key(c))]
        return [c.place for c in others if c in plain or c in more]

    def _is_shared(self, j: int) -> bool:
        """Whether each of its cells stands beside several nodes, unlike a row's own number."""
        pairs = len(self._codes[[j, self._node]].drop_duplicates())
        nodes = len(self._distinct[self._node])
        return pairs >= _LEAST_NODES * len(self._distinct[j]) and pairs > nodes

    def _may_be_key(self, column: Column) -> bool:
        """A flag or a unit may differ between the nodes of a sample, and would tear it apart."""
        counts = self._codes.groupby([column.place, self._node]).size()
        return bool(counts.groupby(level=0).nunique().eq(1).mean() > 0.5)

    def _nodes(self, spelling: Callable[[Any], str]) -> tuple[Array, list[Any]]:
        distinct = self._distinct[self._node]
        codes = pd.factorize(np.fromiter(map(spelling, distinct), dtype=object))[0]
        labels = [plainest(distinct[codes == code]) for code in range(codes.max() + 1)]
        if not self._grid.in_memory:
            labels = [str(cell_text(label)) for label in labels]
        return codes[self._codes[self._node].to_numpy()], labels

    def _samples(self, keys: list[int], nodes: Array) -> Array:
        """Each row's sample, numbered as they appear."""
        codes = self._codes[keys].assign(process=0)
        for j in self._by:
            names = np.fromiter(map(folded, self._distinct[j]), dtype=object)
            codes["process"] = pd.factorize(names)[0][self._codes[j].to_numpy()]
        # Without keys, order decides. A series has its own rules for a time that comes twice.
        if not keys or self._settings.series:
            codes["turn"] = codes.assign(node=nodes).groupby([*codes, "node"]).cumcount()
        return codes.groupby(list(codes), sort=False).ngroup().to_numpy()

    def _check_gaps(self, matrix: Array, labels: list[Any], keys: list[int], first: Array) -> None:
        if not keys and np.isnan(matrix).sum() > np.isnan(self._values).sum():
            raise InputError(
                f"{self._grid.where}: the nodes in {self._columns[self._node].name!r} have "
                "different numbers of rows, and no column tells which rows form a sample. Add "
                "one, or name it with --row-id."
            )
        if not self._settings.gaps and np.isnan(matrix).any():
            i, k = np.argwhere(np.isnan(matrix))[0]
            raise InputError(
                f"{self._place(first[i])}: a value of {labels[k]!r} is missing for "
                f"{self._named(keys, first[i])}. Fill it in, or drop every such sample with "
                "--drop-missing."
            )

    def _wide(self, matrix: Array, labels: list[Any], keys: list[int], first: Array) -> FrameGrid:
        texts = [self._distinct[j][self._codes[j].to_numpy()[first]] for j in keys]
        rows = self._codes.index[first]
        columns = [pd.Series(cells, rows, dtype=cells.dtype) for cells in (*texts, *matrix.T)]
        header = [self._columns[j].label for j in keys] + labels
        cells = pd.DataFrame(dict(enumerate(columns)))
        return FrameGrid(cells, header, self._grid.where, len(keys), self._grid.row)

    def _place(self, i: Any) -> str:
        return f"{self._grid.where}, {self._grid.row(self._codes.index[i])}"

    def _named(self, keys: list[int], i: int) -> str:
        cells = {j: cell_text(self._distinct[j][self._codes[j].iat[i]]) for j in self._by + keys}
        names = (f"{self._columns[j].name} {str(cell)!r}" for j, cell in cells.items())
        return " and ".join(names) or "this row"

    def _check_size(self, cells: int) -> None:
        if cells > MOST_CELLS:
            raise InputError(
                f"{self._grid.where} is a long table of more than {MOST_CELLS:,} values, which is "
                "the limit. Save it with a column for each node, which has no limit."
            )


def _coded(cells: pd.Series, known: dict[Any, int]) -> Array:
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    names = (
        cell_text(cell) if isinstance(cell, str) or pd.isna(cell) else cell for cell in distinct
    )
    return np.array([known.setdefault(name, len(known)) for name in names], np.int32)[codes]
