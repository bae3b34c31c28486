"""The front door of the reference solvers: arguments, defaults and size limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.core import (
    Clock,
    InputError,
    Seed,
    one_of,
    positive_number,
    square_matrix,
    whole_number,
)
from digraphid.model import (
    L1,
    ConvexProblem,
    FilterProblem,
    JointProblem,
    Problem,
    Solution,
    Status,
    TopologyProblem,
    doubt,
    is_local,
    warn_if_empty,
    warn_unless_converged,
)
from digraphid.reference._convex import solve_convex
from digraphid.reference._filter import solve_filter
from digraphid.reference._joint import solve_joint
from digraphid.reference._modelled import solve_modelled
from digraphid.reference._run import Run
from digraphid.reference._topology import solve_topology
from digraphid.spectral import starting_point

# Time grows as N^6 and memory as N^4, because the commutator is an N^2 x N^2 matrix to CVXPY.
MAX_NODES = {FilterProblem: 80, TopologyProblem: 80, ConvexProblem: 80, JointProblem: 60}

# Each solver's default tolerance and iteration limit. The first solver is the default.
_DEFAULTS = {
    FilterProblem: {"trust-regions": (1e-9, 1000), "steepest-descent": (1e-7, 50_000)},
    TopologyProblem: {"clarabel": (1e-7, 2000), "scs": (1e-6, 200_000)},
    ConvexProblem: {"clarabel": (1e-7, 2000), "scs": (1e-6, 200_000)},
    JointProblem: {"clarabel": (1e-7, 2000), "scs": (1e-6, 2000)},
}
_MODELLED_STEPS = 200  # with a model, each takes two conic solves, and 5 to 30 are usual


def solve(
    problem: Problem | ConvexProblem,
    solver: str | None = None,
    *,
    start: str | Solution = "spectral",
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Solve a filter, topology, convex or joint problem with general-purpose libraries.

    The status is recomputed from the answer. ``Status.CONVERGED`` means that, in relative terms,

    - filter: a Newton step would gain less than ``tolerance`` (1e-9; 1e-7 by steepest descent) and
      no negative curvature leads lower, or the objective is zero to rounding;
    - topology, convex: the violation and a duality gap are below ``tolerance`` (1e-7; 1e-6 by SCS).
      The gap is relative to the objective, unless that is next to nothing beside its terms;
    - joint: both hold, for the shift and for the filter with its rotations.

    Any other status comes with a ``ConvergenceWarning``. The filter and joint problems are not
    convex, so their answers are local minima.

    Args:
        problem: up to 80 nodes, or 60 for a ``JointProblem``. Every constraint is honoured.
        solver: "clarabel" (the default) or "scs" for topology, convex and joint problems;
            "trust-regions" (the default) or "steepest-descent" for filter problems.
        start: "spectral", "random" or an earlier ``Solution``. A topology problem needs none.
        seed: for the random start.
        tolerance: as above.
        max_iterations: iterations of the solver, or sweeps over the blocks of a joint problem.
        time_limit: in seconds. CVXPY's set-up and a factorisation are not interrupted.

    Returns:
        A ``Solution``. For a topology problem, its ``multiplier`` is the mu at which the
        penalised form has the same answer: 0 if the bound is slack, infinite if epsilon is 0.
        Its ``prices`` say which constraints bind, and ``variables`` holds a model's own.

    Raises:
        InfeasibleError: with a proof that nothing satisfies the constraints. Its ``conflict`` is a
            smallest set of them that conflict. Where epsilon is the cause, ``smallest_epsilon`` is
            the least that would do. With no proof either way, the status is ``UNKNOWN``.
        InputError: for an unknown solver or start, a problem past the size limit, or a model
            whose cost has no minimum.

    Algorithms:
        - Convex: CVXPY reduces the problem to cones. Fixed entries are removed, and each variable
          and row gets a unit from the problem's own coefficients, so rescaling changes nothing. An
          answer without a certificate is solved again in other units. A proof of infeasibility is a
          Farkas vector whose entries cancel to 1e-10 of their own terms.
        - Filter: H is eliminated as the weighted mean of the Y_m U_m X_m, and Pymanopt minimises
          over the U_m, preconditioned by each process's Gauss-Newton block.
        - Joint: each sweep solves for S exactly and for each U_m by Newton's method, and takes a
          quasi-Newton step in H that foresees how they will follow.
        - With a model, up to 60 nodes: prox-linear steps in H and S together, since alternation
          stops at a kink that they share. If the model joins them otherwise than by products, they
          move in turn. The stopping test is of first order.

    Notes:
        A cost that falls without end along no line, as a logarithm does, gives ``INACCURATE``.
        Constraints that say the same thing share one price, in no fixed proportion.
    """
    kind = _kind(problem)
    if kind is None:
        raise InputError(
            "Expected a FilterProblem, a TopologyProblem, a ConvexProblem or a JointProblem, "
            f"not {type(problem).__name__}."
        )
    solver = next(iter(_DEFAULTS[kind])) if solver is None else solver
    solver = solver.lower() if isinstance(solver, str) else solver
    accuracy, limit = _DEFAULTS[kind][
        one_of(solver, f"This {type(problem).__name__}'s solver", _DEFAULTS[kind])
    ]
    if not isinstance(start, Solution):
        one_of(start, "start, unless it is a Solution,", ("spectral", "random"))
    require_size(kind, problem.n_nodes)
    limit = _MODELLED_STEPS if getattr(problem, "_modelled", False) else limit
    limit *= getattr(problem, "penalty", L1).rounds
    run = Run(
        solver,
        accuracy if tolerance is None else positive_number(tolerance, "tolerance"),
        limit if max_iterations is None else whole_number(max_iterations, "max_iterations"),
        Clock(time_limit),
    )
    solution = replace(_solved(problem, start, seed, run), _local=is_local(problem))
    if solution.status is Status.CONVERGED and not _is_admissible(problem, solution, run.tolerance):
        solution = replace(solution, status=Status.INACCURATE)
    remedy = "Raise max_iterations or time_limit." if run.spent else "Try a looser tolerance."
    if isinstance(problem, ConvexProblem) and not run.spent:
        remedy = "Check that the cost has a minimum, or try a looser tolerance."
    if solution.status is Status.UNKNOWN:
        remedy = "It found no admissible shift, but no proof that there is none. Loosen the set."
    if solution.status in (Status.CONVERGED, Status.INACCURATE) and (why := doubt(problem)):
        solution, remedy = replace(solution, status=Status.INACCURATE), why
    warn_unless_converged(solution.status, f"The reference solver ({solver})", remedy)
    if solution.status is Status.CONVERGED:
        warn_if_empty(solution)
    return solution


