"""Coordinates around orthogonal matrices U in which a step's length is the change in Y U X.

A turn U (I + O), with O skew, changes Y U X by Y U O X. Take the singular values s and the right
singular vectors V of Y U inv(X), let E = inv(X) V, and write O = E W E'. The change then has the
squared norm sum_ij W_ij^2 (s_i^2 + s_j^2) / 2. Dividing that factor out leaves coordinates in which
the Gauss-Newton block is the identity, whatever the units and conditioning of Y and X.
"""

from collections.abc import Callable

import numpy as np

from digraphid.core import Array, Clock, polar

_EPS = float(np.finfo(float).eps)
_CORRECTIONS = 4  # each squares a short step's drift, so four reach rounding
_DRIFT = 1e-3  # a drift below this share of the step does not change what the step gains
_HALVINGS = 30  # from a turn of a radian to one whose square is below rounding
_JITTERS, _MARGIN = 4, 4  # samples of a cost's rounding error, and a factor for the ones not seen


class Chart:
    """Around one U or a stack of them. A step is a skew array of the same shape."""

    def __init__(self, rotations: Array, left: Array, right: Array) -> None:
        self.rotations, self._left, self._right = rotations, left, right
        inverse = np.linalg.inv(right).mT
        _, values, vectors = np.linalg.svd(left @ rotations @ inverse)
        self._basis = inverse @ vectors.mT
        self._turned = rotations @ self._basis
        self._gram = self._basis.mT @ self._basis
        self._squares = np.maximum(values, _EPS * values[..., :1])[..., None] ** 2
        self._lengths = np.sqrt((self._squares + self._squares.mT) / 2)

    def velocity(self, step: Array) -> Array:
        """The first-order change in U."""
        return self._turned @ (step / self._lengths) @ self._basis.mT

    def components(self, gradient: Array) -> Array:
        """A gradient in U, in these coordinates: the adjoint of ``velocity``."""
        return self._adjoint(self._turned.mT @ gradient @ self._basis)

    def reachable(self, change: Array) -> Array:
        """The part of a change in Y U X that a turn can make: its orthogonal projection."""
        step = self.components(self._left.mT @ change @ self._right.mT)
        return self._left @ self.velocity(step) @ self._right

    def multipliers(self, gradient: Array) -> Array:
        """The symmetric Lagrange multipliers of U'U = I, for a cost with this gradient in U."""
        whole = self._turned.mT @ gradient @ self._basis
        normal = whole - self._squares * self._adjoint(whole) / self._lengths
        return (normal + normal.mT) / 2

    def curving(self, multipliers: Array, step: Array) -> Array:
        """What the constraint U'U = I adds to the Hessian's product with ``step``."""
        return -self._adjoint(self._gram @ (step / self._lengths) @ multipliers)

    def moved(self, step: Array) -> Array:
        """The orthogonal U whose Y U X is nearest to the one that ``step`` predicts.

        The polar factor alone is nearest in U. Where Y or X is ill-conditioned it drifts far from
        the prediction, and only tiny steps would gain anything.
        """
        left, right, aim = self._left, self._right, self.rotations + self.velocity(step)
        found = polar(aim)
        for _ in range(_CORRECTIONS):
            chart, miss = Chart(found, left, right), left @ (aim - found) @ right
            back = chart.components(left.mT @ miss @ right.mT)
            nearer = polar(found + chart.velocity(back))
            if np.linalg.norm(left @ (aim - nearer) @ right) > np.linalg.norm(miss):
                break
            found = nearer
            if np.linalg.norm(back) <= _DRIFT * np.linalg.norm(step):
                break
        return found

    def lower_along(
        self, step: Array, cost: Callable[[Array], float], level: float, clock: Clock
    ) -> Array | None:
        """The first U with a cost below ``level``, as ``step`` is halved again and again."""
        step = step / max(1, float(np.linalg.norm(self.velocity(step))))
        for share in 0.5 ** np.arange(_HALVINGS):
            if clock.expired:
                break
            trial = self.moved(share * step)
            if cost(trial) < level:
                return trial
        return None

    def radian(self, direction: Array) -> Array:
        """The step in this direction that changes U by 1, to first order."""
        return direction / np.linalg.norm(self.velocity(direction))

    def noise(self, cost: Callable[[Array], float]) -> float:
        """The rounding error of ``cost`` here, measured by disturbing the last digit of U.

        A bound from norms would be far too large where nodes have different units.
        """
        jitters = np.random.default_rng(0).normal(size=(_JITTERS, *self.rotations.shape))
        value = cost(self.rotations)
        errors = [abs(cost(U) - value) for U in polar(self.rotations + _EPS * jitters)]
        return _MARGIN * float(max(*errors, np.spacing(value)))

    def probe(self) -> Array:
        """A step that favours no direction, and is the same at every call."""
        noise = np.random.default_rng(0).normal(size=self.rotations.shape)
        return noise - noise.mT

    def _adjoint(self, matrix: Array) -> Array:
        return (matrix - matrix.mT) / (2 * self._lengths)


def product_rounding(left: Array, right: Array) -> float:
    """A bound on the rounding error in Y U X, or in a stack of them, in the Frobenius norm."""
    sizes = np.linalg.norm(left, axis=(-2, -1)) * np.linalg.norm(right, axis=(-2, -1))
    return 2 * _EPS * float(np.linalg.norm(sizes))
