"""A convex problem as plain arrays, and the way there from CVXPY and back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from digraphid.conic._cones import Cones, Entries, Exponential, Orthant, Power, Semidefinite, Zero
from digraphid.conic._trial import compiler
from digraphid.core import Array, InputError


@dataclass(frozen=True)
class Form:
    """Minimise x'Px / 2 + q'x + constant, with the slacks Gx + h in the cones.

    ``owners`` numbers the CVXPY variable to which each entry of x belongs. Number 0 is the
    principal one, the shift. A row that is in no cone is ignored.
    """

    P: sparse.csr_array
    q: Array
    constant: float
    G: sparse.csr_array
    h: Array
    cones: tuple[Cones, ...]
    owners: Array

    @cached_property
    def slopes(self) -> sparse.csr_array:
        """The sizes of G's entries."""
        return abs(self.G)

    @cached_property
    def linear(self) -> Array:
        """A mask of the rows that are equations or inequalities."""
        return self.rows_that(lambda cones: cones.linear)

    def objective(self, x: Array) -> float:
        return float(x @ (self.P @ x / 2 + self.q)) + self.constant

    def slacks(self, x: Array) -> Array:
        return self.G @ x + self.h

    def by_cones(self, function: Callable[..., Array], *vectors: Array) -> Array:
        """The vector of ``function(cones, their parts of the vectors)``; 0 in ignored rows."""
        result = np.zeros(len(self.h))
        for cones in self.cones:
            result[cones.rows] = function(cones, *(vector[cones.rows] for vector in vectors))
        return result

    def into(self, slacks: Array) -> Array:
        return self.by_cones(lambda cones, part: cones.into(part), slacks)

    def into_dual(self, duals: Array) -> Array:
        return self.by_cones(lambda cones, part: cones.into_dual(part), duals)

    def cone_maxima(self, values: Array) -> Array:
        """For each row, the largest of the ``values`` in its cone."""
        return self.by_cones(lambda _, part: part.max(axis=1, keepdims=True), values)

    def rows_that(self, test: Callable[[Cones], bool]) -> Array:
        """A mask of the rows whose cones pass a test."""
        return self.by_cones(lambda cones: np.array(test(cones))) > 0

    def variable_maxima(self, values: Array) -> Array:
        """For each entry of x, the largest of the ``values`` in its variable."""
        maxima = np.zeros(self.owners.max(initial=0) + 1)
        np.maximum.at(maxima, self.owners, values)
        return maxima[self.owners]

    @cached_property
    def bounds(self) -> tuple[Array, Array, Array, Array]:
        """The bounds on x that rows of one entry give: lower, upper, and the rows that give them.

        An equation takes precedence over an inequality that gives the same bound.
        """
        signs = self.by_cones(lambda cones: cones.signs())
        equal = self.rows_that(lambda cones: isinstance(cones, Zero))
        rows = np.flatnonzero((np.diff(self.G.indptr) == 1) & (equal | (signs != 0)))
        columns, slopes = (part[self.G.indptr[rows]] for part in (self.G.indices, self.G.data))
        levels, found = -self.h[rows] / slopes, []
        for side in (1, -1):
            bound, giver = np.full(len(self.q), -side * np.inf), np.full(len(self.q), -1)
            order = np.lexsort((equal[rows], side * levels))
            order = order[(equal[rows] | (side * signs[rows] * slopes > 0))[order]][::-1]
            tightest = order[np.unique(columns[order], return_index=True)[1]]
            bound[columns[tightest]], giver[columns[tightest]] = levels[tightest], rows[tightest]
            found.append((bound + 0.0, giver))  # adding zero turns -0 into 0
        return found[0][0], found[1][0], found[0][1], found[1][1]


