"""A draw's graph and filter. Node 0 is the anchor here, and always sends an edge to node 1."""

from collections.abc import Callable

import numpy as np

from digraphid import simulation
from digraphid.checking.draws._choices import Choices
from digraphid.checking.draws._draw import MOST_NODES, Draw
from digraphid.core import Array
from digraphid.model import centred_filter

# Beside the paper's families. The plainest filter is positive, falling and invertible.
_TAPS = {"plain": (1.0, 0.6, 0.25), "high-pass": (1.0, -0.9, 0.2), "first-order": (0.25, 1.0)}
_BRIDGE = 1e-2  # between halves that barely touch: it costs the commutator four digits
# A filter's condition number enters the outputs' covariances squared, and one that is nearly a
# multiple of the identity hides its graph. Both are for other choices to vary.
_CONDITION = 50
_TRIES = 20  # for taps within that limit: most are


def ring(n: int) -> Array:
    return np.roll(np.eye(n), 1, axis=0)


def uniform(draw: Draw, purpose: str) -> Array:
    """N x N numbers in (0, 1). Fewer nodes get the leading ones, so that a failure may survive."""
    n = draw.n_nodes
    return draw.rng(purpose).random((MOST_NODES, MOST_NODES))[:n, :n]


def _halves(shift: Array, bridge: float) -> Array:
    first = np.arange(len(shift)) < max(2, len(shift) // 2)
    return np.where(first == first[:, None], shift, bridge * shift)


def _among_first(shift: Array, count: int) -> Array:
    return np.pad(shift[:count, :count], (0, len(shift) - count))


def _twins(shift: Array) -> Array:
    n, half = len(shift), max(2, (len(shift) + 1) // 2)
    return np.kron(np.eye(2), shift[:half, :half] + ring(half))[:n, :n]


_SHAPES: dict[str, Callable[[Array], Array]] = {
    "strongly connected": lambda S: S,
    "fed by a source": lambda S: S * (np.arange(len(S)) != 2 % len(S))[:, None],
    "drained by a sink": lambda S: S * (np.arange(len(S)) != len(S) - 1),
    "acyclic": np.tril,
    "disconnected": lambda S: _halves(S, 0),
    "one node short of connected": lambda S: _among_first(S, max(2, len(S) - 1)),
    "undirected": lambda S: np.maximum(S, S.T),
    "unweighted": np.sign,
    "bipartite": lambda S: S * (np.indices(S.shape).sum(axis=0) % 2),
    "a star": lambda S: (S + 0.3) * ((np.indices(S.shape) == 1).sum(axis=0) == 1),
    "two halves that barely touch": lambda S: _halves(S, _BRIDGE),
    "two equal halves": _twins,
    "an unweighted cycle": lambda S: ring(len(S)),
}


def graph(choices: Choices) -> Array:
    """Nonnegative, with no self-loops."""
    draw, n = choices.draw, choices.draw.n_nodes
    present = (uniform(draw, "edges") < choices["density"]) * (1 - np.eye(n)) + ring(n) > 0
    shift = _SHAPES[choices["shape"]](present * (0.3 + 0.7 * uniform(draw, "strengths")))
    light = uniform(draw, "light edges") < 1 / 3
    light[1, 0] = False
    shift = shift * np.where(light, choices["light"], 1)
    shift[:, 1:] *= choices["heavy"]
    units = choices["units"] ** uniform(draw, "units")[0]
    return units[:, None] * shift / units


def rival(shift: Array, draw: Draw) -> Array:
    """A graph with evener weights, that lacks some of these edges and has some others."""
    chance = uniform(draw, "rival") + np.eye(len(shift))
    chance[1, 0] = 1
    typical = np.median(shift[shift > 0])
    return np.where(chance < 0.3, typical * (shift == 0), np.sqrt(typical * shift))


def spoiled(shift: Array, draw: Draw) -> Array:
    """The shift with other weights, a few of them of the other sign, and a self-loop."""
    factors = 0.6 + 0.8 * uniform(draw, "factors")
    factors[uniform(draw, "flips") < 0.1] = -0.3
    factors[1, 0] = 1
    shift = shift * factors
    shift[-1, -1] += 0.1 * np.abs(shift[-1]).max()
    return shift


def graph_filter(shift: Array, choices: Choices) -> Array:
    """Of the chosen family, with a norm of 1."""
    unit, family = choices["reach"] * shift / np.linalg.norm(shift, 2), choices["family"]
    rng = choices.draw.rng("taps")
    for _ in range(_TRIES):
        filter = simulation.graph_filter(unit, _TAPS.get(family, family), seed=rng)
        gains = np.linalg.svd(filter, compute_uv=False)
        if gains[0] < _CONDITION * min(gains[-1], np.linalg.norm(centred_filter(filter), 2)):
            break
    return filter / gains[0]
