"""Any CVXPY problem, solved in balanced units and judged by recomputed certificates. Internal."""

from digraphid.conic._backends import Budget
from digraphid.conic._solve import Outcome, attempts, solve

__all__ = ["Budget", "Outcome", "attempts", "solve"]
