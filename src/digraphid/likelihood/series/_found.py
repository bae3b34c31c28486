"""A graph of one step in each row, and its weights, errors and stability."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from digraphid.core import Array
from digraphid.likelihood.series import _checks
from digraphid.likelihood.series._equations import Equations
from digraphid.likelihood.series._graphs import Graph, groups
from digraphid.likelihood.series._joint import Joint
from digraphid.likelihood.series._result import Leftover, SeriesAnalysis
from digraphid.likelihood.series._search import Search

FEW = 0.1  # of the edges: so many may be in doubt in a graph that is supported


@dataclass(frozen=True)
class Found:
    search: Search
    graph: Graph
    leftover: Leftover
    stability: Array | None = None  # if it came with the graph


def described(found: Found, evident: bool, rng: np.random.Generator) -> SeriesAnalysis:
    """``evident`` says whether the disturbances plainly come in bursts."""
    search, graph, n = found.search, found.graph, len(found.graph)
    design, bursts, fitted = search.design, search.equations.bursts, search.fitted(graph)
    effects = np.stack([equation.effects(design) for equation in fitted.values()], axis=1)[:, :, :n]
    weights, lag = np.diag(np.diag(effects[1])), np.zeros((n, n), dtype=int)
    support, reported = np.zeros((n, n), dtype=bool), []
    for node, equation in fitted.items():
        slots = {node: 1}
        for source, now in (parent for parent in graph[node] if parent[0] < n):
            slot = search.slot(node, (source, now), equation)
            slot, edge = int(not now) if slot < 0 else slot, (node, source)
            weights[edge], slots[source] = effects[slot, node, source], slot
            support[edge], lag[edge] = True, design.delays[slot]
        reported.append([slots[source] * design.width + source for source in sorted(slots)])
    doubts = []
    together = _checks.bursting_together(search, graph) if found.leftover.fits else 0
    if together > FEW * support.sum():
        doubts.append(
            f"The two ends of {together} of the edges within a row have their bursts at the same "
            "times, as a cause that was not recorded would make them."
        )
    explained, forecast = _checks.held_out(design, graph, robust=bursts is not None)
    within = np.linalg.inv(np.eye(n) - effects[0])
    notes = []
    if design.delays[1] > 1:
        notes.append(
            f"The past was taken from {design.delays[1]} rows back (horizon), as suits changes "
            "from row to row that are mostly sensor noise. Shorter delays count as lag 0."
        )
    return SeriesAnalysis(
        weights=weights,
        support=support,
        covariance=_covariance(search, graph, reported),
        gain=_checks.gain(search, graph),
        lag=lag,
        filter=within + within @ effects[1] @ within,
        stability=_stability(found, evident, rng),
        noise=np.array([search.equations.disturbances(e).std() for e in fitted.values()]),
        leftover=found.leftover,
        explained=explained,
        forecast=forecast,
        rows=len(design),
        parameters={
            "lags": design.lags,
            "memory": len(design.delays) - 1,
            "horizon": design.delays[1],
            "window": 0 if bursts is None else bursts.window,
            "steps": 1,
            "least_gain": search.least_gain,
        },
        notes=tuple(notes),
        doubts=tuple(doubts),
    )


def _stability(found: Found, evident: bool, rng: np.random.Generator) -> Array | None:
    """Bursts that may be none at all favour some direction by chance, so it must hold without."""
    if found.stability is not None:
        return found.stability
    search, graph = found.search, found.graph
    shares = _checks.stability(search, graph, rng)
    if evident or search.equations.bursts is None or shares is None:
        return shares
    steady = _checks.stability(search.on(Equations(search.design, None)), graph, rng)
    return None if steady is None else np.minimum(shares, steady)


def _covariance(search: Search, graph: Graph, reported: list[list[int]]) -> Array:
    """That of each node's ``reported`` columns. The equations of a loop share their errors."""
    design, bursts, fitted = search.design, search.equations.bursts, search.fitted(graph)
    if bursts is not None and len(groups(graph)) < len(graph):
        coefficients, free = np.zeros((2, len(graph), design.constant + 1))
        for node, equation in fitted.items():
            scale = bursts.weigh(search.equations.squares(equation))[2]
            coefficients[node, equation.columns] = equation.coefficients / np.sqrt(scale)
            free[node, equation.columns] = 1
        fit = Joint(design, bursts, search.clock).fitted(coefficients, free > 0)
        if fit.covariance is not None:
            return fit.covariance_of([(i, c) for i, some in enumerate(reported) for c in some])
    return linalg.block_diag(
        *(fitted[i].covariance(c, len(design)) for i, c in enumerate(reported))
    )
