"""A draw's constraints: one base that fixes the scale, and any extras.

They are all read off one shift, the witness, so that they are known to admit it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid import model
from digraphid.checking.draws._choices import Choices
from digraphid.checking.draws._graphs import graph, ring, rival, spoiled, uniform
from digraphid.core import Array, Labels
from digraphid.model import Constraint

_ROUNDING = 1e-12  # of the largest weight: what sums of the witness's entries may be out by


@dataclass(frozen=True)
class Scene:
    """The ``witness``, the ``truth`` behind the filter, and the set's ``unit`` and ``sign``."""

    choices: Choices
    witness: Array
    truth: Array
    labels: Labels
    anchor: int
    unit: float
    sign: float = 1

    @property
    def links(self) -> Array:
        return ~np.eye(len(self.labels), dtype=bool)

    def edges(self, allowed: Array, rng: np.random.Generator) -> dict[Any, float]:
        """The witness's weights at a few ``allowed`` cells, likelier where the truth differs."""
        appeal = rng.random(allowed.shape) * (np.abs(self.truth - self.witness) + self.unit / 10)
        cells = sorted(map(tuple, np.argwhere(allowed)), key=lambda cell: -appeal[cell])
        few = cells[: rng.integers(1, len(self.labels) + 1)]
        return {(self.labels[j], self.labels[i]): float(self.witness[i, j]) for i, j in few}

    def around(self, values: Array, sizes: Array) -> tuple[Array, Array]:
        room = self.choices["room"] * sizes
        return values - room, values + room


Rules = Callable[[Scene, np.random.Generator], list[Constraint]]


@dataclass(frozen=True)
class Base:
    """``fit`` brings a graph into the set, at a unit of 1. If ``scaled``, the unit is drawn."""

    fit: Callable[[Array, Choices], Array]
    rules: Callable[[Scene], list[Constraint]]
    scaled: bool = False
    anchored: bool = False  # the anchor, too, is drawn
    summed: bool = False  # its scale is one sum, which may have either sign
    cone: tuple[Constraint, ...] = ()  # the same kind of set with no scale, if there is one


@dataclass(frozen=True)
class Extra:
    """``shape`` makes a graph a fit witness. ``clash`` gives rules that no base can meet.

    ``drops`` are the rules of the base that it takes away.
    """

    rules: Rules
    shape: Callable[[Array], Array] = lambda graph: graph
    clash: Callable[[Scene], Constraint] | None = None
    drops: tuple[Constraint, ...] = ()


def _anchored(graph: Array, choices: Choices) -> Array:
    return graph / graph[:, 0].sum()


def _signed(graph: Array, choices: Choices) -> Array:
    chance = uniform(choices.draw, "signs")
    signs = np.where(chance + chance.T < 0.8, -1, 1)  # symmetric, as the graph may have to be
    signs[0], signs[:, 0] = 1, 1
    return signs * _anchored(graph, choices)


def _rows(graph: Array) -> Array:
    filled = graph + ring(len(graph)) * ~graph.any(axis=1, keepdims=True)
    return filled / filled.sum(axis=1, keepdims=True)


def _laplacian(graph: Array, choices: Choices) -> Array:
    return (np.diag(graph.sum(axis=1)) - graph) * len(graph) / graph.sum()


_HOLLOW = (model.Nonnegative(), model.NoSelfLoops())

BASES = {
    "adjacency": Base(_anchored, lambda scene: model.adjacency()),
    "signed": Base(_signed, lambda scene: [model.NoSelfLoops(), model.ColumnSum(0)]),
    "column-sum": Base(
        _anchored,
        lambda scene: [
            *_HOLLOW,
            model.ColumnSum(scene.labels[scene.anchor], scene.sign * scene.unit),
        ],
        scaled=True,
        anchored=True,
        summed=True,
    ),
    "total-weight": Base(
        lambda graph, choices: graph * len(graph) / graph.sum(),
        lambda scene: [*_HOLLOW, model.TotalWeight(scene.sign * scene.unit * len(scene.labels))],
        scaled=True,
        summed=True,
    ),
    "row-stochastic": Base(
        lambda graph, choices: _rows(graph),
        lambda scene: [model.NoSelfLoops(), model.RowStochastic()],
    ),
    "column-stochastic": Base(
        lambda graph, choices: _rows(graph.T).T,
        lambda scene: [model.NoSelfLoops(), model.ColumnStochastic()],
    ),
    "laplacian": Base(
        _laplacian,
        lambda scene: [model.Laplacian(trace=scene.unit * len(scene.labels))],
        scaled=True,
        cone=(model.Laplacian(),),
    ),
}


