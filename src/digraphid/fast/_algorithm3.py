"""Algorithm 3 as printed: inexact alternating minimisation for the joint problem.

Comments give the line numbers of the paper's listing.
"""

from collections.abc import Iterator

from numpy.linalg import norm

from digraphid.core import Array
from digraphid.fast._algorithm1 import (
    ARMIJO,
    T_MAX,
    armijo_sizes,
    first_step_sizes,
    riemannian_descent,
)
from digraphid.fast._algorithm2 import step_size
from digraphid.fast._loop import Iterate
from digraphid.geometry import Projector
from digraphid.model import JointProblem


def algorithm3(
    problem: JointProblem, prox: Projector, S: Array, H: Array, U: Array, epsilon: float
) -> Iterator[Iterate]:
    """Minimise |S|_1 + h(S, H, U) from S, H and the (M, N, N) stack U (line 1)."""
    Y, X = problem.filter_problem.output_roots, problem.filter_problem.input_inverse_roots
    lam, mu, w = problem.lam, problem.mu, problem.weights[:, None, None]
    M = w.sum()  # the paper has every w_m = 1

    def h(S: Array, H: Array, proposals: Array) -> float:
        misfit = norm(w**0.5 * (H - proposals)) ** 2
        return float(mu / 2 * norm(H @ S - S @ H) ** 2 + lam / 2 * misfit)

    alpha, beta = first_step_sizes(Y, X), 1 / (4 * mu * norm(S, 2) ** 2 + lam * M)
    proposals, done = Y @ U @ X, False
    while True:  # 2
        yield Iterate(prox.norm(S) + h(S, H, proposals), done, S, H, U)

        previous, gamma = S, step_size(H, mu)  # 3
        for _ in range(T_MAX):  # 4, 8, 9
            R = H @ S - S @ H
            gradient = mu * (H.T @ R - R @ H.T)  # 5
            D = S - gamma * gradient  # 6
            S = prox(D, gamma)  # 7, 10

        U = U.copy()
        for m in range(len(U)):  # 11
            U[m], alpha[m] = riemannian_descent(H, Y[m], U[m], X[m], alpha[m])  # 12 to 20
        proposals = Y @ U @ X

        for _ in range(T_MAX):  # 22, 23, 27, 28
            gradient = mu * (H @ S @ S.T + S.T @ S @ H - S @ H @ S.T - S.T @ H @ S)  # 24
            gradient += lam * (M * H - (w * proposals).sum(axis=0))
            before = h(S, H, proposals)
            for size in armijo_sizes(beta):  # 25
                trial = H - size * gradient
                if before - h(S, trial, proposals) > ARMIJO * size * norm(gradient) ** 2:
                    H, beta = trial, size  # 26, 29
                    break

        done = bool(norm(S - previous) <= epsilon * norm(previous))  # 31
