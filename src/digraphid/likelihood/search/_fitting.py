"""Taking starts through the engine, and ranking the fits by one criterion."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, Clock, chi2_tail
from digraphid.engine import (
    DOUBTED,
    FEW_ROUNDS,
    FINELY,
    ROUGHLY,
    ROUNDS,
    Prices,
    fit,
    holds_paths,
    select,
)
from digraphid.likelihood._families import Family
from digraphid.likelihood._free_filter import View
from digraphid.likelihood._losses import Quadratic
from digraphid.likelihood._polynomial import Filtered, Polynomial, effective_count
from digraphid.likelihood.options._contract import Variant
from digraphid.likelihood.search._starts import TINY

# The criterion is in units of deviance, in which an edge costs 7 to 15.
EDGE = 10.0  # so a criterion this close to the best is a rival's, and a later tap costs as much
# The second tap costs just less than any edge, so that of two equal fits the sparser graph wins.
# Outputs alone are read as direct effects in such a tie. A smooth count of edges costs this too.
HALF_EDGE = EDGE / 2
REACH = 3 * EDGE  # what finishing a rough fit can still gain on its estimate

_CLOSE_RATIO = 3  # times the noise: within it, the misfit is a few light edges and not the form
_DENSE = 0.65  # with this share of all pairs as edges, a graph can imitate almost any filter

_STILL_FALLING = 0.6  # thinning goes on while a round cuts the loss by 40%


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
        return float(chi2_tail(self.excess, self.freedom))

    @property
    def fits(self) -> bool:
        return self.p_value > DOUBTED

    @property
    def is_close(self) -> bool:
        """Whether the polynomial is at least a fair approximation of the filter."""
        return self.excess < _CLOSE_RATIO * self.freedom or self.p_value > DOUBTED**2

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
    """Fits starts to one variant. ``candidates`` holds every local optimum so far, best first.

    A ``wider`` variant is of use only if it has a sparse graph that nearly fits.
    """

    def __init__(
        self, variant: Variant, views: dict[Family, View], prices: Prices, clock: Clock, wider: bool
    ) -> None:
        self.variant, self.free, self.layout = variant, variant.free, variant.layout
        self.views, self.prices, self.clock, self.wider = views, prices, clock, wider
        self.candidates = list[Candidate]()

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    @property
    def solved(self) -> bool:
        """Whether a sparse graph fits."""
        return bool(self.candidates) and self.best.fits and not self.best.is_dense

    @property
    def score(self) -> float:
        """The best criterion, with the cost of the options."""
        if not self.candidates or (self.wider and (self.best.is_dense or not self.best.is_close)):
            return np.inf
        return self.best.criterion + self.variant.cost

    def model(self, family: Family) -> Filtered:
        return Filtered(self.views[family].loss)

    def scored(self, family: Family, point: Polynomial) -> Candidate:
        free, deviance = self.free, self.model(family).deviance(point)
        taps = EDGE * (point.order - 1) - HALF_EDGE * (point.order > 1 and not free.open_scales)
        criterion = deviance + self.prices.total(point.weights) + taps + family.handicap
        excess = max(deviance - free.deviance, 0) / free.inflation
        freedom = max(free.n_parameters - point.n_parameters, 1)
        return Candidate(family, point, deviance, criterion, excess, freedom)

    def record(self, family: Family, point: Polynomial) -> None:
        if np.isfinite((candidate := self.scored(family, point)).deviance):
            self.candidates = sorted([*self.candidates, candidate], key=lambda c: c.criterion)

    def from_afar(self, family: Family, point: Polynomial, centre: Array) -> None:
        """Choose edges in a rough model of the deviance about ``centre``, and come to the deviance
        by way of its quadratic model, which has no wall between them.
        """
        clock, view = self.clock, self.views[family]
        clock.report(f"fitting the {family.name} filter of order {point.order}")
        with suppress(np.linalg.LinAlgError):  # a start that degenerates is dropped
            rough = Filtered(view.rough_loss(centre))
            point = self._thinned(point, Filtered(rough.loss, HALF_EDGE))
            if not self._in_reach(point, rough.deviance(point)):
                return
            point, value = select(rough, point, self.prices, FINELY, clock, FEW_ROUNDS)
            if self._in_reach(point, value) and not self._wasted(family, point):
                quadratic = Filtered(Quadratic(centre, view.loss.expand(centre)[1]))
                self.finish(
                    family, fit(quadratic, point, ROUGHLY._replace(steps=FINELY.steps), clock)[0]
                )

    def from_near(self, family: Family, point: Polynomial, most: float, widen: bool) -> None:
        """Finish a graph of another form or variant, if its deviance comes under ``most``."""
        self.clock.report(f"fitting the {family.name} filter of order {point.order}")
        with suppress(np.linalg.LinAlgError):
            point, deviance = fit(self.model(family), point, FINELY, self.clock, widen=widen)
            if deviance < most:
                self.finish(family, point)

    def finish(self, family: Family, point: Polynomial) -> None:
        """Choose the edges, though only roughly where that is dear and the graph misses."""
        model = self.model(family)
        point = fit(model, point, FINELY, self.clock)[0]
        if not self._wasted(family, point):
            found, cheap = self.scored(family, point), self.layout.small and not self.wider
            rounds = ROUNDS if found.is_close or (cheap and not found.is_dense) else FEW_ROUNDS
            self.record(family, select(model, point, self.prices, FINELY, self.clock, rounds)[0])

    def _thinned(self, point: Polynomial, model: Filtered) -> Polynomial:
        """Descend with every edge free to enter."""
        value, edges = np.inf, self.prices.count(point.weights)
        for _ in range(FINELY.steps):
            before = value
            point, value = fit(model, point, ROUGHLY, self.clock, widen=True)
            too_dear = self.prices.count(point.weights) > 2 * edges
            at_noise = value < _CLOSE_RATIO * point.shift.size / 2
            if value > _STILL_FALLING * before or (
                not self.layout.small and (too_dear or at_noise)
            ):
                break
        return point

    def _wasted(self, family: Family, point: Polynomial) -> bool:
        return self.wider and self.scored(family, point).is_dense

    def _in_reach(self, point: Polynomial, excess: float) -> bool:
        """Whether a fit that adds this much to the free filter's deviance could rival the best."""
        edges = min(int(effective_count(point.weights)), self.prices.count(point.weights))
        hope = self.free.deviance + excess + self.prices.ladder[:edges].sum()
        return not self.candidates or hope < self.best.criterion + REACH
