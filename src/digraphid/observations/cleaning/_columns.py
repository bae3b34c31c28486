"""Which columns are nodes, which identify a row, and which are neither."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError
from digraphid.observations._calendar import OF_A_DAY, parts_in
from digraphid.observations._dates import as_times
from digraphid.observations.cleaning._asides import is_summary
from digraphid.observations.cleaning._cells import NumberFormat, folded, shown
from digraphid.observations.cleaning._column import Column, named, numbers_in
from digraphid.observations.cleaning._counters import IN_ORDER, is_counter, one_way
from digraphid.observations.cleaning._parts import Grid
from digraphid.observations.cleaning._settings import Cleaning

INDEX = ""  # the name, among identifiers, of a column that has none

_ROUNDING = 0.02  # of a total's spread: what rounding its terms may leave unexplained


@dataclass
class Roles:
    """Places of columns. ``identifiers`` are by folded name."""

    process: int | None = None
    nodes: list[int] = field(default_factory=list)
    identifiers: dict[str, int] = field(default_factory=dict)
    texts: list[int] = field(default_factory=list)


class Survey:
    """The first rows of a table, and what they say about each column."""

    def __init__(
        self, grid: Grid, columns: list[Column], numbers: NumberFormat, settings: Cleaning
    ) -> None:
        self._grid, self._columns, self._settings = grid, columns, settings
        found = (numbers_in(column.cells, numbers) for column in columns)
        self._values = [np.where(np.isinf(values), np.nan, values) for values in found]
        self._whole = [bool((np.nan_to_num(v) % 1 == 0).all()) for v in self._values]
        self._process = next(iter(named(columns, settings.by)), None)
        self._groups = [np.arange(len(columns[0].cells))]
        if self._process is not None:
            groups = pd.Series(list(map(folded, columns[self._process].texts)), dtype=object)
            self._groups = list(groups.groupby(groups).indices.values())

    def long(self) -> tuple[int, int] | None:
        """The columns that may name the node and hold its value, if the table seems to be long."""
        settings, columns = self._settings, self._columns
        node, value = (named(columns, name)[:1] for name in (settings.node, settings.value))
        taken = named(columns, settings.by, *settings.ignore, *settings.row_id) + node + value
        free = [c for c in columns if c.place not in taken and not c.unnamed]
        names = [c for c in free if self._may_name_nodes(c)]
        for plainer in (lambda c: c.named_as_node, lambda c: not c.named_as_key):
            names = list(filter(plainer, names)) or names
        if names[1:]:
            names = [c for c in names if len(set(c.texts)) > 1]
        values = [
            c.place
            for c in free
            if c.place >= self._grid.indexed and c.usual == "number" and c not in names
            if not c.named_as_key and not self._counts(c)
        ]
        if node and not value and len(values) != 1:
            raise InputError(f"{self._grid.where}: name the column of values with --value.")
        if value and not node and len(names) != 1 and len(values) < 2:
            raise InputError(f"{self._grid.where}: name the column of nodes with --node.")
        if not node and (len(names) != 1 or (not value and len(values) != 1)):
            return None
        return (node or [names[0].place])[0], (value or values)[0]

    def _may_name_nodes(self, column: Column) -> bool:
        if column.usual == "number":
            plain = column.named_as_node and self._whole[column.place]
        else:
            plain = column.usual == "text" and not column.measured and not column.dated
            plain |= column.named_as_node
        plain = plain and column.place not in named(self._columns, *self._settings.keep)
        return plain and len(set(column.texts)) <= len(column.texts) / 2

    def roles(self, *, square: bool) -> Roles:
        """The role of every column. ``square`` is for covariances, whose rows may have labels."""
        settings, columns, roles = self._settings, self._columns, Roles(self._process)
        ignored, kept = named(columns, *settings.ignore), named(columns, *settings.keep)
        chosen = named(columns, *settings.row_id)
        if square and not chosen:
            chosen = [column.place for column in columns if self._labels_rows(column)][:1]
        # A column of totals is known by the nodes, so it comes after them.
        for column in sorted(columns, key=lambda column: is_summary(column.name)):
            j = column.place
            nameless = column.unnamed or (square and column.named_as_node)
            stray = nameless and j >= self._grid.indexed and column.empty
            if j == self._process or j in ignored or stray:
                continue
            if (
                is_summary(column.name)
                and not square
                and j not in kept
                and self._sums_up(j, roles.nodes)
            ):
                self._note(column, "sums the others up and is not a node")
                continue
            known = j in chosen or j < self._grid.indexed
            role = "node" if j in kept else "identifier" if known else self._role(column, square)
            if role != "node" and settings.series and not column.named_as_remarks:
                free = column.unnamed and INDEX not in roles.identifiers
                roles.identifiers[INDEX if free else column.folded] = j  # it may be a time or a run
            if role == "node":
                roles.nodes.append(j)
            elif role == "identifier" and not settings.series:
                if not chosen or j in chosen:
                    roles.identifiers[INDEX if column.unnamed else column.folded] = j
                if not known and (chosen or not square):
                    self._note(column, "identifies a row and is not a node")
            elif role == "text":
                roles.texts.append(j)
                hint = " (if it names the nodes, pass --node and --value)" * column.named_as_node
                hint = hint or " (if it names the runs, pass by= or --by)" * settings.series
                self._note(column, f"holds text and is not a node{hint}")
        roles.nodes.sort()
        self._check_names([columns[j] for j in roles.nodes])
        return roles

    def _note(self, column: Column, text: str) -> None:
        name = f"unnamed column {column.place + 1}" if column.unnamed else f"column {column.name!r}"
        numeric = column.usual == "number" and not column.unnamed
        way = "renaming it" if self._grid.in_memory else "--keep"
        remedy = f" ({way} makes it one)" * numeric
        self._settings.note(f"the {name} {text}{remedy}.", self._grid.where)

    def _role(self, column: Column, square: bool) -> str:
        j = column.place
        if column.named_as_remarks and column.usual == "missing":
            return "text"
        wording = column.named_as_key or column.named_as_time or column.folded in self._calendar
        if column.dated or (column.usual == "text" and self._settings.series and wording):
            return "identifier"  # perhaps dates in words
        if column.usual == "text" and (column.named_as_key or not column.measured):
            varied = sum(len({column.texts[i] for i in rows}) for rows in self._groups)
            return "identifier" if square or varied >= 0.9 * len(column.texts) else "text"
        leading = all(each.unnamed for each in self._columns[: j + 1])
        if self._grid.header and leading and not self._grid.in_memory:
            return "identifier"
        if square or np.isfinite(self._values[j]).sum() < 4:
            return "node"
        return "identifier" if self._counts(column) else self._doubtful_role(column)

    def _labels_rows(self, column: Column) -> bool:
        """Whether a column of a covariance holds, for the most part, the other columns' names."""
        if column.place == self._process or not self._grid.header:
            return False
        own = set(map(folded, column.texts))
        others = {each.folded for each in self._columns} - {column.folded}
        if column.usual == "number":
            return own <= others and len(own) > len(others) / 2
        return len(own & others) > len(own) / 2

    def _parts(self, j: int) -> list[Array]:
        values = self._values[j]
        return [values[rows][np.isfinite(values[rows])] for rows in self._groups]

    @cached_property
    def _calendar(self) -> list[str]:
        """The columns that are parts of a date: beside a year, or beside a series' days."""
        found = parts_in((column.folded, column.cells) for column in self._columns)
        if "year" in found and set(found) - {"year", "day", *OF_A_DAY}:
            return [name for name, _ in found.values()]
        daily = {"day", "doy"} & set(found) or any(column.dated for column in self._columns)
        return [found[p][0] for p in OF_A_DAY if p in found and daily and self._settings.series]

    def _counts(self, column: Column) -> bool:
        """Whether the numbers plainly count or time the rows."""
        j, settings = column.place, self._settings
        if column.folded in self._calendar:
            return True
        plain = settings.series or column.named_as_key or column.folded == "t"
        clock, parts = column.named_as_time and plain, self._parts(j)
        named_so, values = clock or column.named_as_key, np.concatenate(parts)
        if settings.series and column.folded == "step" and len(set(values)) == 2:
            return False  # a driver that is switched on
        # An hour or a month may be a driver, but it is no node.
        timed = clock or (not settings.drivers and (named_so or column.part))
        if settings.series and timed and is_counter(values):
            return True
        if self._grid.in_memory and not (named_so or column.name.startswith("Unnamed: ")):
            return False
        if clock and (times := as_times(column.cells.rename(column.name))) and times.dated:
            return True
        steps = np.concatenate([np.diff(part) for part in parts])
        if _evenly_spaced(values) or (len(steps) >= 4 and all(map(_evenly_spaced, parts))):
            return True
        mostly = clock and len(steps) >= 8 and abs(one_way(np.cumsum(steps))) > IN_ORDER
        if mostly or (named_so and _ordered(steps)):
            return True
        return column.named_as_key and self._alone(j) and not self._grid.in_memory

    def _doubtful_role(self, column: Column) -> str:
        j, name = column.place, column.name
        if self._grid.in_memory or not self._whole[j]:
            return "node"
        if self._settings.series:  # where counts are common, and drift
            plain = column.named_as_key and column.folded.isalpha() and column.folded != "step"
            return "identifier" if plain else "node"
        parts = self._parts(j)
        steps = np.concatenate([np.diff(part) for part in parts])
        distinct = sum(len(set(part)) for part in parts) >= 0.95 * sum(map(len, parts))
        if (
            column.named_as_key
            or (_ordered(steps) and steps.any())
            or (distinct and self._alone(j))
        ):
            raise InputError(
                f"{self._grid.where}: the column {name!r} holds whole numbers that could count or "
                f"identify the rows. Pass --row-id {name!r} if so, --keep {name!r} if it is a "
                f"node, --by {name!r} if it names the processes, --node {name!r} if it names the "
                f"nodes of a long table, or --ignore {name!r}."
            )
        return "node"

    def _alone(self, j: int) -> bool:
        """Whether it holds whole numbers, among columns that mostly do not."""
        others = [
            whole
            for i, whole in enumerate(self._whole)
            if i not in (j, self._process) and np.isfinite(self._values[i]).any()
        ]
        return self._whole[j] and others.count(False) > others.count(True)

    def _sums_up(self, j: int, nodes: list[int]) -> bool:
        terms = [self._values[i] for i in nodes if not is_summary(self._columns[i].name)]
        total = np.sum(terms, axis=0)
        seen = np.isfinite(total + self._values[j])
        if len(terms) < 2 or seen.sum() < 4:
            return False
        own, total = self._values[j][seen], total[seen]
        misses = (np.median(np.abs(own - total / count)) for count in (1, len(terms)))
        return bool(min(misses) < _ROUNDING * np.median(np.abs(own - np.median(own))))

    def _check_names(self, nodes: list[Column]) -> None:
        where = self._grid.where
        for column in nodes:
            if self._grid.header and column.unnamed and not self._grid.in_memory:
                raise InputError(
                    f"{where}: column {column.place + 1} has no name in the header. Name it or "
                    f"pass --ignore {column.name!r}; or check --header-row, --delimiter and "
                    "--decimal."
                )
        for label, times in Counter(c.label for c in nodes if self._grid.header).items():
            if times > 1:
                raise InputError(f"{where} has two columns named {shown(str(label))}. Rename one.")


def _ordered(steps: Array) -> bool:
    return len(steps) >= 8 and bool(steps.min() >= 0 or steps.max() <= 0)


def _evenly_spaced(values: Array) -> bool:
    """Whether the values, once sorted, count in equal steps."""
    steps = np.diff(np.sort(values))
    return not len(steps) or bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))
