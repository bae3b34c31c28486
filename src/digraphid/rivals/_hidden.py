"""A graph held against noisy sensors and hidden factors, either of which can pass for edges."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from digraphid.core import Array, InputError, chi2_bar, chi2_tail
from digraphid.engine import CONTRADICTED, SAME_EDGES, TOLERATED, agreement
from digraphid.observations import Design
from digraphid.rivals._reading import analysis_of, delay_doubts, doubt_from, oriented_in
from digraphid.rivals._spectrum import HiddenModel, Spectrum, adjoint, response
from digraphid.rivals._starts import IN_REACH, Explainer, Explanation
from digraphid.series import STRONG, Problem, SeriesAnalysis, steady_graph, with_skew

_MOST_NODES = 40  # past these, the rival would cost many times the fit; past half, if far off
_DEPTH = 12  # lags of the free autoregression, by which the echo of a sensor's noise has died away
_WORTH_MORE = 0.7  # of the graph's misfit: where the first rivals leave more, no other is tried


def against_hidden(found: SeriesAnalysis, problem: Problem) -> SeriesAnalysis:
    """The rival's graph if it fits, and is better by an edge's price. If it comes near with other
    edges, the same graph with a doubt.
    """
    data, wanted = problem.data, problem.settings.hidden
    depth = min(max(_DEPTH, found.regression.design.delays[-1] + 1), data.deepest)
    given = problem.settings
    fixed = given.window or given.least_gain or max(given.steps or 1, given.horizon or 1) > 1
    fixed = fixed or given.ranked or problem.lags.given
    if wanted and fixed:
        raise InputError(
            "hidden=True allows no window, least_gain, steps or horizon beside it, nor ranked=True "
            "or a constraint on a lag."
        )
    if not wanted and _is_vouched_for(found):
        return found
    far = found.ranking is not None and found.leftover.misfit > IN_REACH
    if depth < 2 or (data.n_nodes > _MOST_NODES / (1 + far) and not wanted):
        why = "the rows are too few" if depth < 2 else "the nodes are too many"
        untried = f"Noisy sensors and hidden factors were not tried: {why}."
        return replace(found, notes=(*found.notes, untried))
    problem.clock.report("trying noisy sensors and hidden factors")
    design, rivals = data.design(depth, depth), []
    with suppress(np.linalg.LinAlgError):
        explainer, effects = _explainer(found, problem, design)
        if wanted or not _fast_dynamics_fit(found, explainer):
            to_beat, plain = _as_it_is(found, explainer, effects)
            fits = _fits(explainer, plain, effects)
            if min(one.excess for one in fits) < _WORTH_MORE * plain.excess:
                fits += _from_steady(found, problem, design)
            rivals = sorted((one for one in fits if one.hides or wanted), key=lambda r: r.criterion)
    if not rivals or problem.clock.expired:
        return found
    best, price = rivals[0], explainer.price
    better = best.criterion < to_beat - price
    takes_over = better and best.leftover.fits and not (fixed or _overrules(best, found))
    if wanted or (wanted is None and takes_over):
        described = analysis_of(best, found, design, problem)
        layout = problem.layouts[-found.signed]
        near = [one for one in rivals if one.criterion < best.criterion + price]
        others = [one for one in near if agreement(one.edges, best.edges) < SAME_EDGES]
        doubts = [doubt_from(one, best.edges, problem, "about as well") for one in others[:1]]
        weights = layout.weights(described.weights)
        if layout.holds(weights) and np.array_equal(layout.shift(weights), described.weights):
            return replace(described, doubts=(*doubts, *delay_doubts(best, problem)), beaten=found)
        if wanted:
            raise InputError(
                "hidden=True fits only signs and absent edges, and its graph breaks another of the "
                "constraints. Leave out one or the other."
            )
    differs = agreement(best.edges, found.support) < SAME_EDGES
    if better or (best.criterion < to_beat + price and differs):
        doubt = doubt_from(best, found.support, problem, "better" if better else "about as well")
        return replace(found, doubts=(doubt, *found.doubts))
    return found


def _from_steady(found: SeriesAnalysis, problem: Problem, design: Design) -> list[Explanation]:
    """A ranking drops weak edges and keeps the links that a factor makes, so it is a poor start."""
    if found.ranking is None or problem.lags.given:
        return []
    graph = steady_graph(problem, problem.layouts[-found.signed], STRONG, np.inf)
    regression = replace(found.regression, design=graph.setting.noise.design, effects=graph.effects)
    start = replace(found, regression=regression, support=graph.edges, stability=None, ranking=None)
    explainer, effects = _explainer(start, problem, design)
    return _fits(explainer, explainer.plainly(effects, regression.covariance.diagonal()), effects)


def _is_vouched_for(found: SeriesAnalysis) -> bool:
    """Whether bursts, which the rival cannot see, have told the nodes' disturbances apart. Those
    of a hidden factor or of a noisy sensor's node would show at several nodes.
    """
    within = found.support & (found.lag == 0)
    oriented = oriented_in(found)[within].sum() > within.sum() / 2
    return bool(found.bursty and oriented and found.leftover.fits and not found.doubts)


def _overrules(rival: Explanation, found: SeriesAnalysis) -> bool:
    """Whether it does without most of the edges, though the disturbances' shapes oriented them."""
    if found.ranking is None or found.doubts:
        return False
    sure = found.ranking.scores > SAME_EDGES * found.ranking.links
    shaped = found.support & sure & (found.lag == 0)
    return bool(2 * (shaped & ~(rival.edges | rival.edges.T)).sum() > found.support.sum())


