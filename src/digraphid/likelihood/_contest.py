"""Fitting leads to the likelihood, and ranking the results by one criterion."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from digraphid.core import Clock, trace_sign
from digraphid.likelihood._evidence import Evidence
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._leads import Lead
from digraphid.likelihood._losses import Quadratic
from digraphid.likelihood._newton import minimise, spread
from digraphid.likelihood._polynomial import Polynomial
from digraphid.likelihood._selection import Prices, select

_SPARSITY = 4  # about half the price of an edge


@dataclass(frozen=True)
class Model:
    """A fitted graph and filter.

    Attributes:
        criterion: the deviance plus the prices of the edges and the taps.
        excess, freedom: the deviance that it adds to the free filter's, and that test's degrees
            of freedom.
    """

    family: str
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
        return self.p_value > 1e-3

    @property
    def is_close(self) -> bool:
        """Whether the polynomial is at least a fair approximation of the filter."""
        return self.excess < 3 * self.freedom or self.p_value > 1e-6

    @property
    def is_dense(self) -> bool:
        """Whether it has so many edges that it could imitate almost any filter."""
        layout = self.point.layout
        edges = int(np.count_nonzero(self.point.shift[~layout.region.diagonal]))
        return layout.n_nodes > 4 and edges > 0.65 * layout.n_nodes * (layout.n_nodes - 1)


class Contest:
    """``models`` holds every local optimum so far, best first."""

    def __init__(self, evidence: Evidence, layout: Layout, error_rate: float, clock: Clock) -> None:
        self.evidence, self.layout, self.clock = evidence, layout, clock
        self.prices, self.models = Prices(layout, error_rate), list[Model]()

    @property
    def settled(self) -> bool:
        return bool(self.models) and self.models[0].fits and not self.models[0].is_dense

    def scored(self, family: str, point: Polynomial) -> Model:
        evidence, layout = self.evidence, self.layout
        deviance = evidence.losses[family].value(point.matrix)
        # The second tap costs just less than any edge: of two equal fits, the sparser graph wins.
        taps = 5 * min(point.order - 1, 1) + 10 * max(point.order - 2, 0)
        criterion = deviance + self.prices.total(point.weights) + taps + 0.1 * (family == "inverse")
        spent = int(np.count_nonzero(point.weights)) + point.order + 1
        freedom = layout.n_nodes**2 - spent + layout.free_scale + len(layout.sums)
        excess = max(deviance - evidence.floor, 0) / evidence.inflation
        return Model(family, point, deviance, criterion, excess, max(freedom, 1))

    def enter(self, family: str, point: Polynomial) -> None:
        if np.isfinite((model := self.scored(family, point)).deviance):
            self.models = sorted([*self.models, model], key=lambda model: model.criterion)

    def forecast(self, lead: Lead) -> float:
        """A rough criterion, from two steps on the lead's own edges, if those are cheap."""
        if np.count_nonzero(lead.point.weights) > max(3000, 12 * self.layout.n_nodes):
            return np.inf
        try:
            model = self.evidence.gentle_model(lead.family, lead.centre)
            point, value = minimise(lead.point, model, self.clock, 2, 0.02, hold=True)
        except np.linalg.LinAlgError:
            return np.inf
        return value + self.prices.total(point.weights)

    def polish(self, lead: Lead) -> None:
        """Choose edges under a gentle model of the deviance, and then under the deviance."""
        self.clock.report(f"fitting the {lead.family} filter of order {lead.point.order}")
        clock, point, value = self.clock, lead.point, np.inf
        with suppress(np.linalg.LinAlgError):  # a lead that degenerates is dropped
            model = self.evidence.gentle_model(lead.family, lead.centre)
            for _ in range(12):
                before = value
                point, value = minimise(point, model, clock, 3, 0.02, sparsity=_SPARSITY)
                swollen = self.prices.count(point.weights) > 2 * self.prices.count(
                    lead.point.weights
                )
                if value > 0.6 * before or (swollen and not self.layout.small):
                    break
            if not self._in_reach(point, value - _SPARSITY * spread(point.weights)):
                return
            point, value = select(point, model, self.prices, clock, rounds=2)
            if self._in_reach(point, value):
                metric = self.evidence.losses[lead.family].expand(lead.centre)[1]
                model = Quadratic(lead.centre, metric)
                self._finish(lead.family, minimise(point, model, clock, 8, 0.05, hold=True)[0])

    def reorder(self, model: Model, order: int) -> None:
        """Try a model's graph at another order."""
        self.clock.report(f"fitting the {model.family} filter of order {order}")
        loss, point = self.evidence.losses[model.family], model.point
        with suppress(np.linalg.LinAlgError):
            near = Polynomial.fitted(self.layout, point.weights, order, point.matrix)
            hold = model.fits or order < point.order
            near, value = minimise(near, loss, self.clock, 10, 1e-3, hold=hold)
            if value < model.deviance + 30:
                self._finish(model.family, near)

    def try_no_edges(self, family: str) -> None:
        """Selection keeps the scale fixed, so it cannot drop the last edges. This can."""
        layout, centre = self.layout, self.evidence.targets[family].centre
        few = not self.models or self.prices.count(self.models[0].point.weights) <= 3
        if layout.free_scale and few:
            level = np.abs(np.diag(centre)).mean() * trace_sign(centre)
            empty = Polynomial(layout, np.zeros(len(layout)), np.array([level, 0]))
            with suppress(np.linalg.LinAlgError):
                loss = self.evidence.losses[family]
                empty = minimise(empty, loss, self.clock, 10, 1e-9, hold=True)[0]
                if self.scored(family, empty).fits:
                    self.enter(family, empty)

    def _in_reach(self, point: Polynomial, excess: float) -> bool:
        """Whether a fit that adds this much to the free filter's deviance could rival the best."""
        edges = min(int(spread(point.weights)), self.prices.count(point.weights))
        hope = self.evidence.floor + excess + self.prices.of_edge[:edges].sum()
        return not self.models or hope < self.models[0].criterion + 20

    def _finish(self, family: str, point: Polynomial) -> None:
        loss = self.evidence.losses[family]
        point, _ = minimise(point, loss, self.clock, 15, 3e-3, hold=True)
        rounds = 8 if self.layout.small or self.scored(family, point).is_close else 2
        self.enter(family, select(point, loss, self.prices, self.clock, rounds)[0])
