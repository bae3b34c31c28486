"""The whole analysis of a series: which model explains it, and that model's graph."""

from dataclasses import replace

import numpy as np

from digraphid.core import Clock
from digraphid.likelihood.series import _constrained
from digraphid.likelihood.series._choices import choices
from digraphid.likelihood.series._graphs import Allowed
from digraphid.likelihood.series._prepared import prepared
from digraphid.likelihood.series._problem import Problem
from digraphid.likelihood.series._result import SeriesAnalysis
from digraphid.likelihood.series._row_graph import row_by_row
from digraphid.likelihood.series._settings import SeriesSettings
from digraphid.likelihood.series._slow_graph import slowly_sampled
from digraphid.model import Prior
from digraphid.observations import Series


def analyse_series(
    series: Series, prior: Prior, may_widen: bool, settings: SeriesSettings, seed: int, clock: Clock
) -> SeriesAnalysis:
    """The graph within the ``prior``; if ``may_widen``, with signed weights if the data insist."""
    with np.errstate(all="ignore"):  # a step that overflows is rejected
        clock.report("preparing the series")
        data = prepared(series, prior.labels, settings, seed)
        chosen, order = choices(data, settings), data.order[: data.n_nodes]

    def graph_within(allowed: Allowed) -> SeriesAnalysis:
        options, rng = [allowed.in_order(order)], np.random.default_rng(seed)
        options += [replace(options[0], negative=options[0].positive)] * may_widen
        problem = Problem(data, chosen, options, settings, rng, clock)
        with np.errstate(all="ignore"):
            clock.report("trying faster dynamics")
            found = slowly_sampled(problem)
            if found is None:
                clock.report("searching for edges")
                found = row_by_row(problem)
        found = found.in_frame(back := np.argsort(order), data.spreads[back])
        return replace(found, self_loops=_constrained.self_loops(prior))

    found = graph_within(allowed := _constrained.allowed_by(prior))
    if not found.signed and not _constrained.is_met(prior, found):
        if ((edges := _constrained.needed_edges(prior, found)) & ~found.support).any():
            found = graph_within(Allowed(allowed.positive & edges, allowed.negative & edges, edges))
        found = _constrained.within(prior, found)
    signs = ["The data call for negative weights, so they were allowed."] * found.signed
    return replace(
        found,
        parameters=found.parameters | data.choices | {"error_rate": float(settings.error_rate)},
        notes=(*signs, *found.notes, *data.notes),
        doubts=(*found.doubts, *data.doubts, *chosen.doubts),
        finished=not clock.expired,
    )
