"""The graph that the bursts show outright, where it is sparse and leaves nothing but noise."""

import numpy as np
from scipy import stats

from digraphid.core import Array
from digraphid.likelihood.series import _checks
from digraphid.likelihood.series._design import Design
from digraphid.likelihood.series._equations import Equations
from digraphid.likelihood.series._found import FEW, Found
from digraphid.likelihood.series._graphs import Graph, groups
from digraphid.likelihood.series._joint import Joint
from digraphid.likelihood.series._problem import DENSE, Problem
from digraphid.likelihood.series._search import Search
from digraphid.likelihood.series._unmixing import unmixed

_MOST_EDGES = 10  # a node: beyond this the Hessian is dear, and the model is seldom right
_FIRM = 0.9  # the mean stability at which a search has nothing to add


def direct_graph(problem: Problem, equations: Equations) -> Found | None:
    design, bursts, clock = equations.design, equations.bursts, problem.clock
    n, widest, error_rate = design.n_nodes, problem.options[-1], problem.settings.error_rate
    if bursts is None or len(design) < 3 * design.constant:
        return None
    kept = _columns(equations, Search(equations, widest, 0.0, error_rate, clock).start)
    sources = np.c_[widest.positive | widest.negative, np.ones((n, design.width - n), bool)]
    whole_graph = tuple(tuple((int(j), True) for j in np.flatnonzero(s)) for s in sources)
    open = _columns(equations, whole_graph)
    price = float(stats.chi2.isf(error_rate / (n * design.width * (design.lags + 1)), 1))
    start, joint = unmixed(design, bursts, clock), Joint(design, bursts, clock)
    most = min(max(DENSE * n * (n - 1), n + 1), _MOST_EDGES * n)
    if _edges(design, open & (start.worth > price)) > most or clock.expired:
        return None
    first = joint.fitted(start.coefficients, kept | open & (start.worth > price / 2))
    fit = joint.selected(first, kept, open, price)
    if fit is None or _edges(design, fit.free) > most:
        return None
    stability, graph = joint.stability(fit, open, price, problem.rng), _graph(design, fit.free)
    stability[widest.required] = 1
    shares = [stability[i, j] for i in range(n) for j, _ in graph[i] if j < n]
    if not shares or np.mean(shares) < _FIRM:
        return None
    whole = joint.fitted(fit.coefficients, _columns(equations, graph)).coefficients
    fitted = {i: equations.stated(i, graph[i], whole[i]) for i in range(n)}
    for group in groups(graph):
        equations.fit(group, fitted)
    for allowed in problem.options:
        search = Search(equations, allowed, 0.0, error_rate, clock)
        if np.isfinite(search.total(graph)):
            left = _checks.leftover(search, graph)
            if left.fits and _checks.bursting_together(search, graph) <= FEW * len(shares):
                return Found(search, graph, left, stability)
            break
    return None


def _columns(equations: Equations, graph: Graph) -> Array:
    mask = np.zeros((len(graph), equations.design.constant + 1), bool)
    for node, parents in enumerate(graph):
        mask[node, equations.columns(node, parents)] = True
    return mask


def _graph(design: Design, mask: Array) -> Graph:
    slots = mask[:, :-1].reshape(len(mask), -1, design.width)
    return tuple(
        tuple((int(j), bool(row[0, j])) for j in np.flatnonzero(row.any(axis=0)) if j != node)
        for node, row in enumerate(slots)
    )


def _edges(design: Design, mask: Array) -> int:
    return sum(j < len(mask) for parents in _graph(design, mask) for j, _ in parents)
