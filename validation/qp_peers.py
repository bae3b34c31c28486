"""The penalised topology problem for PIQP, DAQP, OSQP and Clarabel, each called directly.

On an adjacency matrix |S|_1 is the sum of the entries, so the problem is a quadratic programme in
the N^2 - N weights. There are two formulations, both built in closed form:

- ``condensed``: the weights alone, with the Hessian mu A'A, where A S = HS - SH;
- ``lifted``: the weights and R = sqrt(mu) A S, with an identity for a Hessian and a sparse A.

A peer is a function of the filter, mu and a tolerance. It builds its matrices, and returns the call
that sets it up and solves, so that the two can be timed apart.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

Solve = Callable[[], np.ndarray]
Peer = Callable[[np.ndarray, float, float], Solve]


class Programme(NamedTuple):
    """Minimise x'Px / 2 + c'x with Ex = b, where the first ``weights`` entries are at least 0."""

    P: Any
    c: np.ndarray
    E: Any
    b: np.ndarray
    weights: int


def _edges(n: int) -> np.ndarray:
    return np.flatnonzero(~np.eye(n, dtype=bool))


def _centred(filter: np.ndarray, mu: float) -> np.ndarray:
    return np.sqrt(mu) * (filter - np.trace(filter) / len(filter) * np.eye(len(filter)))


def _shift(x: np.ndarray, n: int) -> np.ndarray:
    shift = np.zeros((n, n))
    shift.put(_edges(n), x[: n * n - n])
    return shift


def _without_diagonal(matrix: np.ndarray, n: int) -> np.ndarray:
    """In flat order, the entries between two on the diagonal are a run of n."""
    runs = matrix[1:, 1:].reshape(n - 1, n + 1, n - 1, n + 1)
    return runs[:, :n, :, :n].reshape(n * n - n, -1)


def condensed(filter: np.ndarray, mu: float) -> Programme:
    """A'A is a sum of four Kronecker products, which one stacked product gives."""
    n, h = len(filter), _centred(filter, mu)
    lefts = np.stack([h.T @ h, np.eye(n), -h, -h.T], axis=2)
    rights = np.stack([np.eye(n), h @ h.T, h, h.T], axis=1)
    hessian = _without_diagonal((lefts[:, None] @ rights).reshape(n * n, n * n), n)
    first_column = 1.0 * (_edges(n) % n == 0)[None]
    return Programme(hessian, np.ones(len(hessian)), first_column, np.ones(1), len(hessian))


def lifted(filter: np.ndarray, mu: float) -> Programme:
    n, h, edges = len(filter), _centred(filter, mu), _edges(len(filter))
    (i, j), nodes, count = np.divmod(edges, n), np.arange(n), len(edges)
    rows = np.hstack([nodes * n + j[:, None], i[:, None] * n + nodes, np.full((count, 1), n * n)])
    values = np.hstack([h.T[i], -h[j], (j == 0)[:, None]])
    starts = np.append(np.arange(count) * (2 * n + 1), rows.size + np.arange(n * n + 1))
    entries = np.append(values, -np.ones(n * n)), np.append(rows, np.arange(n * n)), starts
    equations = sparse.csc_matrix(entries, shape=(n * n + 1, count + n * n))
    equations.sum_duplicates()
    equations.eliminate_zeros()
    costs = 1.0 * (np.arange(count + n * n) < count)
    return Programme(
        sparse.diags(1 - costs, format="csc"),
        costs,
        equations,
        np.eye(1, n * n + 1, n * n)[0],
        count,
    )


def _floors(qp: Programme) -> np.ndarray:
    return np.where(np.arange(len(qp.c)) < qp.weights, 0.0, -np.inf)


def _upper_triangle(hessian: Any) -> Any:
    if sparse.issparse(hessian):
        return hessian
    size = len(hessian)
    columns, rows = np.tril_indices(size)
    starts = np.append(0, np.arange(1, size + 1).cumsum())
    return sparse.csc_matrix((hessian[columns, rows], rows, starts), shape=(size, size))


def _with_floors(qp: Programme, sign: float) -> Any:
    floors = sign * sparse.eye(qp.weights, len(qp.c), format="csc")
    return sparse.vstack([sparse.csc_matrix(qp.E), floors], format="csc")


def _piqp(formulation: Any, filter: np.ndarray, mu: float, tolerance: float) -> Solve:
    import piqp

    qp, dense = formulation(filter, mu), formulation is condensed
    P, E = (qp.P.T, np.asfortranarray(qp.E)) if dense else (qp.P, qp.E)

    def solve() -> np.ndarray:
        solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tolerance
        solver.settings.eps_duality_gap_rel = tolerance
        solver.setup(P, qp.c, E, qp.b, x_l=_floors(qp))
        solver.solve()
        return _shift(solver.result.x, len(filter))

    return solve


def _daqp(proximal: float, filter: np.ndarray, mu: float, tolerance: float) -> Solve:
    import daqp

    qp = condensed(filter, mu)
    upper, lower = np.append(np.full(qp.weights, 1e30), qp.b), np.append(_floors(qp), qp.b)
    senses = np.append(np.zeros(qp.weights), 5).astype(np.intc)  # 5 marks an equation
    options = {"primal_tol": tolerance, "eps_prox": proximal, "iter_limit": 10**6}

    def solve() -> np.ndarray:
        x = daqp.solve(qp.P, qp.c, qp.E, upper, lower, senses, **options)[0]
        return _shift(np.asarray(x), len(filter))

    return solve


def _osqp(formulation: Any, filter: np.ndarray, mu: float, tolerance: float) -> Solve:
    import osqp

    qp = formulation(filter, mu)
    P, rows = _upper_triangle(qp.P), _with_floors(qp, 1.0)
    low, high = (np.append(qp.b, np.full(qp.weights, limit)) for limit in (0, np.inf))
    options = {"eps_abs": tolerance, "eps_rel": tolerance, "max_iter": 20_000, "polishing": True}

    def solve() -> np.ndarray:
        solver = osqp.OSQP(algebra="builtin")
        solver.setup(P, qp.c, rows, low, high, verbose=False, **options)
        return _shift(solver.solve(raise_error=False).x, len(filter))

    return solve


def _clarabel(formulation: Any, filter: np.ndarray, mu: float, tolerance: float) -> Solve:
    import clarabel

    qp = formulation(filter, mu)
    P, rows = _upper_triangle(qp.P), _with_floors(qp, -1.0)
    limits = np.append(qp.b, np.zeros(qp.weights))

    def solve() -> np.ndarray:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "faer"
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        cones = [clarabel.ZeroConeT(len(qp.b)), clarabel.NonnegativeConeT(qp.weights)]
        found = clarabel.DefaultSolver(P, qp.c, rows, limits, cones, settings).solve()
        return _shift(np.array(found.x), len(filter))

    return solve


# Each peer's formulations and modes. In every case it is charged for the quickest that arrives.
PEERS: dict[str, dict[str, Peer]] = {
    "PIQP": {"condensed": partial(_piqp, condensed), "lifted": partial(_piqp, lifted)},
    "DAQP": {"condensed": partial(_daqp, -1e-6), "proximal": partial(_daqp, 1e-3)},
    "OSQP": {"condensed": partial(_osqp, condensed), "lifted": partial(_osqp, lifted)},
    "Clarabel": {"condensed": partial(_clarabel, condensed), "lifted": partial(_clarabel, lifted)},
}
