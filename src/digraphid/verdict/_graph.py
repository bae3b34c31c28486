"""Tests of a graph whose filter is close to the free one: do the data pin its edges down?"""

from collections.abc import Iterator

import numpy as np

from digraphid.engine import REJECTED, SAME_EDGES, Finding, Findings, two_steps
from digraphid.likelihood import Analysis, BestGraph
from digraphid.methods import Fit
from digraphid.verdict._difference import SAME_WEIGHTS, Difference
from digraphid.verdict._precision import imprecision

_TRANSITIVE = 0.9  # the share of two-edge paths with a shortcut that only a closure reaches
_SLIGHT = 0.17  # of the square term: under 3% of its energy
_FEW_PATHS = 2  # so many can all have shortcuts by chance


def best_graph(fit: Fit, analysis: Analysis) -> Findings:
    graph = analysis.graph
    assert graph is not None and fit.support is not None
    yield {
        "graph_misfit": graph.candidate.excess / graph.candidate.freedom,
        "graph_p_value": graph.candidate.p_value,
        "expected_f_score": graph.confidence.expected_f,
        "rival_f_score": graph.rival_f,
        "rival_error": graph.rival_error,
        "unseen_weight": graph.confidence.unseen,
    }
    difference = Difference.of(fit, graph, analysis.screening.observations.labels)
    doubts = [*_noise(graph), *_rivals(graph, analysis), *_density(graph, analysis)]
    if difference.n_edges:
        yield {"likelihood_agreement": difference.agreement}
        doubts = [f"Of the likelihood's best graph: {doubt}" for doubt in doubts]
    advice = "" if fit.analysis or doubts else ' Try method="likelihood".'
    doubts[:0] = [doubt + advice for doubt in difference.doubts()]
    yield from (Finding("ambiguous", doubt) for doubt in doubts)
    if not doubts:
        exact = analysis.measurements.observations.n_samples is None
        yield Finding("supported", _summary(graph, difference, exact))


def _noise(graph: BestGraph) -> Iterator[str]:
    candidate = graph.candidate
    if candidate.p_value < REJECTED:
        yield (
            f"The best graph misses the filter by {candidate.excess / candidate.freedom:.2g} times "
            "the sampling noise. There may be edges too light to see, or a filter of higher order."
        )
    yield from imprecision(graph.confidence)


def _rivals(graph: BestGraph, analysis: Analysis) -> Iterator[str]:
    advice = "" if analysis.form_given else " If you know the filter's family and order, give them."
    if graph.rival_f < SAME_EDGES:
        yield (
            "Another graph fits about as well, and shares edges with the best at an F-score of "
            f"only {graph.rival_f:.2f}.{advice}"
        )
    elif graph.rival_error > SAME_WEIGHTS:
        yield (
            "Another graph fits about as well, with nearly the same edges but quite other weights."
            + advice
        )


def _density(graph: BestGraph, analysis: Analysis) -> Iterator[str]:
    present = (graph.shift != 0) & ~np.eye(len(graph.shift), dtype=bool)
    shortcuts = present[two_steps(present)]
    linear = graph.candidate.point.order == 1
    if linear and len(shortcuts) > _FEW_PATHS and shortcuts.mean() > _TRANSITIVE:
        yield (
            "Nearly every path of two edges is also an edge. A sparser graph under a filter of "
            "higher order would look the same, so some of these edges may be indirect."
        )
    elif graph.candidate.may_be_closure and any(not o.of_data for o in analysis.options):
        yield (
            "Most edges run beside a path of two edges, and with the options that were fitted "
            "almost any filter is such a graph. Some of these edges may be indirect."
        )
    elif _is_square(graph) and any(not o.of_data for o in analysis.options):
        yield (
            "The filter is nearly a square, and with the options that were fitted almost any "
            "filter has a root. If you know its family, give it."
        )
    elif not (present & present.T).any() and (graph.candidate.may_be_closure or _is_square(graph)):
        yield (
            "No edge runs both ways, and the filter is ruled by the paths of two edges. Many such "
            "graphs share those, so some of these edges may be indirect or misplaced."
        )
    if graph.candidate.is_dense:
        yield (
            "The best graph has most of all possible edges, and so dense a graph can imitate "
            "almost any filter. The signals may not have diffused over a sparse graph."
        )


def _is_square(graph: BestGraph) -> bool:
    """Whether the filter is of order 2, with a linear term too slight to place the edges."""
    point = graph.candidate.point
    if point.order != 2:
        return False
    linear, square = (np.linalg.norm(point.taps[k] * point.powers[k]) for k in (1, 2))
    return bool(linear < _SLIGHT * square)


def _summary(graph: BestGraph, difference: Difference, exact: bool) -> str:
    """The tests were of the best graph, so they speak for this one only as far as it is that."""
    family, order = graph.candidate.family, graph.candidate.point.order
    which, caveat = "this graph", ""
    if not difference.is_none:
        which = "a graph with these edges"
        caveat = (
            f" Its weights differ from these by up to {difference.largest:.2g} of the heaviest."
        )
    if difference.n_edges:
        which = f"a graph with these edges but for {difference.n_edges} near the noise"
    text = f"{family.subject} is a polynomial of order {order} in {which}"
    pinned = f"the data pin {'the others' if difference.n_edges else 'its edges'} down.{caveat}"
    if exact or not (unseen := graph.confidence.unseen):
        return f"{text}, and {pinned}"
    return (
        f"{text}, to within sampling noise, and {pinned} Edges lighter than about "
        f"{unseen:.1g} of the heaviest, with the nodes on a common scale, could go unseen."
    )
