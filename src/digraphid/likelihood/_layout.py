"""The entries of an admissible shift, as a vector of unknowns."""

import copy
from contextlib import suppress

import numpy as np
from scipy.linalg import qr

from digraphid.core import Array, InfeasibleError
from digraphid.geometry import Region, project
from digraphid.likelihood._metric import Gram

_SMALL = 900  # unknowns, or 30 nodes: a Cholesky factor of them all takes some 10 ms
_SUM_ROUNDING = 1e-9  # relative to the terms of a sum


def independent_rows(rows: Array) -> Array:
    """The places of some rows, of about unit size, of which the others are combinations."""
    if not rows.size:
        return np.arange(0)
    triangle, order = qr(rows.T, mode="r", pivoting=True)
    return np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > _SUM_ROUNDING)])


class Layout:
    """One unknown for each entry that is not held at zero; one for each pair, if symmetric.

    Attributes:
        lower, upper: the bounds on the unknowns.
        sums, totals: the equations ``sums @ weights == totals``.
        laplacian: whether the diagonal balances off-diagonal entries that are all negative.
        self_weights: whether the diagonal is fitted whole, and not chosen as edges are. Its first
            entry is then held at zero.
        own: those unknowns.
        is_edge: the unknowns that are edges: all but those and a Laplacian's diagonal.
        held_taps: rows whose products with the taps no fit may change.
        small: whether all the unknowns can be solved for at once.
        optional: the unknowns that may be zero, and so are edges to be judged.
    """

    def __init__(self, region: Region, free_scale: bool, self_weights: bool = False) -> None:
        self.region, self.free_scale, self.n_nodes = region, free_scale, len(region.labels)
        lower, upper = region.lower, region.upper
        if region.symmetric:
            lower, upper = np.maximum(lower, lower.T), np.minimum(upper, upper.T)
        used = (lower != 0) | (upper != 0)
        self.rows, self.columns = np.nonzero(np.triu(used) if region.symmetric else used)
        self.mirrored = (self.rows != self.columns) & region.symmetric
        self.lower, self.upper = self.weights(lower), self.weights(upper)
        self.self_weights, self.own = self_weights, (self.rows == self.columns) & self_weights
        self.optional = (self.lower <= 0) & (self.upper >= 0) & ~self.own
        self.sums = np.zeros((len(region.sums), len(self.rows)))
        for row, (entries, _) in zip(self.sums, region.sums, strict=True):
            row[:] = self.collect(np.isin(region.entries, entries).astype(float))
        self.totals = np.array([total for _, total in region.sums])
        self.laplacian = len(self.totals) >= self.n_nodes and bool(
            (self.upper[self.rows != self.columns] <= 0).all()
        )
        needed = independent_rows(self.sums)
        self.sums, self.totals = self.sums[needed], self.totals[needed]
        self.held_taps = np.empty((0, 0))
        self.small = len(self.rows) <= _SMALL
        self.is_edge = (self.rows != self.columns) | (not self.laplacian and not self_weights)

    def __len__(self) -> int:
        return len(self.rows)

    def weights(self, shift: Array) -> Array:
        return shift[self.rows, self.columns]

    def shift(self, weights: Array) -> Array:
        shift = np.zeros((self.n_nodes, self.n_nodes), dtype=weights.dtype)
        shift[self.rows, self.columns] = weights
        if self.region.symmetric:
            shift[self.columns, self.rows] = weights
        return shift

    def collect(self, gradient: Array) -> Array:
        """A gradient by the entries (or a stack of them), as one by the unknowns."""
        straight = gradient[..., self.rows, self.columns]
        if not self.region.symmetric:
            return straight
        return straight + self.mirrored * gradient[..., self.columns, self.rows]

    def block(self, gram: Gram, chosen: Array, out: Array) -> None:
        """Write the information about the chosen unknowns."""
        rows, columns = self.rows[chosen], self.columns[chosen]
        if not self.region.symmetric:
            gram.block(rows, columns, out)
            return
        both = gram.block(np.append(rows, columns), np.append(columns, rows))
        k, mirrored = len(chosen), self.mirrored[chosen]
        folded = both[:, :k] + both[:, k:] * mirrored
        out[:] = folded[:k] + folded[k:] * mirrored[:, None]

    def directions(self) -> tuple[Array, Array]:
        """Where an edge's weight may be negative, and where positive. A Laplacian's edges count
        as positive, and its diagonal follows from them.
        """
        negative, positive = self.shift(self.lower < 0), self.shift(self.upper > 0)
        if self.laplacian:
            return np.zeros_like(negative), negative & ~self.region.diagonal
        own = self.region.diagonal & self.self_weights
        return negative & ~own, positive | own

    def lifted(self, shift: Array) -> Array:
        """With no self-weight below zero, as ``directions`` has them."""
        return shift - self.self_weights * shift.diagonal().min() * self.region.diagonal

    def edges(self, shift: Array) -> Array:
        """Without the self-weights."""
        return shift * ~self.region.diagonal if self.self_weights else shift

    def placed(self, shift: Array) -> Array:
        """The unknowns of an admissible shift near a multiple of this one."""
        shift = shift - self.self_weights * shift[0, 0] * self.region.diagonal
        weights, known = self.weights(shift), self.lower == self.upper
        wanted = np.append(self.totals, self.lower[known])
        found = np.append(self.sums @ weights, weights[known])
        factor = 1 / np.abs(weights).max(initial=1e-300)
        if wanted @ found > 0:
            factor = wanted @ wanted / (wanted @ found)
        return self.nearest(factor * shift)

    def nearest(self, shift: Array, support: Array | None = None) -> Array:
        """The unknowns of the nearest admissible shift, on ``support`` if there is one there."""
        if support is not None:
            narrowed = copy.deepcopy(self.region)
            narrowed.bound(~support, 0, 0)
            with suppress(InfeasibleError):
                return self.weights(project(narrowed, shift))
        return self.weights(project(self.region, shift))

    def equations(self, weights: Array) -> int:
        """How many independent sums tie the weights that are present."""
        return len(independent_rows(self.sums[:, weights != 0]))

    def balanced(self, weights: Array) -> bool:
        """Whether the sums hold."""
        slack = _SUM_ROUNDING * (np.abs(self.sums) @ np.abs(weights)) + 1e-300
        return bool((np.abs(self.sums @ weights - self.totals) <= slack).all())
