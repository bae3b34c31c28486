"""The graph of dynamics that take one step in each row.

If some sparse graph leaves nothing but noise, every edge that beats chance counts. Real recordings
are seldom like that, and then many rows make any small fault of the model look like an edge. There
an edge must also gain a fair part of what a typical edge gains.
"""

from dataclasses import replace

from digraphid.likelihood.series import _checks
from digraphid.likelihood.series._bursts import are_evident, likeliest_bursts
from digraphid.likelihood.series._choices import LEAST_GAIN
from digraphid.likelihood.series._direct import direct_graph
from digraphid.likelihood.series._equations import Equations
from digraphid.likelihood.series._found import Found, described
from digraphid.likelihood.series._problem import DENSE, Problem, surprises
from digraphid.likelihood.series._result import SeriesAnalysis
from digraphid.likelihood.series._search import Search

_AMPLE = 10_000  # rows: bursts that so many do not show are too mild to orient an edge
_WEAK_DEGREE = 4  # edges a node that a sparse graph may have, though none of them is strong
_OWN_PART = 1 / 16  # of the least gain: what an edge must keep when all other nodes are known
_SIGNS_MATTER = 0.25  # how much more a rough graph must gain with signed weights to be given them


def row_by_row(problem: Problem) -> SeriesAnalysis:
    chosen, settings = problem.chosen, problem.settings
    design = problem.data.design(chosen.lags, chosen.memory, chosen.horizon)
    squares, linked = surprises(design)
    squares **= 2
    squares += design.rounding[: design.n_nodes, None] + 1e-10
    evident = are_evident(squares, design.rows)
    wanted = evident or (linked and len(design) < _AMPLE)
    equations = Equations(design, likeliest_bursts(squares, design.rows, settings.window, wanted))
    del squares
    direct = linked and evident and not settings.least_gain
    best = (direct and direct_graph(problem, equations)) or _searched(problem, equations)
    problem.clock.report("measuring the edges' stability")
    signed = best.search.allowed is not problem.options[0]
    return replace(described(best, evident, problem.rng), signed=signed)


def _searched(problem: Problem, equations: Equations) -> Found:
    _, chosen, options, settings, _, clock = problem
    rough = list[Found]()
    least_gain = settings.least_gain or chosen.least_gain  # the way to 0 leads through strong edges
    for allowed in options:
        search = Search(equations, allowed, least_gain, settings.error_rate, clock)
        graph = search.run(search.start, stages=1 if rough else 3)
        rough.append(best := Found(search, graph, _checks.leftover(search, graph)))
        if (
            rough[1:]
            and search.total(graph) > rough[0].search.total(rough[0].graph) - least_gain / 2
        ):
            continue  # no strong edge is negative
        if settings.least_gain is None:
            best = _down_to_chance(best, settings.error_rate)
        elif not settings.least_gain:
            search = Search(equations, allowed, 0.0, settings.error_rate, clock)
            graph = search.run(graph)
            rough[-1] = best = Found(search, graph, _checks.leftover(search, graph))
        if best.leftover.fits:
            break
    else:
        alone = rough[0].search.total(rough[0].search.start)
        gains = [alone - found.search.total(found.graph) for found in rough]
        best = rough[-1] if gains[-1] > (1 + _SIGNS_MATTER) * gains[0] else rough[0]
    if not best.leftover.fits and best.search.least_gain:
        least = max(min(least_gain, LEAST_GAIN) / 2, _OWN_PART * least_gain)
        best = replace(best, graph=_checks.without_proxies(best.search, best.graph, least))
    return best


def _down_to_chance(rough: Found, error_rate: float) -> Found:
    """The graph with every edge that beats chance, if that is sparse and leaves only noise."""
    old, n = rough.search, len(rough.graph)
    search = Search(old.equations, old.allowed, 0.0, error_rate, old.clock)
    most = max(2 * search.count(rough.graph) + 2 * n, _WEAK_DEGREE * n)
    most = int(min(most, max(DENSE * n * (n - 1), n + 1)))
    graph = search.run(rough.graph, most, stages=1)
    if search.count(graph) > most or _checks.leftover(search, graph).excess > LEAST_GAIN / 3:
        return rough
    graph = search.run(graph, most)
    # Sensor noise makes a child a witness to its parent's past, which looks like weak feedback.
    weak = [
        (i, j) for i in range(n) for j, _ in graph[i] if j < n and j not in dict(rough.graph[i])
    ]
    echoes = sum((i, True) in graph[j] for i, j in weak)
    if search.count(graph) > most or 2 * echoes > len(weak):
        return rough
    left = _checks.leftover(search, graph)
    return Found(search, graph, left) if left.fits else rough
