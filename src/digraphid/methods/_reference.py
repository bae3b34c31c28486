"""``infer(method="reference")``: the paper's open loop, on the exact solvers alone."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from digraphid.core import Array
from digraphid.methods._anchor import anchored
from digraphid.methods._exact import best_commuting, exact_fit, model_fit
from digraphid.methods._filter import after_filter, filter_problem, fitted_filter
from digraphid.methods._scale import Rules, least_norm, out_of_the_way
from digraphid.methods._task import Fit, Task
from digraphid.model import (
    Penalty,
    Status,
    TopologyProblem,
    as_penalty,
    centred_filter,
    require_model,
)

_ALLOWANCE = 1.1  # epsilon over the least squared residual
_EXACT = 1e-7  # a relative residual below this is rounding in the filter, not noise
_TIED = 1e-5  # l1 norms this near, relatively, differ by the solver's error alone
_DOMINANT = 100  # the residual's term over |S|_1 at a chosen mu: the residual decides the answer


def reference(
    task: Task,
    *,
    epsilon: float | None = None,
    mu: float | None = None,
    anchor: Hashable | None = None,
    penalty: Penalty | None = None,
    model: Any = None,
    filter_model: Any = None,
) -> Fit:
    """Fit the filter, then minimise |S|_1 subject to |HS - SH|_F^2 <= epsilon.

    Where the lightest shift is no lighter than the one that commutes best, as for stochastic
    matrices, all shifts within a bound would tie. It then minimises |S|_1 + mu/2 |HS - SH|_F^2.
    So it does with ``Acyclic()``, which may rule out every shift within the bound.

    Args:
        epsilon: by default 1.1 times the least that any admissible shift attains. It refers to
            the shift at the anchor's scale, before ``infer`` rescales it.
        mu: use the penalised form, with this weight, in place of ``epsilon``.
        anchor: the node whose outgoing weights sum to 1, where the constraints fix no scale. By
            default one whose shift explains the filter.
        penalty: what takes the place of |S|_1.
        model, filter_model: as in ``ConvexProblem`` and ``FilterProblem``.

    Raises:
        InputError: past the reference's size limit, or for both ``epsilon`` and ``mu``.
        InfeasibleError: if the constraints, or they and a given epsilon, admit no shift.
    """
    from digraphid.reference import require_size  # it loads CVXPY

    if model is not None:
        require_model(model, epsilon=epsilon, mu=mu, penalty=penalty)
    labels = task.observations.labels
    require_size(TopologyProblem, len(labels))
    TopologyProblem(  # refuses bad values before any work is done
        np.eye(len(labels)),
        epsilon=epsilon,
        mu=1 if epsilon is None and mu is None else mu,
        labels=labels,
        penalty=penalty,
    )
    problem = filter_problem(task, None, filter_model)
    found: Any = fitted_filter(task, problem, exactly=True)
    if model is None:
        fit = conic_shift(
            task, found.filter, epsilon=epsilon, mu=mu, anchor=anchor, penalty=penalty
        )
    else:
        fit = model_fit(task, found.filter, model, anchor)
    return after_filter(fit, problem, found, model)


def conic_shift(
    task: Task,
    filter: Array,
    *,
    epsilon: float | None = None,
    mu: float | None = None,
    anchor: Hashable | None = None,
    penalty: Penalty | None = None,
) -> Fit:
    """The second half of ``reference``: the sparsest shift that commutes with this filter."""
    labels = task.observations.labels
    cost = as_penalty(penalty, labels)

    def solve(rules: Rules) -> Fit:
        rules = out_of_the_way(task, rules)
        best = None
        form: dict[str, Any] = {"epsilon": epsilon, "mu": mu}
        if epsilon is None and mu is None:
            task.clock.report("choosing epsilon")
            best = best_commuting(task, filter, rules)
            tied = penalty is None and np.abs(best).sum() <= (1 + _TIED) * least_norm(task, rules)
            form = _chosen_form(filter, best, tied or cost._restricts)
        task.clock.report("finding the sparsest shift")
        problem = TopologyProblem(filter, **form, constraints=rules, labels=labels, penalty=penalty)
        fit = exact_fit(task, problem)
        interrupted = fit.status is Status.TIME_LIMIT and best is not None
        parameters = {"epsilon": problem.epsilon} | (
            {} if problem.mu is None else {"mu": problem.mu}
        )
        return replace(
            fit, shift=np.asarray(best if interrupted else fit.shift), parameters=parameters
        )

    fit = anchored(task, filter, anchor, partial(best_commuting, task, filter), solve)
    named = {} if penalty is None else {"penalty": repr(penalty)}
    return replace(fit, parameters=fit.parameters | named)


def _chosen_form(filter: Array, best: Array, penalised: bool) -> dict[str, Any]:
    """From the least squared residual, which is kept above rounding."""
    H = centred_filter(filter)
    rounding = _EXACT * np.linalg.norm(best) * (np.linalg.norm(H, 2) or 1)
    least = float(max(((H @ best - best @ H) ** 2).sum(), rounding**2))
    if penalised and least:
        return {"mu": 2 * _DOMINANT * float(np.abs(best).sum()) / least}
    return {"epsilon": _ALLOWANCE * least}
