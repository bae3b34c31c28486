"""What makes a shift sparse: the l1 norm, and what may take its place."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import Array, InputError, Labels, one_of, whole_number
from digraphid.geometry import Entrywise, Grouped, Norm
from digraphid.model._contract import labelled
from digraphid.model._places import EdgeValues

# Yields each round's penalty, is sent its answer, and returns whether the rounds have settled.
Plan = Generator["ConvexPenalty", Array, bool]


class Penalty(ABC):
    """A cost of the shift, which is minimised in at most ``rounds`` convex problems.

    A convex penalty is its own only round.
    """

    rounds: int = 1
    _homogeneous = True  # it is zero at zero, and doubles when the shift does
    _restricts = False  # it rules out some shifts, as a constraint does
    _free_to_stop = False  # its answer is any local minimum, and not that of set rounds

    def value(self, shift: Any, labels: Iterable[Any] | None = None) -> float:
        """The penalty of the N x N array ``shift``."""
        return float(self._value(*labelled(shift, labels)))

    @abstractmethod
    def _value(self, shift: Array, labels: Labels) -> float: ...

    def _violation(self, shift: Array) -> float:
        """How far the shift is from those that the penalty allows, in its own units."""
        return 0.0

    def _round(self, previous: Array | None) -> "ConvexPenalty":
        """What to minimise after a round that ended at ``previous``; first, for ``None``."""
        return L1

    def _plan(self, start: Array | None) -> Plan:
        shift = None
        for _ in range(self.rounds):
            shift = yield self._round(shift)
        return True

    def _relaxed(self) -> "ConvexPenalty | None":
        """A convex penalty that is nowhere larger, if one is known that may be tight."""
        return None

    def _check(self, labels: Labels) -> None:
        self._value(np.zeros((len(labels), len(labels))), labels)

    def _prices(self, shift: Array, labels: Labels) -> Array:
        """For a method that counts edges: what each costs beside ``shift``, over a usual one."""
        return np.ones(shift.shape)


class Rounds:
    """A penalty's convex problems, one after another.

    Attributes:
        penalty: that of the round to solve now.
        settled: whether the rounds have ended, and at an answer to the whole.
    """

    def __init__(self, penalty: Penalty, start: Array | None = None) -> None:
        self._plan = penalty._plan(start)
        self.penalty, self.settled = next(self._plan), False

    def advance(self, shift: Any) -> bool:
        """Take this round's answer, and say whether another round follows."""
        try:
            self.penalty = self._plan.send(shift)
        except StopIteration as end:
            self.settled = end.value
            return False
        return True


class ConvexPenalty(Penalty):
    """A penalty that one convex problem minimises."""

    @abstractmethod
    def to_cvxpy(self, shift: Any, labels: Labels) -> Any:
        """The penalty of the N x N CVXPY variable ``shift``."""

    @abstractmethod
    def _norm(self, labels: Labels) -> Norm:
        """The penalty for the NumPy solvers."""

    def _round(self, previous: Array | None) -> "ConvexPenalty":
        return self

    def _relaxed(self) -> "ConvexPenalty":
        return self

    def _milder(self, labels: Labels) -> "ConvexPenalty | None":
        """A penalty that is nowhere larger, better conditioned, and likely to have this answer."""
        return None


_PROHIBITIVE = 1e5  # times a cheap edge's cost: enough to keep an edge out at any ordinary mu


@dataclass(frozen=True, init=False)
class WeightedL1(ConvexPenalty):
    """The sum of costs[i, j] |S[i, j]|. With every cost 1, it is the paper's l1 norm.

    Args:
        costs: finite and not negative. An N x N matrix laid out as the shift is (a DataFrame is
            aligned by label), one number for all edges, or a dict such as ``{("a", "b"): 0.1}``
            from (source, target), where the other edges cost 1.
    """

    costs: EdgeValues

    def __init__(self, costs: Any) -> None:
        found = EdgeValues.of(costs, "The cost matrix of WeightedL1", 1.0)
        if not all(0 <= cost < np.inf for cost in (found.default, *found.values)):
            raise InputError(
                "The costs of WeightedL1 must be finite and not negative. To rule an edge out, "
                "use ForbiddenEdges."
            )
        vars(self).update(costs=found)

    def to_cvxpy(self, shift: Any, labels: Labels) -> Any:
        import cvxpy as cp

        return cp.sum(cp.multiply(self.costs.matrix(labels), cp.abs(shift)))

    def _norm(self, labels: Labels) -> Norm:
        return Entrywise(self.costs.matrix(labels) if self.costs.values else self.costs.default)

    def _value(self, shift: Array, labels: Labels) -> float:
        return float(np.vdot(self.costs.matrix(labels), np.abs(shift)))

    def _prices(self, shift: Array, labels: Labels) -> Array:
        return self.costs.matrix(labels) / self._norm(labels).unit

    def _milder(self, labels: Labels) -> ConvexPenalty | None:
        costs = self.costs.matrix(labels)
        cap = _PROHIBITIVE * np.quantile(costs[costs > 0], 0.1) if costs.any() else 0
        return WeightedL1(np.minimum(costs, cap)) if costs.max() > cap else None


