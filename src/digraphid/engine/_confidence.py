"""How much of a fitted graph can be believed."""

from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, Clock
from digraphid.engine._contract import Model, Point
from digraphid.engine._resample import resample
from digraphid.engine._selection import Prices
from digraphid.engine._sweeps import Precision
from digraphid.geometry import Layout

_SEEN = 4  # standard errors: an edge this heavy passes the selection's threshold most of the time
_CLOSURE, _FEW_PATHS = 0.55, 3  # a share and a count of shortcuts that chance seldom exceeds
_GRID = 40  # weights in the prior: a few to each factor of two
_SAMPLED = 4000  # enough to trace the scores' distribution to a few in ten thousand
_ENOUGH = 200  # scores, whose spread is then known to a twentieth
_EM_STEPS = 60  # the prior's mass at zero has settled by then
_FAINT = 10  # an edge under this many errors, and this many times lighter than the top, is faint
_CHANCE = 3  # of log-likelihood: what faint weights in the prior gain from noise alone, at p = 0.01


@dataclass(frozen=True, kw_only=True)
class Confidence:
    """Attributes:
    stderr: N x N. For an absent edge, the error that its weight would have.
    stability: N x N, the share of quick resamples that have each edge, if time allowed.
    statistics: N x N, the chi-square of each edge, present or absent.
    expected_f: the F-score to expect if the model is right.
    unseen: the weight, over the heaviest, that a typical absent edge needs to be seen.
    worst_error: the largest standard error, over the heaviest weight.
    forced: how many edges the constraints require and the data do not show.
    """

    stderr: Array
    stability: Array | None
    statistics: Array
    expected_f: float = 0.0
    unseen: float = np.inf
    worst_error: float = np.inf
    forced: int = 0


def confidence(
    model: Model, point: Point, prices: Prices, rng: np.random.Generator, clock: Clock
) -> Confidence:
    layout = point.layout
    if not (shift := layout.edges(point.shift)).any():
        return Confidence(stderr=np.full_like(shift, np.inf), stability=shift, statistics=shift)
    precision, shares = resample(model, point, prices, rng, clock)
    stderr, heaviest = layout.edges(layout.shift(precision.stderr)), np.abs(shift).max()
    absent = stderr[(shift == 0) & (stderr > 0)]
    return Confidence(
        stderr=stderr,
        stability=None if shares is None else layout.edges(layout.shift(shares)),
        statistics=statistics(layout, precision),
        expected_f=_expected_f_score(point.weights, precision, layout),
        unseen=float(_SEEN * np.median(absent) / heaviest) if len(absent) else 0.0,
        worst_error=float(stderr.max() / heaviest),
        forced=count_forced(point, precision),
    )


def statistics(layout: Layout, precision: Precision) -> Array:
    """N x N, the chi-square of each edge; 0 where the data pull it to a sign that is barred."""
    allowed = np.where(precision.scores > 0, layout.upper > 0, layout.lower < 0)
    return layout.edges(layout.shift(precision.scores**2 * allowed))


def count_forced(point: Point, precision: Precision) -> int:
    """How many edges may not be absent, and yet are too light to have been chosen."""
    required = point.layout.is_edge & ~point.layout.optional
    return int((required & (np.abs(point.weights) < _SEEN * precision.stderr)).sum())


