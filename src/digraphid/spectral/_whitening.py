"""Whitened covariances, in which the filter is an orthogonal matrix.

Divide each pair (Cx_m, Cy_m) by trace(Cx_m), and let Wx and Wy be the inverse square roots of the
sums over m. With Tx_m = Wx Cx_m Wx and Ty_m = Wy Cy_m Wy, the matrix U = Wy H inv(Wx) is
orthogonal and solves the linear equations Ty_m U = U Tx_m.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from digraphid.core import Array, symmetric_power


def whiten(covariances: Array, input_covs: Array) -> tuple[Array, Array]:
    """W and the stack T_m, for the inputs or the outputs."""
    scaled = covariances / np.trace(input_covs, axis1=1, axis2=2)[:, None, None]
    whitener = symmetric_power(scaled.sum(axis=0), -0.5)
    whitened = whitener @ scaled @ whitener
    return whitener, (whitened + whitened.mT) / 2


def mismatch(tx: Array, ty: Array) -> Callable[[Array], Array]:
    """The normal operator of sum_m |Ty_m U - U Tx_m|_F^2. Its eigenvalues are at most 2."""
    tx, ty = tx - np.eye(tx.shape[1]) / len(tx), ty - np.eye(tx.shape[1]) / len(tx)
    x_squares, y_squares = (tx @ tx).sum(axis=0), (ty @ ty).sum(axis=0)
    lefts, rights = -2 * ty.transpose(1, 2, 0).reshape(len(x_squares), -1), np.hstack(list(tx))

    def apply(u: Array) -> Array:
        product = lefts.dot(u.dot(rights).reshape(-1, len(u)))
        product += y_squares.dot(u)
        product += u.dot(x_squares)
        return product

    return apply


def lowest_mode(
    operator: Callable[[Array], Array], n: int, tolerance: float = 1e-12
) -> tuple[float, Array]:
    """The least eigenvalue of a semidefinite operator on N x N matrices, and its eigenvector."""
    if n <= 8:
        dense = np.array([operator(unit.reshape(n, n)).ravel() for unit in np.eye(n * n)])
        vector = np.linalg.eigh(dense)[1][:, 0]
    else:
        start = np.random.default_rng(0).normal(size=(n, n))
        lift = float(np.linalg.norm(operator(start)) / np.linalg.norm(start)) or 1.0
        # The identity is added because ARPACK can skip an eigenvalue of exactly zero.
        lifted = LinearOperator(
            (n * n, n * n), lambda u: u + operator(u.reshape(n, n)).ravel() / lift, dtype=float
        )
        width = 40 if tolerance < 1e-8 else 12  # ARPACK fills its basis before each test
        vector = eigsh(lifted, k=1, which="SA", tol=tolerance, v0=start.ravel(), ncv=width)[1]
    mode = vector.reshape(n, n)
    return float((mode * operator(mode)).sum()), mode
