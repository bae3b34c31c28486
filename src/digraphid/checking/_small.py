"""The cases of 2 to 6 nodes, in which every constraint binds once and is slack once."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from digraphid import model, simulation
from digraphid.core import Array, polar
from digraphid.model import FilterProblem, JointProblem, Problem, TopologyProblem, least_residual
from digraphid.observations import Observations

Recipe = tuple[str, Callable[[], Problem]]  # a case's name, and what builds it

FORMS = ("penalised", "constrained")
TAPS = (1.0, 0.6, 0.25)
# Of both signs, as in the paper's H1. They make the filter indefinite, with a negative determinant.
_MIXED_TAPS = (0.3, -1.2, 0.5)
EASY_STEPS = 500  # within which Algorithm 2, as printed, passes the cases named "easy"

# Strongly connected and weighted, with nothing special about its transpose.
_SHIFT = np.array(
    [
        [0.0, 0.0, 0.4, 0.0, 0.0, 0.9],
        [0.7, 0.0, 0.0, 0.0, 0.3, 0.0],
        [0.3, 0.8, 0.0, 0.0, 0.0, 0.0],
        [0.0, 0.5, 0.6, 0.0, 0.0, 0.2],
        [0.0, 0.0, 0.0, 1.0, 0.0, 0.0],
        [0.0, 0.0, 0.2, 0.0, 0.6, 0.0],
    ]
)
# Well conditioned, and every step of the proximal map matters at their optima: the first column
# has a zero among unequal weights, and other entries are held at zero, on the diagonal and off it.
_EASY = {
    "easy": [[0, 0.8, 0.8, 0.7], [1.2, -0.1, 0, 0.7], [0.4, 0.7, -0.2, 0.4], [-0.3, 0, 0.1, 0.1]],
    "easy/n5": [
        [0.2, 0.1, 0.7, 0.7, 0.2],
        [0.9, 0.2, -0.1, 0.2, 0.5],
        [0.4, 1.0, -0.2, 0.7, -0.2],
        [-0.2, -0.2, -0.2, 0.0, 0.5],
        [-0.1, 0.3, 0.9, 0.7, -0.1],
    ],
}
_HOLLOW = (model.Nonnegative(), model.NoSelfLoops())
_PAPER = tuple(model.adjacency())


def _light_rows(shift: Any) -> list[Any]:
    return [shift.sum(axis=1) <= 0.6]


def _bounded_rows(shift: Any) -> list[Any]:
    return [shift.sum(axis=1) <= 6]


# Each set cuts off the answer that its problem would otherwise have.
SETS: dict[str, list[model.Constraint]] = {
    "adjacency": [*_PAPER],
    "signed": [model.NoSelfLoops(), model.ColumnSum(0)],
    "column-sum": [*_HOLLOW, model.ColumnSum(3, total=2.5)],
    "total-weight": [*_HOLLOW, model.TotalWeight(6)],
    "row-stochastic": [model.NoSelfLoops(), model.RowStochastic()],
    "column-stochastic": [model.NoSelfLoops(), model.ColumnStochastic()],
    "symmetric": [*_PAPER, model.Symmetric()],
    "laplacian": [model.Laplacian(trace=6)],
    "weight-bounds": [*_PAPER, model.WeightBounds(0.01, 0.45)],
    "known-edges": [*_PAPER, model.KnownEdges({(3, 4): 0.5, (1, 5): 0.25})],
    "forbidden-edges": [*_PAPER, model.ForbiddenEdges([(1, 2), (4, 1)])],
    "custom": [*_PAPER, model.Custom(_light_rows)],
    "degree-bounds": [*_PAPER, model.DegreeBounds(0.45, 0.6)],
    "balanced-flow": [*_PAPER, model.BalancedFlow()],
    "node-order": [*_PAPER, model.NodeOrder([0, [1, 2], 4])],
    "required-edges": [*_PAPER, model.RequiredEdges([(3, 2), (1, 5)], at_least=0.2)],
}
# Each adds what is already true of the optimum, for a filter of _SHIFT.
_SLACK: dict[str, model.Constraint] = {
    "weight-bounds": model.WeightBounds(-1, 3),
    "forbidden-edges": model.ForbiddenEdges([(3, 4)]),
    "known-edges": model.KnownEdges({(3, 4): 0}),
    "custom": model.Custom(_bounded_rows),
    "degree-bounds": model.DegreeBounds(0.1, 3, by="source"),
    "node-order": model.NodeOrder([4, 3]),
    "required-edges": model.RequiredEdges([(0, 1), (4, 3)], at_least=0.05),
}
# Equations that follow from the others, so that the multipliers are not unique.
_REDUNDANT: dict[str, list[model.Constraint]] = {
    "sums": [*_HOLLOW, model.ColumnStochastic(), model.ColumnSum(3), model.TotalWeight(6)],
    "doubly-stochastic": [
        *(model.NoSelfLoops(), model.Symmetric(), model.BalancedFlow()),
        *(model.RowStochastic(), model.ColumnStochastic()),
    ],
    "zero-sums": [model.Laplacian(trace=6), model.Laplacian(), model.TotalWeight(0)],
}


def penalties(n: int) -> dict[str, Any]:
    """By the end of their cases' names. Two rounds are too few to settle, so their count shows."""
    costs = np.random.default_rng(2).choice([0.2, 1, 4], (n, n))
    costs[2, 1] = 0
    return {
        "weighted-l1": model.WeightedL1(costs),
        "group-l1/source": model.GroupL1("source"),
        "group-l1/target": model.GroupL1("target"),
        "reweighted-l1": model.ReweightedL1(rounds=2),
    }