def _explainer(found: SeriesAnalysis, problem: Problem, design: Design) -> tuple[Explainer, Array]:
    """With the graph's effects at each delay. The rival's spectrum cannot see the bursts, so it
    keeps a direction that they gave.
    """
    graph, n, given = found.regression.design, design.n_nodes, problem.settings
    # The long memory of a graph that does not fit is mostly that of the noise in its sensors.
    slots = min(found.lag.max() + 2, len(graph.delays)) if found.ranking else len(graph.delays)
    effects = np.zeros((n, max(slots, 3), n))
    for slot in range(slots):
        effects[:, slot] = found.regression.effects[:, slot * graph.width :][:, :n]
    layout, eye = problem.layouts[-found.signed], np.eye(n, dtype=bool)
    effects *= (found.support | eye)[:, None]
    within, later = effects[:, 0] != 0, np.arange(effects.shape[1])[:, None] > 0
    barred = (eye | (within.T & ~within & oriented_in(found).T))[:, None] & ~later
    # A source that acts within the row is also subtracted from the next.
    negative = layout.shift(layout.lower < 0)[:, None] | ((within | eye)[:, None] & later)
    positive = layout.shift(layout.upper > 0)[:, None] | ((within | eye)[:, None] & later)
    depths = np.where(eye, given.memory or np.inf, given.lags or np.inf)
    barred = barred | (np.arange(effects.shape[1])[:, None] > depths[:, None])
    lower = np.where((negative | (effects < 0)) & ~barred, -np.inf, 0)
    upper = np.where((positive | (effects > 0)) & ~barred, np.inf, 0)
    price = float(np.median(with_skew(chi2_bar(given.error_rate / (2 * n * n), 1), design)))
    return Explainer(
        HiddenModel(Spectrum(design), effects.shape[1]), lower, upper, price, problem.clock
    ), effects


def _as_it_is(
    found: SeriesAnalysis, explainer: Explainer, effects: Array
) -> tuple[float, Explanation]:
    """The criterion of the graph, at the better of its own model and the rival's plain form."""
    plain = explainer.plainly(effects, found.regression.covariance.diagonal())
    if found.parameters["steps"] == 1:
        return plain.criterion, plain
    criterion = _own_deviance(found, explainer) + explainer.price * found.support.sum()
    return min(plain.criterion, criterion), plain


def _fast_dynamics_fit(found: SeriesAnalysis, explainer: Explainer) -> bool:
    """They have no memory past one row, where sensor noise or a factor would leave a long one."""
    if found.parameters["steps"] == 1:
        return False
    freedom = explainer.model.spectrum.figures - found.support.sum() - 2 * len(found.support)
    return bool(chi2_tail(_own_deviance(found, explainer), freedom) > CONTRADICTED)


def _own_deviance(found: SeriesAnalysis, explainer: Explainer) -> float:
    transition = found.regression.design.gathered(found.regression.effects).mT
    roots = response(transition) @ np.linalg.cholesky(found.regression.covariance)
    return explainer.model.spectrum.deviance(roots @ adjoint(roots))


def _fits(explainer: Explainer, plain: Explanation, effects: Array) -> list[Explanation]:
    """From one start."""
    found = [plain, noisy := explainer.with_sensors(effects)]

    def best() -> Explanation:
        return min(found, key=lambda one: one.criterion)

    def lacks_factor() -> bool:
        """One shows as sensor noise, as dependence within the row, or as what is left over."""
        lacks = best().parts.effects[:, 0].any() or best().leftover.p_value < CONTRADICTED
        lacks |= found[-1] is noisy and noisy.hides
        return lacks and not explainer.clock.expired

    def is_hopeless() -> bool:
        stuck = best().excess > max(_WORTH_MORE * plain.excess, (TOLERATED - 1) * plain.freedom)
        return stuck or not best().is_in_reach

    for starts in explainer.factor_starts(effects):
        found += (explainer.chosen(start) for start in starts if lacks_factor())
    while not is_hopeless() and (start := explainer.widened(best().point)) is not None:
        found.append(explainer.chosen(start))
        if best() is not found[-1]:
            break
    return found
