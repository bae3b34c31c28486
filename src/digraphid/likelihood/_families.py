"""The families of filters. Each says which function of H is a polynomial in S."""

from abc import ABC, abstractmethod

import numpy as np

from digraphid.core import Array
from digraphid.likelihood._free_filter import FreeFilter, View


class Family(ABC):
    """The filters H for which link(H) = sum_k taps[k] S^k.

    Attributes:
        name: as in ``infer(family=...)`` and ``graph.parameters``.
        subject: link(H) in words, to begin a sentence of the verdict.
        highest_order: the search stops here. Higher orders can imitate almost any filter.
        handicap: added to the criterion, so that an earlier family wins a tie.
    """

    name: str
    subject: str
    highest_order = 5
    handicap = 0.0

    @abstractmethod
    def view(self, free: FreeFilter) -> View | None:
        """The likelihood as a function of link(H); ``None`` if the free filter has no link."""

    @abstractmethod
    def link(self, filter: Array) -> Array:
        """The function of H that is a polynomial in S."""

    @abstractmethod
    def filter(self, matrix: Array) -> Array:
        """The H whose link is ``matrix``."""


class PolynomialFamily(Family):
    """H = p(S): diffusion for a few steps."""

    name, subject = "polynomial", "The filter"

    def view(self, free: FreeFilter) -> View:
        return free.direct

    def link(self, filter: Array) -> Array:
        return filter

    def filter(self, matrix: Array) -> Array:
        return matrix


class InverseFamily(Family):
    """inv(H) = p(S): a steady state, as of y = S y + x."""

    name, subject, handicap = "inverse", "The filter's inverse", 0.1

    def view(self, free: FreeFilter) -> View | None:
        return free.inverse

    def link(self, filter: Array) -> Array:
        return np.linalg.inv(filter)

    def filter(self, matrix: Array) -> Array:
        return np.linalg.inv(matrix)


FAMILIES: dict[str, Family] = {
    family.name: family for family in (PolynomialFamily(), InverseFamily())
}