def _weight_bounds(scene: Scene, rng: np.random.Generator) -> list[Constraint]:
    low, high = scene.around(scene.witness, np.abs(scene.witness))
    sides = {"low": float(low[scene.links].min()), "high": float(high.max())}
    sides.pop(rng.choice(["low", "high", "", ""]), None)
    return [model.WeightBounds(**sides)]


def _filled(graph: Array) -> Array:
    return graph + (1 - np.eye(len(graph))) * np.median(graph[graph > 0]) / 10


def _matrix_bounds(scene: Scene, rng: np.random.Generator) -> list[Constraint]:
    sizes = np.abs(scene.witness) + scene.unit * rng.choice([0.1, 10], scene.witness.shape)
    low, high = scene.around(scene.witness, sizes)
    if rng.random() < 0.5:
        return [model.WeightBounds(low, high)]
    at = {label: k for k, label in enumerate(scene.labels)}
    sides = (
        {(s, t): side[at[t], at[s]] for s, t in scene.edges(scene.links, rng)}
        for side in (low, high)
    )
    return [model.WeightBounds(*sides)]


def _too_light(scene: Scene) -> float:
    """N x N weights of this size cannot add up to the unit."""
    return scene.unit / (2 * scene.witness.size)


def _required(scene: Scene, rng: np.random.Generator) -> list[Constraint]:
    edges = scene.edges(scene.witness > 0, rng)
    return [model.RequiredEdges(list(edges), min(edges.values()) / (1 + scene.choices["room"]))]


def _all_edges(scene: Scene) -> list[Any]:
    return [(scene.labels[j], scene.labels[i]) for i, j in np.argwhere(scene.links)]


def _degree_bounds(scene: Scene, rng: np.random.Generator) -> list[Constraint]:
    axis, each, some = rng.integers(2, size=3)
    low, high = scene.around(scene.witness.sum(axis), np.abs(scene.witness).sum(axis))
    bounded = _some_nodes(scene, rng)[1:] if some else np.arange(len(low))
    sides: dict[str, Any] = {"low": low, "high": high}
    if not each:
        sides = {"low": float(low[bounded].min()), "high": float(high[bounded].max())}
    sides.pop(rng.choice(["low", "high", "", ""]), None)
    nodes = [scene.labels[k] for k in bounded] if some else None
    return [model.DegreeBounds(**sides, by=("source", "target")[axis], nodes=nodes)]


def _some_nodes(scene: Scene, rng: np.random.Generator) -> Array:
    """All as often as not, and at least two."""
    n = len(scene.labels)
    return rng.permutation(n)[: max(2, rng.integers(2 * n))]


def _balanced(scene: Scene, rng: np.random.Generator) -> list[Constraint]:
    nodes = [scene.labels[k] for k in _some_nodes(scene, rng)]
    return [model.BalancedFlow(None if len(nodes) == len(scene.labels) else nodes)]


def _circulating(graph: Array) -> Array:
    return graph + graph.T + ring(len(graph)) * np.median(graph[graph > 0])


def _order(scene: Scene, rng: np.random.Generator) -> list[Constraint]:
    """No edge leads to a node with fewer ancestors, so their count gives the tiers."""
    steps = (scene.witness != 0) | ~scene.links
    ancestors = np.linalg.matrix_power(steps, len(steps)).sum(axis=1)
    nodes = _some_nodes(scene, rng)
    tiers = [
        [scene.labels[k] for k in nodes if ancestors[k] == count]
        for count in np.unique(ancestors[nodes])
    ]
    return [model.NodeOrder(tiers)]


def _custom(scene: Scene, rng: np.random.Generator) -> list[Constraint]:
    """A half-space that faces away from the truth, and a hyperplane as often as not."""
    witness, level = scene.witness, rng.random() < 0.5
    normal, across = rng.normal(size=(2, *witness.shape))
    normal = normal / 3 + np.sign(scene.truth - witness)
    limit = np.vdot(normal, witness) + scene.choices["room"] * scene.unit

    def drawn_planes(S: Any) -> list[Any]:
        entries = S.flatten("C")
        plane = across.ravel() @ entries == np.vdot(across, witness)
        return [normal.ravel() @ entries <= limit, *[plane] * level]

    return [model.Custom(drawn_planes)]


def _redundant(scene: Scene, rng: np.random.Generator) -> list[Constraint]:
    """Every column's sum, and the total that follows from them."""
    sums = scene.witness.sum(axis=0)
    columns = map(model.ColumnSum, scene.labels, sums.tolist())
    return [*columns, model.TotalWeight(float(sums.sum()))]


