"""A recording made ready for the likelihood, with every choice on the way written down."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from digraphid.core import Array, InputError, Labels
from digraphid.observations._series import Series, fewest_rows
from digraphid.observations.cleaning._settings import some
from digraphid.observations.recording import _cells, _cycles
from digraphid.observations.recording._design import BLOCKS, ROWS_PER_COLUMN, Design, history
from digraphid.observations.recording._drift import OWN_LEVEL, Drift, find_drift

_COMPLETE = 0.5  # where fewer of the rows are whole, with the row before, cells are filled in
_PLENTY, _STRETCH = 100, 8  # unless each series has so many rows that end a whole stretch that long
_MANY_DRAWN = 0.02  # of a series' cells: more make its weights visibly too light
_FEWEST_ROWS = 10  # beyond a node's own columns
DEEPEST, _MOST_COLUMNS = 24, 600  # a day of hours; what solves in a moment
ROWS_KEPT = 0.5  # looking further back loses the rows after each gap
_LEFT_OVER = 1e-7  # of a series' spread: what rounding leaves of a pure trend or cycle


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """What a caller may fix of it. ``None`` leaves it to the data."""

    log: bool | Labels | None = None
    trend: bool | None = None
    curve: int | None = None
    breaks: tuple[int, ...] | None = None
    course: bool | None = None
    cycles: tuple[float, ...] | None = None
    wild_rows: bool | None = None
    missing_cells: bool | None = None


@dataclass(frozen=True)
class Prepared:
    """Standardised series, in an order that the data fix, so that no tie is broken by the caller's.

    Attributes:
        values, rounding: as in ``Design``.
        order, names: the caller's position of each series, and its label.
        offsets: what was added to each before its logarithm; NaN if none was taken.
        spreads: what each was divided by.
        series: the recording, which knows the rows' times.
        drift: what was taken out of each.
        history: for each row, how many whole rows come before it with no gap; -1 if it is unused.
        doubts: sentences on faults of the rows that can pass for edges.
    """

    values: Array
    rounding: Array
    n_nodes: int
    order: Array
    names: Labels
    offsets: Array
    spreads: Array
    series: Series
    drift: Drift
    history: Array
    choices: dict[str, Any]
    notes: tuple[str, ...]
    doubts: tuple[str, ...]

    def rows(self, depth: int) -> Array:
        return np.flatnonzero(self.history >= depth)

    @property
    def affordable(self) -> int:
        """The lags of a free autoregression that the rows and the time allow."""
        rows, width = len(self.rows(1)), len(self.values)
        return max(min(DEEPEST, _MOST_COLUMNS // width, rows // (ROWS_PER_COLUMN * width)), 1)

    @property
    def deepest(self) -> int:
        """The same, as far as the gaps allow."""
        least = ROWS_KEPT * len(self.rows(1))
        return next(d for d in range(self.affordable, 0, -1) if len(self.rows(d)) >= least)

    def arrows(self, mask: Array) -> str:
        """Some of these N x N edges, in words."""
        return arrows(mask, self.names)

    def design(self, lags: int, memory: int, horizon: int = 1) -> Design:
        delays = (0, *range(horizon, horizon + max(lags, memory)))
        rows = self.rows(delays[-1])
        if len(rows) < len(delays) + _FEWEST_ROWS:
            raise InputError(
                f"Only {len(rows)} rows have the {delays[-1]} rows before them, with no gap. Ask "
                "for fewer lags, or a shorter memory or horizon. If the rows follow on across "
                "their gaps, as trading days do, leave out the times."
            )
        return Design(self.values, self.rounding, rows, self.n_nodes, delays, lags)


def prepared(series: Series, labels: Labels, settings: Preparation, seed: int) -> Prepared:
    n, names, notes = len(labels), (*labels, *series.drivers), list(series.notes)
    keys = [_signature(line) for line in series.values]
    order = np.array(sorted(range(len(names)), key=lambda k: (k >= n, keys[k])))
    values, names = series.values[order], tuple(names[k] for k in order)
    notes += _blank_stuck(values[:n], names)
    doubts = [*series.doubts, *_upsampled(values[:n], names)]
    logged = _logged(values[:n], series, names[:n], settings.log)
    rounding = np.array([_cells.resolution(line) for line in values]) ** 2 / 12
    offsets = np.full(len(values), np.nan)
    for k in np.flatnonzero(logged):
        offsets[k] = _cells.log_offset(values[k])
        values[k] += offsets[k]
        rounding[k] /= np.nanmedian(values[k]) ** 2
        values[k] = np.log(values[k])
    if settings.wild_rows is not False:
        notes += _blank_wild(values[:n], names)
    before = np.array([np.nanstd(line) for line in values])
    for line in values:
        line -= np.nanmean(line)
    cycles = _cycles.find_cycles(values[:n], series, settings.cycles)
    drift = _drift(values, series, n, settings, cycles)
    drift.remove(values, series)
    series = replace(series, joined=drift.joined(series))
    spreads = np.array([np.nanstd(line) for line in values])
    if (flat := spreads[:n] <= _LEFT_OVER * before[:n]).any():
        raise InputError(
            f"Node {names[flat.argmax()]!r} is constant within each run, or a pure trend or cycle. "
            "If it names the runs or the time, say so with by= or time=; or else drop it."
        )
    spreads = np.maximum(spreads, np.where(spreads <= _LEFT_OVER * before, np.inf, 0))
    values /= spreads[:, None]
    fills = settings.missing_cells
    drawn = _filled(values, series, fills if series.fills or fills else False, seed)
    if drawn.any():
        notes.append(f"{drawn.sum():,} missing cells were drawn from the cells around them.")
    if drawn.max() > _MANY_DRAWN * values.shape[1]:
        doubts.append(
            f"{drawn.max() / values.shape[1]:.0%} of {names[drawn.argmax()]!r} was drawn, which "
            "makes weights too light and can displace an edge. missing_cells=False "
            "(--drop-missing) uses whole rows alone."
        )
    past, remarks = _usable(values, series, names)
    logs = [labels[k] for k in np.sort(order[:n][logged])]
    choices = {"log": logs, "trend": drift.curve > 0, "curve": max(drift.curve, 0)}
    choices |= {"breaks": [*drift.breaks], "course": drift.course, "cycles": [*cycles.periods]}
    notes += [*_removed(logs, n, drift, cycles.periods, series), *remarks]
    return Prepared(
        values,
        rounding / spreads**2,
        n,
        order,
        names,
        offsets,
        spreads,
        series,
        drift,
        past,
        choices,
        (*notes,),
        (*doubts,),
    )


def arrows(mask: Array, labels: Labels, sign: str = "->") -> str:
    return some(sorted(f"{labels[j]!r} {sign} {labels[i]!r}" for i, j in np.argwhere(mask)), 6)


def _drift(
    values: Array, series: Series, n: int, settings: Preparation, cycles: _cycles.Cycles
) -> Drift:
    if max(settings.breaks or [0]) >= values.shape[1]:
        raise InputError(f"breaks must list rows below {values.shape[1]:,}, counted from 0.")
    if settings.course and len(series.runs) < 3:
        raise InputError("course is the mean of several runs, and there is one. Leave it out.")
    curve = settings.curve or int(bool(settings.trend))
    levelled = curve or cycles.periods or settings.breaks
    if not levelled and np.median(np.diff(series.runs)) < OWN_LEVEL:
        curve = -1
    known = Drift(bool(settings.course), curve, settings.breaks or (), cycles.frequencies)
    open_ = {name for name in ("course", "curve", "breaks") if getattr(settings, name) is None}
    return find_drift(values, series, n, known, open_ - {"curve" * (settings.trend is False)})


def _signature(line: Array) -> tuple[float, float]:
    """Two figures that tell series apart, and depend on neither their unit nor the runs' order."""
    scores = (line - np.nanmean(line)) / np.nanstd(line)
    return round(float(np.nanmean(np.abs(scores))), 9), round(float(np.nanmax(scores)), 9)


