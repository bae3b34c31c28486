"""The average of many looks at the rows: a score for each link, and one for each direction."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from digraphid.core import Array
from digraphid.ranking._dependence import typical
from digraphid.ranking._factors import shared_factors
from digraphid.ranking._looks import Look, Looker
from digraphid.ranking._parents import LATER, NOW
from digraphid.ranking._views import TRANSFORMS, Rows, view_of

_TIE = 0.01  # of the dependence given all other nodes: it orders the links that no graph had
_FLOOR = 0.1  # of a typical link: what every link is held against, beside any path
_DECISIVE = 2  # log-odds of a sure vote, which alone gives about nine to one


@dataclass(frozen=True)
class Recipe:
    """The choices that ``validation/ranking.py`` leaves out or changes, one at a time.

    Attributes:
        spans: the rows in a mean, at each time scale.
        splits: of the rows into halves, for each view.
        linearity: the power of the dependence that a transform shows, by which it is weighed. An
            edge is linear on one scale only, and looks weaker on the others.
        votes: the weights of the pair's likelihood, its peaks, and the likeliest graphs.
        paths: whether a link is held against the strongest path between its ends. A noisy sensor
            on a path leaves a weak link across it.
        cut: the link score above which there is an edge.
    """

    transforms: tuple[str, ...] = tuple(TRANSFORMS)
    spans: tuple[int, ...] = 1, 4
    splits: int = 1
    factors: bool = True
    linearity: float = 16
    votes: tuple[float, float, float] = 1, 1.5, 0.75
    paths: bool = True
    cut: float = 0.3


_USUAL = Recipe()


class Ranking(NamedTuple):
    """N x N. The scores run from 0 to 1.

    Attributes:
        links: that the two nodes are joined either way.
        scores: that times the share that runs this way.
        stability, within: the share of the searches that have the edge, and have it within a row.
        factors: how many were taken out.
    """

    links: Array
    scores: Array
    edges: Array
    stability: Array
    within: Array
    factors: int = 0

    @classmethod
    def of(cls, rows: Rows, looker: Looker, lags: int = 0, recipe: Recipe = _USUAL) -> "Ranking":
        return combined(looks_at(rows, looker, lags, recipe), looker.masks, recipe)

    def in_order(self, order: Array) -> "Ranking":
        """The same with node ``order[k]`` in place k."""
        return self._replace(
            **{f: getattr(self, f)[np.ix_(order, order)] for f in self._fields[:-1]}
        )


def looks_at(rows: Rows, looker: Looker, lags: int, recipe: Recipe) -> list[list[Look]]:
    """Those of each time scale. Means of several rows need only one earlier mean beside them."""
    scales = [(span, lags if span == 1 else 1) for span in (recipe.spans if lags else [1])]
    found = [list[Look]() for _ in scales]
    for name in recipe.transforms:
        changed = rows.transformed(name)
        factors = shared_factors(changed, lags, looker) if recipe.factors else changed.values[:0]
        for looks, (span, depth) in zip(found, scales, strict=True):
            view = view_of(changed.with_drivers(factors), span, depth)
            if view and not (looker.clock.expired and any(found)):
                looks.append(looker.look(view, span, recipe.splits)._replace(factors=len(factors)))
    return [looks for looks in found if looks]


def combined(scales: list[list[Look]], masks: Array, recipe: Recipe) -> Ranking:
    """A delay orients its own part of a link, and the votes orient the part within a row."""
    looks = [look for each in scales for look in each]
    weights = np.hstack([_shares([one.gains.sum() for one in each], recipe) for each in scales])
    weights /= np.sqrt([look.span for look in looks])  # as their sampling errors grow

    def mean(figures: list[Array]) -> Array:
        return np.average(figures, axis=0, weights=weights)

    now, later = (mean([look.amplitudes(timing) for look in looks]) for timing in (NOW, LATER))
    delayed = np.maximum(later, later.T)
    amplitudes = now + now.T + delayed
    strengths = amplitudes**2 + _TIE * mean([look.links for look in looks])
    rivals = _widest_paths(strengths) if recipe.paths else strengths
    chance = min(look.chance for look in looks)
    links = strengths / (rivals + max(_FLOOR * typical(strengths), chance))
    links *= np.max([look.clarity for look in looks], axis=0)
    leaning = expit(_DECISIVE * np.mean([_votes(each, recipe) for each in scales], axis=0))
    leaning = np.where(masks[2] & masks[2].T, leaning, masks[2])
    tie = _TIE * np.sqrt(strengths) + 1e-300
    shares = (later + (now + now.T + tie) * leaning) / (amplitudes + tie) * masks[:2].any(axis=0)
    return Ranking(
        links=links * (shares + shares.T > 0),
        scores=links * shares,
        edges=(links > recipe.cut) & (shares > 1 / 2),
        stability=mean([(look.timings > 0).mean(axis=0) for look in looks]).clip(0, 1),
        within=mean([(look.timings == NOW).mean(axis=0) for look in looks]),
        factors=looks[0].factors,
    )


def _votes(looks: list[Look], recipe: Recipe) -> Array:
    """Those of a pair count most under the transform that suits the pair."""
    likelihood, peaks, graphs = recipe.votes
    pairs = np.array([likelihood * look.likelihood + peaks * look.peaks for look in looks])
    wholes = [np.sign(look.gains - look.gains.mT).mean(axis=0) for look in looks]
    by_pair = (_shares([look.pairwise for look in looks], recipe) * pairs).sum(axis=0)
    weights = _shares([look.gains.sum() for look in looks], recipe)
    return by_pair + graphs * np.average(wholes, axis=0, weights=weights)


def _shares(dependence: list[Array], recipe: Recipe) -> Array:
    sizes = np.array(dependence).clip(1e-12)
    powers = (sizes / sizes.max(axis=0)) ** recipe.linearity
    return powers / powers.sum(axis=0)


def _widest_paths(strengths: Array) -> Array:
    """The weakest link of the strongest path between each pair, which may be their own link."""
    widest = strengths
    for node in range(len(strengths)):
        widest = np.maximum(widest, np.minimum(widest[:, [node]], widest[[node]]))
    return widest
