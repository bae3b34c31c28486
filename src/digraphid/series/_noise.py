"""The disturbances of a series: steady, or in bursts.

A node's are ``coefficients @ columns``, so every method takes a row of coefficients for each node.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from digraphid.core import Array
from digraphid.observations import RIDGE, Design
from digraphid.series._bursts import Bursts


class Weighed(NamedTuple):
    """For each node: its deviance, the precision of each row or of all, and the share of the
    weighted moments that is curvature. The rest is lost as the precisions follow the residuals.
    """

    deviances: Array
    precisions: Array
    firmness: Array


class Noise(ABC):
    """Attributes:
    moments: of the columns, for screening.
    """

    design: Design
    moments: Array
    bursts: Bursts | None = None

    @abstractmethod
    def weigh(self, coefficients: Array, nodes: Array) -> Weighed: ...

    @abstractmethod
    def slopes(self, coefficients: Array, precisions: Array) -> Array:
        """Half the gradient of each deviance by all its coefficients."""

    @abstractmethod
    def gram(self, directions: Array, precisions: Array) -> Array:
        """One node's weighted sums of the products of these combinations of columns."""

    @abstractmethod
    def row_costs(self, coefficients: Array, nodes: Array) -> Array:
        """Each row's part in each deviance, but for a constant."""


class Steady(Noise):
    """Gaussian, with one variance for each node. The moments say all."""

    def __init__(self, design: Design) -> None:
        self.design, self.moments = design, design.moments

    def weigh(self, coefficients: Array, nodes: Array) -> Weighed:
        variances = (coefficients @ self.moments * coefficients).sum(axis=1)
        deviances = len(self.design) * np.log(variances)
        return Weighed(deviances, 1 / variances[:, None], np.ones(len(nodes)))

    def slopes(self, coefficients: Array, precisions: Array) -> Array:
        return len(self.design) * precisions * (coefficients @ self.moments)

    def gram(self, directions: Array, precisions: Array) -> Array:
        return self.slopes(directions, precisions) @ directions.T

    def row_costs(self, coefficients: Array, nodes: Array) -> Array:
        return self.design.combined(coefficients) ** 2 * self.weigh(coefficients, nodes).precisions


class Bursty(Noise):
    """No series is predicted more finely than it was rounded, or flat spells would rule."""

    bursts: Bursts

    def __init__(self, design: Design, bursts: Bursts) -> None:
        self.design, self.moments, self.bursts = design, design.calm_moments, bursts

    def weigh(self, coefficients: Array, nodes: Array) -> Weighed:
        squares = self.design.combined(coefficients) ** 2
        squares += self.design.rounding[nodes, None] + RIDGE
        deviances, precisions, firmness = self.bursts.weigh(squares)
        return Weighed(deviances, np.repeat(precisions, self.bursts.sizes, axis=1), firmness)

    def slopes(self, coefficients: Array, precisions: Array) -> Array:
        return self.design.products(self.design.combined(coefficients) * precisions)

    def gram(self, directions: Array, precisions: Array) -> Array:
        used, roots = np.flatnonzero(directions.any(axis=0)), np.sqrt(precisions)
        if len(used) > 2 * len(directions):  # it is then quicker to combine them first
            table = self.design.combined(directions) * roots
            return table @ table.T + RIDGE * precisions.sum() * directions @ directions.T
        table = self.design.columns(used.tolist())
        table *= roots
        products = table @ table.T + RIDGE * precisions.sum() * np.eye(len(used))
        return directions[:, used] @ products @ directions[:, used].T

    def row_costs(self, coefficients: Array, nodes: Array) -> Array:
        shares = np.repeat(1 + self.bursts.freedom / self.bursts.sizes, self.bursts.sizes)
        return -shares * np.log(self.weigh(coefficients, nodes).precisions)
