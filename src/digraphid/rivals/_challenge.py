"""The rivals of a series' graph, in turn."""

from digraphid.rivals._changes import with_changes
from digraphid.rivals._hidden import against_hidden
from digraphid.series import Problem, SeriesAnalysis


def challenged(found: SeriesAnalysis, problem: Problem) -> SeriesAnalysis:
    """A hidden factor can mimic the average of two graphs, so it does not replace one that
    changes as well.
    """
    best = with_changes(against_hidden(found, problem), problem)
    if best.changes and best.beaten and not problem.settings.hidden:
        plain = with_changes(found, problem)
        return plain if plain.changes else best
    return best
