"""Linear conditions on a shift, low <= E s <= high, and the linear algebra of those that bind."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from digraphid.core import Array
from digraphid.geometry._cholesky import cholesky
from digraphid.geometry._norms import Curvature

ROUNDING = 8 * np.finfo(float).eps
SLACK = 1e-12  # of the terms in a condition: a miss that the rounding of its data may explain
DENSE = 50_000  # up to this many entries, a dense E is quicker than a sparse one
MANY = 300  # from this many rows, a sparse factor of EE' is quicker than a dense one


class Rows:
    """K conditions ``low`` <= E s <= ``high`` on the flattened shift. ``matrix`` is E."""

    def __init__(self, matrix: Any, low: Array, high: Array) -> None:
        count, width = matrix.shape
        if sparse.issparse(matrix) and (count * width <= max(DENSE, 5 * matrix.nnz) or count < 5):
            matrix = matrix.toarray()
        self.matrix, self.low, self.high = matrix, low, high
        self.equal = low == high
        self.all_equal = bool(self.equal.all())
        self._transpose = matrix.T
        self._shape = (round(width**0.5),) * 2

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, chosen: Array) -> "Rows":
        """Those that a mask selects."""
        if chosen.all():
            return self
        return Rows(self.matrix[np.flatnonzero(chosen)], self.low[chosen], self.high[chosen])

    def __call__(self, shift: Array) -> Array:
        return self.matrix.dot(shift.ravel())

    def spread(self, multipliers: Array) -> Array:
        """E'y, as an N x N matrix."""
        return self._transpose.dot(multipliers).reshape(self._shape)

    @cached_property
    def absolute(self) -> "Rows":
        """The same with |E| for E, which adds up the sizes of each condition's terms."""
        return Rows(abs(self.matrix), self.low, self.high)

    @cached_property
    def overlap(self) -> float:
        """A positive bound on the largest eigenvalue of EE'."""
        return float(self.absolute(self.absolute.spread(np.ones(len(self)))).max(initial=1e-30))

    def targets(self, multipliers: Array, values: Array) -> Array:
        """The limit that each multiplier's sign points to; for a zero, the nearest good value."""
        idle = np.minimum(np.maximum(values, self.low), self.high)
        return np.where(multipliers > 0, self.high, np.where(multipliers < 0, self.low, idle))

    def support(self, multipliers: Array) -> Array:
        """The K terms of the largest <y, E s> that the conditions allow."""
        if self.all_equal:
            return multipliers * self.high
        return multipliers * self.targets(multipliers, np.zeros(len(self)))

    def broken(self, shift: Array) -> Array:
        """Which conditions ``shift`` misses, each on the scale of its own terms."""
        values = self(shift)
        nearest = np.minimum(np.maximum(values, self.low), self.high)
        misses, floor = np.abs(values - nearest), 100 * SLACK * np.abs(nearest)
        if np.count_nonzero(misses <= floor) == len(misses):  # whatever their terms
            return np.zeros(len(misses), bool)
        # A limit of zero has no scale, so the rounding of the whole shift counts.
        sizes = np.abs(shift)
        floor = np.where(nearest == 0, 10 * ROUNDING * sizes.max(), floor)
        return ~(misses <= 10 * SLACK * self.absolute(sizes) + floor)

    def binding(self, shift: Array, multipliers: Array) -> Array:
        """Which conditions ``shift`` is on the edge of. A multiplier settles a close call."""
        if self.all_equal:
            return self.equal
        values = self(shift)
        room = np.minimum(self.high - values, values - self.low)
        closeness = np.where(multipliers == 0, ROUNDING, 1e3 * SLACK)
        return self.equal | (room <= closeness * self.absolute(np.abs(shift)))


class Slopes:
    """J, the derivative of ``Norm.shrunk`` at an answer whose ``free`` entries can move.

    It is the inverse of I + step G in those entries, for the norm's ``curvature`` G: a diagonal,
    plus one term of rank one for each group.
    """

    def __init__(
        self,
        free: Array,
        curvature: Curvature | None = None,
        step: float = 0.0,
        precision: type = float,
    ) -> None:
        self.diagonal: Array = free.astype(precision)
        self._bumps, self._axis = None, 0
        if curvature is not None and step:
            share, u = 1 / (1 + step * curvature.weights), curvature.directions * free
            self._axis = curvature.axis
            held = (curvature.directions**2 * ~free).sum(axis=self._axis, keepdims=True)
            self.diagonal *= share
            self._bumps = u * np.sqrt(share * (1 - share) / (share + (1 - share) * held))

    def __call__(self, matrix: Array) -> Array:
        if self._bumps is None:
            return self.diagonal * matrix
        along = (self._bumps * matrix).sum(axis=self._axis, keepdims=True)
        return self.diagonal * matrix + self._bumps * along

    def solver(self, rows: Rows, damping: float) -> Callable[[Array], Array]:
        """The inverse of E J E', after its diagonal has grown by the share ``damping``."""
        if not len(rows):
            return np.asarray
        matrix, weights = rows.matrix, self.diagonal.ravel()
        if sparse.issparse(matrix):
            weighted = matrix.copy()
            weighted.data *= weights[matrix.indices]
            weighted.eliminate_zeros()
        else:
            weighted = matrix * weights
        overlaps, bumps = weighted @ matrix.T, self._in_groups(matrix)
        diagonal = overlaps.diagonal() + (bumps**2).sum(axis=1)
        ridge = damping * np.where(diagonal > 0, diagonal, 1)
        if not sparse.issparse(overlaps):
            return cholesky(overlaps + bumps @ bumps.T, ridge)
        if len(rows) < MANY or overlaps.nnz > len(rows) ** 2 / 5:
            return cholesky(overlaps.toarray() + bumps @ bumps.T, ridge)
        return _sparse_solver(overlaps + sparse.diags_array(ridge), bumps)

    def _in_groups(self, matrix: Any) -> Array:
        """E times the terms of rank one: a column for each group."""
        if self._bumps is None:
            return np.zeros((matrix.shape[0], 0))
        n = len(self._bumps)
        groups = np.divmod(np.arange(n * n), n)[1 - self._axis]
        product = matrix @ sparse.csr_array((self._bumps.ravel(), groups, np.arange(n * n + 1)))
        return product.toarray() if sparse.issparse(product) else product


def _sparse_solver(matrix: Any, bumps: Array) -> Callable[[Array], Array]:
    """The inverse of matrix + bumps bumps', by Woodbury's identity."""
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    solve = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    if not bumps.size:
        return solve
    solved = solve(bumps)
    inner = cholesky(bumps.T @ solved, 1.0)
    return lambda values: solve(values) - solved @ inner(solved.T @ values)
