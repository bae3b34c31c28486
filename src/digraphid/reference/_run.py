"""The settings and the record of one solve."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from digraphid.conic import Budget
from digraphid.model import Solution, Status


@dataclass
class Run(Budget):
    """What one solve may spend, and what it has reached so far."""

    history: list[float] = field(default_factory=list)
    timeline: list[float] = field(default_factory=list)

    def record(self, objective: float) -> None:
        self.history.append(objective)
        self.timeline.append(self.clock.elapsed)

    def status(self, optimal: bool) -> Status:
        """``optimal`` is recomputed from the answer. No library's own verdict is used."""
        if optimal:
            return Status.CONVERGED
        if self.clock.expired:
            return Status.TIME_LIMIT
        return Status.ITERATION_LIMIT if self.spent else Status.INACCURATE

    def solution(self, objective: float, optimal: bool, **answer: Any) -> Solution:
        """The result. Its objective replaces the last one recorded, which differs by rounding."""
        del self.history[-1:], self.timeline[-1:]
        self.record(objective)
        return Solution(
            objective=objective,
            status=self.status(optimal),
            iterations=self.iterations,
            seconds=self.clock.elapsed,
            history=np.array(self.history),
            timeline=np.array(self.timeline),
            **answer,
        )
