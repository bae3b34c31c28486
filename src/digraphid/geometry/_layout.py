"""A region's entries that are not held at zero, as a vector of unknowns."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from digraphid.core import Array
from digraphid.geometry._curved import between_limits, meets_curved, solved_within
from digraphid.geometry._norms import Entrywise
from digraphid.geometry._projection import Projector
from digraphid.geometry._region import Region

_SMALL = 900  # unknowns, or 30 nodes: a Cholesky factor of them all takes some 10 ms
_ROUNDING = 1e-9  # relative to the terms of a condition
_SOLVED = 1e-7  # the same, for what a conic solve leaves
_DEAR = 1e3  # times the largest weight: a price that keeps an entry at zero if anything can


class Layout:
    """One unknown for each such entry; one for each pair, if the region is symmetric.

    Attributes:
        rows, columns: the unknowns' entries. Those that are ``mirrored`` have the opposite one too.
        lower, upper: their bounds.
        matrix, low, high: the region's other affine conditions, sparse, on the unknowns.
        laplacian: whether the diagonal balances off-diagonal entries that are all negative.
        own: the self-weights, which are fitted whole and not chosen as edges are.
        is_edge: the unknowns that are edges: all but those and a Laplacian's diagonal.
        optional: the unknowns that may be zero, and so are to be chosen.
        small: whether all the unknowns can be solved for at once.
        fixes_scale: whether an equation gives the weights their size.
        is_cone: whether every multiple of an admissible shift is admissible.
    """

    def __init__(self, region: Region) -> None:
        self.region, self.n_nodes = region, len(region.labels)
        lower, upper = region.lower, region.upper
        if region.symmetric:
            lower, upper = np.maximum(lower, lower.T), np.minimum(upper, upper.T)
        used = (lower != 0) | (upper != 0)
        self.rows, self.columns = np.nonzero(np.triu(used) if region.symmetric else used)
        between = self.rows != self.columns
        self.mirrored = between & region.symmetric
        self.lower, self.upper = self.weights(lower), self.weights(upper)
        matrix, self.low, self.high = region.conditions()
        self.matrix = sparse.csc_array(matrix @ self.spread if len(self.low) else (0, len(self)))
        self.own = ~between & region.self_weights
        self.optional = (self.lower <= 0) & (self.upper >= 0) & ~self.own
        balances = np.count_nonzero((self.low == 0) & (self.high == 0))
        self.laplacian = bool(balances >= self.n_nodes and (self.upper[between] <= 0).all())
        self.is_edge = between | (not self.laplacian and not region.self_weights)
        self.small = len(self) <= _SMALL
        floors, ceilings = np.append(self.lower, self.low), np.append(self.upper, self.high)
        self.fixes_scale = bool(floors[floors == ceilings].any())
        limits = np.append(floors, ceilings)
        self.is_cone = not region.curved and not limits[np.isfinite(limits)].any()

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

    @cached_property
    def spread(self) -> sparse.csc_array:
        """The matrix that takes the unknowns to the flattened shift."""
        owners = self.shift(np.arange(len(self)) + 1).ravel()
        used = np.flatnonzero(owners)
        shape = len(owners), len(self)
        return sparse.csc_array((np.ones(len(used)), (used, owners[used] - 1)), shape)

    def collect(self, gradient: Array) -> Array:
        """A gradient by the entries (or a stack of them), as one by the unknowns."""
        straight = gradient[..., self.rows, self.columns]
        if not self.region.symmetric:
            return straight
        return straight + self.mirrored * gradient[..., self.columns, self.rows]

    def edges(self, shift: Array) -> Array:
        """Without the self-weights."""
        return shift * ~self.region.diagonal if self.region.self_weights else shift

    def conditions_on(self, chosen: Array) -> tuple[Array, Array]:
        """The places of the conditions that touch these unknowns, and their dense rows on them."""
        if not len(self.low):
            return np.zeros(0, int), np.zeros((0, len(chosen)))
        part = self.matrix[:, chosen]
        touched = np.unique(part.indices)
        return touched, part[touched].toarray()

    def equations_on(self, chosen: Array) -> Array:
        touched, rows = self.conditions_on(chosen)
        return rows[self.low[touched] == self.high[touched]]

    def room(self, weights: Array) -> tuple[Array, Array, Array]:
        """How far each condition's value may fall and rise, and what is only rounding of it."""
        if not len(self.low):
            return self.low, self.high, self.low
        values, share = self.matrix @ weights, _SOLVED if self.region.curved else _ROUNDING
        return self.low - values, self.high - values, share * (self._sizes @ np.abs(weights))

    @cached_property
    def _sizes(self) -> sparse.csc_array:
        return abs(self.matrix)

    def meets_rows(self, weights: Array) -> bool:
        down, up, slack = self.room(weights)
        return bool((down <= slack).all() and (up >= -slack).all())

    def holds(self, weights: Array) -> bool:
        inside = np.allclose(weights, weights.clip(self.lower, self.upper), rtol=1e-14, atol=0)
        return bool(inside) and self.meets_rows(weights) and self.meets_curved(weights)

    def meets_curved(self, weights: Array) -> bool:
        return not self.region.curved or meets_curved(self.region, self.shift(weights))

    def count_ties(self, weights: Array, any_scale: bool) -> int:
        """How many of the weights that are present follow from the conditions that bind, and from
        the others. If the data allow ``any_scale``, one follows from that unless they fix it.
        """
        present, (down, up, slack) = np.flatnonzero(weights), self.room(weights)
        pinned = ((weights == self.lower) | (weights == self.upper))[present]
        touched, rows = self.conditions_on(present)
        tight = (np.minimum(-down, up) <= slack)[touched]
        scaled = pinned.any() or (np.abs(rows @ weights[present]) > slack[touched])[tight].any()
        rows = rows[tight][:, ~pinned]
        rank = np.linalg.matrix_rank(unit_rows(rows)[0], _ROUNDING) if rows.size else 0
        return int(pinned.sum() + rank + (any_scale and not scaled))

    def multiple(self, weights: Array) -> float:
        """The factor nearest to 1 that takes weights of the right signs into the region, or else
        one that brings them near.
        """
        values = np.append(weights, self.matrix @ weights)
        seen = np.abs(values) > np.append(np.zeros(len(self)), self.room(weights)[2])
        limits = np.array([np.append(self.lower, self.low), np.append(self.upper, self.high)])
        floors, ceilings = np.sort(limits[:, seen] / values[seen], axis=0)
        floors, ceilings = floors[ceilings > 0], ceilings[ceilings > 0]
        least, most = floors.max(initial=0), ceilings.min(initial=np.inf)
        if least > most * (1 + _ROUNDING):
            return float(np.median([*floors[floors >= most], *ceilings[ceilings <= least]]))
        factor = float(min(max(1, least), most))
        if self.meets_curved(factor * weights):
            return factor
        import cvxpy as cp

        more = cp.Variable(nonneg=True)
        found = self.minimise(1 + cp.abs(more - 1), more * (factor * weights))
        return factor * float(more.value) if found and more.value > _SOLVED**0.5 else factor

    def nearest(self, weights: Array, prices: Array | None = None) -> Array:
        """The nearest admissible weights. Those that have ``prices``, of about 1, stay at zero if
        they can, and otherwise the cheapest enter.
        """
        if not len(self.low) and not self.region.curved:
            return np.clip(weights, self.lower, self.upper)
        found = self._proximal(weights, np.zeros(len(self)))
        if prices is None or not found[prices > 0].any():
            return found
        return self._proximal(weights, _DEAR * np.abs([weights, found]).max() * prices)

    def _proximal(self, weights: Array, prices: Array) -> Array:
        projector = self._projector.under(Entrywise(self.shift(prices)))
        found = self.weights(projector(self.shift(weights), float(prices.any())))
        if self.meets_curved(found):
            return found
        import cvxpy as cp

        # Each weight moves in proportion to its size, or a solve would lose the light ones.
        sizes = np.where(weights, np.abs(weights), np.abs(found).max() or 1)
        x = cp.Variable(len(self))
        cost = 1 + cp.sum_squares(x - weights / sizes) / 2 + prices / sizes @ cp.abs(x)
        return self.cleaned(x.value, sizes) if self.minimise(cost, cp.multiply(sizes, x)) else found

    @cached_property
    def _projector(self) -> Projector:
        return Projector(self.region)

    def minimise(self, cost: Any, weights: Any) -> bool:
        """Whether CVXPY found the least ``cost`` at which the expression ``weights`` is admissible.
        Its variables then have their values.
        """
        rules = between_limits(weights, self.lower, self.upper)
        if len(self.low):
            rules += between_limits(self.matrix @ weights, self.low, self.high)
        return solved_within(self.region, cost, self.spread @ weights, rules)

    def cleaned(self, values: Array, units: Array) -> Array:
        """Weights from a conic solve in these units, with no dust beyond a bound or at zero."""
        return np.clip(values * (np.abs(values) > _SOLVED) * units, self.lower, self.upper)


def unit_rows(rows: Array) -> tuple[Array, Array]:
    """The rows at unit length, and their lengths."""
    norms = np.linalg.norm(rows, axis=1)
    norms[norms == 0] = 1
    return rows / norms[:, None], norms
