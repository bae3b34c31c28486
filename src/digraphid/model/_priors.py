"""What is often known of a graph beforehand: degrees, balance, an order, and some of its edges."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import Array, InputError, Labels, one_of, positive_number
from digraphid.geometry import Region
from digraphid.model._contract import Constraint
from digraphid.model._places import (
    Edge,
    NodeValues,
    as_edges,
    as_nodes,
    cells,
    node_indices,
    unlagged,
)


@dataclass(frozen=True, init=False)
class DegreeBounds(Constraint):
    """The weights that enter each node sum to between ``low`` and ``high``.

    Args:
        low, high: a number, a vector with one for each node, or a dict or Series by label.
        by: "target" bounds what enters a node (a row's sum), "source" what leaves it (a column's).
        nodes: the nodes to bound, as labels or a Boolean mask; all by default.
    """

    low: NodeValues
    high: NodeValues
    by: str
    nodes: tuple[Hashable, ...] | None

    def __init__(
        self, low: Any = -np.inf, high: Any = np.inf, *, by: str = "target", nodes: Any = None
    ) -> None:
        vars(self).update(
            low=NodeValues.of(low, "The low bound of DegreeBounds", -np.inf),
            high=NodeValues.of(high, "The high bound of DegreeBounds", np.inf),
            by=one_of(by, "by", ("source", "target")),
            nodes=None if nodes is None else as_nodes(nodes, "the nodes of DegreeBounds"),
        )

    def _degrees(self, shift: Any) -> Any:
        return shift.sum(axis=1 if self.by == "target" else 0)

    def _limits(self, labels: Labels) -> tuple[Array, Array]:
        """A vector each, infinite at the nodes that are left free."""
        chosen = np.isin(np.arange(len(labels)), node_indices(self.nodes, labels))
        low = np.where(chosen, self.low.vector(labels), -np.inf)
        high = np.where(chosen, self.high.vector(labels), np.inf)
        for k in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf)):
            raise InputError(
                f"DegreeBounds leaves node {labels[k]!r} no degree: low is {low[k]:g} and high is "
                f"{high[k]:g}."
            )
        return low, high

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        (low, high), degrees = self._limits(labels), self._degrees(shift)
        floored, capped = np.flatnonzero(low > -np.inf), np.flatnonzero(high < np.inf)
        rules = [degrees[floored] >= low[floored]] if len(floored) else []
        return [*rules, degrees[capped] <= high[capped]] if len(capped) else rules

    def _violation(self, shift: Array, labels: Labels) -> float:
        (low, high), degrees = self._limits(labels), self._degrees(shift)
        return max((low - degrees).max(), (degrees - high).max())

    def _add_rows(self, region: Region) -> None:
        region.limit(region.line_sums(int(self.by == "target")), *self._limits(region.labels))


@dataclass(frozen=True, init=False)
class BalancedFlow(Constraint):
    """Each node sends as much weight as it receives.

    Args:
        nodes: the nodes that are balanced, as labels or a Boolean mask; all by default.
    """

    nodes: tuple[Hashable, ...] | None

    def __init__(self, nodes: Any = None) -> None:
        chosen = None if nodes is None else as_nodes(nodes, "the nodes of BalancedFlow")
        vars(self).update(nodes=chosen)

    def _surplus(self, shift: Any, labels: Labels) -> Any:
        return (shift.sum(axis=1) - shift.sum(axis=0))[node_indices(self.nodes, labels)]

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return [] if self.nodes == () else [self._surplus(shift, labels) == 0]

    def _violation(self, shift: Array, labels: Labels) -> float:
        return np.abs(self._surplus(shift, labels)).max(initial=0)

    def _add_rows(self, region: Region) -> None:
        surplus = region.line_sums(1) - region.line_sums(0)
        region.limit(surplus[node_indices(self.nodes, region.labels)], 0, 0)


@dataclass(frozen=True, init=False)
class NodeOrder(Constraint):
    """No edge runs from a node to one that comes earlier in ``order``.

    Args:
        order: labels, first to last. An item may also be a tier: a list of labels, or a Boolean
            mask, whose nodes are free among themselves. Nodes that are left out are free.
    """

    tiers: tuple[tuple[Hashable, ...], ...]

    def __init__(self, order: Any) -> None:
        if isinstance(order, str | set | dict) or not np.iterable(order):
            raise InputError("Give NodeOrder a list of nodes from first to last, or of tiers.")
        tiers = [
            (item,) if isinstance(item, tuple) else as_nodes(item, "a tier of NodeOrder")
            for item in order
        ]
        if any(isinstance(node, bool | np.bool_) for tier in tiers for node in tier):
            raise InputError("One mask gives no order. Give NodeOrder a mask for each tier.")
        vars(self).update(tiers=tuple(tiers))

    def _backward(self, labels: Labels) -> Array:
        rank = np.full(len(labels), np.nan)
        for place, tier in enumerate(self.tiers):
            for index in node_indices(_members(tier, labels), labels):
                if rank[index] < place:
                    raise InputError(f"Node {labels[index]!r} is in NodeOrder twice.")
                rank[index] = place
        return rank[:, None] < rank

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        backward = self._backward(labels)
        return [shift[np.nonzero(backward)] == 0] if backward.any() else []

    def _violation(self, shift: Array, labels: Labels) -> float:
        return np.abs(shift[self._backward(labels)]).max(initial=0)

    def _narrow(self, region: Region) -> None:
        region.bound(self._backward(region.labels), 0, 0)


def _members(tier: tuple[Hashable, ...], labels: Labels) -> tuple[Hashable, ...]:
    """A tuple is one node's label if some node has it, and otherwise a tier."""
    if len(tier) == 1 and isinstance(tier[0], tuple) and tier[0] not in labels:
        return as_nodes(tier[0], "a tier of NodeOrder")
    return tier


@dataclass(frozen=True, init=False)
class RequiredEdges(Constraint):
    """These edges exist, with unknown positive weights.

    Args:
        edges: a list of (source, target), or a Boolean matrix laid out as the shift is. In a
            series, (source, target, lag) puts the weight at that lag.
        at_least: their least weight. A closed set cannot say just "above zero".
    """

    edges: tuple[Edge, ...]
    at_least: float

    def __init__(self, edges: Any, at_least: float = 0.01) -> None:
        vars(self).update(edges=as_edges(edges, lagged=True))
        vars(self).update(at_least=positive_number(at_least, "at_least"))

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return [shift[cells(unlagged(self.edges), labels)] >= self.at_least] if self.edges else []

    def _violation(self, shift: Array, labels: Labels) -> float:
        return (self.at_least - shift[cells(self.edges, labels)]).max(initial=0)

    def _narrow(self, region: Region) -> None:
        region.bound(cells(unlagged(self.edges), region.labels), low=self.at_least)
