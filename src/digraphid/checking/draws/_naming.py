"""Which draws a run gets, and the draw that a name stands for."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from digraphid.checking.draws._choices import CHOICES
from digraphid.checking.draws._draw import MOST_NODES, Draw, stream
from digraphid.checking.draws._problems import PENALTIES, has_data, is_possible
from digraphid.checking.draws._sets import BASES, EXTRAS

_SETS = (*BASES, *EXTRAS)
_DATA = ("exact", "noisy", "badly-scaled", "ill-conditioned", "degenerate", "tiny", "infeasible")
# How often a kind comes up, beside the others of its group, which have 1. Topology problems vary
# most, joint ones are slow, most solvers are for the paper's set, and scale has the most choices.
_ODDS = {
    **{"topology": 7, "filter": 2, "adjacency": 3},
    **{"noisy": 2, "badly-scaled": 3, "tiny": 0.3, "infeasible": 0.3},
}
_MOST_SETS = 3  # together: more leave a small graph no freedom
# The most nodes, in a small draw and in a large one. The reference then takes about a second, or
# half a minute. The least large draw is just above the small ones.
_NODES = {"filter": (12, 30), "topology": (12, 30), "convex": (8, 14), "joint": (7, 10)}
_LARGE_SHARE = 0.25  # of a run with size="large", which has small draws too

_NAME = re.compile(r"(.+)/draw-([0-9]+)-([0-9]+)/n([0-9]+)(?:/(plain|only-.+))?")


def sampled(
    count: int, seed: int, allowed: Callable[[str], bool], *, large: bool, modelled: bool
) -> list[Draw]:
    """The first ``count`` draws with ``allowed`` names; none if no such draw can be.

    If ``modelled``, they are the topology draws, made "convex".
    """
    if not count:
        return []
    outlines = [draw for draw in _outlines() if allowed(draw.name)]
    if modelled:
        outlines = [d for d in outlines if d.form and is_possible(replace(d, form=""))]
    draws = list[Draw]()
    for index in itertools.count():
        if len(draws) == count or not outlines:
            break
        rng = stream(seed, index, "kinds")
        draw = _combined(_one(outlines, rng), allowed, rng)
        if modelled:
            draw = replace(draw, problem="convex", form="", penalty="l1")
        n_nodes = _size(draw, large, stream(seed, index, "size"))
        draw = replace(draw, seed=seed, index=index, n_nodes=n_nodes)
        if has_data(draw):
            draws.append(draw)
    return draws


def _outlines() -> Iterator[Draw]:
    """Every combination of one kind from each group that applies."""
    forms = [("topology", "penalised"), ("topology", "constrained"), ("joint", "")]
    every = [Draw("filter", "", (), data, "", 0, 0, 2) for data in _DATA] + [
        Draw(problem, form, (name,), data, penalty, 0, 0, 2)
        for (problem, form), name, data, penalty in itertools.product(
            forms, _SETS, _DATA, PENALTIES
        )
    ]
    return filter(is_possible, every)


def _one(outlines: list[Draw], rng: np.random.Generator) -> Draw:
    """Chosen a group at a time, so that a problem's odds do not grow with its number of kinds."""
    for group in ("problem", "form", "sets", "data", "penalty"):
        kinds = list(dict.fromkeys(getattr(draw, group) for draw in outlines))
        odds = np.array([_ODDS.get("".join(kind), 1) for kind in kinds])
        kind = kinds[rng.choice(len(kinds), p=odds / odds.sum())]
        outlines = [draw for draw in outlines if getattr(draw, group) == kind]
    return outlines[0]


def _combined(draw: Draw, allowed: Callable[[str], bool], rng: np.random.Generator) -> Draw:
    """With more constraints, as often as not. "adjacency" stays the paper's set and no more."""
    while 0 < len(draw.sets) < _MOST_SETS and rng.random() < 0.5:
        wider = [
            replace(draw, sets=tuple(sorted({*draw.sets, name}, key=_SETS.index)))
            for name in _SETS
            if name not in draw.sets
        ]
        wider = [one for one in wider if _go_together(one.sets) and is_possible(one)]
        wider = [one for one in wider if allowed(one.name)]
        draw = wider[rng.integers(len(wider))] if wider else draw
    return draw


def _go_together(sets: tuple[str, ...]) -> bool:
    return len(sets) == 1 or ("adjacency" not in sets and len(BASES.keys() & sets) <= 1)


def _size(draw: Draw, large: bool, rng: np.random.Generator) -> int:
    small, most = _NODES[draw.problem]
    if draw.data == "tiny":
        return 2
    if large and draw.data != "infeasible" and rng.random() < _LARGE_SHARE:
        return int(rng.integers(small + 1, most + 1))
    return int(rng.integers(3, small + 1))


def parsed(name: str) -> Draw | None:
    """The draw of this name, if it is one."""
    if not (match := _NAME.fullmatch(name)):
        return None
    problem, *words = match[1].split("/")
    seed, index, n_nodes = map(int, match.group(2, 3, 4))
    kept = None if match[5] is None else tuple(match[5].split("-")[1:])

    def first(kinds: tuple[str, ...], applies: bool = True) -> str:
        """A kind that is missing gets a stand-in, and then the name does not come out the same."""
        return next((kind for kind in kinds if kind in words), kinds[0]) * applies

    graphed = problem != "filter"
    sets = (tuple(kind for kind in _SETS if kind in words) or _SETS[:1]) * graphed
    form = first(("penalised", "constrained"), problem == "topology")
    draw = Draw(
        problem, form, sets, first(_DATA), first(PENALTIES, graphed), seed, index, n_nodes, kept
    )
    known = problem in _NODES and 2 <= n_nodes <= MOST_NODES and set(kept or ()) <= set(CHOICES)
    sound = known and draw.name == name and _go_together(sets) and is_possible(draw)
    return draw if sound else None
