"""The one Newton loop. What is fitted supplies the steps, and the loop sets their caution."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from digraphid.core import Array, Clock

P = TypeVar("P")

_TRUSTED = 0.3  # a step that gains this share of its promise earns less caution
_HOPELESS = 1e-3  # of the gain that would stop the descent: no step with less promise is retried


class Effort(NamedTuple):
    """The most steps, and what one must gain to earn another: a share of the deviance, and an
    amount. The default amount is one that no test could notice.
    """

    steps: int
    share: float = 0.0
    amount: float = 1e-6


ROUGHLY = Effort(3, 0.02)  # for a start, which needs only to come near
FINELY = Effort(12, 1e-3)  # a deviance of hundreds is then right to well under an edge's price
SETTLED = Effort(FINELY.steps, amount=0.5)  # the same, for a deviance that is not near zero
EXACTLY = Effort(30, 1e-9)  # to rounding


class Trial(NamedTuple, Generic[P]):
    """Where a step ends, the deviance there, and the fall that its quadratic model promised."""

    point: P
    value: float
    promise: float


class Step(ABC, Generic[P]):
    """Steps from one point, which are shorter as the caution rises from 0.

    Attributes:
        cautions: those that make a difference.
        whole: the most at which a small gain shows a minimum, and not just a short step.
    """

    cautions: range
    whole: int

    @abstractmethod
    def attempt(self, caution: int) -> Trial[P]: ...


def descend(
    point: P, value: float, step_from: Callable[[P, float], Step[P]], effort: Effort, clock: Clock
) -> tuple[P, float]:
    """A local minimum and its deviance, from a point and its own."""
    caution = 0
    for _ in range(effort.steps):
        if clock.expired or not np.isfinite(value):
            break
        step, enough = step_from(point, value), effort.share * value + effort.amount
        while not (trial := step.attempt(caution)).value < value:
            caution += 1
            if caution not in step.cautions or trial.promise < _HOPELESS * enough:
                return point, value
        gain, point, value = value - trial.value, trial.point, trial.value
        if caution <= step.whole and gain <= enough:
            break
        if gain > _TRUSTED * trial.promise:
            caution = max(caution - 1, step.cautions.start)
        del step  # its matrices need not stand beside the next one's
    return point, value


class Line(Step[Array]):
    """Fisher scoring without constraints: one direction, halved for each degree of caution."""

    cautions, whole = range(30), 1  # the shortest step changes the deviance by rounding alone

    def __init__(
        self, cost: Callable[[Array], float], point: Array, direction: Array, promise: float
    ) -> None:
        self._cost, self._point, self._direction, self._promise = cost, point, direction, promise

    def attempt(self, caution: int) -> Trial[Array]:
        trial = self._point + (size := 0.5**caution) * self._direction
        return Trial(trial, self._cost(trial), size * self._promise)


def score(
    cost: Callable[[Array], float],
    point: Array,
    scoring_step: Callable[[Array], tuple[Array, float]],
    effort: Effort,
    clock: Clock,
) -> Array:
    """A minimum over a plain array, given each step to subtract and the fall that it promises."""

    def step_from(point: Array, value: float) -> Line:
        step, promise = scoring_step(point)
        return Line(cost, point, -step, promise)

    return descend(point, cost(point), step_from, effort, clock)[0]
