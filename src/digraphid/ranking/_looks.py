"""All that one view of the rows says of each pair of nodes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digraphid.core import Array, Clock
from digraphid.geometry import Layout
from digraphid.ranking._dependence import Dependence, clarity, pairwise, typical
from digraphid.ranking._order import searched
from digraphid.ranking._pairs import by_likelihood, by_peaks
from digraphid.ranking._views import View

_CANDIDATES = 8  # parents of a node, which is more than all but hubs have
_SLIGHT = 0.05  # of a typical link: no real model is so right that less than this tells anything


class Look(NamedTuple):
    """Attributes:
    span: the rows in each of the view's means.
    links, pairwise: N x N, each pair's dependence, given all the other nodes and given none.
    gains, timings: resamples x N x N, of the edges of the likeliest graph in each.
    likelihood, peaks: the votes of each pair on its direction.
    clarity: N x N, from 0 to 1, how surely each pair is dependent at all.
    chance: what an edge that is not there gains in a half of the rows, on average.
    factors: how many hidden ones were taken out.
    """

    span: int
    links: Array
    pairwise: Array
    gains: Array
    timings: Array
    likelihood: Array
    peaks: Array
    clarity: Array
    chance: float
    factors: int = 0

    def amplitudes(self, timing: int) -> Array:
        """Their mean is less swayed than that of the gains by an edge that few resamples have."""
        return (np.sqrt(self.gains.clip(0)) * (self.timings == timing)).mean(axis=0)


@dataclass(frozen=True)
class Looker:
    """``masks`` are 3 x N x N: the edges that may be positive, negative, and within a row."""

    masks: Array
    rng: np.random.Generator
    clock: Clock

    @classmethod
    def within(
        cls, layout: Layout, rng: np.random.Generator, clock: Clock, delayed: Array | bool = False
    ) -> "Looker":
        """For the signs of a layout. The edges that are ``delayed`` may not act within a row."""
        others = ~np.eye(layout.n_nodes, dtype=bool)
        signs = layout.shift(layout.upper > 0) & others, layout.shift(layout.lower < 0) & others
        return cls(np.array([*signs, (signs[0] | signs[1]) & ~np.array(delayed)]), rng, clock)

    def likeliest(self, view: View, price: float, start: Array, most: int = _CANDIDATES) -> Array:
        """The timings of the edges of one graph, for all of a view's rows."""
        candidates = self.candidates(Dependence.of(view).links, pairwise(view), most)
        return searched(view, candidates, self.masks, price, start, self.clock)[1]

    def look(self, view: View, span: int, splits: int) -> Look:
        """With the graphs of both halves of so many splits of the rows."""
        links, alone = Dependence.of(view).links, pairwise(view)
        candidates = self.candidates(links, alone)
        likelihood = by_likelihood(view, pairs := candidates | candidates.T)
        inflow = (likelihood * links).sum(axis=1) / links.sum(axis=1).clip(1e-300)
        start = np.argsort(inflow, kind="stable")
        graphs = [
            searched(half, candidates, self.masks, price(half, links), start, self.clock)
            for _ in range(splits)
            for half in view.halves(self.rng)
        ]
        gains, timings = map(np.array, zip(*graphs, strict=True))
        votes, chance = (likelihood, by_peaks(view, pairs)), 2 * view.table.shape[1] / view.count
        return Look(span, links, alone + alone.T, gains, timings, *votes, clarity(view), chance)

    def candidates(self, links: Array, alone: Array, most: int = _CANDIDATES) -> Array:
        """Knowing all the rest can hide a parent, and knowing none shows every ancestor."""
        allowed, chosen = self.masks.any(axis=0), np.zeros(links.shape, bool)
        promise = np.where(allowed, links**3 * (alone + alone.T), -1)
        best = np.argsort(-promise, axis=1, kind="stable")[:, :most]
        np.put_along_axis(chosen, best, True, axis=1)
        return chosen & allowed


def price(view: View, links: Array) -> float:
    """What an edge must gain in each row: more than the best of N by chance, and not slightly."""
    n, slots = view.table.shape[:2]
    return _SLIGHT * typical(links) + (slots + 2 * np.log(n)) / view.count
