"""The default method: maximum likelihood, with a polynomial filter of the order that fits."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from digraphid.core import Array, InputError, one_of, real_array, whole_number
from digraphid.engine import ERROR_RATE, REJECTED, Evidence
from digraphid.likelihood import FAMILIES, OPTIONS, Analysis, analyse, measurements_of
from digraphid.methods._blame import spoilers
from digraphid.methods._commuting import commuting_shift
from digraphid.methods._reference import conic_shift
from digraphid.methods._scale import Rules
from digraphid.methods._table import in_its_place
from digraphid.methods._task import Fit, Settings, Task, checked_rate, checked_switch
from digraphid.model import (
    Penalty,
    Status,
    as_penalty,
    region_of,
)
from digraphid.observations import ROW_OPTIONS, Observations, screened
from digraphid.series import TimeSeries
from digraphid.spectral import two_means_threshold

# Memory grows as N^2 and time as N^3: this is four and eight times what 1,000 nodes take.
MOST_NODES = 2000

_PRICED_OUT = "A graph fits at the usual prices, so check the penalty and any constraints."


def likelihood(
    task: Task,
    *,
    family: str | None = None,
    order: int | None = None,
    taps: Any = None,
    error_rate: float = ERROR_RATE,
    penalty: Penalty | None = None,
    wild_rows: bool | None = None,
    missing_cells: bool | None = None,
    correlated_rows: bool | None = None,
    heavy_tails: bool | None = None,
    signed: bool | None = None,
    self_weights: bool | None = None,
    node_gains: bool | None = None,
    process_gains: bool | None = None,
    sensor_noise: bool | None = None,
    ranked: bool | None = None,
) -> Fit:
    """Maximise the likelihood over sparse admissible S and the taps of H = p(S) or inv(H) = p(S).

    Args:
        family: "polynomial" for H = p(S), "inverse" for inv(H) = p(S), "exponential" for
            log(H) = p(S), or "commuting" for any function of S, which is also
            the fallback when no low order fits.
        order: the degree of p.
        taps: the coefficients of p, from the constant on, if known. They fix the weights' scale.
        error_rate: the false discovery rate at which edges are chosen.
        penalty: makes some edges dearer to choose than others. The weights are not shrunk.
        wild_rows, missing_cells, correlated_rows, heavy_tails: whether to allow for each. By
            default the rows decide. ``missing_cells=False`` uses complete rows alone.
        signed, self_weights, node_gains, process_gains, sensor_noise: ``True`` or ``False`` to
            switch that option on or off. By default the data decide, but signs are allowed only
            if no constraints were given.
        ranked: whether the edges of outputs alone are a cut of the ranking. By default, if the
            filter was left open, the rows are far from Gaussian, and no filter settles the graph.
    """
    if taps is not None:
        taps = _checked_taps(taps, family, order)
        family, order = family or "polynomial", len(taps) - 1
    _check_form(task, family, order)
    given = {
        "signed": signed,
        "self_weights": self_weights,
        "node_gains": node_gains,
        "process_gains": process_gains,
        "sensor_noise": sensor_noise,
    }
    rows = wild_rows, missing_cells, correlated_rows, heavy_tails
    settings = _FilterSettings(
        family=family if family in FAMILIES else None,
        order=None if order is None else int(order),
        taps=taps,
        error_rate=checked_rate(error_rate),
        penalty=checked_penalty(task, penalty),
        switches=_switches(task, **given),
        rows=dict(zip(ROW_OPTIONS, rows, strict=True)),
    )
    analysis, labels = settings.analysed(task, task.constraints), task.observations.labels
    named = analysis.screening.used | ({} if penalty is None else {"penalty": repr(penalty)})
    open_form = family is None and order is None and penalty is None and not any(given.values())
    if (ranked := checked_switch(ranked, "ranked")) or (ranked is None and open_form):
        screening = {"wild_rows": wild_rows, "missing_cells": missing_cells}
        if fit := in_its_place(task, analysis, settings.error_rate, signed, screening, ranked):
            form = {"family": "inverse", "order": 1, "taps": [1.0, -1.0], "ranked": True}
            return replace(fit, parameters=form | named | fit.parameters)
    hint = _switched_off(given, analysis) + (_PRICED_OUT,) * analysis.priced_out
    # A filter whose columns have open scales commutes with nothing in particular.
    keep = order or family in FAMILIES or not analysis.finished or analysis.free.open_scales
    if (
        analysis.graph
        and family != "commuting"
        and (keep or analysis.explained or analysis.priced_out)
    ):
        fit = _polynomial_fit(analysis, error_rate)
        return replace(fit, parameters=fit.parameters | named, settings=settings, notes=hint)
    note = (
        "No filter of low order fits, so the graph is the sparsest that commutes with the filter."
    )
    commuting = conic_shift if region_of(task.constraints, labels).curved else commuting_shift
    if task.assumed and penalty is None and family is None:
        fit = _commuting_in_any_unit(task, analysis.filter)
    else:
        fit = commuting(task, analysis.filter, penalty=penalty)
    return replace(
        fit,
        parameters={"family": "commuting", **named},
        settings=settings,
        notes=(note,) * (family != "commuting") + fit.notes + hint,
        method="likelihood",
        analysis=analysis,
        problem=None,
    )


def _commuting_in_any_unit(task: Task, filter: Array) -> Fit:
    """Found and cut with the nodes on a common scale, as the search has them."""
    units = measurements_of(task.observations).units
    fit = commuting_shift(task, filter / (ratios := units[:, None] / units))
    support = np.abs(fit.shift) > two_means_threshold(fit.shift)
    return replace(fit, shift=fit.shift * ratios, filter=filter, support=support)


@dataclass(frozen=True, kw_only=True)
class _FilterSettings(Settings):
    """The defaults are those under which another method's graph is tested."""

    family: str | None = None
    order: int | None = None
    taps: Array | None = None
    error_rate: float = ERROR_RATE
    penalty: Penalty | None = None
    switches: dict[str, bool | None] = field(default_factory=dict)
    rows: dict[str, bool | None] = field(default_factory=dict)

    def analysed(self, task: Task, rules: Rules) -> Analysis:
        labels = task.observations.labels
        if len(labels) > MOST_NODES:
            raise InputError(
                f"The likelihood method and the verdict take up to {MOST_NODES:,} nodes, and these "
                f"data have {len(labels):,}. Merge nodes, or fit parts that no edge joins one by "
                "one."
            )
        if is_lone(task.observations):
            raise InputError(
                f"There is a single process, {task.observations.processes[0]!r}. From outputs "
                "alone, one covariance cannot tell which way any edge runs. Give its rows, give a "
                "table for each of at least two (better four) conditions that drive the nodes with "
                "different strengths, give the inputs, or ask for an undirected graph with "
                'method="stationary".'
            )
        region = region_of(rules, labels)
        return analyse(
            screened(task.observations, self.rows),
            region,
            task.seed,
            task.clock,
            family=self.family,
            order=self.order,
            error_rate=self.error_rate,
            penalty=self.penalty,
            switches=self.switches,
            taps=self.taps,
        )


