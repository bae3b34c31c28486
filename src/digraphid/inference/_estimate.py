"""The result of ``infer``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from digraphid.inference._diagnostics import Diagnostics
from digraphid.model._arrays import Array
from digraphid.model._labels import Labels
from digraphid.model._solution import Status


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
