"""The tuned solver of min |S|_1 subject to |AS|_F^2 <= epsilon, where AS = HS - SH.

It searches for the mu at which the penalised form meets the bound. While the answer stays on one
face, it is affine in 1/mu and its squared residual is affine in 1/mu^2, so interpolation in
1/mu^2 ends the search as soon as two solves share the final face.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from digraphid.fast._commutator import Commutator
from digraphid.fast._gap import Penalised, Point
from digraphid.fast._loop import Iterate
from digraphid.fast._penalised import points
from digraphid.fast._trust import EPS, dot, norm
from digraphid.model._arrays import Array
from digraphid.model._errors import InfeasibleError
from digraphid.model._problems import TopologyProblem
from digraphid.model._projection import Projector

NEGLIGIBLE = 1e-9  # an excess of |AS|_F over its bound, relative to |S|_F, that counts as none
DOMINANT = 1e6  # when mu |AS|^2 is this many times |S|_1, the residual is as small as it gets


def tuned_constrained(
    problem: TopologyProblem, region: Projector, start: Array, tolerance: float
) -> Iterator[Iterate]:
    """Solve from the N x N ``start``, until the relative duality gap is at most ``tolerance``.

    Raises:
        InfeasibleError: if no admissible shift meets the bound.
    """
    assert problem.epsilon is not None
    commutator = Commutator(problem.filter)
    radius = math.sqrt(problem.epsilon) / commutator.scale
    search = Search(commutator, region, start, tolerance)
    for shift, mu, done in search.within(radius):
        size, multiplier = float(np.abs(shift).sum()), mu / commutator.scale**2
        yield Iterate(size, done, shift, problem.filter, multiplier=multiplier)


class Search:
    """Penalised solves for a sequence of mu, each started from the nearest one before it."""

    def __init__(
        self, commutator: Commutator, region: Projector, start: Array, tolerance: float
    ) -> None:
        self._commutator, self._region, self._tolerance = commutator, region, tolerance
        self._start = region(start)
        self._unit = norm(region(np.zeros_like(start))) or 1.0
        self.solved: list[Point] = []

    def descend(self, radius: float = 0.0) -> Iterator[tuple[Array, float, bool]]:
        """Raise mu until the residual is within ``radius``, or can fall no further."""
        mu = 1e3 / self._unit
        while True:
            point = yield from self._solve(mu)
            if point.residual <= radius or self._is_last(point, radius):
                return
            mu *= 30

    def within(self, radius: float) -> Iterator[tuple[Array, float, bool]]:
        """Shifts, their mu, and whether they are certified as optimal for |AS|_F <= radius."""
        if not self.solved:
            yield from self.descend(radius)
        last = self.solved[-1]
        if last.residual > radius:
            self._require_feasible(last, radius)
            yield last.shift, last.mu, last.gap <= self._tolerance
            return
        for attempt in range(100):
            tight = min((p for p in self.solved if p.residual <= radius), key=lambda p: p.mu)
            loose = max(
                (p for p in self.solved if p.residual > radius), key=lambda p: p.mu, default=None
            )
            if radius - tight.residual <= 100 * EPS * norm(tight.shift):  # as near as rounding gets
                yield tight.shift, tight.mu, tight.gap <= self._tolerance
                return
            bound = max(p.intercept - p.dual_norm * radius for p in self.solved)
            if loose is None:
                shift, mu = tight.shift, 0.0
            else:
                shift, mu = self._between(tight, loose, radius)
            size = np.abs(shift).sum()
            yield shift, mu, bool(size - bound <= self._tolerance * size)
            if loose is None:
                mu = tight.mu / 100
            elif attempt % 2 and tight.mu > 1.5 * loose.mu:
                mu = math.sqrt(tight.mu * loose.mu)
            self.solved = [p for p in self.solved if p is tight or p is loose]
            yield from self._solve(mu, radius)

    def _solve(
        self, mu: float, radius: float | None = None
    ) -> Generator[tuple[Array, float, bool], None, Point]:
        nearest = min(self.solved, key=lambda p: abs(math.log(p.mu / mu)), default=None)
        problem = Penalised(self._commutator, self._region, mu)
        for point in points(
            problem, self._start if nearest is None else nearest.shift, warm=bool(nearest)
        ):
            yield point.shift, mu, False
            share = 1 if radius is None else max(point.size / (point.objective or 1), 1e-5)
            if point.gap <= self._tolerance * share / 4:
                break
        self.solved.append(point)
        return point

    def _is_last(self, point: Point, radius: float) -> bool:
        excess = point.residual - radius
        if point.mu * point.residual**2 >= DOMINANT * point.size:
            return True
        cheap = point.dual_norm * excess <= self._tolerance * point.size
        return excess <= NEGLIGIBLE * self._unit and (cheap or point.mu * self._unit > 1e15)

    def _require_feasible(self, last: Point, radius: float) -> None:
        if last.residual - radius > NEGLIGIBLE * max(self._unit, norm(last.shift)):
            least, given = ((r * self._commutator.scale) ** 2 for r in (last.residual, radius))
            raise InfeasibleError(
                f"No admissible shift has |HS - SH|_F^2 <= {given:.6g}: the least is {least:.6g}. "
                "Raise epsilon to a little more than that, or give mu instead.",
                smallest_epsilon=least,
            )

    def _between(self, tight: Point, loose: Point, radius: float) -> tuple[Array, float]:
        """The shift between two answers whose residual is ``radius``, and its mu."""
        move = loose.shift - tight.shift
        change = self._commutator(move)
        a, b = dot(change, change), dot(change, self._commutator(tight.shift))
        c = (radius - tight.residual) * (radius + tight.residual)
        share = min(1, c / (b + math.sqrt(b * b + a * c) or 1))
        return tight.shift + share * move, 1 / ((1 - share) / tight.mu + share / loose.mu)
