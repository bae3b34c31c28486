"""A draw's input covariances."""

from collections.abc import Callable

import numpy as np

from digraphid import simulation
from digraphid.checking.draws._choices import Choices
from digraphid.core import Array, polar

_STOCK_CONDITION = 10  # well conditioned, as inputs that were designed would be
_POWERS = 100  # the ratio of the strongest process to the weakest

# Each keeps the filter identifiable, so those that add nothing come on top of the others.
_VARIANTS: dict[str, Callable[[Array], Array]] = {
    "white in one process": lambda C: np.array([np.trace(C[0]) * np.eye(len(C[0])), *C[1:]]),
    "repeated": lambda C: C[[*range(len(C)), 0]],
    "of unequal power": lambda C: C * np.geomspace(1, _POWERS, len(C))[:, None, None],
}


def input_covariances(choices: Choices, m: int) -> Array:
    """Stock inputs are the same in many draws, as when one design serves many networks."""
    n, variant = choices.draw.n_nodes, choices["inputs"]
    if variant == "stock ones":
        return _random(np.random.default_rng(0), m, n, _STOCK_CONDITION)
    if variant == "the paper's":
        return choices["power"] * simulation.input_covariances(n, m, seed=choices.draw.rng("axes"))
    inputs = choices["power"] * _random(choices.draw.rng("axes"), m, n, choices["condition"])
    return _VARIANTS.get(variant, np.asarray)(inputs)


def _random(rng: np.random.Generator, m: int, n: int, condition: float) -> Array:
    bases = polar(rng.normal(size=(m, n, n)))
    return bases * np.geomspace(1 / condition, 1, n) @ bases.mT
