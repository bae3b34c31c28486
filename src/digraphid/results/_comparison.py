"""A graph's edges against the true ones."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels, aligned_matrix, node_index, square_matrix
from digraphid.io import read_true_edges
from digraphid.simulation import f_score

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two sets of edges between distinct nodes. ``found[i, j]`` and ``true[i, j]`` are j -> i.

    Each wrong edge is in just one of the tables ``reversed``, ``missed`` and ``extra``, which have
    the columns source and target. The scores count a reversed edge as both missed and extra.
    """

    found: Array
    true: Array
    labels: Labels
    _scores: Array | None = None

    @property
    def precision(self) -> float:
        """The share of the edges found that are true."""
        return self._share_right(self.found)

    @property
    def recall(self) -> float:
        """The share of the true edges that were found."""
        return self._share_right(self.true)

    @property
    def f_score(self) -> float:
        """The harmonic mean of the precision and the recall."""
        return f_score(self.found, self.true)

    @property
    def average_precision(self) -> float:
        """The mean, over the true edges, of the precision of the pairs that score at least as well.

        It is 1 if every true edge outranks every other pair, wherever the cut is.
        """
        if not self.true.any():
            return self.f_score
        scores = self.found if self._scores is None else self._scores
        pairs, hits = np.sort(scores[~np.eye(len(scores), dtype=bool)]), np.sort(scores[self.true])
        above = [len(each) - np.searchsorted(each, hits) for each in (hits, pairs)]
        return float(np.mean(above[0] / above[1]))

    @property
    def reversed(self) -> pd.DataFrame:
        """The edges, as they were found, that truly run only the other way."""
        return self._table(self._extra & self._missed.T)

    @property
    def missed(self) -> pd.DataFrame:
        """The other true edges that were not found."""
        return self._table(self._missed & ~self._extra.T)

    @property
    def extra(self) -> pd.DataFrame:
        """The other edges found that are not true."""
        return self._table(self._extra & ~self._missed.T)

    def plot(self, ax: "Axes | None" = None, *, positions: Any = None) -> "Axes":
        """Draw the found, reversed, missed and extra edges, and return the axes."""
        from digraphid.plotting import comparison

        return comparison(
            self.found, self.true, self.labels, positions=positions, show_reversed=True, ax=ax
        )

    def __repr__(self) -> str:
        return (
            f"F-score {self.f_score:.3f} (precision {self.precision:.3f}, recall "
            f"{self.recall:.3f}): {(self.found & self.true).sum()} of {self.true.sum()} true edges "
            f"found, {len(self.reversed)} reversed, {len(self.missed)} missed, "
            f"{len(self.extra)} extra"
        )

    @property
    def _extra(self) -> Array:
        return self.found & ~self.true

    @property
    def _missed(self) -> Array:
        return self.true & ~self.found

    def _share_right(self, edges: Array) -> float:
        return float((self.found & self.true).sum() / edges.sum()) if edges.any() else self.f_score

    def _table(self, edges: Array) -> pd.DataFrame:
        pairs = [(self.labels[j], self.labels[i]) for j, i in np.argwhere(edges.T)]
        return pd.DataFrame(pairs, columns=["source", "target"])


def compared(support: Array, truth: Any, labels: Labels, scores: Array | None = None) -> Comparison:
    between = ~np.eye(len(labels), dtype=bool)
    true = _true_edges(truth, labels) & between
    return Comparison((support != 0) & between, true, labels, scores)


def _true_edges(truth: Any, labels: Labels) -> Array:
    n = len(labels)
    if isinstance(truth, str | os.PathLike):
        truth = read_true_edges(truth, labels)
    elif hasattr(truth, "is_directed"):  # NetworkX, where an undirected edge runs both ways
        truth = list(truth.to_directed().edges(data="weight", default=1))
    elif hasattr(truth, "edges") and not isinstance(truth, pd.DataFrame):
        truth = truth.edges
    if isinstance(truth, pd.DataFrame) and {"source", "target"} <= set(truth) - set(labels):
        columns = [name for name in ("source", "target", "weight") if name in truth]
        truth = list(truth[columns].itertuples(index=False))
    elif isinstance(truth, pd.DataFrame) and truth.shape != (n, n):
        raise InputError(
            f"A table of true edges needs the columns source and target, or else must be {n} x {n}."
        )
    elif isinstance(truth, Mapping):
        truth = [(*e, weight) if isinstance(e, tuple) else e for e, weight in truth.items()]
    elif _is_matrix(truth, n):
        return square_matrix(aligned_matrix(truth, labels, "the truth"), "The truth", n) != 0
    true = np.zeros((n, n), dtype=bool)
    for edge in truth if isinstance(truth, Iterable) else [truth]:
        if not isinstance(edge, tuple | list | np.ndarray) or len(edge) not in (2, 3):
            raise InputError(
                f"{edge!r} is not an edge. Give the truth as pairs (source, target), a table with "
                f"those columns, a NetworkX graph or a {n} x {n} matrix."
            )
        source, target, weight = (*edge, 1)[:3]
        true[node_index(target, labels), node_index(source, labels)] |= weight != 0
    return true


def _is_matrix(truth: Any, n: int) -> bool:
    """An array or nested lists of N x N. Tuples are edges, even where they would fit that shape."""
    if isinstance(truth, list):
        return len(truth) == n and all(isinstance(row, list) and len(row) == n for row in truth)
    shape: tuple[int, ...] = getattr(truth, "shape", ())
    return len(shape) == 2 and (shape[1] != 2 or shape == (n, n))
