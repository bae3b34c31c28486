"""Units for the variables and rows of a problem, in which all its numbers are near to 1.

The units are read from the problem's own coefficients. So a problem and any rescaled copy of it,
with a constraint times 1e9 or weights near 1e-9, reach the solver as the same arrays.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from digraphid.conic._cones import Entries, Exponential
from digraphid.conic._form import Form, rescaled, sparse_map
from digraphid.core import Array

# The say that each kind of evidence has in a variable's unit, where coefficients have 1. Each
# decides only what those before it leave open.
FORCING = 1e-2  # constants of linear conditions that x = 0 breaks
OBJECTIVE = 1e-4  # the objective's terms are of like size
EXPONENTS = 1e-6  # exponentials are near to 1
SLACK = 1e-8  # constants of conditions that x = 0 meets, which may never bind
UNITY = 1e-10  # failing all else, the user's own unit

_MOST_FREEDOM = 2  # unknowns in one row's factor: a cone's two sides, or an entry's row and column
# In each of some equations, the number of an unknown and its coefficient.
Term = tuple[Any, Any]


@dataclass(frozen=True)
class Balanced:
    """``form`` is the problem in x / ``units``, with ``rows`` applied to its slacks."""

    form: Form
    units: Array
    rows: sparse.csr_array


def balanced(form: Form, units: Array) -> Balanced:
    G = rescaled(form.G, columns=units)
    sizes = np.maximum(_row_maxima(G), np.abs(form.h))
    sizes = np.where(sizes > 0, sizes, 1.0)
    entries = [entry for cones in form.cones for entry in cones.scaling(sizes[cones.rows])]
    rows = sparse_map(entries, (len(sizes), len(sizes)))
    G, h = rows @ G, rows @ form.h
    largest = form.cone_maxima(np.maximum(_row_maxima(G), np.abs(h)))
    factors = 1 / np.where(largest > 0, largest, 1)
    rows, G, P = rescaled(rows, factors), rescaled(G, factors), rescaled(form.P, units, units)
    scaled = replace(form, P=P, q=form.q * units, G=G, h=factors * h)
    return Balanced(scaled, units, rows)


def forced_sizes(form: Form) -> Array:
    """The size to which each linear condition on the shift alone forces it, largest first."""
    alone = form.slopes @ (1.0 * (form.owners != 0)) == 0
    slopes = np.sqrt(form.G.power(2) @ np.ones(len(form.q)))
    rows = _forcing(form) & alone & (slopes > 0)
    return np.unique(np.abs(form.h[rows]) / slopes[rows])[::-1]


def variable_units(form: Form, size: float | None) -> Array:
    """The unit of each variable, by number, given the shift's ``size`` or else with it.

    Logarithms of the units, and of the rows' factors, are fitted by least squares so that each
    variable's largest coefficient in each row is 1: the scaling of Curtis and Reid, within the
    freedom that each cone allows.
    """
    count, height = form.owners.max(initial=0) + 1, len(form.h)
    numbers, shares = _row_freedom(form, count + 1)  # after the units, and the objective's

    def factor(rows: Array, sign: float = 1.0) -> list[Term]:
        return [(numbers[rows, k], sign * shares[rows, k]) for k in range(_MOST_FREEDOM)]

    linear, forcing = form.linear, _forcing(form)
    peaks = np.zeros((height, count))
    np.maximum.at(peaks, (_rows_of(form.G), form.owners[form.G.indices]), np.abs(form.G.data))
    constants = np.abs(form.h) * (peaks.any(axis=1) | ~linear)
    if size is not None:  # a constant beside the shift matters only if it is the larger
        beside = peaks[:, 0] > 0
        peaks[:, 0] = beside * np.maximum(peaks[:, 0], constants * (forcing | ~linear) / size)
        constants = constants * ~beside
    rows, owners = np.nonzero(peaks)
    evidence = [([*factor(rows), (owners, 1.0)], peaks[rows, owners], 1.0)]
    for kind, say in (~linear, None), (forcing, FORCING), (linear & ~forcing, SLACK):
        rows = np.flatnonzero(kind & (constants > 0))
        evidence.append((factor(rows), constants[rows], say / max(len(rows), 1) if say else 1.0))
    for power, costs in (1, np.abs(form.q)), (2, form.P.diagonal()):
        owners, first = np.unique(form.owners, return_index=True)
        costs = form.variable_maxima(costs)[first]
        evidence.append(([(owners[costs > 0], power), (count, 1.0)], costs[costs > 0], OBJECTIVE))
    for cones in form.cones:
        if isinstance(cones, Exponential):
            _, y, z = cones.rows.T
            evidence.append(([*factor(z), *factor(y, -1.0)], np.ones(len(y)), EXPONENTS / len(y)))
    evidence.append(([(np.arange(count + 1), 1.0)], np.ones(count + 1), UNITY))
    return np.exp(_fitted(evidence, size)[:count])


def _fitted(evidence: list[tuple[list[Term], Array, float]], size: float | None) -> Array:
    """Least squares for ``sum(terms) + log(values) = 0``, each block with its say."""
    entries: Entries = []
    height = 0
    for block, values, say in evidence:
        rows = height + np.arange(len(values))
        entries += [(rows, numbers, say**0.5 * shares) for numbers, shares in block if len(rows)]
        height += len(values)
    width = 1 + max(int(np.max(numbers)) for _, numbers, _ in entries)
    terms = sparse_map(entries, (height, width)).tocsc()
    terms.eliminate_zeros()
    target = -np.concatenate([say**0.5 * np.log(values) for _, values, say in evidence])
    logarithms = np.zeros(width)
    logarithms[0] = np.log(size or 1)
    unknown = np.flatnonzero(np.diff(terms.indptr))[size is not None :]
    target, terms = target - terms @ logarithms, terms[:, unknown]
    across = terms.T
    normal = across @ terms
    normal.data[_rows_of(normal) == normal.indices] *= 1 + 1e-15  # factors may be redundant
    logarithms[unknown] = spsolve(normal.tocsc(), across @ target)
    return np.clip(logarithms, -230, 230)  # so that cubes of the units stay finite


def _row_freedom(form: Form, start: int) -> tuple[Array, Array]:
    """The logarithm of each row's factor, as shares of unknowns numbered from ``start``."""
    shape = len(form.h), _MOST_FREEDOM
    numbers, shares = np.zeros(shape, int), np.zeros(shape)
    for cones in form.cones:
        freedom = cones.freedom()
        count, _, width = freedom.shape
        used = np.argsort(freedom == 0, axis=2, kind="stable")[:, :, :_MOST_FREEDOM]
        firsts = start + width * np.arange(count)[:, None, None]
        numbers[cones.rows, : used.shape[2]] = firsts + used
        shares[cones.rows, : used.shape[2]] = np.take_along_axis(freedom, used, axis=2)
        start += count * width
    return numbers, shares


def _forcing(form: Form) -> Array:
    return form.linear & (form.into(form.h) != form.h)


def _rows_of(matrix: sparse.csr_array) -> Array:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _row_maxima(matrix: sparse.csr_array) -> Array:
    maxima = np.zeros(matrix.shape[0])
    np.maximum.at(maxima, _rows_of(matrix), np.abs(matrix.data))
    return maxima
