"""The orthogonal matrices, one or a stack: tangents, and the gradient with its common slips."""

import numpy as np

from digraphid.checking._matching import Slips
from digraphid.core import Array


def departure(U: Array) -> float:
    """The largest entry of U'U - I, in size."""
    return float(np.abs(U.mT @ U - np.eye(U.shape[-1])).max())


def tangent_part(U: Array, G: Array) -> Array:
    """G - U sym(U'G), which is the Riemannian gradient if G is the Euclidean one."""
    return U @ _skew(U.mT @ G)


def gradient_slips(U: Array, G: Array) -> Slips:
    """What is often returned for the Riemannian gradient, where G is the Euclidean one."""
    slips = {
        "It is the Euclidean gradient G, not projected.": G,
        "It is G - U G'U, the gradient in the canonical metric, and 2 times the Euclidean "
        "metric's.": G - U @ G.mT @ U,
        "It is zero, as (I - UU')G is for any square U.": 0 * G,
        "It is skew(U'G), and lacks the factor U on the left.": _skew(U.mT @ G),
        "It is skew(GU'), and lacks the factor U on the right.": _skew(G @ U.mT),
        "It is U sym(U'G), the part that the projection should remove.": U @ _sym(U.mT @ G),
        "It is G - U (U'G + G'U), and lacks the factor 1/2.": G - 2 * U @ _sym(U.mT @ G),
        "It is G - sym(U'G) U, with U on the wrong side.": G - _sym(U.mT @ G) @ U,
        "It is G - U sym(GU'), with GU' for U'G.": G - U @ _sym(G @ U.mT),
        "It is G - U sym(UG), with U for U'.": G - U @ _sym(U @ G),
        "It is skew(G), which is right only at U = I.": _skew(G),
    }
    right = "It should be G - U sym(U'G), where sym(A) = (A + A')/2."
    return {f"{sentence} {right}": slip for sentence, slip in slips.items()}


def _sym(matrix: Array) -> Array:
    return (matrix + matrix.mT) / 2


def _skew(matrix: Array) -> Array:
    return (matrix - matrix.mT) / 2
