"""A user's own function as a method of ``infer``."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from digraphid.core import Array, InputError, aligned_matrix, square_matrix
from digraphid.geometry import short_name
from digraphid.likelihood import regression_filter
from digraphid.methods._scale import broken
from digraphid.methods._task import Fit, Task
from digraphid.model import Solution, Status, function_name
from digraphid.observations import Observations
from digraphid.spectral import spectral_filter


def own_method(task: Task, function: Callable[..., Any], overrides: dict[str, Any]) -> Fit:
    """Call ``function(observations, **overrides)``, which returns a shift or anything with one.

    It also gets the ``seed`` and the ``constraints``, where it names them.
    """
    observations, name = task.observations, function_name(function)
    offered = {"seed": task.seed, "constraints": list(task.given)}
    if task.assumed and _has_default(function, "constraints"):
        del offered["constraints"]
    answer = function(observations, **arguments_for(function, offered, overrides))
    solved = isinstance(getattr(answer, "status", None), Status)  # a Solution, or a graph
    found = answer if solved else Solution(shift=answer)
    shift = _matrix(found.shift, observations, f"The shift that {name} returned")
    if not task.assumed and (missed := broken(task.given, shift, observations.labels)):
        raise InputError(
            f"The shift that {name} returned breaks the constraint {short_name(missed[0])}. Give "
            "it a parameter named constraints, and it will be handed them."
        )
    filter = _estimate(observations) if found.filter is None else found.filter
    return Fit(
        shift=shift,
        filter=np.array(filter, dtype=float),
        status=found.status,
        parameters={key: function_name(x) if callable(x) else x for key, x in overrides.items()},
        support=getattr(found, "support", None),
        method=name,
        keeps_scale=not task.assumed,
    )


def arguments_for(
    function: Callable[..., Any], offered: dict[str, Any], overrides: dict[str, Any]
) -> dict[str, Any]:
    """The overrides, and those of the ``offered`` keywords that the function names."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # a built-in function
        return overrides
    bound = getattr(function, "keywords", {})  # by a functools.partial
    wanted = {key: x for key, x in offered.items() if key in signature.parameters.keys() - bound}
    try:
        signature.bind(None, **wanted, **overrides)
    except TypeError as error:
        raise InputError(
            f"The method {function_name(function)} must take the observations, and any overrides "
            f"as keywords: {error}."
        ) from None
    return wanted | overrides


def _has_default(function: Callable[..., Any], name: str) -> bool:
    try:
        parameter = inspect.signature(function).parameters[name]
    except (ValueError, KeyError):  # a built-in function, or no such parameter
        return False
    return parameter.default is not parameter.empty


def _matrix(value: Any, observations: Observations, what: str) -> Array:
    if value is None:
        raise InputError(f"{what} is None. Return an N x N array, or a Solution that has a shift.")
    labels = observations.labels
    return square_matrix(aligned_matrix(value, labels, what.lower()), what, len(labels))


def _estimate(observations: Observations) -> Array:
    """The filter in closed form; unknown without the inputs."""
    if observations.input_covs is None:
        return np.full((observations.n_nodes,) * 2, np.nan)
    return (regression_filter if observations.paired else spectral_filter)(observations)
