"""The contract of a kind of data, and of the simplest way to model one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, trace_sign
from digraphid.engine._contract import Expansion, Point
from digraphid.observations import Observations


@dataclass(frozen=True)
class Kind(ABC):
    """Observations, read as one kind of data."""

    observations: Observations

    fixes_scale = False  # whether the data give the weights their size

    @staticmethod
    @abstractmethod
    def describes(observations: Observations) -> bool:
        """Whether the observations are of this kind."""

    def filter_sign(self, filter: Array) -> float:
        """The factor, 1 or -1, by which to report a filter. Covariances do not tell."""
        return trace_sign(filter)


class GraphModel(Kind):
    """A kind that is its own ``Model``, and needs no search. The engine does all the rest.

    Its deviance is measured from a saturated model, which fits ``n_figures`` parameters.
    """

    fixes_scale = True

    @property
    @abstractmethod
    def n_figures(self) -> int: ...

    @abstractmethod
    def starts(self) -> list[tuple[Array, Array]]:
        """Each is a shift and the extras. They need not be sparse or admissible."""

    @abstractmethod
    def deviance(self, point: Point) -> float: ...

    @abstractmethod
    def expand(self, point: Point) -> Expansion: ...

    def filter(self, point: Point) -> Array:
        """The response to an input."""
        return np.linalg.pinv(np.eye(len(point.shift)) - point.shift)

    def filter_sign(self, filter: Array) -> float:
        return 1.0
