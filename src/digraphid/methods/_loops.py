"""The paper's open and closed loops, with weights chosen from the data."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid import fast
from digraphid.core import Array, InfeasibleError, InputError, one_of, positive_number
from digraphid.methods._commuting import TOLERANCE, checked, commuting_shift, region_of
from digraphid.methods._exact import exact_fit, model_fit
from digraphid.methods._filter import after_filter, filter_problem, first_stage, fitted_filter
from digraphid.methods._printed import as_printed, require_printable
from digraphid.methods._reference import conic_shift
from digraphid.methods._scale import Rules, out_of_the_way
from digraphid.methods._task import Fit, Task
from digraphid.model import (
    FilterProblem,
    JointProblem,
    Penalty,
    Regression,
    Solution,
    Status,
    multiplied,
    require_model,
    varied,
)

GAP_ROUNDING = 2e-15  # times mu and |S|_2: below this, rounding rules the gap and the gradient
LOOSEST = 1e-4  # the tolerance that this may widen to, which still changes no edge
MAX_ITERATIONS = 500
TIGHTENING = 10  # see closed_loop
STIFFNESS = 3
_EXACT_FIT = 1e-8  # of the data's term at H = 0: a smaller misfit would make lam needlessly stiff


def open_loop(
    task: Task,
    *,
    mu: float | None = None,
    anchor: Hashable | None = None,
    weights: Any = None,
    penalty: Penalty | None = None,
    model: Any = None,
    filter_model: Any = None,
    variant: str = "tuned",
    start: str = "spectral",
    max_iterations: int | None = None,
) -> Fit:
    """Fit the filter H, then minimise |S|_1 + mu/2 |HS - SH|_F^2.

    Args:
        mu, anchor, penalty: as in ``commuting_shift``, whose errors it shares.
        weights: the M weights w_m of the ``FilterProblem``. By default each is in inverse
            proportion to its process's sampling variance, and their mean is 1.
        model, filter_model: as in ``ConvexProblem`` and ``FilterProblem``.
        variant: "paper" runs Algorithms 1 and 2 as printed, with equal weights.
        start: of the filter: "spectral", or "random" as in the paper.
        max_iterations: the most outer iterations of a printed algorithm.
    """
    _check(task, model, penalty, start, mu)
    if _is_printed(variant, max_iterations):
        weights = require_printable(task, weights, penalty, model=model, filter_model=filter_model)
        tuned = open_loop(task, mu=mu, anchor=anchor, weights=weights, penalty=penalty)
        return as_printed(task, tuned, start, max_iterations)
    problem = filter_problem(task, weights, filter_model)
    found: Any = fitted_filter(task, problem, start)
    if model is None:
        fit = commuting_shift(task, found.filter, mu=mu, anchor=anchor, penalty=penalty)
    else:
        fit = model_fit(task, found.filter, model, anchor)
    return _recorded(after_filter(fit, problem, found, model), problem, start)


def closed_loop(
    task: Task,
    *,
    lam: float | None = None,
    mu: float | None = None,
    anchor: Hashable | None = None,
    weights: Any = None,
    penalty: Penalty | None = None,
    model: Any = None,
    filter_model: Any = None,
    variant: str = "tuned",
    start: str = "spectral",
    max_iterations: int | None = None,
) -> Fit:
    """Minimise |S|_1 + lam/2 sum_m w_m |H - Y_m U_m X_m|_F^2 + mu/2 |HS - SH|_F^2.

    It starts from the open loop, and has the same errors. With paired samples, the sum is the one
    term |H - H0|_F^2 for the regression filter H0.

    Args:
        mu: by default the open loop's, times ``TIGHTENING``.
        lam: by default such that commutation holds H ``STIFFNESS`` times as firmly as the data
            do: mu |S|_2^2 = STIFFNESS lam sum_m w_m. It is raised if the starting filter's
            misfit would weigh less than |S|_1, or sparsity would override accurate data.
        model: as in ``JointProblem``. Its hold on H is measured, and stands for mu |S|_2^2.
        filter_model: ``lam`` multiplies its cost, which so keeps its weight against the data.
        variant: "paper" runs Algorithm 3 as printed, with equal weights.
        anchor, weights, penalty, start, max_iterations: as in ``open_loop``.
    """
    _check(task, model, penalty, start, mu)
    lam = None if lam is None else positive_number(lam, "lam")
    if _is_printed(variant, max_iterations):
        weights = require_printable(task, weights, penalty, model=model, filter_model=filter_model)
        tuned = closed_loop(task, lam=lam, mu=mu, anchor=anchor, weights=weights, penalty=penalty)
        return as_printed(task, tuned, start, max_iterations)
    data = filter_problem(task, weights, filter_model)
    found, stages = first_stage(task, data, start)
    if model is None:
        fit = _joined(task, data, found, stages, lam, mu, anchor, penalty)
    else:
        fit = _joined_by_model(task, data, found, lam, anchor, model)
    return _recorded(after_filter(fit, data, Solution(), model), data, start)


def _joined(
    task: Task,
    data: FilterProblem,
    found: Any,
    stages: fast.Stages,
    lam: Any,
    mu: Any,
    anchor: Any,
    penalty: Any,
) -> Fit:
    first = commuting_shift(task, found.filter, anchor=anchor, penalty=penalty, stages=stages)
    S, cost = first.shift, first.problem.penalty
    spread = float(np.linalg.norm(S, 2) or 1)
    mu = TIGHTENING * first.parameters["mu"] if mu is None else mu
    if lam is None:
        lam = mu * spread**2 / (STIFFNESS * data.weights.sum())
        size = float(np.abs(S).sum() if first.keeps_scale else cost.value(S, data._labels)) or 1
        lam = max(lam, size / max(_misfit(data, found, S), 1e-6 * size / lam))
    task.clock.report("fitting the filter and the shift together")
    problem = _joint(data, first.problem.constraints, lam=lam, mu=mu, penalty=cost)
    start = replace(found, shift=S)
    if data.filter_model is not None or first.keeps_scale:
        problem = varied(problem, constraints=out_of_the_way(task, problem.constraints))
        fit = exact_fit(task, _weighed(problem), start=start)
    else:
        tolerance = float(np.clip(GAP_ROUNDING * mu * stages.scale**2 * spread, TOLERANCE, LOOSEST))
        region = region_of(task, problem.constraints)[1]
        turned = None if isinstance(data, Regression) else data
        start = start if turned else replace(start, rotations=None)
        joint: Any = stages.joint(
            region, cost, lam * data.weights, mu, start, turned, tolerance, MAX_ITERATIONS
        )
        fit = replace(first, shift=joint.shift, filter=joint.filter, status=joint.status)
        fit = replace(fit, problem=problem if turned else None)
    return replace(fit, parameters={"lam": float(lam), **first.parameters, "mu": float(mu)})


def _joined_by_model(
    task: Task, data: FilterProblem, found: Any, lam: float | None, anchor: Any, model: Any
) -> Fit:
    conflict = None
    try:
        first = model_fit(task, found.filter, model, anchor)
    except InfeasibleError as error:  # it may need another filter, so only the scale is settled
        first, conflict = conic_shift(task, found.filter, anchor=anchor), error
    rules = first.problem.constraints
    if first.parameters["anchor"] is not None:
        rules = out_of_the_way(task, rules)
    problem, S = _joint(data, rules, lam=lam or 1, model=model), first.shift
    if lam is None:
        lam = _chosen_lam(problem, found, S)
    task.clock.report("fitting the filter and the shift together")
    fit = exact_fit(task, _weighed(varied(problem, lam=lam)), start=found)
    if conflict and fit.status is Status.UNKNOWN:
        raise InfeasibleError(f"{conflict} No other filter was found that mends this.")
    return replace(fit, parameters={"lam": float(lam), "anchor": first.parameters["anchor"]})


def _chosen_lam(problem: JointProblem, found: Any, S: Array) -> float:
    """The built-in rule, with the model's own size and its own hold on H at this shift."""
    data, H = problem.filter_problem, found.filter
    move, weight = _towards_commuting(H, S), data.weights.sum()
    before, after = (problem._shift_block(one).objective(S) for one in (H, H + move))
    if not np.isfinite(before + after):
        before = after = float(np.abs(S).sum())
    hold = 2 * (before - after) / ((move**2).sum() or 1)
    misfit = max(_misfit(data, found, S), _EXACT_FIT * weight * (H**2).sum())
    return float(max(hold / (STIFFNESS * weight), (abs(before) or 1) / misfit))


