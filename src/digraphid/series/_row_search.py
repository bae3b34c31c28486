"""The search for a graph of one step in each row: its starts, and which of their fits is kept."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.ranking import FEWEST_ROWS, Ranking, typical
from digraphid.series._checks import FEW, bursting_together, bursts_apart, leftover
from digraphid.series._choices import STRONG
from digraphid.series._equations import Equations
from digraphid.series._graph import Graph, Setting
from digraphid.series._offers import looped, rechosen
from digraphid.series._problem import DENSE, Problem
from digraphid.series._ranked import first_guess, weighed
from digraphid.series._result import MODEL_ERROR
from digraphid.series._starts import ACYCLIC, Move, improved

DEGREE = 5  # edges a node: more can mimic a hidden factor
_ALL: list[Move] = [*ACYCLIC, looped]


@dataclass(frozen=True)
class RowSearch:
    """Attributes:
    settings: one for each of the problem's layouts.
    shown: the effects that the bursts show, if they do.
    """

    problem: Problem
    settings: list[Setting]
    equations: Equations
    shown: Array | None
    _separated: dict[int, Graph | None] = field(default_factory=dict)

    @cached_property
    def guess(self) -> Ranking:
        return first_guess(self.problem)

    def separated(self, place: int) -> Graph | None:
        """The graph that follows from the bursts, under the setting in this place."""
        if self.shown is not None and place not in self._separated:
            self._separated[place] = _from_bursts(self.settings[place], self.shown, self.equations)
        return self._separated.get(place)

    def fitting(self) -> Graph | None:
        """The graph with every edge that beats chance, if it is sparse and leaves only noise."""
        n, equations = len(self.guess.edges), self.equations
        most = min(DEGREE * n, max(DENSE * n * (n - 1), n + 1)) + self.settings[0].required.sum()
        for place, setting in enumerate(self.settings):
            graph = weighed(self.guess, [setting], equations)
            best = self._best([_nearer(graph, equations, most), self.separated(place)], 0, most)
            if setting.clock.expired:
                return best or graph
            fits = best and best.edges.sum() <= most and leftover(best).fits
            if best and fits and self._is_sound(best):
                return best
        return None

    def likeliest(self, least_gain: float) -> Graph:
        """Whether or not it fits, with wider signs only if they explain much more."""
        found = []
        for place, setting in enumerate(self.settings):
            empty = Graph.empty(replace(setting, least_gain=least_gain or STRONG))
            starts = [improved(empty, self.equations, ACYCLIC), self.separated(place)]
            if len(setting.noise.design) >= FEWEST_ROWS:
                starts.append(weighed(self.guess, [setting], self.equations))
            best = self._best(starts, least_gain, np.inf)
            assert best is not None
            if leftover(best).fits:
                return best
            found.append(best)
        gains = [Graph.empty(self.settings[0]).criterion - graph.criterion for graph in found]
        return found[-1] if gains[-1] > (1 + MODEL_ERROR) * gains[0] else found[0]

    def _best(self, starts: list[Graph | None], least_gain: float, most: float) -> Graph | None:
        found = (improved(one.at(least_gain), self.equations, _ALL, most) for one in starts if one)
        return min(found, key=lambda one: round(one.criterion, 3), default=None)

    def _is_sound(self, graph: Graph) -> bool:
        """Enough slight edges make any rows fit. And sensor noise makes a child a witness to its
        parent's past, which looks like slight feedback.
        """
        n, gains, equations = len(graph.edges), np.zeros(graph.edges.shape), self.equations
        for i, j in np.argwhere(graph.edges).tolist():
            fewer = graph.parents[i] * (np.arange(n) != j)
            gains[i, j] = equations.roughly(i, fewer) - equations.roughly(i, graph.parents[i])
        least = max(FEW * typical(np.maximum(gains, gains.T)), STRONG * len(equations.noise.design))
        slight = graph.edges & ~self.guess.edges & (gains < least)
        padded = 3 * slight.sum() > graph.edges.sum() > DENSE / 2 * n * (n - 1)
        witnesses = 2 * (slight & graph.within.T & ~graph.within).sum() > slight.sum()
        return not (padded or witnesses) and bursts_apart(graph)


def _nearer(graph: Graph, equations: Equations, most: float) -> Graph | None:
    """With more edges for as long as each pass halves what is left; ``None`` if much remains."""
    before, excess = np.inf, leftover(graph).excess
    while excess > STRONG:
        shared = 2 * bursting_together(graph) > graph.edges.sum()
        if excess > before / 2 or graph.edges.sum() > most or shared:
            return None
        graph = improved(graph, equations, ACYCLIC, most, passes=1)
        before, excess = excess, leftover(graph).excess
    return graph


def _from_bursts(setting: Setting, shown: Array, equations: Equations) -> Graph | None:
    """``None`` unless the bursts come apart, and the graph grows little."""
    if not bursts_apart(start := Graph.stated(setting, shown)):
        return None
    most = (1 + 2 * FEW) * start.edges.sum()
    others: list[Move] = ACYCLIC if setting.layout.small else [rechosen]  # turns are dear
    graph = improved(Graph.fitted(setting, shown), equations, [looped, *others], most)
    return graph if np.isfinite(graph.deviance) and 0 < graph.edges.sum() <= most else None
