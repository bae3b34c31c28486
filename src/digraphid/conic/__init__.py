"""Any CVXPY problem, solved in balanced units and judged by recomputed certificates. Internal."""

from digraphid.conic._backends import Budget
from digraphid.conic._bound import REACH
from digraphid.conic._internals import (
    is_partial_problem,
    is_product,
    is_sum,
    perspective_functions,
    support_sets,
)
from digraphid.conic._optima import Optima
from digraphid.conic._plain import from_plain, matrix, to_plain, triplets
from digraphid.conic._solve import Outcome, attempts, solve

__all__ = [
    "REACH",
    "Budget",
    "Optima",
    "Outcome",
    "attempts",
    "from_plain",
    "is_partial_problem",
    "is_product",
    "is_sum",
    "matrix",
    "perspective_functions",
    "solve",
    "support_sets",
    "to_plain",
    "triplets",
]
