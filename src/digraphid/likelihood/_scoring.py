"""Fisher scoring of a free matrix in O(M N^2) memory, by the engine's conjugate gradients."""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from digraphid.core import Array, Clock
from digraphid.engine import ROUGHLY, Effort, conjugate_gradients, score
from digraphid.likelihood._losses import Loss
from digraphid.likelihood._metric import Metric

# Past so many nodes the products are all the cost, and single precision halves it. Its rounding
# allows no finer solve than a rough one.
_SINGLE_NODES = 64
_RULES = 0.6  # the share of a direction's information with which one process rules it


def descended(loss: Loss, start: Array, effort: Effort, clock: Clock) -> Array:
    """A local minimum of the loss."""

    def scoring_step(matrix: Array) -> tuple[Array, float]:
        gradient, metric = loss.expand(matrix)
        step = solve(metric, gradient, ROUGHLY.share)
        return step, float(np.vdot(step, gradient))

    return score(loss.value, start, scoring_step, effort, clock)


def error_draw(metric: Metric, rng: np.random.Generator) -> Array:
    """A random error of an estimate that has this information."""
    noise = rng.normal(size=metric.left.shape)
    if metric.swap.any():  # the noise is that of covariances
        noise = (noise + noise.mT) / np.sqrt(2)
    gradient = (metric.left.mT @ noise @ metric.right.mT).sum(axis=0)
    return solve(metric, gradient, ROUGHLY.share)  # only the size of a draw is ever used


def solve(metric: Metric, target: Array, tolerance: float, steps: int = 300) -> Array:
    """X with metric(X) = target."""
    sizes = np.linalg.norm(metric.right, axis=(1, 2), keepdims=True)
    metric = replace(metric, left=metric.left * sizes, right=metric.right / sizes)
    left, right = _whitener(metric.left), _whitener(metric.right.mT)
    single = len(target) > _SINGLE_NODES and tolerance >= ROUGHLY.share
    whitened = _Whitened(metric.between(left, right.T), kind := "f4" if single else "f8")
    target = left.T @ target @ right
    size = float(np.linalg.norm(target)) or 1.0
    found = conjugate_gradients(
        whitened, whitened.precondition, (target / size).astype(kind), tolerance, steps
    )
    return size * left @ found @ right.T


def _whitener(factors: Array) -> Array:
    """W for which the squares of the ``factors`` F W add up to I."""
    n = factors.shape[-1]
    return np.linalg.inv(qr(factors.reshape(-1, n), mode="r", check_finite=False)[0][:n])


class _Whitened:
    """A metric X -> sum_m L_m X R_m + ..., whose L_m add up to I, as do its R_m.

    It is near I / M but for the directions that one process rules from the left, where its inputs
    are weak, and hardly sees from the right. There the other processes act as their mean would,
    and a sum of two terms is diagonal in the eigenvectors of L_m and R_m.
    """

    def __init__(self, metric: Metric, kind: str) -> None:
        lefts, rights = metric.squares
        self._count = m = len(lefts)
        self._scales = metric.scales
        self._swap = metric.swap.reshape(-1, *lefts.shape[1:]).astype(kind)
        self._lefts, self._last = lefts[:-1].astype(kind), rights[-1].astype(kind)
        self._rights = (rights[:-1] - rights[-1]).astype(kind)
        self._ruled = []
        for left, right in zip(lefts, rights, strict=True) if m > 1 else ():
            (shares, us), (seen, vs) = np.linalg.eigh(left), np.linalg.eigh(right)
            ruled, faint = shares > _RULES, seen < 1 / m
            shares, seen = shares[ruled, None].clip(0, 1), seen[faint].clip(0, 1)
            curvatures = shares * seen + (1 - shares) * (1 - seen) / (m - 1)
            gains = 1 / np.maximum(curvatures, np.finfo(kind).eps) - m
            self._ruled.append([part.astype(kind) for part in (us[:, ruled], gains, vs[:, faint])])

    def __call__(self, matrix: Array) -> Array:
        image = matrix @ self._last + (self._swap @ matrix @ self._swap).sum(axis=0).T
        image += (self._lefts @ matrix @ self._rights).sum(axis=0)
        if self._scales:
            image -= self._scales(matrix)
        return image

    def precondition(self, matrix: Array) -> Array:
        scaled = self._count * matrix
        for us, gains, vs in self._ruled:
            scaled += us @ (us.T @ matrix @ vs * gains @ vs.T)
        return scaled
