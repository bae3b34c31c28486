"""How much noisier an estimate is than from as many complete, independent, Gaussian rows.

Each factor is a mean over the entries of what is estimated: a covariance or, for the pairs [x, y],
the regression of y on x. Each comes with whether it stands out from chance.
"""

from typing import NamedTuple

import numpy as np

from digraphid.core import Array
from digraphid.observations._wild import whitener

_SIGMAS = 4  # clean tables then raise no alarm, even when there are many
_MATTERS = 1.1  # a smaller factor moves no standard error by more than 5%
_LAG_GROWTH = 1.3  # past the first few, correlations are smooth enough to interpolate
_FADED = 1e-3  # a lag that adds less to the factor, or two in a row, end the sum
_LONGEST = 0.25  # of the rows: longer lags are not measured
_ROUNDING = 1e-10  # of an output's variance: a smaller residual is no noise
_NO_INFORMATION = 0.999  # the largest share of a direction's variance that is taken as filled


class Inflation(NamedTuple):
    factor: float = 1.0
    evident: bool = False


def _white(rows: Array) -> Array:
    centred = rows - rows.mean(axis=0)
    return centred @ whitener(centred.T @ centred / len(rows))


def _sides(rows: Array, paired: bool) -> tuple[Array, Array] | None:
    """The two whitened series whose products are averaged; ``None`` for too few rows."""
    if len(rows) < 2 * rows.shape[1] + 4:
        return None
    if not paired:
        return (white := _white(rows)), white
    x, y = np.hsplit(rows - rows.mean(axis=0), 2)
    x = _white(x)
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    noisy = residuals.var(axis=0) > _ROUNDING * y.var(axis=0)
    return (x, _white(residuals[:, noisy])) if noisy.any() else None


def by_correlation(rows: Array, paired: bool) -> Inflation:
    """Bartlett's sum over lags, for consecutive rows."""
    if (sides := _sides(rows, paired)) is None:
        return Inflation()
    (x, e), count = sides, len(rows)
    n, k = x.shape[1], e.shape[1]

    def term(lag: int) -> float:
        if paired:
            return float(
                np.vdot(x[lag:], x[:-lag]) * np.vdot(e[lag:], e[:-lag]) / count**2 / (n * k)
            )
        lagged = x[lag:].T @ x[:-lag] / count
        return float((np.trace(lagged) ** 2 + np.vdot(lagged, lagged.T)) / (n * (n + 1)))

    # Centring alone gives each series a correlation of -1 / count. A product of two noises has
    # the tails of a square.
    chance = (2 * _SIGMAS**2 / np.sqrt(n * k) + 2 * _SIGMAS / np.sqrt(count * n)) / count
    lags, terms = [1, 2], [term(1), term(2)]
    while max(map(abs, terms[-2:])) > max(_FADED, chance / _SIGMAS) and lags[-1] < _LONGEST * count:
        lags.append(max(lags[-1] + 1, int(_LAG_GROWTH * lags[-1])))
        terms.append(term(lags[-1]))
    factor = max(1 + 2 * float(np.interp(np.arange(1, lags[-1] + 1), lags, terms).sum()), 1)
    return Inflation(factor, bool(factor > _MATTERS and max(terms) > chance))


def by_tails(rows: Array, paired: bool) -> Inflation:
    """Mardia's kurtosis over its Gaussian mean. Of pairs: how noise grows with the inputs."""
    if (sides := _sides(rows, paired)) is None:
        return Inflation()
    (count, n), k = sides[0].shape, sides[1].shape[1]
    first, second = ((side**2).sum(axis=1) for side in sides)
    if paired:
        factor = (first * second).mean() / (first.mean() * second.mean())
        spread = first.std() / first.mean() * np.sqrt(2 / k / count)
    else:
        factor = (first**2).mean() / (n * (n + 2) * (count - 1) / (count + 1))
        spread = np.sqrt(8 / (n * (n + 2) * count))
    return Inflation(max(float(factor), 1), bool(factor > max(_MATTERS, 1 + _SIGMAS * spread)))


def by_gaps(covariance: Array, filling: Array, paired: bool) -> float:
    """From the share of the variance, in each direction, that no observed cell accounts for."""

    def factor(whole: Array, filled: Array) -> float:
        white = whitener(whole)
        shares = np.linalg.eigvalsh(white.T @ filled @ white).clip(0, _NO_INFORMATION)
        return float((1 / (1 - shares)).mean())

    if not paired:
        # Weights are measured mostly along the weakest directions, which gaps hide the most. So
        # one side of each entry is taken halfway to the factor that the precisions weigh.
        mean, white = factor(covariance, filling), whitener(covariance)
        weights = np.diag(covariance) @ white**2
        share = np.average((white * (filling @ white)).sum(axis=0), weights=weights)
        return float(mean * np.sqrt(mean / (1 - min(share, _NO_INFORMATION))))
    n = len(covariance) // 2
    residual = np.hstack([-np.linalg.solve(covariance[:n, :n], covariance[:n, n:]).T, np.eye(n)])
    noise, filled = (residual @ matrix @ residual.T for matrix in (covariance, filling))
    noisy = np.flatnonzero(np.diag(noise) > _ROUNDING * np.diag(covariance)[n:])
    cells = np.ix_(noisy, noisy)
    of_noise = factor(noise[cells], filled[cells]) if len(noisy) else 1.0
    return factor(covariance[:n, :n], filling[:n, :n]) * of_noise
