"""The exact Euclidean projection onto a ``Polyhedron``, and the proximal map of |S|_1 over it.

Write the sums as E s = b. For multipliers y, the entries decouple:

    s(y) = clip(soft_threshold(v - E'y), lower, upper),

and the answer is s(y) at the y that gives E s(y) = b. Disjoint simplices have that y in closed
form. Otherwise Newton's method finds it: the equations are piecewise linear and few.
"""

import bisect

import numpy as np
from scipy import sparse

from digraphid.core import Array, InfeasibleError
from digraphid.model._polyhedron import Polyhedron

ROUNDING = 8 * np.finfo(float).eps
DENSE = 50_000  # up to this many entries, a dense E is quicker than a sparse one


def project(region: Polyhedron, matrix: Array) -> Array:
    """The N x N matrix in ``region`` that is nearest to ``matrix`` in the Frobenius norm.

    Raises:
        InfeasibleError: if the region is empty.
    """
    return Projector(region)(matrix)


class Projector:
    """A region prepared for many projections, each of which starts from the last.

    Attributes:
        lower, upper: the N x N bounds.
        sums, totals: E, sparse and K x N^2, and b.
        symmetric: whether S = S'. The bounds and each row of E are then symmetric too, so that
            symmetrising the argument is all that the constraint takes.
        multipliers: the y of the last call.

    Raises:
        InfeasibleError: if the region is empty.
    """

    def __init__(self, region: Polyhedron) -> None:
        self.symmetric = region.symmetric
        self.lower, self.upper = region.lower, region.upper
        if self.symmetric:
            self.lower = np.maximum(self.lower, self.lower.T)
            self.upper = np.minimum(self.upper, self.upper.T)
        self.sums = _sum_matrix(region)
        self.totals = np.array([total for _, total in region.sums], dtype=float)
        self.multipliers = np.zeros(len(self.totals))
        self._spread = self.sums.T.tocsr()
        self._nonnegative = bool((self.lower >= 0).all())
        overlapping = np.diff(self._spread.indptr).max() > 1
        self._check_bounds(region)
        if overlapping:
            self._check_sums()
        if len(self.totals) < 5 or len(self.totals) * self.lower.size <= DENSE:
            self._spread = self._spread.toarray()
        self._gather = self._spread.T
        self._simplices = None if overlapping or self.symmetric else self._as_simplices(region)

    def __call__(self, matrix: Array, shrink: float = 0.0) -> Array:
        """The minimiser of shrink |S|_1 + |S - matrix|_F^2 / 2 over the region."""
        if self.symmetric:
            matrix = (matrix + matrix.T) / 2
        if not len(self.totals):
            return self._separable(matrix, shrink)
        if self._simplices is None:
            return self._by_newton(matrix, shrink)
        return self._by_sorting(matrix, shrink, *self._simplices)

    def admitted(self, matrix: Array) -> Array:
        """The projection, but a matrix that is inside up to rounding keeps its exact zeros."""
        nearest = self(matrix)
        moved = np.abs(nearest - matrix).max() > 1e-13 * np.abs(matrix).max()
        inside = (self.lower <= matrix).all() and (matrix <= self.upper).all()
        mirrored = not self.symmetric or np.array_equal(matrix, matrix.T)
        return matrix if inside and mirrored and not moved else nearest

    def spread(self, multipliers: Array) -> Array:
        """E'y, as an N x N matrix."""
        return (self._spread @ multipliers).reshape(self.lower.shape)

    def sums_over(self, entries: Array) -> Array | sparse.csc_array:
        """The columns of E for some flat ``entries``: dense, unless E is large."""
        return self._spread[entries].T

    def overlaps(self, free: Array) -> Array:
        """EE', K x K, counting only the entries that the N x N mask ``free`` selects."""
        sums = self.sums_over(np.flatnonzero(free))
        return sums @ sums.T if isinstance(sums, np.ndarray) else (sums @ sums.T).toarray()

    def _separable(self, matrix: Array, shrink: float) -> Array:
        moved = matrix - (shrink if self._nonnegative else np.clip(matrix, -shrink, shrink))
        np.maximum(moved, self.lower, out=moved)
        return np.minimum(moved, self.upper, out=moved)

    def _as_simplices(self, region: Polyhedron) -> tuple[Array, Array, Array] | None:
        """The entries, the offsets and the free mass of each sum, if all are alike simplices."""
        if len({len(entries) for entries, _ in region.sums}) != 1:
            return None
        entries = np.array([entries for entries, _ in region.sums])
        low, high = self.lower.take(entries), self.upper.take(entries)
        if not ((low == high) | ((low >= 0) & (high == np.inf))).all():
            return None
        mass = self.totals - low.sum(axis=1)
        if (mass <= 0).any() or (low == high).all(axis=1).any():
            return None
        return entries, np.where(low == high, np.inf, low), mass[:, None]

    def _by_sorting(
        self, matrix: Array, shrink: float, entries: Array, offsets: Array, mass: Array
    ) -> Array:
        heights = matrix.take(entries) - offsets
        top = heights.max(axis=1, keepdims=True)
        heights -= top  # keeps the sum exact when the entries dwarf it
        running = np.sort(heights)[:, ::-1].cumsum(axis=1)
        level = ((running - mass) / np.arange(1, entries.shape[1] + 1)).max(axis=1, keepdims=True)
        self.multipliers = (level + top).ravel() - shrink
        nearest = self._separable(matrix, shrink)
        nearest.put(entries, self.lower.take(entries) + np.maximum(heights - level, 0))
        return nearest

    def _by_newton(self, matrix: Array, shrink: float) -> Array:
        size = max(np.abs(matrix).max(), shrink, np.abs(self.totals).max()) or 1.0
        y = self.multipliers
        if np.abs(y).max() > 100 * size:  # left by a call on another scale, it would cost digits
            y = np.zeros_like(y)
        for _ in range(200 + 10 * len(y)):
            moved = matrix - self.spread(y)
            nearest = self._separable(moved, shrink)
            excess = self._gather @ nearest.ravel() - self.totals
            free = (nearest > self.lower) & (nearest < self.upper) & (np.abs(moved) >= shrink)
            noise = self._gather @ (np.abs(nearest) + free * (size + np.abs(y).max())).ravel()
            if np.abs(excess).max() <= ROUNDING * max(noise.max(), size):
                break
            damping = min(1e-3, 1e-3 * np.abs(excess).max() / size + 1e-9)
            direction = np.linalg.solve(self.overlaps(free) + damping * np.eye(len(y)), excess)
            step = self._exact_step(moved, shrink, direction)
            if not step:
                break
            y = y + step * direction
        self.multipliers = y
        if np.abs(excess).max() > ROUNDING * np.abs(nearest).sum():
            # An argument that dwarfs the answer leaves its rounding in the sums: remove it.
            change = np.linalg.solve(self.overlaps(free) + 1e-9 * np.eye(len(y)), excess)
            nearest = np.clip(nearest - free * self.spread(change), self.lower, self.upper)
        return nearest

    def _exact_step(self, moved: Array, shrink: float, direction: Array) -> float:
        """The root of d'(E s(y + t d) - b), which falls with t and is linear between kinks."""
        push = self.spread(direction)

        def slope(t: float) -> float:
            nearest = self._separable(moved - t * push, shrink)
            return float(direction @ (self._gather @ nearest.ravel() - self.totals))

        start = slope(0)
        if start <= 0:
            return 0.0
        if abs(slope(1)) <= 1e-3 * start:
            return 1.0
        moving = (np.abs(push) > 1e-14 * np.abs(push).max()) & (self.lower < self.upper)
        levels = np.array([self.lower[moving], self.upper[moving], np.zeros(moving.sum())])
        kinks = (moved[moving] - np.vstack([levels - shrink, levels + shrink])) / push[moving]
        kinks = np.unique(np.append(kinks[(kinks > 0) & (kinks < np.inf)], [0, 1]))
        kinks = np.append(kinks, 2 * kinks[-1])
        past = bisect.bisect_left(kinks, True, 1, len(kinks) - 1, key=lambda t: slope(t) <= 0)
        left, right = kinks[past - 1], kinks[past]
        before, after = slope(left), slope(right)
        return float(left + (right - left) * before / (before - after)) if before > after else 0.0

    def _check_bounds(self, region: Polyhedron) -> None:
        if (self.lower > self.upper).any():
            i, j = np.argwhere(self.lower > self.upper)[0]
            raise InfeasibleError(
                f"The constraints contradict each other: the weight of the edge "
                f"{region.labels[j]!r} -> {region.labels[i]!r} must be at least "
                f"{self.lower[i, j]:g} and at most {self.upper[i, j]:g}."
            )
        reach = zip(self.sums @ self.lower.ravel(), self.sums @ self.upper.ravel(), strict=True)
        for total, (least, most) in zip(self.totals, reach, strict=True):
            if max(least - total, total - most) > 1e-12 * self._magnitude():
                raise InfeasibleError(
                    f"The constraints contradict each other: weights that must sum to {total:g} "
                    f"can only sum to between {least:g} and {most:g}."
                )

    def _check_sums(self) -> None:
        from scipy.optimize import linprog

        unit = self._magnitude()
        result = linprog(
            np.zeros(self.lower.size),
            A_eq=self.sums,
            b_eq=self.totals / unit,
            bounds=np.column_stack([self.lower.ravel(), self.upper.ravel()]) / unit,
            options={"primal_feasibility_tolerance": 1e-10},
        )
        if result.status == 2:
            raise InfeasibleError(
                "The constraints contradict each other: no shift has all the sums that they fix."
            )

    def _magnitude(self) -> float:
        """The size of the weights that the constraints force."""
        forced = np.clip(0, self.lower, self.upper)
        return float(max(np.abs(self.totals).max(initial=0), np.abs(forced).max())) or 1.0


def _sum_matrix(region: Polyhedron) -> sparse.csr_array:
    shape = (len(region.sums), region.entries.size)
    if not region.sums:
        return sparse.csr_array(shape)
    columns = np.concatenate([entries for entries, _ in region.sums])
    rows = np.repeat(np.arange(shape[0]), [len(entries) for entries, _ in region.sums])
    sums = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
    return (sums + sums[:, region.entries.T.ravel()]) / 2 if region.symmetric else sums
