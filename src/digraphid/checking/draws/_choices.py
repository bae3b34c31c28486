"""What a draw chooses: for each choice its simplest value, its range, and its words.

The ranges stop where double precision would no longer let a careful solver reach 1e-6.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from digraphid.checking.draws._draw import Draw

Pick = Callable[[np.random.Generator], Any]  # ``None`` stands for the simplest value


def _decades(low: float, high: float, chance: float = 1) -> Pick:
    """Log-uniform between two powers of ten, to two digits so that it can be read."""
    return lambda rng: (
        float(f"{10 ** rng.uniform(low, high):.2g}") if rng.random() < chance else None
    )


def _among(*values: Any) -> Pick:
    return lambda rng: values[rng.integers(len(values))]


_NEVER = _among(None)


@dataclass(frozen=True)
class Choice:
    """``usual`` picks the value, unless the draw is of a kind in ``special``: the first listed."""

    simplest: Any
    words: str
    usual: Pick
    special: Mapping[str, Pick] = field(default_factory=dict)


# A model's own weights cannot follow the data's scale as mu does, so its scales vary less.
_SCALE = {"convex": _decades(-1.5, 1.5, 0.5), "badly-scaled": _decades(-6, 6, 0.7)}
_BROKEN = ("acyclic", "disconnected", "one node short of connected")
_REGULAR = ("undirected", "unweighted", "bipartite", "a star")
_RELATED = ("white in one process", "repeated", "of unequal power", "stock ones")

CHOICES = {
    "shape": Choice(
        "strongly connected",
        "the graph is {}",
        _among(*[None] * 6, "fed by a source", "drained by a sink", *_BROKEN, *_REGULAR),
        {
            "degenerate": _among(*_BROKEN, "two equal halves", "an unweighted cycle"),
            "ill-conditioned": _among(None, "two halves that barely touch"),
        },
    ),
    "density": Choice(0.3, "an edge has the chance {:g}", _among(None, 0.0, 0.1, 0.6, 1.0)),
    "heavy": Choice(
        1,
        "weights outside the anchor's column are {:g} times as heavy",
        _decades(0.3, 1.5, 0.2),
        {"badly-scaled": _decades(1.3, 2.5, 0.45)},
    ),
    "light": Choice(
        1,
        "some weights are {:g} of the others",
        _NEVER,
        {"badly-scaled": _decades(-6, -3.5, 0.55)},
    ),
    "units": Choice(
        1,
        "the nodes' units differ by up to {:g} times",
        _decades(0.3, 0.7, 0.15),
        {"badly-scaled": _decades(0.7, 1.5, 0.3)},
    ),
    "anchor": Choice(False, "the anchor is not the first node", _among(False, True, True)),
    "total": Choice(1, "the set scales the weights by {:g}", _decades(-1, 1), _SCALE),
    "negative": Choice(False, "the weights' total is negative", _among(False, True)),
    "labels": Choice(
        "positions",
        "the labels are {}",
        _among(None, None, None, "names in no order", "numbers in no order", "numbers from 1"),
    ),
    "twice": Choice(False, "a kind of constraint is given twice", _among(False, False, True)),
    "shuffled": Choice(False, "the constraints come in another order", _among(False, True)),
    "misfit": Choice(
        False,
        "the filter's own graph breaks the constraints",
        _among(False, True, True),
        {"exact": _among(False, False, True), "degenerate": _among(False, False, True)},
    ),
    "unscaled": Choice(False, "only the added constraints fix the scale", _among(False, True)),
    "room": Choice(0.3, "bounds leave a relative room of {:g}", _among(None, 0.03, 0.03, 10.0)),
    "family": Choice(
        "plain",
        "the filter is of the family {}",
        _among(None, None, "H1", "H1", "H1", "H2", "H2", "H3", "H3", "high-pass", "first-order"),
    ),
    "reach": Choice(1, "the filter is of a shift of norm {:g}", _decades(-0.3, 0.5, 0.7)),
    "gain": Choice(1, "the filter is multiplied by {:g}", _decades(-1, 1, 0.5), _SCALE),
    "offset": Choice(
        0,
        "{:g} I is added to the filter",
        _NEVER,
        {"ill-conditioned": _decades(1, 3, 0.7)},
    ),
    "noise": Choice(
        0,
        "the filter has relative errors of {:g}",
        _decades(-4, -1, 0.5),
        {"exact": _NEVER, "degenerate": _NEVER, "noisy": _decades(-4, -0.5)},
    ),
    "mu": Choice(
        100,
        "mu is {:g} in the problem's own units",
        _decades(-1, 4.5),
        {
            "joint": _decades(0, 3.5),
            "badly-scaled": _decades(1, 8),
            "ill-conditioned": _decades(3, 7),
        },
    ),
    "epsilon": Choice(
        0.03,
        "epsilon leaves a room of {:g} in the problem's own units",
        _decades(-4, 0.7),
    ),
    "commuting": Choice(
        False, "epsilon is 0", _among(False, True), {"exact": _among(False, True, True)}
    ),
    # Well below 1 the commutator bends the filter, and a solver needs its safeguards on a step.
    "lam": Choice(10, "lam is {:g} times mu, in the problem's own units", _decades(-2, 3)),
    "costs": Choice(3, "the costs differ by up to {:g} times", _decades(0.3, 3)),
    "prices": Choice(1, "a typical edge costs {:g}", _decades(-2, 2, 0.5)),
    "free": Choice(0.0, "an edge has the chance {:g} of costing nothing", _among(None, 0.1, 0.3)),
    "rounds": Choice(2, "there are {} rounds", _among(1, 2, 3, 5)),
    "samples": Choice(
        None,
        "a process has {:g} samples",
        _decades(3, 7, 0.5),
        {
            "exact": _NEVER,
            "degenerate": _NEVER,
            "noisy": _decades(2.5, 6),
            "ill-conditioned": _decades(6, 8, 0.7),
        },
    ),
    "counts": Choice(
        1, "some processes have up to {:g} times as many samples", _decades(0.5, 2, 0.5)
    ),
    "inputs": Choice(
        "unrelated",
        "the inputs are {}",
        _among(None, None, "the paper's", "the paper's", *_RELATED),
    ),
    # Fewer than three processes leave many minima, which tie only if the data are exact.
    "processes": Choice(3, "there are {} processes", _among(3, 4, 4, 5, 8)),
    "ties": Choice(
        False,
        "two processes leave the filter undetermined",
        _among(False, False, False, True),
        {"degenerate": _among(False, True)},
    ),
    "weights": Choice(
        1,
        "the processes' weights differ by up to {:g} times",
        _decades(0.3, 1.5, 0.5),
        {"badly-scaled": _decades(1, 3, 0.5)},
    ),
    "condition": Choice(
        10,
        "the inputs' covariances have the condition number {:g}",
        _decades(0.5, 2),
        {"ill-conditioned": _decades(2.5, 4)},
    ),
    "power": Choice(1, "the inputs have the power {:g}", _decades(-1, 1, 0.5), _SCALE),
}


class Choices:
    """The values of one draw's choices. Those read that are not the simplest are ``made``."""

    def __init__(self, draw: Draw) -> None:
        self.draw = draw
        self.made: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        choice, draw = CHOICES[name], self.draw
        if draw.kept is not None and name not in draw.kept:
            return choice.simplest
        kinds = (draw.problem, draw.data)
        pick = next((pick for kind, pick in choice.special.items() if kind in kinds), choice.usual)
        value = pick(draw.rng(name))
        if value is None or value == choice.simplest:
            return choice.simplest
        self.made[name] = value
        return value
