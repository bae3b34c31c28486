"""How far back to look, and how much an edge must gain, from free regressions on the moments."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from digraphid.core import Array
from digraphid.observations import DEEPEST, ROWS_KEPT, Design, Preparation, Prepared, given

LEAST_GAIN = 0.015  # where the model is wrong, less than this share of a variance is never an edge
_AMPLITUDE = 1 / 3  # an edge's signal over noise must be this much of a typical edge's
_MOST_OF_TYPICAL = 0.25  # and yet its gain need never be more than this much of that edge's
_SHORT_SIGHT = 5  # a working week: a search that gaps stop short of this is in doubt
_FORGOTTEN = 0.1  # an autocorrelation at which the past no longer matters
_CLEARER = 1.5  # how many times closer the links must be over a longer horizon
# A node's own past holds that of a parent within the row, so it takes as many lags to remove it.
_SHARED_MEMORY = 4
_LINKED = 0.05  # a gain above which nodes plainly move together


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


@dataclass(frozen=True)
class Choices:
    """``first_order`` is whether the last row may hold all of the past, whatever the horizon."""

    first_order: bool
    lags: int
    memory: int
    horizon: int
    least_gain: float
    doubts: tuple[str, ...]


def choices(data: Prepared, settings: SeriesSettings) -> Choices:
    first = data.design(1, 1)
    within, delayed = typical_gain(first, now=True), typical_gain(first, now=False)
    lags, memory = _orders(data, _relative(within) / 2, settings.error_rate)
    if within > _LINKED:
        lags = memory = max(lags, min(memory, _SHARED_MEMORY))
    depths = settings.lags or lags, settings.memory or memory, settings.horizon or 1
    least_gain = max(_relative(typical_gain(data.design(lags, memory), now=True)), LEAST_GAIN)
    horizon = settings.horizon or (_horizon(data, within) if within > 2 * delayed else 1)
    if horizon > 1:
        lags = memory = 1
    lags = settings.lags or lags
    memory = max(settings.memory or memory, lags)
    return Choices(max(depths) == 1, lags, memory, horizon, least_gain, _unseen(data))


def _unseen(data: Prepared) -> tuple[str, ...]:
    if (depth := data.deepest) >= min(data.affordable, _SHORT_SIGHT):
        return ()
    return (
        f"Gaps leave too few long stretches to test a lag above {depth}, and a longer delay can "
        "pass for an edge from another node. If the rows follow on across their gaps, as trading "
        "days do, leave out the times.",
    )


def _relative(typical: float) -> float:
    return min(float(np.log1p(_AMPLITUDE**2 * np.expm1(typical))), _MOST_OF_TYPICAL * typical)


def typical_gain(design: Design, now: bool) -> float:
    """The median, over the nodes, of what the best single parent gains."""
    n, best = design.n_nodes, []
    drivers = [c for j in range(n, design.width) for c in design.of(j, True)]
    for node in range(n):
        columns = np.array([design.of(j, now) for j in range(n) if j != node])
        moments = given(
            design.calm_moments, [node, *columns.ravel()], design.own(node)[1:] + drivers
        )
        places = 1 + np.arange(columns.size).reshape(columns.shape)
        scores, blocks = moments[0, places], moments[places[:, :, None], places[:, None, :]]
        shares = (scores * np.linalg.solve(blocks, scores[:, :, None])[:, :, 0]).sum(axis=1)
        best.append(-np.log(max(1 - shares.max() / moments[0, 0], 1e-12)))
    return float(np.median(best))


def _orders(data: Prepared, least: float, error_rate: float) -> tuple[int, int]:
    """The longest delays at which a free autoregression has a clear effect: across, and own."""
    depth, n = data.deepest, data.n_nodes
    design = data.design(depth, depth)
    moments, width = design.calm_moments, design.width
    past = [*range(n, design.constant + 1)]  # with the drivers' present
    inverse = np.linalg.inv(moments[np.ix_(past, past)])
    effects = moments[:n, past] @ inverse
    variances = np.diag(moments)[:n] - (effects * moments[:n, past]).sum(axis=1)
    gains = (effects**2 / np.outer(variances, np.diag(inverse)))[:, width - n : -1]
    gains = gains.reshape(n, depth, width).transpose(1, 0, 2)
    chance = stats.chi2.isf(error_rate / gains.size, 1) / (len(design) - len(past))
    own = np.eye(n, width, dtype=bool)
    clear = gains > max(chance, least)
    return _last(clear[:, ~own].any(axis=1)), _last(clear[:, own].any(axis=1))


def _last(flags: Array) -> int:
    return int(np.flatnonzero(flags).max(initial=0)) + 1


def _horizon(data: Prepared, within: float) -> int:
    """More than 1 where sensor noise hides the links in the change from one row to the next.

    Smooth signals change little in a row, so what the last row fails to predict is then mostly
    noise, and it would point edges from the cleaner sensor to the other. The past is then taken
    from where the series have forgotten it. Series that never forget keep a horizon of 1, since
    their levels share slow drifts.
    """
    values, rows = data.values[: data.n_nodes], len(data.rows(1))
    for horizon in range(1, DEEPEST + 1):
        if len(later := data.rows(horizon)) < max(ROWS_KEPT * rows, 2 * len(data.values) + 20):
            break
        kept = [line[later] @ line[later - horizon] / len(later) for line in values]
        if np.median(kept) < _FORGOTTEN:
            linked = typical_gain(data.design(1, 1, horizon), now=True)
            return horizon if within > _LINKED and linked > _CLEARER * within else 1
    return 1
