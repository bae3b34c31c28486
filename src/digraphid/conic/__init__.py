"""Any CVXPY problem, solved in balanced units and judged by recomputed certificates. Internal."""
