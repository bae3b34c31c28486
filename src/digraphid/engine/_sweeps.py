"""The quadratic model of a deviance under the sweep operator, which adds or drops an unknown in one
rank-one update, and so gives every edge's test and standard error.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from digraphid.core import Array
from digraphid.engine._conjugate import NO_INFORMATION
from digraphid.engine._contract import Expansion, Model, Point
from digraphid.engine._information import Blocked, add_product, count_blocks, parts
from digraphid.geometry import unit_rows

_RIDGES = np.logspace(-12, 3, 6)  # the first that lets a flat direction be inverted
_STRIP = 512  # rows mirrored at once, so that no second table is needed


@dataclass(frozen=True)
class Precision:
    """For each unknown: its standard error, were it in the graph, and its estimate over that."""

    stderr: Array
    scores: Array


def precision(model: Model, point: Point) -> Precision:
    found = None
    for table in tables(model.expand(point)):
        found = Sweeps(table).precision(found)
    assert found is not None
    return found


def tables(local: Expansion) -> Iterator["SweepTable"]:
    """One table of the unknowns that matter. If they are too many, one for each block of them,
    whose variances are widened by what the other blocks' errors add on average.

    Equations hold in it, and inequalities do not, since they can only lessen an error.
    """
    point, layout, chosen = local.point, local.layout, local.working_set()
    sums = layout.equations_on(chosen)
    gauge = [(point.weights * ~layout.own)[chosen]] * (point.any_scale and not layout.fixes_scale)
    if (count := count_blocks(len(chosen))) == 1:
        yield SweepTable(local, chosen, np.vstack([sums, *gauge]), local.gradient)
        return
    present, gradient = point.weights[chosen] != 0, local.gradient.copy()
    held = point.with_held(np.vstack([sums, *gauge])[:, present])
    widening = Blocked(local, chosen[present], count).widening(held)
    # A sum that spans blocks would bind far too tightly in each, so only its force is kept.
    gradient[chosen] -= np.linalg.lstsq(sums[:, present].T, gradient[chosen[present]])[0] @ sums
    for block in parts(local, chosen, count):
        within = ~np.delete(sums, block, axis=1).any(axis=1)
        yield SweepTable(local, chosen[block], sums[within][:, block], gradient, widening)


class SweepTable:
    """The ``chosen`` weights, absent ones first, and then the extras, under equations ``sums``.

    For an unknown that is ``inside``, ``values`` holds its estimate and ``diagonal`` minus its
    variance. For one that is out they hold its score and its information, given all that is in.
    """

    def __init__(
        self, local: Expansion, chosen: Array, sums: Array, gradient: Array, widening: float = 1.0
    ) -> None:
        point, present = local.point, local.present()[chosen]
        order, absent = np.argsort(present, kind="stable"), int((~present).sum())
        self.local, self.chosen, self.size = local, chosen[order], len(chosen)
        self.matrix, units = local.information(self.chosen)
        self.units, self._widening = units * widening**0.5, widening
        self.inside = np.arange(len(units)) >= absent
        sums = unit_rows(point.with_held(sums[:, order]) * units)[0]
        add_product(self.matrix, sums.T, sums)
        descent = -gradient[local.with_extras(self.chosen)] * self.units / widening
        swept = _sweep_from(self.matrix, absent, np.column_stack([descent, sums.T]))
        self.values, across = swept[:, 0], swept[:, 1:]
        if len(sums):  # their multipliers are swept in too
            held = sums[:, absent:] @ swept[absent:]
            slopes = np.linalg.solve(held[:, 1:] + _RIDGES[0] * np.eye(len(sums)), across.T)
            add_product(self.matrix, across, slopes)
            self.values = self.values - held[:, 0] @ slopes
        self.values = self.values + np.append(point.weights[self.chosen], point.extras) / self.units
        self.diagonal = self.matrix.diagonal().copy()

    def response(self, gradients: Array) -> Array:
        """How the values would change if each of these rows were added to the gradient."""
        descents = -gradients * self.units / self._widening
        return descents * ~self.inside - descents[:, self.inside] @ self.matrix[self.inside]


def _sweep_from(matrix: Array, first: int, columns: Array) -> Array:
    """Sweep in all the unknowns from ``first`` on, in place. Returns the ``columns``, swept."""
    if first == len(matrix):
        return columns
    out, inside = slice(first), slice(first, None)
    for ridge in _RIDGES:
        block = matrix[inside, inside].copy()
        block.flat[:: len(block) + 1] += ridge
        factor, failed = lapack.dpotrf(block.T, lower=True, overwrite_a=True, clean=False)
        if not failed:
            break
    else:
        raise np.linalg.LinAlgError("The information is not definite.")
    # Slopes taken from the inverse would lose all their digits under a nearly singular filter.
    right = np.hstack([matrix[inside, out], columns[inside]])
    slopes, estimates = np.hsplit(lapack.dpotrs(factor, right, lower=True)[0], [first])
    scores = columns[out] - matrix[out, inside] @ estimates
    matrix[out, out] -= matrix[out, inside] @ slopes - ridge * np.eye(first)
    matrix[inside, out], matrix[out, inside] = slopes, slopes.T
    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
    for start in range(0, len(inverse), _STRIP):
        strip = slice(start, start + _STRIP)
        inverse[strip, :start] = inverse[:start, strip].T
        inverse[strip, strip] = np.triu(inverse[strip, strip]) + np.triu(inverse[strip, strip], 1).T
    np.negative(inverse, out=matrix[inside, inside])
    return np.vstack([scores, estimates])


class Sweeps:
    """A table after some sweeps, from its own values or others. The sweeps are kept apart, since
    they are few and a pass over the table is dear.
    """

    def __init__(self, table: SweepTable, values: Array | None = None) -> None:
        self.table, self.values = table, (table.values if values is None else values).copy()
        self.inside, self.diagonal = table.inside.copy(), table.diagonal.copy()
        self._columns, self._entries = np.empty((1, len(self.values))), list[float]()

    def sweep(self, pivot: int) -> None:
        """A sweep subtracts u u' / entry, where u is the pivot's column with 1 taken from (or,
        to drop it, added to) the pivot's own place. That is right off the diagonal.
        """
        sign, entry = -1 if self.inside[pivot] else 1, self.diagonal[pivot]
        earlier, value = self._columns[: len(self._entries)], self.values[pivot]
        column = self.table.matrix[pivot] - (earlier[:, pivot] / self._entries) @ earlier
        self.values -= column * (value / entry)
        self.diagonal -= column**2 / entry
        self.diagonal[pivot], self.values[pivot] = -1 / entry, sign * value / entry
        column[pivot] = entry - sign
        if len(earlier) == len(self._columns):
            self._columns = np.vstack([earlier, earlier])
        self._columns[len(earlier)] = column
        self._entries.append(entry)
        self.inside[pivot] = not self.inside[pivot]

    def precision(self, others: Precision | None = None) -> Precision:
        """Of this table's unknowns, and of the ``others``. A known weight has no error. Outside
        every table, the errors are scaled from those that would hold if all else were known.
        """
        table, local, k = self.table, self.table.local, self.table.size
        roots = np.sqrt(np.maximum(np.abs(self.diagonal[:k]), NO_INFORMATION))
        errors = np.where(self.inside[:k], roots, 1 / roots) * table.units[:k]
        if others is None:
            absent, alone = local.point.weights == 0, local.curvatures() ** -0.5
            ratios = (errors / alone[table.chosen])[~self.inside[:k]]
            stderr = np.where(absent, alone * (np.median(ratios) if len(ratios) else 1), 0)
            scores = np.where(absent, -local.gradient[: len(absent)] * stderr, np.inf)
        else:
            stderr, scores = others.stderr.copy(), others.scores.copy()
        stderr[table.chosen], scores[table.chosen] = errors, self.values[:k] / roots
        return Precision(stderr, scores)
