"""Fitting starts to the likelihood, and ranking the fits by one criterion."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from digraphid.core import Array, Clock, trace_sign
from digraphid.likelihood._confidence import holds_paths
from digraphid.likelihood._families import Family
from digraphid.likelihood._free_filter import FreeFilter, View
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._losses import Quadratic
from digraphid.likelihood._newton import Effort, effective_count, minimise
from digraphid.likelihood._polynomial import Polynomial
from digraphid.likelihood._selection import EdgePenalty, select
from digraphid.likelihood.search._starts import TINY, Form, Start

# The criterion is in units of deviance, in which an edge costs 7 to 15.
_SECOND_TAP = 5  # just less than any edge: of two equal fits, the sparser graph wins
_LATER_TAP = 10  # about an edge
_SPARSITY = 4  # the weight of the smooth count of edges: about half an edge
_REACH = 20  # two edges: what finishing a rough fit can still gain on its estimate
_FORM_REACH = 30  # three edges: a change of form that loses more is not won back

RIVAL = 10  # a criterion this close to the best is about one edge worse
_FITS = 1e-3  # the p-value above which the search may stop
_CLOSE_RATIO, _CLOSE_P = 3, 1e-6  # within either, the misfit is a few light edges and not the form
_DENSE = 0.65  # with this share of all pairs as edges, a graph can imitate almost any filter
_DUST = 0.03  # of the heaviest weight: what noise leaves on a root's absent edges
_FAR = 0.05  # a form that misses this share of a fitting filter on its edges will not fit on them
_TIMES_NOISE = 30  # nor will one that misses it by so many times its noise
_ASTRAY = 0.5  # of the filter; the right graph at a wrong order misses less
_FEW_EDGES = 3  # so many can be chosen from pure noise

# Each stage is only as accurate as the next one needs.
_FORECAST, _THINNING, _APPROACH = Effort(2, 0.02), Effort(3, 0.02), Effort(8, 0.05)
_NEW_FORM, _FINISH, _TAPS_ALONE = Effort(10, 1e-3), Effort(15, 3e-3), Effort(10, 1e-9)
_TO_ROUNDING = Effort(30, 1e-9)
_THINNING_ROUNDS, _STILL_FALLING = 12, 0.6  # thinning goes on while a round cuts the loss by 40%
_ROUGH_SELECTIONS, _FULL_SELECTIONS = 2, 8
_CHEAP_EDGES, _CHEAP_DEGREE = 3000, 12  # past both, a forecast costs as much as a fit


@dataclass(frozen=True)
class Candidate:
    """A fitted graph and filter.

    Attributes:
        criterion: the deviance plus the penalties on the edges and the taps.
        excess, freedom: the deviance that it adds to the free filter's, and that test's degrees
            of freedom.
    """

    family: Family
    point: Polynomial
    deviance: float
    criterion: float
    excess: float
    freedom: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.freedom, self.excess))

    @property
    def fits(self) -> bool:
        return self.p_value > _FITS

    @property
    def is_close(self) -> bool:
        """Whether the polynomial is at least a fair approximation of the filter."""
        return self.excess < _CLOSE_RATIO * self.freedom or self.p_value > _CLOSE_P

    @property
    def is_dense(self) -> bool:
        layout, n = self.point.layout, self.point.layout.n_nodes
        edges = int(np.count_nonzero(self.point.shift[~layout.region.diagonal]))
        return n > TINY and edges > _DENSE * n * (n - 1)

    @property
    def may_be_closure(self) -> bool:
        """Whether, at order 1, the edges could be a sparser graph's paths. With self-weights or
        gains, any filter is such a graph, so that its fit proves nothing.
        """
        return self.could_hide_order and holds_paths(self.point.shift)

    @property
    def could_hide_order(self) -> bool:
        return self.point.order == 1 < self.family.highest_order


class Fitter:
    """Fits starts. ``candidates`` holds every local optimum so far, best first."""

    def __init__(
        self,
        free: FreeFilter,
        views: dict[Family, View],
        layout: Layout,
        error_rate: float,
        clock: Clock,
    ) -> None:
        self.free, self.views, self.layout, self.clock = free, views, layout, clock
        self.error_rate = error_rate
        self.frugal = False  # whether a graph is of use only if it is sparse and fits
        self.penalty, self.candidates = EdgePenalty(layout, error_rate), list[Candidate]()

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    @property
    def solved(self) -> bool:
        """Whether a sparse graph fits."""
        return bool(self.candidates) and self.best.fits and not self.best.is_dense

    def scored(self, family: Family, point: Polynomial) -> Candidate:
        free, layout = self.free, point.layout
        deviance = self.views[family].loss.value(point.matrix)
        taps = _SECOND_TAP * min(point.order - 1, 1) + _LATER_TAP * max(point.order - 2, 0)
        criterion = deviance + self.penalty.total(point.weights) + taps + family.handicap
        spent = int(np.count_nonzero(point.weights)) + point.order + 1 - len(layout.held_taps)
        freedom = free.n_parameters - spent + layout.free_scale + layout.equations(point.weights)
        excess = max(deviance - free.deviance, 0) / free.inflation
        return Candidate(family, point, deviance, criterion, excess, max(freedom, 1))

    def is_astray(self, candidate: Candidate) -> bool:
        """Whether it misses so much of the filter that no other order will mend it."""
        target, matrix = self.views[candidate.family].target, candidate.point.matrix
        known = target.n_signs == 1 and target.scaled_axis is None
        return known and min(_missed(sign * matrix, target.centre) for sign in (1, -1)) > _ASTRAY

    def record(self, family: Family, point: Polynomial) -> None:
        if np.isfinite((candidate := self.scored(family, point)).deviance):
            self.candidates = sorted([*self.candidates, candidate], key=lambda c: c.criterion)

    def polished(self, candidate: Candidate) -> Polynomial:
        """Its minimum on its own edges, to rounding, with mostly positive weights if it may."""
        loss = self.views[candidate.family].loss
        point = minimise(candidate.point, loss, self.clock, _TO_ROUNDING, hold=True)[0]
        either_sign = self.layout.free_scale and (self.layout.lower == -self.layout.upper).all()
        return (
            point.scaled(-1)
            if either_sign and point.weights[~point.layout.own].sum() < 0
            else point
        )

    def forecast(self, start: Start) -> float:
        """A rough criterion, from two steps on the start's own edges, if those are cheap."""
        cheap = max(_CHEAP_EDGES, _CHEAP_DEGREE * self.layout.n_nodes)
        if np.count_nonzero(start.point.weights) > cheap:
            return np.inf
        try:
            rough = self.views[start.family].rough_loss(start.centre)
            point, value = minimise(start.point, rough, self.clock, _FORECAST, hold=True)
        except np.linalg.LinAlgError:
            return np.inf
        return value + self.penalty.total(point.weights)

    def fit(self, start: Start) -> None:
        """Choose edges under a rough model of the deviance, and then under the deviance."""
        clock, view = self.clock, self.views[start.family]
        clock.report(f"fitting the {start.family.name} filter of order {start.point.order}")
        with suppress(np.linalg.LinAlgError):  # a start that degenerates is dropped
            rough = view.rough_loss(start.centre)
            point, value = self._thinned(start.point, rough)
            if not self._in_reach(point, value - _SPARSITY * effective_count(point.weights)):
                return
            point, value = select(point, rough, self.penalty, clock, _ROUGH_SELECTIONS)
            if self._in_reach(point, value) and not self._wasted(start.family, point):
                self._approach(start.family, point, start.centre)

    def _approach(self, family: Family, point: Polynomial, centre: Array) -> None:
        """Finish by way of the deviance's quadratic model, which has no wall between them."""
        quadratic = Quadratic(centre, self.views[family].loss.expand(centre)[1])
        self.finish(family, minimise(point, quadratic, self.clock, _APPROACH, hold=True)[0])

    def try_form(self, candidate: Candidate, form: Form) -> None:
        """Fit a candidate's graph at another order, or in another family."""
        (family, order), point = form, candidate.point
        self.clock.report(f"fitting the {family.name} filter of order {order}")
        with suppress(np.linalg.LinAlgError):
            target = point.matrix
            if family is not candidate.family:
                target = family.link(candidate.family.filter(target))
            near = Polynomial.fitted(self.layout, point.weights, order, target)
            hold, reach = candidate.fits or order <= point.order, _FORM_REACH
            if candidate.is_close and not self.layout.small:  # a fit is dear, and seldom wins
                noise = self.views[family].relative_noise
                if _missed(near.matrix, target) > min(_FAR + noise, _TIMES_NOISE * noise):
                    return
                hold, reach = True, -_SECOND_TAP if order > point.order else reach
            near, value = minimise(near, self.views[family].loss, self.clock, _NEW_FORM, hold=hold)
            if value < candidate.deviance + reach:
                self.finish(family, near)

    def adopt(self, candidate: Candidate, to_beat: float) -> None:
        """Fit a graph of a wider or a narrower model, if a few steps bring it within reach."""
        family, point, layout = candidate.family, candidate.point, self.layout
        if family not in self.views or not point.layout.edges(point.shift).any():
            return
        loss, shift = self.views[family].loss, point.shift
        if point.layout.self_weights and not layout.self_weights:
            shift = point.layout.edges(shift)
        if (layout.lower[layout.is_edge] >= 0).all() and point.layout.edges(shift).sum() < 0:
            shift = -shift
        with suppress(np.linalg.LinAlgError):
            near = Polynomial.fitted(layout, layout.placed(shift), point.order, point.matrix)
            near = minimise(near, loss, self.clock, _THINNING, hold=True)[0]
            near = select(near, loss, self.penalty, self.clock, 1)[0]
            if self.scored(family, near).criterion < to_beat + RIVAL:
                self.finish(family, near)

    def try_root(self, family: Family, root: Array, target: Array) -> None:
        """Fit a quadratic's root as it is. A chain would drift from it along the curve of fits."""
        sizes = np.abs(self.layout.edges(root))
        root = np.where((sizes > 0) & (sizes < _DUST * sizes.max()), 0, root)
        with suppress(np.linalg.LinAlgError):
            near = Polynomial.fitted(self.layout, self.layout.placed(root), 2, target)
            if near.weights.any() and self._in_reach(near, 0):
                rough = self.views[family].rough_loss(target)
                near = minimise(near, rough, self.clock, _APPROACH, hold=True)[0]
                self._approach(family, near, target)

    def try_heavy_edges(self, candidate: Candidate, count: int) -> None:
        """Fit a candidate's heaviest edges alone, at the next order."""
        point, layout = candidate.point, self.layout
        self.clock.report("fitting the heaviest edges alone")
        heavy = np.abs(point.weights) >= np.sort(np.abs(point.weights))[-count]
        with suppress(np.linalg.LinAlgError):
            weights = layout.nearest(point.shift, layout.shift(heavy | ~layout.is_edge))
            near = Polynomial.fitted(layout, weights, point.order + 1, point.matrix)
            self.finish(candidate.family, near)

    def try_no_edges(self, family: Family) -> None:
        """Selection keeps the scale fixed, so it cannot drop the last edges. This can."""
        layout, view = self.layout, self.views[family]
        few = not self.candidates or self.penalty.count(self.best.point.weights) <= _FEW_EDGES
        if layout.free_scale and few:
            level = np.abs(np.diag(view.target.centre)).mean() * trace_sign(view.target.centre)
            empty = Polynomial(layout, np.zeros(len(layout)), np.array([level, 0]))
            with suppress(np.linalg.LinAlgError):
                empty = minimise(empty, view.loss, self.clock, _TAPS_ALONE, hold=True)[0]
                if self.scored(family, empty).fits:
                    self.record(family, empty)

    def _thinned(self, point: Polynomial, loss: Quadratic) -> tuple[Polynomial, float]:
        """Descend on the loss plus a smooth count of the edges, with every edge free to enter."""
        value, edges = np.inf, self.penalty.count(point.weights)
        for _ in range(_THINNING_ROUNDS):
            before = value
            point, value = minimise(point, loss, self.clock, _THINNING, sparsity=_SPARSITY)
            too_dear = not self.layout.small and self.penalty.count(point.weights) > 2 * edges
            at_noise = not self.layout.small and value < _CLOSE_RATIO * point.shift.size / 2
            if value > _STILL_FALLING * before or too_dear or at_noise:
                break
        return point, value

    def _wasted(self, family: Family, point: Polynomial) -> bool:
        return self.frugal and self.scored(family, point).is_dense

    def _in_reach(self, point: Polynomial, excess: float) -> bool:
        """Whether a fit that adds this much to the free filter's deviance could rival the best."""
        edges = min(int(effective_count(point.weights)), self.penalty.count(point.weights))
        hope = self.free.deviance + excess + self.penalty.of_edge[:edges].sum()
        return not self.candidates or hope < self.best.criterion + _REACH

    def finish(self, family: Family, point: Polynomial, thorough: bool = False) -> None:
        """Choose the edges, though only roughly in a dense misfit, unless ``thorough``."""
        loss = self.views[family].loss
        point, _ = minimise(point, loss, self.clock, _FINISH, hold=True)
        if self._wasted(family, point):
            return
        fit, cheap = self.scored(family, point), self.layout.small and not self.frugal
        worth_it = fit.is_close or (cheap and (thorough or not fit.is_dense))
        rounds = _FULL_SELECTIONS if worth_it else _ROUGH_SELECTIONS
        self.record(family, select(point, loss, self.penalty, self.clock, rounds)[0])


def _missed(matrix: Array, target: Array) -> float:
    """The squared miss, over the target's squared distance from a multiple of I."""
    size = np.vdot(target, target) - np.trace(target) ** 2 / len(target)
    return float(((matrix - target) ** 2).sum() / max(size, 1e-300))
