"""Proofs of optimality and of infeasibility, recomputed from a balanced ``Form``."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from digraphid.conic._cones import Entries
from digraphid.conic._form import Form, rescaled, sparse_map
from digraphid.core import Array

# A proof of infeasibility must be exact for coefficients within this relative distance of the
# problem's, and must still hold when the constants move ten times as far.
PROOF = 1e-10
# The objective is measured against itself, but against no less than this share of its cheapest
# variable's cost at unit size: an optimum of zero has no relative error.
FLOOR = 1e-2
# A sum that cancels to less than this share of its terms is measured against those.
CANCELLING = 1e-3
# A variable that nothing bounds can drift to any size. Past this many units it excuses no more.
ADRIFT = 1e3


@dataclass(frozen=True)
class Optimality:
    """How good a point is. ``violation`` and ``gap`` are relative, the gap to ``unit``."""

    violation: float
    gap: float
    bound: float
    unit: float


def optimality(
    form: Form, x: Array, slacks: Array, duals: Array, spans: Array | float = 0.0
) -> Optimality:
    """For z in the dual cones, convexity gives every feasible y the bound

        f(y) >= f(x) - z'(Gx + h) + r'(y - x),    with r = Px + q - G'z.

    r is rounding, and is charged for a move of each variable's whole size, or for what its own
    curvature allows. A violation is charged at the duals' prices, since it can buy a large gain.
    An entry whose unit is small may move further, by its entry of ``spans``.
    ``slacks`` are the solver's, and serve only as a guess at the nearest point of the cones.
    """
    z, s = form.into_dual(duals), form.slacks(x)
    excess = _excess(form, s, slacks)
    slopes = form.P @ x + form.q - form.G.T @ z
    residual = np.abs(slopes)
    curvature = form.P.diagonal() * (np.diff(form.P.indptr) == 1)
    curved = np.divide(residual, 2 * curvature, out=np.full(len(x), np.inf), where=curvature > 0)
    drift = float(residual @ np.minimum(2 * _reach(form, x), curved))
    drift += _far_drift(form, x, z, slopes, spans)
    value, slackness = form.objective(x), float(z @ s)
    entries = np.maximum(np.abs(form.q), form.P.diagonal())
    costs = np.sqrt(np.bincount(form.owners, entries**2))
    cheapest = costs[costs > 0].min() if costs.any() else 1.0
    unit = max(abs(value), CANCELLING * float(np.abs(form.q) @ np.abs(x)), FLOOR * cheapest)
    gap = (abs(slackness) + drift + float(np.abs(z) @ np.abs(excess))) / unit
    violation = float(np.max(np.abs(excess) / _row_sizes(form, x), initial=0))
    return Optimality(violation, gap if costs.any() else 0.0, value - slackness - drift, unit)


def _far_drift(form: Form, x: Array, z: Array, slopes: Array, spans: Array | float) -> float:
    """What moves past a variable's size could gain. A bound's dual resists leaving it."""
    beyond = np.maximum(spans - _reach(form, x), 0)
    if not beyond.any():
        return 0.0
    lower, upper, floors, ceilings = form.bounds
    loss = 0.0
    for sign, behind, room in (1, floors, upper - x), (-1, ceilings, x - lower):
        (held,) = np.nonzero(behind >= 0)
        rise = sign * slopes
        if len(held):
            rise[held] += np.abs(np.ravel(form.G[behind[held], held]) * z[behind[held]])
        loss += float(np.maximum(-rise, 0) @ np.minimum(beyond, room))
    return loss


def repaired(form: Form, x: Array, allowed: float) -> Array:
    """``x`` within its bounds exactly, and with the linear conditions that it misses mended.

    A column that sums to 1 among weights of 1e12 is below the solver's notice. Each entry moves
    in proportion to its size, so that zeros stay.
    """
    lower, upper, *_ = form.bounds
    x, linear = np.clip(x, lower, upper), form.linear
    for _ in range(10):
        s = form.slacks(x)
        excess = np.where(linear, form.into(s) - s, 0)
        missed = np.flatnonzero(np.abs(excess) > allowed / 10 * _row_sizes(form, x))
        if not len(missed):
            break
        roots = np.sqrt(np.abs(x) + 1e-30)
        step = _least_move(rescaled(form.G[missed], columns=roots), excess[missed])
        x = np.clip(x + roots * step, lower, upper)
    return x


def settled(form: Form, x: Array, duals: Array) -> Iterator[Array]:
    """The duals, moved within their cones until they balance the objective's slope at ``x``.

    Each moves in proportion to its size, and a curved cone's along its boundary. The solver leaves
    traces in rows that play no part, so there is a try without those of each size.
    """
    slope, slacks = form.P @ x + form.q, form.slacks(x)
    curved = [cones.rows for cones in form.cones if not cones.linear]
    normals: Entries = [(rows[:, :1], rows, slacks[rows]) for rows in curved]
    conditions = sparse.vstack([form.G.T, sparse_map(normals, (len(duals),) * 2)], format="csr")
    for trace in np.abs(duals).max(initial=0) * np.array([0, 1e-12, 1e-9]):
        z = np.where(np.abs(duals) > trace, duals, 0.0)
        for _ in range(3):  # each gains some digits, and the way back into the cones loses a few
            z = form.into_dual(z)
            sizes = form.cone_maxima(np.abs(z)) * (z != 0)
            target = np.concatenate([slope - form.G.T @ z, np.zeros(len(z))])
            z = z + sizes * _least_move(rescaled(conditions, columns=sizes), target)
        yield z


def proves_infeasible(form: Form, duals: Array) -> bool:
    """Whether a z near ``duals`` is in the dual cones, with G'z = 0 and h'z < 0 (Farkas).

    Each entry of G'z must vanish against its own terms, so the proof holds in any units. A test
    on the norm would call a problem infeasible whose solutions are merely large.
    """
    duals = duals / (np.abs(duals).max() or 1)
    for noise in 1e-12, 1e-9, 1e-6, 1e-3:  # the solver leaves traces in rows that play no part
        z = np.where(np.abs(duals) > noise, duals, 0.0)
        for _ in range(3):
            z = form.into_dual(z)
            pull, terms = form.G.T @ z, form.slopes.T @ np.abs(z)
            if (np.abs(pull) <= PROOF * terms).all():
                if form.h @ z < -10 * PROOF * (np.abs(form.h) @ np.abs(z)):
                    return True
                break
            z = z + z * _least_move(form.G.T @ sparse.diags_array(z), -pull)
            z[np.abs(z) <= noise] = 0
    return False


def _least_move(matrix: sparse.sparray, target: Array) -> Array:
    """The shortest solution of ``matrix @ move = target``, with each row on its own scale."""
    lengths = np.sqrt((matrix * matrix).sum(axis=1))
    weights = 1 / np.where(lengths > 0, lengths, 1)
    scaled = sparse.diags_array(weights) @ matrix
    return lsqr(scaled, weights * target, atol=1e-12, btol=1e-12, iter_lim=200)[0]


def _excess(form: Form, s: Array, guess: Array) -> Array:
    """A small move that puts the slacks ``s`` in the cones."""
    direct, guessed = form.into(s) - s, form.into(np.nan_to_num(guess)) - s
    nearer = form.cone_maxima(np.abs(guessed)) < form.cone_maxima(np.abs(direct))
    return np.where(nearer, guessed, direct) * form.rows_that(lambda _: True)


def _reach(form: Form, x: Array) -> Array:
    return np.maximum(form.variable_maxima(np.abs(x)), 1)


def _row_sizes(form: Form, x: Array) -> Array:
    """What a violation is relative to: a linear condition's own terms if it has a constant, and
    otherwise the shift's largest weight. Other variables count at their unit only as a last resort.
    """
    slopes, shift = form.slopes, form.owners == 0
    terms = slopes @ np.where(shift, np.abs(x), np.minimum(np.abs(x), ADRIFT))
    linear = form.linear
    weights = form.cone_maxima(slopes @ (shift * _reach(form, x)))
    floors = np.where(weights > 0, weights, slopes @ np.ones(len(x)))
    sizes = form.cone_maxima(terms + np.abs(form.h) + floors * ~(linear & (form.h != 0)))
    return np.where(sizes > 0, sizes, 1.0)