class Translation:
    """A CVXPY problem and its ``form``, in which ``principal`` is variable 0.

    Its entries there are over their ``units``, if any are given. ``self.units`` is that for all x.
    ``cuts`` are where in x a variable begins, and ``starts`` has them by id, for those that have no
    attributes.
    """

    def __init__(
        self, programme: cp.Problem, principal: cp.Variable, units: Array | None = None
    ) -> None:
        self._compiled, self.shape = compiler()(programme), principal.shape
        data = self._compiled.data
        n = len(data["c"])
        cones = tuple(_cones(data["dims"]))
        self._turn = _rotation(cones, data["dims"], len(data["b"]))
        G, h = sparse.csr_array(-self._turn @ data["A"]), self._turn @ data["b"]
        G.eliminate_zeros()
        if not (np.isfinite(G.data).all() and np.isfinite(data["c"]).all()) or np.isnan(h).any():
            raise InputError("The cost or a constraint holds NaN, or an infinite coefficient.")
        self.starts, self.cuts = self._compiled.layout()
        owners = np.searchsorted(self.cuts, np.arange(n), side="right")
        if principal.id in self.starts:
            owners[owners == owners[self.starts[principal.id]]] = 0
        constant = self._compiled.constant()
        P = sparse.csr_array(data.get("P", (n, n)))
        self.units = np.ones(n)
        if units is not None:
            self.units[owners == 0] = units.ravel("F")
            P, G = rescaled(P, self.units, self.units), rescaled(G, columns=self.units)
        self.form = Form(P, data["c"] * self.units, constant, G, h, cones, owners)

    def publish(self, x: Array, duals: Array) -> None:
        """Give the variables their ``value``, and the constraints their ``dual_value``."""
        self._compiled.publish(x * self.units, self._turn.T @ duals)


def sparse_map(entries: Entries, shape: tuple[int, int]) -> sparse.csr_array:
    parts = [[side.ravel() for side in np.broadcast_arrays(*entry)] for entry in entries]
    if not parts:
        return sparse.csr_array(shape)
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=shape, dtype=float)


def rescaled(
    matrix: sparse.csr_array, rows: Array | None = None, columns: Array | None = None
) -> sparse.csr_array:
    """diag(rows) @ matrix @ diag(columns). SciPy's products would cost more than a small solve."""
    result = matrix.astype(float)
    if rows is not None:
        result.data *= np.repeat(rows, np.diff(result.indptr))
    if columns is not None:
        result.data *= columns[result.indices]
    result.eliminate_zeros()
    return result


def _cones(dims: Any) -> Iterator[Cones]:
    """In SCS's order. Cones of one kind and size are gathered."""
    sizes = [dims.zero, dims.nonneg, *dims.soc, *(n * (n + 1) // 2 for n in dims.psd)]
    sizes += [3 * dims.exp, 3 * len(dims.p3d)]
    zero, nonnegative, *middle, exponential, power = np.split(
        np.arange(sum(sizes)), np.cumsum(sizes)[:-1]
    )
    found: list[Cones] = [Zero(zero[:, None]), Orthant(nonnegative[:, None])]
    for rows in _by_size(middle[: len(dims.soc)]):
        halves = np.full((len(rows), 1), 0.5)
        found.append(Power(rows, halves) if rows.shape[1] > 1 else Orthant(rows))
    found += map(Semidefinite, _by_size(middle[len(dims.soc) :]))
    found.append(Exponential(exponential.reshape(-1, 3)))
    found.append(Power(power.reshape(-1, 3), np.reshape(dims.p3d, (-1, 1))))
    return (cones for cones in found if cones.rows.size)


def _by_size(blocks: list[Array]) -> Iterator[Array]:
    for size in sorted({len(block) for block in blocks}):
        yield np.array([block for block in blocks if len(block) == size])


def _rotation(cones: tuple[Cones, ...], dims: Any, count: int) -> sparse.csr_array:
    """Turns the (t, x, w) of each second-order cone into (t + x, t - x, w).

    CVXPY writes u v >= |w|^2 as such a cone. Turned back, u and v can each have their own unit.
    """
    end = dims.zero + dims.nonneg + sum(dims.soc)
    everything = np.arange(count)
    entries: Entries = [(everything, everything, 1.0)]
    for group in cones:
        if isinstance(group, Power) and group.rows[0, 0] < end:
            t, x = group.rows[:, :2].T
            entries += [(t, x, 1.0), (x, t, 1.0), (x, x, -2.0)]
    return sparse_map(entries, (count, count))
