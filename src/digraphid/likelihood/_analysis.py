"""The whole likelihood analysis: the free filter, the search, and the best graph's errors."""

from dataclasses import dataclass, replace

import numpy as np

from digraphid.core import Array, Clock, InputError
from digraphid.geometry import Region
from digraphid.likelihood._confidence import (
    agreement,
    cosine,
    count_forced,
    expected_f_score,
    unseen_weight,
)
from digraphid.likelihood._evidence import CONTRADICTED, Evidence, Score, parameter_price
from digraphid.likelihood._families import FAMILIES, Family
from digraphid.likelihood._findings import Findings
from digraphid.likelihood._frame import Frame
from digraphid.likelihood._free_filter import FreeFilter, View
from digraphid.likelihood._known_taps import contradicts_taps, under_taps
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._polynomial import Polynomial
from digraphid.likelihood._stability import stability
from digraphid.likelihood._sweeps import Precision, Sweeps, tables
from digraphid.likelihood.measurements._contract import Measurements
from digraphid.likelihood.options._choice import Choice, Switches, of_the_data
from digraphid.likelihood.options._contract import Model, Option, Reading
from digraphid.likelihood.priors._admissible import Admissible
from digraphid.likelihood.priors._refit import under_prices, under_prior
from digraphid.likelihood.search._fitting import RIVAL, Candidate, Fitter
from digraphid.likelihood.search._plan import Search
from digraphid.model import Penalty, Prior
from digraphid.observations import Screening

ERROR_RATE = 0.01  # about one false edge in a graph of a hundred
_PRECISE = 0.01  # with no more relative noise in the filter, a right model leaves no doubt
_SURE = 0.95  # an expected F-score
_PLAIN_ORDER = 2  # past it, a denser function of the true graph can dodge a false constraint


@dataclass(frozen=True, kw_only=True)
class BestGraph:
    """The best graph of any family that was searched, in the caller's order and units.

    Attributes:
        candidate: the fit and its tests. Its own arrays are in the search's frame.
        stderr: N x N. For an absent edge, the error that its weight would have.
        stability: N x N, the share of quick resamples that have each edge, if time allowed.
        expected_f: the F-score to expect if the model is right.
        unseen: the weight, over the heaviest, that a typical absent edge needs to be seen.
        worst_error: the largest standard error, over the heaviest weight.
        reading: the graph with the options' estimates.
        forced: how many edges the constraints require and the data do not show.
        alike: other sets of options that explain the data as well.
        rival_f, rival_error: the least F-score against it, and the largest squared relative
            error, of another graph that fits about as well.
    """

    candidate: Candidate
    reading: Reading
    stderr: Array
    stability: Array | None
    expected_f: float = 0.0
    unseen: float = np.inf
    worst_error: float = np.inf
    rival_f: float = 1.0
    rival_error: float = 0.0
    forced: int = 0
    alike: tuple[tuple[Option, ...], ...] = ()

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
    """

    screening: Screening
    measurements: Measurements
    free: FreeFilter
    filter: Array
    filter_noise: Array
    graph: BestGraph | None
    options: tuple[Option, ...] = ()
    false_taps: bool = False

    @property
    def explained(self) -> bool:
        """Whether a graph's filter is at least close to the free one."""
        return self.graph is not None and self.graph.candidate.is_close

    @property
    def score(self) -> Score | None:
        if (graph := self.graph) is None:
            return None
        fit, free = graph.candidate, self.free
        unsure = graph.expected_f < _SURE and free.direct.relative_noise < _PRECISE
        contrived = fit.is_dense or fit.point.order > _PLAIN_ORDER or not np.any(graph.shift)
        odd = unsure or fit.p_value < CONTRADICTED or contrived
        return Score(
            shift=graph.shift,
            deviance=fit.excess,
            unknowns=int(np.count_nonzero(fit.point.weights)) + fit.point.order,
            parameters=free.n_parameters - fit.freedom,
            price=parameter_price(len(graph.shift)),
            in_doubt=self.finished and not free.undetermined and odd,
            convincing=self.finished and self.explained and not fit.is_dense,
        )

    def findings(self) -> Findings:
        """The tests that only this kind of measurements has."""
        filter, shift = self.free.filter, np.zeros_like(self.free.filter)
        if self.graph is not None and self.explained:
            best = self.graph.candidate
            filter = best.family.filter(best.point.matrix)
            shift = best.point.layout.edges(best.point.shift)
        return self.measurements.findings(self.free, filter, shift)


