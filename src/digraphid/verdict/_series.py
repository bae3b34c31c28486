"""Tests of the graph of a series, which are of use even where the model is only roughly right."""

import numpy as np

from digraphid.core import Array
from digraphid.engine import NO_EDGE, SAME_EDGES, Finding, Findings, agreement
from digraphid.methods import Fit
from digraphid.observations import arrows
from digraphid.series import SeriesAnalysis, has_room
from digraphid.verdict._contract import Results
from digraphid.verdict._directions import STABLE, Links
from digraphid.verdict._mixing import echoes
from digraphid.verdict._stand_ins import stand_ins
from digraphid.verdict._unexpressed import long_delays, nonlinear_links

_MOSTLY = 0.95  # the mean stability, which leaves a margin over what "supported" should mean
_FEWEST = 200  # rows below which the tests of what is left over have little power
_VISIBLE = 1  # standard errors: no edge that the search chose is as light
_ASSUMED = Finding(
    "supported",
    "No test can exclude a cause that was not recorded and that reaches two nodes one after the "
    "other, since it can look exactly like an edge.",
)


def series_tests(analysis: SeriesAnalysis, fit: Fit, shared: Results) -> tuple[Results, str | None]:
    results = [*shared, *_changes(analysis), *echoes(analysis)]
    if analysis.finished and has_room(analysis.regression.design):
        results += [*long_delays(analysis), *nonlinear_links(analysis)]
        if analysis.parameters["steps"] == 1 and not analysis.parameters["hidden"]:
            results += stand_ins(analysis)
    doubted = any(isinstance(r, Finding) and r.verdict != "supported" for r in results)
    results += _graph(fit, analysis, doubted)
    if all(r.verdict == "supported" for r in results if isinstance(r, Finding)):
        results.append(_ASSUMED)
    return results, None


def _changes(analysis: SeriesAnalysis) -> Findings:
    changed = np.zeros_like(analysis.support)
    for change in analysis.changes:
        changed[change.target, change.source] = True
    if changed.any():
        yield Finding(
            "ambiguous",
            "No one graph holds throughout. This one is an average, which may lack an edge that "
            f"comes or goes. Weights that change: {arrows(changed, analysis.labels)}; the first at "
            f"{analysis.changes[0].when} (graph.changes, or the report). Fit the stretches between "
            "the changes apart, since a change can fail the other tests too.",
        )


def _graph(fit: Fit, analysis: SeriesAnalysis, doubted: bool) -> Findings:
    assert fit.support is not None
    left, count = analysis.leftover, int(analysis.support.sum())
    yield {
        "rows": int(analysis.regression.design.values.shape[1]),
        "held_out_share": analysis.explained,
        "held_out_forecast_share": analysis.forecast,
        "graph_misfit": left.misfit,
        "graph_p_value": left.p_value,
    }
    doubts = []
    if not left.fits and not (count and analysis.ranking):
        doubts.append(
            "The model is only roughly right: some dependence between the nodes is left over. So "
            "even a stable edge may stand for a cause that was not recorded, or point the wrong "
            "way."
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
    light = (np.abs(fit.shift) < _VISIBLE * analysis.stderr) & (analysis.ranking is None)
    if faint := max(int((light & analysis.support).sum()), analysis.forced):
        doubts.append(f"Edges that the constraints require, and the data do not show: {faint}.")
    doubts += [uncut + doubt for doubt in analysis.doubts]
    if analysis.rows < _FEWEST:
        doubts.append(f"The tests need {_FEWEST} rows, and there are only {analysis.rows}.")
    if analysis.stability is not None:
        kept = edges if edges.any() else analysis.support
        stable, count = int((analysis.stability[kept] >= STABLE).sum()), int(kept.sum())
        mean = float(analysis.stability[kept].mean())
        yield {"stable_share": stable / count, "mean_stability": mean}
        yield Finding(
            "supported" if mean >= _MOSTLY else "ambiguous",
            f"{'' if edges.any() else uncut}{stable} of the {count} edges keep their place and "
            f"direction in at least {STABLE:.0%} of resamples of whole blocks of rows "
            f"(stability), and an edge does so in {np.floor(100 * mean):.0f}% on average.",
        )
        yield from _directions(kept, analysis, mean >= _MOSTLY)
    yield Finding(
        "supported" if analysis.explained > 0 else "ambiguous" if left.fits else "misfit",
        f"{uncut}In held-out rows, a node's parents predict {_share(analysis.explained)} of the "
        "variance that its own past leaves; from earlier rows alone, "
        f"{_share(analysis.forecast)}.",
    )
    yield from (Finding("ambiguous", doubt) for doubt in doubts)
    if left.fits and not (doubted or analysis.doubts):
        yield Finding(
            "supported", f"{uncut}The graph leaves no dependence between the nodes but noise."
        )


def _directions(edges: Array, analysis: SeriesAnalysis, few: bool) -> Findings:
    assert analysis.stability is not None
    links = Links.of(edges, analysis.stability)
    if (unoriented := links.unoriented & (links.link >= STABLE)).any():
        yield Finding(
            "supported" if few else "ambiguous",
            "These nodes are linked, and the data cannot say which way: "
            f"{arrows(unoriented, analysis.labels, '--')}. Faster sampling would settle it, or a "
            "constraint on one edge's direction.",
        )


def _share(share: float) -> str:
    return "none" if share <= 0 else f"{share:.0%}" if share >= 0.1 else f"{share:.1%}"
