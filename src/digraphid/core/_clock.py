"""The time limit and the progress line of one run."""

import time
from collections.abc import Callable

from digraphid.core._arrays import positive_number


class Clock:
    """Started when made. Long loops ask whether it has ``expired`` and ``report`` their stage."""

    def __init__(
        self, time_limit: float | None = None, show: Callable[[str], None] | None = None
    ) -> None:
        self._began = time.perf_counter()
        self._limit = None if time_limit is None else positive_number(time_limit, "time_limit")
        self._show = show

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def expired(self) -> bool:
        return self._limit is not None and self.elapsed >= self._limit

    @property
    def remaining(self) -> float | None:
        """What to pass on as a solver's ``time_limit``: always positive, or ``None``."""
        return None if self._limit is None else max(self._limit - self.elapsed, 1e-9)

    def report(self, stage: str) -> None:
        if self._show is not None:
            self._show(stage)
