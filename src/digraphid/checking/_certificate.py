"""Optima of large topology problems, proved by weak duality without the N^2 x N^2 commutator.

Any solver may propose a shift. Nothing else that it says is used: the proposal's objective, its
violation and a lower bound on every admissible shift are all computed here.
"""

import numpy as np

from digraphid.checking._measures import violations
from digraphid.checking.proofs import bound_from
from digraphid.core import Array, Clock
from digraphid.model import Solution, TopologyProblem

_GAP = 1e-7  # the relative duality gap that the reference, too, calls converged
_VIOLATION = 1e-9  # relative to the largest weight: a small violation can buy a large gain


def is_optimal(problem: TopologyProblem, shift: Array, dual: Array) -> bool:
    """Whether ``shift`` is admissible, and the N x N matrix ``dual`` proves that none is better."""
    size = float(np.abs(shift).max())
    if not (0 < size < np.inf and np.isfinite(dual).all()):
        return False
    proposal = Solution(shift=shift)
    if max(violations(problem, proposal, proposal).values(), default=0) > _VIOLATION:
        return False
    objective = problem.objective(shift)
    return objective - bound_from(problem, shift, dual, Clock()) <= _GAP * objective
