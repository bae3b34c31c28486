"""The default method: maximum likelihood, with a polynomial filter of the order that fits."""

from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.core import InputError, finite_number, one_of, whole_number
from digraphid.likelihood import ERROR_RATE, FAMILIES, Analysis, analyse
from digraphid.methods._loops import commuting_shift
from digraphid.methods._reference import reference
from digraphid.methods._scale import Rules, admits, cone
from digraphid.methods._task import Fit, Task
from digraphid.model import Nonnegative, NoSelfLoops, Status, is_polyhedral, polyhedron, project
from digraphid.observations import require_inputs

_SOLVER_ERROR = 1e-6  # the relative violation that a conic solver leaves


def likelihood(
    task: Task,
    *,
    family: str | None = None,
    order: int | None = None,
    error_rate: float = ERROR_RATE,
) -> Fit:
    """Maximise the likelihood over sparse admissible S and the taps of H = p(S) or inv(H) = p(S).

    Args:
        family: "polynomial" for H = p(S), "inverse" for inv(H) = p(S), or "commuting" for any
            function of S, which is also the fallback when no low order fits.
        order: the degree of p.
        error_rate: the false discovery rate at which edges are chosen.
    """
    settings = _checked(task, family, order, error_rate)
    built_in = tuple(filter(is_polyhedral, task.constraints))
    if built_in != task.constraints:
        return _with_custom(task, built_in, settings)
    analysis = analysed(task, built_in, **settings)
    # A filter whose columns have open scales commutes with nothing in particular.
    keep = order or family in FAMILIES or not analysis.finished or analysis.free.open_scales
    if analysis.graph and family != "commuting" and (keep or analysis.explained):
        return _polynomial_fit(analysis, error_rate)
    note = (
        "No filter of low order fits, so the graph is the sparsest that commutes with the filter."
    )
    fit = commuting_shift(task, analysis.filter)
    return replace(
        fit,
        parameters={"family": "commuting"},
        notes=(note,) * (family != "commuting") + fit.notes,
        method="likelihood",
        analysis=analysis,
    )


def analysed(task: Task, rules: Rules, **settings: Any) -> Analysis:
    """The likelihood analysis of a task's observations, under built-in constraints."""
    labels = task.observations.labels
    zero = np.zeros((len(labels), len(labels)))
    free_scale = admits(rules, zero, labels)
    region = polyhedron(cone(rules, labels) if free_scale else rules, labels)
    project(region, zero)  # raises at once if the constraints contradict each other
    return analyse(task.observations, region, free_scale, task.seed, task.clock, **settings)


def analysis_for(task: Task, fit: Fit) -> Analysis:
    """The analysis to hold a fit against: its own, or else one under its built-in constraints."""
    if fit.analysis is not None:
        return fit.analysis
    rules, labels = tuple(filter(is_polyhedral, task.constraints)), task.observations.labels
    if rules != task.constraints:  # custom constraints may have said the same as these
        slack = _SOLVER_ERROR * np.abs(fit.shift).max()
        usual = (Nonnegative(), NoSelfLoops())
        rules += tuple(rule for rule in usual if admits((rule,), fit.shift, labels, slack))
    return analysed(task, rules)


def _checked(task: Task, family: Any, order: Any, error_rate: Any) -> dict[str, Any]:
    if family is not None:
        one_of(family, "family", (*FAMILIES, "commuting"))
    if family == "commuting":
        require_inputs(task.observations, 'The family "commuting"')
    if order is not None:
        order, n = whole_number(order, "order"), task.observations.n_nodes
        if order >= n or family == "commuting":
            raise InputError(f"order must be below the {n} nodes, and of a polynomial family.")
    if not 0 < finite_number(error_rate, "error_rate") < 0.5:
        raise InputError(f"error_rate must be between 0 and 0.5, not {error_rate!r}.")
    return {
        "family": family if family in FAMILIES else None,
        "order": order,
        "error_rate": error_rate,
    }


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
            "taps": graph.candidate.point.taps.tolist(),
            "error_rate": float(error_rate),
        },
        support=graph.shift != 0,
        stderr=graph.stderr,
        stability=graph.stability,
        method="likelihood",
        analysis=analysis,
    )


def _with_custom(task: Task, built_in: Rules, settings: dict[str, Any]) -> Fit:
    """Keep the answer without the custom constraints if it meets them. Else hand over."""
    labels, analysis = task.observations.labels, None
    if not admits(built_in, np.eye(len(labels)), labels):
        analysis = analysed(task, built_in, **settings)
        graph = analysis.graph
        for size in (1, 1e-3) if task.free_scale else (1,):  # infer scales a free graph to fit
            met = graph and admits(task.constraints, size * graph.shift, labels, size * 1e-9)
            if graph and analysis.explained and met:
                return _polynomial_fit(analysis, settings["error_rate"])
    require_inputs(task.observations, "A custom constraint that changes the answer")
    note = (
        "The likelihood method cannot enforce a custom constraint, so it handed over to the "
        "reference method, which does."
    )
    fit = reference(task)
    return replace(fit, method="reference", notes=(note, *fit.notes), analysis=analysis)
