"""What a study compares: its methods, its settings and the data behind each, all checked."""

import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid import simulation
from digraphid.core import InputError, one_of, whole_number
from digraphid.methods import METHODS
from digraphid.model import function_name

SCORES = ("f_score", "error")
COLUMNS = ("method", "graph", *SCORES, "seconds", "status", "graphs", "failed", "unconverged")

Method = str | Callable[..., Any]


@dataclass(frozen=True)
class Design:
    """``points`` has, for each combination of the varied settings, its labels and its values."""

    methods: dict[str, Method]
    varied: tuple[str, ...]
    points: list[tuple[dict[str, Any], dict[str, Any]]]
    seeds: list[int]
    data: Callable[..., Any]


def papers_data(seed: int, **settings: Any) -> tuple[Any, Any]:
    truth = simulation.experiment(**settings, seed=seed)
    return truth.observations, truth.shift


def design(
    methods: Any, vary: Any, graphs: Any, seed: Any, data: Any, fixed: dict[str, Any]
) -> Design:
    """A graph's seed follows from ``seed`` and its number alone, so more graphs extend fewer."""
    if not isinstance(vary := {} if vary is None else vary, Mapping):
        raise InputError('vary must be a dict of lists, as is {"n_samples": [100, 1000]}.')
    axes = {name: _levels(name, values, fixed) for name, values in vary.items()}
    _require_taken(data, [*axes, *fixed])
    points = []
    for levels in itertools.product(*(axis.items() for axis in axes.values())):
        labels, values = (dict(zip(axes, side, strict=True)) for side in _unzipped(levels))
        points.append((labels, fixed | values))
    seed = whole_number(seed, "seed", least=0)
    streams = (np.random.SeedSequence([seed, k]) for k in range(whole_number(graphs, "graphs")))
    seeds = [int(stream.generate_state(1)[0]) for stream in streams]
    return Design(_named(methods), tuple(axes), points, seeds, data or papers_data)


def _unzipped(levels: tuple[tuple[Any, Any], ...]) -> tuple[list[Any], list[Any]]:
    return [label for label, _ in levels], [value for _, value in levels]


def _named(methods: Any) -> dict[str, Method]:
    if isinstance(methods, Mapping):
        pairs = list(methods.items())
    else:
        one = isinstance(methods, str) or not isinstance(methods, Iterable)
        listed = [methods] if one else methods
        pairs = [(x if isinstance(x, str) else function_name(x), x) for x in listed]
    named = {str(name): method for name, method in pairs}
    if not pairs or len(named) < len(pairs):
        raise InputError(
            'Give each method a name of its own, as in {"mine": my_method, "CL": "closed-loop"}.'
        )
    for name, method in named.items():
        if not callable(method):
            one_of(method, f"The method {name!r}, unless it is a function,", METHODS)
    return named


def _levels(name: Any, values: Any, fixed: dict[str, Any]) -> dict[Any, Any]:
    """A setting's values, by the labels that stand for them in tables."""
    if name in fixed:
        raise InputError(f"{name} is both varied and fixed. Give it once.")
    if name in COLUMNS or not isinstance(name, str):
        raise InputError(f"A setting cannot be called {name!r}: the results have such a column.")
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"Give the values of {name} as a list, or fix it with {name}={values!r}.")
    pairs = list(values.items()) if isinstance(values, Mapping) else [(x, x) for x in values]
    levels = {_label(label): value for label, value in pairs}
    if not pairs or len(levels) < len(pairs):
        raise InputError(
            f"The values of {name} must be one or more, and differ. To name them, give a dict."
        )
    return levels


def _label(value: Any) -> Any:
    """A number or text as it is, and anything else as text."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, int | float | str):
        return value
    return function_name(value) if callable(value) else str(value)


def _require_taken(data: Any, names: list[str]) -> None:
    if data is not None and not callable(data):
        raise InputError("data must be a function of a seed and the settings.")
    if data is None and {"shift", "n_nodes"} <= set(names):
        raise InputError("A given shift sets the number of nodes, so leave out n_nodes.")
    settings = dict.fromkeys(names)
    try:
        if data is None:
            inspect.signature(simulation.experiment).bind(seed=0, **settings)
        else:
            inspect.signature(data).bind(0, **settings)
    except TypeError as error:
        source = "simulation.experiment" if data is None else "data(seed, **settings)"
        raise InputError(
            f"The settings do not fit {source}: {error}. To vary a method's own parameter, list "
            "the method once for each value."
        ) from None
