"""The front door: check the arguments, pick the algorithm and its start, and run it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.core import (
    Array,
    Clock,
    InputError,
    Seed,
    generator,
    one_of,
    positive_number,
    square_matrix,
    whole_number,
)
from digraphid.fast._algorithm1 import algorithm1
from digraphid.fast._algorithm2 import algorithm2, sparse_random
from digraphid.fast._algorithm3 import algorithm3
from digraphid.fast._commutator import Commutator
from digraphid.fast._constrained import tuned_constrained
from digraphid.fast._filter import tuned_filter
from digraphid.fast._gap import TOLERANCE, penalised
from digraphid.fast._joint import tuned_joint
from digraphid.fast._loop import Iterate, run
from digraphid.fast._penalised import tuned_penalised
from digraphid.fast._rotations import Rotations
from digraphid.fast._rounds import in_rounds
from digraphid.geometry import Projector
from digraphid.model import (
    L1,
    FilterProblem,
    JointProblem,
    Problem,
    Solution,
    Status,
    TopologyProblem,
    doubt,
    is_local,
    projector,
    warn_if_empty,
    warn_unless_converged,
)
from digraphid.spectral import starting_point


def solve(
    problem: Problem,
    variant: str = "tuned",
    *,
    start: str | Solution = "spectral",
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Solve a filter, topology or joint problem in NumPy, in O(M N^2) memory.

    Args:
        problem: a ``FilterProblem``, ``TopologyProblem`` or ``JointProblem``.
        variant: "tuned", or "paper" for Algorithm 1, 2 or 3 as printed.
        start: "spectral" (the closed-form filter), "random" (the paper's) or a ``Solution``.
            The filter and joint problems are not convex, so their answer depends on it.
        seed: for random starts.
        tolerance: 1e-7 by default. It bounds the relative duality gap of a topology problem, the
            relative gradient of a filter problem, and both for a joint problem. In Algorithms 1
            and 3 it is the paper's bound on the relative step, which certifies nothing.
        max_iterations: by default 5,000 for tuned solvers, 10,000 for Algorithms 1 and 3, and
            200,000 for Algorithm 2; times the penalty's rounds.
        time_limit: in seconds, checked between iterations.

    Returns:
        A ``Solution``. Unless its status is ``CONVERGED``, there is a ``ConvergenceWarning`` too.

    Raises:
        InputError: for a bad argument, a model, ``Smooth`` or a curved constraint (use
            ``reference.solve``), or ``epsilon`` with ``variant="paper"``.
        InfeasibleError: if the constraints contradict each other, or ``epsilon`` is too small.
            It carries a smallest ``conflict`` in the first case, and ``smallest_epsilon`` in the
            second.
    """
    clock = Clock(time_limit)
    paper = one_of(variant, "variant", ("tuned", "paper")) == "paper"
    tolerance = TOLERANCE if tolerance is None else positive_number(tolerance, "tolerance")
    if not isinstance(start, Solution):
        one_of(start, "start, unless it is a Solution,", ("spectral", "random"))
    if obstacle := refusal(problem):
        raise InputError(f"The fast solvers cannot take {obstacle}. Use dg.reference.solve.")
    if max_iterations is None:
        printed = 200_000 if isinstance(problem, TopologyProblem) else 10_000
        max_iterations = printed if paper else 5_000
        if isinstance(problem, TopologyProblem | JointProblem):
            max_iterations *= problem.penalty.rounds
    limit = whole_number(max_iterations, "max_iterations")
    given: dict[str, Any] = {}
    if not isinstance(seed, np.random.Generator):  # most solves need none, and making one is slow
        whole_number(seed, "seed", least=0)
    if isinstance(problem, FilterProblem):
        filter, rotations = starting_point(problem, start, generator(seed))
        if paper:
            iterates = algorithm1(problem, filter, rotations, tolerance)
        else:
            iterates = tuned_filter(problem, rotations, tolerance)
    elif isinstance(problem, TopologyProblem):
        iterates = _topology(problem, paper, start, seed, tolerance, clock)
        if problem.mu is not None:
            given = {"filter": problem.filter, "multiplier": problem.mu}
    elif isinstance(problem, JointProblem):
        iterates = _joint(problem, paper, start, generator(seed), tolerance, clock)
    else:
        raise InputError(
            "Expected a FilterProblem, a TopologyProblem or a JointProblem, not "
            f"{type(problem).__name__}. A ConvexProblem is solved by dg.reference.solve."
        )
    solution = run(iterates, limit, clock, _local=is_local(problem), **given)
    remedy = "Raise max_iterations, time_limit or tolerance, or use " + (
        'variant="tuned".' if paper else "dg.reference.solve."
    )
    if solution.status in (Status.CONVERGED, Status.INACCURATE) and (why := doubt(problem)):
        solution, remedy = replace(solution, status=Status.INACCURATE), why
    warn_unless_converged(solution.status, f"The {variant} solver", remedy)
    if solution.status is Status.CONVERGED:
        warn_if_empty(solution)
    return solution


