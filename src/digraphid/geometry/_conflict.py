"""Which few constraints are to blame when no shift satisfies them all."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from digraphid.core import InfeasibleError

R = TypeVar("R")

BUDGET = 100  # subsets to try beyond the deletion filter: every pair among 13 constraints
LONGEST_NAME = 120  # characters; a constraint on many edges lists them all in its repr


def smallest_conflict(
    constraints: Iterable[R], is_infeasible: Callable[[tuple[R, ...]], bool]
) -> tuple[R, ...]:
    """Some of the ``constraints``, in their order, that conflict, and none of which can be spared.

    No conflict has fewer members, unless it takes more than ``BUDGET`` tries to find.

    Args:
        constraints: a set that is known to be infeasible.
        is_infeasible: whether a nonempty subset is proved infeasible; false where unsure.
    """
    rules = tuple(constraints)
    feasible: list[set[int]] = [set()]

    def conflicts(chosen: Iterable[int]) -> bool:
        members = set(chosen)
        if any(members <= known for known in feasible):
            return False
        if is_infeasible(tuple(rules[k] for k in sorted(members))):
            return True
        feasible.append(members)
        return False

    kept = set(range(len(rules)))
    for k in range(len(rules)):
        if conflicts(kept - {k}):
            kept.remove(k)
    smaller = (
        subset
        for size in range(1, len(kept))
        for subset in itertools.combinations(range(len(rules)), size)
        if not any(set(subset) <= known for known in feasible)
    )
    found = next(filter(conflicts, itertools.islice(smaller, BUDGET)), sorted(kept))
    return tuple(rules[k] for k in found)


def short_name(rule: object) -> str:
    name = repr(rule)
    return name if len(name) <= LONGEST_NAME else f"{name[:LONGEST_NAME]}...)"


def conflict_error(conflict: Iterable[Any], reason: str = "") -> InfeasibleError:
    """The error that names these constraints. ``reason`` is a sentence on why they conflict."""
    rules = tuple(conflict)
    names = [short_name(rule) for rule in rules]
    if len(names) == 1:
        claim = f"The conditions of {names[0]} contradict each other."
        remedy = "Loosen it or leave it out."
    else:
        claim = f"The constraints {', '.join(names[:-1])} and {names[-1]} contradict each other."
        remedy = "Loosen one of them or leave it out."
    return InfeasibleError(" ".join(filter(None, (claim, reason, remedy))), conflict=rules)
