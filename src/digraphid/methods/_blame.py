"""Which of the user's constraints spoil the fit: those without which the data fit far better."""

from digraphid.core import InfeasibleError
from digraphid.engine import CONTRADICTED, Evidence, p_value_beside
from digraphid.methods._scale import Rules, admits, is_laplacian
from digraphid.methods._task import Settings, Task
from digraphid.model import Nonnegative, NoSelfLoops

_USUAL = (Nonnegative(), NoSelfLoops())
_SOLVER_ERROR = 1e-6  # the relative violation that a conic solver leaves
_MOST_SUSPECTS = 6  # each costs a search; more are named together


def spoilers(task: Task, settings: Settings, analysis: Evidence) -> Rules:
    """The constraints that the data contradict. A graph that fits well costs no search."""
    if (score := analysis.score) is None or not score.in_doubt:
        return ()
    rules, labels = task.constraints, task.observations.labels
    shift, suspects = score.shift, tuple(rule for rule in rules if rule not in _USUAL)

    def mended_by(kept: Rules) -> bool:
        try:
            loose = settings.analysed(task, kept)
        except InfeasibleError:
            return False
        convincing = loose.score is not None and loose.score.convincing
        return convincing and p_value_beside(analysis, loose) < CONTRADICTED

    def mended_without(dropped: Rules) -> bool:
        kept = tuple(rule for rule in rules if not any(rule is other for other in dropped))
        if not is_laplacian(kept):  # what was dropped may have said the same as these
            signed = not is_laplacian(rules) and not admits(
                _USUAL[:1], shift, labels, _SOLVER_ERROR
            )
            kept = (*kept, *(rule for rule in _USUAL[signed:] if rule not in kept))
        return mended_by(kept)

    if not suspects or not mended_without(suspects):
        signed = tuple(rule for rule in rules if rule != Nonnegative())
        return (Nonnegative(),) if signed != rules and mended_by(signed) else ()
    if not 1 < len(suspects) <= _MOST_SUSPECTS:
        return suspects
    alone = tuple(rule for rule in suspects if mended_without((rule,)))
    return alone or suspects
