"""The graph of dynamics that take one step in each row.

If some sparse graph leaves nothing but noise, every edge that beats chance counts. Real recordings
are seldom like that, and then many rows make any small fault of the model look like an edge. There
the edges are a cut of the ranking.
"""

from dataclasses import replace

import numpy as np

from digraphid.core import Array
from digraphid.engine import resample
from digraphid.observations import RIDGE
from digraphid.ranking import FEWEST_ROWS, Ranking, have_shape, typical
from digraphid.series import _checks
from digraphid.series._bursts import are_evident, likeliest_bursts
from digraphid.series._choices import STRONG, has_room
from digraphid.series._equations import Equations
from digraphid.series._graph import Graph, Setting
from digraphid.series._noise import Bursty, Steady
from digraphid.series._offers import closing, grown, looped, rechosen
from digraphid.series._problem import DENSE, Problem, surprises
from digraphid.series._ranked import first_guess, ranking_of, weighed
from digraphid.series._regression import Regression
from digraphid.series._result import MODEL_ERROR, SeriesAnalysis, measured
from digraphid.series._starts import ACYCLIC, Move, improved, steady_graph
from digraphid.series._turns import leads, reoriented, shaken
from digraphid.series._unmixing import unmixed

_AMPLE = 10_000  # rows: bursts that so many do not show are too mild to orient an edge
_DEGREE = 5  # edges a node: more can mimic a hidden factor
_FEW = 0.1  # of the edges: so many may be in doubt in a graph that is supported
_ALL: list[Move] = [shaken, grown, *ACYCLIC, looped]


def row_by_row(problem: Problem) -> SeriesAnalysis:
    settings, clock = problem.settings, problem.clock
    design = problem.data.design(*problem.depths, settings.horizon or 1)
    squares, linked = surprises(design)
    shaped = len(design) < _AMPLE and have_shape(squares, 0 * design.rows)
    squares **= 2
    squares += (floors := design.rounding[: design.n_nodes, None] + RIDGE)
    evident = are_evident(squares, design.rows)
    # Light tails would turn the edges that the guess has oriented by their shapes.
    wanted = evident or (linked and len(design) < _AMPLE and not shaped)
    # Where most rows are predicted to within their rounding, the rest are events and not bursts.
    wanted &= np.median(np.median(squares, axis=1) / floors[:, 0]) > 2
    bursts = likeliest_bursts(squares, design.rows, settings.window, wanted)
    del squares
    noise = Steady(design) if bursts is None else Bursty(design, bursts)
    priors = problem.lags.by_slot(design.delays[: design.lags + 1])
    equations = Equations(noise, priors.barred, clock)
    options = [
        Setting(noise, each, problem.units, priors, 0, settings.error_rate, clock)
        for each in problem.layouts
    ]
    may_rank = len(design) >= FEWEST_ROWS and settings.least_gain is None
    if settings.ranked or (settings.ranked is None and may_rank and not has_room(design)):
        return _ranked(options, equations, problem, evident)
    separable = bursts and linked and evident and len(design) >= 3 * design.constant
    shown = unmixed(design, bursts, options[0].prices[0], clock) if bursts and separable else None
    separated, stability = _separated(options[0], shown, equations), None
    if separated and not settings.least_gain:
        stability = _stability_if_firm(separated, equations, problem.rng)
    if separated and stability is not None:
        return replace(_described(separated, stability, problem), bursty=True)
    if settings.ranked is None and may_rank:
        best = _fitting(options, equations, shown, separated, first_guess(problem))
        if best is None and not _is_delayed(problem):
            return _ranked(options, equations, problem, evident)
        best = best or _likeliest(options, equations, shown, STRONG)
    else:
        best = _likeliest(options, equations, shown, settings.least_gain or 0)
    tested = best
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


def _ranked(
    options: list[Setting], equations: Equations, problem: Problem, bursty: bool
) -> SeriesAnalysis:
    ranking = ranking_of(problem)
    found = _described(weighed(ranking, options, equations), ranking.stability, problem)
    return replace(found, ranking=ranking, bursty=bursty)


