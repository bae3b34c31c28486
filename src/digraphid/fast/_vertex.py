"""The least weighted l1 norm subject to HS = SH, as a linear programme for the simplex method."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from digraphid.core import Array, Clock
from digraphid.fast._equations import AGREEMENT, Equations

_OFF_SCALE = 100  # an answer this many times its unit, or its objective, is solved for again
_SOLVES = 3  # one to find each of those two units, and one in them
_PIVOTS = 50  # for each entry of S: the simplex method needs a few, unless rounding makes it cycle
_CANCELLED = 1e-12  # of its terms: a smaller reduced cost is the rounding of the duals


class Vertex(NamedTuple):
    """A basic shift. Every admissible S has sum(costs |S|) >= value - force |HS - SH|_F."""

    shift: Array
    value: float
    force: float


def vertex(equations: Equations, costs: Array, clock: Clock) -> Vertex | None:
    """Minimise sum(costs |S|); ``None`` if the simplex method finds no optimum in time.

    Its tolerances are absolute, so it counts only in units in which the answer and the objective
    are near 1.
    """
    ratios, prices = equations.ratios, (costs * equations.ratios).ravel()
    size, level = _forced_size(equations), float(prices.max()) or 1.0
    for _ in range(_SOLVES):
        programme = _programme(equations, prices / level, size)
        result = _simplex(programme, clock)
        if not result.success:
            return None
        T = size * np.subtract(*result.x.reshape(2, -1))
        largest, value = float(np.abs(T).max()), float(prices @ np.abs(T))
        if largest <= _OFF_SCALE * size and not 0 < _OFF_SCALE * value < level * size:
            duals = level * result.eqlin.marginals[: T.size].reshape(ratios.shape)
            force = float(np.linalg.norm(duals / ratios)) / equations.scale
            loss = _loss(programme, result, size * ratios.ravel(), np.abs(ratios.ravel() * T).max())
            return Vertex(ratios * T.reshape(ratios.shape), value - level * size * loss, force)
        size, level = largest, value / largest or level
    return None


def _forced_size(equations: Equations) -> float:
    """How large the region makes some entry of T, roughly."""
    region, ratios = equations.region, equations.ratios
    sides = region.lower / ratios, -region.upper / ratios, equations.low, -equations.high
    return max(float(side.max(initial=0)) for side in sides) or 1.0


def _programme(equations: Equations, prices: Array, size: float) -> dict[str, Any]:
    """The arguments of ``linprog``, for the positive and the negative part of T / size."""
    B, eye = sparse.csr_array(equations.matrix), sparse.eye_array(len(equations.matrix))
    rows, low, high = equations.rows, equations.low / size, equations.high / size
    equal, floored, capped = (
        np.flatnonzero(mask)
        for mask in (low == high, (low < high) & (low > -np.inf), (low < high) & (high < np.inf))
    )
    fixed = sparse.vstack([sparse.kron(B, eye) - sparse.kron(eye, B.T), rows[equal]])
    limited = sparse.vstack([rows[capped], -rows[floored]])
    region, units = equations.region, size * equations.ratios
    lower, upper = (region.lower / units).ravel(), (region.upper / units).ravel()
    return {
        "c": np.tile(prices, 2),
        "A_ub": sparse.hstack([limited, -limited]),
        "b_ub": np.append(high[capped], -low[floored]),
        "A_eq": sparse.hstack([fixed, -fixed]),
        "b_eq": np.append(np.zeros(len(prices)), low[equal]),
        "bounds": np.column_stack([np.append(lower, -upper), np.append(upper, -lower)]).clip(min=0),
    }


def _simplex(programme: dict[str, Any], clock: Clock) -> Any:
    from scipy.optimize import linprog

    options = {
        "presolve": False,  # it takes the rounding in dependent equations for a contradiction
        "time_limit": clock.remaining,
        "maxiter": _PIVOTS * len(programme["c"]) // 2,
        "primal_feasibility_tolerance": AGREEMENT,
        "dual_feasibility_tolerance": AGREEMENT,
    }
    return linprog(**programme, method="highs-ds", options=options)


def _loss(programme: dict[str, Any], result: Any, units: Array, largest: float) -> float:
    """What moves of the ``largest`` weight could still gain, at the reduced costs.

    The solver overlooks costs and coefficients that are tiny in its ``units``. But an entry with a
    tiny unit can move by very many of them.
    """
    rows = sparse.vstack([programme["A_eq"], programme["A_ub"]]).T
    duals = np.append(result.eqlin.marginals, result.ineqlin.marginals)
    reduced = programme["c"] - rows @ duals
    reduced[np.abs(reduced) <= _CANCELLED * (abs(rows) @ np.abs(duals))] = 0
    reach, (lower, upper) = np.tile(largest / units, 2), programme["bounds"].T
    moves = np.where(reduced < 0, np.minimum(upper - result.x, reach), lower - result.x)
    return float(-reduced @ moves)
