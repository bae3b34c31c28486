"""The Hessian of a fit's Lagrangian: its factors, and the derivatives of its log determinant.

Each U_m is written as U*_m V_m Z_m V_m', so that the answer is Z_m = I. V_m holds the right
singular vectors of Y_m U*_m. The multipliers are a (2, M, N, N) array in those bases: the G_m, then
the L_m. The processes meet only in H, so no matrix that is factorised is larger than N^2 x N^2.
"""

import itertools
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from digraphid.checking.proofs._fit import Fit
from digraphid.core import Array

_ROUGHLY = 0.03  # the relative accuracy of the distance to the boundary: steps go only half way


class Lagrangian:
    """A fit, seen from the answer (H, U).

    Attributes:
        stationary: the G_m + L_m at which the answer is a stationary point.
        triangles: the coordinates of the multipliers.
    """

    def __init__(self, fit: Fit, H: Array, U: Array) -> None:
        self.fit, self.H, self.U = fit, H, U
        self.output_axes, gains, turns = np.linalg.svd(fit.Y @ U)
        spreads, self.input_axes = np.linalg.eigh(fit.X)
        self.bases, self.to_inputs = turns.mT, turns @ self.input_axes
        self.scales = (gains[:, :, None] * spreads[:, None, :]).reshape(len(U), -1)
        misses = fit.w[:, None, None] * (fit.Y @ U @ fit.X - H)
        forces = turns @ U.mT @ fit.Y @ misses @ fit.X @ turns.mT
        self.stationary = (forces + forces.mT) / 2
        self.curvature = fit.curvature()
        self.triangles = Triangles(len(H))

    def unturned(self, multipliers: Array) -> tuple[Array, Array]:
        """The G_m and L_m of the U_m themselves, exactly symmetric, and in long floats so that
        large ones still add up to ``stationary``."""
        bases, (G, L) = _orthogonal(self.bases), multipliers.astype(np.longdouble)
        left = _orthogonal(self.U) @ bases
        G, L = left @ G @ left.mT, bases @ L @ bases.mT
        return (G + G.mT) / 2, (L + L.mT) / 2

    def factors(self, multipliers: Array, *, aside: bool) -> "Factors | None":
        """``None`` unless the Hessian is definite; with ``aside``, away from the answer."""
        hub, n, roots, arms = self.curvature.copy(), len(self.H), [], []
        if aside:
            along = self.H.ravel() / (np.linalg.norm(self.H) or 1)
            hub += self.fit.w.sum() * np.outer(along, along)
        every = np.arange(n)
        for m, (G, L) in enumerate(zip(*multipliers, strict=True)):
            # With Z's columns on the axes of the inputs, the cost is diagonal and loses no digits.
            block = np.diag(self.fit.w[m] * self.scales[m] ** 2)
            block.reshape(n, n, n, n)[:, every, :, every] -= G
            block.reshape(n, n, n, n)[every, :, every] -= (
                self.to_inputs[m].T @ L @ self.to_inputs[m]
            )
            if (root := _inverse_root(block)) is None:
                return None
            pulls = self.fit.w[m] * self.scales[m][:, None] * root
            arm = _turned(self.output_axes[m], self.input_axes[m], pulls)
            hub -= arm @ arm.T
            roots.append(root)
            arms.append(arm)
        centre = _inverse_root(hub)
        return None if centre is None else Factors(self, roots, arms, centre)


