"""The default method on samples that the filter's likelihood cannot explain, or cannot begin on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from digraphid.core import Array, InputError
from digraphid.engine import ERROR_RATE
from digraphid.geometry import Layout
from digraphid.likelihood import Analysis
from digraphid.methods._scale import Rules, is_laplacian
from digraphid.methods._task import Fit, Settings, Task, checked_rate, checked_switch
from digraphid.model import Status, region_of
from digraphid.observations import Observations, output_rows, screened
from digraphid.ranking import (
    FEWEST_ROWS,
    Looker,
    TableAnalysis,
    analyse_table,
    have_shape,
    sampled_rows,
)

_STEADY = 0.75  # a mean stability halfway between a toss-up and certainty
_IN_TIME = (
    "Neighbouring rows are alike, as in a time series, and slow changes then make false edges. If "
    "the rows are in time order, use from_series (--series)."
)


def table_likelihood(
    task: Task,
    *,
    error_rate: float = ERROR_RATE,
    signed: bool | None = None,
    wild_rows: bool | None = None,
    missing_cells: bool | None = None,
    ranked: bool | None = None,
) -> Fit:
    """The graph of one table of samples y = S y + x, with independent x that are not Gaussian.

    Args:
        error_rate: about the chance of any false edge, where the model is right.
        signed, wild_rows, missing_cells: as for samples under several conditions.
        ranked: whether the edges are a cut of the ranking. By default, if no graph fits.
    """
    if not can_rank(task.observations):
        count = sum(task.observations.n_samples or ())
        raise InputError(
            f"One table with no conditions needs {FEWEST_ROWS + 1} rows, since only the shape of "
            f"its disturbances can orient an edge, and there are {count}."
        )
    rows = {"wild_rows": wild_rows, "missing_cells": missing_cells}
    signed, ranked = checked_switch(signed, "signed"), checked_switch(ranked, "ranked")
    fit = _ranked_fit(task, checked_rate(error_rate), signed, rows, ranked)
    assert isinstance(fit.analysis, TableAnalysis)
    in_time = screened(task.observations, rows).used["correlated_rows"]
    return replace(
        fit,
        parameters=fit.parameters | {"ranked": fit.analysis.ranked},
        notes=(_IN_TIME,) * in_time + fit.notes,
        keeps_scale=True,
    )


def can_rank(observations: Observations) -> bool:
    """Whether these are outputs alone, with enough of their rows."""
    tables = output_rows(observations)
    if observations.input_covs is not None or any(table is None for table in tables):
        return False
    return sum(len(table) for table in tables if table is not None) > FEWEST_ROWS


def in_its_place(
    task: Task,
    analysis: Analysis,
    error_rate: float,
    signed: bool | None,
    rows: dict[str, Any],
    wanted: bool | None,
) -> Fit | None:
    """The graph from the shapes of the rows, if the conditions fail to give one.

    They fail if no one filter explains them, or if they leave it open. Where they only leave the
    graph in doubt, it gives way to one that is no denser, and that explains the rows outright.
    """
    if not can_rank(task.observations) or is_laplacian(task.constraints):
        if wanted:
            raise InputError(
                "ranked=True needs the rows of outputs alone or of a series, and no Laplacian."
            )
        return None
    free, graph = analysis.free, analysis.graph
    lost = wanted or free.undetermined or not analysis.explained
    failed = lost or free.is_rejected
    unsure = graph is None or not graph.is_sure
    if not wanted and not (analysis.finished and (failed or unsure) and _has_shape(task)):
        return None
    fit = _ranked_fit(task, error_rate, signed, rows)
    assert isinstance(fit.analysis, TableAnalysis)
    sparser = graph is None or np.count_nonzero(fit.shift) <= np.count_nonzero(graph.shift)
    if fit.analysis.exact and (failed or sparser):
        return fit
    # A misfit widens the errors, so a graph that is sure in spite of one stands clear of it.
    if not lost and not (failed and unsure):
        return None
    # Clipping and the like give rows a shape that says nothing of the directions.
    held = fit.analysis.ranking.stability[fit.shift != 0]
    steady = wanted or held.sum() > _STEADY * len(held)
    return replace(fit, analysis=analysis, settings=None) if steady else None


def _has_shape(task: Task) -> bool:
    rows = sampled_rows([table for table in output_rows(task.observations) if table is not None])
    return have_shape(rows.values, rows.groups)


def _ranked_fit(
    task: Task,
    error_rate: float,
    signed: bool | None,
    rows: dict[str, Any],
    ranked: bool | None = None,
) -> Fit:
    # Rows are neither thinned nor weighed: the ranking rests on no count of them.
    screening = screened(task.observations, rows | {"correlated_rows": False, "heavy_tails": None})
    may_widen = task.assumed and signed is not False
    settings = _Settings(screening.observations, error_rate, may_widen, ranked)
    found = settings.analysed(task, task.constraints)
    shift, used = found.point.shift, {name: screening.used[name] for name in rows}
    notes = ["The data call for negative weights, so they were allowed."] * found.signed
    return Fit(
        shift=shift,
        filter=np.linalg.pinv(np.eye(len(shift)) - shift),
        status=Status.CONVERGED if found.finished else Status.TIME_LIMIT,
        parameters={"error_rate": error_rate, "signed": found.signed, **used},
        support=shift != 0,
        stderr=found.stderr,
        stability=found.ranking.stability,
        ranking=found.ranking,
        notes=(*notes, *screening.doubts, *screening.remarks),
        method="likelihood",
        analysis=found,
        settings=settings,
    )


@dataclass(frozen=True)
class _Settings(Settings):
    observations: Observations
    error_rate: float
    may_widen: bool
    ranked: bool | None

    def analysed(self, task: Task, rules: Rules) -> TableAnalysis:
        if is_laplacian(rules):
            raise InputError(
                "The weights of one table are effects of one node on another, so they form no "
                'Laplacian. Leave that constraint out, or use method="stationary".'
            )
        data, region = self.observations, region_of(rules, self.observations.labels)
        if region.is_relaxed or task.free_scale:
            region.bound(region.diagonal, 0, 0)  # a weight on a node itself only rescales its row
        layouts = [Layout(each) for each in [region] + [region.signed()] * self.may_widen]
        rng, counts = np.random.default_rng(task.seed), np.array(data.n_samples)
        kept = [table for table in output_rows(data) if table is not None]
        # The data fix the order of the conditions, so that the caller's changes no edge.
        kept.sort(key=lambda table: round(np.abs(np.corrcoef(table.T)).sum(), 9))
        tables: list[Array] = [rng.permutation(table) for table in kept]
        pooled = np.average(data.output_covs, axis=0, weights=counts), int(counts.sum())
        task.clock.report("ranking the pairs")
        looker = Looker.within(layouts[-1], rng, task.clock)
        return analyse_table(
            sampled_rows(tables), pooled, layouts, looker, self.error_rate, self.ranked
        )
