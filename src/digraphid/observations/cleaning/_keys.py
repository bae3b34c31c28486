"""The identifiers by which input rows meet output rows, however each side spells them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError
from digraphid.observations._calendar import DAY
from digraphid.observations._dates import as_times, day_orders
from digraphid.observations.cleaning._cells import cell_text, folded
from digraphid.observations.cleaning._columns import INDEX

_COMPARED = 50_000  # cells of each side, to see which reading of the dates makes them meet
_TRIED = 200  # cells, as dates


@dataclass(frozen=True)
class Identifier:
    """A column that identifies rows: its ``first`` cells, and a way to read them all in pieces."""

    where: str
    first: pd.Series
    pieces: Callable[[], Iterable[pd.Series]]

    def is_dated(self, expected: bool = False) -> bool:
        """Where dates are ``expected``, a spreadsheet's serial numbers will do."""
        cells = self.first.iloc[:_TRIED]
        times = as_times(cells.rename("date") if expected else cells)
        return times is not None and times.dated

    def day_orders(self) -> list[bool]:
        if len(orders := day_orders(self.first)) > 1:
            return next((o for o in map(day_orders, self.pieces()) if len(o) == 1), orders)
        return orders

    def sample(self) -> pd.Series:
        pieces = []
        for piece in self.pieces():
            pieces.append(piece)
            if sum(map(len, pieces)) >= _COMPARED:
                break
        return pd.concat(pieces or [self.first])


@dataclass(frozen=True)
class Keys:
    """One side's identifiers. Each of ``day_first`` is ``None`` for a column without dates."""

    names: tuple[str, ...] = ()
    day_first: tuple[bool | None, ...] = ()

    def hashed(self, keys: pd.DataFrame, by_day: bool = False) -> Array:
        """A number for each row, which is the same on both sides for the same row."""
        orders = zip(keys.items(), self.day_first or [None], strict=True)
        columns = (_hashed(cells, order, by_day) for (_, cells), order in orders)
        return pd.util.hash_pandas_object(pd.DataFrame(dict(enumerate(columns))), False).to_numpy()


def matching_keys(
    x: Mapping[str, Identifier], y: Mapping[str, Identifier], *, certain: bool
) -> tuple[Keys, Keys]:
    """The columns that identify a row on both sides. An index is the last resort.

    Raises:
        InputError: if the match must be ``certain``, and day and month cannot be told apart.
    """
    x_named, y_named = ([key for key in side if key != INDEX] for side in (x, y))
    pairs = [(key, key) for key in x_named if key in y_named]
    if not pairs and len(x_named) == len(y_named):
        pairs = list(zip(x_named, y_named, strict=True))
    if not pairs:
        dated = ([key for key in side if side[key].is_dated()] for side in (x, y))
        pairs = [(a, b) for a, b in product(*dated) if _meet(x[a], y[b])][:1]
    if not pairs and INDEX in x and INDEX in y:
        pairs = [(INDEX, INDEX)]
    orders = [_day_first(x[a], y[b], certain) for a, b in pairs]
    x_keys, y_keys = (
        Keys(tuple(pair[side] for pair in pairs), tuple(order[side] for order in orders))
        for side in (0, 1)
    )
    return x_keys, y_keys


def _meet(x: Identifier, y: Identifier) -> bool:
    """Whether two columns of different names hold the same dates, or nearly."""
    first, second = map(_hashed, (x.sample(), y.sample()), _day_first(x, y, False))
    return bool(np.isin(first, second).mean() > 0.5)


def _day_first(x: Identifier, y: Identifier, certain: bool) -> tuple[bool | None, bool | None]:
    if not ((x.is_dated() and y.is_dated(True)) or (y.is_dated() and x.is_dated(True))):
        return None, None
    if not certain:
        return day_orders(x.first)[0], day_orders(y.first)[0]
    readings = list(product(x.day_orders(), y.day_orders()))
    if len(readings) == 1:
        return readings[0]
    x_cells, y_cells, partners = x.sample(), y.sample(), {}
    for reading in readings:
        first, second = _hashed(x_cells, reading[0]), _hashed(y_cells, reading[1])
        partners[reading] = pd.Index(first).unique().get_indexer(pd.Index(second))
    most = max((found >= 0).sum() for found in partners.values())
    best = [reading for reading, found in partners.items() if (found >= 0).sum() == most]
    if len(readings) == 4:  # neither side tells, so they are spelled alike unless that fails
        return next((reading for reading in best if reading[0] == reading[1]), best[0])
    if best[1:] and not (most and np.array_equal(*partners.values())):
        unclear = x if readings[0][0] != readings[1][0] else y
        raise InputError(
            f"In {unclear.where}, day and month cannot be told apart in dates such as "
            f"{cell_text(unclear.first.iat[-1])!r}. Write them as 2024-01-31."
        )
    return best[0]


def _hashed(cells: pd.Series, day_first: bool | None, by_day: bool = False) -> Array:
    hashes, unread = np.zeros(len(cells), np.uint64), np.ones(len(cells), bool)
    times = None if day_first is None else as_times(cells.rename("date"), day_first)
    if times is not None and times.dated:
        seconds = times.values // DAY if by_day else times.values.round(6)
        hashes, unread = pd.util.hash_array(seconds), np.isnan(seconds)
    texts = np.fromiter(map(folded, cells.to_numpy(dtype=object)[unread]), dtype=object)
    hashes[unread] = pd.util.hash_array(texts, categorize=False)
    return hashes