class Factors:
    """The inverse of a positive definite Hessian, with H eliminated, as a sum of squares."""

    def __init__(
        self, lagrangian: Lagrangian, roots: list[Array], arms: list[Array], centre: Array
    ) -> None:
        self._lagrangian, self._roots, self._arms, self._centre = lagrangian, roots, arms, centre

    @property
    def log_determinant(self) -> float:
        return -2 * sum(np.log(np.diag(root)).sum() for root in (*self._roots, self._centre))

    def reach(self, move: Array) -> float:
        """About how many times ``move`` can be added to the multipliers before it is singular."""
        (G, L), (own, shared) = move, self._squares
        m, size = len(own), len(self._centre)
        shape = (m, *G.shape[1:])

        def pushed(vector: Array) -> Array:
            parts = vector.reshape(m + 1, size)
            Z = ((own @ parts[:m, :, None])[..., 0] + shared @ parts[m]).reshape(shape)
            force = (G @ Z + Z @ L).reshape(m, 1, size)
            return np.append(force @ own, (force @ shared).sum(axis=0))

        count = (m + 1) * size
        operator, start = LinearOperator((count, count), pushed, dtype=float), np.ones(count)
        try:
            top = eigsh(operator, 1, which="LA", v0=start, ncv=min(8, count), tol=_ROUGHLY)[0][0]
        except ArpackError:  # no convergence, or a move that changes nothing
            return 0.0 if move.any() else np.inf
        return 1 / top if top > 0 else np.inf

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient of the log determinant in the multipliers' triangles, and minus its
        Hessian."""
        (own, shared), triangles = self._squares, self._lagrangian.triangles
        m, n, k = len(own), triangles.n, triangles.count
        gradient, hessian = np.empty((2, m, k)), np.empty((2, m, k, 2, m, k))
        for a, b in itertools.combinations_with_replacement(range(m), 2):
            inverse = shared[a] @ shared[b].T
            if a == b:
                inverse += own[a] @ own[a].T
            inverse = inverse.reshape(n, n, n, n)
            if a == b:
                traces = np.array([np.einsum("ajbj->ab", inverse), np.einsum("iaib->ab", inverse)])
                gradient[:, a] = -triangles.slopes(traces)
            for p, q in itertools.product(range(2), repeat=2):  # G acts on rows, and L on columns
                if a < b or p <= q:
                    flat = inverse.transpose(p, 2 + q, 1 - p, 3 - q).reshape(n * n, -1)
                    hessian[p, a, :, q, b] = block = triangles.curvature(flat @ flat.T)
                    hessian[q, b, :, p, a] = block.T
        return gradient.ravel(), hessian.reshape(gradient.size, -1)

    @cached_property
    def _squares(self) -> tuple[Array, Array]:
        """Block (a, b) of the inverse is shared[a] shared[b]', plus own[a] own[a]' if a = b."""
        eye, own, shared = np.eye(self._lagrangian.triangles.n), [], []
        for turn, root, arm in zip(
            self._lagrangian.to_inputs, self._roots, self._arms, strict=True
        ):
            through = blas.dtrmm(1.0, self._centre.T, arm.T, side=1, lower=1, trans_a=1)
            own.append(_turned(eye, turn, root))
            shared.append(_turned(eye, turn, blas.dtrmm(1.0, root.T, through, lower=1, trans_a=1)))
        return np.array(own), np.array(shared)


class Triangles:
    """Symmetric N x N matrices, by the entries on and above the diagonal."""

    def __init__(self, n: int) -> None:
        self.n, (self.rows, self.columns) = n, np.triu_indices(n)
        self.count, self._copies = len(self.rows), np.where(self.rows == self.columns, 1.0, 2.0)

    def of(self, matrices: Array) -> Array:
        return matrices[..., self.rows, self.columns]

    def matrices(self, triangles: Array) -> Array:
        full = np.empty((*triangles.shape[:-1], self.n, self.n), triangles.dtype)
        full[..., self.rows, self.columns] = full[..., self.columns, self.rows] = triangles
        return full

    def slopes(self, gradients: Array) -> Array:
        return self._copies * self.of(gradients)

    def curvature(self, products: Array) -> Array:
        """From the sums over the rest of C[a, c] C[b, d], to the Hessian in (a, b) and (c, d)."""
        straight, crossed, weights = self._places
        return weights * (products.take(straight) + products.take(crossed))

    @cached_property
    def _places(self) -> tuple[Array, Array, Array]:
        (a, b), (c, d) = (self.rows[:, None], self.columns[:, None]), (self.rows, self.columns)
        straight = np.ravel_multi_index((a, c, b, d), (self.n,) * 4)
        crossed = np.ravel_multi_index((a, d, b, c), (self.n,) * 4)
        return straight, crossed, np.outer(self._copies, self._copies) / 2


def _inverse_root(matrix: Array) -> Array | None:
    """The upper triangular R for which R R' is the inverse; ``None`` if there is none."""
    try:
        root = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        return None
    return lapack.dtrtri(root, lower=1, overwrite_c=1)[0].T if np.isfinite(root[-1, -1]) else None


def _turned(left: Array, right: Array, columns: Array) -> Array:
    """kron(left, right) @ columns."""
    n = len(left)
    return (right @ (left @ columns.reshape(n, -1)).reshape(n, n, -1)).reshape(n * n, -1)


def _orthogonal(matrices: Array) -> Array:
    """Nearly orthogonal matrices, made so to the last digit of a long float."""
    long = matrices.astype(np.longdouble)
    return 1.5 * long - long @ long.mT @ long / 2
