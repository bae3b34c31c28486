"""The front door: observations in, a graph and its verdict out."""

import importlib
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.core import (
    Array,
    Clock,
    ConvergenceWarning,
    InfeasibleError,
    InputError,
    Labels,
    frozen,
    node_index,
    one_of,
    positive_number,
    trace_sign,
    whole_number,
)
from digraphid.inference import _scale
from digraphid.inference._cut import two_means_threshold
from digraphid.inference._diagnostics import Diagnostics
from digraphid.inference._estimate import GraphEstimate
from digraphid.inference._task import Fit, Task
from digraphid.inference._verdict import judge
from digraphid.model import (
    Constraint,
    KnownEdges,
    Nonnegative,
    NoSelfLoops,
    RequiredEdges,
    as_constraints,
    cells,
    warn_unless_converged,
)
from digraphid.observations import Observations, require_observations

# Imported on first use, so that a method costs nothing to those who do not run it.
METHODS = {
    "auto": ("_likelihood", "likelihood"),
    "likelihood": ("_likelihood", "likelihood"),
    "reference": ("_reference", "reference"),
    "open-loop": ("_loops", "open_loop"),
    "closed-loop": ("_loops", "closed_loop"),
    "gfi": ("_baselines", "gfi"),
    "titd": ("_baselines", "titd"),
}


def infer(
    observations: Observations,
    method: str = "auto",
    constraints: Iterable[Constraint] | None = None,
    seed: int = 0,
    *,
    time_limit: float | None = None,
    progress: bool = False,
    diagnose: bool = True,
    **overrides: Any,
) -> GraphEstimate:
    """Recover the N x N shift S from observations of y = H x, where H is a function of S.

    Args:
        observations: the input and output covariances.
        method: "auto" (which is "likelihood"), "reference", "open-loop", "closed-loop", "gfi"
            or "titd".
        constraints: what S must satisfy; by default, nonnegative weights and no self-loops.
            Unless they fix the scale, the largest weight is 1.
        seed: the source of all randomness.
        time_limit: seconds after which to return the best answer so far.
        progress: show the current stage on standard error.
        diagnose: test the graph. For methods other than "likelihood" that takes most of the time.
            Without it the verdict is "ambiguous".
        overrides: values for parameters that the method would choose, under the names in
            ``graph.parameters``. With ``threshold``, the edges are the weights above it.

    Raises:
        InputError: for an unknown method or parameter, or a constraint that the method cannot
            honour.
        InfeasibleError: if no shift satisfies the constraints.
    """
    with _progress(progress) as show:
        clock = Clock(time_limit, show)
        task, fit = run_method(observations, method, constraints, seed, clock, overrides)
        untested = Diagnostics("ambiguous", ("The graph was not tested.", *fit.notes))
        diagnostics = judge(task, fit) if diagnose else untested
    warn_unless_converged(fit.status, "infer", "The graph is the best that was found.")
    assert fit.support is not None
    return GraphEstimate(
        shift=frozen(fit.shift),
        filter=frozen(fit.filter),
        support=frozen(fit.support),
        stderr=None if fit.stderr is None else frozen(fit.stderr),
        labels=observations.labels,
        method=fit.method or method,
        parameters=fit.parameters,
        status=fit.status,
        diagnostics=diagnostics,
    )


def run_method(
    observations: Observations,
    method: str,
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
    function = _method(method, overrides)
    rules, notes = _rules(constraints, labels)
    free_scale = _scale.admits(rules, np.zeros((len(labels),) * 2), labels)
    seed = whole_number(seed, "seed", least=0)
    task = Task(
        observations, _scale.cone(rules, labels) if free_scale else rules, free_scale, seed, clock
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the fit's status tells
        try:
            fit = function(task, **overrides)
        except InfeasibleError as error:
            if free_scale and error.smallest_epsilon is None:  # it was our scale that failed
                raise InfeasibleError("The constraints admit only a graph with no edges.") from None
            raise
    factor = _scale.final_factor(fit.shift, rules, labels) if free_scale else 1.0
    fit = fit.rescaled(factor, 1.0 if observations.paired else trace_sign(fit.filter))
    parameters = {**fit.parameters, "seed": seed}
    support = fit.support
    if support is None and threshold is None:
        threshold = two_means_threshold(fit.shift)
    if threshold is not None:
        support, parameters["threshold"] = np.abs(fit.shift) > threshold, threshold
    support = _edges_only(support, rules, labels)
    return task, replace(fit, support=support, parameters=parameters, notes=notes + fit.notes)


def _method(name: str, overrides: dict[str, Any]) -> Callable[..., Fit]:
    module, attribute = METHODS[one_of(name, "method", METHODS)]
    function = getattr(importlib.import_module(f"digraphid.inference.{module}"), attribute)
    known = [*list(inspect.signature(function).parameters)[1:], "threshold"]
    for key in overrides:
        if key not in known:
            raise InputError(
                f"Method {name!r} has no parameter {key!r}. It has {', '.join(known)}."
            )
    return function


def _rules(constraints: Any, labels: Labels) -> tuple[_scale.Rules, tuple[str, ...]]:
    """The checked constraints, and a note if one had to be added."""
    if constraints is None:
        return (Nonnegative(), NoSelfLoops()), ()
    rules, eye = as_constraints(constraints, labels), np.eye(len(labels))
    totals = [getattr(rule, "total", 0) for rule in rules]
    multiples = {1, 1e-3, *totals, *(total / len(labels) for total in totals)} - {0}
    if not any(_scale.admits(rules, multiple * eye, labels) for multiple in multiples):
        return rules, ()
    note = (
        "Self-loops were ruled out as well: the constraints admit a graph of self-loops alone, "
        "and that commutes with every filter."
    )
    return (*rules, NoSelfLoops()), (note,)


def _edges_only(support: Any, rules: _scale.Rules, labels: Labels) -> Array:
    """Known edges are present however light, and a Laplacian's diagonal holds no edges."""
    support = np.array(support, dtype=bool)
    for rule in rules:
        if isinstance(rule, KnownEdges):
            for (source, target), weight in zip(rule.edges, rule.weights, strict=True):
                support[node_index(target, labels), node_index(source, labels)] = weight != 0
        elif isinstance(rule, RequiredEdges):
            support[cells(rule.edges, labels)] = True
    if _scale.is_laplacian(rules):
        np.fill_diagonal(support, False)
    return support


@contextmanager
def _progress(wanted: bool) -> Iterator[Callable[[str], None] | None]:
    if not wanted:
        yield None
        return
    from tqdm import tqdm

    with tqdm(bar_format="[{elapsed}] {desc}", leave=False) as line:
        yield line.set_description_str
