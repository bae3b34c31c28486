"""From a draw to its problem, and to the simpler draws that shrinking tries."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from digraphid import model, simulation
from digraphid.checking.draws._choices import CHOICES, Choices
from digraphid.checking.draws._draw import Draw
from digraphid.checking.draws._graphs import graph_filter, uniform
from digraphid.checking.draws._inputs import input_covariances
from digraphid.checking.draws._sets import Scene, can_clash, constrained_scene
from digraphid.core import Array, InputError
from digraphid.model import (
    FilterProblem,
    JointProblem,
    Problem,
    TopologyProblem,
    centred_filter,
    least_residual,
)
from digraphid.observations import Observations

KEPT = 2048  # draws that stay built, so that a second solver need not wait for the reference
# The largest mu |H|^2 |S|^2 / |S|_1. At it, a gap of 1e-6 takes a shift that is right to 1e-7.
_STIFFEST = 1e8
_SOLVED_NODES = 12  # up to which the least residual is quick to find; beyond, the witness's serves
_MARGIN = 1.2  # of the bound over the least residual. Nearer to it, the multiplier has no limit
_CLASH_NOISE = 0.1  # in a filter that no shift is to commute with
SIZES = (2, 3, 4, 6, 9, 14, 20)  # to shrink to: each about half as large again as the last


@dataclass(frozen=True)
class Drawn:
    """A draw's problem, the true ``filter`` behind it, and the choices not at their simplest."""

    draw: Draw
    problem: Problem
    filter: Array
    made: dict[str, Any]

    @property
    def peculiarities(self) -> list[str]:
        return [CHOICES[name].words.format(value) for name, value in self.made.items()]


@functools.lru_cache(KEPT)
def drawn(draw: Draw) -> Drawn:
    """A "convex" draw gets a topology problem, whose filter and set are for the user's model."""
    choices = Choices(draw)
    scene, rules = constrained_scene(choices)
    filter = choices["gain"] * graph_filter(scene.truth, choices)
    problem = _BUILDERS[draw.problem](scene, rules, filter)
    made = {name: choices.made[name] for name in CHOICES if name in choices.made}
    return Drawn(draw, problem, filter, made)


def simpler(draw: Draw) -> Iterator[Draw]:
    """Draws that differ from this by one simplification, the boldest first."""
    made = tuple(drawn(draw).made)
    if made:
        yield replace(draw, kept=())
    for n in SIZES:
        if n < draw.n_nodes:
            yield replace(draw, n_nodes=n)
    for name in draw.sets if len(draw.sets) > 1 else ():
        fewer = replace(draw, sets=tuple(other for other in draw.sets if other != name))
        if is_possible(fewer):
            yield fewer
    for name in made:
        yield replace(draw, kept=tuple(other for other in made if other != name))


def is_possible(draw: Draw) -> bool:
    """Only certain constraints can make a problem infeasible; or a bound, unless self-loops let
    the identity meet it."""
    bounded = draw.form == "constrained" and "self-loops" not in draw.sets
    return draw.data != "infeasible" or bounded or can_clash(draw.sets)


def has_data(draw: Draw) -> bool:
    """Each scale is drawn on its own, and together they can leave outputs singular to rounding."""
    try:
        return draw.problem not in ("filter", "joint") or bool(drawn(draw))
    except InputError:
        return False


def _filter_problem(scene: Scene, rules: list[Any], filter: Array) -> Problem:
    choices = scene.choices
    tied = choices["samples"] is None and choices["ties"]
    data = _observations(scene, filter, 2 if tied else choices["processes"])
    return FilterProblem(data, _weights(choices, data))


def _joint_problem(scene: Scene, rules: list[Any], filter: Array) -> Problem:
    data, mu = _observations(scene, filter, scene.choices["processes"]), _mu(scene, filter)
    lam = _rounded(scene.choices["lam"] * mu * np.linalg.norm(scene.truth, 2) ** 2)
    weights, penalty = _weights(scene.choices, data), _penalty(scene)
    return JointProblem(data, lam=lam, mu=mu, constraints=rules, penalty=penalty, weights=weights)


