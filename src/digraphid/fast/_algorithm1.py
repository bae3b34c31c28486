"""Algorithm 1 as printed: inexact alternating minimisation for the filter.

Comments give the line numbers of the paper's listing.
"""

from collections.abc import Iterator

import numpy as np
from numpy.linalg import norm

from digraphid.core import Array, polar
from digraphid.fast._loop import Iterate
from digraphid.model import FilterProblem

T_MAX = 5  # inner iterations; the paper says "a few"
ARMIJO = 1e-4  # the share of the first-order decrease that a step must achieve


def algorithm1(problem: FilterProblem, H: Array, U: Array, epsilon: float) -> Iterator[Iterate]:
    """Minimise 1/2 sum_m w_m |H - Y_m U_m X_m|_F^2 from H and the (M, N, N) stack U (line 1)."""
    Y, X, w = problem.output_roots, problem.input_inverse_roots, problem.weights
    alpha = first_step_sizes(Y, X)
    done = False
    while True:  # 2
        objective = w @ ((H - Y @ U @ X) ** 2).sum(axis=(1, 2)) / 2
        yield Iterate(objective, done, filter=H, rotations=U)
        U = U.copy()
        for m in range(len(U)):  # 3
            U[m], alpha[m] = riemannian_descent(H, Y[m], U[m], X[m], alpha[m])  # 4 to 12
        previous, H = H, np.average(Y @ U @ X, axis=0, weights=w)  # 14
        done = bool(norm(H - previous) <= epsilon * norm(previous))  # 16


def riemannian_descent(H: Array, Y: Array, U: Array, X: Array, alpha: float) -> tuple[Array, float]:
    """``T_MAX`` Riemannian gradient steps on one U_m, and the last step size."""
    for _ in range(T_MAX):  # 5, 10, 11
        residual = Y @ U @ X - H
        G = Y @ residual @ X  # 6
        grad = G - U @ (U.T @ G + G.T @ U) / 2  # 7
        for size in armijo_sizes(alpha):  # 8
            trial = polar(U - size * grad)
            gain = (norm(residual) ** 2 - norm(Y @ trial @ X - H) ** 2) / 2
            if gain > ARMIJO * size * norm(grad) ** 2:
                U, alpha = trial, size  # 9
                break
    return U, alpha


def first_step_sizes(Y: Array, X: Array) -> Array:
    """The reciprocal of the Lipschitz constant of each G_m, where its Armijo search begins."""
    return 1 / (norm(Y, 2, axis=(1, 2)) * norm(X, 2, axis=(1, 2))) ** 2


def armijo_sizes(last: float) -> Array:
    """The sizes that a backtracking search tries: twice the last that worked, then by halves."""
    return 2 * last * 0.5 ** np.arange(30)
