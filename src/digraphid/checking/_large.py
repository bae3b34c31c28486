"""Seeded cases of 20 to 60 nodes, which show what only size brings out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from digraphid import simulation
from digraphid.checking._small import SETS, TAPS, Recipe, observations, penalties, recipe, topology
from digraphid.core import Array
from digraphid.model import FilterProblem, JointProblem, Problem, TopologyProblem

_NOISE = 1e-3  # in each entry of a filter: about what a million samples leave


def large_cases() -> Iterator[Recipe]:
    yield recipe("filter/exact/n60", _filter, 60, samples=None)
    yield recipe("filter/noisy/n20", _filter, 20)
    yield recipe("filter/noisy/n40", _filter, 40)
    yield recipe("filter/ill-conditioned/n30", _filter, 30, condition=1e4)
    yield recipe("filter/degenerate/ties/n20", _filter, 20, m=2, samples=None)
    yield from _penalised_cases()
    for n in (20, 40, 60):
        yield recipe(f"topology/constrained/adjacency/noisy/n{n}", _bounded, _graph(n))
    yield recipe("topology/constrained/adjacency/degenerate/twins/n24", _bounded, _twins(24))
    name, exact = "topology/constrained/adjacency/exact/n20", _blurred(_graph(20), noise=0)
    yield recipe(name, topology, "constrained", exact, 0, epsilon=0)
    yield recipe("joint/adjacency/noisy/n20", _joint, 20)


def _penalised_cases() -> Iterator[Recipe]:
    def case(name: str, filter: Array, mu: float = 1e3, *rules: Any, **options: Any) -> Recipe:
        name = f"topology/penalised/{name}/n{len(filter)}"
        return recipe(name, topology, "penalised", filter, mu, *rules, **options)

    for name, constraints in SETS.items():
        yield case(f"{name}/noisy", _blurred(_graph(20)), 1e3, constraints)
    for n in (40, 60):
        yield case("adjacency/noisy", _blurred(_graph(n)), 1e4)
    yield case("adjacency/badly-scaled", 1e4 * _blurred(_graph(30)), 1e-5)
    # Halves that barely touch, under a filter that is nearly a multiple of the identity.
    halves = _twins(30) * np.repeat([1, 0.9], 15) + 1e-2 * _graph(30)
    yield case("adjacency/ill-conditioned", _blurred(halves, 1e-5) + 30 * np.eye(30), 1e6)
    # Every eigenvalue is double; the filter is defective; and many entries tie exactly.
    yield case("adjacency/degenerate/twins", _blurred(_twins(24), noise=0))
    chained = np.kron(np.eye(2), _graph(10)) + np.eye(20, k=-10)
    yield case("adjacency/degenerate/defective", _blurred(chained, noise=0))
    yield case("adjacency/degenerate/cycle", _blurred(np.roll(np.eye(50), 1, axis=0), noise=0))
    for name, penalty in penalties(30).items():
        yield case(f"adjacency/noisy/{name}", _blurred(_graph(30)), penalty=penalty)


def _graph(n: int) -> Array:
    """A ring with about three more edges from each node, whose weights sum to 1."""
    shift = simulation.erdos_renyi(n, 3 / n, weighted=True, seed=n)
    shift += 0.5 * np.roll(np.eye(n), 1, axis=0)
    return shift / shift.sum(axis=0)


def _twins(n: int) -> Array:
    return np.kron(np.eye(2), _graph(n // 2))


def _blurred(shift: Array, noise: float = _NOISE) -> Array:
    errors = np.random.default_rng(len(shift)).normal(size=shift.shape)
    return simulation.graph_filter(shift, TAPS) + noise * errors


def _filter(n: int, m: int = 4, samples: int | None = 10**6, **options: Any) -> Problem:
    return FilterProblem(observations(n, m, samples, shift=_graph(n), **options))


def _bounded(shift: Array) -> Problem:
    """Its epsilon admits the true shift, so it needs no solve to be known feasible."""
    filter = _blurred(shift)
    residual = TopologyProblem(filter, mu=1).residual(shift)
    return TopologyProblem(filter, epsilon=float(f"{1.1 * residual:.2g}"))


def _joint(n: int) -> Problem:
    return JointProblem(observations(n, 4, 10**6, shift=_graph(n)), lam=3e3, mu=1e3)
