"""Running a method: checked constraints in, a scaled graph with its edges out."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from digraphid.core import (
    Array,
    Clock,
    ConvergenceWarning,
    InfeasibleError,
    InputError,
    Labels,
    node_index,
    one_of,
    positive_number,
    quietly,
    whole_number,
)
from digraphid.engine import GraphModel, Kind
from digraphid.likelihood import measurements_of
from digraphid.methods._baselines import gfi, titd
from digraphid.methods._lags import named_edges
from digraphid.methods._likelihood import is_lone, likelihood
from digraphid.methods._loops import closed_loop, open_loop
from digraphid.methods._modelled import modelled
from digraphid.methods._own import own_method
from digraphid.methods._reference import reference
from digraphid.methods._scale import Rules, admits, cone, final_factor, is_laplacian, kept_factor
from digraphid.methods._series import series_likelihood
from digraphid.methods._stationary import stationary
from digraphid.methods._table import table_likelihood
from digraphid.methods._task import Fit, Task
from digraphid.model import (
    Constraint,
    KnownEdges,
    Nonnegative,
    NoSelfLoops,
    RequiredEdges,
    as_constraints,
    cells,
    unlagged,
)
from digraphid.observations import Observations, output_rows, require_inputs, require_observations
from digraphid.series import TimeSeries
from digraphid.spectral import two_means_threshold

METHODS: dict[str, Callable[..., Fit]] = {
    "auto": likelihood,
    "likelihood": likelihood,
    "reference": reference,
    "open-loop": open_loop,
    "closed-loop": closed_loop,
    "stationary": stationary,
    "gfi": gfi,
    "titd": titd,
}


def run_method(
    observations: Observations,
    method: str | Callable[..., Any],
    constraints: Iterable[Constraint] | None,
    seed: int,
    clock: Clock,
    overrides: dict[str, Any],
) -> tuple[Task, Fit]:
    """The method's fit at its final scale, with its edges chosen."""
    labels = require_observations(observations).labels
    overrides = dict(overrides)
    threshold = overrides.pop("threshold", None)
    if threshold is not None:
        threshold = positive_number(threshold, "threshold", or_zero=True)
    kind = _kind(observations, method)
    function = _method(method, kind, overrides)
    rules, notes = _rules(constraints, labels)
    if not isinstance(kind, TimeSeries):
        unlagged(tuple(edge for rule in rules for edge in named_edges(rule)))
    known_taps = overrides.get("taps") is not None  # which fix the scale and the sign
    measured = kind.fixes_scale or known_taps
    free_scale = not measured and admits(rules, np.zeros((len(labels),) * 2), labels)
    seed = whole_number(seed, "seed", least=0)
    task = Task(observations, cone(rules, labels) if free_scale else rules, free_scale, seed, clock)
    task = replace(task, assumed=constraints is None, given=rules)
    with quietly(ConvergenceWarning):  # the fit's status tells
        try:
            fit = function(task, **overrides).with_ties()
        except InfeasibleError as error:
            has_model = any(overrides.get(name) for name in ("model", "filter_model"))
            if free_scale and error.smallest_epsilon is None and not has_model:  # our scale failed
                raise InfeasibleError("The constraints admit only a graph with no edges.") from None
            raise
    factor = 1.0
    if free_scale:
        chosen = kept_factor if fit.keeps_scale else final_factor
        factor = chosen(fit.shift, () if task.assumed else rules, labels)
    fit = fit.rescaled(factor, 1 if known_taps or fit.keeps_sign else kind.filter_sign(fit.filter))
    parameters = {**fit.parameters, "seed": seed}
    support = fit.support
    if support is None and threshold is None:
        threshold = two_means_threshold(fit.shift)
    if threshold is not None:
        support, parameters["threshold"] = np.abs(fit.shift) > threshold, threshold
    support = _edges_only(support, rules, labels)
    return task, replace(fit, support=support, parameters=parameters, notes=notes + fit.notes)


def _kind(observations: Observations, method: Any) -> Kind:
    if isinstance(method, type) and issubclass(method, GraphModel):
        if not method.describes(observations):
            raise InputError(
                f"These observations are not of the kind that {method.__name__} models."
            )
        return method(observations)
    if TimeSeries.describes(observations):
        return TimeSeries(observations)
    return measurements_of(observations)


def _method(name: Any, kind: Kind, overrides: dict[str, Any]) -> Callable[..., Fit]:
    function: Callable[..., Fit]
    if isinstance(kind, GraphModel):
        function = partial(modelled, kind)
    elif callable(name):
        return lambda task, **given: own_method(task, name, given)
    elif (function := METHODS[one_of(name, "method", METHODS)]) is likelihood:
        if isinstance(kind, TimeSeries):
            function = series_likelihood
        elif is_lone(kind.observations) and output_rows(kind.observations)[0] is not None:
            function = table_likelihood
    elif function is not stationary:
        require_inputs(kind.observations, f"Method {name!r}")
    known = [*list(inspect.signature(function).parameters)[1:], "threshold"]
    for key in overrides:
        if key not in known:
            others = [n for n, f in METHODS.items() if key in inspect.signature(f).parameters]
            raise InputError(
                f"Method {name!r} has no parameter {key!r}. It has {', '.join(known)}."
                + f" These methods have it: {', '.join(others)}."
                * (name not in others and bool(others))
            )
    return function


def _rules(constraints: Any, labels: Labels) -> tuple[Rules, tuple[str, ...]]:
    """The checked constraints, and a note if one had to be added."""
    if constraints is None:
        return (Nonnegative(), NoSelfLoops()), ()
    rules, eye = as_constraints(constraints, labels), np.eye(len(labels))
    totals = [getattr(rule, "total", 0) for rule in rules]
    multiples = {1, 1e-3, *totals, *(total / len(labels) for total in totals)} - {0}
    if not any(admits(rules, multiple * eye, labels) for multiple in multiples):
        return rules, ()
    note = (
        "Self-loops were ruled out as well: the constraints admit a graph of self-loops alone, "
        "which says nothing of how the nodes are linked."
    )
    return (*rules, NoSelfLoops()), (note,)


def _edges_only(support: Any, rules: Rules, labels: Labels) -> Array:
    """Known edges are present however light, and a Laplacian's diagonal holds no edges."""
    support = np.array(support, dtype=bool)
    for rule in rules:
        if isinstance(rule, KnownEdges):
            for (source, target), weight in zip(rule.edges, rule.weights, strict=True):
                support[node_index(target, labels), node_index(source, labels)] = weight != 0
        elif isinstance(rule, RequiredEdges):
            support[cells(rule.edges, labels)] = True
    if is_laplacian(rules):
        np.fill_diagonal(support, False)
    return support
