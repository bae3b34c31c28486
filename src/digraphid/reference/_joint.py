"""Guards for the joint problem: exact solves of its blocks in turn, and steps that join them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import autograd.numpy as anp
import numpy as np
import scipy.linalg

from digraphid.core import Array, trace_sign
from digraphid.model import (
    JointProblem,
    Rounds,
    Solution,
    Status,
    varied,
)
from digraphid.reference import _paper
from digraphid.reference._landscape import Landscape
from digraphid.reference._manifold import minimise
from digraphid.reference._run import Run
from digraphid.reference._topology import solve_topology

_MEMORY = 60  # past sweeps that correct the step in H
_BLOCK_ITERATIONS = 200_000  # enough for SCS, the slowest solver of a block
_TURN_ITERATIONS = 200  # of trust regions at one shift; the sweeps go on from wherever they end
_LEAST_DRAG = 1e-3  # the share of the curvature in H that is kept when S and the U_m follow it
_SHORTEST = 0.02  # of a step, below which the past sweeps must have misled it
_NEGLIGIBLE = 1e-6  # a weight or a singular value, over the largest, at the block solves' accuracy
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
    lam, mu = problem.lam * problem.weights[:, None, None], problem.mu
    Y, X = problem.filter_problem.output_roots, problem.filter_problem.input_inverse_roots
    inner = Run(run.solver, run.tolerance, _BLOCK_ITERATIONS, run.clock)
    block = solve_topology(problem._shift_block(H), inner)
    S = np.asarray(block.shift)
    U = problem.filter_problem._rotations_for(H, U, run.clock)
    R = H @ S - S @ H
    objective = block.objective + float((lam * (H - Y @ U @ X) ** 2).sum()) / 2
    gradient = (lam * (H - Y @ U @ X)).sum(axis=0) + mu * (R @ S.T - S.T @ R)
    return Point(H, S, U, objective, gradient, block)


def filter_block(problem: JointProblem, S: Array, relief: Array | float = 0.0) -> Operator:
    """The inverse Hessian in H. The block is quadratic: H - inverse(gradient) minimises it.

    ``relief`` is taken off the Hessian first.
    """
    commutator, fit = _commutator(S), problem.lam * problem.weights.sum()
    hessian = fit * np.eye(S.size) + problem.mu * commutator.T @ commutator - relief
    curvatures, modes = scipy.linalg.eigh(hessian)
    curvatures = curvatures.clip(_LEAST_DRAG * fit)  # against rounding
    return lambda gradient: (modes @ (gradient.ravel() @ modes / curvatures)).reshape(S.shape)


def _relief(problem: JointProblem, point: Point) -> Array:
    """The curvature in H that goes if the U_m and the nonzero weights follow H freely."""
    S = point.S
    turns = problem.filter_problem._turning(point.U)
    edges = np.abs(S).ravel() > _NEGLIGIBLE * np.abs(S).max()
    absorbed = scipy.linalg.orth(_commutator(point.H)[:, edges], _NEGLIGIBLE).T @ _commutator(S)
    return problem.lam * turns + problem.mu * absorbed.T @ absorbed


def _commutator(B: Array) -> Array:
    """The matrix that takes A.ravel() to (AB - BA).ravel()."""
    return np.kron(np.eye(len(B)), B.T) - np.kron(B, np.eye(len(B)))


def filter_and_rotation_blocks(
    problem: JointProblem, point: Point, run: Run
) -> tuple[Array, Array] | None:
    """At this S, lower H and the U_m together. ``None`` if they are at a local minimum already.

    Each block can be at its own minimum while the two together are at a saddle, or on a slope.
    """
    lam, mu, S, w = problem.lam, problem.mu, point.S, problem.weights[:, None, None]
    Y, X = problem.filter_problem.output_roots, problem.filter_problem.input_inverse_roots
    sparsity, inverse = problem.penalty._value(S, problem.labels), filter_block(problem, S)

    def best_filter(U: Array) -> Array:
        return inverse(lam * anp.sum(w * (Y @ U @ X), axis=0))

    cost = _paper.joint_problem(Y, X, w, S, sparsity, lam, mu, best_filter).cost
    inner = Run("trust-regions", run.tolerance * _CRITICAL, _TURN_ITERATIONS, run.clock)
    U, optimal = minimise(Landscape(cost, np.sqrt(lam * w) * Y, X), point.U, inner)
    return None if optimal and not inner.iterations else (best_filter(U), U)


def solve_joint(problem: JointProblem, start: Solution, run: Run) -> Solution:
    """Solve the problem of each of the penalty's rounds, from the answer to the one before."""
    point: Point | None = None
    filter, rotations = np.asarray(start.filter), np.asarray(start.rotations)
    rounds = Rounds(problem.penalty, start.shift)
    while True:
        stage = varied(problem, penalty=rounds.penalty)
        first = shift_and_rotation_blocks(stage, filter, rotations, run)
        if point and not _admissible(first, run):
            critical = False
            break
        point, critical = _sweep(problem, stage, first, run)
        filter, rotations = point.H, point.U
        stuck = not critical and (run.spent or point.block.status is Status.UNKNOWN)
        if stuck or not rounds.advance(point.S):
            break
    assert point is not None
    sign = trace_sign(point.H)
    answer: dict[str, Any] = {
        "shift": point.S,
        "filter": sign * filter,
        "rotations": sign * rotations,
    }
    objective = problem.objective(Solution(**answer))
    found = run.solution(
        objective, critical and rounds.settled, prices=point.block.prices, **answer
    )
    return replace(found, status=Status.UNKNOWN) if point.block.status is Status.UNKNOWN else found


