"""Right solvers as people write them by hand, in parts that a slip can replace one at a time.

The first three solve the penalised problem over the paper's set, and share no method. ``Conic``
takes any set and any convex penalty.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg

import digraphid as dg


def simplex(v: np.ndarray) -> np.ndarray:
    """The nearest nonnegative vector that sums to 1."""
    amounts = (np.cumsum(np.sort(v)[::-1]) - 1) / np.arange(1, len(v) + 1)
    return np.maximum(v - amounts.max(), 0)


def hollow(S: np.ndarray) -> np.ndarray:
    np.fill_diagonal(S, 0)
    return S


def commutator(H: np.ndarray, S: np.ndarray) -> np.ndarray:
    return H @ S - S @ H


@dataclass(frozen=True)
class ProximalGradient:
    """Algorithm 2 on the centred filter, with momentum that restarts."""

    prepare: Callable[..., Any] = lambda H: H - np.trace(H) / len(H) * np.eye(len(H))
    gradient: Callable[..., Any] = lambda H, S, mu: mu * commutator(H.T, commutator(H, S))
    step: Callable[..., Any] = lambda H, mu: 1 / (4 * mu * np.linalg.norm(H, 2) ** 2)
    shrink: Callable[..., Any] = lambda D, step: hollow(np.maximum(D - step, 0))
    column: Callable[..., Any] = lambda d, step: np.append(0, simplex(d[1:]))
    stop: Callable[..., Any] = lambda move, S: np.abs(move).max() <= 1e-12 * np.abs(S).max()
    finish: Callable[..., Any] = lambda S: S
    momentum: bool = True
    max_steps: int = 200_000

    def prox(self, D: np.ndarray, step: float) -> np.ndarray:
        S = self.shrink(D, step)
        S[:, 0] = self.column(D[:, 0], step)
        return S

    def __call__(self, problem: Any) -> np.ndarray:
        H, mu = self.prepare(problem.filter), problem.mu
        step, age = self.step(H, mu), 0
        S = ahead = (1 - np.eye(len(H))) / (len(H) - 1)
        for _ in range(self.max_steps):
            new = self.prox(ahead - step * self.gradient(H, ahead, mu), step)
            if not np.isfinite(new).all() or self.stop(new - ahead, new):
                return self.finish(new)
            age = age + 1 if self.momentum and np.vdot(ahead - new, new - S) < 0 else 0
            S, ahead = new, new + age / (age + 3) * (new - S)
        return self.finish(S)


@dataclass(frozen=True)
class Admm:
    """Splits the commutator from the set, and balances the two residuals as it goes."""

    threshold: Callable[..., Any] = lambda rho: 1 / rho
    dual_step: float = 1
    answer: Callable[..., Any] = lambda smooth, admissible: admissible
    accuracy: float = 1e-11
    max_steps: int = 20_000

    def __call__(self, problem: Any) -> np.ndarray:
        n, prox = problem.n_nodes, ProximalGradient().prox
        H = problem.filter - np.trace(problem.filter) / n * np.eye(n)
        C = np.kron(H, np.eye(n)) - np.kron(np.eye(n), H.T)
        gains, modes = scipy.linalg.eigh(problem.mu * C.T @ C)
        Z, U, rho = np.zeros((n, n)), np.zeros((n, n)), gains.mean()
        for k in range(self.max_steps):
            S = (modes @ (rho * (Z - U).ravel() @ modes / (gains + rho))).reshape(n, n)
            before, Z = Z, prox(S + U, self.threshold(rho))
            U = U + self.dual_step * (S - Z)
            apart, moved = np.linalg.norm(S - Z), np.linalg.norm(Z - before)
            if max(apart, moved) < self.accuracy:
                break
            if k % 50 == 0 and k < 2000 and apart and moved and U.any():
                change = np.sqrt(apart / moved * np.linalg.norm(U) / np.linalg.norm(Z)).clip(0.2, 5)
                rho, U = rho * change, U / change
        return self.answer(S, Z)


def interior_point(problem: Any) -> np.ndarray:
    H, S = problem.filter, cp.Variable(problem.filter.shape)
    H = H - np.trace(H) / len(H) * np.eye(len(H))
    cost = cp.sum(S) + cp.sum_squares(np.sqrt(problem.mu / 2) * (H @ S - S @ H))
    rules = [S >= 0, cp.diag(S) == 0, cp.sum(S[:, 0]) == 1]
    cp.Problem(cp.Minimize(cost), rules).solve(solver="CLARABEL")
    return S.value


_ATTEMPTS = 5  # one to find the answer's size, one in that unit, and three for stalls


@dataclass(frozen=True)
class Conic:
    """A topology problem by one of CVXPY's back ends, in units of the last answer's size.

    It raises ``cp.SolverError`` where the back end says that it has not finished.
    """

    backend: str
    options: dict[str, Any]

    def __call__(self, problem: Any) -> np.ndarray | None:
        S = self.solved(problem, 1, 1, commuting=False)  # the lightest admissible shift
        size, finished = None if S is None else np.abs(S).max(), S is None
        for attempt in range(_ATTEMPTS):
            if S is None:
                break
            cost = max(problem.penalty.value(S, problem.labels), size / 100)
            try:
                S = self.solved(problem, size, cost)
            except cp.SolverError:  # a stall is chance, and any other unit is a new try
                size *= 3
                continue
            finished = True
            if attempt:
                break
            size = None if S is None else np.abs(S).max()
        if not finished:
            raise cp.SolverError(f"{self.backend} did not finish in any unit.")
        return S

    def solved(self, problem: Any, size: float, cost: float, commuting: bool = True) -> Any:
        """``size`` and ``cost`` are about the largest weight and the penalty."""
        H = problem.filter - np.trace(problem.filter) / problem.n_nodes * np.eye(problem.n_nodes)
        gain, Z = np.linalg.norm(H, 2), cp.Variable(H.shape)
        rules = [
            rule.expr / size == 0
            if isinstance(rule, cp.constraints.Equality)
            else rule.expr / size <= 0
            for constraint in problem.constraints
            for rule in constraint.to_cvxpy(size * Z, problem.labels)
        ]
        R, total = (
            commutator(H / gain, Z),
            size / cost * problem.penalty.to_cvxpy(Z, problem.labels),
        )
        if commuting and problem.mu:
            total += cp.sum_squares(np.sqrt(problem.mu / (2 * cost)) * gain * size * R)
        elif commuting and problem.epsilon:
            rules.append(cp.norm(R * (gain * size / np.sqrt(problem.epsilon)), "fro") <= 1)
        elif commuting:
            rules.append(R == 0)
        programme = cp.Problem(cp.Minimize(total), rules)
        programme.solve(solver=self.backend, **self.options)
        if programme.status in (cp.USER_LIMIT, *cp.settings.ERROR, cp.UNBOUNDED):
            raise cp.SolverError(programme.status)
        return None if Z.value is None else size * Z.value


def polar(A: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(A)
    return left @ right


@dataclass(frozen=True)
class GaussNewton:
    """For the filter problem: damped least-squares steps U (I + O), with each O skew."""

    start: Callable[..., Any] = lambda problem, Y, X: polar(
        Y @ dg.spectral_filter(problem.observations) @ np.linalg.inv(X)
    )
    weights: Callable[..., Any] = lambda problem: problem.weights
    gradient: Callable[..., Any] = lambda Y, R, X: Y @ R @ X
    retract: Callable[..., Any] = polar
    finish: Callable[..., Any] = lambda H, U: H
    max_steps: int = 200

    def __call__(self, problem: Any) -> np.ndarray:
        Y, X, w = problem.output_roots, problem.input_inverse_roots, self.weights(problem)
        m, n, _ = Y.shape
        i, j = np.triu_indices(n, 1)
        turns = np.zeros((len(i), n, n))
        turns[np.arange(len(i)), i, j], turns[np.arange(len(i)), j, i] = 1, -1
        coupling = np.diag(w) - np.outer(w, w) / w.sum()

        def misfits(U: np.ndarray) -> np.ndarray:
            return Y @ U @ X - np.average(Y @ U @ X, axis=0, weights=w)

        def cost(U: np.ndarray) -> float:
            return w @ (misfits(U) ** 2).sum(axis=(1, 2))

        U = self.start(problem, Y, X)
        for _ in range(self.max_steps):
            moves = ((Y @ U)[:, None] @ turns @ X[:, None]).reshape(m, len(i), -1)
            hessian = np.einsum("ab,akx,blx->akbl", coupling, moves, moves).reshape(m * len(i), -1)
            pull = U.mT @ self.gradient(Y, w[:, None, None] * misfits(U), X)
            step = np.linalg.lstsq(hessian, (pull - pull.mT)[:, i, j].ravel(), rcond=1e-13)[0]
            skew = np.tensordot(step.reshape(m, -1), turns, 1)
            trials = (self.retract(U - size * U @ skew) for size in 0.5 ** np.arange(20))
            enough = cost(U) * (1 - 1e-13)
            if (lower := next((trial for trial in trials if cost(trial) < enough), None)) is None:
                break
            U = lower
        return self.finish(np.average(Y @ U @ X, axis=0, weights=w), U)
