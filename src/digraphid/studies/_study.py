"""The result of ``study``: its rows, their summary, its figure and its table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from digraphid.core import InputError, one_of
from digraphid.model import Status
from digraphid.studies._design import SCORES
from digraphid.studies._fits import FAILED
from digraphid.studies._latex import tabular

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COUNTS = ("failed", "unconverged")
_LEVEL = 0.95  # of every interval
_TITLES = {
    **{"f_score": "F-score", "error": "Error", "seconds": "Seconds"},
    **{"n_samples": "Samples per process", "n_nodes": "Nodes", "n_processes": "Processes"},
}


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Methods that were fitted to the same random graphs.

    Attributes:
        results: a row for each fit: ``method``, the varied settings, ``graph``, ``f_score``,
            ``error``, ``seconds`` and ``status``. That is how the solver ended, or "failed: " and
            the exception, and then the scores are NaN.
    """

    results: pd.DataFrame
    _varied: tuple[str, ...]
    _reused: int = 0

    def summary(self) -> pd.DataFrame:
        """A row for each method and setting, with counts of ``graphs``, and of the fits that
        ``failed`` or ended ``unconverged``.

        ``f_score``, ``error`` and ``seconds`` are means over the fits that did not fail. A score
        has its 95% Student interval, as in ``f_score_low`` and ``f_score_high``. Its mean excess
        over the first method's on the same graphs is ``f_score_difference``, with an interval too.
        """
        keys, table = ["method", *self._varied], self.results
        table = table.assign(failed=table["status"].str.startswith(FAILED))
        table["unconverged"] = ~table["failed"] & (table["status"] != str(Status.CONVERGED))
        first = table[table["method"] == table["method"].iloc[0]]
        paired = table.merge(first, "left", [*self._varied, "graph"], suffixes=("", "_first"))
        for score in SCORES:
            paired[f"{score}_difference"] = paired[score] - paired[f"{score}_first"]
        paired["seconds"] = paired["seconds"].mask(paired["failed"])
        groups = paired.groupby(keys, sort=False, dropna=False)
        columns = {"graphs": groups.size()} | {name: groups[name].sum() for name in _COUNTS}
        for name in (*SCORES, *(f"{score}_difference" for score in SCORES)):
            mean, reach = groups[name].mean(), _half_width(groups[name])
            limits = (0 if name in SCORES else -1), 1  # no score can pass these
            low, high = (mean - reach).clip(*limits), (mean + reach).clip(*limits)
            columns |= {name: mean, f"{name}_low": low, f"{name}_high": high}
        return pd.DataFrame(columns | {"seconds": groups["seconds"].mean()}).reset_index()

    def plot(
        self, score: str | None = None, *, x: str | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw the means with their 95% intervals, and return the figure.

        Each method has a colour and a marker. Other settings get a column for each value.

        Args:
            score: "error", "f_score" or "seconds". By default, a panel for each of the first two.
            x: the setting along the axis; by default the first that was varied.
            ax: where to draw one score, with a line for each method and other setting.
        """
        from digraphid.plotting import score_curves

        if ax is not None and score is None:
            score = "error"
        scores = [one_of(score, "score", (*SCORES, "seconds"))] if score else ["error", "f_score"]
        if x is not None and x not in self._varied:
            raise InputError(f"x must be a setting that was varied, and {x!r} is not.")
        along = x or next(iter(self._varied), None)
        others = [name for name in self._varied if name != along]
        return score_curves(self.summary(), scores, along, others, _TITLES, ax)

    def to_latex(self) -> str:
        """A ``tabular`` of each score's mean and the longer arm of its 95% interval.

        The best mean is bold, unless its method has failed fits. It needs no package. Names stay
        text, whatever they hold.
        """
        return tabular(self.summary(), self._varied, _TITLES)

    def __repr__(self) -> str:
        table = self._digest().to_string(index=False, float_format="{:.3g}".format)
        return f"{table}\n{self._origin()}".rstrip()

    def _repr_html_(self) -> str:
        return self._digest().to_html(index=False, float_format="{:.3g}".format) + self._origin()

    def _origin(self) -> str:
        saved = f"{self._reused} of the {len(self.results)} fits were read from an earlier run."
        return saved if self._reused else ""

    def _digest(self) -> pd.DataFrame:
        table = self.summary()
        ends = zip(table["f_score_low"], table["f_score_high"], strict=True)
        table["f_interval"] = [
            f"{low:.2f} to {high:.2f}" if low <= high else "" for low, high in ends
        ]
        scores = "f_score", "f_interval", "error"
        return table[["method", *self._varied, "graphs", *_COUNTS, *scores, "seconds"]]


def _half_width(scores: Any) -> pd.Series:
    from scipy.special import stdtrit

    count = scores.count()
    return stdtrit(count - 1, (1 + _LEVEL) / 2) * scores.std() / np.sqrt(count)
