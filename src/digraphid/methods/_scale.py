"""The scale of a graph, which the data never fix: choosing it, and applying it."""

from dataclasses import replace

import numpy as np

from digraphid.core import Array, InfeasibleError, Labels
from digraphid.methods._task import Task
from digraphid.model import (
    Constraint,
    Custom,
    Laplacian,
    Nonnegative,
    TopologyProblem,
    TotalWeight,
    WeightBounds,
    lightest,
)

Rules = tuple[Constraint, ...]

_DUST = 1e-7  # the relative violation that a conic solver may leave, at any scale
_SOLVED = 1e-4  # of the weights: what a solver at its default tolerance may miss a constraint by
_FAR = 1e3  # weights well outside any set that is meant for weights near 1


def admits(constraints: Rules, shift: Array, labels: Labels, slack: float = 1e-9) -> bool:
    """Whether each is met to within ``slack`` times the shift's size, in the shift's units."""
    allowed = slack * min(np.abs(shift).max(), 1)
    for rule in constraints:
        amount = rule.violation(shift, labels)
        if amount > allowed or (amount and amount > allowed * _unit(rule, labels)):
            return False
    return True


def _unit(rule: Constraint, labels: Labels) -> float:
    """What a user's constraint was multiplied by, as its violation far from 0 shows."""
    if rule._in_numpy:
        return 1.0
    probe = _FAR * np.random.default_rng(0).normal(size=(len(labels), len(labels)))
    return max(rule.violation(probe, labels), rule.violation(-probe, labels)) / _FAR or 1.0


def cone(constraints: Rules, labels: Labels) -> Rules:
    """Constraints that admit S = 0, without the bounds that any graph meets once scaled down."""
    rules: list[Constraint] = []
    for rule in constraints:
        if not isinstance(rule, WeightBounds):
            rules.append(rule)
            continue
        floored, capped = (limit == 0 for limit in rule._limits(labels))
        if floored.all():
            rules.append(Nonnegative())
        if capped.any() or (floored.any() and not floored.all()):
            rules.append(WeightBounds(np.where(floored, 0, -np.inf), np.where(capped, 0, np.inf)))
    return tuple(rules)


def is_laplacian(constraints: Rules) -> bool:
    return any(isinstance(rule, Laplacian) for rule in constraints)


def with_total(task: Task) -> Rules:
    """The task's constraints, with a scale that treats all nodes alike if they fix none."""
    if not task.free_scale:
        return task.constraints
    scale = Laplacian(trace=1) if is_laplacian(task.constraints) else TotalWeight(1)
    return (*task.constraints, scale)


def as_given(task: Task, rules: Rules) -> Rules:
    """The user's own constraints, with the scale that was added to the task's in ``rules``."""
    return (*task.given, rules[-1]) if task.free_scale and task.given else rules


def out_of_the_way(task: Task, rules: Rules) -> Rules:
    """``rules`` for the reference, with the limits that any graph meets once it is scaled down
    moved far out. They would bind at a scale that is only ours."""
    if not task.free_scale:
        return rules
    labels = task.observations.labels

    def widened(rule: Constraint) -> Constraint:
        return Custom(lambda S: rule._rules(S / _FAR, labels))

    given = (rule if _is_cone(rule, labels) else widened(rule) for rule in task.constraints)
    return attainable(task, (*given, rules[-1]))


def _is_cone(rule: Constraint, labels: Labels) -> bool:
    """Whether its violation is in proportion to the shift, as far as three shifts show."""
    probe = np.random.default_rng(0).normal(size=(len(labels), len(labels)))
    near, far = (
        np.array([rule.violation(size * one, labels) for one in (probe, abs(probe), -abs(probe))])
        for size in (1, _FAR)
    )
    return bool(np.allclose(_FAR * near, far, rtol=_SOLVED, atol=_FAR * _DUST))


def attainable(task: Task, rules: Rules) -> Rules:
    """``rules``, with the scale that we added made smaller, or negative, if the others demand it.

    ``Custom(lambda S: [S <= 1e-5])`` admits every graph, but none with a column that sums to 1.
    """
    if not task.free_scale:
        return rules
    *given, scale = rules
    laplacian = isinstance(scale, Laplacian)
    for total in (1, 1e-3, 1e-6) if laplacian else (1, 1e-3, 1e-6, -1):
        trial = (*given, replace(scale, **{"trace" if laplacian else "total": total}))  # type: ignore[type-var]
        try:
            least_norm(task, trial)
        except InfeasibleError:
            continue
        return trial
    return rules


def least_norm(task: Task, rules: Rules) -> float:
    labels = task.observations.labels
    problem = TopologyProblem(np.eye(len(labels)), mu=1, constraints=rules, labels=labels)
    return float(np.abs(lightest(problem)).sum())


def broken(constraints: Rules, shift: Array, labels: Labels) -> Rules:
    """Those that the shift misses by more than a solver's error."""
    return tuple(rule for rule in constraints if not admits((rule,), shift, labels, _SOLVED))


def kept_factor(shift: Array, constraints: Rules, labels: Labels) -> float:
    """1, unless the shift must be scaled down to meet a limit."""
    limits = broken(constraints, shift, labels)
    return (min(final_factor(shift, limits, labels), 1) or 1) if limits else 1.0


def final_factor(shift: Array, constraints: Rules, labels: Labels) -> float:
    """The factor that gives a largest weight of 1, or the nearest that the constraints allow."""
    edges = shift[~np.eye(len(shift), dtype=bool)] if is_laplacian(constraints) else shift
    if not edges.any():
        return 1.0
    high = 1 / float(np.abs(edges).max())
    for rule in constraints:
        if isinstance(rule, WeightBounds):
            bounds = np.where(shift < 0, *rule._limits(labels))
            limiting = (bounds != 0) & (shift != 0)
            high = float((bounds[limiting] / shift[limiting]).min(initial=high))
    if admits(constraints, high * shift, labels, _DUST):
        return high
    low = 0.0
    for _ in range(40):  # the set is convex and holds 0
        middle = (low + high) / 2
        inside = admits(constraints, middle * shift, labels, _DUST)
        low, high = (middle, high) if inside else (low, middle)
    return low * (1 - 2 * _DUST)  # back from the slack to within the set
