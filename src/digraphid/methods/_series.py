"""The likelihood method, on a time series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import InputError
from digraphid.engine import ERROR_RATE
from digraphid.methods._likelihood import checked_rate
from digraphid.methods._scale import Rules, is_laplacian
from digraphid.methods._series_settings import checked_settings
from digraphid.methods._task import Fit, Settings, Task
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
        hidden: whether to return the graph that allows for noisy sensors and hidden factors.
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
    return Fit(
        shift=shift,
        filter=analysis.filter,
        status=Status.CONVERGED if analysis.finished else Status.TIME_LIMIT,
        parameters=analysis.parameters,
        support=shift != 0,
        stderr=analysis.stderr * (shift != 0),
        stability=analysis.stability,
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
        data, region = task.observations, region_of(rules, task.observations.labels)
        with np.errstate(all="ignore"):  # a step that overflows is rejected
            problem = series_problem(data, region, task.assumed, self.given, task.seed, task.clock)
            found = challenged(analyse_series(problem), problem)
        return for_caller(found, problem, region)
