"""Deviances: twice the negative log-likelihood of a filter, less that of a perfect fit."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from digraphid.core import Array
from digraphid.likelihood._metric import Metric


class Loss(Protocol):
    """A deviance as a function of one N x N matrix."""

    def value(self, matrix: Array) -> float: ...

    def expand(self, matrix: Array) -> tuple[Array, Metric]:
        """Half the gradient, and the information: half the expected Hessian."""


@dataclass(frozen=True)
class Quadratic:
    """The squared distance to ``centre`` in a metric."""

    centre: Array
    metric: Metric

    def value(self, matrix: Array) -> float:
        return float(np.vdot(matrix - self.centre, self.metric(matrix - self.centre)))

    def expand(self, matrix: Array) -> tuple[Array, Metric]:
        return self.metric(matrix - self.centre), self.metric


@dataclass(frozen=True)
class Inverted:
    """A loss as a function of the inverse of its matrix."""

    loss: Loss

    def value(self, matrix: Array) -> float:
        try:
            return self.loss.value(np.linalg.inv(matrix))
        except np.linalg.LinAlgError:
            return np.inf

    def expand(self, matrix: Array) -> tuple[Array, Metric]:
        inverse = np.linalg.inv(matrix)
        gradient, metric = self.loss.expand(inverse)
        return -inverse.T @ gradient @ inverse.T, metric.between(inverse, inverse)
