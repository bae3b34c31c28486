"""``infer(method="reference")``: the paper's open loop, on the exact solvers.

They load CVXPY, which ``import digraphid`` must not, so each function imports what it calls.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from digraphid import fast
from digraphid.core import Array, InfeasibleError, positive_number
from digraphid.likelihood import regression_filter
from digraphid.methods._scale import Rules, with_anchor, with_total
from digraphid.methods._task import Fit, Task
from digraphid.methods._weights import process_weights
from digraphid.model import FilterProblem, Laplacian, Status, TopologyProblem

if TYPE_CHECKING:
    from digraphid.reference._conic import Scaled

_ALLOWANCE = 1.1  # epsilon over the least squared residual
_EXACT = 1e-7  # a relative residual below this is rounding in the filter, not noise


def reference(task: Task, *, epsilon: float | None = None, anchor: Hashable | None = None) -> Fit:
    """Fit the filter, then minimise |S|_1 subject to |HS - SH|_F^2 <= epsilon.

    Args:
        epsilon: by default 1.1 times the least that any admissible shift attains. It refers to
            the shift at the anchor's scale, before ``infer`` rescales it.
        anchor: the node whose outgoing weights sum to 1, where the constraints fix no scale. By
            default the heaviest column of the shift that commutes best at a fixed total weight.

    Raises:
        InputError: past the reference's size limit.
        InfeasibleError: if the constraints, or they and a given epsilon, admit no shift.
    """
    from digraphid.reference._solve import require_size, solve

    labels = task.observations.labels
    require_size(TopologyProblem, len(labels))
    if epsilon is not None:
        epsilon = positive_number(epsilon, "epsilon", or_zero=True)
    task.clock.report("fitting the filter")
    filter, filter_status = _filter(task)

    first = np.zeros_like(filter)
    if task.free_scale and anchor is None:
        task.clock.report("choosing the anchor")
        first = _best_commuting(task, filter, attainable(task, filter, with_total(task)))[0]
    rules, anchor = with_anchor(task, first * np.sign(first.sum()), anchor)
    rules = attainable(task, filter, rules)
    best = None
    if epsilon is None:
        task.clock.report("choosing epsilon")
        best, least = _best_commuting(task, filter, rules)
        epsilon = _ALLOWANCE * least

    task.clock.report("finding the sparsest shift")
    problem = TopologyProblem(filter, epsilon=epsilon, constraints=rules, labels=labels)
    found = solve(problem, time_limit=task.clock.remaining)
    interrupted = found.status is Status.TIME_LIMIT and best is not None
    return Fit(
        shift=np.asarray(best if interrupted else found.shift),
        filter=filter,
        status=filter_status if found.status is Status.CONVERGED else found.status,
        parameters={"epsilon": epsilon, "anchor": anchor},
    )


def _filter(task: Task) -> tuple[Array, Status]:
    from digraphid.reference._solve import solve

    observations = task.observations
    if observations.paired:
        return regression_filter(observations), Status.CONVERGED
    problem = FilterProblem(observations, process_weights(observations))
    # Trust regions would take minutes from the closed form on large, ill-conditioned inputs. From
    # the fast solver's answer they have only to confirm it, or to finish the descent.
    start = fast.solve(problem, tolerance=1e-10, time_limit=task.clock.remaining)
    found = solve(problem, start=start, tolerance=1e-7, time_limit=task.clock.remaining)
    assert found.filter is not None
    return found.filter, found.status


def _scaled(task: Task, filter: Array, rules: Rules) -> "Scaled":
    from digraphid.reference._conic import Scaled

    return Scaled.of(
        TopologyProblem(filter, mu=1, constraints=rules, labels=task.observations.labels)
    )


def _best_commuting(task: Task, filter: Array, rules: Rules) -> tuple[Array, float]:
    """The admissible shift of least |HS - SH|_F^2, and that figure, kept above rounding."""
    from digraphid.reference._conic import least_residual

    scaled = _scaled(task, filter, rules)
    shift = least_residual(scaled, task.clock)
    residual = max(scaled.residual(shift), _EXACT * float(np.linalg.norm(shift)))
    return shift * scaled.size, (residual * scaled.size * scaled.spread) ** 2


def attainable(task: Task, filter: Array, rules: Rules) -> Rules:
    """``rules``, with the scale that we added made smaller, or negative, if the others demand it.

    ``Custom(lambda S: [S <= 0.01])`` admits every graph, but none with a column that sums to 1.
    """
    from digraphid.reference._conic import lightest

    if not task.free_scale:
        return rules
    *given, scale = rules
    laplacian = isinstance(scale, Laplacian)
    for total in (1, 1e-3, 1e-6) if laplacian else (1, 1e-3, 1e-6, -1):
        trial = (*given, replace(scale, **{"trace" if laplacian else "total": total}))  # type: ignore[type-var]
        try:
            lightest(_scaled(task, filter, trial))
        except InfeasibleError:
            continue
        return trial
    return rules