def _weights(choices: Choices, data: Observations) -> Array:
    return choices["weights"] ** choices.draw.rng("shares").uniform(-0.5, 0.5, data.n_processes)


def _observations(scene: Scene, filter: Array, m: int) -> Observations:
    choices, rng = scene.choices, scene.choices.draw.rng("signals")
    inputs = input_covariances(choices, m)
    samples = choices["samples"]
    if samples:
        more = choices["counts"] ** choices.draw.rng("lengths").random(len(inputs))
        samples = [int(samples * factor) for factor in more]
    return simulation.observe(filter, inputs, samples, labels=scene.labels, seed=rng)


def _topology_problem(scene: Scene, rules: list[Any], filter: Array) -> Problem:
    choices, draw = scene.choices, scene.choices.draw
    starved = draw.data == "infeasible" and not can_clash(draw.sets)
    noise = _CLASH_NOISE if starved else choices["noise"]
    errors = noise * _spread(filter) * (2 * uniform(draw, "errors") - 1)
    filter = filter + errors + choices["offset"] * choices["gain"] * np.eye(len(filter))
    stated = functools.partial(
        TopologyProblem, filter, constraints=rules, labels=scene.labels, penalty=_penalty(scene)
    )
    if draw.form != "constrained":
        return stated(mu=_mu(scene, filter) if draw.form else 1)
    if draw.data == "infeasible":
        least = _least_norm(stated(mu=1), scene) if starved else _spread(filter) * scene.unit
        return stated(epsilon=_rounded((least / 2) ** 2))
    if not noise and not choices["misfit"] and choices["commuting"]:
        return stated(epsilon=0)
    room = choices["epsilon"] * _spread(filter) * scene.unit
    return stated(epsilon=_rounded((_MARGIN * _least_norm(stated(mu=1), scene) + room) ** 2))


def _least_norm(problem: TopologyProblem, scene: Scene) -> float:
    """Of HS - SH over the set, or else a value that some admissible shift has."""
    shift = least_residual(problem) if problem.n_nodes <= _SOLVED_NODES else scene.witness
    return float(np.sqrt(problem.residual(shift)))


def _mu(scene: Scene, filter: Array) -> float:
    """In its own units, mu weighs the residual of a unit weight against a node's share of |S|_1."""
    weights = np.abs(scene.truth)
    wanted = scene.choices["mu"] / (len(filter) * scene.unit**2)
    limit = _STIFFEST / weights.max() ** 2
    return _rounded(min(wanted, limit) * weights.sum() / _spread(filter) ** 2)


def _penalty(scene: Scene) -> Any:
    return _PENALTIES[scene.choices.draw.penalty](scene.choices)


def _costs(choices: Choices) -> Any:
    costs = choices["costs"] ** (uniform(choices.draw, "prices") - 0.5)
    if choices.draw.form == "penalised":  # otherwise the optimum could cost nothing
        free = uniform(choices.draw, "free edges") < choices["free"]
        costs[:, 1:] *= ~free[:, 1:]
    return model.WeightedL1(choices["prices"] * costs)


def _spread(filter: Array) -> float:
    return float(np.linalg.norm(centred_filter(filter), 2))


def _rounded(value: Any) -> float:
    """To two digits, so that it can be read, and does not vary with the machine's rounding."""
    return float(f"{value:.2g}")


_PENALTIES: dict[str, Callable[[Choices], Any]] = {
    "l1": lambda choices: None,
    "weighted-l1": _costs,
    "group-l1": lambda choices: model.GroupL1(
        ("source", "target")[choices.draw.rng("groups").integers(2)]
    ),
    "reweighted-l1": lambda choices: model.ReweightedL1(choices["rounds"]),
}
PENALTIES = tuple(_PENALTIES)
_BUILDERS = {
    "filter": _filter_problem,
    "topology": _topology_problem,
    "convex": _topology_problem,
    "joint": _joint_problem,
}
