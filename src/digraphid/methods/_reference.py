"""``infer(method="reference")``: the paper's open loop, on the exact solvers.

They load CVXPY, which ``import digraphid`` must not, so each function imports what it calls.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid import fast
from digraphid.core import Array, InfeasibleError
from digraphid.likelihood import regression_filter
from digraphid.methods._scale import Rules, with_anchor, with_total
from digraphid.methods._task import Fit, Task
from digraphid.methods._weights import process_weights
from digraphid.model import (
    FilterProblem,
    Laplacian,
    Penalty,
    Status,
    TopologyProblem,
    centred_filter,
    least_residual,
    lightest,
)

_ALLOWANCE = 1.1  # epsilon over the least squared residual
_EXACT = 1e-7  # a relative residual below this is rounding in the filter, not noise
_TIED = 1e-5  # l1 norms this near, relatively, differ by the solver's error alone
_DOMINANT = 100  # the residual's term over |S|_1 at a chosen mu: the residual decides the answer
_TIES = "Other graphs solve this method's topology problem equally well. This is one of them."


def reference(
    task: Task,
    *,
    epsilon: float | None = None,
    mu: float | None = None,
    anchor: Hashable | None = None,
    penalty: Penalty | None = None,
) -> Fit:
    """Fit the filter, then minimise |S|_1 subject to |HS - SH|_F^2 <= epsilon.

    Where the lightest shift is no lighter than the one that commutes best, as for stochastic
    matrices, all shifts within a bound would tie. It then minimises |S|_1 + mu/2 |HS - SH|_F^2.

    Args:
        epsilon: by default 1.1 times the least that any admissible shift attains. It refers to
            the shift at the anchor's scale, before ``infer`` rescales it.
        mu: use the penalised form, with this weight, in place of ``epsilon``.
        anchor: the node whose outgoing weights sum to 1, where the constraints fix no scale. By
            default the heaviest column of the shift that commutes best at a fixed total weight.
        penalty: what takes the place of |S|_1.

    Raises:
        InputError: past the reference's size limit, or for both ``epsilon`` and ``mu``.
        InfeasibleError: if the constraints, or they and a given epsilon, admit no shift.
    """
    from digraphid.reference import require_size

    labels = task.observations.labels
    require_size(TopologyProblem, len(labels))
    TopologyProblem(  # refuses bad values before any work is done
        np.eye(len(labels)),
        epsilon=epsilon,
        mu=1 if epsilon is None and mu is None else mu,
        labels=labels,
        penalty=penalty,
    )
    task.clock.report("fitting the filter")
    filter, status = _filter(task)
    fit = conic_shift(task, filter, epsilon=epsilon, mu=mu, anchor=anchor, penalty=penalty)
    return replace(fit, status=status) if fit.status is Status.CONVERGED else fit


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
    from digraphid.reference import solve

    labels, chosen = task.observations.labels, epsilon is None and mu is None
    form: dict[str, Any] = {"epsilon": epsilon, "mu": mu}
    first = np.zeros_like(filter)
    if task.free_scale and anchor is None:
        task.clock.report("choosing the anchor")
        first = _best_commuting(task, filter, attainable(task, filter, with_total(task)))[0]
    rules, anchor = with_anchor(task, first * np.sign(first.sum()), anchor)
    rules = attainable(task, filter, rules)
    best = None
    if chosen:
        task.clock.report("choosing epsilon")
        best, least = _best_commuting(task, filter, rules)
        size = float(np.abs(best).sum())
        tied = penalty is None and size <= (1 + _TIED) * _least_norm(task, filter, rules)
        form = (
            {"mu": 2 * _DOMINANT * size / least}
            if tied and least
            else {"epsilon": _ALLOWANCE * least}
        )

    task.clock.report("finding the sparsest shift")
    problem = TopologyProblem(filter, **form, constraints=rules, labels=labels, penalty=penalty)
    found = solve(problem, time_limit=task.clock.remaining)
    interrupted = found.status is Status.TIME_LIMIT and best is not None
    parameters = {"epsilon": problem.epsilon, "anchor": anchor}
    parameters |= {} if problem.mu is None else {"mu": problem.mu}
    return Fit(
        shift=np.asarray(best if interrupted else found.shift),
        filter=filter,
        status=found.status,
        parameters=parameters | ({} if penalty is None else {"penalty": repr(penalty)}),
        notes=(_TIES,) * (found.unique is False),
    )


def _filter(task: Task) -> tuple[Array, Status]:
    from digraphid.reference import solve

    observations = task.observations
    if observations.paired:
        return regression_filter(observations), Status.CONVERGED
    problem = FilterProblem(observations, process_weights(observations))
    # From the fast solver's answer, trust regions have only to confirm it or finish the descent.
    start = fast.solve(problem, tolerance=1e-10, time_limit=task.clock.remaining)
    found = solve(problem, start=start, tolerance=1e-7, time_limit=task.clock.remaining)
    assert found.filter is not None
    return found.filter, found.status


def _problem(task: Task, filter: Array, rules: Rules) -> TopologyProblem:
    return TopologyProblem(filter, mu=1, constraints=rules, labels=task.observations.labels)


def _least_norm(task: Task, filter: Array, rules: Rules) -> float:
    return float(np.abs(lightest(_problem(task, filter, rules))).sum())


def _best_commuting(task: Task, filter: Array, rules: Rules) -> tuple[Array, float]:
    """The admissible shift of least |HS - SH|_F^2, and that figure, kept above rounding."""
    problem = _problem(task, filter, rules)
    shift = least_residual(problem, task.clock)
    rounding = _EXACT * np.linalg.norm(shift) * (np.linalg.norm(centred_filter(filter), 2) or 1)
    return shift, max(problem.residual(shift), float(rounding) ** 2)


def attainable(task: Task, filter: Array, rules: Rules) -> Rules:
    """``rules``, with the scale that we added made smaller, or negative, if the others demand it.

    ``Custom(lambda S: [S <= 0.01])`` admits every graph, but none with a column that sums to 1.
    """
    if not task.free_scale:
        return rules
    *given, scale = rules
    laplacian = isinstance(scale, Laplacian)
    for total in (1, 1e-3, 1e-6) if laplacian else (1, 1e-3, 1e-6, -1):
        trial = (*given, replace(scale, **{"trace" if laplacian else "total": total}))  # type: ignore[type-var]
        try:
            _least_norm(task, filter, trial)
        except InfeasibleError:
            continue
        return trial
    return rules
