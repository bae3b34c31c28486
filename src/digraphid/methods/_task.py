"""What ``infer`` hands to a method, and what the method hands back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from digraphid.core import Array, Clock, InputError, finite_number
from digraphid.engine import Evidence
from digraphid.forecasting import Dynamics
from digraphid.model import (
    Constraint,
    ConvexProblem,
    JointProblem,
    Regression,
    Solution,
    Status,
    TopologyProblem,
    is_local,
    varied,
)
from digraphid.observations import Observations
from digraphid.ranking import Ranking

_LOCAL = (
    "This method's problem is not convex, so its answer is local: a better one may lie elsewhere."
)
_TIES = "Other graphs solve this method's topology problem equally well. This is one of them."


@dataclass(frozen=True)
class Task:
    """A method is a function ``(task, *, override=None, ...) -> Fit``.

    Its keyword arguments are the parameters that a user may override, under the names by which
    it reports them.

    ``constraints`` are checked, and by default just ``Nonnegative`` and ``NoSelfLoops``. If
    ``free_scale``, they admit S = 0 and their built-in members form a cone: the method then
    fixes the scale as it likes, and ``infer`` rescales the answer. Otherwise they fix the scale,
    and the shift must satisfy them as it is.
    """

    observations: Observations
    constraints: tuple[Constraint, ...]
    free_scale: bool
    seed: int
    clock: Clock
    assumed: bool = False  # the constraints are only the default, which the data may reject
    given: tuple[Constraint, ...] = ()  # with all their bounds, for an answer that keeps its scale


class Settings(ABC):
    """The checked parameters of one form of the default method."""

    @abstractmethod
    def analysed(self, task: Task, rules: tuple[Constraint, ...]) -> Evidence:
        """The analysis of the task's observations, under these constraints in place of its own."""


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A method's answer. Without a ``support``, ``infer`` cuts the weights by two-means."""

    shift: Array
    filter: Array
    status: Status
    parameters: dict[str, Any] = field(default_factory=dict)
    support: Array | None = None
    stderr: Array | None = None
    stability: Array | None = None
    lag: Array | None = None
    statistics: Array | None = None  # N x N, the chi-square of each edge, present or absent
    ranking: Ranking | None = None  # if the edges come of one
    dynamics: Dynamics | None = None
    changes: tuple[tuple[Any, ...], ...] = ()  # the rows of ``GraphEstimate.changes``
    nodes: dict[str, Array] = field(default_factory=dict)  # what was fitted to each, by name
    notes: tuple[str, ...] = ()  # sentences to add to the verdict's reasons
    method: str | None = None  # the method that gave the answer, if it goes by another name
    analysis: Evidence | None = None  # the likelihood's, if the method has it, for the verdict
    settings: Settings | None = None  # those with which it was made
    problem: Any = None  # the one that was solved last, if a user could have posed it
    solution: Solution | None = None  # of that problem, until it has been asked for ties
    keeps_scale: bool = False  # a user's function has spoken of the weights at this scale
    keeps_sign: bool = False  # or of the filter with this sign

    @classmethod
    def of(cls, problem: Any, found: Any) -> "Fit":
        """From a problem and a solver's ``Solution`` of it."""
        modelled = isinstance(problem, ConvexProblem) or getattr(problem, "_modelled", False)
        paired = isinstance(getattr(problem, "filter_problem", None), Regression)
        return cls(
            shift=found.shift,
            filter=found.filter,
            status=found.status,
            notes=(_LOCAL,) * is_local(problem),
            solution=found,
            problem=None if paired else problem,
            keeps_scale=modelled or not problem.penalty._homogeneous,
            keeps_sign=modelled,
        )

    def with_ties(self) -> "Fit":
        """Looking for ties costs as much as a solve, so it is left to the fit that is kept."""
        tied = self.solution is not None and self.solution.unique is False
        return replace(self, notes=self.notes + (_TIES,) * tied, solution=None)

    def rescaled(self, factor: float, sign: float) -> "Fit":
        """The same answer with the shift times ``factor`` and the filter times ``sign``."""
        parameters = dict(self.parameters)
        if "taps" in parameters:
            parameters["taps"] = [sign * h / factor**k for k, h in enumerate(parameters["taps"])]
        posed = factor == 1 or self.keeps_scale  # a user's function cannot be rescaled
        factors = {"self_weight": factor}
        return replace(
            self,
            shift=self.shift * factor,
            filter=self.filter * sign,
            stderr=None if self.stderr is None else self.stderr * factor,
            parameters=parameters,
            problem=self.problem if posed else _rescaled(self.problem, factor),
            nodes={name: values * factors.get(name, 1) for name, values in self.nodes.items()},
        )


def checked_rate(error_rate: Any) -> float:
    if not 0 < (rate := finite_number(error_rate, "error_rate")) < 0.5:
        raise InputError(f"error_rate must be between 0 and 0.5, not {error_rate!r}.")
    return rate


def checked_switch(switch: Any, name: str) -> bool | None:
    if switch is not None and not isinstance(switch, bool | np.bool_):
        raise InputError(f"{name} must be True, False or None, not {switch!r}.")
    return None if switch is None else bool(switch)


def _rescaled(problem: TopologyProblem | JointProblem | None, factor: float) -> Any:
    """The problem whose answer is ``factor`` times this one's. Its last constraint is the scale."""
    if problem is None:
        return None
    *given, scale = problem.constraints
    size = "total" if hasattr(scale, "total") else "trace"
    changes: dict[str, Any] = {
        "constraints": (*given, replace(scale, **{size: getattr(scale, size) * factor}))  # type: ignore[type-var]
    }
    for name, power in ("mu", -1), ("epsilon", 2), ("lam", 1):
        if getattr(problem, name, None) is not None:
            changes[name] = getattr(problem, name) * factor**power
    return varied(problem, **changes)
