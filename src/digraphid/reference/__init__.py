"""The exact solvers, on CVXPY and Pymanopt, against which every other solver is judged."""

from digraphid.reference._solve import require_size as require_size
from digraphid.reference._solve import solve
from digraphid.reference._solve import takes as takes

# The public names. Those imported with "as" serve the other parts only, and may change.
__all__ = ["solve"]
