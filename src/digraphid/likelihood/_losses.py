"""Deviances: twice the negative log-likelihood of a filter, less that of a perfect fit."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.linalg import expm

from digraphid.core import Array
from digraphid.likelihood._metric import Carried, Metric

# Gauss and Legendre's rule gives exp's derivative to 1e-5 for eigenvalues that are up to 6 apart.
_TIMES, _SHARES = np.polynomial.legendre.leggauss(5)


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


@dataclass(frozen=True)
class Exponentiated:
    """A loss as a function of the logarithm of its matrix."""

    loss: Loss

    def value(self, matrix: Array) -> float:
        filter = expm(matrix) if np.isfinite(matrix).all() else matrix
        return self.loss.value(filter) if np.isfinite(filter).all() else np.inf

    def expand(self, matrix: Array) -> tuple[Array, Any]:
        """A change Z of X changes exp(X) by the integral of exp(t X) Z exp((1 - t) X)."""
        steps = expm((_TIMES[:, None, None] + 1) / 2 * matrix)
        before, after = _SHARES[:, None, None] / 2 * steps, steps[::-1]
        gradient, metric = self.loss.expand(steps[0] @ steps[-1])
        return (before.mT @ gradient @ after.mT).sum(axis=0), Carried(metric, before, after)
