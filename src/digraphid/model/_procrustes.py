"""The rotations that go with a filter, so that a bare H can be scored."""

import numpy as np

from digraphid.core import Array, polar


def best_rotation(filter: Array, left: Array, right: Array, start: Array | None = None) -> Array:
    """An orthogonal U that minimises |H - Y U X|_F, from ``start`` or else from the one that is
    exact on exact data.

    There is no closed form. Each Gauss-Newton step U (I + O), O skew, solves its normal
    equations in the basis that diagonalises B'B and X^2 together, where B = Y U.
    """
    inverse = np.linalg.inv(right)
    rotation = polar(left @ filter @ inverse) if start is None else start
    residual = filter - left @ rotation @ right
    for _ in range(500):
        factor = left @ rotation
        _, roots, vectors = np.linalg.svd(factor @ inverse)
        basis = inverse @ vectors.T
        pull = basis.T @ factor.T @ residual @ right @ basis
        step = basis @ ((pull - pull.T) / (roots**2 + roots[:, None] ** 2)) @ basis.T
        before = (residual**2).sum()
        for size in 0.5 ** np.arange(30):
            trial = polar(rotation + size * rotation @ step)
            misfit = filter - left @ trial @ right
            if (misfit**2).sum() < before:
                rotation, residual = trial, misfit
                break
        if (residual**2).sum() >= before * (1 - 1e-14):
            break
    return rotation
