"""The joint problem, by exact solves of its three blocks in turn."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import autograd.numpy as anp
import numpy as np
import scipy.linalg

from digraphid.core import Array, trace_sign
from digraphid.model import Chart, JointProblem, Solution, Status, best_rotation, varied
from digraphid.reference._landscape import Landscape
from digraphid.reference._manifold import minimise
from digraphid.reference._run import Run
from digraphid.reference._topology import solve_topology

_MEMORY = 60  # past sweeps that correct the step in H
_BLOCK_ITERATIONS = 200_000  # enough for SCS, the slowest solver of a block
_TURN_ITERATIONS = 200  # of trust regions at one shift; the sweeps go on from wherever they end
_FOLLOWING = 0.999  # how far the rotations are taken to follow H: below 1, for a definite Hessian
# Shares of the tolerance. The gain that a sweep predicts is only an estimate, so the sweeps aim far
# below the tolerance, and must end well below it.
_AIM, _STALE, _CRITICAL = 1e-6, 1e-3, 1e-2

Operator = Callable[[Array], Array]


@dataclass(frozen=True)
class Point:
    """A filter with the best shift and rotations for it, and the objective's gradient in H."""

    H: Array
    S: Array
    U: Array
    objective: float
    gradient: Array
    block: Solution  # of the problem in S


def shift_and_rotation_blocks(problem: JointProblem, H: Array, U: Array, run: Run) -> Point:
    """At this H, minimise over S and, starting from ``U``, over each U_m."""
    lam, mu = problem.lam, problem.mu
    Y, X = problem.filter_problem.output_roots, problem.filter_problem.input_inverse_roots
    inner = Run(run.solver, run.tolerance, _BLOCK_ITERATIONS, run.clock)
    block = solve_topology(problem._shift_block(H), inner)
    S = np.asarray(block.shift)
    U = np.array([best_rotation(H, Y[m], X[m], U[m], run.clock) for m in range(len(U))])
    R = H @ S - S @ H
    objective = block.objective + lam / 2 * float(((H - Y @ U @ X) ** 2).sum())
    gradient = lam * (H - Y @ U @ X).sum(axis=0) + mu * (R @ S.T - S.T @ R)
    return Point(H, S, U, objective, gradient, block)


def filter_block(problem: JointProblem, S: Array, U: Array | None = None) -> Operator:
    """The inverse Hessian in H. The block is quadratic: H - inverse(gradient) minimises it.

    Given ``U``, it is the Gauss-Newton one for rotations that follow H, which allows longer steps.
    """
    n, fit = len(S), problem.filter_problem
    commutator = np.kron(np.eye(n), S.T) - np.kron(S, np.eye(n))  # of H.ravel()
    hessian, floor = problem.mu * commutator.T @ commutator, problem.lam * len(fit.weights)
    hessian += floor * np.eye(n * n)
    if U is not None:
        units, floor = np.eye(n * n).reshape(-1, n, n), floor * (1 - _FOLLOWING)
        for chart in map(Chart, U, fit.output_roots, fit.input_inverse_roots):
            hessian -= _FOLLOWING * problem.lam * chart.reachable(units).reshape(hessian.shape)
    curvatures, modes = scipy.linalg.eigh(hessian)
    curvatures = curvatures.clip(floor)
    return lambda gradient: (modes @ (gradient.ravel() @ modes / curvatures)).reshape(S.shape)


def filter_and_rotation_blocks(
    problem: JointProblem, point: Point, run: Run
) -> tuple[Array, Array] | None:
    """At this S, lower H and the U_m together. ``None`` if they are at a local minimum already.

    Each block can be at its own minimum while the two together are at a saddle, or on a slope.
    """
    lam, mu, S = problem.lam, problem.mu, point.S
    Y, X = problem.filter_problem.output_roots, problem.filter_problem.input_inverse_roots
    sparsity, inverse = problem.penalty._value(S, problem.labels), filter_block(problem, S)

    def best_filter(U: Array) -> Array:
        return inverse(lam * anp.sum(Y @ U @ X, axis=0))

    def cost(U: Array) -> Any:
        H = best_filter(U)
        fit, commutator = anp.sum((H - Y @ U @ X) ** 2), anp.sum((H @ S - S @ H) ** 2)
        return sparsity + lam / 2 * fit + mu / 2 * commutator

    inner = Run("trust-regions", run.tolerance * _CRITICAL, _TURN_ITERATIONS, run.clock)
    U, optimal = minimise(Landscape(cost, np.sqrt(lam) * Y, X), point.U, inner)
    return None if optimal and not inner.iterations else (best_filter(U), U)


