"""The first step of the paper's methods: the filter, with no graph in view."""

from dataclasses import replace
from typing import Any

import numpy as np

from digraphid import fast
from digraphid.core import Array, InputError
from digraphid.likelihood import regression_filter
from digraphid.methods._exact import exact_solution
from digraphid.methods._task import Fit, Task
from digraphid.model import FilterProblem, Regression, Solution, Status, function_name
from digraphid.observations import Observations, require_inputs
from digraphid.spectral import starting_point

TOLERANCE = 1e-8  # far below what sampling leaves of a filter
AS_A_START = 1e-4  # the tolerance of a filter that will not be the last
MAX_ITERATIONS = 500  # a hundred times what a start in the right valley takes


def filter_problem(task: Task, weights: Any, filter_model: Any) -> FilterProblem:
    observations = task.observations
    if not observations.paired:
        weights = process_weights(observations) if weights is None else weights
        return FilterProblem(observations, weights, filter_model=filter_model)
    if weights is not None:
        raise InputError("Paired samples give the filter by regression: leave out weights.")
    return Regression(observations, regression_filter(observations), filter_model)


def fitted_filter(
    task: Task, problem: FilterProblem, start: str = "spectral", exactly: bool = False
) -> Solution:
    """By the tuned solver, unless it is to be found ``exactly`` or has a model."""
    task.clock.report("fitting the filter")
    if isinstance(problem, Regression):
        if start != "spectral":
            raise InputError("Paired samples give the filter by regression: leave out start.")
        found = Solution(filter=problem.output_roots[0], rotations=problem.input_inverse_roots)
        return found if problem.filter_model is None else exact_solution(task, problem, start=found)
    if exactly or problem.filter_model is not None:
        return exact_solution(task, problem, start=start, seed=task.seed, tolerance=1e-7)
    options: dict[str, Any] = {"start": start, "seed": task.seed, "max_iterations": MAX_ITERATIONS}
    return fast.solve(problem, tolerance=TOLERANCE, time_limit=task.clock.remaining, **options)


def first_stage(task: Task, problem: FilterProblem, start: str) -> tuple[Any, fast.Stages]:
    """A filter that a joint solve will go on to move, and the stages that lead there."""
    if isinstance(problem, Regression) or problem.filter_model is not None:
        found: Any = fitted_filter(task, problem, start)
        return found, fast.Stages(found.filter, task.clock)
    task.clock.report("fitting the filter")
    rotations = starting_point(problem, start, task.seed)[1]
    return fast.Stages.fitted(problem, rotations, AS_A_START, MAX_ITERATIONS, task.clock)


def after_filter(fit: Fit, problem: FilterProblem, found: Solution, model: Any) -> Fit:
    """The second step's fit, with the first's status if that fell short, and the models named."""
    functions = {"model": model, "filter_model": problem.filter_model}
    named = {key: function_name(f) for key, f in functions.items() if f is not None}
    return replace(
        fit,
        status=found.status if fit.status is Status.CONVERGED else fit.status,
        parameters=fit.parameters | named,
        keeps_sign=bool(named),
    )


def process_weights(observations: Observations) -> Array:
    """Weights of mean 1, in inverse proportion to the sampling variance of Y_m U_m X_m.

    That variance goes as |Y_m|^2 |X_m|^2 / P_m, so ill-conditioned inputs count less.
    """
    inverses = np.linalg.inv(require_inputs(observations, "Weighing the processes"))
    variances = np.einsum("mii,mjj->m", observations.output_covs, inverses)
    weights = np.divide(observations.n_samples or 1, variances)
    return weights / weights.mean()
