"""Deviances: twice the negative log-likelihood of a filter, less that of a perfect fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import digamma

from digraphid.core import Array, symmetric_power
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
        return -inverse.T @ gradient @ inverse.T, Metric(
            metric.left @ inverse, inverse @ metric.right, inverse @ metric.swap @ inverse
        )


@dataclass(frozen=True)
class Gaussian:
    """The deviance of G = inv(H) given unpaired covariances of Gaussian signals.

    With W_m the covariance of G y_m, whitened by Cx_m, and f(W) = trace(W) - log det W - N, it
    is sum_m P_m f(W_m). If Cx_m is itself an estimate from Q_m samples, the true one is profiled
    out, which takes away (P_m + Q_m) f((P_m W_m + Q_m I) / (P_m + Q_m)).
    """

    input_covs: Array
    output_covs: Array
    output_freedom: Array  # the P_m
    input_freedom: Array | None  # the Q_m

    @cached_property
    def _roots(self) -> tuple[Array, Array, Array]:
        inputs = _root(self.input_covs)
        return inputs, np.linalg.inv(inputs), _root(self.output_covs)

    def _whitened(self, inverse: Array) -> Array:
        _, whiteners, outputs = self._roots
        root = whiteners @ inverse @ outputs
        return root @ root.mT

    def _pooled(self, whitened: Array) -> Array:
        assert self.input_freedom is not None
        p, q = self.output_freedom[:, None, None], self.input_freedom[:, None, None]
        return (p * whitened + q * np.eye(whitened.shape[1])) / (p + q)

    def value(self, matrix: Array) -> float:
        try:
            whitened = self._whitened(matrix)
            p, q = self.output_freedom, self.input_freedom
            if q is None:
                total = p @ _divergence(whitened)
            else:  # the traces cancel
                total = (p + q) @ _log_det(self._pooled(whitened)) - p @ _log_det(whitened)
        except np.linalg.LinAlgError:
            return np.inf
        return max(float(total), 0) if np.isfinite(total) else np.inf

    def expand(self, matrix: Array) -> tuple[Array, Metric]:
        inputs, whiteners, _ = self._roots
        filter, whitened = np.linalg.inv(matrix), self._whitened(matrix)
        weights = self.output_freedom
        if self.input_freedom is not None:
            root = np.linalg.cholesky(self._pooled(whitened))
            inverse = np.linalg.inv(root)
            inputs, whiteners = inputs @ root, inverse @ whiteners
            whitened = inverse @ whitened @ inverse.mT
            weights = 1 / (1 / weights + 1 / self.input_freedom)
        excess = self.output_freedom[:, None, None] * (whitened - np.eye(len(matrix)))
        outputs = filter @ inputs
        left = np.sqrt(weights)[:, None, None] * whiteners
        gradient = (whiteners.mT @ excess @ outputs.mT).sum(axis=0)
        return gradient, Metric(left, outputs, np.sqrt(weights.sum()) * filter)

    def blended(self, amount: float) -> "Gaussian":
        """With a multiple of the mean pair added to each (Cx_m, Cy_m), which keeps the model true
        and smooths the likelihood.
        """
        sizes = np.trace(self.input_covs, axis1=1, axis2=2)[:, None, None]
        shares = amount * self.output_freedom / self.output_freedom.sum()
        xs, ys = self.input_covs / sizes, self.output_covs / sizes
        xs, ys = xs + np.tensordot(shares, xs, 1), ys + np.tensordot(shares, ys, 1)
        return replace(self, input_covs=xs, output_covs=ys)

    def expected(self) -> float:
        """The mean deviance of the true filter, exact in small samples too."""
        n, p, q = self.input_covs.shape[1], self.output_freedom, self.input_freedom
        if q is None:
            return _wishart_deviance(p, n)
        return _wishart_deviance(p, n) + _wishart_deviance(q, n) - _wishart_deviance(p + q, n)


def _root(covariances: Array) -> Array:
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:  # positive definite, but only just
        return symmetric_power(covariances, 0.5)


def _divergence(matrices: Array) -> Array:
    """trace(W) - log det W - N for each W, as a sum of nonnegative terms."""
    roots = np.linalg.cholesky(matrices)
    pivots = np.diagonal(roots, axis1=1, axis2=2) ** 2
    return (np.tril(roots, -1) ** 2).sum(axis=(1, 2)) + (pivots - 1 - np.log(pivots)).sum(axis=1)


def _log_det(matrices: Array) -> Array:
    return 2 * np.log(np.diagonal(np.linalg.cholesky(matrices), axis1=1, axis2=2)).sum(axis=1)


def _wishart_deviance(freedom: Array, n: int) -> float:
    half = np.clip(freedom, n + 1, 1e8)[:, None] / 2
    return float((2 * half * (np.log(half) - digamma(half - np.arange(n) / 2))).sum())
