"""A convex problem as plain lists, which outlast any release of CVXPY, and the way back.

The lists say: minimise x'Px / 2 + q'x + constant, with the slacks Gx + h in the cones. x is the
``variables`` one after another, each column by column. A matrix is [rows, columns, values].
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from digraphid.conic._cones import Cones, Exponential, Orthant, Power, Semidefinite, Zero
from digraphid.conic._form import Translation

_KINDS = {
    "zero": Zero,
    "nonnegative": Orthant,
    "power": Power,
    "exponential": Exponential,
    "semidefinite": Semidefinite,
}


def to_plain(programme: cp.Problem, named: dict[str, cp.Variable]) -> dict[str, Any]:
    """The ``named`` variables, which have no attributes, keep their names and shapes."""
    translation = Translation(programme, next(iter(named.values())))
    form, starts, cuts = translation.form, translation.starts, translation.cuts.tolist()
    known = {starts[x.id]: (name, x.shape) for name, x in named.items() if x.id in starts}
    sizes = np.diff([*cuts, len(form.q)]).tolist()
    kinds = {kind: name for name, kind in _KINDS.items()}
    return {
        "variables": [
            known.get(cut, (None, (size,))) for cut, size in zip(cuts, sizes, strict=True)
        ],
        **{"P": triplets(form.P), "q": form.q.tolist(), "constant": form.constant},
        **{"G": triplets(form.G), "h": form.h.tolist()},
        "cones": [
            [kinds[type(one)], one.rows.tolist(), np.ravel(getattr(one, "alpha", ())).tolist()]
            for one in form.cones
        ],
    }


def from_plain(plain: dict[str, Any], given: dict[str, Any]) -> tuple[Any, list[Any]]:
    """The cost and the constraints, with the ``given`` expressions in place of those variables."""
    pieces = [
        cp.vec(given[name] if name in given else cp.Variable(tuple(shape), name=name), order="F")
        for name, shape in plain["variables"]
    ]
    ends, h = np.cumsum([piece.size for piece in pieces]), np.array(plain["h"], dtype=float)
    P, G = matrix(plain["P"], (ends[-1],) * 2), matrix(plain["G"], (len(h), ends[-1]))
    blocks = [G[:, end - piece.size : end] for end, piece in zip(ends, pieces, strict=True)]
    uses = np.column_stack([np.diff(block.indptr) > 0 for block in blocks])

    def slacks(rows: Any) -> Any:
        used = np.flatnonzero(uses[rows].any(axis=0))
        return sum((blocks[k][rows] @ pieces[k] for k in used), cp.Constant(h[rows]))

    rules: list[Any] = []
    for kind, listed, alpha in plain["cones"]:
        rows = np.array(listed)
        # Cones on other variables stay apart, so that those on a held block alone can be dropped.
        groups = np.unique(uses[rows].any(axis=1), axis=0, return_inverse=True)[1].ravel()
        for chosen in np.unique(groups)[:, None] == groups:
            details = [np.array(alpha)[chosen]] if alpha else []
            cones = _KINDS[kind](rows[chosen], *details)
            table = cp.reshape(slacks(cones.rows.ravel()), cones.rows.shape, order="C")
            rules += _rules(cones, table)
    x, curved = cp.hstack(pieces), np.flatnonzero(P.diagonal())
    cost = np.array(plain["q"]) @ x + plain["constant"]
    if len(curved):
        cost += cp.quad_form(x[curved], cp.psd_wrap(P[curved][:, curved])) / 2
    return cost, rules


def triplets(array: Any) -> list[list[Any]]:
    entries = sparse.coo_array(array)
    return [entries.row.tolist(), entries.col.tolist(), entries.data.tolist()]


def matrix(listed: list[list[Any]], shape: tuple[int, ...]) -> sparse.csr_array:
    rows, columns, values = listed
    return sparse.csr_array((values, (rows, columns)), shape=shape, dtype=float)


def _rules(cones: Cones, s: Any) -> Iterator[Any]:
    """``s`` has a row of slacks for each cone."""
    if isinstance(cones, Semidefinite):
        n, size = cones.order, s.shape[1]
        spread = sparse.csr_array(cones._matrices(np.eye(size)).reshape(size, -1).T)
        yield from (cp.reshape(spread @ row, (n, n), order="C") >> 0 for row in s)
    elif isinstance(cones, Exponential):
        yield cp.ExpCone(s[:, 0], s[:, 1], s[:, 2])
    elif isinstance(cones, Power) and (cones.alpha != 0.5).any():
        yield cp.PowCone3D(s[:, 0], s[:, 1], s[:, 2], cones.alpha)
    elif isinstance(cones, Power):
        sides = [(s[:, :1] - s[:, 1:2]) / 2, *([s[:, 2:]] if s.shape[1] > 2 else [])]
        yield cp.norm(cp.hstack(sides), 2, axis=1) <= (s[:, 0] + s[:, 1]) / 2
    else:
        yield s == 0 if isinstance(cones, Zero) else s >= 0
