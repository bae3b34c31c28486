"""Preconditioners for sum_m lam_m/2 |H - Y_m U_m X_m|_F^2, in H and the turns of the U_m.

The misfit is soft, by a factor of 1e4 or more, along the changes in H that every process can nearly
follow by turning. No diagonal shows those directions, so for few nodes the turns are eliminated
and the N^2 x N^2 matrix that remains is factorised. A preconditioner is also the norm of the trust
region.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import DTypeLike

from digraphid.core import Array
from digraphid.fast._rotations import Rotations, skew
from digraphid.fast._trust import Operator, Step, dot, norm
from digraphid.geometry import cholesky

MOST_NODES = 50  # at which the factor takes 50 MB
DRAG = 3.0  # a turn of a radian, or a change in H of its own size, counts as this many objectives
NEAR = 0.01  # of the misfit that H = 0 would have, doubled
RIDGE = 1e-13  # of the stiffest direction: the rounding of the factorised matrix
COARSE = 1e-7  # the same in single precision, which serves wherever the drag is larger
CORRECTIONS = 4  # of one step; they converge linearly, and more seldom buy a longer step
NEGLIGIBLE = 0.02  # of a step's promise: a drift that costs less is not corrected again
PRODUCTS_PER_NODE = 3  # that one factor serves: an old one is nearly as good as a new one


def is_near(lam: Array, filter: Array, objective: float) -> bool:
    """Whether a point is in the valley. Far from it, ``Diagonal`` steps descend much faster."""
    return bool(objective <= NEAR * lam.sum() * norm(filter) ** 2)


class Stiffness(ABC):
    """An approximate inverse of the Hessian at some ``rotations``."""

    @abstractmethod
    def __call__(self, on_filter: Array, on_turns: Array) -> tuple[Array, Array]:
        """The change in H, and the (M, N, N) turns, that these forces would bring."""

    @abstractmethod
    def followed(self, turns: Array, promise: float) -> tuple[Array | float, Rotations]:
        """What to add to H, and the rotations, so that the misfits move as a step predicts."""


class Diagonal(Stiffness):
    """It ignores how H and the turns pull on each other, and needs no memory."""

    def __init__(self, rotations: Rotations, of_filter: float, of_processes: Array) -> None:
        self._rotations, self._of_filter = rotations, of_filter
        self._of_turns = of_processes * rotations.metric

    def __call__(self, on_filter: Array, on_turns: Array) -> tuple[Array, Array]:
        return on_filter / self._of_filter, on_turns / self._of_turns

    def followed(self, turns: Array, promise: float) -> tuple[float, Rotations]:
        return 0.0, self._rotations.turned(turns)


class Factor:
    """The factorised matrix, which later points go on using until it has grown stale.

    It is that for a ``lam`` that sums to 1, so a joint solve can inherit a filter solve's.
    """

    def __init__(self) -> None:
        self.solve: Operator | None = None
        self._products = 0

    def used(self, step: Step, radius: float) -> None:
        """Drop it after a step to the region's edge, or once it has served its share."""
        self._products += step.products
        share = PRODUCTS_PER_NODE * step.move.shape[-1]
        if step.length > 0.99 * radius or self._products > share:
            self.solve, self._products = None, 0


class Eliminated(Stiffness):
    """The inverse of the Gauss-Newton matrix, with a drag in proportion to the ``objective``.

    The drag keeps steps along soft directions short enough for a quadratic model to hold. ``lam``
    is (M, 1, 1).
    """

    def __init__(
        self, rotations: Rotations, lam: Array, filter: Array, objective: float, factor: Factor
    ) -> None:
        self._rotations, self._lam = rotations, lam
        self._blocks = lam * rotations.metric + DRAG * objective / len(filter) * rotations.angles
        self._yields = lam / self._blocks
        self._total = float(lam.sum())
        if factor.solve is None:
            drag = DRAG * objective / (self._total * norm(filter) ** 2 or 1) + RIDGE
            factor.solve = cholesky(self._remainder(np.float32 if drag > COARSE else float), drag)
        self._solve = factor.solve

    def __call__(self, on_filter: Array, on_turns: Array) -> tuple[Array, Array]:
        rotations, turns = self._rotations, on_turns / self._blocks
        force = on_filter + rotations.push_together(self._lam * turns)
        change = self._solve(force.ravel() / self._total).reshape(force.shape)
        return change, turns + self._yields * skew(rotations.pull_alike(change))

    def followed(self, turns: Array, promise: float) -> tuple[Array | float, Rotations]:
        """The valley is curved, so the step is bent by least squares on the proposals' drift."""
        rotations, change, cost = self._rotations, 0.0 * turns[0], np.inf
        aims, turned = rotations.proposals + rotations.push(turns), rotations.cayley(turns)
        for _ in range(CORRECTIONS):
            pulls = self._lam * (turned.proposals - change - aims)
            on_filter, on_turns = pulls.sum(axis=0), -skew(rotations.pull(pulls))
            more_change, more_turns = self(on_filter, on_turns)
            before, cost = cost, (dot(on_filter, more_change) + dot(on_turns, more_turns)) / 2
            if not cost < before:
                break
            change, turns = change + more_change, turns + more_turns
            turned = rotations.cayley(turns)
            if cost <= NEGLIGIBLE * promise:
                break
        return change, turned

    def _remainder(self, precision: DTypeLike) -> Array:
        """The upper triangle of the Hessian in H, once the turns have followed it.

        In a process's frame, Z = P' dH V, it joins each Z_ij only to itself and to Z_ji. So it is
        a sum of M N Kronecker products, and of as many that transpose.
        """
        left, values, right = self._rotations.frame
        left, n = left / values[:, None, :], values.shape[1]
        shares = self._lam / self._total
        given = shares * self._yields / 2 * values[:, :, None]
        own, mirrored = shares - given * values[:, :, None], given * values[:, None, :]
        left, right, own, mirrored = (
            part.astype(precision) for part in (left, right, own, mirrored)
        )
        straight, crossed = (
            (weights @ (first[..., None] * right[:, :, None]).reshape(-1, n, n * n))
            for weights, first in ((own, right), (mirrored, left.mT))
        )
        straight, crossed = straight.reshape(-1, n * n), crossed.reshape(-1, n * n)
        lefts, rights = (part.swapaxes(0, 1).reshape(n, -1) for part in (left, right.mT))
        matrix = np.zeros((n, n, n, n), precision)
        for row in range(n):
            part = ((lefts[row] * lefts[row:]) @ straight).reshape(-1, n, n)
            part += (crossed[:, row * n :].T @ (lefts[row] * rights).T).reshape(-1, n, n)
            matrix[row, :, row:] = part.swapaxes(0, 1)
        return matrix.reshape(n * n, n * n)
