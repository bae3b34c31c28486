"""A user's set of shifts, as conditions on the unknowns of the search."""

import copy

import numpy as np
from scipy import sparse

from digraphid.core import Array
from digraphid.likelihood._frame import Frame
from digraphid.likelihood._layout import Layout, independent_rows
from digraphid.likelihood.priors._programme import constrained_minimum
from digraphid.model import Prior, Statement, solved

_TIGHT = 1e-7  # relative to its terms: a row this near its limit binds
_DUST = 1e-9  # of the largest weight: what a solve leaves on an absent edge


class Admissible:
    """The ``prior``, whose cone is the ``layout``: low <= rows @ weights <= high, and whatever
    is not affine. Self-weights are no part of the shift, so it leaves them free.
    """

    def __init__(self, prior: Prior, layout: Layout, frame: Frame) -> None:
        self.prior, self.layout, self._frame = prior, layout, frame
        owners = frame.in_order(self._edges(np.arange(len(layout)) + 1)).ravel() - 1
        factors = frame.restored(layout.shift(np.ones(len(layout)))).ravel()
        used = np.flatnonzero(owners >= 0)
        shape = len(owners), len(layout)
        self._entries = sparse.csr_array((factors[used], (used, owners[used])), shape)
        matrix, self.low, self.high = prior.rows
        self.rows = matrix @ self._entries

    def _edges(self, weights: Array) -> Array:
        return self.layout.edges(self.layout.shift(weights))

    def _read(self, shift: Array, chosen: Array, otherwise: Array) -> Array:
        """The chosen unknowns of a shift in the caller's frame, and these for the self-weights."""
        entries, own = self._entries[:, chosen], self.layout.own[chosen]
        weights = entries.T @ shift.ravel() / (entries.power(2).sum(axis=0) + own)
        return np.where(own, otherwise, weights)

    def multiple(self, weights: Array) -> tuple[float, bool]:
        """As ``Prior.multiple``, but nearest to the factor that gives a largest weight of 1."""
        shift = self._frame.restored(self._edges(weights))
        largest = np.abs(shift).max() or 1
        factor, inside = self.prior.multiple(shift / largest)
        return factor / largest, inside

    def nearest(self, weights: Array) -> Array:
        shift = self.prior.nearest(self._frame.restored(self._edges(weights)))
        return self.cleaned(self._read(shift, np.arange(len(weights)), weights))

    def distance(self, weights: Array) -> float:
        """How far the set is from a multiple of these weights, relative to it, and roughly."""
        factor, inside = self.multiple(weights)
        if inside or not weights.any():
            return 0.0
        gap = self.nearest(factor * weights) / factor - weights
        return round(float(np.linalg.norm(gap) / np.linalg.norm(weights)), 3)

    def cleaned(self, weights: Array) -> Array:
        weights = np.clip(weights, self.layout.lower, self.layout.upper)
        return np.where(np.abs(weights) > _DUST * np.abs(weights).max(), weights, 0.0)

    def completed(self, edges: Array, scores: Array) -> Array:
        """These edges and, for each row that needs one and has none, that of the best score."""
        edges, needs = edges.copy(), np.sign(np.clip(0, self.low, self.high))
        for row in np.flatnonzero(needs):
            signs = needs[row] * np.sign(self.rows[[row]].toarray()[0])
            helps = ((signs > 0) & (self.layout.upper > 0)) | (
                (signs < 0) & (self.layout.lower < 0)
            )
            if helps.any() and not edges[helps].any():
                edges[np.flatnonzero(helps)[(signs[helps] * scores[helps]).argmax()]] = True
        return edges

    def minimum(
        self, chosen: Array, units: Array, matrix: Array, gradient: Array, start: Array
    ) -> Array | None:
        """The admissible x that minimises d' matrix d + 2 gradient' d, for d = x - start. It
        begins with the ``chosen`` unknowns, in these ``units``. ``None`` if they cannot suffice.
        """
        k, layout = len(chosen), self.layout
        rows = np.vstack([self.rows[:, chosen].toarray() * units[:k], np.diag(units[:k])])
        low, high = (
            np.append(self.low, layout.lower[chosen]),
            np.append(self.high, layout.upper[chosen]),
        )
        rows = np.pad(rows, ((0, 0), (0, len(start) - k)))
        found = constrained_minimum(matrix, gradient, start, rows, low, high)
        if found is None or not self.prior.curved:
            return found
        import cvxpy as cp

        statement, size = Statement.of(self.prior.constraints, self.prior.labels), abs(start).max()
        root, move = np.linalg.cholesky(matrix), cp.Variable(len(start))
        distance = cp.sum_squares(root.T @ move + np.linalg.solve(root, gradient) / size)
        weights = cp.multiply(units[:k], start[:k] + size * move[:k])
        tie = cp.vec(statement.shift, order="C") == self._entries[:, chosen] @ weights
        if not solved(statement.minimising(distance + _TIGHT), tie):
            return None
        found = start + size * move.value
        found[:k] = self._read(statement.shift.value, chosen, found[:k] * units[:k]) / units[:k]
        return found

    def face(self, weights: Array, force: Array | None = None) -> Layout:
        """The layout whose sums are the conditions that bind the shape of these weights.

        ``force`` is the gradient of the loss. It is normal to a curved boundary that holds them.
        """
        values, slack = self.rows @ weights, _TIGHT * (abs(self.rows) @ np.abs(weights))
        tight = np.minimum(values - self.low, self.high - values) <= slack
        rows = self.rows[np.flatnonzero(tight)].toarray()
        if force is not None:
            rows = np.vstack([rows, force * (weights != 0)])
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        levels = rows @ weights
        if np.abs(levels).max(initial=0) > _TIGHT * np.abs(weights).max():
            rows -= np.outer(levels, levels @ rows) / (levels @ levels)  # the scale takes up one
        face = copy.copy(self.layout)
        face.sums = rows[independent_rows(rows)]
        face.totals = np.zeros(len(face.sums))
        region = self.prior.region
        required = ((region.lower > 0) | (region.upper < 0)).ravel()
        face.optional = face.optional & (self._entries.T @ required == 0)
        return face
