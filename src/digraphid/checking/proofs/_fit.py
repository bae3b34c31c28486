"""The cost that a proof about a filter speaks of."""

from dataclasses import dataclass

import numpy as np

from digraphid.core import Array
from digraphid.model import FilterProblem


@dataclass(frozen=True)
class Fit:
    """1/2 sum_m w_m |H - Y_m U_m X_m|_F^2 + mu/2 |HS - SH|_F^2, over H and orthogonal U_m.

    In a filter problem mu is 0. In a joint problem this is the block of H and U, with S held.
    """

    Y: Array
    X: Array
    w: Array
    mu: float
    S: Array

    @classmethod
    def of(cls, problem: FilterProblem) -> "Fit":
        Y, X = problem.output_roots, problem.input_inverse_roots
        return cls(Y, X, problem.weights, 0.0, np.zeros_like(Y[0]))

    def cost(self, H: Array, U: Array) -> float:
        misses = ((H - self.Y @ U @ self.X) ** 2).sum(axis=(1, 2))
        return float(self.w @ misses + self.mu * ((H @ self.S - self.S @ H) ** 2).sum()) / 2

    def unit(self, cost: float, H: Array, tolerance: float) -> float:
        """What gaps are relative to. Exact data cost 0, and then H may be off by the tolerance."""
        return max(cost, tolerance * float(self.w.sum() * (H**2).sum()) / 2)

    def curvature(self) -> Array:
        """The N^2 x N^2 Hessian in H."""
        S, eye = self.S, np.eye(len(self.S))
        hessian = self.w.sum() * np.eye(S.size)
        if self.mu:
            commutator = np.kron(eye, S.T) - np.kron(S, eye)
            hessian += self.mu * commutator.T @ commutator
        return hessian