def _kind(problem: Any) -> type | None:
    """With a model, a filter problem takes conic solves, as a joint problem does."""
    if isinstance(problem, FilterProblem) and problem._modelled:
        return JointProblem
    return next((kind for kind in _DEFAULTS if isinstance(problem, kind)), None)


def _solved(problem: Problem | ConvexProblem, start: Any, seed: Seed, run: Run) -> Solution:
    if isinstance(problem, ConvexProblem):
        return solve_convex(problem, run)
    shift = None
    if isinstance(start, Solution) and start.shift is not None and is_local(problem):
        shift = square_matrix(start.shift, "The shift of start", problem.n_nodes)
    if isinstance(problem, TopologyProblem):
        return solve_topology(problem, run, shift)
    fit = problem if isinstance(problem, FilterProblem) else problem.filter_problem
    H, U = starting_point(fit, start, seed)
    if problem._modelled:
        # A start that was computed has no sign of its own, and a model may care.
        signs = (1,) if isinstance(start, Solution) else (1, -1)
        starts = [Solution(shift=shift, filter=sign * H, rotations=sign * U) for sign in signs]
        return solve_modelled(problem, starts, run)
    if isinstance(problem, FilterProblem):
        return solve_filter(problem, U, run)
    return solve_joint(problem, Solution(shift=shift, filter=H, rotations=U), run)


def _is_admissible(problem: Problem | ConvexProblem, solution: Solution, tolerance: float) -> bool:
    """A second opinion from each constraint alone, which the others' scales cannot sway."""
    if isinstance(problem, FilterProblem) or solution.shift is None:
        return True
    allowed = tolerance * np.abs(solution.shift).max()
    rules = problem._all_constraints if isinstance(problem, ConvexProblem) else problem.constraints
    shift = solution.shift.reshape(-1, problem.n_nodes)
    return all(rule._distance(shift, problem.labels) <= allowed for rule in rules)


def takes(problem: Problem | ConvexProblem) -> bool:
    """Whether the problem is within the size limit of its kind."""
    return all(
        problem.n_nodes <= most for kind, most in MAX_NODES.items() if isinstance(problem, kind)
    )


def require_size(kind: type, n_nodes: int) -> None:
    if n_nodes > MAX_NODES[kind]:
        raise InputError(
            f"The reference solves a {kind.__name__} of up to {MAX_NODES[kind]} nodes, and this "
            f'one has {n_nodes}. Use dg.fast.solve, or infer with method="auto" or '
            '"open-loop", which take far more.'
        )
