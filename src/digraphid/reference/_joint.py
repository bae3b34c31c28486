"""The joint problem, by exact solves of two blocks in turn: S, and then H with the U_m."""

from dataclasses import replace

import autograd.numpy as anp
import numpy as np

from digraphid.model._arrays import Array, trace_sign
from digraphid.model._problems import JointProblem, TopologyProblem
from digraphid.model._solution import Solution, Status
from digraphid.reference._manifold import minimise
from digraphid.reference._run import Run
from digraphid.reference._topology import solve_topology

_MEMORY = 8  # sweeps from which the next filter is extrapolated


def shift_block(problem: JointProblem, H: Array, run: Run) -> Solution:
    """Minimise |S|_1 + mu/2 |HS - SH|_F^2 over the admissible S."""
    block = TopologyProblem(
        H, mu=problem.mu, constraints=problem.constraints, labels=problem.labels
    )
    limit = 200_000 if run.solver == "scs" else 1000
    return solve_topology(block, Run(run.solver, run.tolerance, limit, run.clock))


def filter_block(problem: JointProblem, S: Array, rotations: Array, run: Run) -> Solution:
    """Minimise lam/2 sum_m |H - Y_m U_m X_m|_F^2 + mu/2 |HS - SH|_F^2 over H and the U_m."""
    Y, X = problem.filter_problem.output_roots, problem.filter_problem.input_inverse_roots
    ratio, identity = problem.mu / problem.lam, np.eye(len(S))
    commutator = np.kron(identity, S.T) - np.kron(S, identity)  # of H.ravel()
    _, gains, modes = np.linalg.svd(commutator)
    smoother = modes.T / (len(Y) + ratio * gains**2) @ modes

    def best_filter(filters: Array) -> Array:
        return anp.reshape(anp.dot(smoother, anp.ravel(anp.sum(filters, axis=0))), S.shape)

    def cost(U: Array) -> float:
        filters = Y @ U @ X
        H = best_filter(filters)
        return anp.sum((H - filters) ** 2) / 2 + ratio / 2 * anp.sum((H @ S - S @ H) ** 2)

    inner = Run("trust-regions", run.tolerance / 100, 1000, run.clock)
    U, stationary = minimise(cost, rotations, problem.filter_problem, inner)
    point = Solution(shift=S, filter=best_filter(Y @ U @ X), rotations=U)
    return replace(point, objective=problem.objective(point), status=inner.status(stationary))


def solve_joint(problem: JointProblem, filter: Array, rotations: Array, run: Run) -> Solution:
    """Sweep until no block can gain. A sweep is kept only if it lowers the objective.

    Plain sweeps crawl along the valley HS = SH, so each starts from an extrapolated filter, and
    is repeated from the last one if that does not help.
    """

    def sweep(H: Array, U: Array) -> Solution:
        shift = shift_block(problem, H, run)
        assert shift.shift is not None
        point = filter_block(problem, shift.shift, U, run)
        return point if shift.status is Status.CONVERGED else replace(point, status=shift.status)

    starts, ends = [filter], []
    point, critical = sweep(filter, rotations), False
    while True:
        assert point.filter is not None and point.rotations is not None
        run.iterations += 1
        run.record(point.objective)
        if critical or run.spent:
            break
        starts, ends = starts[-_MEMORY:], [*ends, point.filter][-_MEMORY:]
        guess = _extrapolate(starts, ends)
        trial, enough = sweep(guess, point.rotations), run.tolerance / 1e4 * point.objective
        if trial.objective > point.objective - enough:
            if len(ends) > 1:
                guess, trial = point.filter, sweep(point.filter, point.rotations)
            critical = trial.objective > point.objective - enough
        starts.append(guess)
        point = trial if trial.objective < point.objective else replace(point, status=trial.status)
    sign = trace_sign(point.filter)
    return run.solution(
        point.objective,
        critical and point.status is Status.CONVERGED,
        shift=point.shift,
        filter=sign * point.filter,
        rotations=sign * point.rotations,
    )


def _extrapolate(starts: list[Array], ends: list[Array]) -> Array:
    """Anderson's estimate of the fixed point of the map that took each start to its end."""
    moves = (np.array(ends) - starts).reshape(len(ends), -1)
    mixture = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-8)[0]
    return ends[-1] - np.tensordot(mixture, np.diff(ends, axis=0), axes=1)
