"""What a graph costs, with a price on each edge, and which graphs lie next to it."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from digraphid.core import Clock
from digraphid.likelihood.series._design import given
from digraphid.likelihood.series._equations import (
    Equation,
    Equations,
    Fitted,
    Group,
    Parent,
    Parents,
)
from digraphid.likelihood.series._graphs import (
    Allowed,
    Change,
    Graph,
    groups,
    strongest_slot,
    with_parent,
    without,
)

_SHORTLIST = 4  # new parents of a node that are fitted in full, after screening by moments


class Moves:
    """The cost plus a price for each edge: ``least_gain``, or what chance could gain."""

    def __init__(
        self,
        equations: Equations,
        allowed: Allowed,
        least_gain: float,
        error_rate: float,
        clock: Clock,
    ) -> None:
        self.equations, self.allowed, self.clock = equations, allowed, clock
        self.design = design = equations.design
        self._n, self.least_gain, self.error_rate = design.n_nodes, least_gain, error_rate
        level = error_rate / (design.n_nodes * design.width)
        rows = len(design) / design.delays[1]  # forecasts over several rows overlap
        self._chance = {
            now: float(stats.chi2.isf(level, design.lags + now)) / rows for now in (False, True)
        }
        # The same again for the present, or a chance effect there would often ride on a true edge.
        self._chance[True] = max(
            self._chance[True], self._chance[False] + 0.5 * stats.chi2.isf(level, 1) / rows
        )
        self._values: dict[Group, tuple[Fitted, float]] = {}
        self._moves: dict[tuple[int, Parents], list[tuple[float, Parents]]] = {}

    def fitted(self, graph: Graph) -> dict[int, Equation]:
        fits = (self.equations.fit(group).equations for group in groups(graph))
        return dict(sorted(item for equations in fits for item in equations.items()))

    def total(self, graph: Graph) -> float:
        return sum(map(self.value, groups(graph)))

    def value(self, group: Group) -> float:
        """The cost and the prices of a group; infinite if an edge has a sign that is barred."""
        fitted = self.equations.fit(group)
        if self._values.get(group, (None,))[0] is not fitted:
            barred = any(
                self._barred(node, parent, fitted.equations[node])
                for node, parents in group
                for parent in parents
            )
            self._values[group] = fitted, np.inf if barred else fitted.cost + self.prices(group)
        return self._values[group][1]

    def prices(self, group: Group) -> float:
        """A loop pays as for one more edge: its freedom absorbs much that the model gets wrong."""
        edges = sum(self.price(parent) for _, parents in group for parent in parents)
        return edges + self.least_gain * (len(group) > 1)

    def price(self, parent: Parent) -> float:
        source, now = parent
        extra = self.least_gain - self._chance[False] if source < self._n else 0.0
        return self._chance[now] + max(extra, 0.0)

    def slot(self, node: int, parent: Parent, equation: Equation) -> int:
        source, now = parent
        signs = self.allowed.positive[node, source], self.allowed.negative[node, source]
        effects = equation.effects(self.design)[:, source]
        return strongest_slot(effects, now, self.design.lags, *signs)

    def turns(self, graph: Graph, node: int, source: int, thorough: bool) -> Iterator[Change]:
        """The edge turned round; if ``thorough``, with either end's best further move too."""
        if self.allowed.required[node, source] or not self._open(source, node):
            return
        fewer = without(graph[node], source)
        for now in (True, False):
            more = with_parent(graph[source], (node, now))
            ends = [[fewer], [more]]
            if thorough and now and (source, True) in graph[node]:
                ends[0] += self._best(node, fewer, source)
                ends[1] += self._best(source, more, node)
            yield from ({node: a, source: b} for a in ends[0] for b in ends[1])

    def moves(self, node: int, parents: Parents) -> list[tuple[float, Parents]]:
        """The node's neighbouring sets of parents, best first, with their values outside a loop."""
        if (node, parents) not in self._moves:
            options = [with_parent(parents, new) for new in self._shortlist(node, parents)]
            for source, now in parents:
                options.append(with_parent(parents, (source, not now)))
                if source >= self._n or not self.allowed.required[node, source]:
                    fewer = without(parents, source)
                    rival = [new for new in self._shortlist(node, fewer) if new[0] != source][:1]
                    options += [fewer, *(with_parent(fewer, new) for new in rival)]
            mended = {self._mended(node, option) for option in options} - {parents}
            self._moves[node, parents] = sorted((self._alone(node, p), p) for p in mended)
        return self._moves[node, parents]

    def _mended(self, node: int, parents: Parents) -> Parents:
        """Parents whose sign has become barred give way: to a delay, or else altogether."""
        equation = self.equations.fit(((node, parents),)).equations[node]
        for source, now in parents:
            if self._barred(node, (source, now), equation):
                fewer = with_parent(parents, (source, False)) if now else without(parents, source)
                return self._mended(node, fewer)
        return parents

    def _barred(self, node: int, parent: Parent, equation: Equation) -> bool:
        optional = parent[0] < self._n and not self.allowed.required[node, parent[0]]
        return optional and self.slot(node, parent, equation) < 0

    def _best(self, node: int, parents: Parents, other: int) -> list[Parents]:
        """The best move that leaves the edge from ``other`` as it is, if it gains."""
        now, present = self._alone(node, parents), dict(parents).get(other)
        moves = self.moves(node, parents)
        return [p for value, p in moves if value < now and dict(p).get(other) == present][:1]

    def apart(self, change: Change) -> float:
        """The value of the changed nodes, were none of them in a loop."""
        return sum(self._alone(*member) for member in change.items())

    def _alone(self, node: int, parents: Parents) -> float:
        return self.value(((node, parents),))

    def _open(self, node: int, source: int) -> bool:
        allowed = self.allowed
        return source >= self._n or allowed.positive[node, source] or allowed.negative[node, source]

    def _shortlist(self, node: int, parents: Parents) -> list[Parent]:
        """The new parents that promise most, by least squares on the moments."""
        design, n = self.design, self._n
        moments = design.moments if self.equations.bursts is None else design.calm_moments
        known = self.equations.columns(node, parents)[1:]
        taken = {node, *(source for source, _ in parents)}
        sources = np.array([j for j in range(design.width) if j not in taken], dtype=int)
        solved = np.linalg.solve(moments[np.ix_(known, known)], moments[known])
        variance, found = given(moments, [node], known)[0, 0], []
        for now in (True, False):
            columns = np.array(design.of(0, now)) + sources[:, None]
            across = moments[known][:, columns]
            blocks = moments[columns[:, :, None], columns[:, None, :]]
            blocks = blocks - np.einsum("ksa,ksb->sab", across, solved[:, columns])
            scores = moments[node, columns] - np.einsum("ksa,k->sa", across, solved[:, node])
            effects = np.linalg.solve(blocks, scores[:, :, None])[:, :, 0]
            shares = (effects * scores).sum(axis=1) / variance
            leading = effects[np.arange(len(sources)), 0 if now else np.abs(effects).argmax(axis=1)]
            signs = self.allowed.positive[node], self.allowed.negative[node]
            inner = np.minimum(sources, n - 1)
            fine = (sources >= n) | np.where(leading > 0, signs[0][inner], signs[1][inner])
            order = [k for k in np.argsort(-shares, kind="stable") if fine[k]]
            for k in order[: _SHORTLIST if now else _SHORTLIST // 2]:
                if shares[k] > self._chance[now] / 4:
                    found.append((self._chance[now] - shares[k], (int(sources[k]), now)))
        return [parent for _, parent in sorted(found)]
