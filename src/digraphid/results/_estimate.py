"""The result of ``infer``."""

import os
import pickle
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, whole_number
from digraphid.forecasting import Dynamics, forecast
from digraphid.io import write_atomically
from digraphid.results._archive import archive_bytes, read_archive
from digraphid.results._comparison import Comparison, compared
from digraphid.results._record import GraphRecord
from digraphid.results._report import card


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GraphEstimate(GraphRecord):
    """A directed graph, how it was found, and whether to believe it.

    Attributes:
        shift: N x N. ``shift[i, j]`` is the weight of the edge j -> i.
        filter: the N x N filter H.
        support: N x N, true for the edges that are judged present.
        stderr: the N x N standard errors of the weights, or ``None`` if the method has none.
        stability: N x N, the share of quick resamples in which each edge is chosen in that
            direction, or ``None`` if the method has none. ``bootstrap`` is the thorough form, and
            ``links`` tells the link from its direction.
        lag: N x N, for a series, the delay in rows at which each edge is strongest; else ``None``.
        node_figures: the columns of ``nodes``, by name.
        labels: the node labels.
        method: the method that gave the answer.
        parameters: every setting that the method chose or was given, as plain values.
        status: how the solvers ended.
        diagnostics: the verdict and its reasons.
        problem: the problem that the method solved last, at the scale of ``shift``, to certify or
            cross-check; or ``None``. It is not saved.

    Notes:
        - Unpaired data leave the filter's sign open, so its trace is made nonnegative. Outputs
          alone leave its columns' scales open, so the first tap is made 1.
        - ``problem`` is ``None`` for the default method, GFI, TITD, a function, and the closed loop
          on paired samples. A cap that shrinks ``shift`` leaves the problem at its own scale.
    """

    problem: Any = None

    def __getstate__(self) -> dict[str, Any]:
        """A problem may hold a lambda, which must not keep the graph from being pickled."""
        try:
            pickle.dumps(self.problem)
        except (pickle.PicklingError, AttributeError, TypeError):
            return vars(self) | {"problem": None}
        return vars(self)

    @property
    def coefficients(self) -> Array | None:
        """For a series, (lags + 1, N, N): [k, i, j] is the effect of j on i, k rows later.

        Each node's own past is on the diagonals, and the array is as deep as that goes. The units
        are those of the table, or logarithms for the nodes in ``parameters["log"]``. It is ``None``
        for other data.

        A node with zeros has its least positive value added before its logarithm is taken. If the
        dynamics are faster than the rows, these are those of a whole row. If sensors are noisy,
        they are those between the signals behind them.
        """
        return None if self._dynamics is None else self._dynamics.coefficients

    def effects(self, horizon: int) -> Array:
        """For a series, (horizon + 1, N, N): [k, i, j] is node i's response, k rows later, to a
        unit push at node j, by every path. The units are those of ``coefficients``.

        Raises:
            InputError: if this is not the graph of a series.
        """
        return self._of_series("effects").effects(whole_number(horizon, "horizon", least=0))

    def forecast(
        self, table: Any, steps: int, inputs: Any = None, *, time: Hashable | None = None
    ) -> pd.DataFrame:
        """The rows that are expected to follow a table, in its own units and times.

        Args:
            table: one run, in any form that ``Observations.from_series`` takes. It need not be the
                one that was fitted. Any trend, cycles and jumps in level are measured on it.
            steps: how many rows to forecast.
            inputs: if the graph was fitted with some: a row for each row of the table and for each
                step. They are matched by date, or else by place in time order.
            time: the column of times, if it is not plain.

        Returns:
            A column for each node. One that was fitted as a logarithm has its median forecast.

        Raises:
            InputError: if this is not the graph of a series, or the table lacks nodes or rows.

        Notes:
            If cycles were taken out, the table must hold more than a whole one. A curve goes on as
            a straight line, and a ``course`` cannot be continued. Rows that skip nights or weekends
            go on doing so. A missing cell in the last rows is predicted too.
        """
        return forecast(self._of_series("forecast"), self.labels, table, steps, inputs, time)

    def _of_series(self, name: str) -> Dynamics:
        if self._dynamics is None and self.lag is not None:
            raise InputError(
                f"This graph was saved without its coefficients. For {name}, refit it."
            )
        if self._dynamics is None:
            raise InputError(f"Only the graph of a time series has {name}, by the default method.")
        return self._dynamics

    def compare(self, true_edges: Any) -> Comparison:
        """Score the edges against the true ones. Self-loops and weights of 0 do not count.

        Args:
            true_edges: pairs (source, target); a DataFrame or a file with those columns; a
                NetworkX graph; another ``GraphEstimate``; or an N x N matrix laid out as ``shift``.

        Returns:
            ``precision``, ``recall`` and ``f_score``; the ``average_precision`` of the ``scores``;
            the tables ``reversed``, ``missed`` and ``extra``; and ``plot()``.

        Raises:
            InputError: for an unknown node, or a truth in none of these forms.
        """
        return compared(self.support, true_edges, self.labels, self._score_matrices[0])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph to a NumPy .npz archive at exactly ``path``, for ``load`` to read.

        An earlier file there is replaced only once the new one is complete.

        Raises:
            OSError: if the file cannot be written.
        """
        write_atomically({Path(path).expanduser(): archive_bytes(self)})

    def __repr__(self) -> str:
        return (
            f"GraphEstimate({len(self.labels)} nodes, {np.count_nonzero(self.support)} edges, "
            f"method={self.method!r}, {self.status}, verdict={self.diagnostics.verdict!r})"
        )

    def _repr_html_(self) -> str:
        return card(self)


def load(path: str | os.PathLike[str]) -> GraphEstimate:
    """The graph that ``GraphEstimate.save`` or ``digraphid infer --out`` wrote to ``path``.

    Raises:
        InputError: if the file is missing, damaged, no saved graph, or of a newer format.
    """
    return GraphEstimate(**read_archive(path))
