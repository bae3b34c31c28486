"""The errors and the warning that the library raises."""

from typing import Any


class InputError(ValueError):
    """Data or arguments that cannot be used. The message names the cause and the remedy."""


class InfeasibleError(ValueError):
    """No shift satisfies the constraints.

    ``smallest_epsilon`` is the least feasible bound on ``|HS - SH|_F^2`` where that bound is the
    cause, and ``None`` where the constraints contradict each other. ``conflict`` then holds a
    smallest set of the constraint objects that do; otherwise it is empty.
    """

    def __init__(
        self, message: str, smallest_epsilon: float | None = None, conflict: tuple[Any, ...] = ()
    ) -> None:
        super().__init__(message)
        self.smallest_epsilon = smallest_epsilon
        self.conflict = conflict


class ReadingNote(UserWarning):
    """Something that a reader decided or left out, such as a column that is not a node."""


class ConvergenceWarning(UserWarning):
    """A solver stopped short of its tolerance. Its status says why."""
