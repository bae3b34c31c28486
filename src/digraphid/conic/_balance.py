"""Units for the variables and rows of a problem, in which all its numbers are near to 1.

The units are read from the problem's own coefficients. So a problem and any rescaled copy of it,
with a constraint times 1e9 or weights near 1e-9, reach the solver as the same arrays.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from digraphid.conic._cones import Entries, Exponential
from digraphid.conic._form import Form, sparse_map
from digraphid.core import Array

# The say that each kind of evidence has in a variable's unit, where coefficients have 1. Each
# decides only what those before it leave open.
FORCING = 1e-2  # constants of linear conditions that x = 0 breaks
OBJECTIVE = 1e-4  # the objective's terms are of like size
EXPONENTS = 1e-6  # exponentials are near to 1
SLACK = 1e-8  # constants of conditions that x = 0 meets, which may never bind
UNITY = 1e-10  # failing all else, the user's own unit


@dataclass(frozen=True)
class Balanced:
    """``form`` is the problem in x / ``units``, with ``rows`` applied to its slacks."""

    form: Form
    units: Array
    rows: sparse.csr_array


def balanced(form: Form, units: Array) -> Balanced:
    G = form.G @ sparse.diags_array(units)
    sizes = np.maximum(_row_maxima(G), np.abs(form.h))
    sizes = np.where(sizes > 0, sizes, 1.0)
    entries = [entry for cones in form.cones for entry in cones.scaling(sizes[cones.rows])]
    rows = sparse_map(entries, (len(sizes), len(sizes)))
    largest = form.cone_maxima(np.maximum(_row_maxima(rows @ G), np.abs(rows @ form.h)))
    rows = sparse.csr_array(sparse.diags_array(1 / np.where(largest > 0, largest, 1)) @ rows)
    P = sparse.csr_array(sparse.diags_array(units) @ form.P @ sparse.diags_array(units))
    scaled = replace(form, P=P, q=form.q * units, G=sparse.csr_array(rows @ G), h=rows @ form.h)
    return Balanced(scaled, units, rows)


def forced_sizes(form: Form) -> Array:
    """The size to which each linear condition on the shift alone forces it, largest first."""
    alone = abs(form.G) @ (1.0 * (form.owners != 0)) == 0
    slopes = np.sqrt((form.G * form.G).sum(axis=1))
    rows = _forcing(form) & alone & (slopes > 0)
    return np.unique(np.abs(form.h[rows]) / slopes[rows])[::-1]


def variable_units(form: Form, size: float | None) -> Array:
    """The unit of each variable, by number, given the shift's ``size`` or else with it.

    Logarithms of the units, and of the rows' factors, are fitted by least squares so that each
    variable's largest coefficient in each row is 1: the scaling of Curtis and Reid, within the
    freedom that each cone allows.
    """
    count, height = form.owners.max(initial=0) + 1, len(form.h)
    factors = _row_freedom(form, count + 1)  # unknowns: the units, the objective's, the rows'
    unknowns = sparse.eye_array(factors.shape[1], format="csr")
    linear, forcing = form.rows_that(lambda cones: cones.linear), _forcing(form)
    peaks = np.zeros((height, count))
    entries = form.G.tocoo()
    np.maximum.at(peaks, (entries.row, form.owners[entries.col]), np.abs(entries.data))
    constants = np.abs(form.h) * (peaks.any(axis=1) | ~linear)
    if size is not None:  # a constant beside the shift matters only if it is the larger
        beside = peaks[:, 0] > 0
        peaks[:, 0] = beside * np.maximum(peaks[:, 0], constants * (forcing | ~linear) / size)
        constants = constants * ~beside
    rows, owners = np.nonzero(peaks)
    evidence = [(factors[rows] + unknowns[owners], peaks[rows, owners], 1.0)]
    for kind, say in (~linear, None), (forcing, FORCING), (linear & ~forcing, SLACK):
        rows = np.flatnonzero(kind & (constants > 0))
        evidence.append((factors[rows], constants[rows], say / max(len(rows), 1) if say else 1.0))
    for power, costs in (1, np.abs(form.q)), (2, form.P.diagonal()):
        owners, first = np.unique(form.owners, return_index=True)
        costs = form.variable_maxima(costs)[first]
        priced = owners[costs > 0]
        terms = power * unknowns[priced] + unknowns[np.full(len(priced), count)]
        evidence.append((terms, costs[costs > 0], OBJECTIVE))
    for cones in form.cones:
        if isinstance(cones, Exponential):
            _, y, z = cones.rows.T
            evidence.append((factors[z] - factors[y], np.ones(len(y)), EXPONENTS / len(y)))
    evidence.append((unknowns[: count + 1], np.ones(count + 1), UNITY))
    return np.exp(_fitted(evidence, size)[:count])


def _fitted(evidence: list[tuple[sparse.csr_array, Array, float]], size: float | None) -> Array:
    """Least squares for ``terms @ logarithms + log(values) = 0``, each block with its say."""
    terms = sparse.vstack([say**0.5 * block for block, _, say in evidence], format="csc")
    target = -np.concatenate([say**0.5 * np.log(values) for _, values, say in evidence])
    logarithms = np.zeros(terms.shape[1])
    logarithms[0] = np.log(size or 1)
    unknown = np.flatnonzero(abs(terms).sum(axis=0))[size is not None :]
    target, terms = target - terms @ logarithms, terms[:, unknown]
    normal = terms.T @ terms
    normal += sparse.diags_array(1e-15 * normal.diagonal())  # a cone's factors may be redundant
    logarithms[unknown] = spsolve(sparse.csc_array(normal), terms.T @ target)
    return np.clip(logarithms, -230, 230)  # so that cubes of the units stay finite


def _row_freedom(form: Form, start: int) -> sparse.csr_array:
    """The logarithm of each row's factor, as a sum of unknowns that are numbered from ``start``."""
    entries: Entries = []
    for cones in form.cones:
        freedom = cones.freedom()
        cone, row, unknown = np.nonzero(freedom)
        number = start + cone * freedom.shape[2] + unknown
        entries.append((cones.rows[cone, row], number, freedom[cone, row, unknown]))
        start += len(freedom) * freedom.shape[2]
    return sparse_map(entries, (len(form.h), start))


def _forcing(form: Form) -> Array:
    return form.rows_that(lambda cones: cones.linear) & (form.into(form.h) != form.h)


def _row_maxima(matrix: sparse.sparray) -> Array:
    if not all(matrix.shape):
        return np.zeros(matrix.shape[0])
    return abs(matrix).max(axis=1).toarray().ravel()
