"""``variant="paper"``: the printed algorithms, on the problem that the tuned loop has posed.

The paper gives no mu or lambda, so only the algorithm and its start differ from that loop.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from digraphid import fast
from digraphid.core import InputError, whole_number
from digraphid.methods._task import Fit, Task
from digraphid.model import FilterProblem, JointProblem, Status, as_penalty, varied

_ITERATIONS = 1500  # outer ones, which take some ten seconds at 20 nodes. They seldom converge
_PROXIMAL_STEPS = 50  # of Algorithm 2 for each of those, which cost about as much


def require_printable(task: Task, weights: Any, penalty: Any, **models: Any) -> Any:
    """The weights to use, which are equal as in the paper unless others are given."""
    observations = task.observations
    given = [name for name, model in models.items() if model is not None]
    given += [repr(penalty)] * (not as_penalty(penalty, observations.labels)._homogeneous)
    given += ["paired samples"] * observations.paired
    if given:
        raise InputError(
            f'The printed algorithms take no {" or ".join(given)}. Leave out variant="paper".'
        )
    return np.ones(observations.n_processes) if weights is None else weights


def as_printed(task: Task, tuned: Fit, start: str, max_iterations: int | None) -> Fit:
    count = whole_number(
        _ITERATIONS if max_iterations is None else max_iterations, "max_iterations"
    )

    def solved(problem: Any, steps: int, start: str) -> Any:
        limits: dict[str, Any] = {"max_iterations": steps, "time_limit": task.clock.remaining}
        return fast.solve(problem, "paper", start=start, seed=task.seed, **limits)

    problem = tuned.problem
    task.clock.report("running the printed algorithms")
    if isinstance(problem, JointProblem):
        first = last = solved(problem, count, start)
    else:
        first = solved(FilterProblem(task.observations, tuned.parameters["weights"]), count, start)
        problem = varied(problem, filter=first.filter)
        last = solved(problem, _PROXIMAL_STEPS * count, "random")
    chosen = {"variant": "paper", "start": start, "max_iterations": count}
    return replace(
        tuned,
        shift=last.shift,
        filter=first.filter,
        status=last.status if first.status is Status.CONVERGED else first.status,
        parameters=tuned.parameters | chosen,
        problem=problem,
    )
