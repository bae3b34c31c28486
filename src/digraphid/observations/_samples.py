"""Samples in memory as plain rows: without codes for missing values, and in pairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels
from digraphid.observations import _tables
from digraphid.observations._in_memory import Tidy
from digraphid.observations._missing import Missing
from digraphid.observations._record import Record, Recorder
from digraphid.observations._wild import whitener
from digraphid.observations.cleaning._keys import Identifier, Keys, matching_keys
from digraphid.observations.cleaning._settings import Cleaning, some

_SPARE_ROWS = 10  # beyond twice the nodes: with fewer pairs, any inputs seem to explain the outputs


@dataclass(frozen=True)
class Rows:
    """``names`` are the rows' labels, or their positions."""

    values: Array
    names: pd.Index

    def record(self, gaps: bool) -> Record:
        kept = np.flatnonzero(gaps | ~np.isnan(self.values).any(axis=1))
        recorder = Recorder(self.values.shape[1])
        values = self.values if len(kept) == len(self.values) else self.values[kept]
        recorder.add(values, np.column_stack([np.zeros_like(kept), kept]))
        return recorder.record(lambda _, row: f"row {self.names[row]}")


def side_rows(tables: dict[str, Any], nodes: Labels, settings: Cleaning) -> list[Rows]:
    """``tables`` are by where they stand."""
    arrays = [_tables.sample_array(t, nodes, where, settings.gaps) for where, t in tables.items()]
    missing, found = Missing(nodes, lambda: arrays, settings), []
    for values, (where, table) in zip(arrays, tables.items(), strict=True):
        names = getattr(table, "index", pd.RangeIndex(len(values)))
        found.append(Rows(missing.marked(values, partial(_row, names, where)), names))
    missing.report("infer(..., missing_cells=False)")
    return found


def _row(names: pd.Index, where: str, i: int) -> str:
    return f"row {names[i]} of {where}"


class Pairs:
    """Puts input rows beside output rows: by their labels, unless those are of no use."""

    def __init__(self, xs: Sequence[Tidy], ys: Sequence[Tidy], settings: Cleaning) -> None:
        self._settings = settings
        self._keys = [(x.keys, y.keys) for x, y in zip(xs, ys, strict=True)]
        both = [pair for pair in self._keys if pair[0] is not None and pair[1] is not None]
        x, y = (
            _identifiers([pair[side] for pair in both], where)
            for side, where in enumerate(("the inputs", "the outputs"))
        )
        self._by = matching_keys(x, y, certain=True)

    def rows(self, m: int, process: Any, x: Rows, y: Rows) -> Rows:
        """The rows [x, y] of the m-th process."""
        ins, outs = self._partners(m, process, x, y)
        return Rows(np.hstack([x.values[ins], y.values[outs]]), y.names[outs])

    def _partners(self, m: int, process: Any, x: Rows, y: Rows) -> tuple[Any, Any]:
        in_order, equal = (slice(None), slice(None)), len(x.values) == len(y.values)
        keys = [
            table[list(by.names)]
            for table, by in zip(self._keys[m], self._by, strict=True)
            if table is not None and by.names and len(table)
        ]
        if len(keys) < 2 or (not equal and _merely_numbered(min(keys, key=len))):
            if not equal:
                raise _unequal(process, x, y, "")
            return in_order
        partner, distinct = _matched(keys, self._by, by_day=False)
        if equal and (partner >= 0).all() and (distinct or (np.diff(partner) > 0).all()):
            return partner, slice(None)
        if (partner < 0).all():  # mornings and evenings, perhaps
            days, distinct = _matched(keys, self._by, by_day=True)
            partner = days if distinct else partner
        outs = np.flatnonzero(partner >= 0)
        ins, where = partner[outs], f"process {process!r}"
        if equal and np.array_equal(ins, np.arange(len(partner))):
            return in_order
        if equal and not _explain_better(x.values, y.values, ins, outs):
            shifted = len(outs) and np.array_equal(x.values[ins], y.values[outs], equal_nan=True)
            if not shifted and (len(outs) or any(k.dtypes.iloc[0].kind not in "iu" for k in keys)):
                self._settings.note(
                    "the inputs and outputs have other row labels, which do not pair them better "
                    "than their order does, so the rows were paired by position.",
                    where,
                )
            return in_order
        if not len(outs):
            raise _unequal(process, x, y, ", or row labels that both sides share")
        alone = [
            ", ".join(map(str, row))
            for table, kept in zip(keys, (ins, outs), strict=True)
            for row in table.iloc[np.setdiff1d(np.arange(len(table)), kept)].itertuples(False)
        ]
        left = f", and those with no partner were left out: {some(alone, 5)}" * bool(alone)
        self._settings.note(f"rows were paired by their labels{left}.", where)
        return ins, outs


def _identifiers(tables: list[Any], where: str) -> dict[str, Identifier]:
    shared = [key for table in tables[:1] for key in table if all(key in t for t in tables)]
    columns = {key: [table[key] for table in tables] for key in shared}
    return {key: Identifier(where, own[0], partial(iter, own)) for key, own in columns.items()}


def _merely_numbered(keys: pd.DataFrame) -> bool:
    """Numbers from 0 without a hole say nothing of which rows are absent."""
    first = keys.iloc[:, 0]
    whole = keys.shape[1] == 1 and first.dtype.kind in "iu"
    return whole and np.array_equal(first, np.arange(len(keys)))


def _matched(keys: list[pd.DataFrame], by: tuple[Keys, Keys], by_day: bool) -> tuple[Array, bool]:
    """Each output's input, or -1, and whether no label comes twice. Those that do meet in turn."""
    hashes = [pd.Series(own.hashed(table, by_day)) for table, own in zip(keys, by, strict=True)]
    x, y = (pd.MultiIndex.from_arrays([h, h.groupby(h).cumcount()]) for h in hashes)
    return x.get_indexer(y), all(h.is_unique for h in hashes)


def _explain_better(x: Array, y: Array, ins: Array, outs: Array) -> bool:
    """Whether these pairs tie y to x at least as closely as the rows do in their order.

    Rows with other labels may be meant to pair in order, as today's inputs and tomorrow's outputs.
    """
    if len(outs) < min(2 * x.shape[1] + _SPARE_ROWS, len(y) / 2):
        return False
    if np.array_equal(x[ins], y[outs], equal_nan=True):  # two slices of one table
        return False
    return _tie(x[ins], y[outs]) >= _tie(x, y)


def _tie(x: Array, y: Array) -> float:
    """The sum of the squared canonical correlations, less what chance gives."""
    centred = (np.nan_to_num(side - np.ma.masked_invalid(side).mean(0).data) for side in (x, y))
    a, b = (side @ whitener(side.T @ side) for side in centred)
    return float(((a.T @ b) ** 2).sum() - x.shape[1] ** 2 / len(x))


def _unequal(process: Any, x: Rows, y: Rows, other: str) -> InputError:
    return InputError(
        f"Process {process!r} has {len(x.values)} input rows and {len(y.values)} output rows. "
        f"Paired samples need one output row for each input row{other}."
    )
