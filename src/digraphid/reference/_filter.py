"""Guards for the filter problem: the metric in which Pymanopt descends."""

import numpy as np

from digraphid.core import Array, trace_sign
from digraphid.model import FilterProblem, Solution
from digraphid.reference import _paper
from digraphid.reference._landscape import Landscape
from digraphid.reference._manifold import minimise
from digraphid.reference._run import Run

# In the metric, no process counts for less than this share of the heaviest. A lighter one would
# spin freely inside the trust region, and keep it small.
_LIGHTEST = 1e-4


def solve_filter(problem: FilterProblem, rotations: Array, run: Run) -> Solution:
    """Minimise 1/2 sum_m w_m |H - Y_m U_m X_m|_F^2, starting from ``rotations``."""
    Y, X, w = problem.output_roots, problem.input_inverse_roots, problem.weights[:, None, None]
    # H follows each proposal by its share of the weight, so only the others' share resists a turn.
    others = (1 - np.eye(len(w))) @ problem.weights / np.sum(w)
    stiffness = w * others[:, None, None] if len(w) > 1 else w
    stiffness = np.maximum(stiffness, _LIGHTEST * stiffness.max())
    cost = _paper.filter_problem(Y, X, w).cost
    U, optimal = minimise(Landscape(cost, np.sqrt(stiffness) * Y, X), rotations, run)
    U = U * trace_sign(_paper.mean_filter(Y @ U @ X, w))
    H = _paper.mean_filter(Y @ U @ X, w)
    return run.solution(problem.objective(U), optimal, filter=H, rotations=U)