@dataclass(frozen=True)
class GroupL1(ConvexPenalty):
    """The sum of the Euclidean norms of the columns of S, or of its rows.

    Args:
        by: "source" takes the columns, so that few nodes send; "target" takes the rows, so that
            few receive.
    """

    by: str = "source"

    def __post_init__(self) -> None:
        one_of(self.by, "by", ("source", "target"))

    @property
    def _axis(self) -> int:
        return 0 if self.by == "source" else 1

    def to_cvxpy(self, shift: Any, labels: Labels) -> Any:
        import cvxpy as cp

        return cp.sum(cp.norm(shift, 2, axis=self._axis))

    def _norm(self, labels: Labels) -> Norm:
        return Grouped(self._axis)

    def _value(self, shift: Array, labels: Labels) -> float:
        return float(np.linalg.norm(shift, axis=self._axis).sum())

    def _prices(self, shift: Array, labels: Labels) -> Array:
        """What an edge of the median weight adds to its group. None is cheaper than usual."""
        if not shift.any():
            return np.ones(shift.shape)
        squares = shift**2
        others = np.maximum(squares.sum(axis=self._axis, keepdims=True) - squares, 0)
        rises = np.sqrt(others + np.median(squares[shift != 0])) - np.sqrt(others)
        return np.maximum(rises / np.median(rises[shift != 0]), 1)


# Weights below this share of a node's mean outgoing total count as nearly absent. Edges of a
# sparse graph are tens of times heavier, so they cost about a tenth of what absent ones do.
_LIGHT = 0.01


@dataclass(frozen=True)
class ReweightedL1(Penalty):
    """The sum of d log(1 + |S[i, j]| / d), where d = 0.01 |S|_1 / N, lowered in rounds.

    It is concave in the weights' sizes, so it is nearer to a count of edges than the l1 norm is.
    The first round is the l1 problem. Each later one is the ``WeightedL1`` problem whose costs are
    this penalty's slopes at the last answer: about d / (d + |S[i, j]|). No round raises the
    objective, but the answer need not be its global minimum.

    Args:
        rounds: how many convex problems to solve, the first included.
    """

    rounds: int = 5

    def __post_init__(self) -> None:
        object.__setattr__(self, "rounds", whole_number(self.rounds, "rounds"))

    def _value(self, shift: Array, labels: Labels) -> float:
        return float(np.vdot(self._slopes(shift), np.abs(shift)))  # as it is homogeneous

    def _round(self, previous: Array | None) -> ConvexPenalty:
        return L1 if previous is None else WeightedL1(self._slopes(previous))

    def _slopes(self, shift: Array) -> Array:
        share = _LIGHT / len(shift)
        ratio = np.abs(shift) / (share * np.abs(shift).sum() or 1)
        return 1 / (1 + ratio) + share * (np.log1p(ratio) - ratio / (1 + ratio)).sum()


L1 = WeightedL1(1)


def as_penalty(penalty: Any, labels: Labels) -> Penalty:
    """A checked penalty; the l1 norm for ``None``."""
    if penalty is None:
        return L1
    if not isinstance(penalty, Penalty):
        raise InputError(
            "penalty must be dg.WeightedL1(costs), dg.GroupL1(), dg.ReweightedL1(), dg.Acyclic() "
            f"or dg.Smooth(f), not {penalty!r}. For any other convex cost, give a model."
        )
    penalty._check(labels)
    return penalty
