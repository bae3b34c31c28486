"""A polynomial in the shift, and its derivatives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._losses import Loss
from digraphid.likelihood._metric import Gram

_GROWTH = 3  # a step may add one edge for every three, which about doubles its cost
_LEAST_ROOM = 200  # but always this many, which cost next to nothing


@dataclass(frozen=True)
class Polynomial:
    """The matrix sum_k taps[k] S^k, where S has the given unknowns."""

    layout: Layout
    weights: Array
    taps: Array

    @classmethod
    def fitted(cls, layout: Layout, weights: Array, order: int, target: Array) -> "Polynomial":
        """With the taps that come nearest to ``target`` in least squares."""
        powers = cls(layout, weights, np.zeros(order + 1)).powers.reshape(order + 1, -1)
        if not np.isfinite(powers).all():
            raise np.linalg.LinAlgError("The powers of the shift overflowed.")
        sizes = np.maximum(np.linalg.norm(powers, axis=1), 1e-150)
        return cls(layout, weights, np.linalg.lstsq(powers.T / sizes, target.ravel())[0] / sizes)

    @property
    def order(self) -> int:
        return len(self.taps) - 1

    @cached_property
    def shift(self) -> Array:
        return self.layout.shift(self.weights)

    @cached_property
    def powers(self) -> Array:
        powers = [np.eye(len(self.shift)), self.shift]
        while len(powers) < len(self.taps):
            powers.append(powers[-1] @ self.shift)
        return np.array(powers)

    @cached_property
    def matrix(self) -> Array:
        return np.tensordot(self.taps, self.powers, 1)

    def equations(self, sums: Array) -> Array:
        """These rows on some unknowns, and those that hold the taps, on the unknowns and taps."""
        held = self.layout.held_taps
        rows = np.pad(sums, ((0, 0), (0, len(self.taps))))
        return np.vstack([rows, np.pad(held, ((0, 0), (sums.shape[1], 0)))]) if len(held) else rows

    def normalised(self) -> "Polynomial":
        """The same matrix with a largest weight of 1, if the scale is free."""
        largest = np.abs(self.weights).max(initial=0)
        if not self.layout.free_scale or largest == 0:
            return self
        return self.scaled(1 / largest)

    def scaled(self, factor: float) -> "Polynomial":
        """The same matrix, as a polynomial in ``factor`` S."""
        taps = self.taps / float(factor) ** np.arange(len(self.taps))
        return Polynomial(self.layout, self.weights * factor, taps)


def recentred(taps: Array, origin: float) -> Array:
    """The taps of the same matrix, as a polynomial in S - origin I."""
    moved = np.polynomial.Polynomial(taps)(np.polynomial.Polynomial([origin, 1])).coef
    return np.pad(moved, (0, len(taps) - len(moved)))


class Linearisation:
    """A loss near a polynomial, as a quadratic in the unknowns and the taps.

    A change Z of the shift changes the matrix by sum_a S^a Z B_a, where B_a is the polynomial of
    the taps after the a-th.
    """

    def __init__(self, point: Polynomial, loss: Loss) -> None:
        self.point, powers, order = point, point.powers, point.order
        self._before = powers[:-1]
        self._after = np.array(
            [np.tensordot(point.taps[a + 1 :], powers[: order - a], 1) for a in range(order)]
        )
        self.slope, self.metric = loss.expand(point.matrix)
        self.gradient = self.pull(self.slope)

    @cached_property
    def _gram(self) -> Gram:
        return self.metric.through(self._before, self._after)

    @cached_property
    def _of_taps(self) -> Array:
        """The information of each tap with all the unknowns and the taps."""
        return np.array([self.pull(self.metric(power)) for power in self.point.powers])

    def push(self, chosen: Array, change: Array) -> Array:
        """The change of the matrix, for this change of the chosen unknowns and the taps."""
        weights = np.zeros(len(self.point.layout))
        weights[chosen] = change[: len(chosen)]
        by_shift = (self._before @ self.point.layout.shift(weights) @ self._after).sum(axis=0)
        return by_shift + np.tensordot(change[len(chosen) :], self.point.powers, 1)

    def pull(self, matrix: Array) -> Array:
        """A gradient by the matrix, as one by all the unknowns and then the taps."""
        by_shift = self.point.taps[-1] * matrix
        for after in self._after[-2::-1]:  # by Horner's rule
            by_shift = self.point.shift.T @ by_shift + matrix @ after.T
        by_taps = np.tensordot(self.point.powers, matrix)
        return np.append(self.point.layout.collect(by_shift), by_taps)

    def curvatures(self) -> Array:
        """The information about each unknown if all else were known."""
        return np.maximum(self.point.layout.collect(self._gram.diagonal()), 1e-300)

    def information(self, chosen: Array) -> tuple[Array, Array]:
        """The information about the chosen unknowns and then the taps, in the units that give it
        a unit diagonal, and those units.
        """
        k, columns = len(chosen), self.with_taps(chosen)
        matrix = np.empty((len(columns), len(columns)))
        self.point.layout.block(self._gram, chosen, matrix[:k, :k])
        matrix[k:] = self._of_taps[:, columns]
        matrix[:k, k:] = matrix[k:, :k].T
        if not np.isfinite(matrix).all():
            raise np.linalg.LinAlgError("The information overflowed.")
        units = np.where(np.diag(matrix) > 1e-200, np.diag(matrix), 1) ** -0.5
        matrix *= units
        matrix *= units[:, None]
        return matrix, units

    def with_taps(self, chosen: Array) -> Array:
        return np.append(chosen, len(self.point.layout) + np.arange(len(self.point.taps)))

    def moved(self, chosen: Array, values: Array) -> Polynomial:
        """The polynomial with these values for the chosen unknowns and the taps."""
        layout, weights = self.point.layout, self.point.weights.copy()
        weights[chosen] = values[: len(chosen)]
        return Polynomial(
            layout, np.clip(weights, layout.lower, layout.upper), values[len(chosen) :]
        )

    def working_set(self, least: float = 0) -> Array:
        """The unknowns worth solving for: all of them in a small graph, and in a large one those
        that are present and the absent ones that promise most, and more than ``least``.
        """
        layout, weights = self.point.layout, self.point.weights
        movable = layout.lower < layout.upper
        if layout.small:
            return np.flatnonzero(movable)
        gradient, present = self.gradient[: len(layout)], movable & (weights != 0) | layout.own
        allowed = np.where(gradient < 0, layout.upper > 0, layout.lower < 0) | (
            len(layout.sums) > 0
        )
        scores = gradient**2 / self.curvatures() * (allowed & movable & (weights == 0))
        room = max(present.sum() // _GROWTH, _LEAST_ROOM)
        best = np.argpartition(-scores, min(room, len(scores) - 1))[:room]
        present[best[scores[best] > least]] = True
        return np.flatnonzero(present)
