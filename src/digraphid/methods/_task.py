"""What ``infer`` hands to a method, and what the method hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from digraphid.core import Array, Clock
from digraphid.likelihood import Evidence
from digraphid.model import Constraint, Status
from digraphid.observations import Observations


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
    nodes: dict[str, Array] = field(default_factory=dict)  # what was fitted to each, by name
    notes: tuple[str, ...] = ()  # sentences to add to the verdict's reasons
    method: str | None = None  # the method that gave the answer, if it goes by another name
    analysis: Evidence | None = None  # the likelihood's, if the method has it, for the verdict
    analyser: Callable[[tuple[Constraint, ...]], Evidence] | None = None  # under other constraints

    def rescaled(self, factor: float, sign: float) -> "Fit":
        """The same answer with the shift times ``factor`` and the filter times ``sign``."""
        parameters = dict(self.parameters)
        if "taps" in parameters:
            parameters["taps"] = [sign * h / factor**k for k, h in enumerate(parameters["taps"])]
        factors = {"self_weight": factor}
        return replace(
            self,
            shift=self.shift * factor,
            filter=self.filter * sign,
            stderr=None if self.stderr is None else self.stderr * factor,
            parameters=parameters,
            nodes={name: values * factors.get(name, 1) for name, values in self.nodes.items()},
        )
