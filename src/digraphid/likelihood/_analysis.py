"""The whole likelihood analysis: the free filter, the search, and the best graph's errors."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from digraphid.core import Array, Clock
from digraphid.engine import (
    CONTRADICTED,
    ERROR_RATE,
    EXACTLY,
    SAME_EDGES,
    Confidence,
    Evidence,
    Score,
    agreement,
    confidence,
    cosine,
    fit,
    parameter_price,
)
from digraphid.geometry import Layout, Region
from digraphid.likelihood._frame import Frame
from digraphid.likelihood._free_filter import PRECISE, FreeFilter
from digraphid.likelihood._polynomial import Polynomial
from digraphid.likelihood.measurements._contract import Measurements
from digraphid.likelihood.options._contract import Option, Reading, Variant
from digraphid.likelihood.options._variants import Switches, Variants, of_the_data
from digraphid.likelihood.search._final import at_usual_scale, contradicts_taps, within
from digraphid.likelihood.search._fitting import EDGE, Candidate, Fitter
from digraphid.likelihood.search._table import Search
from digraphid.model import Penalty
from digraphid.observations import Screening

_SURE = 0.95  # an expected F-score
_PLAIN_ORDER = 2  # past it, a denser function of the true graph can dodge a false constraint


@dataclass(frozen=True, kw_only=True)
class BestGraph:
    """The best graph of any family that was searched, in the caller's order and units.

    Attributes:
        candidate: the fit and its tests. Its own arrays are in the search's frame.
        reading: the graph with the options' estimates.
        alike: other sets of options that explain the data as well.
        rival_f, rival_error: the least F-score against it, and the largest squared relative
            error, of another graph that fits about as well.
    """

    candidate: Candidate
    reading: Reading
    confidence: Confidence
    rival_f: float = 1.0
    rival_error: float = 0.0
    alike: tuple[tuple[Option, ...], ...] = ()

    @property
    def is_sure(self) -> bool:
        """Whether it has no rival, and should be nearly right if the model is."""
        return self.rival_f >= SAME_EDGES and self.confidence.expected_f >= _SURE

    @property
    def shift(self) -> Array:
        return self.reading.shift

    @property
    def filter(self) -> Array:
        return self.reading.filter


@dataclass(frozen=True)
class Analysis(Evidence):
    """Attributes:
    screening: the observations in the caller's frame, and what was found of their rows.
    measurements, free: the data and their free filter, in the search's frame.
    filter, filter_noise: that filter and a draw of its error, in the caller's frame.
    graph: ``None`` if no start could be fitted.
    options: those that were fitted.
    false_taps: whether the data contradict the taps that were given.
    priced_out: whether a graph explains the data, but not at the prices of the penalty.
    form_given: whether the caller gave both the family and the order.
    """

    screening: Screening
    measurements: Measurements
    free: FreeFilter
    filter: Array
    filter_noise: Array
    graph: BestGraph | None
    options: tuple[Option, ...] = ()
    false_taps: bool = False
    priced_out: bool = False
    form_given: bool = False

    @property
    def explained(self) -> bool:
        """Whether a graph's filter is at least close to the free one."""
        return self.graph is not None and self.graph.candidate.is_close

    @property
    def score(self) -> Score | None:
        if (graph := self.graph) is None:
            return None
        best, free = graph.candidate, self.free
        unsure = graph.confidence.expected_f < _SURE and free.direct.relative_noise < PRECISE
        contrived = best.is_dense or best.point.order > _PLAIN_ORDER or not np.any(graph.shift)
        odd = unsure or best.p_value < CONTRADICTED or contrived
        return Score(
            shift=graph.shift,
            deviance=best.excess,
            unknowns=int(np.count_nonzero(best.point.weights)) + best.point.order,
            parameters=free.n_parameters - best.freedom,
            price=parameter_price(len(graph.shift)),
            in_doubt=self.finished and not free.undetermined and odd,
            convincing=self.finished and self.explained and not best.is_dense,
        )


