"""The likelihood method, on a time series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import InputError
from digraphid.engine import ERROR_RATE
from digraphid.forecasting import Dynamics
from digraphid.methods._lags import parted
from digraphid.methods._scale import Rules, is_laplacian
from digraphid.methods._series_settings import checked_settings
from digraphid.methods._task import Fit, Settings, Task, checked_rate
from digraphid.model import Status, region_of
from digraphid.observations import series_of
from digraphid.rivals import challenged
from digraphid.series import (
    SeriesAnalysis,
    SeriesSettings,
    analyse_series,
    for_caller,
    series_problem,
)


def series_likelihood(
    task: Task,
    *,
    lags: int | None = None,
    memory: int | None = None,
    horizon: int | None = None,
    window: int | None = None,
    steps: int | None = None,
    least_gain: float | None = None,
    hidden: bool | None = None,
    ranked: bool | None = None,
    log: Any = None,
    trend: bool | None = None,
    curve: int | None = None,
    breaks: Any = None,
    course: bool | None = None,
    cycles: Any = None,
    wild_rows: bool | None = None,
    missing_cells: bool | None = None,
    error_rate: float = ERROR_RATE,
) -> Fit:
    """Maximise the likelihood of y_t = S y_t + (own past, and parents' past) + x_t, S sparse.

    Args:
        lags, memory: the past rows through which a parent may act, and a node on itself.
        horizon: how many rows back that past begins.
        window: the rows that share a disturbance's variance, or 0 if it is steady.
        steps: the steps of the dynamics in one row; 256 stands for continuous time.
        least_gain: what an edge must take off its target's log variance; 0 to beat chance only.
            If it is given, the edges are the likelihood's whether or not they fit.
        hidden: whether to return the graph that allows for noisy sensors and hidden factors.
        ranked: whether the edges are a cut of the ranking. By default, if no sparse graph fits.
        log: whether to take logarithms, or of which nodes.
        trend, curve: whether to take out a trend, and its degree.
        breaks: the rows, counted from 0 in time order, that begin a new level.
        course: whether to take out the mean course of the runs.
        cycles: the periods in rows to take out.
        wild_rows: ``False`` keeps a lone cell that is far beyond the rest of its series.
        missing_cells: whether to draw them. By default, only if too few rows are whole.
        error_rate: about the chance of any false edge, where the model is right.
    """
    given = {name: value for name, value in locals().items() if name != "task"}
    given["error_rate"] = checked_rate(error_rate)
    settings = _Settings(checked_settings(task.observations.labels, **given))
    analysis = settings.analysed(task, task.constraints)
    shift = analysis.weights * ~np.diag(~analysis.self_loops)
    series, labels = series_of(task.observations), task.observations.labels
    assert series is not None
    nodes = {"self_weight": np.diag(analysis.weights), "noise": analysis.noise}
    if analysis.sensor_noise is not None:
        nodes["sensor_noise"] = analysis.sensor_noise
    fitted = analysis.regression
    return Fit(
        shift=shift,
        filter=analysis.filter,
        status=Status.CONVERGED if analysis.finished else Status.TIME_LIMIT,
        parameters=analysis.parameters,
        support=shift != 0,
        stderr=analysis.stderr * (shift != 0),
        stability=analysis.stability,
        statistics=analysis.statistics,
        ranking=analysis.ranking,
        dynamics=Dynamics.of(
            analysis.data, fitted.design, fitted.effects, analysis.noise, analysis.structure
        ),
        lag=analysis.lag + np.diag(analysis.self_loops),
        nodes=nodes,
        changes=tuple(
            (row, series.time_of(row), labels[source], labels[target], before, after)
            for row, source, target, before, after, _ in analysis.changes
        ),
        notes=analysis.notes,
        method="likelihood",
        analysis=analysis,
        settings=settings,
    )


@dataclass(frozen=True)
class _Settings(Settings):
    given: SeriesSettings

    def analysed(self, task: Task, rules: Rules) -> SeriesAnalysis:
        if is_laplacian(rules):
            raise InputError(
                "The weights of a series are effects of one node on another, so they form no "
                "Laplacian. Leave that constraint out: graph.nodes has each node's own weight."
            )
        data, seed = task.observations, task.seed
        rules, lags = parted(rules, data.labels, sum(data.n_samples or ()))
        region = region_of(rules, data.labels)
        with np.errstate(all="ignore"):  # a step that overflows is rejected
            problem = series_problem(data, region, lags, task.assumed, self.given, seed, task.clock)
            found = challenged(analyse_series(problem), problem)
        return for_caller(found, problem, region)
