"""The mark of rows that mix their nodes or their moments: one delayed edge then shows as two."""

from digraphid.engine import Finding, Findings
from digraphid.observations import arrows
from digraphid.series import SeriesAnalysis


def echoes(analysis: SeriesAnalysis) -> Findings:
    """If j holds a little of i, or a row is a mean over time, then j -> i leaks into the present,
    where nothing says which way it runs.
    """
    delayed, present = (analysis.support & side for side in (analysis.lag > 0, analysis.lag == 0))
    if (echoed := present & delayed.T).any():
        yield Finding(
            "ambiguous",
            "These edges act within a row, against one that acts later: "
            f"{arrows(echoed, analysis.labels)}. That may be feedback. But sensors that leak into "
            "each other, or rows that are means over time, make such a pair of a single edge, and "
            "other false edges with it.",
        )
