"""The part of a region that only CVXPY can state."""

from typing import Any

import numpy as np

from digraphid.core import Array
from digraphid.geometry._region import Region

_FOUND = 1e-6  # a conic solve whose relative violation is below this has found a point


def meets_curved(region: Region, shift: Array) -> bool:
    read = _read(region, shift.ravel()).reshape(shift.shape)
    return not any(rule.violation(read, region.labels) for rule in region.curved)


def solved_within(region: Region, cost: Any, entries: Any, rules: list[Any]) -> bool:
    """Minimise under ``rules``, with the flattened shift ``entries`` in the curved sets."""
    import cvxpy as cp

    from digraphid import conic

    shift = cp.Variable(region.lower.shape, name="S")
    curved = [part for rule in region.curved for part in rule._rules(shift, region.labels)]
    tie = cp.vec(shift, order="C") == _read(region, entries)
    programme = cp.Problem(cp.Minimize(cost), [*curved, tie, *rules])
    return conic.solve(programme, shift).violation <= _FOUND


def between_limits(values: Any, low: Array, high: Array) -> list[Any]:
    """CVXPY's form of low <= values <= high, where the limits may be equal or infinite."""
    equal = low == high
    fixed, floored, capped = map(
        np.flatnonzero, (equal, ~equal & (low > -np.inf), ~equal & (high < np.inf))
    )
    rules = [values[fixed] == low[fixed]] if len(fixed) else []
    rules += [values[floored] >= low[floored]] if len(floored) else []
    return [*rules, values[capped] <= high[capped]] if len(capped) else rules


def _read(region: Region, entries: Any) -> Any:
    return entries if region.reading is None else region.reading @ entries
