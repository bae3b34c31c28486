"""A ``Region`` reduced to bounds and distinct rows of unit length, or proved to be empty.

Every comparison is on the scale of the numbers in it, so that neither a huge weight elsewhere nor
the units of a row can hide a contradiction or invent one.
"""

from typing import Any

import numpy as np
from scipy import sparse

from digraphid.core import Array, InfeasibleError
from digraphid.geometry._region import Region
from digraphid.geometry._rows import ROUNDING, SLACK, Rows

CONTRADICTION = "The constraints contradict each other."
NO_SHIFT = "No shift has all the sums that they fix or bound."
FAR = 1e9  # times the miss that a linear program is to mend: beyond it, a limit is left out
REFINEMENTS = 5  # each gains about seven digits, so these span weights from 1e-15 to 1e15


def presolved(region: Region, mirrored: bool) -> tuple[Array, Array, Rows]:
    """The N x N lower and upper bounds, and the other conditions.

    If ``mirrored``, all are made symmetric, for a caller who keeps S so. Otherwise any symmetry is
    among the rows.

    Raises:
        InfeasibleError: if two bounds, a row and the bounds, or two parallel rows conflict.
    """
    lower, upper = _bounds(region)
    matrix, low, high = _stacked(region, mirrored)
    matrix.data *= ((lower != 0) | (upper != 0)).take(matrix.indices)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    least, most = _reach(matrix, lower, upper, low, high)
    # A row on fixed entries alone, or one that the bounds imply, says nothing more.
    lengths = np.sqrt(_totals(matrix, matrix.data**2 * (lower < upper).take(matrix.indices)))
    kept = (lengths > 0) & ((least < low) | (most > high))
    matrix = _chosen(matrix, kept)
    units = lengths[kept] * np.sign(matrix.data[matrix.indptr[:-1]])
    matrix.data /= np.repeat(units, np.diff(matrix.indptr))
    low, high = np.sort([low[kept] / units, high[kept] / units], axis=0)
    return lower, upper, _merged(matrix, low, high, ((least < 0) & (most > 0))[kept])


def require_feasible(lower: Array, upper: Array, rows: Rows) -> None:
    """Raise ``InfeasibleError`` if multipliers can be found that prove the set empty.

    A linear program minimises the rows' misses. It sees only the largest, so it is solved again
    around its own answer, in the units of what is still missed.
    """
    from scipy.optimize import linprog

    shift, matrix = np.clip(0, lower, upper), sparse.csr_array(rows.matrix)
    eye = sparse.eye_array(len(rows))
    for _ in range(REFINEMENTS):
        broken, values = rows.broken(shift), rows(shift)
        if not broken.any():
            return
        unit = np.abs(values - values.clip(rows.low, rows.high))[broken].max()
        slack = SLACK * rows.absolute(np.abs(shift))
        floors = np.append(lower - shift, rows.low - values - slack) / unit
        ceilings = np.append(upper - shift, rows.high - values + slack) / unit
        floors[floors < -FAR], ceilings[ceilings > FAR] = -np.inf, np.inf
        result = linprog(
            np.append(np.zeros(len(floors)), np.ones(2 * len(rows))),
            A_eq=sparse.hstack([matrix, -eye, eye, -eye]),
            b_eq=np.zeros(len(rows)),
            bounds=np.vstack([np.column_stack([floors, ceilings]), [[0, np.inf]] * 2 * len(rows)]),
        )
        if result.x is None:
            return
        if _proves_empty(lower, upper, rows, -result.eqlin.marginals):
            raise _empty(NO_SHIFT)
        shift = (shift + unit * result.x[: shift.size].reshape(shift.shape)).clip(lower, upper)


def _proves_empty(lower: Array, upper: Array, rows: Rows, y: Array) -> bool:
    """Farkas's test: between the bounds, <y, E s> is always more than the rows allow."""
    y = np.where(np.isfinite(rows.support(y)) & (np.abs(y) > SLACK * np.abs(y).max()), y, 0)
    slopes = rows.spread(y)
    slopes[np.abs(slopes) <= SLACK * rows.absolute.spread(np.abs(y))] = 0
    least = slopes * np.where(slopes > 0, lower, np.where(slopes < 0, upper, 0))
    terms = np.append(least, -rows.support(y))
    return bool(terms.sum() > SLACK * np.abs(terms).sum())


