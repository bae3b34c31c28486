"""The tuned solver of min norm(S) + mu/2 |AS|_F^2 over the admissible S, where AS = HS - SH.

Accelerated proximal gradient steps find roughly the right support, and pivoting finishes. Where
those fail, the proximal method of multipliers takes over. Each point carries its duality gap.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from digraphid.core import Array, Clock
from digraphid.fast._commutator import TINY
from digraphid.fast._face import Face
from digraphid.fast._gap import Penalised, Point
from digraphid.fast._holding import holding_points
from digraphid.fast._loop import Iterate
from digraphid.fast._multipliers import multiplier_points
from digraphid.fast._pivot import Pivot
from digraphid.fast._sketch import sketches
from digraphid.fast._trust import dot, norm

BATCH = 50  # gradient steps between two looks at the gap
ROUGHNESS = 0.05  # of the shortest gradient step so far: how far the next may miss the rows
ENTRIES_PER_STEP = 70  # between two looks at a sketch: the larger a shift, the dearer its pivots
FIRST_LOOK, LAST_LOOK = 3, 12  # in those strides; the first only counts zeros
FORESIGHT = 8  # a sketch gains zeros slowly: it ends with about this many looks' gain more
ZEROS_PER_NODE = 9  # if it foretells more, pivoting on them is slower than on the free entries
STEADY = 0.04  # of its zeros: a sketch that gains fewer between two looks is finished
LEAST_CUT, MOST_CUT = 5, 1e4  # of the gradient in one pivot; single precision gives no more
AIM = 0.3  # of the tolerance: the gap that the last pivot is solved for
PATIENCE = 4  # pivots in a row that may bring no progress
BURST = 3  # times its free entries: a small face that grows more in one pivot has been thrown off


def tuned_penalised(problem: Penalised, start: Array, *, warm: bool) -> Iterator[Iterate]:
    """Solve from the N x N ``start``, until the gap is within the problem's tolerance."""
    last, tolerance = None, problem.tolerance
    for point in points(problem, start, warm=warm):
        if point is not last:
            last, iterate = point, Iterate(point.objective, point.gap <= tolerance, point.shift)
        yield iterate


def points(problem: Penalised, start: Array, *, warm: bool = False) -> Iterator[Point]:
    """The best point after each iteration. ``warm`` says that ``start`` solves a like problem."""
    region = problem.region
    shift = region.admitted(start)
    best = problem.uncertified(shift)
    yield best

    def follow(candidates: Iterator[Point | None]) -> Iterator[Point]:
        nonlocal best
        for point in candidates:
            if point is not None:
                better = point.objective <= best.objective or point.gap < min(best.gap, 1e-4)
                if (better and point.admissible) or not best.admissible:
                    best = point
            yield best

    if warm:
        yield from follow(_by_holding(problem, Face(region, shift), shift))
        yield from follow(_pivot_points(problem, best.shift))
    elif len(shift) <= TINY:  # a pivot costs no more than a few gradient steps
        yield from follow(holding_points(problem, shift, None))
    yield from follow(_from_a_sketch(problem, best.shift))
    for attempt in range(1, 5):
        descent = gradient_points(problem, best.shift)
        yield from follow(itertools.islice(descent, 4 * 2**attempt))
        small = Face(region, best.shift).is_small
        if not small:  # pivots by conjugate gradients are dear, and need a better support
            yield from follow(itertools.islice(descent, 8 * 2**attempt))
        yield from follow(_pivot_points(problem, best.shift))
        if small:
            break
    yield from follow(multiplier_points(problem, best))


def settle(problem: Penalised, start: Array, clock: Clock, *, warm: bool = False) -> Point:
    """The first point whose gap is within the tolerance, or the best that there was time for."""
    for point in points(problem, start, warm=warm):
        if point.gap <= problem.tolerance or clock.expired:
            break
    return point