def analyse(
    screening: Screening,
    region: Region,
    seed: int,
    clock: Clock,
    *,
    family: str | None = None,
    order: int | None = None,
    error_rate: float = ERROR_RATE,
    penalty: Penalty | None = None,
    switches: Switches | None = None,
    taps: Array | None = None,
    brief: bool = False,
) -> Analysis:
    """Fit the free filter, and then the graph in ``region`` that explains it best."""
    frame, rng = Frame(screening.observations, region), np.random.default_rng(seed)
    measurements, graph, false_taps = frame.measurements, None, False
    with np.errstate(all="ignore"):  # a step that overflows is rejected
        clock.report("fitting the filter")
        plain = Variant(measurements, measurements.free_filter(rng, clock), Layout(frame.cone))
        plain = of_the_data(plain, switches or {}, rng, clock)
        variants = Variants(plain, switches or {}, False, rng, clock)
        search = Search(variants, family, order, error_rate, rng, clock, brief)
        search.run()
        fitter = searched = search.best
        if searched.candidates and (penalty or taps is not None or not region.is_relaxed):
            fitter = within(searched, frame.region, frame, error_rate, taps, penalty)
        if taps is not None and searched.candidates and not clock.expired:
            alone = fitter
            if penalty or not region.is_relaxed:  # which must not be held against the taps
                alone = within(searched, frame.cone, frame, error_rate, taps, None)
            false_taps = contradicts_taps(searched, alone)
        finished = not clock.expired
        with suppress(np.linalg.LinAlgError):
            graph = _best_graph(fitter, search, frame, rng, taps) if fitter.candidates else None
    free, variant = plain.free, searched.variant
    filter, noise = frame.restored(free.filter), frame.restored(free.direct.error)
    found = screening, variant.measurements, free, filter, noise, graph, variant.options
    close = [one.best.is_close for one in (searched, fitter) if one.candidates]
    priced_out = bool(penalty) and close == [True, False]
    form_given = family is not None and order is not None
    return Analysis(*found, false_taps and finished, priced_out, form_given, finished=finished)


def _best_graph(
    fitter: Fitter, search: Search, frame: Frame, rng: np.random.Generator, taps: Array | None
) -> BestGraph:
    best, clock, model = fitter.best, fitter.clock, fitter.model(fitter.best.family)
    clock.report("measuring the edges' errors")
    point = _conventional(fit(model, best.point, EXACTLY, clock)[0], fitter, frame)
    reading = Reading(
        family=best.family,
        shift=frame.restored(point.shift),
        filter=frame.restored(best.family.filter(point.matrix)),
        taps=point.taps,
        known_taps=taps,
    )
    for option in fitter.variant.options:
        reading = option.read(reading, fitter.variant, frame)
    measured = confidence(model, point, fitter.prices, rng, clock)
    stability = None if measured.stability is None else frame.in_order(measured.stability)
    graph = BestGraph(
        candidate=fitter.scored(best.family, point),
        reading=reading,
        confidence=replace(
            measured,
            stderr=frame.restored(measured.stderr),
            stability=stability,
            statistics=frame.in_order(measured.statistics),
        ),
    )
    if not (shift := point.layout.edges(point.shift)).any():
        return graph
    rivals = [c.point.shift for c in fitter.candidates if c.criterion <= best.criterion + EDGE]
    others = search.rivals()
    return replace(
        graph,
        rival_f=min(agreement(shift, s) for s in rivals + [c.point.shift for _, c in others]),
        rival_error=max(1 - cosine(shift, point.layout.edges(rival)) ** 2 for rival in rivals),
        alike=tuple(variant.options for variant, _ in others),
    )


def _conventional(point: Polynomial, fitter: Fitter, frame: Frame) -> Polynomial:
    """Of the admissible forms that fit alike, that with mostly positive weights, a largest one
    nearest to 1, and a first tap of 1.
    """
    layout = point.layout
    if point.any_scale and not layout.fixes_scale:
        signs = (-1, 1) if point.weights[layout.is_edge].sum() < 0 else (1,)
        forms = (at_usual_scale(point.scaled(sign), frame) for sign in signs)
        point = next((form for form in forms if layout.holds(form.weights)), point)
    if fitter.free.any_scale:
        point = replace(point, extras=fitter.best.family.levelled(point.taps))
    return point
