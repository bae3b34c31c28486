"""Semidefinite systems, by LAPACK without SciPy's checks. Each may overwrite its matrix."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from digraphid.core import Array

_LOWER, _TRANSPOSED = (1, 0, 1), 1  # trsv's incx, offx, lower and trans: keywords are slower


def cholesky(matrix: Array, ridge: Array | float) -> Callable[[Array], Array]:
    """The inverse of ``matrix`` plus a diagonal. It works on vectors in that matrix's precision."""
    factor = _factor(matrix, ridge, clean=False)
    trsv = blas.strsv if factor.itemsize == 4 else blas.dtrsv

    def solve(values: Array) -> Array:
        if values.ndim > 1:
            return lapack.dpotrs(factor, values, lower=True)[0]
        return trsv(factor, trsv(factor, values, *_LOWER), *_LOWER, _TRANSPOSED)

    return solve


def inverse_matrix(matrix: Array, ridge: float) -> Array:
    """The same, written out."""
    lower = lapack.dpotri(_factor(matrix, ridge, clean=True), lower=True, overwrite_c=True)[0]
    whole = np.add(lower, lower.T, order="C")
    whole.ravel()[:: len(whole) + 1] = lower.diagonal()
    return whole


def whitening(matrix: Array) -> Array:
    """An upper triangular W with W W' = inv(matrix)."""
    return lapack.dtrtri(_factor(matrix, 0.0, clean=True), lower=True)[0].T


def _factor(matrix: Array, ridge: Array | float, clean: bool) -> Array:
    """The lower factor. Its upper triangle is zero only if it is to be ``clean``."""
    potrf = lapack.spotrf if matrix.itemsize == 4 else lapack.dpotrf
    for _ in range(30):  # rounding can leave a singular matrix slightly indefinite
        if isinstance(ridge, np.ndarray) or ridge:
            matrix = np.ascontiguousarray(matrix)
            matrix.ravel()[:: len(matrix) + 1] += ridge
        factor, failed = potrf(matrix.T, True, clean)
        if not failed:
            break
        ridge = np.maximum(10 * ridge, 1e-14 * np.maximum(matrix.diagonal(), 1))
    return factor
