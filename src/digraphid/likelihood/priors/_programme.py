"""A small dense quadratic programme, solved exactly as a least-distance problem."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from digraphid.core import Array

_RANK = 1e-10  # of rows at unit length: a smaller singular value is a repeated equation
_MISSED = 1e-9  # relative to the unknowns: a row that is missed by more cannot be met
_NO_POINT = 1e-13  # a least-distance residual this small proves that the rows conflict


def constrained_minimum(
    matrix: Array, gradient: Array, start: Array, rows: Array, low: Array, high: Array
) -> Array | None:
    """The x with low <= rows @ x <= high that minimises d' matrix d + 2 gradient' d, for
    d = x - start and a positive definite matrix. ``None`` if there is no such x.
    """
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1
    rows, low, high = rows / lengths[:, None], low / lengths, high / lengths
    equal, slack = low == high, _MISSED * np.linalg.norm(start)
    base = start + np.linalg.lstsq(rows[equal], low[equal] - rows[equal] @ start, _RANK)[0]
    _, values, directions = np.linalg.svd(rows[equal])
    free = directions[np.count_nonzero(values > _RANK) :].T
    # With x = centre + basis @ y, the cost is |y|^2 plus a constant.
    basis = solve_triangular(np.linalg.cholesky(free.T @ matrix @ free), free.T, lower=True).T
    centre = base - basis @ (basis.T @ (gradient + matrix @ (base - start)))
    sides, floors = np.vstack([rows[~equal], -rows[~equal]]), np.append(low[~equal], -high[~equal])
    open_ = np.isfinite(floors) & (np.linalg.norm(sides @ free, axis=1) > _RANK)
    sides, floors = sides[open_], floors[open_]
    point = centre + basis @ _least_distance(sides @ basis, floors - sides @ centre - slack / 1e4)
    reached = rows @ point
    return point if ((reached >= low - slack) & (reached <= high + slack)).all() else None


def _least_distance(rows: Array, floors: Array) -> Array:
    """The shortest y with rows @ y >= floors, by Lawson and Hanson's method; else zero."""
    lengths, nothing = np.linalg.norm(rows, axis=1), np.zeros(rows.shape[1])
    size = (floors / lengths).max(initial=0)
    if size == 0:
        return nothing
    stacked, target = np.vstack([rows.T, floors / size]) / lengths, np.append(nothing, 1)
    try:
        pulls = nnls(stacked, target, maxiter=30 * len(rows))[0]
    except RuntimeError:  # it cycled
        return nothing
    if 1 - stacked[-1] @ pulls < _NO_POINT:
        return nothing
    tight = pulls > 0
    return np.linalg.lstsq(rows[tight] / lengths[tight, None], (floors / lengths)[tight])[0]
