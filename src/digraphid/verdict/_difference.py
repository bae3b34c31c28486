"""How the graph that a method returned differs from the likelihood's best, which was tested."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, Labels
from digraphid.engine import SAME_EDGES, agreement
from digraphid.likelihood import BestGraph
from digraphid.methods import Fit

SAME_WEIGHTS = 0.02  # a squared relative error, so weights within about 15%
HEAVY = 0.4  # of the heaviest weight: no graph is right if it is wrong by such an edge
_DECIDED = 5  # standard errors: an edge chosen by chance is lighter, even among thousands of pairs
_SOLVED = 1e-4  # of the heaviest weight: what a solver's tolerance leaves on exact data


@dataclass(frozen=True)
class Difference:
    """Two N x N shifts at the scale of the first, and the best one's standard errors.

    ``returned`` has only the weights of its edges, and its diagonal.
    """

    returned: Array
    best: Array
    stderr: Array
    labels: Labels

    @classmethod
    def of(cls, fit: Fit, graph: BestGraph, labels: Labels) -> "Difference":
        assert fit.support is not None
        loops = np.eye(len(labels), dtype=bool)
        returned = fit.shift * (fit.support | loops)
        shared = (returned != 0) & (graph.shift != 0) & ~loops
        factor = float(np.median(returned[shared] / graph.shift[shared])) if shared.any() else 0
        best = (factor or 1) * graph.shift
        # A polynomial in S is one in S + cI too.
        best = best + np.trace(returned - best) / len(labels) * loops
        return cls(returned, best, abs(factor or 1) * graph.confidence.stderr, labels)

    @property
    def agreement(self) -> float:
        return agreement(self.returned, self.best)

    @property
    def n_edges(self) -> int:
        """How many edges only one of them has."""
        return int(self._unshared.sum())

    @property
    def largest(self) -> float:
        """The largest difference of a weight, over the heaviest of the best graph."""
        return float(self._gaps.max() / self._heaviest)

    @property
    def is_none(self) -> bool:
        """Whether the edges are the same, and each weight to within its standard error."""
        allowed = self.stderr + _SOLVED * self._heaviest
        return not self.n_edges and bool((self._gaps <= allowed).all())

    def doubts(self) -> Iterator[str]:
        """A sentence on the worst way in which the data tell the two apart, if they do."""
        decided = self._unshared & (self._gaps > _DECIDED * self.stderr)
        error = (self._gaps**2).sum() / (self.best[~self._loops] ** 2).sum()
        if self.agreement < SAME_EDGES:
            yield (
                "By the likelihood, a different graph explains the data best: it shares edges "
                f"with this one at an F-score of only {self.agreement:.2f}."
            )
        elif decided.any():
            clauses = [
                f"{verb} {self._named(edges)}"
                for verb, shift in (("lacks", self.returned), ("adds", self.best))
                if (edges := decided & (shift != 0)).any()
            ]
            yield (
                "By the likelihood, a different graph explains the data best: it "
                f"{', and '.join(clauses)}."
            )
        elif error > SAME_WEIGHTS or self.largest > HEAVY:
            yield (
                "By the likelihood, a graph with other weights explains the data best: they differ "
                f"from these by up to {self.largest:.2g} of the heaviest."
            )

    @property
    def _loops(self) -> Array:
        return np.eye(len(self.labels), dtype=bool)

    @property
    def _unshared(self) -> Array:
        return ((self.returned != 0) != (self.best != 0)) & ~self._loops

    @property
    def _gaps(self) -> Array:
        return np.abs(self.returned - self.best)

    @property
    def _heaviest(self) -> float:
        return float(np.abs(self.best[~self._loops]).max())

    def _named(self, edges: Array) -> str:
        target, source = np.unravel_index((self._gaps * edges).argmax(), edges.shape)
        heaviest = f"{self.labels[source]!r} -> {self.labels[target]!r}"
        count = int(edges.sum())
        return f"the edge {heaviest}" if count == 1 else f"{count} edges, such as {heaviest}"
