"""Any convex set of shifts, split into what arrays can state and what only CVXPY can."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from digraphid.core import InputError, Labels
from digraphid.geometry import Region
from digraphid.model._affine import affine_region, projector
from digraphid.model._contract import Constraint
from digraphid.model._feasibility import require_feasible
from digraphid.model._statement import Statement


@dataclass(frozen=True, eq=False, repr=False)
class _Clause(Constraint):
    """One of the CVXPY constraints that ``whole`` makes."""

    whole: Constraint
    place: int

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return [self.whole._rules(shift, labels)[self.place]]

    def __repr__(self) -> str:
        return repr(self.whole)


def region_of(constraints: Iterable[Constraint], labels: Labels) -> Region:
    """The set of any convex constraints.

    Raises:
        InfeasibleError: with a smallest set of the constraints that conflict.
    """
    rules, region = tuple(constraints), Region(labels)
    for rule in rules:
        try:
            region = affine_region([rule], labels, region.copy())
        except InputError:
            region.curved.append(rule)
            for place in range(len(rule._stated(labels)[0])):
                with suppress(InputError):
                    region = affine_region([_Clause(rule, place)], labels, region.copy())
    if region.curved:
        require_feasible(Statement.of(rules, labels))
    else:
        projector(rules, labels)
    return region
