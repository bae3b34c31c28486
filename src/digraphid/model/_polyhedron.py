"""A constraint set as bounds, sums and symmetry: the form that NumPy solvers work with."""

from typing import Any

import numpy as np

from digraphid.core import Array, Labels


class Polyhedron:
    """The N x N matrices S with

    - ``lower <= S <= upper``, entry by entry;
    - ``S.ravel()[entries].sum() == total`` for each ``(entries, total)`` in ``sums``;
    - ``S == S.T`` if ``symmetric``.

    It starts as all matrices, and each built-in constraint narrows it.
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

    def bound(self, where: object, low: Any = -np.inf, high: Any = np.inf) -> None:
        """Narrow the bounds of the entries that the NumPy index ``where`` selects."""
        entries = self.entries[where]  # type: ignore[call-overload]
        self.lower.flat[entries] = np.maximum(self.lower.flat[entries], low)
        self.upper.flat[entries] = np.minimum(self.upper.flat[entries], high)

    def fix_sum(self, entries: Array, total: float) -> None:
        self.sums.append((entries.ravel(), total))
