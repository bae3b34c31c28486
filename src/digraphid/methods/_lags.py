"""Constraints that name a lag, parted from what they say of the shift."""

import numpy as np

from digraphid.core import InputError, Labels
from digraphid.methods._scale import Rules
from digraphid.model import Constraint, ForbiddenEdges, RequiredEdges, cells
from digraphid.series import LagPriors


def named_edges(rule: Constraint) -> tuple[tuple, ...]:
    return rule.edges if isinstance(rule, ForbiddenEdges | RequiredEdges) else ()


def parted(rules: Rules, labels: Labels, rows: int) -> tuple[Rules, LagPriors]:
    lagged = [(rule, edge) for rule in rules for edge in named_edges(rule) if len(edge) > 2]
    deepest = max((edge[2] for _, edge in lagged), default=0)
    if deepest >= rows:
        raise InputError(f"A constraint names a lag of {deepest:,}, in a series of {rows:,} rows.")
    masks = np.zeros((2, len(labels), len(labels), deepest + 1), bool)
    for rule, edge in lagged:
        (target,), (source,) = cells([edge], labels)
        masks[int(isinstance(rule, RequiredEdges)), target, source, edge[2]] = True
        if source == target:
            raise InputError(f"{edge!r} names a node's own past, which is set by memory=.")
        if masks[:, target, source, edge[2]].all():
            raise InputError(f"{edge!r} is both required and forbidden.")
    return tuple(map(_of_the_shift, rules)), LagPriors(*masks)


def _of_the_shift(rule: Constraint) -> Constraint:
    if isinstance(rule, RequiredEdges):
        return RequiredEdges([edge[:2] for edge in rule.edges], rule.at_least)
    if isinstance(rule, ForbiddenEdges):
        return ForbiddenEdges([edge for edge in rule.edges if len(edge) == 2])
    return rule
