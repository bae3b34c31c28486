"""The graph of dynamics that take one step in each row.

If some sparse graph leaves nothing but noise, every edge that beats chance counts. Real recordings
are seldom like that, and then many rows make any small fault of the model look like an edge. There
an edge must also gain a fair part of what a typical edge gains.
"""

from dataclasses import replace

import numpy as np

from digraphid.core import Array
from digraphid.engine import resample
from digraphid.observations import RIDGE
from digraphid.series import _checks
from digraphid.series._bursts import are_evident, likeliest_bursts
from digraphid.series._choices import LEAST_GAIN
from digraphid.series._equations import Equations
from digraphid.series._graph import Graph, Setting
from digraphid.series._noise import Bursty, Steady
from digraphid.series._offers import closing, grown, looped, rechosen
from digraphid.series._problem import DENSE, Problem, surprises
from digraphid.series._regression import Regression
from digraphid.series._result import MODEL_ERROR, SeriesAnalysis, measured
from digraphid.series._starts import ACYCLIC, Move, improved
from digraphid.series._turns import leads, reoriented, shaken
from digraphid.series._unmixing import unmixed

_AMPLE = 10_000  # rows: bursts that so many do not show are too mild to orient an edge
_WEAK_DEGREE = 4  # edges a node that a sparse graph may have, though none of them is strong
_OWN_PART = 1 / 16  # of the least gain: what an edge must keep when all other nodes are known
_FEW = 0.1  # of the edges: so many may be in doubt in a graph that is supported
_ALL: list[Move] = [shaken, grown, *ACYCLIC, looped]


def row_by_row(problem: Problem) -> SeriesAnalysis:
    chosen, settings, clock = problem.chosen, problem.settings, problem.clock
    design = problem.data.design(chosen.lags, chosen.memory, chosen.horizon)
    squares, linked = surprises(design)
    squares **= 2
    squares += (floors := design.rounding[: design.n_nodes, None] + RIDGE)
    evident = are_evident(squares, design.rows)
    wanted = evident or (linked and len(design) < _AMPLE)
    # Where most rows are predicted to within their rounding, the rest are events and not bursts.
    wanted &= np.median(np.median(squares, axis=1) / floors[:, 0]) > 2
    bursts = likeliest_bursts(squares, design.rows, settings.window, wanted)
    del squares
    noise = Steady(design) if bursts is None else Bursty(design, bursts)
    equations = Equations(noise, clock)
    options = [
        Setting(noise, each, problem.units, 0, settings.error_rate, clock)
        for each in problem.layouts
    ]
    separable = bursts and linked and evident and len(design) >= 3 * design.constant
    shown = unmixed(design, bursts, options[0].prices[0], clock) if bursts and separable else None
    separated, stability = _separated(options[0], shown, equations), None
    if separated and not settings.least_gain:
        stability = _stability_if_firm(separated, equations, problem.rng)
    if separated and stability is not None:
        return replace(_described(separated, stability, problem), bursty=True)
    best = _best(problem, options, equations, shown, separated)
    tested = best
    if bursts and not evident:
        # Bursts that may be none at all favour some direction by chance, so it must hold without.
        equations = Equations(Steady(design), clock)
        tested = Graph.fitted(replace(best.setting, noise=equations.noise), best.effects)
        simpler = improved(tested, equations, [reoriented] * _checks.leftover(best).fits)
        if simpler.edges.sum() < best.edges.sum():
            best, tested = Graph.fitted(best.setting, simpler.effects), simpler
    clock.report("measuring the edges' stability")
    stability = _stability(tested, equations, problem.rng)
    return replace(_described(best, stability, problem), bursty=bool(bursts and evident))


def _best(
    problem: Problem,
    options: list[Setting],
    equations: Equations,
    shown: Array | None,
    separated: Graph | None,
) -> Graph:
    """``shown`` are the effects that the bursts show outright, and ``separated`` their graph."""
    given = problem.settings.least_gain
    least_gain = given or problem.chosen.least_gain  # the way to 0 leads through strong edges
    strong = list[Graph]()
    for setting in options:
        rough = replace(setting, least_gain=least_gain)
        graph = Graph.stated(rough, strong[0].effects) if strong else Graph.empty(rough)
        graph = improved(graph, equations, ACYCLIC)
        if strong and graph.criterion > strong[0].criterion - rough.prices[0] / 2:
            break  # no strong edge is negative
        other = _separated(setting, shown, equations) if strong else separated
        starts = [graph, other.under(rough)] if other else [graph]
        found = (improved(start, equations, _ALL) for start in starts)
        strong.append(graph := min(found, key=lambda one: round(one.criterion, 3)))
        if given == 0:
            graph = strong[-1] = improved(graph.under(setting), equations, [*ACYCLIC, looped])
        elif given is None:
            graph = _down_to_chance(graph, setting, equations)
        if _checks.leftover(graph).fits:
            return graph
    alone = Graph.empty(strong[0].setting).criterion
    gains = [alone - graph.criterion for graph in strong]
    best = strong[-1] if gains[-1] > (1 + MODEL_ERROR) * gains[0] else strong[0]
    least = max(min(least_gain, LEAST_GAIN) / 2, _OWN_PART * least_gain)
    return _checks.without_proxies(best, least) if best.setting.least_gain else best


