"""The paper's Algorithms 1 to 3, and tuned solvers of the same problems, in NumPy and SciPy."""

from digraphid.fast._solve import refusal as refusal
from digraphid.fast._solve import solve
from digraphid.fast._stages import Stages as Stages  # for the methods of infer; not public

__all__ = ["solve"]