def _blank_stuck(values: Array, names: Labels) -> list[str]:
    counts = {}
    for line, name in zip(values, names, strict=False):
        cells = _cells.stuck(line)
        if cells.any() and np.nanstd(np.where(cells, np.nan, line)) > 0:
            line[cells], counts[name] = np.nan, cells.sum()
    spells = ", ".join(f"{name!r} ({count:,} rows)" for name, count in list(counts.items())[:8])
    more = f" and {len(counts) - 8} more" * (len(counts) > 8)
    return [f"Stuck at one value, and taken as missing there: {spells}{more}."] * bool(counts)


def _blank_wild(values: Array, names: Labels) -> list[str]:
    cells = []
    for line, name in zip(values, names, strict=False):
        line[rows := np.flatnonzero(_cells.wild(line))] = np.nan
        cells += [f"{name!r} in row {row + 1:,}" for row in rows]
    text = "Far beyond the rest, and taken as missing (wild_rows), with the rows in time order"
    return [f"{text}: {some(cells, 5)}."] * bool(cells)


def _upsampled(values: Array, names: Labels) -> list[str]:
    slow = [repr(n) for line, n in zip(values, names, strict=False) if _cells.is_upsampled(line)]
    return [
        f"Many rows of {some(slow, 5)} seem to be filled forward or interpolated, which can give "
        "its edges to its neighbours. Keep only the rows in which it was measured."
    ] * bool(slow)


