"""Fisher scoring with a line search, for the free filter."""

from collections.abc import Callable
from typing import TypeVar

from digraphid.core import Array, Clock
from digraphid.likelihood._losses import Loss

_SUFFICIENT = 0.2  # Armijo's share of the promised fall
_SHORTEST = 1e-9  # a step this short changes the deviance by rounding alone

L = TypeVar("L", bound=Loss)


def descend(
    loss: L,
    matrix: Array,
    scoring_step: Callable[[L, Array], tuple[Array, float]],
    clock: Clock,
    steps: int = 60,
    tolerance: float = 1e-5,
) -> Array:
    """Subtract scoring steps, until one promises a fall of under ``tolerance`` of the deviance."""
    value = loss.value(matrix)
    for _ in range(steps):
        if clock.expired:
            break
        (step, promise), size = scoring_step(loss, matrix), 1.0
        while (trial := loss.value(matrix - size * step)) > value - _SUFFICIENT * size * promise:
            size /= 2
            if size < _SHORTEST:
                return matrix
        matrix, value = matrix - size * step, trial
        if promise <= tolerance * value:
            break
    return matrix
