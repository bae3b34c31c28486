"""The whole analysis of a series: which model explains it, and that model's graph.

If some sparse graph leaves nothing but noise, every edge that beats chance counts. Real recordings
are seldom like that, and then many rows make any small fault of the model look like an edge. There
an edge must also gain a fair part of what a typical edge gains.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, stats

from digraphid.core import Array, Clock, InputError
from digraphid.likelihood._findings import REJECTED
from digraphid.likelihood.series import _checks, _constrained
from digraphid.likelihood.series._bursts import likeliest_bursts
from digraphid.likelihood.series._choices import LEAST_GAIN, Choices, choices
from digraphid.likelihood.series._design import Design, given
from digraphid.likelihood.series._equations import Equations
from digraphid.likelihood.series._graphs import Allowed, Graph, groups
from digraphid.likelihood.series._prepared import Prepared, prepared
from digraphid.likelihood.series._result import Leftover, SeriesAnalysis
from digraphid.likelihood.series._search import Search
from digraphid.likelihood.series._settings import SeriesSettings
from digraphid.likelihood.series._slow import CONTINUOUS, SlowFit, SlowSampling
from digraphid.model import Prior
from digraphid.observations import Series

_NEARLY = 0.02  # the share of all dependence that slow sampling may miss, beyond the noise
_DENSE = 0.6  # a graph with this share of all edges can imitate almost any dynamics
_OWN_PART = 1 / 16  # of the least gain: what an edge must keep when all other nodes are known
_FEW = 0.1  # of the edges: so many may be in doubt in a graph that is supported
_SIGNS_MATTER = 0.25  # how much more a rough graph must gain with signed weights to be given them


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
        with np.errstate(all="ignore"):
            clock.report("trying faster dynamics")
            found = _slowly_sampled(data, chosen, options, settings, rng, clock)
            if found is None:
                clock.report("searching for edges")
                found = _row_by_row(data, chosen, options, settings, rng, clock)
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
        finished=not clock.expired,
    )


def _surprises(design: Design) -> tuple[Array, bool]:
    """What all the past leaves of each node, and whether that is correlated between nodes."""
    n, moments = design.n_nodes, design.moments
    past = [*range(n, design.constant + 1)]
    if len(design) < 3 * len(past):
        equations = Equations(design, None)
        alone = (equations.fit(((node, ()),)).equations[node] for node in range(n))
        return np.array([equations.disturbances(equation) for equation in alone]), True
    effects = np.linalg.solve(moments[np.ix_(past, past)], moments[past, :n]).T
    surprises = np.hstack([block[:n] - effects @ block[n:] for block in design.blocks()])
    left = given(moments, range(n), past)
    squares = (left**2 / np.outer(np.diag(left), np.diag(left)))[np.triu_indices(n, 1)]
    squares *= len(design) - len(past)
    p_values = (
        stats.chi2.sf(squares.sum(), len(squares)),
        len(squares) * stats.chi2.sf(squares.max(), 1),
    )
    return surprises, bool(min(p_values) < REJECTED)


def _slowly_sampled(
    data: Prepared,
    chosen: Choices,
    options: list[Allowed],
    settings: SeriesSettings,
    rng: np.random.Generator,
    clock: Clock,
) -> SeriesAnalysis | None:
    """The graph of faster dynamics, if it nearly explains the rows and no other does better."""
    design, n, steps = data.design(1, 1), data.n_nodes, settings.steps
    if steps is None:
        first_order = chosen.lags == chosen.memory == chosen.horizon == 1
        if not first_order or settings.window or settings.least_gain or not _surprises(design)[1]:
            return None
    elif steps == 1:
        return None
    price, best = float(stats.chi2.isf(settings.error_rate / n**2, 1)), None
    for allowed in options:
        model = SlowSampling(design, allowed, price, rng, clock)
        try:
            fit = model.best(steps)
        except np.linalg.LinAlgError:  # the rates ran away
            continue
        if fit is None:
            continue
        if best is None or model.criterion(fit) < model.criterion(best[1]) - price:
            best = model, fit
        if model.leftover(fit).fits:
            break
    if best is None and steps is not None:
        raise InputError(f"No dynamics of {steps} steps in a row could be fitted. Leave out steps.")
    if best is None:
        return None
    model, fit = best
    if steps is None:
        dense = fit.edges.sum() > max(_DENSE * n * (n - 1), n)
        near = (
            model.leftover(fit).fits
            or fit.deviance < model.freedom(fit) + _NEARLY * model.dependence
        )
        if dense or not near or not _beats_row_by_row(model, fit, design, options[-1], settings):
            return None
    return _slow_analysis(model, fit, design, signed=model.allowed is not options[0])


def _beats_row_by_row(
    model: SlowSampling, fit: SlowFit, design: Design, allowed: Allowed, settings: SeriesSettings
) -> bool:
    search = Search(Equations(design, None), allowed, 0.0, settings.error_rate, model.clock)
    graph = search.run(search.start, most_edges=fit.edges.sum() + 1)
    cost = sum(search.equations.fit(group).cost for group in groups(graph))
    weights = sum(1 + now / 2 for parents in graph for j, now in parents if j < len(graph))
    return model.criterion(fit) < len(design) * (cost - model.saturated) + model.price * weights


def _slow_analysis(
    model: SlowSampling, fit: SlowFit, design: Design, signed: bool
) -> SeriesAnalysis:
    n, per_step = design.n_nodes, 1 if fit.steps == CONTINUOUS else fit.steps
    assert fit.covariance is not None
    drivers = [(j, True) for j in range(n, design.width)]
    graph = tuple((*((int(j), True) for j in np.flatnonzero(row)), *drivers) for row in fit.edges)
    explained, forecast = _checks.held_out(design, graph, robust=False)
    note = (
        f"The dynamics take {fit.steps} steps in each row, and the weights are those of one step."
    )
    if fit.steps == CONTINUOUS:
        note = "The dynamics run in continuous time, and the weights are rates per row."
    return SeriesAnalysis(
        weights=fit.rates / per_step + np.eye(n) * (per_step > 1),
        support=fit.edges,
        covariance=fit.covariance[:-n, :-n] / per_step**2,
        gain=model.dependence - fit.deviance,
        lag=fit.edges.astype(int),
        filter=np.eye(n) + np.linalg.matrix_power(fit.step[0], fit.steps),
        stability=model.stability(fit, design),
        noise=np.sqrt(np.exp(fit.noises) / per_step),
        leftover=model.leftover(fit),
        explained=explained,
        forecast=forecast,
        rows=len(design),
        parameters={"lags": 1, "memory": 1, "horizon": 1, "window": 0, "steps": fit.steps}
        | {"least_gain": 0.0},
        notes=(note,),
        signed=signed,
    )


@dataclass(frozen=True)
class _Found:
    search: Search
    graph: Graph
    leftover: Leftover


def _row_by_row(
    data: Prepared,
    chosen: Choices,
    options: list[Allowed],
    settings: SeriesSettings,
    rng: np.random.Generator,
    clock: Clock,
) -> SeriesAnalysis:
    design = data.design(chosen.lags, chosen.memory, chosen.horizon)
    surprises, linked = _surprises(design)
    surprises **= 2
    surprises += design.rounding[: design.n_nodes, None] + 1e-10
    bursts = likeliest_bursts(surprises, design.rows, settings.window, needed=linked)
    del surprises
    equations, rough = Equations(design, bursts), list[_Found]()
    least_gain = settings.least_gain or chosen.least_gain  # the way to 0 leads through strong edges
    for allowed in options:
        search = Search(equations, allowed, least_gain, settings.error_rate, clock)
        graph = search.run(search.start, stages=1 if rough else 3)
        rough.append(best := _Found(search, graph, _checks.leftover(search, graph)))
        if (
            rough[1:]
            and search.total(graph) > rough[0].search.total(rough[0].graph) - least_gain / 2
        ):
            continue  # no strong edge is negative
        if settings.least_gain is None:
            best = _down_to_chance(best, settings.error_rate)
        elif not settings.least_gain:
            search = Search(equations, allowed, 0.0, settings.error_rate, clock)
            graph = search.run(graph)
            rough[-1] = best = _Found(search, graph, _checks.leftover(search, graph))
        if best.leftover.fits:
            break
    else:
        alone = rough[0].search.total(rough[0].search.start)
        gains = [alone - found.search.total(found.graph) for found in rough]
        best = rough[-1] if gains[-1] > (1 + _SIGNS_MATTER) * gains[0] else rough[0]
    if not best.leftover.fits and best.search.least_gain:
        least = max(min(least_gain, LEAST_GAIN) / 2, _OWN_PART * least_gain)
        best = replace(best, graph=_checks.without_proxies(best.search, best.graph, least))
    clock.report("measuring the edges' stability")
    return replace(_described(best, rng), signed=best.search.allowed is not options[0])


def _down_to_chance(rough: _Found, error_rate: float) -> _Found:
    """The graph with every edge that beats chance, if that is sparse and leaves only noise."""
    old, n = rough.search, len(rough.graph)
    search = Search(old.equations, old.allowed, 0.0, error_rate, old.clock)
    most = min(2 * search.count(rough.graph) + 2 * n, max(_DENSE * n * (n - 1), n + 1))
    graph = search.run(rough.graph, most, stages=1)
    if search.count(graph) > most or _checks.leftover(search, graph).excess > LEAST_GAIN / 3:
        return rough
    graph = search.run(graph, most)
    # Sensor noise makes a child a witness to its parent's past, which looks like weak feedback.
    weak = [
        (i, j) for i in range(n) for j, _ in graph[i] if j < n and j not in dict(rough.graph[i])
    ]
    echoes = sum((i, True) in graph[j] for i, j in weak)
    if search.count(graph) > most or 2 * echoes > len(weak):
        return rough
    left = _checks.leftover(search, graph)
    return _Found(search, graph, left) if left.fits else rough


def _described(found: _Found, rng: np.random.Generator) -> SeriesAnalysis:
    search, graph, n = found.search, found.graph, len(found.graph)
    design, bursts, fitted = search.design, search.equations.bursts, search.fitted(graph)
    effects = np.stack([equation.effects(design) for equation in fitted.values()], axis=1)[:, :, :n]
    weights, lag = np.diag(np.diag(effects[1])), np.zeros((n, n), dtype=int)
    support, covariances = np.zeros((n, n), dtype=bool), []
    for node, equation in fitted.items():
        slots = {node: 1}
        for source, now in (parent for parent in graph[node] if parent[0] < n):
            slot = search.slot(node, (source, now), equation)
            slot, edge = int(not now) if slot < 0 else slot, (node, source)
            weights[edge], slots[source] = effects[slot, node, source], slot
            support[edge], lag[edge] = True, design.delays[slot]
        columns = [slots[source] * design.width + source for source in sorted(slots)]
        covariances.append(equation.covariance(columns, len(design)))
    doubts = []
    together = _checks.bursting_together(search, graph) if found.leftover.fits else 0
    if together > _FEW * support.sum():
        doubts.append(
            f"The two ends of {together} of the edges within a row have their bursts at the same "
            "times, as a cause that was not recorded would make them."
        )
    explained, forecast = _checks.held_out(design, graph, robust=bursts is not None)
    within = np.linalg.inv(np.eye(n) - effects[0])
    notes = []
    if design.delays[1] > 1:
        notes.append(
            f"Changes from row to row are mostly sensor noise, so the past was taken from "
            f"{design.delays[1]} rows back (horizon). Shorter delays count as lag 0."
        )
    return SeriesAnalysis(
        weights=weights,
        support=support,
        covariance=linalg.block_diag(*covariances),
        gain=_checks.gain(search, graph),
        lag=lag,
        filter=within + within @ effects[1] @ within,
        stability=_checks.stability(search, graph, rng),
        noise=np.array([search.equations.disturbances(e).std() for e in fitted.values()]),
        leftover=found.leftover,
        explained=explained,
        forecast=forecast,
        rows=len(design),
        parameters={
            "lags": design.lags,
            "memory": len(design.delays) - 1,
            "horizon": design.delays[1],
            "window": 0 if bursts is None else bursts.window,
            "steps": 1,
            "least_gain": search.least_gain,
        },
        notes=tuple(notes),
        doubts=tuple(doubts),
    )
