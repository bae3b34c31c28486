"""Steps of a method that take the reference solvers.

Those load CVXPY, which ``import digraphid`` must not, so each function imports what it calls.
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from digraphid.core import Array, InfeasibleError, quietly
from digraphid.methods._anchor import anchored
from digraphid.methods._scale import Rules, out_of_the_way
from digraphid.methods._task import Fit, Task
from digraphid.model import ConvexProblem, Solution, TopologyProblem, least_residual

_OUR_SCALE = (
    "The scale was set by infer, since S = 0 would be the model's best answer. To set another, "
    "give a constraint such as TotalWeight(0.1)."
)


def exact_solution(task: Task, problem: Any, **options: Any) -> Solution:
    from digraphid.reference import solve

    return solve(problem, time_limit=task.clock.remaining, **options)


def exact_fit(task: Task, problem: Any, **options: Any) -> Fit:
    return Fit.of(problem, exact_solution(task, problem, **options))


def best_commuting(task: Task, filter: Array, rules: Rules) -> Array:
    """The admissible shift of least |HS - SH|_F^2."""
    labels, rules = task.observations.labels, out_of_the_way(task, rules)
    problem = TopologyProblem(filter, mu=1, constraints=rules, labels=labels)
    return least_residual(problem, task.clock)


def model_fit(task: Task, filter: Array, model: Any, anchor: Hashable | None) -> Fit:
    """The model under the task's constraints, with an anchor unless something fixes the scale."""
    labels = task.observations.labels

    def solve(rules: Rules) -> Fit:
        task.clock.report("solving the model")
        return exact_fit(task, ConvexProblem(filter, model, rules, labels=labels))

    def scaled(rules: Rules) -> Fit:
        return solve(out_of_the_way(task, rules))

    if anchor is None:
        with quietly(UserWarning):  # that the answer is S = 0
            fit = solve(task.given)
        if not (task.free_scale and _vanishes(fit)):
            return replace(fit, parameters={"anchor": None})
    try:
        return anchored(task, filter, anchor, partial(best_commuting, task, filter), scaled)
    except InfeasibleError as error:
        raise InfeasibleError(f"{error} {_OUR_SCALE}") from None


def _vanishes(fit: Fit) -> bool:
    """Whether S = 0 is as good as the model's answer, so that the model leaves the scale open."""
    problem, zero = fit.problem, np.zeros_like(fit.shift)
    if not fit.shift.any():
        return True
    return not problem.violation(zero) and problem.objective(zero) <= problem.objective(fit.shift)
