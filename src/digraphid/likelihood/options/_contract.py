"""The contract of an option: a few more parameters in the same likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from digraphid.core import Array, Clock, chi2_bar
from digraphid.engine import REJECTED
from digraphid.geometry import Layout, Region
from digraphid.likelihood._families import Family
from digraphid.likelihood._frame import Frame
from digraphid.likelihood._free_filter import FreeFilter
from digraphid.likelihood.measurements._contract import Measurements


@dataclass(frozen=True)
class Variant:
    """The data's likelihood and the admissible shifts, as the ``options`` have widened them."""

    measurements: Measurements
    free: FreeFilter
    layout: Layout
    options: tuple["Option", ...] = ()

    @property
    def cost(self) -> float:
        return sum(option.cost(self) for option in self.options)

    def widened(self, option: "Option", rng: np.random.Generator, clock: Clock) -> "Variant":
        clock.report(f"allowing for {option.words}")
        return replace(option.widen(self, rng, clock), options=(*self.options, option))


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A fitted model as the caller will see it, in the caller's order and units.

    Attributes:
        known_taps: those that the caller gave, if any.
        nodes: the columns of ``graph.nodes``.
        parameters, remarks: what to add to ``graph.parameters`` and to the verdict's reasons.
    """

    family: Family
    shift: Array
    filter: Array
    taps: Array
    known_taps: Array | None
    nodes: dict[str, Array] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()

    def noting(self, remark: str, **nodes: Array) -> "Reading":
        return replace(self, remarks=(*self.remarks, remark), nodes=self.nodes | nodes)


class Option(ABC):
    """One way in which measurements depart from y = f(S) x with a nonnegative, hollow S.

    Attributes:
        name: as in ``infer(name=True)`` and ``graph.parameters``.
        words: the option in a sentence.
        of_data: whether it changes the free filter, and so can be judged before any graph.
        loosens: whether it lifts one of the default constraints.
        most_nodes: past this it is too dear to try unasked.
    """

    name: str
    words: str
    of_data = False
    loosens = False
    most_nodes = np.inf

    def widen(self, variant: Variant, rng: np.random.Generator, clock: Clock) -> Variant:
        """The variant with this option's parameters in it."""
        return replace(variant, layout=Layout(self.shifts(variant.layout.region)))

    def shifts(self, region: Region) -> Region:
        """The admissible set, with any more shifts that this option admits."""
        return region

    @abstractmethod
    def read(self, reading: Reading, variant: Variant, frame: Frame) -> Reading:
        """The reading with this option's estimates in it, and a sentence on them."""

    def obstacle(self, variant: Variant) -> str | None:
        """Why these data or constraints cannot have the option, if they cannot."""
        return None

    def is_evident(self, variant: Variant) -> bool:
        """Whether the model has found it already, with no test."""
        return False

    def n_parameters(self, variant: Variant) -> int:
        return variant.layout.n_nodes - 1

    def cost(self, variant: Variant) -> float:
        """The deviance that it must save."""
        return float(chi2_bar(REJECTED, self.n_parameters(variant)))


def extremes(values: Array, names: Any) -> str:
    """As in: from 0.5 ('a') to 2 ('b')."""
    low, high = (f"{values[k]:.2g} ({names[k]!r})" for k in (values.argmin(), values.argmax()))
    return f"from {low} to {high}"
