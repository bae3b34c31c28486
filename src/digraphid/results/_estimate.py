"""The result of ``infer``."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from digraphid.core import Array, Labels
from digraphid.model import Status
from digraphid.verdict import Diagnostics

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GraphEstimate:
    """A directed graph, how it was found, and whether to believe it.

    Attributes:
        shift: N x N. ``shift[i, j]`` is the weight of the edge j -> i.
        filter: the N x N filter H.
        support: N x N, true for the edges that are judged present.
        stderr: the N x N standard errors of the weights, or ``None`` if the method has none.
        labels: the node labels.
        method: the method that gave the answer.
        parameters: every setting that the method chose or was given, as plain values.
        status: how the solvers ended.
        diagnostics: the verdict and its reasons.
    """

    shift: Array
    filter: Array
    support: Array
    stderr: Array | None
    labels: Labels
    method: str
    parameters: dict[str, Any]
    status: Status
    diagnostics: Diagnostics

    @property
    def edges(self) -> pd.DataFrame:
        """The edges judged present, heaviest first: source, target, weight[, stderr]."""
        sources, targets = np.nonzero(self.support.T)
        order = np.argsort(-np.abs(self.shift[targets, sources]), kind="stable")
        sources, targets = sources[order], targets[order]
        table = {
            "source": [self.labels[j] for j in sources],
            "target": [self.labels[i] for i in targets],
            "weight": self.shift[targets, sources],
        }
        if self.stderr is not None:
            table["stderr"] = self.stderr[targets, sources]
        return pd.DataFrame(table)

    def to_networkx(self) -> "nx.DiGraph":
        """Every node, and the edges judged present with their ``weight`` and any ``stderr``."""
        import networkx as nx

        graph = nx.DiGraph(method=self.method, verdict=self.diagnostics.verdict)
        graph.add_nodes_from(self.labels)
        for j, i in np.argwhere(self.support.T):
            errors = {} if self.stderr is None else {"stderr": float(self.stderr[i, j])}
            graph.add_edge(self.labels[j], self.labels[i], weight=float(self.shift[i, j]), **errors)
        return graph

    def plot(
        self, ax: "Axes | None" = None, *, positions: Any = None, show_weights: bool | None = None
    ) -> "Axes":
        """Draw the edges judged present, as ``plotting.digraph`` does, and return the axes."""
        from digraphid.plotting._graphs import digraph

        present = np.where(self.support, self.shift, 0.0)
        return digraph(present, self.labels, positions=positions, show_weights=show_weights, ax=ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to a NumPy .npz archive at exactly ``path``, for ``load`` to read.

        An earlier file there is replaced only once the new one is complete.

        Raises:
            OSError: if the file cannot be written.
        """
        from digraphid.results._archive import save

        save(self, path)

    def __repr__(self) -> str:
        return (
            f"GraphEstimate({len(self.labels)} nodes, {np.count_nonzero(self.support)} edges, "
            f"method={self.method!r}, {self.status}, verdict={self.diagnostics.verdict!r})"
        )

    def _repr_html_(self) -> str:
        from digraphid.results._report import card

        return card(self)
