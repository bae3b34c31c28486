"""What every solver returns."""

import enum
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, ConvergenceWarning

TIED = "This is one of many optima that tie. dg.certify gives the range of each weight."
LOCAL = "The problem is not convex, so this answer is local: a better one may lie elsewhere."


class Status(enum.Enum):
    """How a solve ended.

    Attributes:
        CONVERGED: the stopping test holds at the answer.
        ITERATION_LIMIT: the iterations ran out first.
        TIME_LIMIT: the time ran out first.
        INACCURATE: the solver stopped, but its answer misses the tolerance.
        UNKNOWN: neither an admissible shift was found, nor a proof that there is none.
    """

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    INACCURATE = "inaccurate"
    UNKNOWN = "unknown"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution:
    """The answer to a problem. Your own solver need only fill in the arrays that it finds.

    Attributes:
        shift: S, N x N, or ``None`` for a filter problem. ``shift[i, j]`` is the edge j -> i.
            For K graphs it is (K, N, N).
        filter: H, N x N. For a topology problem, the filter that was given.
        rotations: the orthogonal U_m, (M, N, N), for filter and joint problems.
        objective: the problem's objective at the answer, in the caller's units.
        status: how the solve ended.
        iterations: how many (outer) iterations ran.
        seconds: wall-clock time.
        history: the objective along the way, ending at the answer's.
        timeline: the seconds at which each entry of ``history`` was reached.
        multiplier: for a topology problem, the mu at which the penalised form has this answer.
        variables: the values of a model's own variables, by name.
        prices: from the reference, a row for each constraint: whether it ``binds``, its ``dual``
            value (the rate at which the objective falls as it is loosened), and the ``duals`` of
            its separate conditions.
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
    variables: dict[str, Array] = field(default_factory=dict)
    prices: pd.DataFrame | None = None
    _optima: Any = None  # a conic.Optima, from the reference
    _local: bool = False  # a penalty or a model of the user's left the problem not convex

    @property
    def unique(self) -> bool | None:
        """Whether the problem has no other optimal shift. It is worked out on first use.

        It is ``None`` where that is not decided, and for all but the reference's converged answers
        to convex problems. ``dg.certify`` gives a rival, and the range of each weight that ties.
        """
        known = self._optima is not None and self.status is Status.CONVERGED
        return self._optima.unique if known else None

    def __repr__(self) -> str:
        return (
            f"Solution({self.status}, objective={self.objective:.8g}, "
            f"iterations={self.iterations}, seconds={self.seconds:.3g})"
            + f"\n{TIED}" * (self.unique is False)
            + f"\n{LOCAL}" * self._local
        )


def warn_unless_converged(status: Status, who: str, remedy: str = "") -> None:
    """Call from a public function: the warning points at that function's caller."""
    if status is not Status.CONVERGED:
        message = f"{who} did not converge ({status}). {remedy}".strip()
        warnings.warn(message, ConvergenceWarning, stacklevel=3)


def warn_if_empty(solution: Solution) -> None:
    """Call from a public function: the warning points at that function's caller."""
    if solution.shift is not None and not solution.shift.any():
        warnings.warn(
            "The answer is S = 0, because nothing fixes the scale of the shift. Add a constraint "
            "that does, such as dg.ColumnSum(0) or dg.TotalWeight(1).",
            UserWarning,
            stacklevel=3,
        )