def _sweep(
    whole: JointProblem, problem: JointProblem, point: Point, run: Run
) -> tuple[Point, bool]:
    """Lower ``problem``, a round of ``whole``, until no block can gain. Says whether none can."""
    steps = _FilterSteps(problem, run)
    while True:
        true, convex = (one.penalty._value(point.S, one.labels) for one in (whole, problem))
        run.record(point.objective + (true - convex))
        if not _admissible(point, run) or run.clock.expired:
            return point, False
        lower, gain = steps.descend(point)
        critical = gain <= run.tolerance * _CRITICAL and not run.clock.expired
        if lower is None and (critical or not run.spent):
            turned = filter_and_rotation_blocks(problem, point, run)
            if turned is None:
                return point, critical and point.block.status is Status.CONVERGED
            lower = None if run.spent else _lower(problem, point, *turned, run)
            steps.past.clear()
        if lower is None:
            return point, False
        point, run.iterations = lower, run.iterations + 1


@dataclass
class _FilterSteps:
    """Steps in H that foresee how the other blocks will answer.

    Constraints may keep S from following H, so the ``drag`` rises when a step fails. At 1 the
    other blocks are taken to stand still.
    """

    problem: JointProblem
    run: Run
    drag: float = _LEAST_DRAG
    past: list[tuple[Array, Array]] = field(default_factory=list)

    def descend(self, point: Point) -> tuple[Point | None, float]:
        """A lower point, if there is one to find, and the step's predicted relative gain."""
        problem, run, length = self.problem, self.run, 1.0
        relief = _relief(problem, point)
        while True:
            inverse = filter_block(problem, point.S, (1 - self.drag) * relief)
            step = _corrected(inverse, point.gradient, self.past[-_MEMORY:])
            gain = float(np.vdot(step, point.gradient)) / 2 / (point.objective or np.inf)
            if gain <= run.tolerance * _AIM or run.spent:
                return None, gain
            lower = _lower(problem, point, point.H - length * step, point.U, run)
            if lower is not None:
                move, change = lower.H - point.H, lower.gradient - point.gradient
                self.past += [(move, change)] if np.vdot(move, change) > 0 else []
                self.drag = max(self.drag / 2, _LEAST_DRAG)
                return lower, gain
            if run.spent or gain <= run.tolerance * _STALE:
                return None, gain  # what is left to gain is below the accuracy of the block solves
            if length > _SHORTEST:
                length, self.drag = length / 3, min(10 * self.drag, 1)
            elif self.past:
                length, self.past = 1.0, []
            else:
                return None, gain


def _corrected(inverse: Operator, gradient: Array, past: list[tuple[Array, Array]]) -> Array:
    """The step in H, lengthened along the valleys that past sweeps have shown (L-BFGS).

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
