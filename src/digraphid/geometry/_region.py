"""The admissible set, in the one form that every solver and every model works with."""

import copy
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from digraphid.core import Array, Labels


class Rule(Protocol):
    """What is needed here of a constraint."""

    @property
    def _measured_by_cvxpy(self) -> bool: ...

    def _rules(self, shift: Any, labels: Labels) -> list[Any]: ...

    def violation(self, shift: Any, labels: Labels) -> float: ...


class Region:
    """The N x N matrices S with

    - ``lower <= S <= upper``, entry by entry;
    - ``S.ravel()[entries].sum() == total`` for each ``(entries, total)`` in ``sums``;
    - ``S == S.T`` if ``symmetric``;
    - ``low <= matrix @ S.ravel() <= high`` for each ``(matrix, low, high)`` in ``rows``;
    - each of the ``curved`` constraints, which only CVXPY can state. They speak of the matrix
      ``reading @ S.ravel()``, or of S itself if that is ``None``.

    It starts as all matrices, and each constraint narrows it. With ``self_weights``, the diagonal
    holds no edges.
    """

    def __init__(self, labels: Labels) -> None:
        n = len(labels)
        self.labels = labels
        self.entries = np.arange(n * n).reshape(n, n)
        self.diagonal = np.eye(n, dtype=bool)
        self.lower = np.full((n, n), -np.inf)
        self.upper = np.full((n, n), np.inf)
        self.sums: list[tuple[Array, float]] = []
        self.symmetric = False
        self.rows: list[tuple[sparse.csr_array, Array, Array]] = []
        self.curved: list[Rule] = []
        self.reading: sparse.csr_array | None = None
        self.self_weights = False

    def bound(self, where: Any, low: Any = -np.inf, high: Any = np.inf) -> None:
        """Narrow the bounds of the entries that the NumPy index ``where`` selects."""
        self.lower[where] = np.maximum(self.lower[where], low)
        self.upper[where] = np.minimum(self.upper[where], high)

    def fix_sum(self, entries: Array, total: float) -> None:
        self.sums.append((entries.ravel(), total))

    def limit(self, matrix: Any, low: Any, high: Any) -> None:
        """Add ``low <= matrix @ S.ravel() <= high``. A row on one entry becomes its bounds."""
        matrix = sparse.csr_array(matrix, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        limits = np.array([np.broadcast_to(side, matrix.shape[0]) for side in (low, high)], float)
        single = np.diff(matrix.indptr) == 1
        first = matrix.indptr[:-1][single]
        floors, ceilings = np.sort(limits[:, single] / matrix.data[first], axis=0) + 0.0  # not -0
        np.maximum.at(self.lower.reshape(-1), matrix.indices[first], floors)
        np.minimum.at(self.upper.reshape(-1), matrix.indices[first], ceilings)
        self.rows.append((matrix[np.flatnonzero(~single)], limits[0, ~single], limits[1, ~single]))

    def widen_to_cone(self) -> None:
        """Drop the limits that S = 0 is strictly inside: any shift meets them once scaled down."""
        for low, high in (self.lower, self.upper), *(limits for _, *limits in self.rows):
            low[low < 0], high[high > 0] = -np.inf, np.inf

    def line_sums(self, axis: int) -> sparse.csr_array:
        """The N x N^2 matrix that takes ``S.ravel()`` to ``S.sum(axis)``."""
        n, lines = len(self.labels), self.entries if axis else self.entries.T
        return sparse.csr_array((np.ones(n * n), lines.ravel(), n * np.arange(n + 1)))

    def conditions(self) -> tuple[sparse.csr_array, Array, Array]:
        """The sums and the rows together, as low <= matrix @ S.ravel() <= high."""
        columns = np.concatenate([np.zeros(0, int), *(entries for entries, _ in self.sums)])
        starts = np.cumsum([0, *(len(entries) for entries, _ in self.sums)])
        shape = len(self.sums), self.entries.size
        sums = sparse.csr_array((np.ones(len(columns)), columns, starts), shape)
        totals = np.array([total for _, total in self.sums], dtype=float)
        matrices, lows, highs = zip((sums, totals, totals), *self.rows, strict=True)
        matrix = sparse.vstack(matrices, format="csr") if self.rows else sums
        return matrix, np.concatenate(lows), np.concatenate(highs)

    def copy(self) -> "Region":
        """One that can be narrowed without changing this one."""
        twin = copy.copy(self)
        twin.lower, twin.upper = self.lower.copy(), self.upper.copy()
        twin.sums, twin.rows, twin.curved = [*self.sums], [*self.rows], [*self.curved]
        return twin

    def relaxed(self) -> "Region":
        """Its signs, zeros, symmetry and sums of zero: a cone that holds all its multiples."""
        cone = Region(self.labels)
        cone.lower[self.lower >= 0], cone.upper[self.upper <= 0] = 0, 0
        cone.sums = [(entries, total) for entries, total in self.sums if not total]
        cone.symmetric, cone.self_weights = self.symmetric, self.self_weights
        return cone

    @property
    def is_relaxed(self) -> bool:
        """Whether it says no more than that cone does."""
        cone = self.relaxed()
        same = np.array_equal(cone.lower, self.lower) and np.array_equal(cone.upper, self.upper)
        return same and len(self.conditions()[1]) == len(cone.sums) and not self.curved

    def signed(self) -> "Region":
        """With weights of either sign wherever they may be positive."""
        wider = self.copy()
        wider.lower[wider.upper > 0] = -np.inf
        return wider

    def with_self_weights(self) -> "Region":
        """With any value where the diagonal was held at zero. No other condition sees those."""
        held = self.diagonal & (self.lower == 0) & (self.upper == 0)
        wider = self._through(self.entries, 1.0 * ~held)
        wider.lower[held], wider.upper[held], wider.self_weights = -np.inf, np.inf, True
        return wider

    def rearranged(self, order: Array, factors: Array) -> "Region":
        """The set of the S[order][:, order] / factors, for positive factors that keep symmetry."""
        places = np.ix_(order, order)
        moved = self._through(self.entries[places], factors)
        moved.lower, moved.upper = self.lower[places] / factors, self.upper[places] / factors
        return moved

    def _through(self, sources: Array, factors: Array) -> "Region":
        """A copy whose conditions read each entry, times its factor, as that of ``sources``."""
        moved = self.copy()
        if self.sums or self.rows or self.curved:
            change = sparse.csr_array((factors.ravel(), (sources.ravel(), self.entries.ravel())))
            change.eliminate_zeros()
            matrix, low, high = self.conditions()
            moved.sums, moved.rows = [], [(matrix @ change, low, high)]
            moved.reading = change if self.reading is None else self.reading @ change
        return moved
