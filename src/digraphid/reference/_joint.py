"""The joint problem, by exact solves of its three blocks in turn."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from digraphid.core import Array, trace_sign
from digraphid.model import JointProblem, Solution, Status, TopologyProblem, best_rotation
from digraphid.reference._run import Run
from digraphid.reference._topology import solve_topology

_MEMORY = 60  # past sweeps that correct the step in H


@dataclass(frozen=True)
class Point:
    """A filter with the best shift and rotations for it, and the objective's gradient in H."""

    H: Array
    S: Array
    U: Array
    objective: float
    gradient: Array
    certified: bool


def shift_and_rotation_blocks(problem: JointProblem, H: Array, U: Array, run: Run) -> Point:
    """At this H, minimise over S and, starting from ``U``, over each U_m."""
    lam, mu = problem.lam, problem.mu
    Y, X = problem.filter_problem.output_roots, problem.filter_problem.input_inverse_roots
    block = TopologyProblem(H, mu=mu, constraints=problem.constraints, labels=problem.labels)
    found = solve_topology(block, Run(run.solver, run.tolerance, 200_000, run.clock))
    S = np.asarray(found.shift)
    U = np.array([best_rotation(H, Y[m], X[m], U[m]) for m in range(len(U))])
    R = H @ S - S @ H
    objective = found.objective + lam / 2 * float(((H - Y @ U @ X) ** 2).sum())
    gradient = lam * (H - Y @ U @ X).sum(axis=0) + mu * (R @ S.T - S.T @ R)
    return Point(H, S, U, objective, gradient, found.status is Status.CONVERGED)


def filter_block(problem: JointProblem, S: Array) -> Callable[[Array], Array]:
    """The inverse Hessian in H. The block is quadratic: H - inverse(gradient) minimises it."""
    identity = np.eye(len(S))
    commutator = np.kron(identity, S.T) - np.kron(S, identity)  # of H.ravel()
    gains, modes = scipy.linalg.eigh(commutator.T @ commutator)
    curvatures = problem.lam * problem.observations.n_processes + problem.mu * gains.clip(0)
    return lambda gradient: (modes @ (gradient.ravel() @ modes / curvatures)).reshape(S.shape)


def solve_joint(problem: JointProblem, filter: Array, rotations: Array, run: Run) -> Solution:
    """Sweep until no block can gain. A sweep is kept only if it lowers the objective."""
    point = shift_and_rotation_blocks(problem, filter, rotations, run)
    run.record(point.objective)
    past: list[tuple[Array, Array]] = []
    while True:
        step = _corrected(filter_block(problem, point.S), point.gradient, past[-_MEMORY:])
        gain = np.vdot(step, point.gradient) / 2 / point.objective if point.objective else 0
        if gain <= run.tolerance * 1e-6 or run.spent:
            break
        lower = _descend(problem, point, step, run)
        if lower is not None:
            move, change = lower.H - point.H, lower.gradient - point.gradient
            past += [(move, change)] if np.vdot(move, change) > 0 else []
            point, run.iterations = lower, run.iterations + 1
            run.record(point.objective)
        elif past and gain > run.tolerance * 1e-3:
            past = []
        else:
            break  # what is left to gain is below the accuracy of the block solves
    sign = trace_sign(point.H)
    answer = {"shift": point.S, "filter": sign * point.H, "rotations": sign * point.U}
    critical = point.certified and gain <= run.tolerance * 1e-2
    return run.solution(point.objective, bool(critical), **answer)


def _corrected(
    inverse: Callable[[Array], Array], gradient: Array, past: list[tuple[Array, Array]]
) -> Array:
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


def _descend(problem: JointProblem, point: Point, step: Array, run: Run) -> Point | None:
    for length in (1, 0.3, 0.1, 0.01):
        trial = shift_and_rotation_blocks(problem, point.H - length * step, point.U, run)
        if run.clock.expired and not trial.certified:
            break  # its shift may be infeasible
        if trial.objective < point.objective:
            return trial
    return None
