"""What is known of one problem's optimum."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import Array, Clock, ConvergenceWarning
from digraphid.model import Solution


@dataclass(frozen=True)
class Findings:
    """What a search found and proved.

    Attributes:
        best: the best answer that was found, if any was.
        bound: no feasible answer has a lower objective.
        ties: other answers that are as good.
        unique: whether the problem has one optimum.
        ranges: gives the least and the most of each weight among the optima, where they tie.
        feasible: whether ``best`` is surely feasible. If not, it only gives the scale.
        reach: the largest weight that the bound covers.
        limits: sentences on why no more was proved, or on what the bound covers.
    """

    best: Solution | None
    bound: float = -np.inf
    ties: tuple[Solution, ...] = ()
    unique: bool | None = None
    ranges: Callable[[], tuple[Array, Array]] | None = None
    limits: tuple[str, ...] = ()
    feasible: bool = True
    reach: float = np.inf


def attempted(solve: Callable[..., Any], problem: Any, clock: Clock, **options: Any) -> Any:
    """A solver's answer within the time that is left. Its status stands in for its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "The answer is S = 0")
        return solve(problem, time_limit=clock.remaining, **options)
