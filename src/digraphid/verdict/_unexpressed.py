"""Dependence that the model of a series cannot express: a long delay, or a link that is not linear.

Both are score tests of what the model leaves of each node, with variances that allow for bursts.
"""

from itertools import combinations

import numpy as np
from scipy import fft

from digraphid.core import Array, chi2_bar
from digraphid.engine import DOUBTED, Finding, Findings
from digraphid.observations import RIDGE
from digraphid.series import SeriesAnalysis

CLIPPED = 3  # standard deviations, so that no few rows decide a test
_SPANS, _LONGEST = 8, 1000  # a delay is tried if the rows hold it so many times, up to so many rows
_MOST_PRODUCTS = 3e7  # pairs of nodes times rows: about a second. Later rows go untested
_FEWEST_ROWS, _MOST_ROWS = 3000, 30_000  # which show a link of a hundredth of a node's variance
_PAIRED_NODES = 20  # up to which every product of two nodes is tried, beside the squares


def long_delays(analysis: SeriesAnalysis) -> Findings:
    design, residuals = analysis.regression.design, _tested(analysis)
    n, rows = len(residuals), design.rows[: residuals.shape[1]] - design.rows[0]
    first, last = design.delays[design.lags] + 1, min(len(rows) // _SPANS, _LONGEST)
    if last < first:
        return
    size = fft.next_fast_len(int(rows[-1]) + last + 1, real=True)
    grid = np.zeros((2, n, size), "f4")
    grid[:, :, rows] = residuals, residuals**2
    waves, statistics, delays = fft.rfft(grid), np.zeros((n, n)), np.zeros((n, n), int)
    for node in range(n):
        sums, variances = fft.irfft(waves[:, node, None] * waves.conj(), size)[
            ..., first : last + 1
        ]
        ratios = sums**2 / np.maximum(variances, 1)
        statistics[node], delays[node] = ratios.max(axis=1), first + ratios.argmax(axis=1)
    np.fill_diagonal(statistics, 0)
    yield {"longest_delay_tested": last}
    if (found := statistics > _bar(n * n * last) * design.delays[1]).any():
        delay = delays.flat[statistics.argmax()]
        yield Finding(
            "ambiguous",
            f"Dependence is left at a longer delay than was fitted, most of all at {delay} rows: "
            f"{analysis.data.arrows(found)}. Move the source by as much, or give lags={delay}.",
        )


def nonlinear_links(analysis: SeriesAnalysis) -> Findings:
    regression, residuals = analysis.regression, _tested(analysis)
    n, count = residuals.shape
    design = regression.design.on(regression.design.rows[:count])
    columns = design.columns(range(design.constant + 1))
    past = _clipped(columns[design.width :][:n])
    features, sources = [past**2, np.tanh(2 * past)], [np.eye(n, dtype=bool)] * 2
    if design.lags > 1:
        features.append(_clipped(columns[2 * design.width :][:n]) ** 2)
        sources.append(sources[0])
    if np.count_nonzero(regression.covariance) == n:  # then no node's miss tells of another's
        features.append(residuals**2)
        sources.append(sources[0])
    for j, k in combinations(range(n), 2) if n <= _PAIRED_NODES else ():
        features.append(past[j, None] * past[k])
        sources.append(sources[0][j, None] | sources[0][k])
    table, owners, linear = np.vstack(features), np.vstack(sources), columns[n:]
    table -= np.linalg.solve(design.moments[n:, n:], linear @ table.T / count).T @ linear
    statistics = (residuals @ table.T) ** 2 / (residuals**2 @ table.T**2 + count * RIDGE**0.5)
    statistics *= ~(owners & (owners.sum(axis=1, keepdims=True) == 1)).T  # a node's own is no link
    clear = statistics > _bar(statistics.size) * design.delays[1]
    if clear.any():
        found = owners[statistics.argmax(axis=1)] & clear.any(axis=1, keepdims=True)
        yield Finding(
            "ambiguous",
            "Dependence is left that is not linear, and that the model cannot express: "
            f"{analysis.data.arrows(found & ~np.eye(n, dtype=bool))}. Transform those nodes, or "
            "give the source's square, or the product, as an input (inputs=).",
        )


def _tested(analysis: SeriesAnalysis) -> Array:
    residuals = analysis.regression.residuals
    count = np.clip(_MOST_PRODUCTS / len(residuals) ** 2, _FEWEST_ROWS, _MOST_ROWS)
    return _clipped(residuals[:, : int(count)])


def _clipped(lines: Array) -> Array:
    scores = (lines - lines.mean(axis=1, keepdims=True)) / (
        lines.std(axis=1, keepdims=True) + RIDGE
    )
    scores = scores.clip(-CLIPPED, CLIPPED)
    return scores - scores.mean(axis=1, keepdims=True)


def _bar(tests: int) -> float:
    return float(chi2_bar(DOUBTED / tests, 1))
