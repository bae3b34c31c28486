"""The paper's open and closed loops on the tuned solvers, with weights chosen from the data."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.core import Array, Clock, InfeasibleError, InputError, positive_number
from digraphid.fast._commutator import Commutator
from digraphid.fast._filter import tuned_filter
from digraphid.fast._gap import Penalised, Point
from digraphid.fast._joint import tuned_joint
from digraphid.fast._loop import run
from digraphid.fast._penalised import gradient_points, settle
from digraphid.fast._rotations import Pinned, Rotations
from digraphid.likelihood import regression_filter
from digraphid.methods._scale import Rules, is_laplacian, with_anchor, with_total
from digraphid.methods._task import Fit, Task
from digraphid.methods._weights import process_weights
from digraphid.model import (
    ColumnSum,
    FilterProblem,
    Projector,
    Solution,
    Status,
    TotalWeight,
    polyhedron,
)
from digraphid.spectral import starting_point

ALLOWANCE = 1.02  # the squared residual that the open loop accepts, over the least there is
EXACT = 1e-7  # a relative residual below this is rounding in the filter, not noise
TOLERANCE = 1e-6
ROUGH = 3e-3  # the gap of solves that only guide a choice
MAX_ITERATIONS = 500
ANCHOR_BATCHES = 10
TIGHTENING = 10  # see closed_loop
STIFFNESS = 3
LAPLACIAN_NOTE = (
    "All Laplacians of one trace have the same l1 norm, so commutation cannot prefer a sparse one "
    'to the denser ones that are functions of it. method="likelihood" can.'
)


def open_loop(
    task: Task, *, mu: float | None = None, anchor: Hashable | None = None, weights: Any = None
) -> Fit:
    """Fit the filter H, then minimise |S|_1 + mu/2 |HS - SH|_F^2.

    Args:
        mu, anchor: as in ``commuting_shift``, whose errors it shares.
        weights: the M weights w_m of the ``FilterProblem``. By default each is in inverse
            proportion to its process's sampling variance, and their mean is 1.
    """
    _check(task, mu=mu)
    found, problem = _filter(task, weights)
    assert found.filter is not None
    fit = commuting_shift(task, found.filter, mu=mu, anchor=anchor)
    status = found.status if fit.status is Status.CONVERGED else fit.status
    return replace(fit, status=status, parameters=fit.parameters | _weights(problem))


def commuting_shift(
    task: Task, filter: Array, *, mu: float | None = None, anchor: Hashable | None = None
) -> Fit:
    """Minimise |S|_1 + mu/2 |HS - SH|_F^2 for the N x N ``filter`` H.

    Args:
        mu: by default the one that leaves about 1.02 times the least squared residual of any
            admissible shift. It refers to the shift at the anchor's scale.
        anchor: the node whose outgoing weights sum to 1, where the constraints fix no scale. By
            default the heaviest column of a shift that commutes well at a fixed total weight.

    Raises:
        InputError: for a ``Custom`` constraint, or a ``mu`` that is not positive.
        InfeasibleError: if the constraints admit no shift.
    """
    _check(task, mu=mu)
    commutator = Commutator(filter)
    region, anchor = _anchored(task, commutator, anchor)
    task.clock.report("finding the sparsest shift")
    if mu is None:
        weight, start = _chosen_weight(commutator, region, task.clock)
        mu = weight / commutator.scale**2
    else:
        weight, start = mu * commutator.scale**2, np.zeros_like(filter)
    problem = Penalised(commutator, region, weight)
    point = settle(problem, start, TOLERANCE, task.clock, warm=bool(start.any()))
    missed = Status.TIME_LIMIT if task.clock.expired else Status.INACCURATE
    return Fit(
        shift=point.shift,
        filter=filter,
        status=Status.CONVERGED if point.gap <= TOLERANCE else missed,
        parameters={"mu": float(mu), "anchor": anchor},
        notes=(LAPLACIAN_NOTE,) if is_laplacian(task.constraints) else (),
    )


def closed_loop(
    task: Task,
    *,
    lam: float | None = None,
    mu: float | None = None,
    anchor: Hashable | None = None,
    weights: Any = None,
) -> Fit:
    """Minimise |S|_1 + lam/2 sum_m w_m |H - Y_m U_m X_m|_F^2 + mu/2 |HS - SH|_F^2.

    It starts from the open loop, and has the same errors. With paired samples, the sum is the one
    term |H - H0|_F^2 for the regression filter H0.

    Args:
        mu: by default the open loop's, times ``TIGHTENING``.
        lam: by default such that commutation holds H ``STIFFNESS`` times as firmly as the data
            do: mu |S|_2^2 = STIFFNESS lam sum_m w_m. It is raised if the starting filter's
            misfit would weigh less than |S|_1, or sparsity would override accurate data.
        anchor, weights: as in ``open_loop``.
    """
    _check(task, lam=lam, mu=mu)
    found, problem = _filter(task, weights)
    assert found.filter is not None
    first = commuting_shift(task, found.filter, anchor=anchor)
    rules, anchor = with_anchor(task, first.shift, first.parameters["anchor"])
    rotations: Rotations = Pinned(found.filter)
    shares = np.ones(1)
    if problem is not None and found.rotations is not None:
        rotations, shares = Rotations.of(problem, found.rotations), problem.weights
    if mu is None:
        mu = TIGHTENING * first.parameters["mu"]
    if lam is None:
        spread = float(np.linalg.norm(first.shift, 2) or 1) ** 2
        lam = mu * spread / (STIFFNESS * shares.sum())
        misfit = 2 * found.objective
        if problem is None:
            misfit = ((found.filter @ first.shift - first.shift @ found.filter) ** 2).sum() / spread
        size = np.abs(first.shift).sum() or 1
        lam = max(lam, size / max(misfit, 1e-6 * size / lam))
    task.clock.report("fitting the filter and the shift together")
    region, clock = _region(task, rules), task.clock
    iterates = tuned_joint(
        lam * shares, mu, region, first.shift, found.filter, rotations, TOLERANCE, clock
    )
    joint = run(iterates, MAX_ITERATIONS, clock)
    assert joint.shift is not None and joint.filter is not None
    parameters = {"lam": float(lam), "mu": float(mu), "anchor": anchor, **_weights(problem)}
    return replace(
        first, shift=joint.shift, filter=joint.filter, status=joint.status, parameters=parameters
    )


def _check(task: Task, **penalties: float | None) -> None:
    """Refuse bad penalties and unsupported constraints before any work is done."""
    polyhedron(task.constraints, task.observations.labels)
    for name, penalty in penalties.items():
        if penalty is not None:
            positive_number(penalty, name)


def _filter(task: Task, weights: Any) -> tuple[Solution, FilterProblem | None]:
    """The filter, and the problem that it solves unless it came from paired samples."""
    task.clock.report("fitting the filter")
    observations = task.observations
    if observations.paired:
        if weights is not None:
            raise InputError("Paired samples give the filter by regression: leave out weights.")
        return Solution(filter=regression_filter(observations)), None
    if weights is None:
        weights = process_weights(observations)
    problem = FilterProblem(observations, weights)
    rotations = starting_point(problem, "spectral", task.seed)[1]
    iterates = tuned_filter(problem, rotations, TOLERANCE / 100)
    return run(iterates, MAX_ITERATIONS, task.clock), problem


def _weights(problem: FilterProblem | None) -> dict[str, Any]:
    return {} if problem is None else {"weights": problem.weights.tolist()}


def _region(task: Task, rules: Rules) -> Projector:
    """The set of ``rules``, with the scale that we added negated if no weight may be positive."""
    labels = task.observations.labels
    try:
        return Projector(polyhedron(rules, labels))
    except InfeasibleError:
        if not task.free_scale or not isinstance(rules[-1], ColumnSum | TotalWeight):
            raise
        return Projector(polyhedron((*rules[:-1], replace(rules[-1], total=-1)), labels))


def _anchored(
    task: Task, commutator: Commutator, anchor: Hashable | None
) -> tuple[Projector, Hashable | None]:
    first = np.zeros_like(commutator.matrix)
    rules = with_total(task)
    if task.free_scale and anchor is None and isinstance(rules[-1], TotalWeight):
        task.clock.report("choosing the anchor")
        problem = Penalised(commutator, _region(task, rules), 1e7 * len(first))
        # A rough answer will do, and unlike the exact one it has no ties between equal degrees.
        descent = gradient_points(problem, problem.region(first))
        for point in itertools.islice(descent, ANCHOR_BATCHES):
            first = point.shift
            if task.clock.expired:
                break
    rules, anchor = with_anchor(task, first * np.sign(first.sum()), anchor)
    return _region(task, rules), anchor


def _chosen_weight(commutator: Commutator, region: Projector, clock: Clock) -> tuple[float, Array]:
    """The open loop's mu, in the commutator's units, and a shift to start its solve from.

    mu rises tenfold until the residual stops falling. The answer is rounded to a quarter of a
    decade, so that it does not depend on how accurately those solves ended.
    """
    shift = region(np.zeros_like(commutator.matrix))
    unit = float(np.abs(shift).sum(axis=0).max()) or 1.0
    path: list[Point] = []
    for weight in 10.0 ** np.arange(3, 16) / unit:
        point = settle(Penalised(commutator, region, weight), shift, ROUGH, clock, warm=bool(path))
        shift = point.shift
        if point.residual <= EXACT * np.linalg.norm(shift) or clock.expired:
            return weight, shift
        path.append(point)
        flat = len(path) > 1 and path[-2].residual ** 2 <= 2 * point.residual**2
        if flat and weight * point.residual**2 >= 3 * point.size:
            break
    # On one face the squared residual is affine in 1 / mu^2.
    before, last = (point.residual**2 for point in path[-2:])
    target = max(last, ALLOWANCE * (last - (before - last) / 99))
    tight = next(k for k, point in enumerate(path) if point.residual**2 <= target)
    if not tight:
        return path[0].mu, path[0].shift
    above, below = path[tight - 1].residual ** 2, path[tight].residual ** 2
    decades = math.log10(1 + 99 * (target - below) / (above - below)) / 2
    return path[tight].mu / 10 ** (round(4 * decades) / 4), path[tight].shift
