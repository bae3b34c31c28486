"""Finding cycles, which are lines in the spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from digraphid.core import Array
from digraphid.observations._series import Series

_CALENDAR = (86400.0, 7 * 86400.0, 365.25 * 86400.0)  # a day, a week and a year, in seconds
_FALSE_LINES = 1e-3  # the chance of finding a cycle where there is none
_BACKGROUND = 64  # neighbouring frequencies, whose median power a line must stand out from
_PADDING = 4
_FEWEST_TURNS = 2  # fewer cannot be told from a slow drift
_MOST_WAVES, _ROWS_PER_WAVE = 100, 20
_UNNAMED = 3  # cycles that are looked for besides the calendar's
_GIVEN_HARMONICS = 3  # of a period that was given, whether they stand out or not
_LONGEST_GRID = 4  # times the rows: steps beyond this are mostly gaps


@dataclass(frozen=True)
class Cycles:
    """Periods in rows, and the frequencies of those of their harmonics that stand out."""

    periods: tuple[float, ...]
    frequencies: tuple[float, ...]


def _runs(series: Series) -> list[slice]:
    return [slice(*ends) for ends in zip(series.runs[:-1], series.runs[1:], strict=True)]


def _surprises(line: Array, joined: Array) -> tuple[Array, float]:
    """What the row before does not predict, 0 where that is unknown; and the persistence."""
    now, past = line[1:] - np.nanmean(line), line[:-1] - np.nanmean(line)
    known = joined[1:] & ~np.isnan(now + past)
    persistence = now[known] @ past[known] / max(past[known] @ past[known], 1e-300)
    return np.r_[0, np.where(known, now - persistence * past, 0)], persistence


def _lines(values: Array, series: Series) -> tuple[Array, int]:
    """In the longest run, the most that any series stands out at each frequency; and its span."""
    run = max(_runs(series), key=lambda run: run.stop - run.start)
    ticks = series.ticks[run]
    inside = ticks < _LONGEST_GRID * len(ticks)
    span = int(ticks[inside][-1]) + 1
    size = 2 * fft.next_fast_len(_PADDING * span // 2, real=True)
    standing = np.zeros(size // 2 + 1)
    blocks = max(span // 2 // _BACKGROUND, 1)
    width = len(standing) // blocks
    for line in values:
        grid = np.zeros(span)
        grid[ticks[inside]] = _surprises(line, series.joined)[0][run][inside]
        power = np.abs(fft.rfft((grid - grid.mean()) * np.hanning(span), size)) ** 2
        level = np.median(power[: blocks * width].reshape(blocks, -1), axis=1) / np.log(2)
        level = np.interp(np.arange(len(power)), width * (np.arange(blocks) + 0.5), level)
        standing = np.maximum(standing, power / (level + 1e-9 * power.mean() + 1e-300))
    return standing, span


def find_cycles(values: Array, series: Series, given: tuple[float, ...] | None) -> Cycles:
    """The harmonics of the ``given`` periods; by default, of the calendar's and of any others."""
    if given == ():
        return Cycles((), ())
    standing, span = _lines(values, series)
    size, periods, waves = 2 * (len(standing) - 1), [], dict[float, float]()
    # The background is itself an estimate, so chance reaches about half as high again.
    anywhere = 1.5 * np.log(len(values) * span / _FALSE_LINES)

    def take(period: float, bar: float, sure: int = 0) -> None:
        harmonics = np.arange(1, min(period / 2 + 1e-9, span)) / period
        heights = standing[np.round(harmonics * size).astype(int)]
        heights[:sure] = np.inf
        if not (heights > bar).any():
            return
        periods.append(float(period))
        for frequency, height in zip(harmonics, heights, strict=True):
            if height > bar / 2:  # once there is a cycle, its weaker harmonics are likely too
                waves[float(frequency)], centre = height, round(frequency * size)
                standing[max(centre - 4 * _PADDING, 0) : centre + 4 * _PADDING + 1] = 0

    for period in given or ():
        take(period, anywhere / 2, _GIVEN_HARMONICS)
    if given is None:
        for period in (seconds / series.step for seconds in _CALENDAR if series.step):
            if 2 <= period <= span / _FEWEST_TURNS * 1.01:
                take(period, 1.5 * np.log(len(values) * period / _FALSE_LINES))
        standing[: 2 * _FEWEST_TURNS * _PADDING] = 0
        for _ in range(_UNNAMED):
            if standing.max() > anywhere:
                take(_period(standing, span), anywhere)
    shortest = int(np.median(np.diff(series.runs)))
    kept = sorted(waves, key=lambda wave: -waves[wave])
    return Cycles(tuple(periods), tuple(kept[: min(_MOST_WAVES, shortest // _ROWS_PER_WAVE + 1)]))


def _period(standing: Array, span: int) -> float:
    """That of the highest line, between the frequencies; a whole number if the span allows one."""
    peak = int(standing.argmax())
    place = float(peak)
    if peak + 1 < len(standing) and standing[peak - 1] > 0 < standing[peak + 1]:
        before, top, after = np.log(standing[peak - 1 : peak + 2])
        place += (before - after) / (2 * (before - 2 * top + after))
    period = 2 * (len(standing) - 1) / place
    near = abs(1 / period - 1 / round(period)) * span < 2 / np.sqrt(standing[peak])
    return float(round(period)) if near else period
