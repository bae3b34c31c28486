"""From a digraph to portfolio weights. ``shift[i, j]`` is the weight of the edge j -> i."""

import numpy as np
from scipy.special import logsumexp

RULES = ("degree", "eigenvector")
# The first of each is the study's own choice.
CHOICES = {
    "direction": ("both", "in", "out"),
    "edges": ("weighted", "counted", "uncut"),
    "zero": ("least", "nothing", "everything"),
}
_NEGLIGIBLE = 1e-6


def allocate(
    shift: np.ndarray,
    support: np.ndarray,
    rule: str,
    direction: str = "both",
    edges: str = "weighted",
    zero: str = "least",
) -> np.ndarray:
    """N weights that sum to 1, in inverse proportion to each node's degree or centrality.

    Args:
        direction: whether a node scores by the edges that come "in", go "out", or "both".
        edges: those judged present, "weighted" or just "counted"; or the "uncut" shift.
        zero: a node that scores zero is treated like the node of "least" positive score, gets
            "nothing", or shares "everything" with the other such nodes, as 1 / 0 suggests.
    """
    graph = np.abs({"weighted": shift * support, "counted": 1.0 * support, "uncut": shift}[edges])
    graph = {"both": graph + graph.T, "in": graph, "out": graph.T}[direction]
    scores = {"degree": _degree, "eigenvector": centrality}[rule](graph)
    positive = scores > _NEGLIGIBLE * scores.max()
    if not positive.any():
        return np.full(len(graph), 1 / len(graph))
    weights = 1 / np.where(positive, scores, scores[positive].min())
    if not positive.all():
        weights *= {"least": 1, "nothing": positive, "everything": ~positive}[zero]
    return weights / weights.sum()


def centrality(graph: np.ndarray) -> np.ndarray:
    """The direction of (I + A)^k 1 for large k, with a largest entry of 1.

    That is the Perron vector of a strongly connected graph, and picks one where a graph has
    several. The powers are kept as logarithms, because those of an acyclic graph underflow.
    """
    with np.errstate(divide="ignore"):
        power = np.log(np.eye(len(graph)) + graph / (graph.max() or 1))
        for _ in range(32):
            power = logsumexp(power[:, :, None] + power, axis=1)
            power -= power.max()
        scores = logsumexp(power, axis=1)
    return np.exp(scores - scores.max())


def _degree(graph: np.ndarray) -> np.ndarray:
    return graph.sum(axis=1)
