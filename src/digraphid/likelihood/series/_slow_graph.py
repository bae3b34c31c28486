"""The graph of dynamics that are faster than the rows, where they explain the rows best."""

import numpy as np
from scipy import stats

from digraphid.core import InputError
from digraphid.likelihood._findings import REJECTED
from digraphid.likelihood.series import _checks
from digraphid.likelihood.series._design import Design, given
from digraphid.likelihood.series._equations import Equations
from digraphid.likelihood.series._graphs import Allowed, groups
from digraphid.likelihood.series._problem import DENSE, Problem, surprises
from digraphid.likelihood.series._result import SeriesAnalysis
from digraphid.likelihood.series._search import Search
from digraphid.likelihood.series._settings import SeriesSettings
from digraphid.likelihood.series._slow import SlowSampling
from digraphid.likelihood.series._steps import CONTINUOUS, SlowFit

_NEARLY = 0.02  # the share of all dependence that slow sampling may miss, beyond the noise


def slowly_sampled(problem: Problem) -> SeriesAnalysis | None:
    """The graph of faster dynamics, if it nearly explains the rows and no other does better."""
    data, chosen, options, settings, rng, clock = problem
    design, n, steps = data.design(1, 1), data.n_nodes, settings.steps
    if steps is None:
        if not chosen.first_order or settings.window or settings.least_gain:
            return None
        if not surprises(design)[1] or not _remembers(design):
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
        dense = fit.edges.sum() > max(DENSE * n * (n - 1), n)
        near = (
            model.leftover(fit).fits
            or fit.deviance < model.freedom(fit) + _NEARLY * model.dependence
        )
        if dense or not near or not _beats_row_by_row(model, fit, design, options[-1], settings):
            return None
    return _slow_analysis(model, fit, design, signed=model.allowed is not options[0])


def _remembers(design: Design) -> bool:
    """Whether a row says anything of the next. If not, many fast dynamics give the same rows."""
    n, past = design.n_nodes, [*range(design.width, design.width + design.n_nodes)]
    rest = [c for c in range(n, design.constant + 1) if c not in past]
    before, after = (given(design.moments, range(n), known) for known in (rest, rest + past))
    gain = len(design) * (np.linalg.slogdet(before)[1] - np.linalg.slogdet(after)[1])
    return bool(stats.chi2.sf(gain, n * n) < REJECTED)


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