def _towards_commuting(H: Array, S: Array) -> Array:
    """The best step in H down the gradient of |HS - SH|_F^2."""
    R = H @ S - S @ H
    slope = R @ S.T - S.T @ R
    return -slope * (slope**2).sum() / (((slope @ S - S @ slope) ** 2).sum() or 1)


def _misfit(data: FilterProblem, found: Any, S: Array) -> float:
    """The starting filter's sum of squares. A regression has none, so its commutator stands in."""
    H = found.filter
    if isinstance(data, Regression):
        return float(((H @ S - S @ H) ** 2).sum() / (np.linalg.norm(S, 2) or 1) ** 2)
    return 2 * data._misfit(H, found.rotations)


def _joint(data: FilterProblem, rules: Rules, **form: Any) -> JointProblem:
    return varied(JointProblem(data.observations, constraints=rules, **form), filter_problem=data)


def _weighed(problem: JointProblem) -> JointProblem:
    """With the filter model's cost times ``lam``, so that it counts against the data as it did."""
    if problem.filter_model is None:
        return problem
    own = multiplied(problem.filter_model, problem.lam)
    return varied(problem, filter_problem=varied(problem.filter_problem, filter_model=own))


def _check(task: Task, model: Any, penalty: Any, start: Any, mu: float | None) -> None:
    """Bad parameters and constraints are refused before any work is done."""
    one_of(start, "start", ("spectral", "random"))
    if model is None:
        checked(task, penalty, mu=mu)
    else:
        require_model(model, mu=mu, penalty=penalty)


def _is_printed(variant: Any, max_iterations: int | None) -> bool:
    printed = one_of(variant, "variant", ("tuned", "paper")) == "paper"
    if max_iterations is not None and not printed:
        raise InputError('max_iterations is for variant="paper". Give time_limit instead.')
    return printed


def _recorded(fit: Fit, data: FilterProblem, start: str) -> Fit:
    chosen = {} if isinstance(data, Regression) else {"weights": data.weights.tolist()}
    chosen |= {} if start == "spectral" else {"start": start}  # type: ignore[dict-item]
    return replace(fit, parameters=fit.parameters | chosen)
