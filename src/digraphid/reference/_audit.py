"""Relative errors of an answer to a topology problem, by the problem's own NumPy, not CVXPY's."""

import numpy as np

from digraphid import conic
from digraphid.core import Array
from digraphid.model import (
    TopologyProblem,
    centred_filter,
    commutator_rounding,
    weight_units,
    without_rounding,
)

# Where the heavy edges cost nothing, the objective may be zero. It counts as that below this share
# of what the heaviest would cost at a usual price, since the solvers give about twelve digits.
FREE = 1e-5


def error(problem: TopologyProblem, shift: Array, outcome: conic.Outcome) -> float:
    """The gap, or the excess over the bound if that is larger."""
    gap = abs(problem.objective(shift) - outcome.bound) / unit(problem, shift, outcome)
    if problem.epsilon is None:
        return gap
    radius = np.sqrt(problem.epsilon)
    excess = np.sqrt(problem.residual(shift)) - radius - commutator_rounding(problem.filter, shift)
    return max(gap, excess / max(radius, 1e7 * commutator_rounding(problem.filter, shift), 1e-300))


def unit(problem: TopologyProblem, shift: Array, outcome: conic.Outcome) -> float:
    """What a gap is relative to. The solver's floor may be for weights far above the answer's."""
    if not problem.penalty._homogeneous:
        return outcome.unit
    edge = problem.penalty._round(None)._norm(problem.labels).unit * np.abs(shift).max()
    return min(outcome.unit, max(problem.objective(shift), FREE * edge)) or outcome.unit


def hidden(problem: TopologyProblem, shift: Array) -> float:
    """An excess that passes for rounding beside the largest terms must do so in even units too."""
    if problem.epsilon is None or (units := weight_units(problem.filter)) is None:
        return 0.0
    H, T = centred_filter(without_rounding(problem.filter)) / units, shift / units
    over = max(1 - np.sqrt(problem.epsilon / (problem.residual(shift) or 1)), 0)
    return float(
        over * np.linalg.norm(H @ T - T @ H) / max(1e7 * commutator_rounding(H, T), 1e-300)
    )