def _bounds(region: Region) -> tuple[Array, Array]:
    lower, upper = region.lower, region.upper
    if region.symmetric:
        lower, upper = np.maximum(lower, lower.T), np.minimum(upper, upper.T)
    for i, j in np.argwhere(_crossed(lower, upper)):
        raise _empty(
            f"The weight of the edge {region.labels[j]!r} -> {region.labels[i]!r} must be at least "
            f"{lower[i, j]:g} and at most {upper[i, j]:g}."
        )
    return np.minimum(lower, upper), upper


def _stacked(region: Region, mirrored: bool) -> tuple[Any, Array, Array]:
    size, mirror = region.entries.size, region.entries.T.ravel()
    parts = [region.conditions()]
    if region.symmetric and not mirrored:
        eye, above = sparse.eye_array(size, format="csr"), np.flatnonzero(np.arange(size) < mirror)
        parts.append((eye[above] - eye[mirror[above]], np.zeros(len(above)), np.zeros(len(above))))
    matrices, lows, highs = zip(*parts, strict=True)
    matrix = sparse.vstack(matrices, format="csr") if len(matrices) > 1 else matrices[0]
    if mirrored:
        mean = (matrix + matrix[:, mirror]) / 2
        uncancelled = abs(mean) > ROUNDING * abs(matrix)
        matrix = sparse.csr_array(mean.multiply(uncancelled.multiply(uncancelled[:, mirror])))
    return matrix, np.concatenate(lows), np.concatenate(highs)


def _reach(matrix: Any, lower: Array, upper: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Each row's least and most between the bounds: a range that must meet its limits."""
    ends = np.sort(matrix.data * [lower.take(matrix.indices), upper.take(matrix.indices)], axis=0)
    least, most, below, above = (_totals(matrix, terms) for terms in (*ends, *np.abs(ends)))
    with np.errstate(invalid="ignore"):
        missed = (least - SLACK * below > high) | (most + SLACK * above < low)
    if (low == np.inf).any() or (high == -np.inf).any():
        raise _empty("No finite weights reach an infinite sum.")
    for k in np.flatnonzero(missed):
        limit = f"at most {high[k]:g}" if least[k] > high[k] else f"at least {low[k]:g}"
        raise _empty(
            f"Weights that must sum to {f'{low[k]:g}' if low[k] == high[k] else limit} can only "
            f"sum to between {least[k]:g} and {most[k]:g}."
        )
    return least, most


def _merged(matrix: Any, low: Array, high: Array, cancels: Array) -> Rows:
    """One row for each set that are equal to 13 digits, with the tightest of their limits.

    The limit of a sum that ``cancels`` was rounded on the scale of its terms, and not on its own.
    """
    mantissas, exponents = np.frexp(matrix.data)
    rounded = np.ldexp(np.round(mantissas * 2.0**44), exponents)
    seen: dict[bytes, int] = {}
    first = [
        seen.setdefault(matrix.indices[a:b].tobytes() + rounded[a:b].tobytes(), k)
        for k, (a, b) in enumerate(zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True))
    ]
    np.maximum.at(low, np.array(first, dtype=int), low.copy())
    np.minimum.at(high, np.array(first, dtype=int), high.copy())
    for k in np.flatnonzero(_crossed(low, high)):
        sharing = (abs(matrix) @ abs(matrix[[k]]).T).toarray().ravel() > 0
        limits = np.abs([low[sharing], high[sharing]])
        if low[k] - high[k] > cancels[k] * ROUNDING * limits[np.isfinite(limits)].max(initial=0):
            raise _empty(NO_SHIFT)
    kept = np.arange(len(low)) == first
    low = np.where(np.isfinite(high) & (high - low <= SLACK * np.abs(high)), high, low)
    return Rows(_chosen(matrix, kept), low[kept], high[kept])


def _totals(matrix: Any, terms: Array) -> Array:
    """Each row's sum of ``terms``, which stand where the sparse ``matrix`` has its entries."""
    count = matrix.shape[0]
    return np.bincount(np.repeat(np.arange(count), np.diff(matrix.indptr)), terms, count)


def _chosen(matrix: Any, mask: Array) -> Any:
    return matrix if mask.all() else matrix[np.flatnonzero(mask)]


def _crossed(low: Array, high: Array) -> Array:
    apart = low > high
    apart[apart] = low[apart] - high[apart] > SLACK * np.abs(high[apart])
    return apart | (low == np.inf) | (high == -np.inf)


def _empty(reason: str) -> InfeasibleError:
    return InfeasibleError(f"{CONTRADICTION} {reason}")
