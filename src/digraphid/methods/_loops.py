"""The paper's open and closed loops on the tuned solvers, with weights chosen from the data."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid import fast
from digraphid.core import Array, InfeasibleError, InputError, positive_number
from digraphid.likelihood import regression_filter
from digraphid.methods._scale import Rules, is_laplacian, with_anchor, with_total
from digraphid.methods._task import Fit, Task
from digraphid.methods._weights import process_weights
from digraphid.model import (
    ColumnSum,
    Constraint,
    FilterProblem,
    Penalty,
    Projector,
    Solution,
    Status,
    TotalWeight,
    affine_region,
    as_penalty,
    projector,
)

ALLOWANCE = 1.02  # the squared residual that the open loop accepts, over the least there is
EXACT = 1e-7  # a relative residual below this is rounding in the filter, not noise
TOLERANCE = 1e-6
GAP_ROUNDING = 2e-15  # times mu and |S|_2: below this, rounding rules the gap and the gradient
LOOSEST = 1e-4  # the tolerance that this may widen to, which still changes no edge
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
    task: Task,
    *,
    mu: float | None = None,
    anchor: Hashable | None = None,
    weights: Any = None,
    penalty: Penalty | None = None,
) -> Fit:
    """Fit the filter H, then minimise |S|_1 + mu/2 |HS - SH|_F^2.

    Args:
        mu, anchor, penalty: as in ``commuting_shift``, whose errors it shares.
        weights: the M weights w_m of the ``FilterProblem``. By default each is in inverse
            proportion to its process's sampling variance, and their mean is 1.
    """
    _check(task, penalty, mu=mu)
    found, problem = _filter(task, weights)
    assert found.filter is not None
    fit = commuting_shift(task, found.filter, mu=mu, anchor=anchor, penalty=penalty)
    status = found.status if fit.status is Status.CONVERGED else fit.status
    return replace(fit, status=status, parameters=fit.parameters | _weights(problem))


def commuting_shift(
    task: Task,
    filter: Array,
    *,
    mu: float | None = None,
    anchor: Hashable | None = None,
    penalty: Penalty | None = None,
) -> Fit:
    """Minimise |S|_1 + mu/2 |HS - SH|_F^2 for the N x N ``filter`` H.

    Args:
        mu: by default the one that leaves about 1.02 times the least squared residual of any
            admissible shift. It refers to the shift at the anchor's scale.
        anchor: the node whose outgoing weights sum to 1, where the constraints fix no scale. By
            default the heaviest column of a shift that commutes well at a fixed total weight.
        penalty: what takes the place of |S|_1. The parameters record it as text.

    Raises:
        InputError: for a constraint that is not affine, or a ``mu`` that is not positive.
        InfeasibleError: if the constraints admit no shift.
    """
    cost = _check(task, penalty, mu=mu)
    stages = fast.Stages(filter, task.clock)
    region, anchor = _anchored(task, stages, anchor)
    task.clock.report("finding the sparsest shift")
    start = np.zeros_like(filter)
    if mu is None:
        first_round = region.under(cost._round(None)._norm(region.labels))
        weight, start = _chosen_weight(task, stages, first_round)
        mu = weight / stages.scale**2
    found = stages.shift(region, cost, mu, start, TOLERANCE)
    assert found.shift is not None
    named = {} if penalty is None else {"penalty": repr(penalty)}
    return Fit(
        shift=found.shift,
        filter=filter,
        status=found.status,
        parameters={"mu": float(mu), "anchor": anchor, **named},
        notes=(LAPLACIAN_NOTE,) if is_laplacian(task.constraints) else (),
    )


def closed_loop(
    task: Task,
    *,
    lam: float | None = None,
    mu: float | None = None,
    anchor: Hashable | None = None,
    weights: Any = None,
    penalty: Penalty | None = None,
) -> Fit:
    """Minimise |S|_1 + lam/2 sum_m w_m |H - Y_m U_m X_m|_F^2 + mu/2 |HS - SH|_F^2.

    It starts from the open loop, and has the same errors. With paired samples, the sum is the one
    term |H - H0|_F^2 for the regression filter H0.

    Args:
        mu: by default the open loop's, times ``TIGHTENING``.
        lam: by default such that commutation holds H ``STIFFNESS`` times as firmly as the data
            do: mu |S|_2^2 = STIFFNESS lam sum_m w_m. It is raised if the starting filter's
            misfit would weigh less than |S|_1, or sparsity would override accurate data.
        anchor, weights, penalty: as in ``open_loop``.
    """
    cost = _check(task, penalty, lam=lam, mu=mu)
    found, problem = _filter(task, weights)
    assert found.filter is not None
    first = commuting_shift(task, found.filter, anchor=anchor, penalty=penalty)
    rules, anchor = with_anchor(task, first.shift, first.parameters["anchor"])
    shares = np.ones(1) if problem is None else problem.weights
    if mu is None:
        mu = TIGHTENING * first.parameters["mu"]
    if lam is None:
        spread = float(np.linalg.norm(first.shift, 2) or 1) ** 2
        lam = mu * spread / (STIFFNESS * shares.sum())
        misfit = 2 * found.objective
        if problem is None:
            misfit = ((found.filter @ first.shift - first.shift @ found.filter) ** 2).sum() / spread
        size = cost.value(first.shift, task.observations.labels) or 1
        lam = max(lam, size / max(misfit, 1e-6 * size / lam))
    task.clock.report("fitting the filter and the shift together")
    stages, start = fast.Stages(found.filter, task.clock), replace(found, shift=first.shift)
    rounding = GAP_ROUNDING * mu * stages.scale**2 * float(np.linalg.norm(first.shift, 2))
    tolerance = float(np.clip(rounding, TOLERANCE, LOOSEST))
    joint = stages.joint(
        _region(task, rules), cost, lam * shares, mu, start, problem, tolerance, MAX_ITERATIONS
    )
    assert joint.shift is not None and joint.filter is not None
    parameters = {"lam": float(lam), **first.parameters, "mu": float(mu), "anchor": anchor}
    parameters |= _weights(problem)
    return replace(
        first, shift=joint.shift, filter=joint.filter, status=joint.status, parameters=parameters
    )


def _check(task: Task, penalty: Any, **factors: float | None) -> Penalty:
    """The penalty to use. Bad parameters and constraints are refused before any work is done."""
    affine_region(task.constraints, task.observations.labels)
    for name, factor in factors.items():
        if factor is not None:
            positive_number(factor, name)
    return as_penalty(penalty, task.observations.labels)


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
    found = fast.solve(
        problem,
        seed=task.seed,
        tolerance=TOLERANCE / 100,
        max_iterations=MAX_ITERATIONS,
        time_limit=task.clock.remaining,
    )
    return found, problem


def _weights(problem: FilterProblem | None) -> dict[str, Any]:
    return {} if problem is None else {"weights": problem.weights.tolist()}


def _region(task: Task, rules: Rules) -> Projector:
    """The set of ``rules``. If the scale is free, the last is the one that we added to fix it.

    That is negated if no weight may be positive. Limits that any graph meets once it is scaled
    down are then left to ``infer``, or they would bind at our arbitrary scale.
    """
    labels = task.observations.labels
    if not task.free_scale:
        return projector(rules, labels)
    *given, scale = rules

    def at(scale: Constraint) -> Projector:
        cone = affine_region(given, labels)
        cone.widen_to_cone()
        return Projector(affine_region([scale], labels, cone))

    try:
        return at(scale)
    except InfeasibleError:
        if not isinstance(scale, ColumnSum | TotalWeight):
            raise
        return at(replace(scale, total=-1))


def _anchored(
    task: Task, stages: fast.Stages, anchor: Hashable | None
) -> tuple[Projector, Hashable | None]:
    first = np.zeros((task.observations.n_nodes,) * 2)
    rules = with_total(task)
    if task.free_scale and anchor is None and isinstance(rules[-1], TotalWeight):
        task.clock.report("choosing the anchor")
        # A rough answer will do, and unlike the exact one it has no ties between equal degrees.
        first = stages.sketch(_region(task, rules), 1e7 * len(first), ANCHOR_BATCHES)
    rules, anchor = with_anchor(task, first * np.sign(first.sum()), anchor)
    return _region(task, rules), anchor


def _chosen_weight(task: Task, stages: fast.Stages, region: Projector) -> tuple[float, Array]:
    """The open loop's mu, as a weight of ``stages``, and a shift to start its solve from.

    mu rises tenfold until the residual stops falling. The answer is rounded to a quarter of a
    decade, so that it does not depend on how accurately those solves ended.
    """
    shift = region(np.zeros_like(region.lower))
    unit = float(np.abs(shift).sum(axis=0).max()) or 1.0
    path: list[Any] = []
    for weight in 10.0 ** np.arange(3, 16) * region.norm.unit / unit:
        point = stages.point(region, weight, shift, ROUGH, warm=bool(path))
        shift = point.shift
        if point.residual <= EXACT * np.linalg.norm(shift) or task.clock.expired:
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
