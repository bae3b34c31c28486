"""The final check of a proof about a filter. It believes nothing of the search.

For any symmetric G_m and L_m, and orthogonal U_m, <U, G U + U L> = trace(G + L). So twice the cost
is sum_m trace(G_m + L_m) + q(H, U), where

    q = sum_m w_m |H - Y_m U_m X_m|^2 - <U_m, G_m U_m + U_m L_m>  +  mu |HS - SH|^2

is a quadratic form. If q is positive definite, half of those traces is below every cost.

q is written in coordinates in which that can be seen in floating point. Any (H, U) is t times the
answer (H*, U*), plus a matrix D with a zero where H* is largest, plus P_m E_m R_m in each U_m.
P and R only balance the numbers: were they singular, the test would fail.
"""

import functools
import operator

import numpy as np
from scipy import linalg

from digraphid.checking.proofs._fit import Fit
from digraphid.core import Array, Ball, below

_EPS = np.finfo(float).eps
_LIGHT = 2.0**-10  # the weight of t's row, whose small entries hold the most rounding


@np.errstate(all="ignore")
def proved_bound(fit: Fit, H: Array, U: Array, G: Array, L: Array, growth: float = 0.0) -> float:
    """A number that no cost is below; minus infinity if these multipliers prove none.

    With ``growth``, any rotations V also cost at least growth/2 min_t |V - t U|^2 more than that.
    """
    if (G.mT != G).any() or (L.mT != L).any():
        return -np.inf
    H_, S, eye = Ball.of(H), Ball.of(fit.S), np.eye(len(H))
    residual = H_ @ S - S @ H_
    at_answer = fit.mu * (residual * residual).sum()  # q(H*, U*)
    slope_in_H = fit.mu * (residual @ S.T - S.T @ residual)
    blocks, links, slopes = [], [], []
    for Y, X, w, U_m, G_m, L_m in zip(fit.Y, fit.X, fit.w, U, G, L, strict=True):
        P, R = Ball.of(_whitener(Y)), Ball.of(_whitener(X).T)
        A, Z = Y @ P, R @ X  # Y (P E R) X = A E Z
        miss, force = Ball.of(Y) @ U_m @ X - H, Ball.of(G_m) @ U_m + Ball.of(U_m) @ L_m
        at_answer += w * (miss * miss).sum() - (force * U_m).sum()
        slope_in_H -= w * miss
        slopes.append(w * (A.T @ miss @ Z.T) - P.T @ force @ R.T)
        links.append(_kron(-w * A.T, Z))
        left = P.T @ (growth * Ball.of(eye) + G_m) @ P
        terms = [(w * (A.T @ A), Z @ Z.T), (-left, R @ R.T), (-(P.T @ P), R @ L_m @ R.T)]
        blocks.append(_sum(_kron(*term) for term in terms))
    hub = _kron(Ball.of(fit.w).sum() * eye, Ball.of(eye))
    if fit.mu:
        terms = [(eye, S @ S.T), (S.T @ S, eye), (-S, S), (-S.T, S.T)]
        hub += _sum(_kron(fit.mu * Ball.of(a), Ball.of(b)) for a, b in terms)

    t = np.abs(H).argmax()  # t takes the place of this entry of H
    for link, slope in zip(links, slopes, strict=True):
        _put(link, np.s_[:, t], slope)
    for place in np.s_[:, t], np.s_[t, :]:
        _put(hub, place, slope_in_H)
    _put(hub, np.s_[t, t : t + 1], at_answer)
    if not _is_definite(blocks, links, hub, t):
        return -np.inf
    return below((0.5 * ((Ball.of(G) + L) * eye).sum()).low)


def _is_definite(blocks: list[Ball], links: list[Ball], hub: Ball, t: np.intp) -> bool:
    """Whether the matrix with ``blocks`` and then ``hub`` on its diagonal, and ``links`` in its
    last columns and rows, is positive definite.

    It is if it equals F F', for any F, plus a matrix whose diagonal outweighs the rest of its rows.
    F is a Cholesky factor of the matrix, less a little of its diagonal.
    """
    scales = [2.0 ** -np.round(np.log2(np.diag(part.centre)) / 2) for part in (*blocks, hub)]
    last = scales.pop()  # these are powers of two, so they round nothing
    last[t] *= _LIGHT
    blocks = [_scaled(block, s, s) for block, s in zip(blocks, scales, strict=True)]
    links = [_scaled(link, s, last) for link, s in zip(links, scales, strict=True)]
    hub = _scaled(hub, last, last)
    try:
        roots = [_root(b, k.radius.sum(1), hub) for b, k in zip(blocks, links, strict=True)]
        arms = [
            linalg.solve_triangular(root, link.centre, lower=True).T
            for root, link in zip(roots, links, strict=True)
        ]
        rest = _sum([hub, *(-_gram(arm, arm) for arm in arms)])
        left_over = [k - _gram(r, arm) for k, r, arm in zip(links, roots, arms, strict=True)]
        beside = [part.size for part in left_over]
        from_links = np.sum(beside, axis=(0, 1))
        centre = _root(rest, from_links, hub)
    except (linalg.LinAlgError, ValueError):  # not definite, or not finite
        return False
    rows = [*zip(blocks, roots, (part.sum(1) for part in beside), strict=True)]
    rows.append((rest, centre, from_links))
    return all(_outweighs(part - _gram(root, root), others) for part, root, others in rows)


def _outweighs(matrix: Ball, others: Array) -> bool:
    """Whether each diagonal entry is twice the rest of its row, which ``others`` continues."""
    rest = np.where(np.eye(len(others), dtype=bool), 0, matrix.size).sum(1) + others
    return bool((matrix[np.diag_indices(len(others))].low > 2 * rest).all())


def _gram(a: Array, b: Array) -> Ball:
    """a b'. The sizes of its terms are bounded by Cauchy and Schwarz."""
    sizes = np.outer(np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1))
    return Ball(a @ b.T, a.shape[1] * (_EPS * sizes + np.finfo(float).tiny))


def _root(matrix: Ball, others: Array, hub: Ball) -> Array:
    """A factor that leaves on the diagonal about four times what ``_outweighs`` will ask for."""
    lengths = np.sqrt(np.abs(np.diag(matrix.centre)))
    rounding = len(lengths) * _EPS * lengths * (lengths.sum() + np.sqrt(np.diag(hub.centre)).sum())
    spare = 4 * (matrix.radius.sum(1) + others + rounding)
    return linalg.cholesky(matrix.centre - np.diag(spare), lower=True)


def _whitener(root: Array) -> Array:
    values, vectors = np.linalg.eigh(root)
    return vectors / np.maximum(values, _EPS * values.max())


def _kron(a: Ball, b: Ball) -> Ball:
    n = a.centre.size
    return (a.double()[:, None, :, None] * b.double()[None, :, None, :]).reshape(n, n)


def _scaled(matrix: Ball, rows: Array, columns: Array) -> Ball:
    factors = np.outer(rows, columns)
    return Ball(matrix.centre * factors, matrix.radius * factors + np.finfo(float).tiny)


def _put(matrix: Ball, place: object, values: Ball) -> None:
    values = values.double().reshape(-1)
    matrix.centre[place], matrix.radius[place] = values.centre, values.radius  # type: ignore[call-overload]


_sum = functools.partial(functools.reduce, operator.add)
