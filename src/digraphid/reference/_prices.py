"""What each constraint costs at the optimum, from the duals."""

from typing import Any

import numpy as np
import pandas as pd

from digraphid import conic
from digraphid.core import Array
from digraphid.model import Statement


def prices(statement: Statement, outcome: conic.Outcome | None, tolerance: float) -> pd.DataFrame:
    """A row for each constraint. With no ``outcome``, none of them matters.

    ``binds`` says that its force on the answer is above the solver's rounding, whatever its units.
    ``duals`` are CVXPY's, an array for each of its conditions, and ``dual`` sums their sizes.
    """
    binds = [False] * len(statement.parts)
    if outcome is not None:
        outcome.publish(relative=True)
        binds = [_total(_duals(rules)) > 10 * tolerance for _, rules in statement.parts]
        outcome.publish()
    duals = [
        [dual * bound + 0.0 for dual in _duals(rules)]
        for (_, rules), bound in zip(statement.parts, binds, strict=True)
    ]
    return pd.DataFrame(
        {
            "constraint": pd.Series([repr(part) for part, _ in statement.parts], dtype=str),
            "binds": np.array(binds, dtype=bool),
            "dual": np.array([*map(_total, duals)], dtype=float),
            "duals": pd.Series(duals, dtype=object),
        }
    )


def _duals(rules: list[Any]) -> list[Array]:
    """CVXPY recovers no dual for a few cones, such as its quadrature approximations."""
    values = (dual.value for rule in rules for dual in rule.dual_variables)
    return [np.array(value) for value in values if value is not None]


def _total(duals: list[Array]) -> float:
    return float(sum(np.abs(dual).sum() for dual in duals))