def _separated(setting: Setting, shown: Array | None, equations: Equations) -> Graph | None:
    """The graph that follows from the bursts, if they come apart and it grows little."""
    if shown is None or not _bursts_apart(start := Graph.stated(setting, shown)):
        return None
    most = (1 + 2 * _FEW) * start.edges.sum()
    others: list[Move] = ACYCLIC if setting.layout.small else [rechosen]  # turns are dear
    graph = improved(Graph.fitted(setting, shown), equations, [looped, *others], most)
    return graph if np.isfinite(graph.deviance) and 0 < graph.edges.sum() <= most else None


def _stability_if_firm(
    graph: Graph, equations: Equations, rng: np.random.Generator
) -> Array | None:
    """If it leaves only noise and its edges are stable, no other start could add to it."""
    if not _checks.leftover(graph).fits or not _bursts_apart(graph):
        return None
    stability = _stability(graph, equations if graph.setting.layout.small else None, rng)
    firm = stability is not None and np.mean(stability[graph.edges] < 1 - _FEW) <= _FEW
    return stability if firm else None


def _bursts_apart(graph: Graph) -> bool:
    return _checks.bursting_together(graph) <= _FEW * graph.edges.sum()


def _down_to_chance(rough: Graph, setting: Setting, equations: Equations) -> Graph:
    """The graph with every edge that beats chance, if that is sparse and leaves only noise."""
    n = len(rough.edges)
    most = max(2 * rough.edges.sum() + 2 * n, _WEAK_DEGREE * n)
    most = min(most, max(DENSE * n * (n - 1), n + 1))
    graph, excess, slight = rough.under(setting), _checks.leftover(rough).excess, LEAST_GAIN / 3
    while excess > slight:
        graph = improved(graph, equations, ACYCLIC, most, passes=1)
        before, excess = excess, _checks.leftover(graph).excess
        if graph.edges.sum() > most or excess > max(before / 2, slight):
            return rough  # what is left is no matter of a few weak edges
    graph = improved(graph, equations, [*ACYCLIC, looped], most)
    # Sensor noise makes a child a witness to its parent's past, which looks like weak feedback.
    weak = graph.edges & ~rough.edges
    if graph.edges.sum() > most or 2 * (weak & graph.within.T).sum() > weak.sum():
        return rough
    return graph if _checks.leftover(graph).fits else rough


def _described(graph: Graph, stability: Array | None, problem: Problem) -> SeriesAnalysis:
    setting, n = graph.setting, len(graph.edges)
    design, bursts, left = setting.noise.design, setting.noise.bursts, _checks.leftover(graph)
    together = _checks.bursting_together(graph) if left.fits else 0
    doubt = (
        f"The two ends of {together} of the edges within a row have their bursts at the same "
        "times, as a cause that was not recorded would make them."
    )
    note = (
        f"The past was taken from {design.delays[1]} rows back (horizon), as suits changes "
        "from row to row that are mostly sensor noise. Shorter delays count as lag 0."
    )
    explained, forecast = _checks.held_out(design, graph.edges, graph.within, bursts is not None)
    effects, spreads = design.gathered(graph.effects), _checks.disturbances(graph).std(axis=1)
    within = np.linalg.inv(np.eye(n) - effects[..., 0])
    return SeriesAnalysis(
        **measured(graph.model, graph.point, problem),
        gain=_checks.gain(graph),
        lag=np.array(design.delays)[graph.slots] * graph.edges,
        filter=(within + within @ effects[..., 1] @ within) / problem.units,
        stability=stability,
        noise=spreads * problem.data.spreads[:n],
        regression=Regression(design, graph.effects, np.diag(spreads**2)),
        leftover=left,
        explained=explained,
        forecast=forecast,
        rows=len(design),
        parameters={
            "lags": design.lags,
            "memory": len(design.delays) - 1,
            "horizon": design.delays[1],
            "window": 0 if bursts is None else bursts.window,
            "steps": 1,
            "least_gain": float(setting.least_gain),
        },
        notes=(note,) * (design.delays[1] > 1),
        doubts=(doubt,) * bool(together > _FEW * graph.edges.sum()),
    )


def _stability(graph: Graph, equations: Equations | None, rng: np.random.Generator) -> Array | None:
    """Each edge is held against its price and its opposite, which any ``equations`` refit."""
    opposites = closing(graph) * graph.within.T[..., None]
    model, point, prices = graph.for_selection(opposites)
    known = point.layout.weights(leads(graph, equations)) if equations else None
    shares = resample(model, point, prices, rng, graph.setting.clock, known)[1]
    return None if shares is None else point.layout.edges(point.layout.shift(shares))
