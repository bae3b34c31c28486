"""The tuned solver of min norm(S) subject to HS = SH, or to a bound too small to tell from that.

The search over mu only approaches the answer: it leaves dust where there are zeros, and its norm
of HS - SH is blind to equations whose terms are small. So its answer counts only once it has been
polished on its face, and meets every equation on that equation's own scale. Where the nodes' units
are far apart, the search cannot get there, and the simplex method in balanced units does.
"""

from collections.abc import Iterator

import numpy as np

from digraphid.core import Array, Clock, InfeasibleError
from digraphid.fast._equations import AGREEMENT, Equations, commutes
from digraphid.fast._search import Progress, Search
from digraphid.fast._vertex import vertex
from digraphid.geometry import Entrywise, Projector
from digraphid.model import UNEVEN, balancing_units, weight_units

SIMPLEX_NODES = 32  # the programme has N^2 rows of up to 2N entries, and takes seconds here
# Powers of the balancing units. Those suit the equations, but the answer's weights may be more
# alike, and without cycles the filter hardly fixes its units at all.
_TEMPERED = (1, 0.5, 0)
_TANGENTS = 3  # linear programmes for a curved norm, each on its tangent at the last answer
_ESTIMATED = 1e-12  # of its largest entry: the error of a filter found from exact covariances


class Exact:
    """``radius`` is the bound on |HS - SH|_F, in the caller's units."""

    def __init__(
        self, filter: Array, region: Projector, radius: float, tolerance: float, clock: Clock
    ) -> None:
        self._filter, self._region = filter, region
        self._radius, self._tolerance, self._clock = radius, tolerance, clock
        self._vertex: Array | None = None  # the best shift that commutes, optimal or not

    def progress(self, search: Search, start: Array, mu: float) -> Iterator[Progress]:
        """The iterates of whichever method is likelier to succeed, and then of the other."""
        units = balancing_units(self._filter)
        even = bool(units.max() <= UNEVEN * units.min())
        if not even:
            for power in _TEMPERED:
                yield from self._by_simplex(units**power)
        try:
            yield from self._by_search(search, start, mu)
        except InfeasibleError:
            if self._vertex is None:
                raise
        if even:
            yield from self._by_simplex(units)
        if self._vertex is not None:
            yield self._vertex, np.inf, False

    def _by_search(self, search: Search, start: Array, mu: float) -> Iterator[Progress]:
        """An iterate is final only if it is polished, or within a positive bound as it is."""
        for shift, weight, done in search.progress(start, mu):
            yield shift, weight, done and self._radius > 0 and search.is_within(shift)
            if done:
                break
        plain = Equations(self._filter, self._region, np.ones(len(shift)))
        noise = _noise(self._filter)
        for found in plain.polished(shift):
            if self._is_optimal(found, search.bound) and commutes(self._filter, found, noise):
                yield found, weight, True

    def _by_simplex(self, units: Array) -> Iterator[Progress]:
        """The sizes of a norm's slopes are the costs of a weighted l1 norm that is no larger."""
        if len(units) > SIMPLEX_NODES:
            return
        equations, norm = Equations(self._filter, self._region, units), self._region.norm
        shift = np.ones_like(self._filter)
        for _ in range(1 if isinstance(norm, Entrywise) else _TANGENTS):
            costs = np.abs(norm.subgradient(shift, np.ones_like(shift)))
            if (best := vertex(equations, costs, self._clock)) is None:
                return
            shift, bound = best.shift, best.value - best.force * self._radius
            for found in equations.polished(shift):
                if commutes(self._filter, found):
                    if self._vertex is None or norm(found) < norm(self._vertex):
                        self._vertex = found
                    yield found, np.inf, self._is_optimal(found, bound)

    def _is_optimal(self, shift: Array, bound: float) -> bool:
        size = self._region.norm(shift)
        return size - bound <= self._tolerance * size


def _noise(filter: Array) -> float:
    """The share of its largest entry by which any entry of the filter may be wrong.

    Tiny entries pass for noise if the others show that nodes which they join have like units.
    """
    return AGREEMENT if weight_units(filter) is None else _ESTIMATED
