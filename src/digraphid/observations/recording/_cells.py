"""Single series put right: stuck spells, logarithms, and missing cells."""

import numpy as np

from digraphid.core import Array
from digraphid.observations.recording._design import Design
from digraphid.observations.recording._sums import add_up

_STUCK_ROWS = 6  # the shortest spell that is ever called stuck
_STUCK_CHANCE = 1e-4
_RESTS = 4  # a value of so many long spells, or of one in so many spells, is a resting level
_SKEWED, _VERY_SKEWED = 0.3, 1.0
_LOG_GAIN = 0.01  # in deviance a row: below this the two scales are as good as each other
_UNEVEN = 4  # a chi-square for each series, of two standard errors
_WINDOW, _DRAWN = 8, 0.25  # rows that share a variance, and the weight of the typical variance
_SWEEPS = 8  # over the missing cells, after which the draws have forgotten their start
_REACH, _MOST_COLUMNS = 4, 400  # rows on either side that a draw heeds, as far as is affordable
_BODY, _WILD = 0.99, 8  # a lone cell this many times further out than that quantile is no signal
_COPIED, _FINE = 0.3, 0.5  # shares: of rows that follow from the last two, and of distinct values


def stuck(line: Array) -> Array:
    """The cells that repeat a value for far longer than this series does elsewhere. A slow signal
    that is rounded does so too, but it comes or goes by the next level.
    """
    starts = np.flatnonzero(np.diff(line, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(line))
    seen = lengths[~np.isnan(line[starts])]
    repeats = 1 - len(seen) / (np.minimum(seen, 10 * np.median(seen)).sum() + 1)
    long = (lengths >= _STUCK_ROWS) & (len(starts) * repeats ** (lengths - 1.0) < _STUCK_CHANCE)
    ranks = np.unique(line[starts], return_inverse=True)[1]
    jumps = np.abs(np.diff(ranks, prepend=np.inf, append=np.inf)) > 1
    long &= jumps[:-1] & jumps[1:]
    levels, counts = np.unique(line[starts[long]], return_counts=True)
    returns = np.array([np.sum(line[starts] == level) for level in levels])
    long &= ~np.isin(
        line[starts], levels[(counts >= _RESTS) | (returns * _RESTS > len(seen) + _RESTS)]
    )
    return np.repeat(long, lengths)


def wild(line: Array) -> Array:
    """The cells that lie far beyond all the rest, with no trace in the rows on either side."""
    sizes = np.abs(line - np.nanmedian(line))
    beside = np.fmax(np.roll(sizes, 1), np.roll(sizes, -1))
    body = np.nanquantile(sizes, _BODY, method="lower")
    return (body > 0) & (sizes > _WILD * np.fmax(body, beside))


def is_upsampled(line: Array) -> bool:
    """Whether many rows only repeat or extend the last, though the values are finely measured."""
    steps = np.diff(line)
    moved = line[1:][np.abs(steps) > 0]
    if len(np.unique(moved)) <= _FINE * len(moved):
        return False
    levels, counts = np.unique(line, return_counts=True)
    held = (steps[1:] == 0) & (line[2:] != levels[counts.argmax()])
    straight = (np.abs(np.diff(steps)) <= 1e-9 * np.abs(steps[1:])) & (steps[1:] != 0)
    return bool(np.mean(held | straight) > _COPIED)


def resolution(line: Array) -> float:
    """The step to which the values were rounded; next to nothing if they were not."""
    steps = np.diff(np.unique(line[~np.isnan(line)]))
    steps = steps[steps > 1e-9 * steps.sum()]
    return float(steps.min()) if len(steps) else 0.0


def log_offset(line: Array) -> float | None:
    """What to add before a logarithm: the least value above 0, if there are zeros."""
    least = np.nanmin(line)
    return None if least < 0 else 0.0 if least > 0 else float(line[line > 0].min())


def better_as_logarithms(values: Array, joined: Array) -> Array:
    """Which series are likelier on a logarithmic scale, given their own past.

    Edges are linear on one scale only, so where most series gain, those that lose less follow. And
    none is, if the size of its steps would then depend more on its level: skewed disturbances that
    add up are likelier as logarithms too. Where their own pasts cannot tell, their links decide.
    """
    gains, skews = np.full(len(values), -np.inf), np.zeros(len(values))
    unevenness = np.zeros((len(values), 2))
    for k, line in enumerate(values):
        rows = np.flatnonzero(joined & ~np.isnan(line + np.roll(line, 1)))
        if (offset := log_offset(line)) is None or len(rows) < 2 or not line[rows].std():
            continue
        shifted, step = line + offset, resolution(line)
        costs = list[float]()
        for scaled, slope in ((shifted, np.ones(len(rows))), (np.log(shifted), 1 / shifted[rows])):
            now, past = scaled[rows], scaled[rows - 1] - scaled[rows - 1].mean()
            missed = now - now.mean() - past * (past @ now) / max(past @ past, 1e-300)
            squares = missed**2 + (step * slope) ** 2 / 12 + 1e-12 * now.var()
            pulls = (np.abs(missed) - np.abs(missed).mean()) * past
            unevenness[k, len(costs)] = pulls.sum() ** 2 / max(pulls @ pulls, 1e-300)
            costs.append(_log_variance(squares) - 2 * np.log(slope).mean())
        gains[k] = costs[0] - costs[1]
        skews[k] = np.mean(((line[rows] - line[rows].mean()) / line[rows].std()) ** 3)
    positive = np.isfinite(gains)
    if (
        positive.any()
        and np.median(gains[positive]) > _LOG_GAIN
        and np.median(skews[positive]) > _SKEWED
    ):
        chosen = gains > -np.median(gains[positive])
    else:
        chosen = (gains > 10 * _LOG_GAIN) & (skews > _VERY_SKEWED)
    plain, logged = unevenness[chosen].sum(axis=0)
    if abs(logged - plain) >= _UNEVEN * chosen.sum():
        return chosen & (logged < plain)
    lines = np.array([line + log_offset(line) for line in values[chosen]])
    return chosen & (not add_up(lines, joined, np.array([*map(resolution, values[chosen])])))


def _log_variance(squares: Array) -> float:
    """The mean over short windows, each drawn a little towards a typical one."""
    energy = np.add.reduceat(squares, np.arange(0, len(squares), _WINDOW))
    typical = np.exp(np.log(energy).mean())
    return float((1 + _DRAWN) * np.log(energy / typical + _DRAWN).mean() + np.log(typical))


def fill(values: Array, joined: Array, rng: np.random.Generator) -> None:
    """Draw the missing cells, in place, given the rest of their row and the rows on either side.

    Draws keep the moments that the series would have had, where best guesses would smooth them and
    invent edges. A row that is mostly missing, or lies beside such a row or a gap, is not filled.
    """
    missing, width = np.isnan(values), len(values)
    held = missing.mean(axis=0) <= 0.5
    linked = joined & held & np.roll(held, 1)
    between, reach = linked & np.roll(linked, -1), 1
    while reach < _REACH:
        wider, columns = (
            between & np.roll(between, 1) & np.roll(between, -1),
            (2 * reach + 3) * width,
        )
        if columns > _MOST_COLUMNS or wider.sum() < max(0.9 * between.sum(), 20 * columns):
            break
        between, reach = wider, reach + 1
    delays = (0, *range(1, reach + 1), *range(-reach, 0))
    if between.sum() > 3 * width:
        values[missing] = 0
        for _ in range(_SWEEPS):
            design = Design(values, np.zeros(width), np.flatnonzero(between), width, delays, 1)
            precision = np.linalg.inv(design.moments)
            for k, parity in np.ndindex(width, reach + 1):
                rows = np.flatnonzero(missing[k] & between)
                if len(rows := rows[rows % (reach + 1) == parity]):
                    around = [values[:, rows - delay] for delay in design.delays]
                    error = precision[k, :-1] @ np.vstack(around) + precision[k, -1]
                    noise = rng.normal(size=len(rows)) * np.sqrt(precision[k, k])
                    values[k, rows] += (noise - error) / precision[k, k]
        values[missing & ~between] = np.nan
