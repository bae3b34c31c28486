"""The result of ``path``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from digraphid.core import Array, Labels
from digraphid.model import Solution, Status
from digraphid.spectral import unexplained

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ABSENT = 1e-6  # of the largest weight: ten times the solvers' tolerance


@dataclass(frozen=True, eq=False, repr=False)
class SolutionPath:
    """One problem's answers at K values of mu, or of another weight.

    Attributes:
        mu: the K values, whatever the weight is called.
        solutions: a ``Solution`` for each, with its status.
        labels: the node labels.
    """

    mu: Array
    solutions: tuple[Solution, ...]
    labels: Labels
    _name: str = "mu"
    _filter: Array | None = None

    @property
    def best(self) -> Solution:
        """The answer whose shift best explains the filter as a polynomial of low order, or as the
        inverse of one. No true graph is needed. One that converged is preferred."""
        n = len(self.labels)

        def left(solution: Any) -> tuple[bool, float]:
            filter = solution.filter if self._filter is None else self._filter
            shares = map(unexplained, filter.reshape(-1, n, n), solution.shift.reshape(-1, n, n))
            return solution.status is not Status.CONVERGED, sum(shares)

        return min(self.solutions, key=left)

    @property
    def shifts(self) -> Array:
        """The shifts, (K, N, N), or (K, graphs, N, N) for several graphs."""
        return np.array([solution.shift for solution in self.solutions])

    def to_frame(self) -> pd.DataFrame:
        """A row for each value: its ``edges`` between two nodes, ``objective`` and ``residual``.

        The residual is |HS - SH|_F^2. A weight below a millionth of the largest is no edge.
        """
        shifts, graphs = self._stacks(self.shifts), (1, 2, 3)
        filters = self._stacks([solution.filter for solution in self.solutions])
        present = np.abs(shifts) > _ABSENT * np.abs(shifts).max(axis=graphs, keepdims=True)
        return pd.DataFrame(
            {
                self._name: self.mu,
                "edges": (present & ~np.eye(len(self.labels), dtype=bool)).sum(axis=graphs),
                "objective": [solution.objective for solution in self.solutions],
                "residual": ((filters @ shifts - shifts @ filters) ** 2).sum(axis=graphs),
            }
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each edge's weight against the values, with the number of edges along the top."""
        from digraphid.plotting import weight_paths

        edges = self.to_frame()["edges"].to_numpy()
        return weight_paths(
            self.mu, self._stacks(self.shifts), edges, self.labels, self._name, ax=ax
        )

    def _stacks(self, matrices: Any) -> Array:
        return np.reshape(matrices, (len(self), -1, len(self.labels), len(self.labels)))

    def __len__(self) -> int:
        return len(self.mu)

    def __repr__(self) -> str:
        span = f"{self.mu.min():.3g} to {self.mu.max():.3g}"
        return f"SolutionPath({len(self)} values of {self._name}, {span})"
