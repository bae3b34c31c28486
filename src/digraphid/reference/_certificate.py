"""A proof that a shift is optimal, which does not rest on the solve that found it."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from digraphid.core import Array
from digraphid.reference._conic import Scaled, exactly


@dataclass(frozen=True)
class Answer:
    """A shift in scaled units, the dual of its commutator, and its relative error."""

    shift: Array
    dual: Array
    error: float


def certify(scaled: Scaled, shift: Array, dual: Array, tolerance: float) -> Answer:
    """Measure the duality gap and the violation, and restore true zeros if they pass.

    The violation counts a hundredfold, since a small one can buy a large gain.
    """
    bound = lower_bound(scaled, dual, 2 * np.abs(shift).sum())
    largest = np.abs(shift).max()
    cleaned = np.where(np.abs(shift) > 1e-10 * largest, shift, 0.0)
    for candidate in (cleaned, shift):
        error = max(
            100 * scaled.violation(candidate) / (largest or 1),
            _excess(scaled, candidate),
            abs(1 - bound / (scaled.objective(candidate) or 1)),
        )
        if error <= tolerance:
            break
    return Answer(candidate, dual, error if np.isfinite(error) else np.inf)


def lower_bound(scaled: Scaled, dual: Array, weight: float) -> float:
    """The Lagrange dual function at any W, over the admissible S with |S|_1 <= ``weight``.

    It is the least |S|_1 + <W, HS - SH>, less |W|^2 / (2 mu) or sqrt(epsilon) |W|. That is a small
    problem, free of the ill-conditioned commutator. The cap on the weight keeps it bounded
    against rounding in W, and by convexity it hides no better point from one that it surrounds.
    """
    H, S = scaled.filter, cp.Variable(dual.shape)
    pull = H.T @ dual - dual @ H.T
    level = max(1.0, float(np.abs(pull).max())) ** 0.5
    lagrangian = (cp.norm1(S) + cp.sum(cp.multiply(pull, S))) / level
    programme = cp.Problem(cp.Minimize(lagrangian), [*scaled.admissible(S), cp.norm1(S) <= weight])
    if not exactly(programme):
        return -np.inf
    norm = float(np.linalg.norm(dual))
    price = scaled.radius * norm if scaled.mu is None else norm**2 / (2 * scaled.mu)
    return float(programme.value) * level - price


def _excess(scaled: Scaled, shift: Array) -> float:
    """How far the residual passes its bound, relative to that bound and beyond rounding."""
    if scaled.mu is not None:
        return 0.0
    excess = scaled.residual(shift) - scaled.radius - scaled.rounding(shift)
    return excess / max(scaled.radius, 1e-3 * float(np.linalg.norm(shift)), 1e-300)
