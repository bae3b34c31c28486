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
ANCHOR_AGES = range(25, 501, 25)  # the gradient steps after which a sketch's columns are weighed
SAFE_LEAD = 1  # times what a column could drift in the steps left at the present pace, which falls
FIRST_DECADE, USUAL_DECADE, LAST_DECADE = 3, 8, 15  # of mu: the residual seldom levels off by 1e8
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
    """A rough answer, which unlike the exact one has no ties between equal degrees.

    Only its heaviest column is wanted, so it ends once no other could catch up.
    """
    region, before = region_of(task, rules)[1], np.inf
    for k, shift in enumerate(stages.sketches(region, 1e7 * len(region.lower), ANCHOR_AGES), 1):
        columns = shift.sum(axis=0) * np.sign(shift.sum())
        second, first = np.sort(columns)[-2:]
        pace = np.abs(columns - before).max()
        if first - second >= SAFE_LEAD * pace * (len(ANCHOR_AGES) - k) or task.clock.expired:
            break
        before = columns
    return region(shift)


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


def _chosen_weight(task: Task, stages: fast.Stages, region: Projector) -> tuple[float, Array]:
    """The open loop's mu, as a weight of ``stages``, and a shift to start its solve from.

    The residual falls with each decade of mu until it levels off. The answer is rounded to a
    quarter of a decade, so that it does not depend on how accurately those solves ended.
    """
    path = _Path(stages, region)
    end = USUAL_DECADE
    while not path.has_ended(end) and end < LAST_DECADE and not task.clock.expired:
        end += 1
    while end > FIRST_DECADE and not task.clock.expired and path.has_ended(end - 1):
        end -= 1
    if path.is_exact(end) or task.clock.expired:
        return path[end].mu, path[end].shift
    # On one face the squared residual is affine in 1 / mu^2.
    before, last = path[end - 1].residual ** 2, path[end].residual ** 2
    target, tight = max(last, ALLOWANCE * (last - (before - last) / 99)), end
    while tight > FIRST_DECADE and path[tight - 1].residual ** 2 <= target:
        tight -= 1
    if tight == FIRST_DECADE:
        return path[tight].mu, path[tight].shift
    above, below = path[tight - 1].residual ** 2, path[tight].residual ** 2
    decades = math.log10(1 + 99 * (target - below) / (above - below)) / 2
    return path[tight].mu / 10 ** (round(4 * decades) / 4), path[tight].shift


class _Path:
    """A rough answer for each decade of mu that is asked for, solved from the nearest one known."""

    def __init__(self, stages: fast.Stages, region: Projector) -> None:
        self._stages, self._region = stages, region
        self._start = region.smallest()
        self._unit = region.norm.unit / (float(np.abs(self._start).sum(axis=0).max()) or 1.0)
        self._points: dict[int, Any] = {}

    def __getitem__(self, decade: int) -> Any:
        if decade not in self._points:
            nearest = min(self._points, key=lambda known: abs(known - decade), default=None)
            start = self._start if nearest is None else self._points[nearest].shift
            self._points[decade] = self._stages.point(
                self._region, 10.0**decade * self._unit, start, ROUGH, warm=nearest is not None
            )
        return self._points[decade]

    def is_exact(self, decade: int) -> bool:
        return bool(self[decade].residual <= EXACT * np.linalg.norm(self[decade].shift))

    def has_ended(self, decade: int) -> bool:
        """Whether the residual is gone, or outweighs the norm and has all but stopped falling."""
        point = self[decade]
        stiff = decade > FIRST_DECADE and point.mu * point.residual**2 >= 3 * point.size
        return self.is_exact(decade) or (
            stiff and self[decade - 1].residual ** 2 <= 2 * point.residual**2
        )