def _expected_f_score(weights: Array, precision: Precision, layout: Layout) -> float:
    """The F-score to expect of the chosen edges, by empirical Bayes.

    Each candidate edge has an estimate and a standard error, whether it was chosen or not. A prior
    on the weights, of zero and a grid of values that stand out from the noise, is fitted to them.
    It gives each candidate's chance of being an edge. Where light weights run down into the noise,
    as many again are taken to lie hidden in it.
    """
    judged = layout.optional & (precision.stderr > 0) & layout.is_edge
    certain = np.count_nonzero(weights[~judged & layout.is_edge])
    errors, chosen = precision.stderr[judged], weights[judged] != 0
    if not chosen.any():
        return float(certain > 0)
    estimates, top = precision.scores[judged] * errors, np.abs(weights[layout.is_edge]).max()
    grid = np.append(0, np.geomspace(min(2 * np.median(errors), top / 2), top, _GRID))
    errors = errors * _spread(precision.scores[judged & (layout.lower >= 0)])
    kept, counts = _thinned(np.abs(precision.scores[judged]), chosen)
    typical = np.median(errors)
    errors, estimates, chosen = errors[kept], estimates[kept], chosen[kept]
    widths = np.hypot(errors[:, None], grid * np.log(grid[2] / grid[1]) / 2)
    allowed = np.array([layout.upper[judged] > 0, layout.lower[judged] < 0])[:, kept, None]
    distances = (np.array([estimates, -estimates])[..., None] - grid) / widths
    logs = np.where(allowed, -(distances**2) / 2 - np.log(widths), -np.inf)
    fits = np.exp(logs - logs.max(axis=(0, 2), keepdims=True)).sum(axis=0)
    prior, evidence = _prior(fits, counts, grid > 0)
    plain, plain_evidence = _prior(fits, counts, grid > min(_FAINT * typical, top / _FAINT))
    prior = prior if evidence > plain_evidence + _CHANCE else plain
    chances = 1 - fits[:, 0] * prior[0] / (fits @ prior)
    faint = np.abs(estimates) < np.minimum(_FAINT * errors, top / _FAINT)
    real = counts @ chances + chances[chosen & faint].sum()
    return float(2 * (chances[chosen].sum() + certain) / (chosen.sum() + real + 2 * certain))


def _spread(scores: Array) -> float:
    """How much wider than 1 noise scatters the scores of edges that cannot be negative. Errors a
    twentieth too small would pass for a crowd of faint edges.
    """
    noise = scores[scores < 0]
    return max(float(np.mean(noise**2)) ** 0.5, 1) if len(noise) >= _ENOUGH else 1


def _thinned(scores: Array, chosen: Array) -> tuple[Array, Array]:
    """The candidates to work with, and how many each stands for. In a large graph, an even sample
    stands for the absent ones that score least.
    """
    order = np.argsort(np.where(chosen, -np.inf, -scores), kind="stable")
    first, rest = np.split(order, [chosen.sum() + _SAMPLED])
    step = len(rest) // _SAMPLED + 1
    sample = rest[step // 2 :: step]
    counts = np.full(len(sample), len(rest) / max(len(sample), 1))
    return np.append(first, sample), np.append(np.ones(len(first)), counts)


def _prior(fits: Array, counts: Array, allowed: Array) -> tuple[Array, float]:
    """The likeliest prior on zero and the allowed weights, by EM, and its log-likelihood."""
    prior, fits = np.append(0.5, allowed[1:] / (2 * allowed.sum())), fits + 1e-300
    for _ in range(_EM_STEPS):
        prior = prior * ((counts / (fits @ prior)) @ fits) / counts.sum()
    return prior, float(counts @ np.log(fits @ prior))


def agreement(first: Array, second: Array) -> float:
    """The F-score of one shift's edges against another's, leaving out the diagonal."""
    first, second = ((shift != 0) & ~np.eye(len(shift), dtype=bool) for shift in (first, second))
    total = first.sum() + second.sum()
    return float(2 * (first & second).sum() / total) if total else 1.0


def two_steps(present: Array) -> Array:
    """Which pairs a path of two of these edges joins."""
    counts = present.astype("f4")  # a Boolean product takes a hundred times longer
    return counts @ counts > 0


def holds_paths(shift: Array) -> bool:
    """Whether most edges run beside a path of two edges, and so may be only that."""
    present = (shift != 0) & ~np.eye(len(shift), dtype=bool)
    return bool(two_steps(present)[present].sum() > max(_CLOSURE * present.sum(), _FEW_PATHS))


def cosine(first: Array, second: Array) -> float:
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1))
