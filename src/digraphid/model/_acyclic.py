"""The penalty that leaves a graph with no cycle."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from digraphid.core import Array, Labels
from digraphid.model._penalties import L1, ConvexPenalty, Penalty, Plan, WeightedL1

# What the heaviest way back adds to an edge's cost of 1, round by round. Steps of 3 let the weaker
# edge of a cycle go before the stronger one is charged much.
_TIGHTENING = 3.0 ** np.arange(13)
_PROHIBITIVE = (1e2, 1e4, 1e8, 1e12)  # against the order: the least that works is best conditioned
_MARGIN = 1.5  # s over the spectral radius: nearer to 1, only the heaviest cycle would count
_DUST = 1e-9  # of the largest weight: a solver's rounding of zero


@dataclass(frozen=True)
class Acyclic(Penalty):
    """|S|_1, over the shifts that have no cycle of two or more nodes.

    h(S) = N log s - log det(s I - |S|) is zero exactly for those (Bello, Aragam and Ravikumar,
    2022). The first round is the l1 problem. Each later one adds the slopes of h to the edges'
    costs, ever more heavily, until no cycle is left. The last solves the l1 problem in the order of
    nodes that this gives, so no weight stays shrunk. The answer is local: another order may be
    better. A cycle counts as a ``violation``, by its lightest weight.

    If the constraints force a cycle, the status is ``INACCURATE``.
    """

    rounds = 1 + len(_TIGHTENING) + len(_PROHIBITIVE)
    _restricts = True
    _free_to_stop = True

    def _value(self, shift: Array, labels: Labels) -> float:
        return L1._value(shift, labels)

    def _violation(self, shift: Array) -> float:
        """The least weight up to which edges must go, to leave no cycle."""
        sizes = _sizes(shift)
        levels = np.unique(sizes)
        low, high = 0, len(levels) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if _has_cycle(sizes > levels[middle]) else (low, middle)
        return float(levels[low])

    def _relaxed(self) -> ConvexPenalty:
        return L1

    def _plan(self, start: Array | None) -> Plan:
        first = yield L1
        shift, surcharge = first if start is None else start, np.zeros(first.shape)
        if not self._violation(first):
            return True
        for weight in _TIGHTENING:
            if self._is_met(shift):
                break
            # Surcharges stay, or an edge would come back as soon as its way back had gone.
            surcharge += weight * _slopes(_sizes(shift))
            shift = yield WeightedL1(1 + surcharge)
        backward = _against_the_order(shift, first)
        for cost in _PROHIBITIVE:
            shift = yield WeightedL1(1 + cost * backward)
            if not shift[backward].any():
                return True
        return self._is_met(shift)

    def _is_met(self, shift: Array) -> bool:
        return bool(self._violation(shift) <= _DUST * np.abs(shift).max())


def _sizes(shift: Array) -> Array:
    return np.abs(shift) * (1 - np.eye(len(shift)))


def _has_cycle(edges: Array) -> bool:
    return bool(connected_components(edges, connection="strong")[0] < len(edges))


def _slopes(sizes: Array) -> Array:
    """Of h, over the largest: for each edge, the weight of all the ways back."""
    s = max(_MARGIN * np.abs(np.linalg.eigvals(sizes)).max(), sizes.max())
    slopes = _sizes(np.linalg.inv(np.eye(len(sizes)) - sizes / s).T)
    return slopes / slopes.max()


def _against_the_order(shift: Array, first: Array) -> Array:
    """The mask of edges that run backwards in one order of the nodes.

    Edges join the order by their weights, unless they would close a cycle. Where ``shift`` has
    none left, the weights of ``first`` decide.
    """
    sizes = _sizes(shift) * (np.abs(shift) > _DUST * np.abs(shift).max())
    reaches = np.eye(len(shift), dtype=bool)  # [i, j]: there is a path from j to i
    for entry in np.lexsort((-np.abs(first).ravel(), -sizes.ravel())):
        target, source = divmod(entry, len(shift))
        if not (reaches[source, target] or reaches[target, source]):
            reaches |= np.outer(reaches[:, target], reaches[source])
    return ~reaches
