"""The paper's Error and F-score."""

from typing import Any

import numpy as np

from digraphid.core import Array, InputError, square_matrix


def shift_error(estimate: Any, truth: Any) -> float:
    """The paper's Error, |c E - S|_F^2 / |S|_F^2, at the best scale c >= 0. Both are N x N.

    Raises:
        InputError: if the shapes differ or the truth is zero.
    """
    found, real = _pair(estimate, truth)
    scale = max((found * real).sum(), 0) / ((found**2).sum() or 1)
    return _relative(scale * found, real)


def filter_error(estimate: Any, truth: Any) -> float:
    """``|E - H|_F^2 / |H|_F^2`` at the better sign of the estimate E. Both are N x N.

    Raises:
        InputError: if the shapes differ or the truth is zero.
    """
    found, real = _pair(estimate, truth)
    return min(_relative(found, real), _relative(-found, real))


def f_score(estimate: Any, truth: Any) -> float:
    """The harmonic mean of the precision and the recall of the directed edges.

    ``estimate`` is a ``GraphEstimate``, judged on its edge table, or an N x N array whose nonzero
    entries are the edges. The diagonal does not count.

    Raises:
        InputError: if the shapes differ.
    """
    found, real = (matrix != 0 for matrix in _pair(getattr(estimate, "support", estimate), truth))
    np.fill_diagonal(found, False)
    np.fill_diagonal(real, False)
    total = found.sum() + real.sum()
    return float(2 * (found & real).sum() / total) if total else 1.0


def _pair(estimate: Any, truth: Any) -> tuple[Array, Array]:
    real = square_matrix(truth, "The truth")
    return square_matrix(estimate, "The estimate", len(real)), real


def _relative(found: Array, real: Array) -> float:
    if not real.any():
        raise InputError("The truth is zero, so there is no relative error.")
    return float(((found - real) ** 2).sum() / (real**2).sum())
