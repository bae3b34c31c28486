"""The result of ``path``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from digraphid.core import Array, Labels
from digraphid.model import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ABSENT = 1e-6  # of the largest weight: ten times the solvers' tolerance


@dataclass(frozen=True, eq=False, repr=False)
class SolutionPath:
    """One problem's answers at K values of mu.

    Attributes:
        mu: the K values.
        solutions: a ``Solution`` for each, with its status.
        labels: the node labels.
    """

    mu: Array
    solutions: tuple[Solution, ...]
    labels: Labels

    @property
    def shifts(self) -> Array:
        """The shifts, (K, N, N)."""
        return np.array([solution.shift for solution in self.solutions])

    def to_frame(self) -> pd.DataFrame:
        """A row for each mu: its ``edges`` between distinct nodes, ``objective`` and ``residual``.

        The residual is |HS - SH|_F^2. A weight below a millionth of the largest is no edge.
        """
        shifts, filters = self.shifts, np.array([solution.filter for solution in self.solutions])
        present = np.abs(shifts) > _ABSENT * np.abs(shifts).max(axis=(1, 2), keepdims=True)
        return pd.DataFrame(
            {
                "mu": self.mu,
                "edges": (present & ~np.eye(len(self.labels), dtype=bool)).sum(axis=(1, 2)),
                "objective": [solution.objective for solution in self.solutions],
                "residual": ((filters @ shifts - shifts @ filters) ** 2).sum(axis=(1, 2)),
            }
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each edge's weight against mu, with the number of edges along the top."""
        from digraphid.plotting import weight_paths

        edges = self.to_frame()["edges"].to_numpy()
        return weight_paths(self.mu, self.shifts, edges, self.labels, ax=ax)

    def __len__(self) -> int:
        return len(self.mu)

    def __repr__(self) -> str:
        return f"SolutionPath({len(self)} values of mu, {self.mu.min():.3g} to {self.mu.max():.3g})"
