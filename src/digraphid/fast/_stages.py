"""What a method needs to build on the tuned solvers: repeated solves for one filter. Internal."""

import math
from collections.abc import Iterable, Iterator

from digraphid.core import Array, Clock
from digraphid.fast._commutator import Commutator
from digraphid.fast._filter import tuned_filter
from digraphid.fast._gap import Penalised, Point, penalised
from digraphid.fast._joint import tuned_joint
from digraphid.fast._loop import Iterate, run
from digraphid.fast._penalised import settle, tuned_penalised
from digraphid.fast._rotations import Pinned, Rotations
from digraphid.fast._rounds import in_rounds
from digraphid.fast._sketch import sketches
from digraphid.fast._stiffness import Factor
from digraphid.geometry import Projector
from digraphid.model import FilterProblem, Penalty, Solution


class Stages:
    """Solves that start from the N x N ``filter`` H, under one clock, and never warn.

    A ``weight`` is mu ``scale``^2, and a ``Point``'s residual is |HS - SH|_F / ``scale``, so that
    neither depends on the units of H.
    """

    def __init__(self, filter: Array, clock: Clock) -> None:
        self._filter, self._clock, self._commutator = filter, clock, Commutator(filter)
        self.scale, self._factor = self._commutator.scale, Factor()

    @classmethod
    def fitted(
        cls, data: FilterProblem, start: Array, tolerance: float, limit: int, clock: Clock
    ) -> tuple[Solution, "Stages"]:
        """Solve a filter problem from some rotations, and keep what the joint solve can use."""
        factor = Factor()
        found = run(tuned_filter(data, start, tolerance, factor), limit, clock)
        assert found.filter is not None
        stages = cls(found.filter, clock)
        stages._factor = factor
        return found, stages

    def sketches(self, region: Projector, weight: float, ages: Iterable[int]) -> Iterator[Array]:
        """The shift after each number of gradient steps. It only nearly meets the rows."""
        problem = Penalised(self._commutator, region, weight)
        return sketches(problem, region.smallest(), ages, self._commutator.lipschitz)

    def point(
        self, region: Projector, weight: float, start: Array, gap: float, warm: bool
    ) -> Point:
        """The penalised problem under the region's own norm, solved to a relative ``gap``."""
        problem = Penalised(self._commutator, region, weight, gap)
        return settle(problem, start, self._clock, warm=warm)

    def shift(
        self, region: Projector, penalty: Penalty, mu: float, start: Array, tolerance: float
    ) -> Solution:
        """The penalised problem. A ``start`` that is not zero should solve a like one."""

        def one_round(region: Projector, last: Iterate | None) -> Iterator[Iterate]:
            shift = start if last is None or last.shift is None else last.shift
            problem = penalised(self._commutator, region, mu, tolerance)
            return tuned_penalised(problem, shift, warm=bool(shift.any()))

        return run(in_rounds(penalty, region, one_round), math.inf, self._clock)

    def joint(
        self,
        region: Projector,
        penalty: Penalty,
        lam: Array,
        mu: float,
        start: Solution,
        data: FilterProblem | None,
        tolerance: float,
        max_iterations: int,
    ) -> Solution:
        """The joint problem, with a ``lam`` for each process, from the arrays of ``start``.

        Without ``data``, the one misfit is the distance to the filter that it starts from.
        """

        def one_round(region: Projector, last: Iterate | None) -> Iterator[Iterate]:
            begun = last or start
            assert begun.shift is not None and begun.filter is not None
            turning: Rotations = Pinned(self._filter)
            if data is not None and begun.rotations is not None:
                turning = Rotations.of(data, begun.rotations)
            known = self._commutator if begun.filter is self._filter else None
            point = begun.shift, begun.filter, turning
            return tuned_joint(lam, mu, region, *point, tolerance, self._clock, known, self._factor)

        iterates = in_rounds(penalty, region, one_round, start.shift)
        return run(iterates, max_iterations * penalty.rounds, self._clock)
