"""Telling a column that counts the time or the runs from one that was measured."""

from collections.abc import Hashable, Iterable

import numpy as np

from digraphid.core import Array
from digraphid.observations.cleaning._cells import folded

IN_ORDER = 0.9  # the share of steps that go one way, in rows that were not shuffled
_MOSTLY = 0.6  # of the changes: a count from 1 to 3 has two thirds alike, and noise at most half
_ALIKE = 0.05  # how far a clock's step may be from its usual one
_FEWEST = 8  # changes, below which any pattern may be chance


def is_counter(values: Array) -> bool:
    """Whether it mostly changes by one step, or holds each of some whole numbers for one spell."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    changes = steps[steps != 0]
    if len(changes) >= _FEWEST:
        usual = np.quantile(changes, 0.5, method="nearest")
        if np.mean(np.abs(changes / usual - 1) < _ALIKE) > _MOSTLY:
            return True
    spells = 0 < 2 * len(changes) < len(values) and np.allclose(changes, changes.round(), atol=0)
    return spells and len(np.unique(values)) == len(changes) + 1


def one_way(values: Array) -> float:
    """The share of the steps that rise or, with a minus sign, of those that fall, if more do."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    return max(rises, -falls, key=abs) / len(steps) if len(steps) else 1.0


def counter_doubts(nodes: Iterable[Hashable], keep: Iterable[str], flags: str) -> tuple[str, ...]:
    return tuple(
        f"The column {label!r} was taken as a node, but it may tell the time or the run. Name it "
        f"with {flags}, or leave it out (--ignore). In a file, --keep says that it is a node."
        for label in nodes
        if folded(label) not in map(folded, keep)
    )
