"""A constraint set as bounds, sums and symmetry: the form that NumPy solvers work with."""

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
    - ``low <= matrix @ S.ravel() <= high`` for each ``(matrix, low, high)`` in ``rows``. Only
      ``affine_region`` gives any, and only a ``Projector`` reads them.

    It starts as all matrices, and each constraint narrows it.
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

    def bound(self, where: object, low: Any = -np.inf, high: Any = np.inf) -> None:
        """Narrow the bounds of the entries that the NumPy index ``where`` selects."""
        entries = self.entries[where]  # type: ignore[call-overload]
        self.lower.flat[entries] = np.maximum(self.lower.flat[entries], low)
        self.upper.flat[entries] = np.minimum(self.upper.flat[entries], high)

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