def gradient_points(problem: Penalised, shift: Array) -> Iterator[Point]:
    """FISTA, with the gradient restart of O'Donoghue and Candes."""
    commutator, prox, mu = problem.commutator, problem.region, problem.mu
    step = problem.step_size(shift, commutator.lipschitz)
    ahead, age, pace = shift, 0, math.inf
    while True:
        for remaining in reversed(range(BATCH)):
            residual = commutator(ahead)
            argument = commutator.adjoint(residual)
            argument *= -step * mu
            argument += ahead
            rough = remaining and pace < math.inf  # a batch ends on an admissible shift
            previous, shift = shift, prox(argument, step, ROUGHNESS * pace if rough else 0.0)
            move, back = shift - previous, ahead - shift
            age, pace = 0 if dot(back, move) > 0 else age + 1, min(pace, norm(back))
            move *= age / (age + 3)
            ahead = shift + move
        yield problem.point(shift, mu * residual, step)


def _from_a_sketch(problem: Penalised, shift: Array) -> Iterator[Point | None]:
    """Pivot from the face that a sketch suggests: on its conditions if they will be few."""
    region, n = problem.region, len(shift)
    stride = min(n * n // ENTRIES_PER_STEP + 2, BATCH)
    drafts = sketches(problem, shift, range(FIRST_LOOK * stride, LAST_LOOK * stride + 1, stride))
    zeros = int(np.count_nonzero(~region.free(next(drafts))))
    for look, sketch in enumerate(drafts):
        yield None
        face = Face(region, sketch)
        gained, zeros = face.zeros - zeros, face.zeros
        foretold = zeros if face.is_small else zeros + FORESIGHT * gained
        if not look and foretold < ZEROS_PER_NODE * n:
            yield from _by_holding(problem, face, sketch)
        if face.is_small or gained < STEADY * zeros:
            break
    step, dual = problem.step_size(shift), problem.mu * problem.commutator(sketch)
    shift = region(sketch - step * problem.commutator.adjoint(dual), step)
    yield problem.point(shift, dual, step)
    yield from _pivot_points(problem, shift)


def _by_holding(problem: Penalised, face: Face, shift: Array) -> Iterator[Point | None]:
    """Pivot on the conditions of the shift's face, if they are few and that can be done."""
    return holding_points(problem, shift, face.held) if face.is_dense else iter(())


def _pivot_points(problem: Penalised, shift: Array) -> Iterator[Point | None]:
    """Minimise on the shift's face as if it had no edges, and let one gradient step pick the next.

    This is the primal-dual active-set method. It is exact once the face is right, but it can
    cycle, so it gives up when the faces stop drawing together. While they do, a pivot that ends
    far from balance gives ``None``, and saves its certificate.
    """
    commutator, prox, mu = problem.commutator, problem.region, problem.mu
    step, face, weight = problem.step_size(shift), Face(prox, shift), 1 / max(mu, 1e-100)
    fewest, least_gap, patience, goal = math.inf, math.inf, PATIENCE, math.inf
    changes = shift.size
    while patience:
        residual = commutator(shift)
        gradient = commutator.adjoint(residual) + weight * prox.norm.subgradient(shift)
        gradient = face.project(face.project(gradient))  # once leaves the multipliers' rounding
        # A face that has stopped changing is likely the last, and worth solving well.
        cut = 0 if changes else min(least_gap / (AIM * problem.tolerance), MOST_CUT)
        goal = min(goal / 2, norm(gradient) / max(cut, LEAST_CUT))
        move = Pivot(face, commutator, weight, goal).move(gradient, last=not changes)
        if not norm(move) <= 1e3 * norm(shift):  # a singular face, on which the norm has no floor
            return
        dual = mu * (residual + commutator(move))
        moved = shift + move
        moved[prox.norm.passed(shift, moved) & (moved > prox.lower) & (moved < prox.upper)] = 0
        shift = prox(moved - step * commutator.adjoint(dual), step)
        before, face = face, Face(prox, shift)
        if before.is_small and shift.size - face.zeros > BURST * (shift.size - before.zeros):
            return
        changes = int(np.count_nonzero(before.free != face.free))
        changes += int(np.count_nonzero(before.binding != face.binding))
        hopeless = norm(shift - moved) > math.sqrt(problem.tolerance) * step * prox.norm.unit
        if 0 < changes < fewest and hopeless:
            patience, fewest = PATIENCE, changes
            yield None
            continue
        point = problem.point(shift, dual, step)
        yield point
        patience = PATIENCE if changes < fewest or 0 < point.gap < least_gap / 2 else patience - 1
        fewest, least_gap = min(fewest, changes), min(least_gap, point.gap)
