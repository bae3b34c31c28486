"""Any CVXPY problem, solved in balanced units and judged by recomputed certificates. Internal."""

from digraphid.conic._backends import Budget
from digraphid.conic._bound import REACH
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
    "matrix",
    "solve",
    "to_plain",
    "triplets",
]
