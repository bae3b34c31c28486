"""Tests of the graph of a series, which are of use even where the model is only roughly right."""

import numpy as np

from digraphid.engine import NO_EDGE, SAME_EDGES, Finding, Findings, agreement
from digraphid.methods import Fit
from digraphid.series import SeriesAnalysis
from digraphid.verdict._contract import Results

_STABLE = 0.9  # the share of resamples in which a stable edge is chosen
_MOSTLY = 0.9  # the share of stable edges, which leaves a margin over what "supported" should mean
_FEWEST = 200  # rows below which the tests of what is left over have little power
_VISIBLE = 1  # standard errors: no edge that the search chose is as light


def series_tests(analysis: SeriesAnalysis, fit: Fit, shared: Results) -> tuple[Results, str | None]:
    return [*shared, *_graph(fit, analysis)], None


def _graph(fit: Fit, analysis: SeriesAnalysis) -> Findings:
    assert fit.support is not None
    left, count = analysis.leftover, int(analysis.support.sum())
    yield {
        "held_out_share": analysis.explained,
        "held_out_forecast_share": analysis.forecast,
        "graph_misfit": left.misfit,
        "graph_p_value": left.p_value,
    }
    doubts = []
    if not left.fits:
        doubts.append(
            "The model is only roughly right: some dependence between the nodes is left over. So "
            "only strong edges were kept, and even a stable one may stand for a cause that was not "
            "recorded, or point the wrong way."
            if count
            else "The nodes depend on each other, but in no way that a strong edge explains."
        )
    if not count:
        yield NO_EDGE
        yield from (Finding("ambiguous", doubt) for doubt in [*doubts, *analysis.doubts])
        return
    edges = fit.support & ~np.eye(len(fit.support), dtype=bool)
    cut = analysis.support & (fit.shift != 0) & ~edges
    uncut = "Before the threshold: " if cut.any() else ""  # the tests were of that graph
    if cut.any():
        doubts.append(f"The threshold cuts edges that the data show: {cut.sum()}.")
    if agreement(edges | cut, analysis.support) < SAME_EDGES or analysis.strained:
        doubts.append("The constraints keep this graph from the one that fits best.")
    light = np.abs(fit.shift) < _VISIBLE * analysis.stderr
    if faint := max(int((light & analysis.support).sum()), analysis.forced):
        doubts.append(f"Edges that the constraints require, and the data do not show: {faint}.")
    doubts += [uncut + doubt for doubt in analysis.doubts]
    if analysis.rows < _FEWEST:
        doubts.append(f"The tests need {_FEWEST} rows, and there are only {analysis.rows}.")
    if analysis.stability is not None:
        kept = edges if edges.any() else analysis.support
        stable, count = int((analysis.stability[kept] >= _STABLE).sum()), int(kept.sum())
        yield {"stable_share": stable / count}
        yield Finding(
            "supported" if stable >= _MOSTLY * count else "ambiguous",
            f"{'' if edges.any() else uncut}{stable} of the {count} edges keep their place and "
            f"direction in at least {_STABLE:.0%} of resamples of whole blocks of rows "
            "(stability).",
        )
    yield Finding(
        "supported" if analysis.explained > 0 else "ambiguous" if left.fits else "misfit",
        f"{uncut}In held-out rows, a node's parents predict {_share(analysis.explained)} of the "
        "variance that its own past leaves; from earlier rows alone, "
        f"{_share(analysis.forecast)}.",
    )
    yield from (Finding("ambiguous", doubt) for doubt in doubts)
    if left.fits:
        yield Finding(
            "supported", f"{uncut}The graph leaves no dependence between the nodes but noise."
        )


def _share(share: float) -> str:
    return "none" if share <= 0 else f"{share:.0%}" if share >= 0.1 else f"{share:.1%}"
