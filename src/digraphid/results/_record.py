"""What the archive and the report read of a graph."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from digraphid.core import Array, Labels
from digraphid.forecasting import Dynamics
from digraphid.methods import plain_scores
from digraphid.model import Status
from digraphid.verdict import Diagnostics, Links

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GraphRecord:
    """The fields of ``GraphEstimate``, which describes them, and its plain forms."""

    shift: Array
    filter: Array
    support: Array
    stderr: Array | None
    labels: Labels
    method: str
    parameters: dict[str, Any]
    status: Status
    diagnostics: Diagnostics
    stability: Array | None = None
    lag: Array | None = None
    node_figures: dict[str, Array] = field(default_factory=dict)
    _changes: tuple[tuple[Any, ...], ...] = ()
    _scores: Array | None = None
    _dynamics: Dynamics | None = None

    @property
    def scores(self) -> pd.DataFrame:
        """Every ordered pair of distinct nodes, best first: source, target, score and link_score.

        ``score`` is for an edge in that direction, and ``link_score`` for one in either. Both run
        from 0 to 1, and the ``edges`` are the pairs with a score above 0.5. They rank the pairs,
        and are not probabilities.
        """
        edges, links = self._score_matrices
        sources, targets = np.nonzero(~np.eye(len(edges), dtype=bool))
        order = np.lexsort((-links[targets, sources], -edges[targets, sources]))
        sources, targets = sources[order], targets[order]
        labels = pd.Index(self.labels, tupleize_cols=False)
        figures = {"score": edges[targets, sources], "link_score": links[targets, sources]}
        return pd.DataFrame({"source": labels[sources], "target": labels[targets]} | figures)

    @property
    def _score_matrices(self) -> Array:
        if self._scores is None:
            return plain_scores(self.shift, self.support, self.stability)
        return self._scores

    @property
    def nodes(self) -> pd.DataFrame:
        """A row for each node, by label, with what was fitted of self_weight, gain and noise."""
        index = pd.Index(self.labels, name="node", tupleize_cols=False)
        return pd.DataFrame(self.node_figures, index=index)

    @property
    def edges(self) -> pd.DataFrame:
        """The edges judged present, heaviest first: source, target, weight, and the method's
        stderr, stability and lag if it has them.
        """
        targets, sources = self._places
        table = {
            "source": [self.labels[j] for j in sources],
            "target": [self.labels[i] for i in targets],
        }
        figures = {name: matrix[targets, sources] for name, matrix in self._figures.items()}
        return pd.DataFrame(table | figures)

    @property
    def changes(self) -> pd.DataFrame:
        """For a series, when an edge's weight changed: row, time, source, target, before, after.

        ``row`` is the first with the new weight, counted from 0 in time order through all the
        runs. ``time`` is missing if the rows have none. It is empty if one graph holds throughout.

        An edge that turns has two rows, and a gradual change is at most four steps for each node.
        Changes are looked for in series of 200 rows or more, outside their first and last
        twentieth, at a false rate of about 1%. In a loop within a row, only the delayed effects are
        tested.
        """
        columns = ["row", "time", "source", "target", "before", "after"]
        table = pd.DataFrame(list(self._changes), columns=columns)
        return table.astype({"row": int, "before": float, "after": float})

    @property
    def links(self) -> pd.DataFrame:
        """The ``edges``, with what quick resamples say of each. ``link`` is the share that join its
        ends either way, and ``direction`` the share of those in which it runs as given. Both are
        missing if the method has no stability.
        """
        table, places = self.edges[["source", "target"]], self._places
        if self.stability is None:
            return table.assign(link=np.nan, direction=np.nan)
        link, direction = Links.of(self.support, self.stability)
        return table.assign(link=link[places], direction=direction[places])

    @property
    def _unoriented(self) -> Array:
        if self.stability is None:
            return np.zeros_like(self.support)
        return Links.of(self.support, self.stability).unoriented

    @property
    def _places(self) -> tuple[Array, Array]:
        """The edges' targets and sources, heaviest first."""
        sources, targets = np.nonzero(self.support.T)
        order = np.argsort(-np.abs(self.shift[targets, sources]), kind="stable")
        return targets[order], sources[order]

    @property
    def _figures(self) -> dict[str, Array]:
        figures = {"weight": self.shift, "stderr": self.stderr, "stability": self.stability}
        figures["lag"] = self.lag
        return {name: matrix for name, matrix in figures.items() if matrix is not None}

    def to_networkx(self) -> "nx.DiGraph":
        """Every node, and the edges judged present with the figures of ``edges``."""
        import networkx as nx

        graph = nx.DiGraph(method=self.method, verdict=self.diagnostics.verdict)
        graph.add_nodes_from(self.labels)
        for j, i in np.argwhere(self.support.T):
            figures = {name: matrix[i, j].item() for name, matrix in self._figures.items()}
            graph.add_edge(self.labels[j], self.labels[i], **figures)
        return graph

    def plot(
        self, ax: "Axes | None" = None, *, positions: Any = None, show_weights: bool | None = None
    ) -> "Axes":
        """Draw the edges judged present, as ``plotting.digraph`` does, and return the axes."""
        from digraphid.plotting import digraph

        present = np.where(self.support, self.shift, 0.0)
        return digraph(
            present,
            self.labels,
            positions=positions,
            show_weights=show_weights,
            lags=self.lag,
            unoriented=self._unoriented,
            ax=ax,
        )

    def plot_scores(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the ``scores`` as a heat map, with a dot on each edge, and return the axes."""
        from digraphid.plotting import score_map

        return score_map(self._score_matrices[0], self.labels, edges=self.support, ax=ax)