# Shapes are applied in this order.
EXTRAS = {
    "weight-bounds": Extra(
        _weight_bounds,
        _filled,
        lambda scene: model.WeightBounds(-_too_light(scene), _too_light(scene)),
    ),
    "matrix-bounds": Extra(_matrix_bounds),
    "known-edges": Extra(
        lambda scene, rng: [model.KnownEdges(scene.edges(scene.links, rng))],
        clash=lambda scene: model.KnownEdges(dict.fromkeys(_all_edges(scene), _too_light(scene))),
    ),
    "forbidden-edges": Extra(
        lambda scene, rng: [
            model.ForbiddenEdges(list(scene.edges(scene.links & (scene.witness == 0), rng)))
        ],
        clash=lambda scene: model.ForbiddenEdges(_all_edges(scene)),
    ),
    "required-edges": Extra(_required),
    "degree-bounds": Extra(_degree_bounds),
    "node-order": Extra(_order, np.tril),
    "balanced-flow": Extra(_balanced, _circulating),
    "symmetric": Extra(lambda scene, rng: [model.Symmetric()], lambda graph: graph + graph.T),
    "custom": Extra(_custom),
    "redundant": Extra(_redundant),
    "self-loops": Extra(lambda scene, rng: [], drops=(model.NoSelfLoops(),)),
    "any-sign": Extra(lambda scene, rng: [], drops=(model.Nonnegative(),)),
}


def can_clash(sets: tuple[str, ...]) -> bool:
    return any(name in EXTRAS and EXTRAS[name].clash for name in sets)


def constrained_scene(choices: Choices) -> tuple[Scene, list[Constraint]]:
    """Extras with no base go on the paper's set, as in the catalogue."""
    draw = choices.draw
    base = next((BASES[name] for name in draw.sets if name in BASES), BASES["adjacency"])
    extras = {name: extra for name, extra in EXTRAS.items() if name in draw.sets}
    own = graph(choices)
    misfit = bool(draw.sets) and choices["misfit"]
    shaped = rival(own, draw) if misfit else own
    for extra in extras.values():
        shaped = extra.shape(shaped)
    order, labels = _node_order(choices, base), _labels(choices, base)
    unit = choices["total"] if base.scaled else 1
    may_flip = base.summed and "any-sign" in extras and "required-edges" not in extras
    sign = -1 if may_flip and choices["negative"] else 1
    dropped = [rule for extra in extras.values() for rule in extra.drops]
    # One shape may undo another. An undirected ring has them all.
    for outline in (shaped, ring(draw.n_nodes) + ring(draw.n_nodes).T):
        witness = base.fit(outline, choices)
        truth = spoiled(base.fit(own, choices), draw) if misfit else witness
        placed = (sign * unit * shift[np.ix_(order, order)] for shift in (witness, truth))
        scene = Scene(choices, next(placed), next(placed), labels, int(order.argmin()), unit, sign)
        added = list[Constraint]()
        for name, extra in extras.items():
            rng = draw.rng(name)
            for _ in range(1 + choices["twice"]):
                added += extra.rules(scene, rng)
        rules = [rule for rule in _own_rules(scene, base, added) if rule not in dropped] + added
        allowed = _ROUNDING * np.abs(scene.witness).max()
        if all(rule.violation(scene.witness, labels) <= allowed for rule in rules):
            break
    if draw.data == "infeasible":
        rules += [extra.clash(scene) for extra in extras.values() if extra.clash][:1]
    if extras and choices["shuffled"]:
        rules = [rules[k] for k in draw.rng("order").permutation(len(rules))]
    return scene, rules


def _own_rules(scene: Scene, base: Base, added: list[Constraint]) -> list[Constraint]:
    """Where the ``added`` rules exclude S = 0, the scale may be left to them. A base's own scale
    can make the l1 norm constant, and so hide what a solver does with it.
    """
    least = _too_light(scene)
    scaled = any(rule.violation(0 * scene.witness, scene.labels) > least for rule in added)
    optional = base.cone and scaled and scene.choices.draw.data != "infeasible"
    return list(base.cone) if optional and scene.choices["unscaled"] else base.rules(scene)


def _node_order(choices: Choices, base: Base) -> Array:
    """Which node of the graph takes each place."""
    order = np.append(0, 1 + np.argsort(uniform(choices.draw, "places")[0, 1:]))
    moved = base.anchored and choices["anchor"]
    return np.roll(order, choices.draw.rng("anchor's place").integers(1, len(order)) * moved)


def _labels(choices: Choices, base: Base) -> Labels:
    """Unless the anchor is drawn, the set names it as 0, and that stays the first node."""
    n, ranks = choices.draw.n_nodes, uniform(choices.draw, "names")[0].copy()
    ranks[0] *= base.anchored
    mixed = np.argsort(ranks).tolist()
    return {
        "positions": tuple(range(n)),
        "names in no order": tuple(f"v{k}" for k in mixed),
        "numbers in no order": tuple(mixed),
        "numbers from 1": tuple(range(1, n + 1)),
    }[choices["labels"]]
