"""Tests of any graph that the engine has measured: do the data pin its edges down?"""

from collections.abc import Iterator

import numpy as np

from digraphid.engine import NO_EDGE, REJECTED, Confidence, Finding, ModelAnalysis
from digraphid.methods import Fit
from digraphid.verdict._contract import Results
from digraphid.verdict._difference import HEAVY

_EXPECTED_F = 0.95  # which leaves a margin over the 0.9 that "supported" should mean
_STABLE = 0.9  # the mean share of resamples in which the edges keep their place and direction


def imprecision(confidence: Confidence) -> Iterator[str]:
    if confidence.expected_f < _EXPECTED_F:
        yield (
            "Many weights are too near their standard errors to tell an edge from none: expect an "
            f"F-score of {np.floor(100 * confidence.expected_f) / 100} at best."
        )
    if confidence.forced:
        yield f"Edges that the constraints require, and the data do not show: {confidence.forced}."
    if confidence.unseen > HEAVY or confidence.worst_error > 1:
        yield "Some pairs of nodes are measured so poorly that a heavy edge could go unseen."


def model_tests(analysis: ModelAnalysis, fit: Fit, shared: Results) -> tuple[Results, str | None]:
    """The tests of a model that brings none of its own."""
    confidence, edges = analysis.confidence, analysis.point.shift != 0
    misfit = analysis.deviance / max(analysis.freedom, 1)
    results: Results = [*shared, {"graph_misfit": misfit, "graph_p_value": analysis.p_value}]
    if analysis.p_value < REJECTED:
        miss = f"The best graph misses the data by {misfit:.2g} times the sampling noise."
        return [*results, Finding("misfit", miss)], None
    if not edges.any():
        return [*results, NO_EDGE], None
    doubts = list(imprecision(confidence))
    if analysis.freedom < 1:
        doubts.append("The graph has as many unknowns as the data have figures, so it is untested.")
    if confidence.stability is not None and confidence.stability[edges].mean() < _STABLE:
        doubts.append("Many edges lose their place or their direction in resamples (stability).")
    if not np.array_equal(edges, np.asarray(fit.support)):
        doubts.append("These are not the edges that were tested, as a threshold cut them anew.")
    results += [{"expected_f_score": confidence.expected_f, "unseen_weight": confidence.unseen}]
    fits = Finding("supported", "The model fits to within sampling noise, and pins its edges down.")
    return [*results, *([Finding("ambiguous", doubt) for doubt in doubts] or [fits])], None
