"""A preconditioner for the 2N directions that the filter's largest singular value makes stiff.

A graph with positive weights has one dominant mode, and so has a filter of it: H is nearly u v'.
So A'A is large on the X with v'X or X u not zero, and far smaller on all the rest.
"""

import numpy as np

from digraphid.core import Array
from digraphid.fast._commutator import Commutator
from digraphid.fast._trust import Operator
from digraphid.geometry import cholesky

DOMINANT = 0.6  # the second singular value over the first: above it, too few steps are saved


def deflation(commutator: Commutator, free: Array) -> Operator | None:
    """The inverse of I + (v v'X + X u u') / s^2 on the ``free`` entries, in single precision.

    s is the second singular value. It is ``None`` if the first does not dominate.
    """
    if commutator.second > DOMINANT:
        return None
    (u, v), n = commutator.dominant, len(free)
    gram = np.zeros((2 * n, 2 * n))
    gram[n:, :n] = free * np.outer(v, u)
    gram[:n, n:] = gram[n:, :n].T
    own = np.concatenate([(v * v).dot(free), free.dot(u * u)])
    ridge = max(commutator.second**2, 1e-4)  # single precision could not keep a larger ratio
    inverse = cholesky(gram, own + ridge)(np.eye(2 * n)).astype(np.float32)
    # One buffer holds v, the forces on the rows, those on the columns, and u.
    factors, stretches = np.empty((4, n), np.float32), np.empty(2 * n, np.float32)
    factors[0], factors[3] = v, u
    inverse = np.roll(inverse, n, axis=0)
    forces, lefts, rights = factors[1:3].ravel(), factors[:2].T, factors[2:]
    mask = free.astype(np.float32)

    def apply(matrix: Array) -> Array:
        factors[0].dot(matrix, out=stretches[:n])
        matrix.dot(factors[3], out=stretches[n:])
        inverse.dot(stretches, out=forces)
        stiff = lefts.dot(rights)
        stiff *= mask
        return matrix - stiff

    return apply