def _logged(values: Array, series: Series, names: Labels, wanted: bool | Labels | None) -> Array:
    if wanted is None:
        return _cells.better_as_logarithms(values, series.joined)
    logged = np.array([wanted if isinstance(wanted, bool) else name in wanted for name in names])
    for k in np.flatnonzero(logged):
        if _cells.log_offset(values[k]) is None:
            raise InputError(
                f"Node {names[k]!r} has negative values, so it has no logarithm. Give log a list "
                "of the other nodes."
            )
    return logged


def _removed(
    logs: list[Any], n: int, drift: Drift, periods: tuple[float, ...], series: Series
) -> list[str]:
    notes = []
    if logs:
        which = "Every node was" if len(logs) == n else f"{len(logs)} of the {n} nodes were"
        notes.append(f"{which} taken on a logarithmic scale (log).")
    parts = ["the course that the runs share (course)"] * drift.course
    if drift.curve > 0:
        curve = f"a curve of degree {drift.curve} (curve)"
        parts.append("a linear trend (trend)" if drift.curve == 1 else curve)
    if drift.breaks:
        parts.append(
            f"a jump in level at {'; '.join(map(series.row_named, drift.breaks))} (breaks)"
        )
    if periods:
        parts.append(f"cycles of {', '.join(f'{period:.5g}' for period in periods)} rows (cycles)")
    return notes + [f"Taken out of every series: {' and '.join(parts)}."] * bool(parts)


def _filled(values: Array, series: Series, wanted: bool | None, seed: int) -> Array:
    """How many cells of each series were drawn. By default, none if enough rows are whole."""
    past, missing = history(values, series.joined), np.isnan(values).sum(axis=1)
    if wanted is None:
        plenty = (past >= _STRETCH).sum() >= _PLENTY * len(values)
        wanted = not plenty and (past > 0).sum() < _COMPLETE * series.joined.sum()
    if wanted and missing.any():
        _cells.fill(values, series.joined, np.random.default_rng(seed))
    return missing - np.isnan(values).sum(axis=1)


def _usable(values: Array, series: Series, names: Labels) -> tuple[Array, list[str]]:
    """Each row's history, and a note on the rows that are lost."""
    past, notes, missing = history(values, series.joined), [], np.isnan(values).sum(axis=1)
    if lost := (past < 0).sum():
        notes.append(f"Rows with missing cells, which count as gaps: {lost:,}.")
    needed = fewest_rows(len(values)) - 1
    if (past > 0).sum() < needed:
        worst = f" Most cells are missing in {names[missing.argmax()]!r}." * bool(missing.any())
        raise InputError(
            f"Too few rows: {(past > 0).sum()} are whole and follow another with no gap, where "
            f"{len(values)} series need {needed}.{worst} Record for longer, or drop nodes."
        )
    if series.half is not None:
        blocks = np.array_split(np.flatnonzero(past > 0), BLOCKS)
        for k in np.random.default_rng(series.half).permutation(BLOCKS)[: BLOCKS // 2]:
            past[blocks[k]] = -1
    return past, notes
