"""The engine's model of one filter: a loss of a polynomial in the shift."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.engine import Expansion, Point
from digraphid.geometry import Layout
from digraphid.likelihood._losses import Loss
from digraphid.likelihood._metric import Gram


@dataclass(frozen=True)
class Polynomial(Point):
    """The matrix sum_k taps[k] S^k. The taps are the extras."""

    @classmethod
    def fitted(cls, layout: Layout, weights: Array, order: int, target: Array) -> "Polynomial":
        """With the taps that come nearest to ``target`` in least squares."""
        powers = cls(layout, weights, np.zeros(order + 1)).powers.reshape(order + 1, -1)
        if not np.isfinite(powers).all():
            raise np.linalg.LinAlgError("The powers of the shift overflowed.")
        sizes = np.maximum(np.linalg.norm(powers, axis=1), 1e-150)
        return cls(layout, weights, np.linalg.lstsq(powers.T / sizes, target.ravel())[0] / sizes)

    @property
    def taps(self) -> Array:
        return self.extras

    @property
    def order(self) -> int:
        return len(self.taps) - 1

    @property
    def any_scale(self) -> bool:
        return self.known is None

    @cached_property
    def powers(self) -> Array:
        powers = [np.eye(len(self.shift)), self.shift]
        while len(powers) < len(self.taps):
            powers.append(powers[-1] @ self.shift)
        return np.array(powers)

    @cached_property
    def matrix(self) -> Array:
        return np.tensordot(self.taps, self.powers, 1)

    def scaled(self, factor: float) -> "Polynomial":
        """The same matrix, as a polynomial in ``factor`` S."""
        taps = self.taps / float(factor) ** np.arange(len(self.taps))
        return replace(self, weights=self.weights * factor, extras=taps)

    def moved(self, weights: Array, extras: Array) -> "Polynomial":
        """In a cone the largest weight stays 1. Elsewhere a step may rescale the weights, which
        its taps undo only to first order. That is made exact.
        """
        if self.any_scale and self.layout.is_cone:
            return super().moved(weights, extras).scaled(1 / (np.abs(weights).max(initial=0) or 1))
        scale = weights @ self.weights / (self.weights @ self.weights or 1)
        if self.any_scale and scale > 0:
            powers = np.arange(len(extras))
            change = extras - self.taps * (1 - powers * (scale - 1))
            extras = (self.taps + change / scale) / scale**powers
        return super().moved(weights, extras)


def recentred(taps: Array, origin: float) -> Array:
    """The taps of the same matrix, as a polynomial in S - origin I."""
    moved = np.polynomial.Polynomial(taps)(np.polynomial.Polynomial([origin, 1])).coef
    return np.pad(moved, (0, len(taps) - len(moved)))


def effective_count(weights: Array) -> float:
    """The number of equal weights that would have this ratio of the l1 to the l2 norm."""
    return float(np.abs(weights).sum() ** 2 / (np.vdot(weights, weights) or 1))


@dataclass(frozen=True)
class Filtered:
    """The loss of a ``Polynomial``, plus ``sparsity`` times its weights' ``effective_count``. That
    leads along a valley of equal fits to its sparse end.
    """

    loss: Loss
    sparsity: float = 0.0

    def deviance(self, point: Polynomial) -> float:
        thinning = self.sparsity and self.sparsity * effective_count(point.weights)
        return self.loss.value(point.matrix) + thinning

    def expand(self, point: Polynomial) -> "Linearisation":
        local, layout, weights = Linearisation(point, self.loss), point.layout, point.weights
        if self.sparsity:
            ratio = np.abs(weights).sum() / (weights @ weights or 1)
            inward = np.sign(layout.upper) + np.sign(layout.lower)
            signs = np.where(weights == 0, inward, np.sign(weights))
            local.gradient[: len(layout)] += self.sparsity * ratio * (signs - ratio * weights)
        return local


class Linearisation(Expansion):
    """A change Z of the shift changes the matrix by sum_a S^a Z B_a, where B_a is the polynomial
    of the taps after the a-th.
    """

    point: Polynomial

    def __init__(self, point: Polynomial, loss: Loss) -> None:
        self.point, powers, order = point, point.powers, point.order
        self._before = powers[:-1]
        self._after = np.array(
            [np.tensordot(point.taps[a + 1 :], powers[: order - a], 1) for a in range(order)]
        )
        slope, self._metric = loss.expand(point.matrix)
        super().__init__(point, *self._pull(slope))

    def _pull(self, matrix: Array) -> tuple[Array, Array]:
        """A gradient by the matrix, as ones by the shift and by the taps."""
        by_shift = self.point.taps[-1] * matrix
        for after in self._after[-2::-1]:  # by Horner's rule
            by_shift = self.point.shift.T @ by_shift + matrix @ after.T
        return by_shift, np.tensordot(self.point.powers, matrix)

    def _response(self, change: Array) -> Array:
        """How the gradient by the unknowns follows a change of the matrix."""
        by_shift, by_taps = self._pull(self._metric(change))
        return np.append(self.layout.collect(by_shift), by_taps)

    @cached_property
    def _gram(self) -> Gram:
        return self._metric.through(self._before, self._after)

    @cached_property
    def _of_taps(self) -> list[tuple[Array, Array]]:
        return [self._pull(self._metric(power)) for power in self.point.powers]

    def between(self, rows: Array, columns: Array) -> Array:
        k = len(rows)
        matrix = np.empty((k + len(self.point.taps),) * 2)
        self._gram.block(rows, columns, matrix[:k, :k])
        matrix[k:] = [np.append(shift[rows, columns], taps) for shift, taps in self._of_taps]
        matrix[:k, k:] = matrix[k:, :k].T
        return matrix

    def alone(self) -> Array:
        return self._gram.diagonal()

    def times(self, weights: Array, extras: Array) -> Array:
        by_shift = (self._before @ self.layout.shift(weights) @ self._after).sum(axis=0)
        return self._response(by_shift + np.tensordot(extras, self.point.powers, 1))

    def gradient_at(self, trial: Polynomial) -> Array:
        return self.gradient + self._response(trial.matrix - self.point.matrix)