def analyse(
    screening: Screening,
    region: Region,
    free_scale: bool,
    seed: int,
    clock: Clock,
    *,
    family: str | None = None,
    order: int | None = None,
    error_rate: float = ERROR_RATE,
    prior: Prior | None = None,
    penalty: Penalty | None = None,
    switches: Switches | None = None,
    taps: Array | None = None,
) -> Analysis:
    """Fit the free filter, and then the graph in ``region`` that explains it best.

    With a ``prior``, the region is its cone, and the graph is one of the prior's own.
    """
    observations = screening.observations
    frame, rng = Frame(observations, region, free_scale), np.random.default_rng(seed)
    layout = Layout(frame.region, free_scale)

    def search_of(model: Model) -> Search:
        fitter = Fitter(model.free, _views(model.free, family), model.layout, error_rate, clock)
        return Search(fitter, rng, order)

    with np.errstate(all="ignore"):  # a step that overflows is rejected
        clock.report("fitting the filter")
        model = Model(frame.measurements, frame.measurements.free_filter(rng, clock), layout)
        model = of_the_data(model, switches or {}, rng, clock)
        choice = Choice(model, switches or {}, search_of, rng, clock)
        choice.run()
        free, model, fitter = model.free, choice.best.model, choice.best.fitter
        if penalty and fitter.candidates:
            prices = penalty._prices(frame.restored(fitter.best.point.shift), observations.labels)
            fitter = under_prices(fitter, model.layout.weights(frame.from_caller(prices)))
        searched, fitter = fitter, fitter if taps is None else under_taps(fitter, taps)
        false_taps = taps is not None and contradicts_taps(searched, fitter)
        if prior:
            fitter = under_prior(fitter, Admissible(prior, model.layout, frame))
        finished = not clock.expired
        try:
            graph = _best_graph(fitter, choice, frame, rng, taps) if fitter.candidates else None
        except np.linalg.LinAlgError:
            graph = None
    filter, noise = frame.restored(free.filter), frame.restored(free.direct.error)
    found = screening, model.measurements, free, filter, noise, graph, model.options
    return Analysis(*found, false_taps=false_taps and finished, finished=finished)


def _views(free: FreeFilter, name: str | None) -> dict[Family, View]:
    families = FAMILIES.values() if name is None else [FAMILIES[name]]
    views = {family: view for family in families if (view := family.view(free)) is not None}
    if not views:
        raise InputError(
            f"The filter is singular or has no real logarithm, so it is not of the {name} family. "
            "Leave out family."
        )
    return views


def _best_graph(
    fitter: Fitter, choice: Choice, frame: Frame, rng: np.random.Generator, taps: Array | None
) -> BestGraph:
    best = fitter.best
    fitter.clock.report("measuring the edges' errors")
    point = _conventional(fitter.polished(best), best.family, fitter.free)
    layout = point.layout
    reading = Reading(
        family=best.family,
        shift=frame.restored(point.shift),
        filter=frame.restored(best.family.filter(point.matrix)),
        taps=point.taps,
        known_taps=taps,
    )
    for option in (model := choice.best.model).options:
        reading = option.read(reading, model, frame)
    graph = BestGraph(
        candidate=fitter.scored(best.family, point),
        reading=reading,
        stderr=np.full_like(point.shift, np.inf),
        stability=np.zeros_like(point.shift),
    )
    if not (shift := layout.edges(point.shift)).any():
        return graph
    precision, shares = _measured(point, fitter, rng)
    stderr = layout.edges(layout.shift(precision.stderr))
    rivals = [c.point.shift for c in fitter.candidates if c.criterion <= best.criterion + RIVAL]
    others = choice.rivals()
    return replace(
        graph,
        stderr=frame.restored(stderr),
        stability=None if shares is None else frame.in_order(layout.edges(layout.shift(shares))),
        expected_f=expected_f_score(point.weights, precision, layout),
        unseen=unseen_weight(shift, stderr),
        worst_error=float(stderr.max() / np.abs(shift).max()),
        rival_f=min(agreement(shift, s) for s in rivals + [c.point.shift for _, c in others]),
        rival_error=max(1 - cosine(shift, layout.edges(rival)) ** 2 for rival in rivals),
        forced=count_forced(point.weights, precision, layout),
        alike=tuple(model.options for model, _ in others),
    )


def _measured(
    point: Polynomial, fitter: Fitter, rng: np.random.Generator
) -> tuple[Precision, Array | None]:
    """Each unknown's precision, and its stability unless time ran out first."""
    precision, shares = None, (point.weights != 0).astype(float)
    for table in tables(point, fitter.views[fitter.best.family].loss):
        precision = Sweeps(table).precision(precision)
        shares[table.chosen] = stability(table, fitter.penalty, rng, fitter.clock)
    assert precision is not None
    return precision, None if fitter.clock.expired else shares


def _conventional(point: Polynomial, family: Family, free: FreeFilter) -> Polynomial:
    """Of the forms that fit alike, that with a first tap of 1."""
    if free.any_scale:
        point = replace(point, taps=family.levelled(point.taps))
    return point
