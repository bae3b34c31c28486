"""The likelihood method, on a time series."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.core import Array, InfeasibleError, InputError
from digraphid.likelihood import ERROR_RATE, Allowed, analyse_series, checked_settings
from digraphid.methods._scale import admits, is_laplacian
from digraphid.methods._task import Fit, Task
from digraphid.model import Constraint, ForbiddenEdges, Status, affine_region, projector
from digraphid.observations import series_of

_MET = 1e-9
_ROUNDING = 1e-7  # of the heaviest weight: what a projection leaves in place of 0


def series_likelihood(
    task: Task,
    *,
    lags: int | None = None,
    memory: int | None = None,
    horizon: int | None = None,
    window: int | None = None,
    steps: int | None = None,
    least_gain: float | None = None,
    log: Any = None,
    trend: bool | None = None,
    cycles: Any = None,
    error_rate: float = ERROR_RATE,
) -> Fit:
    """Maximise the likelihood of y_t = S y_t + (own past, and parents' past) + x_t, S sparse.

    Args:
        lags, memory: the past rows through which a parent may act, and a node on itself.
        horizon: how many rows back that past begins.
        window: the rows that share a disturbance's variance, or 0 if it is steady.
        steps: the steps of the dynamics in one row; 256 stands for continuous time.
        least_gain: what an edge must take off its target's log variance; 0 to beat chance only.
        log: whether to take logarithms, or of which nodes.
        trend, cycles: whether to take out a linear trend, and the periods in rows to take out.
        error_rate: about the chance of any false edge, where the model is right.
    """
    given = {name: value for name, value in locals().items() if name != "task"}
    labels, series = task.observations.labels, series_of(task.observations)
    assert series is not None
    settings = checked_settings(labels, **given)
    allowed, self_loops = _allowed(task)
    analysis = analyse_series(
        series, labels, allowed, task.assumed, settings, task.seed, task.clock
    )
    fit = Fit(
        shift=analysis.shift + np.diag(analysis.persistence * self_loops),
        filter=analysis.filter,
        status=Status.CONVERGED if analysis.finished else Status.TIME_LIMIT,
        parameters=analysis.parameters,
        support=analysis.support | np.diag(self_loops),
        stderr=analysis.stderr,
        stability=analysis.stability,
        lag=analysis.lag + np.diag(self_loops.astype(int)),
        nodes={"self_weight": analysis.persistence, "noise": analysis.noise},
        notes=analysis.notes,
        method="likelihood",
        series=analysis,
    )
    if analysis.signed:
        note = "The data call for negative weights, so they were allowed."
        return replace(fit, notes=(note, *fit.notes))
    return fit if admits(task.constraints, fit.shift, labels, _MET) else _constrained(task, fit)


def _linear(task: Task) -> tuple[Constraint, ...]:
    found = []
    for rule in task.constraints:
        with suppress(InputError):
            affine_region([rule], task.observations.labels)
            found.append(rule)
    return tuple(found)


def _allowed(task: Task) -> tuple[Allowed, Array]:
    """What the constraints say of single edges, and which nodes may have self-loops."""
    labels = task.observations.labels
    if is_laplacian(task.constraints):
        raise InputError(
            "The weights of a series are effects of one node on another, so they form no "
            "Laplacian. Leave that constraint out: graph.nodes has each node's own weight."
        )
    affine = _linear(task)
    projector(affine, labels)  # raises at once if they contradict each other
    region = affine_region(affine, labels)
    lower, upper, edges = region.lower, region.upper, ~region.diagonal
    if region.symmetric:
        lower, upper = np.maximum(lower, lower.T), np.minimum(upper, upper.T)
    allowed = Allowed((upper > 0) & edges, (lower < 0) & edges, ((lower > 0) | (upper < 0)) & edges)
    return allowed, np.diag((upper > 0) | (lower < 0))


def _constrained(task: Task, fit: Fit) -> Fit:
    """The nearest weights that meet the constraints: on the edges that were found, if any do."""
    labels, support = task.observations.labels, fit.support
    assert support is not None and fit.lag is not None
    affine = _linear(task)
    shift, lag = fit.shift, fit.lag
    if affine_region(affine, labels).symmetric:
        shift, lag = np.where(support, shift, shift.T), np.where(support, lag, lag.T)
        support = support | support.T
    absent = [(labels[j], labels[i]) for i, j in np.argwhere(~support)]
    try:
        shift = projector((*affine, *[ForbiddenEdges(absent)] * bool(absent)), labels)(shift)
    except InfeasibleError:
        shift = projector(affine, labels)(shift)
    shift = np.where(support | (np.abs(shift) > _ROUNDING * np.abs(shift).max()), shift, 0.0)
    if not admits(task.constraints, shift, labels, 1e-6 * max(np.abs(shift).max(), 1)):
        raise InputError(
            "The graph of this series breaks a custom constraint that is not linear, and only "
            "linear ones can be enforced on a series. Restate it in linear terms, or leave it out."
        )
    note = "The weights were moved to the nearest that meet the constraints."
    return replace(fit, shift=shift, support=shift != 0, lag=lag, notes=(note, *fit.notes))