def recipe(name: str, build: Callable[..., Problem], *arguments: Any, **options: Any) -> Recipe:
    return name, functools.partial(build, *arguments, **options)


def small_cases() -> Iterator[Recipe]:
    yield from _filter_cases()
    for form in FORMS:
        yield from _topology_cases(form)
    yield from _joint_cases()


def _filter_cases() -> Iterator[Recipe]:
    def build(weights: Any = None, **options: Any) -> Problem:
        return FilterProblem(observations(**options), weights)

    yield recipe("filter/exact", build, n=6, samples=None)
    yield recipe("filter/exact/theorem1", build, n=5, m=4, samples=None, inputs="theorem1")
    yield recipe("filter/exact/ties", build, m=2, samples=None)
    yield recipe("filter/noisy", build, n=6, m=4)
    yield recipe("filter/noisy/weighted", build, [0.2, 1, 5])
    yield recipe("filter/noisy/H1", build, n=5, m=4, samples=10**4, taps=_MIXED_TAPS)
    yield recipe("filter/badly-scaled/small", build, gain=1e-4)
    yield recipe("filter/badly-scaled/large", build, gain=1e4)
    yield recipe("filter/ill-conditioned", build, condition=1e4, samples=10**6)
    yield recipe("filter/tiny", build, n=2)


def _topology_cases(form: str) -> Iterator[Recipe]:
    def case(name: str, filter: Any, mu: float, *rules: Any, **options: Any) -> Recipe:
        return recipe(f"topology/{form}/{name}", topology, form, filter, mu, *rules, **options)

    exact = simulation.graph_filter(_SHIFT, TAPS)
    noise = np.random.default_rng(0).normal(size=exact.shape)
    signed = _SHIFT.copy()
    # One negative weight, so that it matters whether weights must be nonnegative.
    signed[[4, 0, 0, 1], [0, 1, 3, 3]] = 0.9, 0.9, 0.6, -0.15
    noisy = simulation.graph_filter(signed, TAPS) + 0.005 * noise
    # Two halves of the graph that barely touch leave their relative scale barely determined.
    halves = np.kron(np.eye(2), _SHIFT[:3, :3]) * [1, 1, 1, 0.9, 0.9, 0.9] + 1e-2 * _SHIFT
    stiff = simulation.graph_filter(halves, (30, 0.6, 0.25)) + 1e-4 * noise
    for name, constraints in SETS.items():
        yield case(f"{name}/noisy", noisy, 1e3, constraints)
    yield case("adjacency/exact", exact, 1e3, epsilon=0)
    yield case("adjacency/badly-scaled/small", 1e-3 * noisy, 1e9)
    yield case("adjacency/badly-scaled/large", 1e3 * noisy, 1e-3)
    yield case("adjacency/ill-conditioned", stiff, 1e6)
    yield case("adjacency/tiny", np.array([[1.0, 0.9], [0.5, 1.1]]), 30)
    for name, filter in _EASY.items():
        yield case(f"adjacency/noisy/{name}", np.array(filter), 10)
    if form == "constrained":
        yield case("adjacency/noisy/ties", noisy, 0, epsilon=100)
    else:
        for name, rule in _SLACK.items():
            yield case(f"{name}/exact/slack", exact, 1e3, [*_PAPER, rule])
        # Light everywhere but in its first column, so that a self-loop costs more than it saves.
        star = np.array([[0, 0.1, 0.4], [0.6, 0.1, 0], [0.8, 0.2, 0]])
        yield case("adjacency/noisy/slack", star, 10)
        for name, (shift, mu) in _extreme_graphs().items():
            unit = shift / np.linalg.norm(shift, 2)
            yield case(f"adjacency/{name}", simulation.graph_filter(unit, TAPS), mu)
        undirected = [*SETS["total-weight"], model.Symmetric()]
        yield case("redundant/noisy/undirected", noisy + noisy.T, 1e3, undirected)
        for name, constraints in _REDUNDANT.items():
            yield case(f"redundant/noisy/{name}", noisy, 1e3, constraints)
    bounds = model.WeightBounds(0.03 * np.tri(6, k=-2), 0.3 + 0.4 * np.tri(6))
    yield case("matrix-bounds/noisy", noisy, 1e3, [*_PAPER, bounds])
    for name, penalty in penalties(6).items():
        for kind in ("adjacency", "signed"):
            yield case(f"{kind}/noisy/{name}", noisy, 1e2, SETS[kind], penalty=penalty)