def is_lone(observations: Observations) -> bool:
    alone = observations.input_covs is None and not TimeSeries.describes(observations)
    return alone and observations.n_processes < 2


def why_untestable(task: Task, fit: Fit) -> str | None:
    """Why the likelihood has no test of another method's graph on these data, if it has none."""
    if fit.analysis is None and TimeSeries.describes(task.observations):
        return "The graph was not tested: on a series, only the default method's is."
    if fit.analysis is None and is_lone(task.observations):
        return "The graph was not tested: one covariance alone fits many graphs."
    return None


def analysis_for(task: Task, fit: Fit) -> Evidence:
    """The analysis to hold a fit against, with the constraints that spoil it, if any do."""
    settings = fit.settings or _FilterSettings()
    analysis = fit.analysis or settings.analysed(task, task.constraints)
    if task.assumed:
        return analysis
    return replace(analysis, spoilers=spoilers(task, settings, analysis))


def _check_form(task: Task, family: Any, order: Any) -> None:
    if family is not None:
        one_of(family, "family", (*FAMILIES, "commuting"))
    if family == "commuting" and task.observations.input_covs is None:
        raise InputError(
            'The family "commuting" needs the inputs, and these are outputs alone. Give the '
            "inputs, or leave family out."
        )
    if order is not None:
        order, n = whole_number(order, "order"), task.observations.n_nodes
        if order >= n or family == "commuting":
            raise InputError(f"order must be below the {n} nodes, and of a polynomial family.")


def checked_penalty(task: Task, penalty: Any) -> Penalty | None:
    if penalty is not None and as_penalty(penalty, task.observations.labels)._free_to_stop:
        raise InputError(
            f"The default method prices edges one by one, and cannot take {penalty}. Use "
            'method="closed-loop", "open-loop" or "reference".'
        )
    return penalty


def _checked_taps(taps: Any, family: Any, order: Any) -> Array:
    values = real_array(taps, "taps")
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all() or not values[-1]:
        raise InputError("taps must be two or more finite numbers, of which the last is not 0.")
    if family == "commuting" or order not in (None, len(values) - 1):
        raise InputError(f"These taps are of order {len(values) - 1}. Leave out order and family.")
    return values


def _switches(task: Task, **given: Any) -> dict[str, bool | None]:
    for name, switch in given.items():
        checked_switch(switch, name)
    if given["signed"] and not task.assumed:
        raise InputError(
            "signed=True would override the constraints that were given. Leave it out, and leave "
            "Nonnegative out of them."
        )
    defaults = {
        name: None if task.assumed or not o.loosens else False for name, o in OPTIONS.items()
    }
    return defaults | {name: bool(switch) for name, switch in given.items() if switch is not None}


def _switched_off(given: dict[str, bool | None], analysis: Analysis) -> tuple[str, ...]:
    off = [f"{name}=False" for name, switch in given.items() if switch is not None and not switch]
    if not off or (analysis.explained and analysis.free.p_value > REJECTED):
        return ()
    return (f"The cause may be an option that was switched off: {', '.join(off)}.",)


def _polynomial_fit(analysis: Analysis, error_rate: float) -> Fit:
    graph = analysis.graph
    assert graph is not None
    return Fit(
        shift=graph.shift,
        filter=graph.filter,
        status=Status.CONVERGED if analysis.finished else Status.TIME_LIMIT,
        parameters={
            "family": graph.candidate.family.name,
            "order": graph.candidate.point.order,
            "taps": graph.reading.taps.tolist(),
            "error_rate": float(error_rate),
            **{name: option in analysis.options for name, option in OPTIONS.items()},
            **graph.reading.parameters,
        },
        support=graph.shift != 0,
        stderr=graph.confidence.stderr,
        stability=graph.confidence.stability,
        statistics=graph.confidence.statistics,
        nodes=graph.reading.nodes,
        method="likelihood",
        analysis=analysis,
    )
