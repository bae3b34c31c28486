"""Which of the user's constraints spoil the fit: those without which the data fit far better."""

from collections.abc import Callable

import numpy as np

from digraphid.core import InfeasibleError, Labels
from digraphid.likelihood import CONTRADICTED, Analysis, p_value_beside
from digraphid.methods._scale import Rules, admits, is_laplacian
from digraphid.model import Nonnegative, NoSelfLoops

_USUAL = (Nonnegative(), NoSelfLoops())
_SOLVER_ERROR = 1e-6  # the relative violation that a conic solver leaves
_PRECISE = 0.01  # with no more relative noise in the filter, a right model leaves no doubt
_SURE = 0.95  # an expected F-score
_PLAIN_ORDER = 2  # past it, a denser function of the true graph can dodge a false constraint
_MOST_SUSPECTS = 6  # each costs a search; more are named together


def spoilers(
    rules: Rules, labels: Labels, analysis: Analysis, analysed: Callable[[Rules], Analysis]
) -> Rules:
    """The constraints that the data contradict. A graph that fits well costs no search."""
    suspects = tuple(rule for rule in rules if rule not in _USUAL)
    if not suspects or analysis.graph is None or not _in_doubt(analysis):
        return ()
    shift = analysis.graph.shift

    def mended_without(dropped: Rules) -> bool:
        kept = tuple(rule for rule in rules if not any(rule is other for other in dropped))
        if not is_laplacian(kept):  # what was dropped may have said the same as these
            signed = not is_laplacian(rules) and not admits(
                _USUAL[:1], shift, labels, _SOLVER_ERROR
            )
            kept = (*kept, *(rule for rule in _USUAL[signed:] if rule not in kept))
        try:
            loose = analysed(kept)
        except InfeasibleError:
            return False
        plausible = loose.graph is not None and not loose.graph.candidate.is_dense
        better = p_value_beside(analysis, loose) < CONTRADICTED
        return loose.finished and loose.explained and plausible and better

    if not mended_without(suspects):
        return ()
    if not 1 < len(suspects) <= _MOST_SUSPECTS:
        return suspects
    alone = tuple(rule for rule in suspects if mended_without((rule,)))
    return alone or suspects


def _in_doubt(analysis: Analysis) -> bool:
    graph, free = analysis.graph, analysis.free
    if graph is None or not analysis.finished or free.undetermined:
        return False
    unsure = graph.expected_f < _SURE and free.direct.relative_noise < _PRECISE
    fit = graph.candidate
    contrived = fit.is_dense or fit.point.order > _PLAIN_ORDER or not np.any(graph.shift)
    return unsure or fit.p_value < CONTRADICTED or contrived
