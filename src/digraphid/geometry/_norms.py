"""The convex penalties in the form that NumPy solvers work with: one class for each kind."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from digraphid.core import Array

CHEAP = 1e-3  # of the highest cost: below it, a gradient's rounding may rival the cost itself


class Curvature(NamedTuple):
    """The Hessian D -> weights (D - U <U, D>), for U = ``directions`` and sums on ``axis``."""

    weights: Array
    directions: Array
    axis: int

    def __call__(self, move: Array) -> Array:
        along = (self.directions * move).sum(axis=self.axis, keepdims=True)
        return self.weights * (move - self.directions * along)

    def block(self, entries: Array) -> Array:
        """The k x k Hessian for k flat ``entries``."""
        groups = np.divmod(entries, len(self.directions))[1 - self.axis]
        u, weights = self.directions.take(entries), self.weights.take(groups)
        return np.diag(weights) - (groups[:, None] == groups) * np.outer(weights * u, u)


class Norm(ABC):
    """A convex cost of the N x N shift that doubles when the shift does.

    Attributes:
        unit: the cost of a typical edge of weight 1.
        cheap: which entries cost nothing, or next to nothing.
        plain: whether it is a positive multiple of |S|_1.
    """

    unit: float = 1.0
    cheap: Array = np.array(False)
    plain: bool = False

    @abstractmethod
    def __call__(self, shift: Array) -> float: ...

    @abstractmethod
    def shrunk(self, matrix: Array, step: float, lower: Array, upper: Array) -> Array:
        """The minimiser of step norm(S) + |S - matrix|_F^2 / 2 between the bounds."""

    @abstractmethod
    def smooth(self, shift: Array) -> Array:
        """The mask of the entries in which it is differentiable at ``shift``."""

    @abstractmethod
    def subgradient(self, shift: Array, wanted: Array | float = 0.0) -> Array:
        """The subgradient at ``shift`` that is nearest to ``wanted``."""

    @abstractmethod
    def dual(self, slopes: Array) -> float:
        """The least c with <slopes, S> <= c norm(S) for every S."""

    @abstractmethod
    def passed(self, shift: Array, moved: Array) -> Array:
        """The mask of the entries that pass a kink on the way from ``shift`` to ``moved``."""

    def curvature(self, shift: Array) -> Curvature | None:
        """The Hessian in the smooth entries, unless it is zero."""
        return None

    def mirrored(self) -> "Norm | None":
        """A norm that equals this on symmetric shifts and treats S and S' alike, if any."""
        return None


class Entrywise(Norm):
    """The sum of costs[i, j] |S[i, j]|."""

    def __init__(self, costs: Array | float = 1.0) -> None:
        most = float(costs.max() if isinstance(costs, np.ndarray) else costs)
        even = not isinstance(costs, np.ndarray) or costs.min() == most
        self._costs: Any = most if even else costs
        self.plain = bool(even and most)
        self.unit = float(most if even else np.median(np.extract(costs, costs))) or 1.0
        self.cheap = np.asarray(self._costs <= CHEAP * most)
        self._floors: Array | None = None
        self._signed = True

    def __call__(self, shift: Array) -> float:
        return float((self._costs * np.abs(shift)).sum())

    def shrunk(self, matrix: Array, step: float, lower: Array, upper: Array) -> Array:
        reach = step * self._costs
        if lower is not self._floors:  # solvers ask with the same bounds thousands of times
            self._floors, self._signed = lower, bool(lower.min() < 0)
        moved = matrix - (matrix.clip(-reach, reach) if self._signed else reach)
        np.maximum(moved, lower, out=moved)
        return np.minimum(moved, upper, out=moved)

    def smooth(self, shift: Array) -> Array:
        return (shift != 0) | (self._costs == 0)

    def subgradient(self, shift: Array, wanted: Array | float = 0.0) -> Array:
        at_zero = np.minimum(np.maximum(wanted, -self._costs), self._costs)
        return np.where(shift == 0, at_zero, self._costs * np.sign(shift))

    def dual(self, slopes: Array) -> float:
        if self.plain:
            return float(np.abs(slopes).max()) / self.unit
        with np.errstate(divide="ignore"):
            return float((np.abs(slopes) / np.where(slopes == 0, 1, self._costs)).max())

    def passed(self, shift: Array, moved: Array) -> Array:
        return (shift * moved < 0) & (self._costs > 0)

    def mirrored(self) -> Norm:
        return Entrywise((self._costs + np.transpose(self._costs)) / 2)


class Grouped(Norm):
    """The sum of the Euclidean lengths of the columns (``axis`` 0) or of the rows (1)."""

    def __init__(self, axis: int) -> None:
        self._axis = axis

    def _sums(self, matrix: Array) -> Array:
        return matrix.sum(axis=self._axis, keepdims=True)

    def _lengths(self, matrix: Array) -> Array:
        return np.sqrt(self._sums(matrix * matrix))

    def __call__(self, shift: Array) -> float:
        return float(self._lengths(shift).sum())

    def shrunk(self, matrix: Array, step: float, lower: Array, upper: Array) -> Array:
        """Each group is clip(k matrix), for the k at which its length is step k / (1 - k)."""
        if not step:
            return matrix.clip(lower, upper)
        # While no bound but zero is met, the length is proportional to k.
        inward = matrix * np.where(matrix > 0, upper > 0, lower < 0)
        share = 1 - step / np.maximum(self._lengths(inward), step)
        shift = share * inward
        if (shift >= lower).all() and (shift <= upper).all():
            return shift
        low, high = np.zeros_like(share), np.ones_like(share)
        for _ in range(100):  # Newton's method, with bisection where it leaves the bracket
            scaled = share * matrix
            shift = scaled.clip(lower, upper)
            length = self._lengths(shift)
            miss = (1 - share) * length - step * share
            low, high = np.where(miss >= 0, share, low), np.where(miss <= 0, share, high)
            growth = self._sums(shift * matrix * (shift == scaled)) / np.where(length, length, 1)
            fall = length + step - (1 - share) * growth
            trial = share + miss / np.where(fall > 0, fall, np.nan)
            settled = (np.abs(trial - share) <= 1e-15 * share) | (high - low <= 1e-15 * high)
            if settled.all():
                break
            trial = np.where((trial > low) & (trial < high), trial, (low + high) / 2)
            share = np.where(settled, share, trial)
        return shift

    def smooth(self, shift: Array) -> Array:
        return np.broadcast_to(self._lengths(shift) > 0, shift.shape)

    def subgradient(self, shift: Array, wanted: Array | float = 0.0) -> Array:
        lengths = self._lengths(shift)
        slopes = np.where(lengths > 0, shift, wanted)
        return slopes / np.where(lengths > 0, lengths, np.maximum(self._lengths(slopes), 1))

    def dual(self, slopes: Array) -> float:
        return float(self._lengths(slopes).max())

    def passed(self, shift: Array, moved: Array) -> Array:
        return np.broadcast_to(self._sums(shift * moved) < 0, shift.shape)

    def curvature(self, shift: Array) -> Curvature:
        lengths = self._lengths(shift)
        weights = 1 / np.where(lengths > 0, lengths, np.inf)
        return Curvature(weights, weights * shift, self._axis)
