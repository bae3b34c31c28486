"""Stacks of admissible shifts in single precision, with weights in units of a typical edge."""

import numpy as np

from digraphid.core import Array
from digraphid.geometry import Layout
from digraphid.likelihood.search._aims import traceless

_DEGREES = 2.5, 12  # random graphs have mean degrees in this range, which spans sparse graphs
_DENSITIES = 8, 2.2  # but no more than N over these, in a small graph
_SPREAD = 0.6  # their weights stray from 1 by up to this much
_DEGREE_SHARE = 0.25  # a Laplacian's diagonal sums a whole row, so its pull is eased to this


def directions(layout: Layout) -> tuple[Array, Array]:
    """Where a chain's weight may be negative, and where positive. Its self-weights are measured
    from the least.
    """
    negative, positive = layout.shift(layout.lower < 0), layout.shift(layout.upper > 0)
    if layout.laplacian:
        return np.zeros_like(negative), negative & ~layout.region.diagonal
    own = layout.region.diagonal & layout.region.self_weights
    return negative & ~own, positive | own


class Shifts:
    """A Laplacian's edges count as positive here, and its diagonal follows from them."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.n = layout, layout.n_nodes
        self._negative, positive = directions(layout)
        self._low = np.where(self._negative, -np.inf, 0).astype("f4")
        self._high = np.where(positive, np.inf, 0).astype("f4")

    def bounds(self, caps: Array | float = np.inf) -> tuple[Array, Array]:
        return np.maximum(self._low, -caps), np.minimum(self._high, caps)

    def admissible(self, weights: Array, bounds: tuple[Array, Array]) -> Array:
        weights = weights.astype("f4", copy=False)
        if self.layout.region.symmetric:
            weights = (weights + weights.mT) / 2
        return np.minimum(np.maximum(weights, bounds[0], out=weights), bounds[1], out=weights)

    def of(self, weights: Array, centred: bool = True) -> Array:
        if not self.layout.laplacian:
            return weights
        shifts = -weights
        np.einsum("...ii->...i", shifts)[:] += weights.sum(axis=-1)
        return traceless(shifts) if centred else shifts

    def pull(self, slopes: Array) -> Array:
        """A gradient by the shifts, as one by the weights."""
        if not self.layout.laplacian:
            return slopes
        return _DEGREE_SHARE * np.einsum("...ii->...i", traceless(slopes))[..., None] - slopes

    def powers(self, weights: Array, order: int) -> Array:
        """From the first on, and traceless."""
        powers = [self.of(weights)]
        while len(powers) < order:
            powers.append(powers[-1] @ powers[0])
        return traceless(np.stack(powers, axis=1))

    def random(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The weights of random graphs, and their mean degrees."""
        n, shape = self.n, (count, self.n, self.n)
        fewest, most = (min(d, n / k) for d, k in zip(_DEGREES, _DENSITIES, strict=True))
        degrees = fewest * (most / fewest) ** rng.random((count, 1, 1), "f4")
        draws = rng.random(shape, "f4") * (n / degrees)  # uniform under 1, where there is an edge
        spreads, negatives = rng.random((2, count, 1, 1), "f4")
        weights = (draws < 1) * (1 + _SPREAD * spreads * (2 * draws - 1))
        if self._negative.any():
            weights[self._negative & (rng.random(shape, "f4") < negatives / 2)] *= -1
        if self.layout.region.symmetric:
            weights = np.triu(weights) + np.triu(weights, 1).mT
        if self.layout.region.self_weights:
            np.einsum("bii->bi", weights)[:] = rng.random(shape[:2]) * rng.random((count, 1))
        return self.admissible(weights, self.bounds()), degrees
