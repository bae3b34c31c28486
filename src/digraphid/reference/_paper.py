"""The paper's three problems, as it states them, for Pymanopt and CVXPY.

Numbers in brackets are its equations. Y_m = Cy_m^(1/2) and X_m = Cx_m^(-1/2) are (M, N, N) stacks,
as are the U_m, and w is (M, 1, 1). Each function returns a problem that its library solves as it
stands. The files beside this one guard those solves: they choose units and a metric, and they
recompute every claim of success.
"""

from collections.abc import Callable
from typing import Any

import autograd.numpy as anp
import cvxpy as cp
import numpy as np
import pymanopt
from pymanopt.manifolds import Stiefel

from digraphid.core import Array


def filter_problem(Y: Array, X: Array, w: Array) -> pymanopt.Problem:
    """(8): minimise 1/2 sum_m w_m |H - Y_m U_m X_m|_F^2 over H and orthogonal U_m."""

    def cost(U: Array) -> Any:
        H = mean_filter(Y @ U @ X, w)
        return anp.sum(w * (H - Y @ U @ X) ** 2) / 2

    return _over_rotations(cost, Y.shape)


def mean_filter(proposals: Array, w: Array) -> Array:
    """(13): the best H for given U_m is the weighted mean of the Y_m U_m X_m."""
    return anp.sum(w / np.sum(w) * proposals, axis=0)


def constrained_problem(
    H: Array, S: cp.Variable, sparsity: cp.Expression, epsilon: float
) -> cp.Problem:
    """(15): minimise |S|_1 subject to |HS - SH|_F^2 <= epsilon.

    ``sparsity`` is |S|_1, or what takes its place. The caller adds the admissible set.
    """
    # Solvers miss a small bound on the square many times over, and meet that on the norm.
    bound = cp.norm(H @ S - S @ H, "fro") <= np.sqrt(epsilon) if epsilon else H @ S - S @ H == 0
    return cp.Problem(cp.Minimize(sparsity), [bound])


def penalised_problem(H: Array, S: cp.Variable, sparsity: cp.Expression, mu: float) -> cp.Problem:
    """(16): minimise |S|_1 + mu/2 |HS - SH|_F^2."""
    return cp.Problem(cp.Minimize(sparsity + mu * cp.sum_squares(H @ S - S @ H) / 2))


def joint_problem(
    Y: Array,
    X: Array,
    w: Array,
    S: Array,
    sparsity: float,
    lam: float,
    mu: float,
    best_filter: Callable[[Array], Array],
) -> pymanopt.Problem:
    """(24): minimise |S|_1 + lam/2 sum_m w_m |H - Y_m U_m X_m|_F^2 + mu/2 |HS - SH|_F^2.

    At a fixed H it is (16). This is the other half, (22), at a fixed S. The cost is quadratic in H,
    and ``best_filter`` gives its minimiser for any U_m.
    """

    def cost(U: Array) -> Any:
        H = best_filter(U)
        misfit = anp.sum(w * (H - Y @ U @ X) ** 2)
        return sparsity + lam / 2 * misfit + mu / 2 * anp.sum((H @ S - S @ H) ** 2)

    return _over_rotations(cost, Y.shape)


def _over_rotations(cost: Callable[[Array], Any], shape: tuple[int, ...]) -> pymanopt.Problem:
    m, n, _ = shape
    manifold = Stiefel(n, n, k=m, retraction="polar")  # U_m' U_m = I
    return pymanopt.Problem(manifold, pymanopt.function.autograd(manifold)(cost))
