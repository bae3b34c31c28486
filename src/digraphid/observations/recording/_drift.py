"""Slow common drivers, which make series move together with no edge between them.

Each is a function of time, held against a free autoregression that may explain it by edges. What
is found in one series is taken out of all, since the same projection of every series keeps the
linear relations between them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from digraphid.core import Array, chi2_tail
from digraphid.observations._series import Series
from digraphid.observations.recording._design import RIDGE, ROWS_PER_COLUMN, Design, given, history

OWN_LEVEL = 30  # rows that a stretch needs before its own mean can be taken out with little bias
_LEVEL = 1e-7  # of a test: wide enough for the Dickey-Fuller law of a slope in a persistent series
_LAGS, _MOST_CELLS = 4, 2e7  # of the autoregression, as far as is affordable
_PLAIN_DEGREES = 1, 2, 3  # which cost next to nothing if the curve is no more than chance
_DEGREES = *_PLAIN_DEGREES, 4, 6, 8, 12, 16, 24, 32, 48  # what needs more is a hidden factor
_MOST_BREAKS = 8  # and so is what needs more of these
_FEWEST_RUNS = 4  # whose mean course can be taken out, at the cost of one of them


@dataclass(frozen=True)
class Drift:
    """Attributes:
    course: whether the runs share a course in time, such as a season or a response.
    curve: the degree of each run's polynomial in time; -1 if it has not even its own level.
    breaks: the rows that begin a new level.
    frequencies: those of the cycles.
    """

    course: bool = False
    curve: int = -1
    breaks: tuple[int, ...] = ()
    frequencies: tuple[float, ...] = ()

    def joined(self, series: Series) -> Array:
        """A break is a gap, as a node may take some rows to follow it."""
        return series.joined & ~np.isin(np.arange(len(series.joined)), self.breaks)

    def basis(self, series: Series, rows: Array, degree: int) -> Array:
        """The functions of time in these rows of one run, with the curve's highest terms last."""
        ticks = series.ticks[rows]
        # A day's pattern may follow the sun or the clock, so both are taken out.
        times = [ticks] if series.clock is None else [ticks, ticks + series.clock[rows]]
        angles = 2 * np.pi * np.array(self.frequencies)[:, None, None] * times
        angles = angles.reshape(-1, len(rows))
        steps = [rows >= row for row in self.breaks if rows[0] < row <= rows[-1]]
        curve = legendre.legvander(2 * ticks / (ticks[-1] + 1) - 1, max(degree, 0)).T
        return np.vstack([np.cos(angles), np.sin(angles), *steps, curve[: degree + 1]])

    def remove(self, values: Array, series: Series) -> None:
        """In place."""
        if self.course:
            _remove_course(values, series)
        for first, end in zip(series.runs, series.runs[1:], strict=False):
            basis = self.basis(series, np.arange(first, end), self.curve)
            products = basis @ basis.T + 1e-8 * (end - first) * np.eye(len(basis))
            for line in values[:, first:end] if len(basis) else ():
                lost = basis[:, np.isnan(line)]
                seen = basis @ np.nan_to_num(line)
                line -= np.linalg.solve(products - lost @ lost.T, seen) @ basis


def _remove_course(values: Array, series: Series) -> None:
    ticks = np.unique(series.ticks, return_inverse=True)[1]
    for line in values:
        counts = np.bincount(ticks, ~np.isnan(line))
        line -= (np.bincount(ticks, np.nan_to_num(line)) / np.maximum(counts, 1))[ticks]
        line[counts[ticks] < 2] = np.nan


def find_drift(values: Array, series: Series, n: int, known: Drift, open_: set[str]) -> Drift:
    """The ``known`` drift of n nodes, with what the data add to the fields that are ``open_``."""
    values = values / np.nanstd(values, axis=1, keepdims=True)
    drift = known
    if "course" in open_ and len(series.runs) > _FEWEST_RUNS:
        drift = replace(drift, course=_Regression(values, series, n, drift).has_course())
    if drift.course:
        _remove_course(values, series)
    if drift.curve < 0:
        return drift
    found, fitted = _grown(values, series, n, drift, open_, _DEGREES)
    if found.curve > max(_PLAIN_DEGREES[-1], drift.curve) and fitted.is_rough():
        return _grown(values, series, n, drift, open_, _PLAIN_DEGREES)[0]
    return found


def _grown(
    values: Array, series: Series, n: int, drift: Drift, open_: set[str], degrees: Sequence[int]
) -> tuple[Drift, "_Regression"]:
    while True:
        fitted = _Regression(values, series, n, drift)
        rivals = [*fitted.curves(degrees)] if "curve" in open_ else []
        rivals += fitted.breaks() if "breaks" in open_ else []
        chance, wider = min(rivals, key=lambda rival: rival[0], default=(0, drift))
        if not chance < np.log(_LEVEL):
            return drift, fitted
        drift = wider