def solve_joint(problem: JointProblem, filter: Array, rotations: Array, run: Run) -> Solution:
    """Solve the problem of each of the penalty's rounds, from the answer to the one before."""
    point: Point | None = None
    for _ in range(problem.penalty.rounds):
        stage = varied(problem, penalty=problem.penalty._round(point.S if point else None))
        first = shift_and_rotation_blocks(stage, filter, rotations, run)
        if point and not _admissible(first, run):
            critical = False
            break
        point, critical = _sweep(problem, stage, first, run)
        filter, rotations = point.H, point.U
        if not critical and (run.spent or point.block.status is Status.UNKNOWN):
            break
    assert point is not None
    sign = trace_sign(point.H)
    answer: dict[str, Any] = {
        "shift": point.S,
        "filter": sign * filter,
        "rotations": sign * rotations,
    }
    objective = problem.objective(Solution(**answer))
    found = run.solution(objective, critical, prices=point.block.prices, **answer)
    return replace(found, status=Status.UNKNOWN) if point.block.status is Status.UNKNOWN else found


def _sweep(
    whole: JointProblem, problem: JointProblem, point: Point, run: Run
) -> tuple[Point, bool]:
    """Lower ``problem``, a round of ``whole``, until no block can gain. Says whether none can."""
    past: list[tuple[Array, Array]] = []
    while True:
        true, convex = (one.penalty._value(point.S, one.labels) for one in (whole, problem))
        run.record(point.objective + (true - convex))
        if not _admissible(point, run) or run.clock.expired:
            return point, False
        inverse = filter_block(problem, point.S, point.U)
        lower, gain = _filter_step(problem, point, inverse, past, run)
        if lower is None:
            turned = filter_and_rotation_blocks(problem, point, run)
            if turned is None:
                certified = point.block.status is Status.CONVERGED
                return point, certified and gain <= run.tolerance * _CRITICAL
            lower = None if run.spent else _lower(problem, point, *turned, run)
            past.clear()
        if lower is None:
            return point, False
        point, run.iterations = lower, run.iterations + 1


def _filter_step(
    problem: JointProblem,
    point: Point,
    inverse: Operator,
    past: list[tuple[Array, Array]],
    run: Run,
) -> tuple[Point | None, float]:
    """A lower point, if a step in H finds one, and the step's predicted relative gain.

    The step is added to ``past``, which is emptied if it has misled.
    """
    step = _corrected(inverse, point.gradient, past[-_MEMORY:])
    gain = float(np.vdot(step, point.gradient)) / 2 / point.objective if point.objective else 0.0
    for length in (1, 0.3, 0.1, 0.01):
        if gain <= run.tolerance * _AIM or run.spent:
            return None, gain
        lower = _lower(problem, point, point.H - length * step, point.U, run)
        if lower is not None:
            move, change = lower.H - point.H, lower.gradient - point.gradient
            past += [(move, change)] if np.vdot(move, change) > 0 else []
            return lower, gain
    if past and gain > run.tolerance * _STALE:
        past.clear()
        return _filter_step(problem, point, inverse, past, run)
    return None, gain  # what is left to gain is below the accuracy of the block solves


def _corrected(inverse: Operator, gradient: Array, past: list[tuple[Array, Array]]) -> Array:
    """The exact step in H, lengthened along the valleys that past sweeps have shown (L-BFGS).

    Plain sweeps crawl along HS = SH, since S and H can only move there together.
    """
    weights = []
    for move, change in reversed(past):
        weights.append(np.vdot(move, gradient) / np.vdot(move, change))
        gradient = gradient - weights[-1] * change
    step = inverse(gradient)
    for (move, change), weight in zip(past, reversed(weights), strict=True):
        step = step + (weight - np.vdot(change, step) / np.vdot(move, change)) * move
    return step


def _lower(problem: JointProblem, point: Point, H: Array, U: Array, run: Run) -> Point | None:
    trial = shift_and_rotation_blocks(problem, H, U, run)
    return trial if _admissible(trial, run) and trial.objective < point.objective else None


def _admissible(point: Point, run: Run) -> bool:
    """A block solve that was interrupted, or found nothing, may leave its shift outside the set."""
    status = point.block.status
    return status is Status.CONVERGED or not (status is Status.UNKNOWN or run.clock.expired)
