"""Checking what a caller fixes in the analysis of a series."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from digraphid.core import (
    InputError,
    Labels,
    finite_number,
    node_index,
    positive_number,
    whole_number,
)
from digraphid.series import SeriesSettings

_LEAST = {"lags": 1, "memory": 1, "horizon": 1, "window": 0, "steps": 1, "curve": 0}


def checked_settings(labels: Labels, **given: Any) -> SeriesSettings:
    given = {name: value for name, value in given.items() if value is not None}
    for name in _LEAST.keys() & given.keys():
        given[name] = whole_number(given[name], name, least=_LEAST[name])
    if "least_gain" in given:
        given["least_gain"] = positive_number(given["least_gain"], "least_gain", or_zero=True)
    for name in ("trend", "course", "hidden", "ranked", "wild_rows", "missing_cells"):
        if not isinstance(given.get(name, False), bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {given[name]!r}.")
        if name in given:
            given[name] = bool(given[name])
    if isinstance(given.get("log"), bool | np.bool_):
        given["log"] = bool(given["log"])
    elif "log" in given:
        given["log"] = tuple(labels[node_index(node, labels)] for node in _listed(given["log"]))
    if "curve" in given and given.get("trend", given["curve"] > 0) != (given["curve"] > 0):
        raise InputError("curve is the degree of the trend, so give only one of curve and trend.")
    if "breaks" in given:
        rows = {whole_number(row, "A row in breaks") for row in _listed(given["breaks"])}
        given["breaks"] = tuple(sorted(rows))
    if "cycles" in given:
        periods = _listed(given["cycles"])
        given["cycles"] = tuple(finite_number(period, "A period in cycles") for period in periods)
        if min(given["cycles"], default=2) < 2:
            raise InputError("cycles must list periods of at least 2 rows, or be [] for none.")
    if given.get("steps", 1) > 1 and any(
        given.get(k, 1) > 1 for k in ("lags", "memory", "horizon")
    ):
        raise InputError("With steps above 1, lags, memory and horizon must be 1.")
    return SeriesSettings(**given)


def _listed(value: Any) -> list[Any]:
    if value is False or value is np.False_:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
