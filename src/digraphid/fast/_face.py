"""The face of the constraint set that a shift lies on, and least squares within that face."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from digraphid.core import Array
from digraphid.fast._commutator import Commutator
from digraphid.fast._dominant import deflation
from digraphid.fast._trust import Operator, Step, newton_step, norm
from digraphid.fast.dense import MOST_CONDITIONS
from digraphid.geometry import Projector, Rows, Slopes, cholesky

ENTRIES_PER_NODE = 20  # larger faces are not factorised, which keeps memory at O(N^2)
MOST_ENTRIES = 1500
CONDITIONS_PER_NODE = 15  # with more, conjugate gradients on the free entries converge quickly
MOST_PRODUCTS, MOST_PRECONDITIONED = 2000, 100  # steps of conjugate gradients
PIVOTS = 3  # about how many more will share the cost of a preconditioner
# In flops: the copying of one entry of a face's matrix, and the calls of one step with A'A.
GATHERING, CALLS = 200, 5e5
FEWEST_PRODUCTS = 40  # a factor that costs less is not worth a gamble on conjugate gradients
NEAR = 5  # times the goal: deflated steps measure the stiff part of what is left more lightly
FEW = 3  # below this many rows, it is quicker to work out each one's correction in advance
REDUNDANT = 1e-13  # the damping that lets binding rows depend on each other


class Face:
    """The moves that keep a shift's zeros, its active bounds, its binding rows and its symmetry.

    Attributes:
        free, binding: masks of the entries that may move, and of the region's rows that hold them.
        zeros: how many entries may not move.
        curvature: the Hessian G of the region's norm, or ``None`` where that is zero.
    """

    def __init__(self, region: Projector, shift: Array) -> None:
        self._region, self.symmetric, self._all_rows = region, region.symmetric, region.rows
        self.free = region.free(shift)
        self.binding = region.rows.binding(shift, region.multipliers)
        self.curvature = region.norm.curvature(shift)
        self._entries = self.free.ravel().nonzero()[0]
        self.zeros = shift.size - len(self._entries)
        self.is_small = len(self._entries) <= min(ENTRIES_PER_NODE * len(shift), MOST_ENTRIES)

    @cached_property
    def rows(self) -> Rows:
        """The binding rows that have a free entry."""
        return self._all_rows[self._holding]

    @cached_property
    def _holding(self) -> Array:
        return self.binding & (self._all_rows.absolute(1.0 * self.free) > 0)

    @cached_property
    def held(self) -> Array:
        """The mask of the ``Conditions`` that make the face. An entry stands for its mirror too."""
        entries = np.triu(~self.free) if self.symmetric else ~self.free
        return np.concatenate([entries.ravel(), self._holding])

    @cached_property
    def is_dense(self) -> bool:
        """Whether its conditions are few enough to be the quickest way to solve on it."""
        n, count = len(self.free), int(np.count_nonzero(self.held))
        return count <= min(2 * len(self._entries), CONDITIONS_PER_NODE * n, MOST_CONDITIONS)

    @cached_property
    def project(self) -> Operator:
        """P: the orthogonal projection of an N x N matrix onto these moves."""
        return self.derivative(0.0)

    def derivative(self, step: float, precision: type = float) -> Operator:
        """J, that of the region's proximal map with this ``step``: inv(P (I + step G) P)."""
        rows, slopes = self.rows, Slopes(self.free, self.curvature, step, precision)
        solve, few = slopes.solver(rows, REDUNDANT), 0 < len(rows) < FEW
        if few:
            across = rows.matrix.astype(precision)
            corrections = [slopes(rows.spread(solve(unit))).ravel() for unit in np.eye(len(rows))]
            along: Array = np.array(corrections, precision)

        def apply(matrix: Array) -> Array:
            moved = slopes((matrix + matrix.T) / 2 if self.symmetric else matrix)
            if few:
                moved -= across.dot(moved.ravel()).dot(along).reshape(moved.shape)
            elif len(rows):
                moved -= slopes(rows.spread(solve(rows(moved))))
            return moved

        return apply

    def move(
        self, commutator: Commutator, weight: float, gradient: Array, goal: float, last: bool
    ) -> Array:
        """The move X that brings ``gradient`` + P (A'A + weight G) X down to a norm of ``goal``.

        Conjugate gradients in single precision are tried until they have cost as much as a factor
        of the face would, or their share of what its conditions would: all of that, if this is
        likely to be the ``last`` face.
        """
        if self.is_small:
            n, count = len(self.free), len(self._entries)
            limit = (count**3 / 3 + GATHERING * count**2) / (4 * n**3 + CALLS)
            if limit > FEWEST_PRODUCTS:
                rough = self._roughly(commutator, weight, gradient, goal, math.ceil(limit))
                if rough.products < limit:
                    return rough.move
            return -self.factorised(commutator, 1e-13, weight)(gradient)

        def hessian(move: Array) -> Array:
            product = commutator.normal(move)
            if self.curvature is not None:
                product += weight * self.curvature(move)
            return self.project(product)

        def solved(limit: int, left: Array, accuracy: float, smooth: Operator = np.asarray) -> Step:
            accuracy = min(accuracy, goal / (norm(left) or 1))
            return newton_step(hessian, left, smooth, accuracy=accuracy, limit=limit)

        chosen, limit = np.flatnonzero(self.held), MOST_PRODUCTS
        if len(chosen) <= MOST_CONDITIONS:
            cost = commutator.cost(self._region, chosen, 1 if last else PIVOTS)
            limit = min(limit, math.ceil(cost))
        rough = self._roughly(commutator, weight, gradient, goal, limit)
        move, left = rough.move, gradient + hessian(rough.move)
        if norm(left) <= NEAR * goal:
            return move
        if len(chosen) <= MOST_CONDITIONS and rough.products >= limit:
            conditions = commutator.conditions(self._region)
            if conditions is None:
                more = self._roughly(commutator, weight, left, goal, MOST_PRODUCTS).move
            else:
                within = conditions.within(chosen)
                more = solved(
                    MOST_PRECONDITIONED, left, 1e-2, lambda x: self.project(within(x))
                ).move
            # The norm's curvature, which the conditions ignore, or rounding can spoil it.
            if norm(left + hessian(more)) <= max(goal, norm(left) / 2):
                return move + more
        return move + solved(MOST_PRODUCTS, left, 1).move

    def _roughly(
        self, commutator: Commutator, weight: float, gradient: Array, goal: float, limit: int
    ) -> Step:
        """At most ``limit`` steps in single precision, with the filter's dominant mode deflated."""
        size, project = norm(gradient) or 1, self.derivative(0.0, np.float32)
        deflate = deflation(commutator, self.free)

        def hessian(move: Array) -> Array:
            product = commutator.rough_normal(move)
            if self.curvature is not None:
                product += weight * self.curvature(move)
            return project(product)

        smooth = np.asarray if deflate is None else lambda left: project(deflate(left))
        unit = (gradient / size).astype(np.float32)
        step = newton_step(hessian, unit, smooth, accuracy=goal / size, limit=limit)
        return step._replace(move=self.project(size * step.move.astype(float)))

    def inverse(self, commutator: Commutator, ridge: float, weight: float) -> Operator | None:
        """The quickest direct form of inv(P (A'A + weight G) P) P, or ``None`` if none fits."""
        chosen = np.flatnonzero(self.held)
        wanted = self.is_dense or (not self.is_small and len(chosen) <= MOST_CONDITIONS)
        if wanted and self.curvature is None and len(chosen):
            conditions = commutator.conditions(self._region)
            if conditions is not None:
                within = conditions.within(chosen)
                return lambda matrix: self.project(within(self.project(matrix)))
        return self.factorised(commutator, ridge, weight) if self.is_small else None

    def factorised(self, commutator: Commutator, ridge: float, weight: float) -> Operator:
        """The map X -> inv(P (A'A + weight G) P + ridge I) P X, for a face that ``is_small``."""
        entries, n = self._entries, len(self.free)
        if not len(entries):
            return np.zeros_like
        gram = commutator.gram(entries)
        if self.curvature is not None:
            gram += weight * self.curvature.block(entries)
        if self.symmetric:
            mirror = np.searchsorted(entries, entries % n * n + entries // n)
            gram += gram[mirror]
            gram = (gram + gram.take(mirror, axis=1)) / 4
        sums = self.rows.matrix[:, entries]
        sums = sums.toarray() if sparse.issparse(sums) else sums
        rows_out = Slopes(self.free).solver(self.rows, REDUNDANT)(sums)
        cross = rows_out @ gram
        cross -= (cross @ rows_out.T @ sums + rows_out) / 2
        gram -= np.vstack([sums, cross]).T @ np.vstack([cross, sums])
        inverse = cholesky(gram, ridge)

        def solve(matrix: Array) -> Array:
            placed = np.zeros((n, n))
            placed.put(entries, inverse(self.project(matrix).take(entries)))
            return self.project(placed)

        return solve
