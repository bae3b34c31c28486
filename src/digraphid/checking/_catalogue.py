"""Small problems of every kind, on which solvers are checked."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid import model, simulation
from digraphid.core import Array, one_of, polar
from digraphid.model import FilterProblem, JointProblem, Problem, TopologyProblem
from digraphid.observations import Observations
from digraphid.reference._tools import least_residual

Kinds = str | Iterable[str] | None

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
_TAPS = (1.0, 0.6, 0.25)
_HOLLOW = (model.Nonnegative(), model.NoSelfLoops())


def _light_rows(shift: Any) -> list[Any]:
    return [shift.sum(axis=1) <= 0.6]


# Each set cuts off the answer that its problem would otherwise have.
_SETS: dict[str, list[model.Constraint]] = {
    "adjacency": model.adjacency(),
    "signed": [model.NoSelfLoops(), model.ColumnSum(0)],
    "column-sum": [*_HOLLOW, model.ColumnSum(3, total=2.5)],
    "total-weight": [*_HOLLOW, model.TotalWeight(6)],
    "row-stochastic": [model.NoSelfLoops(), model.RowStochastic()],
    "column-stochastic": [model.NoSelfLoops(), model.ColumnStochastic()],
    "symmetric": [*model.adjacency(), model.Symmetric()],
    "laplacian": [model.Laplacian(trace=6)],
    "weight-bounds": [*model.adjacency(), model.WeightBounds(0.01, 0.45)],
    "known-edges": [*model.adjacency(), model.KnownEdges({(3, 4): 0.5, (1, 5): 0.25})],
    "forbidden-edges": [*model.adjacency(), model.ForbiddenEdges([(1, 2), (4, 1)])],
    "custom": [*model.adjacency(), model.Custom(_light_rows)],
}

GROUPS = (
    ("filter", "topology", "joint"),
    ("penalised", "constrained"),
    tuple(_SETS),
    ("exact", "noisy", "badly-scaled", "ill-conditioned", "tiny"),
)


@dataclass(frozen=True)
class _Case:
    """Its name is its kinds, and perhaps a word that tells it from its neighbour."""

    name: str
    build: Callable[[], Problem]

    @functools.cached_property
    def problem(self) -> Problem:
        return self.build()

    def matches(self, wanted: set[str]) -> bool:
        own = self.name.split("/")
        for group in map(set, GROUPS):
            asked = wanted & group
            if asked and not asked.intersection(own) and (group & {*own} or own[0] not in wanted):
                return False
        return True


def catalogue(kinds: Kinds = None, *, exclude: Kinds = None) -> dict[str, Problem]:
    """The built-in problems, by name. They have 2 to 6 nodes.

    Kinds come in four groups. A case must match one of those named from each group, except that
    naming a problem keeps its cases from being dropped by a group that does not apply to it.

    - problem: "filter", "topology", "joint";
    - form of a topology problem: "penalised", "constrained";
    - constraints: "adjacency", "signed", "column-sum", "total-weight", "row-stochastic",
      "column-stochastic", "symmetric", "laplacian", "weight-bounds", "known-edges",
      "forbidden-edges", "custom";
    - data: "exact", "noisy", "badly-scaled", "ill-conditioned", "tiny".

    Args:
        kinds: one kind or several; all cases by default.
        exclude: kinds to leave out.

    Raises:
        InputError: for an unknown kind.
    """
    wanted, unwanted = _checked(kinds), _checked(exclude)
    if kinds is not None and not wanted:
        return {}
    return {
        case.name: case.problem
        for case in _cases()
        if case.matches(wanted) and unwanted.isdisjoint(case.name.split("/"))
    }


def _checked(kinds: Any) -> set[str]:
    if kinds is None:
        return set()
    names = kinds if isinstance(kinds, Iterable) and not isinstance(kinds, str) else [kinds]
    known = [kind for group in GROUPS for kind in group]
    return {one_of("penalised" if n == "penalized" else n, "A kind", known) for n in names}


@functools.cache
def _cases() -> tuple[_Case, ...]:
    return (*_filter_cases(), *_topology_cases(), *_joint_cases())


def _case(name: str, build: Callable[..., Problem], *arguments: Any, **options: Any) -> _Case:
    return _Case(name, functools.partial(build, *arguments, **options))


def _filter_cases() -> Iterator[_Case]:
    def build(weights: Any = None, **options: Any) -> Problem:
        return FilterProblem(_observations(**options), weights)

    yield _case("filter/exact", build, n=6, samples=None)
    yield _case("filter/exact/theorem1", build, n=5, m=4, samples=None, inputs="theorem1")
    yield _case("filter/exact/ties", build, m=2, samples=None)
    yield _case("filter/noisy", build, n=6, m=4)
    yield _case("filter/noisy/weighted", build, [0.2, 1, 5])
    yield _case("filter/badly-scaled/small", build, gain=1e-4)
    yield _case("filter/badly-scaled/large", build, gain=1e4)
    yield _case("filter/ill-conditioned", build, condition=1e4, samples=10**6)
    yield _case("filter/tiny", build, n=2)


def _topology_cases() -> Iterator[_Case]:
    exact = simulation.graph_filter(_SHIFT, _TAPS)
    noise = np.random.default_rng(0).normal(size=exact.shape)
    signed = _SHIFT.copy()
    # One negative weight, so that it matters whether weights must be nonnegative.
    signed[[4, 0, 0, 1], [0, 1, 3, 3]] = 0.9, 0.9, 0.6, -0.15
    noisy = simulation.graph_filter(signed, _TAPS) + 0.005 * noise
    # Two halves of the graph that barely touch leave their relative scale barely determined.
    halves = np.kron(np.eye(2), _SHIFT[:3, :3]) * [1, 1, 1, 0.9, 0.9, 0.9] + 1e-2 * _SHIFT
    stiff = simulation.graph_filter(halves, (30, 0.6, 0.25)) + 1e-4 * noise
    for form in GROUPS[1]:
        for name, constraints in _SETS.items():
            yield _case(f"topology/{form}/{name}/noisy", _topology, form, noisy, 1e3, constraints)
        name = f"topology/{form}/adjacency"
        yield _case(f"{name}/exact", _topology, form, exact, 1e3, epsilon=0)
        yield _case(f"{name}/badly-scaled/small", _topology, form, 1e-3 * noisy, 1e9)
        yield _case(f"{name}/badly-scaled/large", _topology, form, 1e3 * noisy, 1e-3)
        yield _case(f"{name}/ill-conditioned", _topology, form, stiff, 1e6)
        yield _case(f"{name}/tiny", _topology, form, np.array([[1.0, 0.9], [0.5, 1.1]]), 30)
    name = "topology/constrained/adjacency/noisy/ties"
    yield _case(name, _topology, "constrained", noisy, 0, epsilon=100)


def _joint_cases() -> Iterator[_Case]:
    def build(name: str = "adjacency", gain: float = 1, **options: Any) -> Problem:
        observations = _observations(gain=gain, **options)
        return JointProblem(
            observations, lam=300 / gain**2, mu=100 / gain**2, constraints=_SETS[name]
        )

    yield _case("joint/adjacency/exact", build, samples=None)
    yield _case("joint/adjacency/noisy", build, m=4)
    yield _case("joint/column-stochastic/noisy", build, "column-stochastic", n=3)
    yield _case("joint/adjacency/badly-scaled", build, n=3, gain=1e3)
    yield _case("joint/adjacency/ill-conditioned", build, n=3, condition=1e3, samples=10**6)
    yield _case("joint/adjacency/tiny", build, n=2)


def _observations(
    n: int = 4,
    m: int = 3,
    samples: int | None = 2000,
    gain: float = 1,
    condition: float = 10,
    inputs: str | None = None,
) -> Observations:
    rng = np.random.default_rng(1)
    if inputs is None:
        bases = polar(rng.normal(size=(m, n, n)))
        covariances = bases * np.geomspace(1 / condition, 1, n) @ bases.mT
    else:
        covariances = simulation.input_covariances(n, m, inputs, seed=rng)
    shift = _SHIFT[:n, :n] if n > 2 else np.array([[0, 0.5], [1, 0]])
    filter = gain * simulation.graph_filter(shift, _TAPS)
    return simulation.observe(filter, covariances, samples, seed=rng)


def _topology(
    form: str, filter: Array, mu: float, constraints: Any = None, epsilon: float | None = None
) -> Problem:
    if form == "penalised":
        return TopologyProblem(filter, mu=mu, constraints=constraints)
    if epsilon is None:
        problem = TopologyProblem(filter, mu=1, constraints=constraints)
        least = problem.residual(least_residual(problem))
        epsilon = float(f"{1.5 * least:.2g}")
    return TopologyProblem(filter, epsilon=epsilon, constraints=constraints)