def refusal(problem: Any) -> str:
    """What in the problem needs CVXPY or autograd, its constraints aside; empty if nothing does."""
    if getattr(problem, "_modelled", False):
        return "a model"
    penalty = getattr(problem, "penalty", L1)
    return "" if penalty._homogeneous else f"the penalty {penalty}"


def _topology(
    problem: TopologyProblem,
    paper: bool,
    start: str | Solution,
    seed: Seed,
    tolerance: float,
    clock: Clock,
) -> Iterator[Iterate]:
    region = projector(problem.constraints, problem.labels)
    first = _first_shift(region, "random" if paper and start == "spectral" else start, seed)
    if paper and problem.mu is None:
        raise InputError(
            'Algorithm 2 solves only the penalised form. Give mu, or use variant="tuned", whose '
            "multiplier is the mu that matches this epsilon."
        )
    commutator = Commutator(problem.filter)

    def one_round(region: Projector, last: Iterate | None) -> Iterator[Iterate]:
        shift = first if last is None or last.shift is None else last.shift
        if paper:
            return algorithm2(problem, region, shift, tolerance)
        if problem.mu is None:
            mu = None if last is None else last.multiplier
            return tuned_constrained(problem, commutator, region, shift, tolerance, mu, clock)
        scaled = penalised(commutator, region, problem.mu, tolerance)
        return tuned_penalised(scaled, shift, warm=last is not None)

    return in_rounds(problem.penalty, region, one_round, first if _has_shift(start) else None)


def _joint(
    problem: JointProblem,
    paper: bool,
    start: str | Solution,
    rng: np.random.Generator,
    tolerance: float,
    clock: Clock,
) -> Iterator[Iterate]:
    region = projector(problem.constraints, problem.labels)
    filter, rotations = starting_point(problem.filter_problem, start, rng)
    shift = _first_shift(region, start, rng)
    first = Iterate(np.inf, False, region(shift) if paper else shift, filter, rotations)

    def one_round(region: Projector, last: Iterate | None) -> Iterator[Iterate]:
        _, _, shift, filter, rotations, _ = last or first
        assert shift is not None and filter is not None and rotations is not None
        if paper:
            return algorithm3(problem, region, shift, filter, rotations, tolerance)
        turning = Rotations.of(problem.filter_problem, rotations)
        lam = problem.lam * problem.weights
        return tuned_joint(lam, problem.mu, region, shift, filter, turning, tolerance, clock)

    return in_rounds(problem.penalty, region, one_round, shift if _has_shift(start) else None)


def _has_shift(start: Any) -> bool:
    return isinstance(start, Solution) and start.shift is not None


def _first_shift(region: Projector, start: str | Solution, seed: Seed) -> Array:
    n = len(region.lower)
    if isinstance(start, Solution) and start.shift is not None:
        return square_matrix(start.shift, "The shift of start", n)
    return region(sparse_random(n, generator(seed))) if start == "random" else np.zeros((n, n))