def _extreme_graphs() -> dict[str, tuple[Array, float]]:
    """Each with a mu at which the optimum keeps what is extreme about it."""
    core = np.array([[0, 0, 0.4, 0.9], [0.7, 0, 0, 0], [0.3, 0.8, 0, 0], [0, 0.5, 0.6, 0]])
    light, ends = core.copy(), np.pad(core, (0, 2))
    light[[3, 1], [0, 3]] = 5e-5
    ends[[1, 5], [4, 2]] = 0.6, 0.5  # node 4 only sends, and node 5 only receives
    return {
        "badly-scaled/heavy": (core * [1, 30, 30, 30], 1e4),
        "badly-scaled/light": (light, 1e7),
        "exact/source-and-sink": (ends, 1e5),
    }


def _joint_cases() -> Iterator[Recipe]:
    def build(
        name: str = "adjacency", gain: float = 1, penalty: Any = None, **options: Any
    ) -> Problem:
        data, unit = observations(gain=gain, **options), gain**2
        return JointProblem(
            data, lam=300 / unit, mu=100 / unit, constraints=SETS[name], penalty=penalty
        )

    yield recipe("joint/adjacency/exact", build, samples=None)
    yield recipe("joint/adjacency/noisy", build, m=4)
    yield recipe("joint/column-stochastic/noisy", build, "column-stochastic", n=3)
    yield recipe("joint/balanced-flow/noisy", build, "balanced-flow", n=3)
    yield recipe("joint/adjacency/badly-scaled", build, n=3, gain=1e3)
    yield recipe("joint/adjacency/ill-conditioned", build, n=3, condition=1e3, samples=10**6)
    yield recipe("joint/adjacency/tiny", build, n=2)
    for name, penalty in penalties(3).items():
        yield recipe(f"joint/adjacency/noisy/{name}", build, n=3, penalty=penalty)


def observations(
    n: int = 4,
    m: int = 3,
    samples: int | None = 2000,
    gain: float = 1,
    condition: float = 10,
    inputs: str | None = None,
    shift: Array = _SHIFT,
    taps: tuple[float, ...] = TAPS,
) -> Observations:
    """Of a filter of the first ``n`` nodes of ``shift``."""
    rng = np.random.default_rng(1)
    if inputs is None:
        bases = polar(rng.normal(size=(m, n, n)))
        covariances = bases * np.geomspace(1 / condition, 1, n) @ bases.mT
    else:
        covariances = simulation.input_covariances(n, m, inputs, seed=rng)
    shift = shift[:n, :n] if n > 2 else np.array([[0, 0.5], [1, 0]])
    filter = gain * simulation.graph_filter(shift, taps)
    return simulation.observe(filter, covariances, samples, seed=rng)


def topology(
    form: str,
    filter: Array,
    mu: float,
    constraints: Any = None,
    epsilon: float | None = None,
    penalty: Any = None,
) -> Problem:
    """In the constrained form, epsilon is by default half as large again as it must be."""
    if form == "penalised":
        return TopologyProblem(filter, mu=mu, constraints=constraints, penalty=penalty)
    if epsilon is None:
        loose = TopologyProblem(filter, mu=mu, constraints=constraints)
        epsilon = float(f"{1.5 * loose.residual(least_residual(loose)):.2g}")
    return TopologyProblem(filter, epsilon=epsilon, constraints=constraints, penalty=penalty)
