"""The search for the mu at which the penalised form meets a bound on |AS|_F, where AS = HS - SH.

While the answer stays on one face, it is affine in 1/mu and its squared residual is affine in
1/mu^2, so interpolation in 1/mu^2 ends the search as soon as two solves share the final face.
"""

import math
from collections.abc import Generator, Iterator

from digraphid.core import Array, InfeasibleError
from digraphid.fast._commutator import Commutator
from digraphid.fast._gap import Penalised, Point
from digraphid.fast._penalised import points
from digraphid.fast._trust import EPS, dot, norm
from digraphid.geometry import Entrywise, Projector

NEGLIGIBLE = 1e-9  # an excess of |AS|_F over its bound, relative to |S|_F, that counts as none
DOMINANT = 1e6  # when mu |AS|^2 is this many times |S|_1, the residual is as small as it gets
ROUGH = 1e-3  # the gap of a solve that ends nowhere near the bound
CERTAIN = 1e-4  # the largest gap of a solve that may show the bound to be out of reach

Progress = tuple[Array, float, bool]  # a shift, its mu, and whether it is certified


class Search:
    """Penalised solves for a sequence of mu, each started from the nearest one before it.

    ``radius`` is the bound on |AS|_F, in the units of the commutator. ``bound`` is the best lower
    bound on the optimum so far.
    """

    def __init__(
        self, commutator: Commutator, region: Projector, radius: float, tolerance: float
    ) -> None:
        self._commutator, self._region = commutator, region
        self._radius, self._tolerance = radius, tolerance
        self._unit = norm(region.smallest()) or 1.0
        self._feasible = False  # whether some shift is known to meet the bound
        self.bound = 0.0

    @property
    def is_exact(self) -> bool:
        """Whether the bound is so small that the excess which is allowed could be most of it."""
        return self._radius <= NEGLIGIBLE * self._unit

    def is_within(self, shift: Array) -> bool:
        """Whether the bound holds, with no excess but rounding."""
        return norm(self._commutator(shift)) <= self._radius + EPS * norm(shift)

    def progress(self, start: Array, mu: float = 0.0) -> Iterator[Progress]:
        """Raise mu until the bound holds, then close in on the mu at which it just does."""
        loose, first = None, mu or 1e3 * self._region.norm.unit / self._unit
        point = yield from self._solve(first, start, warm=bool(mu))
        while point.residual > self._radius:
            if self._is_last(point):
                if self._meets_bound(point.shift):
                    yield point.shift, point.mu, point.gap <= self._tolerance
                    return
                yield from self._require_feasible(point)
                if not self._feasible:
                    return
            factor = min(point.residual / (self._radius or 1e-100), 30) ** 2
            stalled = loose is not None and point.residual**2 > loose.residual * self._radius
            loose = point
            mu = point.mu * (30 if stalled else min(max(factor, 2), 30))
            point = yield from self._solve(mu, point.shift)
        yield from self._close_in(point, loose)

    def _close_in(self, tight: Point, loose: Point | None) -> Iterator[Progress]:
        """``tight`` meets the bound, and ``loose``, once there is one, does not."""
        radius, bound = self._radius, 0.0
        for attempt in range(100):
            if radius - tight.residual <= 100 * EPS * norm(tight.shift):  # as near as rounding gets
                yield tight.shift, tight.mu, tight.gap <= self._tolerance
                return
            bound = max(
                bound, *(p.intercept - p.dual_norm * radius for p in (tight, loose or tight))
            )
            shift, mu = (tight.shift, 0.0) if loose is None else self._between(tight, loose)
            size = self._region.norm(shift)
            yield shift, mu, bool(size - bound <= self._tolerance * size)
            if loose is None:
                mu = tight.mu / 100
            elif attempt % 2 and tight.mu > 1.5 * loose.mu:
                mu = math.sqrt(tight.mu * loose.mu)
            nearest = loose if loose is not None and mu**2 < tight.mu * loose.mu else tight
            point = yield from self._solve(mu, nearest.shift, fallback=shift)
            tight, loose = (point, loose) if point.residual <= radius else (tight, point)

    def _solve(
        self, mu: float, start: Array, *, warm: bool = True, fallback: Array | None = None
    ) -> Generator[Progress, None, Point]:
        """Solve for one mu. Meanwhile the answer so far is the feasible ``fallback``, if any."""
        problem = Penalised(self._commutator, self._region, mu, self._tolerance / 4)
        for point in points(problem, start, warm=warm):
            yield point.shift if fallback is None else fallback, mu, False
            if point.gap <= self._needed_gap(point):
                break
        self.bound = max(self.bound, point.intercept - point.dual_norm * self._radius)
        return point

    def _needed_gap(self, point: Point) -> float:
        """A solve that ends far from the bound only shows the way, and may be rough.

        The way must be right. An objective within g of the least has a residual within
        sqrt(2 g / mu) of the optimum's, which must be on the same side of the bound.
        """
        final = self._tolerance / 4 * max(point.size / (point.objective or 1), 1e-5)
        if point.residual > self._radius and self._is_last(point):
            return self._tolerance / 4
        miss = abs(point.residual - self._radius)
        rough = ROUGH * (miss / (max(point.residual, self._radius) or 1)) ** 2
        sure = point.mu * miss**2 / (2 * point.objective or 1)
        return max(final, min(rough, sure)) if point.residual > self._radius / 30 else final

    def _is_last(self, point: Point) -> bool:
        excess = point.residual - self._radius
        if not self._feasible and point.mu * point.residual**2 >= DOMINANT * point.size:
            return True
        cheap = point.dual_norm * excess <= self._tolerance * point.size
        stiff = point.mu * self._unit > 1e15 * self._region.norm.unit
        return excess <= NEGLIGIBLE * self._unit and (cheap or stiff)

    def _meets_bound(self, shift: Array) -> bool:
        excess = norm(self._commutator(shift)) - self._radius
        return excess <= NEGLIGIBLE * max(self._unit, norm(shift))

    def _require_feasible(self, last: Point) -> Iterator[Progress]:
        """Raise ``InfeasibleError`` if the residual is as small as it gets, and that is certain.

        Only the l1 norm can tell: another may be small because the edges in use cost nothing.
        """
        radius = self._radius
        if not self._region.norm.plain:
            plain = Search(
                self._commutator, self._region.under(Entrywise()), radius, self._tolerance
            )
            for shift, _, _ in plain.progress(last.shift):
                yield last.shift, last.mu, False
                if self._meets_bound(shift):
                    self._feasible = True
                    return
        elif last.gap <= max(CERTAIN, self._tolerance):
            least, given = ((r * self._commutator.scale) ** 2 for r in (last.residual, radius))
            raise InfeasibleError(
                f"No admissible shift has |HS - SH|_F^2 <= {given:.6g}: the least is {least:.6g}. "
                "Raise epsilon to a little more than that, or give mu instead.",
                smallest_epsilon=least,
            )

    def _between(self, tight: Point, loose: Point) -> tuple[Array, float]:
        """The shift between two answers whose residual is the bound, and its mu."""
        radius = self._radius
        move = loose.shift - tight.shift
        change = self._commutator(move)
        a, b = dot(change, change), dot(change, self._commutator(tight.shift))
        c = (radius - tight.residual) * (radius + tight.residual)
        share = min(1, c / (b + math.sqrt(b * b + a * c) or 1))
        return tight.shift + share * move, 1 / ((1 - share) / tight.mu + share / loose.mu)