class _Regression:
    """Of each node on all the past and on a drift. A rival comes with its log p-value."""

    def __init__(self, values: Array, series: Series, n: int, drift: Drift) -> None:
        self._series, self._drift, self._n = series, drift, n
        values, (width, length) = np.nan_to_num(values), values.shape
        past = history(values, drift.joined(series))
        affordable = min(np.sum(past >= _LAGS) / ROWS_PER_COLUMN, _MOST_CELLS / length) / width
        lags = int(np.clip(affordable, 1, _LAGS))
        self._rows = rows = np.flatnonzero(past >= lags)
        parts = np.split(np.arange(len(rows)), np.searchsorted(rows, series.runs[1:-1]))
        self._runs = [slice(part[0], part[-1] + 1) for part in parts if len(part)]
        design = Design(values, np.zeros(width), rows, n, range(lags + 1), lags)
        self._table = design.columns(range(design.constant))
        self._bases = [self._basis(run, drift.curve) for run in self._runs]
        for run, basis in zip(self._runs, self._bases, strict=True):
            self._table[:, run] -= self._table[:, run] @ basis @ basis.T
        self._sums = self._table @ self._table.T + RIDGE * len(rows) * np.eye(design.constant)
        self._spare = len(rows) - design.constant + n - sum(b.shape[1] for b in self._bases)

    def _basis(self, run: slice, degree: int) -> Array:
        return np.linalg.qr(self._drift.basis(self._series, self._rows[run], degree).T)[0]

    def _chance(self, taken: Array) -> float:
        """For more functions of time, given the columns' coordinates along them."""
        nodes, past, count = range(self._n), range(self._n, len(self._sums)), taken.shape[1]
        if (spare := self._spare - count) < 1 or not count:
            return 0.0
        before, after = (
            given(sums, nodes, past).diagonal()
            for sums in (self._sums, self._sums - taken @ taken.T)
        )
        statistic = (spare + count / 2 - 1) * np.log(before / after.clip(1e-300)).max()
        return _log_chance(statistic, count)

    def has_course(self) -> bool:
        ticks = np.unique(self._series.ticks[self._rows], return_inverse=True)[1]
        counts = np.bincount(ticks)
        taken = np.array([np.bincount(ticks, line) for line in self._table]) / np.sqrt(counts)
        shared = np.median(counts[ticks]) >= _FEWEST_RUNS
        return bool(shared and self._chance(taken) < np.log(_LEVEL))

    def curves(self, degrees: Sequence[int]) -> Iterator[tuple[float, Drift]]:
        now, shortest = self._drift.curve, np.median(np.diff(self._series.runs))
        degrees = [degree for degree in degrees if now < degree <= shortest / OWN_LEVEL]
        more = self._terms(max(degrees, default=now))
        for degree in degrees:
            taken = np.hstack([each[:, : degree - now] for each in more])
            yield self._chance(taken), replace(self._drift, curve=degree)

    def is_rough(self) -> bool:
        """A smooth curve's terms die away. Those of a walk go on gaining, and it is left in."""
        return bool(
            self._chance(np.hstack(self._terms(2 * self._drift.curve))) < np.log(_LEVEL) / 2
        )

    def _terms(self, degree: int) -> list[Array]:
        """For each run, the columns' coordinates along the curve's further terms."""
        return [
            self._table[:, run] @ self._basis(run, degree)[:, basis.shape[1] :]
            for run, basis in zip(self._runs, self._bases, strict=True)
        ]

    def breaks(self) -> Iterator[tuple[float, Drift]]:
        """The likeliest in each run, at the variance that its two sides have."""
        n, drift = self._n, self._drift
        if len(drift.breaks) >= _MOST_BREAKS or self._spare < OWN_LEVEL:
            return
        white = np.linalg.inv(np.linalg.cholesky(self._sums[n:, n:])) @ self._table[n:]
        missed = self._table[:n] - self._table[:n] @ white.T @ white
        for run, basis in zip(self._runs, self._bases, strict=True):
            rows = self._rows[run]
            before = np.arange(1, len(rows) + 1)
            left = before - (np.cumsum(basis, axis=0) ** 2).sum(axis=1)
            left -= sum(np.cumsum(line) ** 2 for line in white[:, run])
            energy, share = np.cumsum(missed[:, run] ** 2, axis=1), before / len(rows)
            variances = energy * (1 - share) ** 2 + (energy[:, -1:] - energy) * share**2
            variances *= np.maximum(left, RIDGE) / (before * (1 - share) + RIDGE)
            gains = np.cumsum(missed[:, run], axis=1) ** 2 / (variances + RIDGE)
            ends = np.array([rows[0], rows[-1] + 1, *drift.breaks]) - 1
            gains *= np.abs(rows - ends[:, None]).min(axis=0) >= OWN_LEVEL
            place = int(gains.sum(axis=0).argmax())
            chance = _log_chance(gains[:, place].max() * self._spare / len(self._rows), 1)
            breaks = tuple(sorted([*drift.breaks, int(rows[place]) + 1]))
            yield chance + np.log(len(self._rows) / OWN_LEVEL), replace(drift, breaks=breaks)


def _log_chance(statistic: float, freedom: int) -> float:
    """Where the chi-square law's tail underflows, its leading term does."""
    tail = chi2_tail(statistic, freedom)
    return float(np.log(tail) if tail > 0 else -statistic / 2)
