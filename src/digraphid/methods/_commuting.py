"""The sparse shift that commutes with a filter, by the tuned solver, with mu from the data."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from digraphid import fast
from digraphid.core import Array, InfeasibleError, positive_number
from digraphid.geometry import Projector
from digraphid.methods._anchor import anchored
from digraphid.methods._exact import exact_fit
from digraphid.methods._scale import Rules, as_given, is_laplacian, out_of_the_way
from digraphid.methods._task import Fit, Task
from digraphid.model import (
    ColumnSum,
    Penalty,
    TopologyProblem,
    TotalWeight,
    affine_region,
    as_penalty,
    projector,
    varied,
)

ALLOWANCE = 1.02  # the squared residual that the open loop accepts, over the least there is
EXACT = 1e-7  # a relative residual below this is rounding in the filter, not noise
TOLERANCE = 1e-6
ROUGH = 3e-3  # the gap of solves that only guide a choice
ANCHOR_BATCHES = 10
FIRST_DECADE, USUAL_DECADE, LAST_DECADE = 3, 5, 15  # of mu: only very noisy filters need under 1e5
LAPLACIAN_NOTE = (
    "All Laplacians of one trace have the same l1 norm, so commutation cannot prefer a sparse one "
    'to the denser ones that are functions of it. method="likelihood" can.'
)


def commuting_shift(
    task: Task,
    filter: Array,
    *,
    mu: float | None = None,
    anchor: Hashable | None = None,
    penalty: Penalty | None = None,
    stages: fast.Stages | None = None,
) -> Fit:
    """Minimise |S|_1 + mu/2 |HS - SH|_F^2 for the N x N ``filter`` H.

    Args:
        mu: by default the one that leaves about 1.02 times the least squared residual of any
            admissible shift. It refers to the shift at the anchor's scale.
        anchor: the node whose outgoing weights sum to 1, where the constraints fix no scale. By
            default one whose shift explains the filter.
        penalty: what takes the place of |S|_1. The parameters record it as text.
        stages: those of this filter, if the caller will go on with them.

    Raises:
        InputError: for a constraint that is not affine, or a ``mu`` that is not positive.
        InfeasibleError: if the constraints admit no shift.
    """
    labels, cost = task.observations.labels, checked(task, penalty, mu=mu)
    stages = stages or fast.Stages(filter, task.clock)

    def solve(rules: Rules) -> Fit:
        rules, region = region_of(task, rules)
        task.clock.report("finding the sparsest shift")
        chosen, start = mu, np.zeros_like(filter)
        if chosen is None:
            first_round = region.under(cost._round(None)._norm(labels))
            weight, start = _chosen_weight(task, stages, first_round)
            chosen = weight / stages.scale**2
        problem = TopologyProblem(filter, mu=chosen, constraints=(), labels=labels, penalty=cost)
        problem = varied(problem, constraints=as_given(task, rules))
        if fast.refusal(problem):
            fit = exact_fit(task, varied(problem, constraints=out_of_the_way(task, rules)))
        else:
            found = stages.shift(region, cost, chosen, start, TOLERANCE)
            fit = Fit.of(problem, replace(found, filter=filter))
        return replace(fit, parameters={"mu": float(chosen)})

    fit = anchored(task, filter, anchor, partial(sketch, task, stages), solve)
    named = {} if penalty is None else {"penalty": repr(penalty)}
    notes = fit.notes + (LAPLACIAN_NOTE,) * is_laplacian(task.constraints)
    return replace(fit, parameters=fit.parameters | named, notes=notes)


def checked(task: Task, penalty: Any, **factors: float | None) -> Penalty:
    """The penalty to use. Bad parameters and constraints are refused before any work is done."""
    affine_region(task.constraints, task.observations.labels)
    for name, factor in factors.items():
        if factor is not None:
            positive_number(factor, name)
    return as_penalty(penalty, task.observations.labels)


def sketch(task: Task, stages: fast.Stages, rules: Rules) -> Array:
    """A rough answer, which unlike the exact one has no ties between equal degrees."""
    return stages.sketch(region_of(task, rules)[1], 1e7 * task.observations.n_nodes, ANCHOR_BATCHES)


def region_of(task: Task, rules: Rules) -> tuple[Rules, Projector]:
    """The rules and their set. If the scale is free, the last is the one that we added to fix it.

    That is negated if no weight may be positive. Limits that any graph meets once it is scaled
    down are then left to ``infer``, or they would bind at our arbitrary scale.
    """
    labels = task.observations.labels
    if not task.free_scale:
        return rules, projector(rules, labels)
    *given, scale = rules

    def at(scale: Any) -> tuple[Rules, Projector]:
        cone = affine_region(given, labels)
        cone.widen_to_cone()
        return (*given, scale), Projector(affine_region([scale], labels, cone))

    try:
        return at(scale)
    except InfeasibleError:
        if not isinstance(scale, ColumnSum | TotalWeight):
            raise
        return at(replace(scale, total=-1))


def _chosen_weight(
    task: Task, stages: fast.Stages, region: Projector, decade: int = USUAL_DECADE
) -> tuple[float, Array]:
    """The open loop's mu, as a weight of ``stages``, and a shift to start its solve from.

    mu rises tenfold until the residual stops falling. The answer is rounded to a quarter of a
    decade, so that it does not depend on how accurately those solves ended. The decades before
    the first are solved only if the answer may lie among them.
    """
    shift = region(np.zeros_like(region.lower))
    unit = float(np.abs(shift).sum(axis=0).max()) or 1.0
    path: list[Any] = []
    for weight in 10.0 ** np.arange(decade, LAST_DECADE + 1) * region.norm.unit / unit:
        point = stages.point(region, weight, shift, ROUGH, warm=bool(path))
        shift = point.shift
        exact = point.residual <= EXACT * np.linalg.norm(shift)
        stiff = weight * point.residual**2 >= 3 * point.size
        if (exact or stiff) and not path and decade > FIRST_DECADE:
            return _chosen_weight(task, stages, region, FIRST_DECADE)
        if exact or task.clock.expired:
            return weight, shift
        path.append(point)
        if stiff and len(path) > 1 and path[-2].residual ** 2 <= 2 * point.residual**2:
            break
    # On one face the squared residual is affine in 1 / mu^2.
    before, last = (point.residual**2 for point in path[-2:])
    target = max(last, ALLOWANCE * (last - (before - last) / 99))
    tight = next(k for k, point in enumerate(path) if point.residual**2 <= target)
    if not tight and decade > FIRST_DECADE:
        return _chosen_weight(task, stages, region, FIRST_DECADE)
    if not tight:
        return path[0].mu, path[0].shift
    above, below = path[tight - 1].residual ** 2, path[tight].residual ** 2
    decades = math.log10(1 + 99 * (target - below) / (above - below)) / 2
    return path[tight].mu / 10 ** (round(4 * decades) / 4), path[tight].shift
