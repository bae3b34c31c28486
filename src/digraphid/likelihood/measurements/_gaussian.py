"""The deviance of a filter, given the covariances of its inputs and its outputs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.likelihood._metric import Metric
from digraphid.likelihood.measurements._wishart import divergence, mean_deviance, root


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
        inputs = root(self.input_covs)
        return inputs, np.linalg.inv(inputs), root(self.output_covs)

    @property
    def shares(self) -> Array:
        """The samples that each process is worth, given the noise on both of its sides."""
        p, q = self.output_freedom, self.input_freedom
        return p if q is None else 1 / (1 / p + 1 / q)

    def _whitened(self, inverse: Array) -> Array:
        _, whiteners, outputs = self._roots
        factor = whiteners @ inverse @ outputs
        return factor @ factor.mT

    def _pooled(self, whitened: Array) -> Array:
        assert self.input_freedom is not None
        p, q = self.output_freedom[:, None, None], self.input_freedom[:, None, None]
        return (p * whitened + q * np.eye(whitened.shape[1])) / (p + q)

    def value(self, matrix: Array) -> float:
        try:
            whitened = self._whitened(matrix)
            p, q = self.output_freedom, self.input_freedom
            if q is None:
                total = p @ divergence(whitened)
            else:  # the traces cancel
                total = (p + q) @ _log_det(self._pooled(whitened)) - p @ _log_det(whitened)
        except np.linalg.LinAlgError:
            return np.inf
        return max(float(total), 0) if np.isfinite(total) else np.inf

    def expand(self, matrix: Array) -> tuple[Array, Metric]:
        inputs, whiteners, _ = self._roots
        filter, whitened = np.linalg.inv(matrix), self._whitened(matrix)
        weights = self.shares
        if self.input_freedom is not None:
            factor = np.linalg.cholesky(self._pooled(whitened))
            inverse = np.linalg.inv(factor)
            inputs, whiteners = inputs @ factor, inverse @ whiteners
            whitened = inverse @ whitened @ inverse.mT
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

    def discounted(self, factor: float) -> "Gaussian":
        """With every count divided by ``factor``."""
        counts = None if self.input_freedom is None else self.input_freedom / factor
        return replace(self, output_freedom=self.output_freedom / factor, input_freedom=counts)

    def expected(self) -> float:
        """The mean deviance of the true filter, exact in small samples too."""
        n, p, q = self.input_covs.shape[1], self.output_freedom, self.input_freedom
        if q is None:
            return mean_deviance(p, n)
        return mean_deviance(p, n) + mean_deviance(q, n) - mean_deviance(p + q, n)


def _log_det(matrices: Array) -> Array:
    return 2 * np.log(np.diagonal(np.linalg.cholesky(matrices), axis1=1, axis2=2)).sum(axis=1)