def _fitting(
    options: list[Setting],
    equations: Equations,
    shown: Array | None,
    separated: Graph | None,
    guess: Ranking,
) -> Graph | None:
    """The graph with every edge that beats chance, if it is sparse and leaves only noise."""
    n = len(guess.edges)
    most = min(_DEGREE * n, max(DENSE * n * (n - 1), n + 1)) + options[0].required.sum()
    for setting in options:
        graph = weighed(guess, [setting], equations)
        if graph.setting is not options[0]:
            separated = _separated(setting, shown, equations)
        starts = [_nearer(graph, equations, most), separated]
        found = [improved(start, equations, _ALL, most) for start in starts if start]
        best = min(found, key=lambda one: round(one.criterion, 3), default=None)
        if setting.clock.expired:
            return best or graph
        if best and best.edges.sum() <= most and _checks.leftover(best).fits:
            return best if _is_sound(best, equations, guess) else None
    return None


def _nearer(graph: Graph, equations: Equations, most: float) -> Graph | None:
    """With more edges for as long as each pass halves what is left; ``None`` if much remains."""
    before, excess = np.inf, _checks.leftover(graph).excess
    while excess > STRONG:
        shared = 2 * _checks.bursting_together(graph) > graph.edges.sum()
        if excess > before / 2 or graph.edges.sum() > most or shared:
            return None
        graph = improved(graph, equations, ACYCLIC, most, passes=1)
        before, excess = excess, _checks.leftover(graph).excess
    return graph


def _is_sound(graph: Graph, equations: Equations, guess: Ranking) -> bool:
    """Enough slight edges make any rows fit. And sensor noise makes a child a witness to its
    parent's past, which looks like slight feedback.
    """
    n, gains = len(graph.edges), np.zeros(graph.edges.shape)
    for i, j in np.argwhere(graph.edges).tolist():
        fewer = graph.parents[i] * (np.arange(n) != j)
        gains[i, j] = equations.roughly(i, fewer) - equations.roughly(i, graph.parents[i])
    least = max(_FEW * typical(np.maximum(gains, gains.T)), STRONG * len(equations.noise.design))
    slight = graph.edges & ~guess.edges & (gains < least)
    padded = 3 * slight.sum() > graph.edges.sum() > DENSE / 2 * n * (n - 1)
    witnesses = 2 * (slight & graph.within.T & ~graph.within).sum() > slight.sum()
    return not (padded or witnesses) and _bursts_apart(graph)


def _is_delayed(problem: Problem) -> bool:
    """Whether the strong edges mostly act a row later. The delays then orient them whatever else
    is wrong, and a ranking would only lose those that close a short loop.
    """
    graph = steady_graph(problem, problem.layouts[0], STRONG, _DEGREE * problem.data.n_nodes)
    return bool(0 < graph.edges.sum() >= 3 * graph.within.sum())


def _likeliest(
    options: list[Setting], equations: Equations, shown: Array | None, least_gain: float
) -> Graph:
    """Whether or not it fits, with wider signs only if they explain much more."""
    found = []
    for setting in options:
        strong = replace(setting, least_gain=least_gain or STRONG)
        starts = [improved(Graph.empty(strong), equations, ACYCLIC)]
        starts += filter(None, [_separated(setting, shown, equations)])
        graphs = (
            improved(start.under(replace(setting, least_gain=least_gain)), equations, _ALL)
            for start in starts
        )
        found.append(best := min(graphs, key=lambda one: round(one.criterion, 3)))
        if _checks.leftover(best).fits:
            return best
    gains = [Graph.empty(options[0]).criterion - graph.criterion for graph in found]
    return found[-1] if gains[-1] > (1 + MODEL_ERROR) * gains[0] else found[0]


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
        doubts=(doubt,) * bool(together > _FEW * graph.edges.sum()),
    )


def _stability(graph: Graph, equations: Equations | None, rng: np.random.Generator) -> Array | None:
    """Each edge is held against its price and its opposite, which any ``equations`` refit."""
    opposites = closing(graph) * graph.within.T[..., None]
    model, point, prices = graph.for_selection(opposites)
    known = point.layout.weights(leads(graph, equations)) if equations else None
    shares = resample(model, point, prices, rng, graph.setting.clock, known)[1]
    return None if shares is None else point.layout.edges(point.layout.shift(shares))
