"""What a fitted graph leaves unexplained, and what it predicts."""

import numpy as np

from digraphid.core import Array, chi2_tail
from digraphid.engine import REJECTED, TOLERATED
from digraphid.observations import BLOCKS, RIDGE, Design, given
from digraphid.series._bursts import least_deviance
from digraphid.series._graph import Graph
from digraphid.series._result import Leftover

FEW = 0.1  # of the edges: so many may be in doubt in a graph that is supported
_ALIKE = 0.15  # a correlation of two nodes' levels of noise that is more than slow bursts by chance


def disturbances(graph: Graph) -> Array:
    return graph.setting.noise.design.combined(np.eye(*graph.effects.shape) - graph.effects)


def _precisions(graph: Graph) -> Array:
    coefficients = np.eye(*graph.effects.shape) - graph.effects
    return graph.setting.noise.weigh(coefficients, np.arange(len(coefficients))).precisions


def leftover(graph: Graph) -> Leftover:
    """A portmanteau test of the disturbances of different nodes, with robust variances."""
    design, n = graph.setting.noise.design, len(graph.edges)
    pulls = disturbances(graph) * _precisions(graph)
    scores = np.zeros((n, design.values.shape[1]), "f4")
    scores[:, design.rows] = pulls / pulls.std(axis=1, keepdims=True)
    squares, found = scores**2, []
    for delay in (0, *range(design.delays[1], design.delays[1] + design.lags + 1)):
        early = slice(scores.shape[1] - delay)
        ratios = (scores[:, delay:] @ scores[:, early].T) ** 2
        # Rare events that never coincide leave next to no variance, and that is no dependence.
        ratios /= np.maximum(squares[:, delay:] @ squares[:, early].T, len(design) / 4)
        found.append(ratios[~np.eye(n, dtype=bool)] if delay else ratios[np.triu_indices(n, 1)])
    ratios = np.concatenate(found).astype(float)
    overall = chi2_tail(ratios.sum(), len(ratios))
    worst = len(ratios) * chi2_tail(ratios.max(), 1)
    excess = float(ratios.sum() - len(ratios)) / len(design) / n
    fits = worst > REJECTED and (overall > REJECTED or ratios.mean() < TOLERATED)
    return Leftover(float(ratios.mean()), float(min(overall, worst)), bool(fits), excess)


def gain(graph: Graph) -> float:
    """The deviance that the edges save, beside steady nodes with none.

    The fit weighs rows as for strong bursts. Here they are only as strong as is likeliest, so
    that the figure can be held against that of any other model.
    """
    design, bursts, n = graph.setting.noise.design, graph.setting.noise.bursts, len(graph.edges)
    squares = disturbances(graph) ** 2 + (design.rounding[:n, None] + RIDGE) * bool(bursts)
    volume = 2 * np.linalg.slogdet(np.eye(n) - graph.effects[:, :n])[1]
    deviance = sum(least_deviance(node, bursts) for node in squares)
    alone = [given(design.moments, [i], design.own(i)[1:]).item() for i in range(n)]
    return float(len(design) * (np.log(alone).sum() + n + volume) - deviance)


def bursting_together(graph: Graph) -> int:
    """The edges within a row whose ends' disturbances, though uncorrelated, grow and fade as one.

    A hidden cause of both ends leaves that trace, and so does an edge that points the wrong way.
    """
    if (bursts := graph.setting.noise.bursts) is None:
        return 0
    alike = np.corrcoef(np.log(_precisions(graph)[:, bursts.starts]))
    return int((alike[graph.within] > max(_ALIKE, 5 / np.sqrt(len(bursts.starts)))).sum())


def bursts_apart(graph: Graph) -> bool:
    return bool(bursting_together(graph) <= FEW * graph.edges.sum())


def held_out(design: Design, edges: Array, within: Array, robust: bool) -> tuple[float, float]:
    """The mean share of a node's variance beyond its own past that its parents predict.

    The weights are fitted to alternate blocks of rows and tried on the others, both ways round.
    The first share uses the present row of the parents ``within`` it, and the second only the past.
    """
    blocks = np.array_split(design.rows, BLOCKS)
    halves = [design.on(np.concatenate(blocks[start::2])) for start in (0, 1)]
    moments = [half.calm_moments if robust else half.moments for half in halves]

    def error(node: int, parents: list[int]) -> float:
        own = [node, node + design.width, *np.flatnonzero(design.nuisances[node])]
        places, total = np.ix_(own + parents, own + parents), 0.0
        for fitted, tried in (moments, moments[::-1]):
            weights = np.linalg.inv(fitted[places])[0]
            total += weights @ tried[places] @ weights / weights[0] ** 2
        return total

    def share(now: Array) -> float:
        errors = []
        for node, row in enumerate(edges):
            parents = [c for j in np.flatnonzero(row) for c in design.of(j, now[node, j])]
            errors.append(error(node, parents) / error(node, []))
        return 1 - float(np.mean(errors))

    return share(within), share(np.zeros_like(within))
