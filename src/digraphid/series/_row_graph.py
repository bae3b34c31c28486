"""The graph of dynamics that take one step in each row.

If some sparse graph leaves nothing but noise, every edge that beats chance counts. Real recordings
are seldom like that, and then many rows make any small fault of the model look like an edge. There
the edges are a cut of the ranking.
"""

from dataclasses import replace

import numpy as np

from digraphid.core import Array
from digraphid.engine import resample
from digraphid.observations import RIDGE, Design
from digraphid.ranking import FEWEST_ROWS, have_shape
from digraphid.series import _checks
from digraphid.series._bursts import are_evident, likeliest_bursts
from digraphid.series._checks import FEW
from digraphid.series._choices import STRONG, has_room
from digraphid.series._equations import Equations
from digraphid.series._graph import Graph, Setting
from digraphid.series._noise import Bursty, Noise, Steady
from digraphid.series._offers import closing
from digraphid.series._problem import Problem, surprises
from digraphid.series._ranked import ranking_of, weighed
from digraphid.series._regression import Regression
from digraphid.series._result import SeriesAnalysis, measured
from digraphid.series._row_search import DEGREE, RowSearch
from digraphid.series._starts import improved, steady_graph
from digraphid.series._turns import leads, reoriented
from digraphid.series._unmixing import unmixed

_AMPLE = 10_000  # rows: bursts that so many do not show are too mild to orient an edge


def row_by_row(problem: Problem) -> SeriesAnalysis:
    settings, clock = problem.settings, problem.clock
    design = problem.data.design(*problem.depths, settings.horizon or 1)
    noise, linked, evident = _noise_of(design, settings.window)
    bursts, priors = noise.bursts, problem.lags.by_slot(design.delays[: design.lags + 1])
    equations = Equations(noise, priors.barred, clock)
    options = [
        Setting(noise, each, problem.units, priors, 0, settings.error_rate, clock)
        for each in problem.layouts
    ]
    left_open = settings.ranked is None and settings.least_gain is None
    may_rank = left_open and len(design) >= FEWEST_ROWS
    if settings.ranked or (may_rank and not has_room(design)):
        return _ranked(options, equations, problem, evident)
    separable = linked and evident and len(design) >= 3 * design.constant
    price = options[0].prices[..., 1].min()
    shown = unmixed(design, bursts, price, clock) if bursts and separable else None
    search = RowSearch(problem, options, equations, shown)
    if not settings.least_gain and (firm := _if_firm(search)):
        return firm
    best = search.fitting() if may_rank else search.likeliest(settings.least_gain or 0)
    if best is None and not _is_delayed(problem):
        return _ranked(options, equations, problem, evident)
    tested = best = best or search.likeliest(STRONG)
    if bursts and not evident:
        # Bursts that may be none at all favour some direction by chance, so it must hold without.
        equations = Equations(Steady(design), priors.barred, clock)
        tested = Graph.fitted(replace(best.setting, noise=equations.noise), best.effects)
        simpler = improved(tested, equations, [reoriented] * _checks.leftover(best).fits)
        if simpler.edges.sum() < best.edges.sum():
            best, tested = Graph.fitted(best.setting, simpler.effects), simpler
    clock.report("measuring the edges' stability")
    stability = _stability(tested, equations, problem.rng)
    return replace(_described(best, stability, problem), bursty=bool(bursts and evident))


def _noise_of(design: Design, window: int | None) -> tuple[Noise, bool, bool]:
    """With whether nodes move together within a row, and whether bursts are evident."""
    squares, linked = surprises(design)
    shaped = len(design) < _AMPLE and have_shape(squares, 0 * design.rows)
    squares **= 2
    squares += (floors := design.rounding[: design.n_nodes, None] + RIDGE)
    evident = are_evident(squares, design.rows)
    # Light tails would turn the edges that the guess has oriented by their shapes.
    wanted = evident or (linked and len(design) < _AMPLE and not shaped)
    # Where most rows are predicted to within their rounding, the rest are events and not bursts.
    wanted &= np.median(np.median(squares, axis=1) / floors[:, 0]) > 2
    bursts = likeliest_bursts(squares, design.rows, window, wanted)
    return Steady(design) if bursts is None else Bursty(design, bursts), linked, evident


def _ranked(
    options: list[Setting], equations: Equations, problem: Problem, bursty: bool
) -> SeriesAnalysis:
    ranking = ranking_of(problem)
    found = _described(weighed(ranking, options, equations), ranking.stability, problem)
    return replace(found, ranking=ranking, bursty=bursty)


def _is_delayed(problem: Problem) -> bool:
    """Whether the strong edges mostly act a row later. The delays then orient them whatever else
    is wrong, and a ranking's means of rows would blur them into links within a row.
    """
    graph = steady_graph(problem, problem.layouts[0], STRONG, DEGREE * problem.data.n_nodes)
    return bool(0 < graph.edges.sum() >= 3 * graph.within.sum())


def _if_firm(search: RowSearch) -> SeriesAnalysis | None:
    """The bursts' graph, if it leaves only noise and is stable. No other start could add to it."""
    graph, problem = search.separated(0), search.problem
    if not graph or not _checks.leftover(graph).fits or not _checks.bursts_apart(graph):
        return None
    turning = search.equations if graph.setting.layout.small else None
    stability = _stability(graph, turning, problem.rng)
    if stability is None or np.mean(stability[graph.edges] < 1 - FEW) > FEW:
        return None
    return replace(_described(graph, stability, problem), bursty=True)


def _described(graph: Graph, stability: Array | None, problem: Problem) -> SeriesAnalysis:
    setting, n = graph.setting, len(graph.edges)
    design, bursts, left = setting.noise.design, setting.noise.bursts, _checks.leftover(graph)
    together = _checks.bursting_together(graph)
    doubt = (
        f"The two ends of {together} of the edges within a row have their bursts at the same "
        "times, as a cause that was not recorded would make them."
    )
    note = f"The past begins {design.delays[1]} rows back (horizon). Shorter delays count as lag 0."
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
        doubts=(doubt,) * bool(together > FEW * graph.edges.sum()),
    )


def _stability(graph: Graph, equations: Equations | None, rng: np.random.Generator) -> Array | None:
    """Each edge is held against its price and its opposite, which any ``equations`` refit."""
    opposites = closing(graph) * graph.within.T[..., None]
    model, point, prices = graph.for_selection(opposites)
    known = point.layout.weights(leads(graph, equations)) if equations else None
    shares = resample(model, point, prices, rng, graph.setting.clock, known)[1]
    return None if shares is None else point.layout.edges(point.layout.shift(shares))
