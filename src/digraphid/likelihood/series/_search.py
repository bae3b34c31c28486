"""The search for each node's parents: add, drop, swap and turn edges while the cost falls."""

from collections.abc import Iterator

import numpy as np

from digraphid.core import Clock
from digraphid.likelihood.series._equations import (
    LARGE_LOOP,
    Equations,
    Group,
    Parents,
)
from digraphid.likelihood.series._graphs import (
    Allowed,
    Change,
    Graph,
    changed,
    groups,
)
from digraphid.likelihood.series._moves import Moves

_SHAKES = 16  # turns that are forced, to leave a local minimum
_LOOP_TRIALS = 5  # changes to loops that are fitted in full, before the search stops
_REFRESHED = 40  # nodes, beyond which a change elsewhere is taken to leave a quick bound as it was
_LOOP_MOVES = 60  # the most changes to loops in one search, which bounds its time
_LOOP_NOISE = 3  # a fall in deviance that the same loop, fitted once more, might show
_TIE = 1e-9


class Search(Moves):
    """Minimises the cost and the prices, one move at a time."""

    def __init__(
        self,
        equations: Equations,
        allowed: Allowed,
        least_gain: float,
        error_rate: float,
        clock: Clock,
    ) -> None:
        super().__init__(equations, allowed, least_gain, error_rate, clock)
        self._loop_moves = 0
        self._falls: dict[tuple[tuple[int, Parents, Parents], ...], float] = {}

    def on(self, equations: Equations) -> "Search":
        return Search(equations, self.allowed, self.least_gain, self.error_rate, self.clock)

    @property
    def start(self) -> Graph:
        """The required edges alone."""
        return tuple(
            tuple((int(j), False) for j in np.flatnonzero(row)) for row in self.allowed.required
        )

    def run(self, graph: Graph, most_edges: float = np.inf, stages: int = 3) -> Graph:
        """Descend by plain moves, then by thorough turns too, and then by closing loops too.

        Loops come last, since a loop can also mimic a turn that is wanting.
        """
        for stage in range(stages):
            if stage == 2 and len(groups(graph)) == len(graph):
                graph = self._shaken(graph, most_edges)
            while not self.clock.expired and self.count(graph) <= most_edges:
                better = self._improved(graph, stage > 0, stage > 1)
                if better is None:
                    break
                graph = better
        return graph

    def _shaken(self, graph: Graph, most_edges: float) -> Graph:
        """Force the turns that cost least, one at a time, and let the rest of the graph settle."""
        edges = [
            (i, j) for i, parents in enumerate(graph) for j, now in parents if now and j < self._n
        ]
        losses = {}
        for i, j in edges if len(edges) <= most_edges else ():
            turn = min(self.turns(graph, i, j, False), key=self.apart, default=None)
            if turn is not None and not self.clock.expired:
                losses[i, j] = self.apart(turn) - self.apart({i: graph[i], j: graph[j]})
        for i, j in sorted(losses, key=losses.__getitem__)[:_SHAKES]:
            if (j, True) not in graph[i] or i in dict(graph[j]) or self.clock.expired:
                continue
            other = changed(graph, next(self.turns(graph, i, j, False)))
            if len(groups(other)) < len(groups(graph)):
                continue
            while better := self._improved(other, True, False, held=(j, i)):
                other = better
            if self.total(other) < self.total(graph) - _TIE:
                graph = other
        return graph

    def count(self, graph: Graph) -> int:
        return sum(source < self._n for parents in graph for source, _ in parents)

    def _changes(self, graph: Graph, thorough: bool) -> Iterator[Change]:
        for node, parents in enumerate(graph):
            if self.clock.expired:
                return
            yield from ({node: other} for _, other in self.moves(node, parents))
            for source, _ in parents:
                if source < self._n:
                    yield from self.turns(graph, node, source, thorough)

    def _improved(
        self, graph: Graph, thorough: bool, loops: bool, held: tuple[int, int] | None = None
    ) -> Graph | None:
        """The best neighbour, if it is better. Loops are fitted only for changes that promise."""
        present = groups(graph)
        total = sum(map(self.value, present))
        alone = [self.equations.fit((member,)).cost for member in enumerate(graph)]
        values = [c + sum(map(self.price, p)) for c, p in zip(alone, graph, strict=True)]
        loop_of = {node: group for group in present if len(group) > 1 for node, _ in group}
        hopes = []
        for change in self._changes(graph, thorough):
            if held and held[0] in change and held[1] not in dict(change[held[0]]):
                continue
            hope = sum(values[node] for node in change) - self.apart(change)
            broken = {
                loop_of[node]
                for node, new in change.items()
                if node in loop_of
                for j, _ in set(graph[node]) - set(new)
                if loop_of.get(j) is loop_of[node]
                and (len(loop_of[node]) <= LARGE_LOOP or (node, True) in graph[j])
            }
            hope += sum(self.value(loop) - sum(values[i] for i, _ in loop) for loop in broken)
            if hope > _TIE:
                hopes.append((hope, change))
        best, gain, looped = None, _TIE, []
        for hope, change in sorted(hopes, key=lambda pair: -round(pair[0], 10)):
            if hope <= gain or self.clock.expired:
                break
            parts = groups(other := changed(graph, change))
            if any(len(part) > 1 and part not in present for part in parts):
                looped += [(change, parts)] * (loops or len(parts) >= len(present))
            elif (fall := total - sum(map(self.value, parts))) > gain + _TIE:
                best, gain = other, fall
        return best or self._through_loops(graph, looped)

    def _through_loops(
        self, graph: Graph, options: list[tuple[Change, list[Group]]]
    ) -> Graph | None:
        """A better graph among changes that need loops fitted. That is dear, so the changes are
        ranked by quick bounds, kept from earlier graphs while they serve, and a few are tried.
        """
        if not options or self._loop_moves >= _LOOP_MOVES:
            return None
        least = _LOOP_NOISE / len(self.design)
        present, start, total = groups(graph), self.fitted(graph), self.total(graph)
        keys = [tuple((i, graph[i], new) for i, new in change.items()) for change, _ in options]
        stale = any(key in self._falls for key in keys)
        for key, (_, parts) in zip(keys, options, strict=True):
            if self.clock.expired:
                return None
            if key not in self._falls:
                self._falls[key] = total - sum(
                    self.equations.nudged(part, start) + self.prices(part)
                    if len(part) > 1 and part not in present
                    else self.value(part)
                    for part in parts
                )
        for rank, k in enumerate(sorted(range(len(keys)), key=lambda k: -self._falls[keys[k]])):
            if (rank >= _LOOP_TRIALS and self._falls[keys[k]] <= least) or self.clock.expired:
                break
            if self.refitted(graph, options[k][0], total) < total - least:
                self._loop_moves += 1
                return changed(graph, options[k][0])
            self._falls[keys[k]] = -np.inf
        if not stale or self._n > _REFRESHED:
            return None
        self._falls.clear()
        return self._through_loops(graph, options)

    def refitted(self, graph: Graph, change: Change, goal: float) -> float:
        """The total after a change. A new loop is fitted only roughly if far above ``goal``."""
        present, parts = groups(graph), groups(changed(graph, change))
        loops = [part for part in parts if len(part) > 1 and part not in present]
        rest = sum(self.value(part) for part in parts if part not in loops)
        for loop in loops:
            own = np.inf if loops[1:] else goal - rest - self.prices(loop)
            self.equations.fit(loop, self.fitted(graph), own)
        return rest + sum(map(self.value, loops))
