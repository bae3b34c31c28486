"""The exact solvers, on CVXPY and Pymanopt, against which every other solver is judged."""

from digraphid.reference._solve import solve

__all__ = ["solve"]
