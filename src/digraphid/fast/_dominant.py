"""A preconditioner for the 2N directions that the filter's largest singular value makes stiff.

A graph with positive weights has one dominant mode, and so has a filter of it: H is nearly u v'.
So A'A is large on the X with v'X or X u not zero, and far smaller on all the rest.
"""

import numpy as np

from digraphid.core import Array
from digraphid.fast._commutator import Commutator
from digraphid.fast._trust import Operator
from digraphid.geometry import inverse_matrix

DOMINANT = 0.6  # the second singular value over the first: above it, too few steps are saved
LEAST = 0.01  # the least that it is taken for: single precision could not keep a larger ratio
SLACK = 1e3  # stands for infinity, beside a Gram matrix whose entries are at most 1


def deflation(commutator: Commutator, free: Array) -> Operator | None:
    """The inverse of I + B'B / s^2 on the ``free`` entries, in single precision.

    B X = u v'X - X u v', and s is the second singular value. It is ``None`` if the first does not
    dominate. It leaves numbers on the other entries, for the caller to clear.
    """
    if commutator.second > DOMINANT:
        return None
    (u, v), n, softness = commutator.dominant, len(free), max(commutator.second, LEAST) ** 2
    # The stretches v'X and X u have this Gram matrix. |BX|^2 is a form of them, which is I but
    # that it is 0 along (v, u) and 2 along (v, -u). Woodbury's identity needs its inverse.
    gram = np.diag(np.concatenate([(v * v).dot(free), free.dot(u * u)]))
    gram[n:, :n] = free * np.outer(v, u)
    gram[:n, n:] = gram[n:, :n].T
    ends = np.concatenate([v, u, v, -u]).reshape(2, -1)
    gram += (ends.T * [SLACK / 2, -softness / 4]).dot(ends)
    inverse = inverse_matrix(gram, softness)
    # One buffer holds v, the forces on the rows, those on the columns, and u.
    inverse = np.concatenate([inverse[n:], inverse[:n]], dtype=np.float32)
    factors, stretches = np.empty((4, n), np.float32), np.empty(2 * n, np.float32)
    factors[0], factors[3] = v, u
    forces, lefts, rights = factors[1:3].ravel(), factors[:2].T, factors[2:]

    def apply(matrix: Array) -> Array:
        factors[0].dot(matrix, out=stretches[:n])
        matrix.dot(factors[3], out=stretches[n:])
        inverse.dot(stretches, out=forces)
        return matrix - lefts.dot(rights)

    return apply
