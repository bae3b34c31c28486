"""A convex start: the admissible shift that is nearest to having the filter's eigenvectors."""

import numpy as np

from digraphid.likelihood._layout import Layout
from digraphid.model._arrays import Array
from digraphid.model._clock import Clock


def template_shift(filter: Array, layout: Layout, clock: Clock, steps: int = 300) -> Array:
    """Accelerated alternating projections, between the admissible signs and the matrices
    V diag(values) inv(V) whose weights sum to 1. It assumes nothing about the filter's order.
    """
    n = len(filter)
    right = np.linalg.eig(filter)[1].astype(complex)
    left = np.linalg.pinv(right, 1e-10)
    solver = np.linalg.pinv((right.conj().T @ right) * (left.conj() @ left.T), 1e-12)

    def commuting(matrix: Array) -> Array:
        values = solver @ ((right.conj().T @ matrix) * left.conj()).sum(axis=1)
        return ((right * values) @ left).real

    negative, positive = layout.directions()
    if layout.laplacian:
        negative, positive = positive, np.eye(n, dtype=bool)
    low, high = np.where(negative, -np.inf, 0), np.where(positive, np.inf, 0)
    normal = commuting(np.where(positive, 1.0, -1.0) * (negative | positive))
    normal /= np.linalg.norm(normal) or 1
    shift = ahead = normal
    for step in range(steps):
        if clock.expired:
            break
        moved = commuting(np.clip(ahead, low, high))
        moved += (1 - np.vdot(moved, normal)) * normal
        shift, ahead = moved, moved + step / (step + 3) * (moved - shift)
    return np.clip(shift, low, high)
