"""Checking one covariance matrix, and shrinking it."""

from typing import Literal

import numpy as np

from digraphid.core import Array, InputError, Labels, finite_number

Shrinkage = float | Literal["auto"] | None

_SHRINK = 'pass shrinkage="auto" (--shrinkage auto)'
_ROUNDING = 1e-5  # asymmetry of this size, relative to the variances, comes from saving as text
_SINGULAR = 1e-15


def checked_covariance(
    matrix: Array,
    where: str,
    labels: Labels,
    count: int | None,
    shrinkage: Shrinkage,
    any_rank: bool = False,
    remedy: str = f"else collect more samples or {_SHRINK}",
) -> tuple[Array, float]:
    """A symmetric positive definite covariance from ``count`` samples, and the shrinkage used.

    With ``any_rank`` it may be singular, as a singular filter's paired outputs are. ``remedy``
    is what else helps if it may not, besides dropping a node.
    """
    n = len(labels)
    if matrix.shape != (n, n):
        raise InputError(
            f"The covariance of {where} has shape {matrix.shape}, but there are {n} nodes. "
            "Every covariance must be N x N, and a stack of them (M, N, N)."
        )
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"The covariance of {where} has NaN or infinity at nodes {labels[i]!r} and "
            f"{labels[j]!r}. Remove or fill the missing values behind it."
        )
    if count is not None and count <= n and (not shrinkage or count < 3):
        raise InputError(
            f"Too few samples in {where}: {count}, where {n} nodes need at least {n + 1} for a "
            f"covariance of full rank. Collect more, drop nodes, or (from 3 samples) {_SHRINK}."
        )
    correlation = _correlation(matrix, where, labels)
    matrix = (matrix + matrix.T) / 2
    amount = _amount(shrinkage, correlation, count)
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -1e-9 * values[-1]:
        raise InputError(
            f"The covariance of {where} is indefinite (not positive semidefinite), mostly along "
            f"node {labels[np.abs(vectors[:, 0]).argmax()]!r}. Recompute it from complete rows, "
            "or save it with more digits."
        )
    if not any_rank and (1 - amount) * values[0] + amount <= _SINGULAR * values[-1]:
        involved = np.argsort(-np.abs(vectors[:, 0]))[:3]
        raise InputError(
            f"The covariance of {where} is singular: some nodes, among them "
            f"{', '.join(repr(labels[i]) for i in involved)}, are linear combinations of others. "
            f"Drop one (--ignore), such as a column of totals, or {remedy}."
        )
    return (1 - amount) * matrix + amount * np.diag(np.diag(matrix)), amount


def _correlation(matrix: Array, where: str, labels: Labels) -> Array:
    variances = np.diag(matrix)
    node = labels[variances.argmin()]
    if variances.min() < 0:
        raise InputError(
            f"The covariance of {where} is indefinite: node {node!r} has a negative variance. "
            "Check that the matrix is a covariance."
        )
    if variances.min() <= 1e-28 * variances.max():
        raise InputError(f"Node {node!r} is constant in {where}. Drop that node everywhere.")
    correlation = matrix / np.sqrt(variances) / np.sqrt(variances)[:, None]
    skew = np.abs(correlation - correlation.T)
    if skew.max() > _ROUNDING:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise InputError(
            f"The covariance of {where} is not symmetric: its two entries for nodes "
            f"{labels[i]!r} and {labels[j]!r} are {matrix[i, j]:.6g} and {matrix[j, i]:.6g}. "
            "Check that the matrix is a covariance, and that a stack is (M, N, N)."
        )
    twins = np.argwhere(np.triu(np.abs(np.abs(correlation) - 1) < 1e-14, 1))
    if len(twins):
        i, j = twins[0]
        raise InputError(
            f"Nodes {labels[i]!r} and {labels[j]!r} are duplicates in {where}: one is a multiple "
            "of the other. Drop one of them everywhere."
        )
    return (correlation + correlation.T) / 2


def _amount(shrinkage: Shrinkage, correlation: Array, count: int | None) -> float:
    """The weight on the diagonal. "auto" is Schaefer and Strimmer's, for Gaussian samples."""
    if shrinkage is None:
        return 0.0
    if isinstance(shrinkage, str) and shrinkage == "auto":
        if count is None:
            return 0.0
        squares = correlation[np.triu_indices_from(correlation, 1)] ** 2
        noise = ((1 - squares) ** 2).sum() / (count - 1)
        return float(np.clip(noise / max(squares.sum(), 1e-300), 1e-6, 1))
    amount = finite_number(shrinkage, 'shrinkage, unless it is "auto",')
    if not 0 <= amount <= 1:
        raise InputError(f'shrinkage must be "auto" or between 0 and 1, not {shrinkage!r}.')
    return amount
