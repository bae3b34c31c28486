"""What every solver returns."""

import enum
import warnings
from dataclasses import dataclass, field

import numpy as np

from digraphid.model._arrays import Array
from digraphid.model._errors import ConvergenceWarning


class Status(enum.Enum):
    """How a solve ended."""

    CONVERGED = "converged"  # the stopping test holds at the answer
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    INACCURATE = "inaccurate"  # the solver stopped, but its answer misses the tolerance

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution:
    """The answer to a problem. Your own solver need only fill in the arrays that it finds.

    Attributes:
        shift: S, N x N, or ``None`` for a filter problem. ``shift[i, j]`` is the edge j -> i.
        filter: H, N x N. For a topology problem, the filter that was given.
        rotations: the orthogonal U_m, (M, N, N), for filter and joint problems.
        objective: the problem's objective at the answer, in the caller's units.
        status: how the solve ended.
        iterations: how many (outer) iterations ran.
        seconds: wall-clock time.
        history: the objective along the way, ending at the answer's.
        timeline: the seconds at which each entry of ``history`` was reached.
        multiplier: for a topology problem, the mu at which the penalised form has this answer.
    """

    shift: Array | None = None
    filter: Array | None = None
    rotations: Array | None = None
    objective: float = float("nan")
    status: Status = Status.CONVERGED
    iterations: int = 0
    seconds: float = 0.0
    history: Array = field(default_factory=lambda: np.empty(0))
    timeline: Array = field(default_factory=lambda: np.empty(0))
    multiplier: float | None = None

    def __repr__(self) -> str:
        return (
            f"Solution({self.status}, objective={self.objective:.8g}, "
            f"iterations={self.iterations}, seconds={self.seconds:.3g})"
        )


def warn_unless_converged(status: Status, who: str, remedy: str = "") -> None:
    """Call from a public function: the warning points at that function's caller."""
    if status is not Status.CONVERGED:
        message = f"{who} did not converge ({status}). {remedy}".strip()
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
