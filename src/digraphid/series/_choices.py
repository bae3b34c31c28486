"""How far back to look, from a free regression on the moments."""

from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, InputError, chi2_bar
from digraphid.observations import RIDGE, Design, Preparation, Prepared

STRONG = 0.015  # of a variance: the search begins with the edges that gain this much
_SHORT_SIGHT = 5  # a working week: a search that gaps stop short of this is in doubt
# A node's own past holds that of a parent within the row, so it takes as many lags to remove it.
_SHARED_MEMORY = 4


@dataclass(frozen=True, kw_only=True)
class SeriesSettings(Preparation):
    """What a caller may fix in the analysis of a series. ``None`` leaves it to the data."""

    error_rate: float
    lags: int | None = None
    memory: int | None = None
    horizon: int | None = None
    window: int | None = None
    steps: int | None = None
    least_gain: float | None = None
    hidden: bool | None = None
    ranked: bool | None = None


def has_room(design: Design) -> bool:
    """Whether the rows allow a regression on all of the past."""
    return len(design) > 2 * (design.constant - design.n_nodes)


def with_skew(prices: Array | float, design: Design) -> Array:
    """N x N x prices: what chance gains a Gaussian model as seldom as these, given each pair's
    skews. Rare events coincide as a Poisson count, and this is the next term of its quantile.
    """
    lines = (line[design.rows] for line in design.values[: design.n_nodes])
    skews = np.array([np.mean((x - x.mean()) ** 3) / (x.var() + RIDGE) ** 1.5 for x in lines])
    of_scores = np.abs(np.outer(skews, skews))[..., None] / np.sqrt(len(design))
    return (np.sqrt(prices) + of_scores * prices / 6) ** 2


def depths(data: Prepared, settings: SeriesSettings, linked: bool, least: int) -> tuple[int, int]:
    """The lags and the memory. ``linked`` is whether nodes move together within a row."""
    if settings.lags and settings.lags < least:
        raise InputError(f"The constraints speak of a lag of {least}, but lags={settings.lags}.")
    lags, memory = (1, 1) if (settings.horizon or 1) > 1 else _orders(data, settings.error_rate)
    lags = settings.lags or max(lags, min(memory, _SHARED_MEMORY) * linked, least)
    return lags, max(settings.memory or memory, lags)


def unseen(data: Prepared) -> tuple[str, ...]:
    if (depth := data.deepest) >= min(data.affordable, _SHORT_SIGHT):
        return ()
    return (
        f"Gaps leave too few long stretches to test a lag above {depth}, and a longer delay can "
        "pass for an edge from another node. If the rows follow on across their gaps, as trading "
        "days do, leave out the times.",
    )


def _orders(data: Prepared, error_rate: float) -> tuple[int, int]:
    """The longest delays at which a free autoregression has a clear effect: across, and own."""
    if (depth := data.deepest) == 1:
        return 1, 1
    design, n = data.design(depth, depth), data.n_nodes
    moments, width = design.calm_moments, design.width
    past = [*range(n, design.constant + 1)]  # with the drivers' present
    inverse = np.linalg.inv(moments[np.ix_(past, past)])
    effects = moments[:n, past] @ inverse
    variances = np.diag(moments)[:n] - (effects * moments[:n, past]).sum(axis=1)
    gains = (effects**2 / np.outer(variances, np.diag(inverse)))[:, width - n : -1]
    gains = gains.reshape(n, depth, width).transpose(1, 0, 2)
    chance = chi2_bar(error_rate / gains.size, 1) / (len(design) - len(past))
    own, clear = np.eye(n, width, dtype=bool), gains > max(chance, STRONG / 2)
    return _last(clear[:, ~own].any(axis=1)), _last(clear[:, own].any(axis=1))


def _last(flags: Array) -> int:
    return int(np.flatnonzero(flags).max(initial=0)) + 1
