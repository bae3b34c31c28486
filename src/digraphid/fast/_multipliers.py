"""The proximal method of multipliers, with semismooth Newton steps: slow to start, but sure.

It converges for any mu and any conditioning, singular faces included, because the dual point is
a variable of its own and every linear system has a bounded condition number.
"""

import math
from collections.abc import Iterator

import numpy as np

from digraphid.core import Array
from digraphid.fast._commutator import Commutator
from digraphid.fast._face import Face
from digraphid.fast._gap import Penalised, Point
from digraphid.fast._trust import EPS, dot, newton_step, norm
from digraphid.geometry import Projector

SOFTEST, STIFFEST = 1e3, 1e11  # the condition numbers of the first and the last Newton systems
# Of one subproblem. Convergence rests on its being solved: one that is cut short may leave the next
# centre anywhere. Most take a few steps, but some change their face by an entry or two at a time.
MOST_STEPS = 200


def multiplier_points(problem: Penalised, centre: Point) -> Iterator[Point]:
    """Solve subproblems with ever weaker proximal terms, until the gap stops falling."""
    stiffness, least_gap, least_objective, idle = SOFTEST, math.inf, math.inf, 0
    while idle < 20:
        count = 0
        for point in _subproblem_points(problem, centre, stiffness):
            count += 1
            yield point
        centre = point
        moved = point.gap < 0.9 * least_gap or point.objective < (1 - 1e-10) * least_objective
        idle = 0 if moved else idle + 1
        least_gap = min(least_gap, point.gap)
        least_objective = min(least_objective, point.objective)
        growth = 10 if count <= 5 else 3 if count < 30 else 0.5
        stiffness = min(STIFFEST, max(SOFTEST, growth * stiffness))


def _subproblem_points(problem: Penalised, centre: Point, stiffness: float) -> Iterator[Point]:
    """Newton's method in Z for the saddle point of

        norm(S) + <Z, AS> - |Z|^2 / (2 mu) + |S - S0|^2 / (2 step) - damping |Z - Z0|^2 / 2,

    where S0 and Z0 are the centre's. For a given Z, the best S is one proximal map.
    """
    commutator, prox, mu = problem.commutator, problem.region, problem.mu
    dual = centre.dual
    reach = (np.abs(centre.shift).max() or 1.0) / (prox.norm.unit + np.abs(dual).max())
    step = min(max(stiffness / mu, 1e-6 * stiffness * reach), 1e6 * reach)
    damping = max(step / stiffness - 1 / mu, 0)
    curvature = 1 / mu + damping
    argument = centre.shift - step * commutator.adjoint(dual)
    shift = prox(argument, step)
    gradient = dual / mu - commutator(shift)
    for _ in range(MOST_STEPS):
        direction = _direction(commutator, Face(prox, shift), gradient, curvature, step)
        push = commutator.adjoint(direction)
        slope, bend = dot(gradient, direction), curvature * dot(direction, direction)
        size, shift = _line_search(prox, argument, shift, push, step, slope, bend)
        dual, argument = dual + size * direction, argument - size * step * push
        yield problem.point(shift, dual, step)
        gradient = dual / mu + damping * (dual - centre.dual) - commutator(shift)
        progress = norm(shift - centre.shift) ** 2 / step + damping * norm(dual - centre.dual) ** 2
        noise = 4 * EPS * (norm(shift) + norm(argument[shift != 0]))
        if norm(gradient) <= max(math.sqrt(curvature * progress), noise) or slope >= 0:
            return


def _direction(
    commutator: Commutator, face: Face, gradient: Array, curvature: float, step: float
) -> Array:
    """Solve (step A J A' + curvature I) D = -gradient, where J is the proximal map's derivative."""
    ridge = curvature / step
    if face.is_small:
        within = face.factorised(commutator, ridge, curvature)(commutator.adjoint(gradient))
        return (commutator(within) - gradient) / curvature
    derivative = face.derivative(step)

    def hessian(direction: Array) -> Array:
        return commutator(derivative(commutator.adjoint(direction))) + ridge * direction

    return newton_step(hessian, gradient, accuracy=0.1, limit=2000).move / step


def _line_search(
    prox: Projector,
    argument: Array,
    shift: Array,
    push: Array,
    step: float,
    slope: float,
    curvature: float,
) -> tuple[float, Array]:
    """A step size that nearly minimises along a Newton direction, and the shift there.

    It works on the derivative, since differences of the objective drown in rounding.
    """
    low, high, at_low, at_high, size = 0.0, 1.0, slope, math.inf, 1.0
    for trial in range(40):
        moved = prox(argument - size * step * push, step)
        derivative = slope + size * curvature - dot(moved - shift, push)
        flat = abs(derivative) <= -0.1 * slope
        if flat or slope >= 0 or (size == 1 and derivative < 0) or trial == 39:
            break
        if derivative > 0:
            high, at_high = size, derivative
        else:
            low, at_low = size, derivative
        size = low + (high - low) * at_low / (at_low - at_high)
        if trial % 2:  # false position alone creeps where the derivative turns sharply
            size = math.sqrt(size * high)
    return size, moved
