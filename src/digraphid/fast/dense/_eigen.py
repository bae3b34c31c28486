"""The filter's eigenvectors, and how far rounding lets them be trusted."""

from typing import NamedTuple

import numpy as np

from digraphid.core import Array


class Eigen(NamedTuple):
    """The complex eigenvectors V of H, and inv(V).

    First come the upper halves of the conjugate ``pairs``, then the real ones, and then the lower
    halves in reverse.

    Attributes:
        gaps: the differences of the eigenvalues, with infinity on the diagonal.
    """

    vectors: Array
    inverse: Array
    pairs: int
    gaps: Array


def diagonalised(filter: Array, worst: float) -> Eigen | None:
    """``None`` if rounding would swamp K: if some eigenvalue's condition number, over its
    distance to the next, exceeds ``worst``. The filter is at unit scale."""
    values, vectors = np.linalg.eig(filter)
    (upper,), (reals,) = (values.imag > 0).nonzero(), (values.imag == 0).nonzero()
    order = np.concatenate([upper, reals, upper[::-1] + 1])  # LAPACK puts a pair side by side
    values, vectors = values[order], vectors.take(order, axis=1).astype(complex, copy=False)
    gaps = (values[:, None] - values).astype(complex, copy=False)
    gaps.ravel()[:: len(gaps) + 1] = np.inf
    try:
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return None
    sound = (np.abs(inverse).max(axis=1) < worst * np.abs(gaps)).all()
    return Eigen(vectors, inverse, len(upper), gaps) if sound else None
