"""The search over families, orders and graphs for the least penalised deviance."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from digraphid.likelihood._annealing import Start, anneal
from digraphid.likelihood._evidence import Evidence
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._losses import Quadratic
from digraphid.likelihood._newton import minimise, spread
from digraphid.likelihood._polynomial import LARGEST, SMALL, Polynomial
from digraphid.likelihood._selection import Prices, select
from digraphid.likelihood._starts import Commutant, cosine, sparsest_root
from digraphid.model._arrays import Array
from digraphid.model._clock import Clock

HIGHEST_ORDER = 5
_SPARSITY = 4  # about half the price of an edge
LEVEL = 1e-3  # of the test of a graph's fit against the free filter's


@dataclass(frozen=True)
class Model:
    """A fitted graph and filter. ``criterion`` is the deviance plus the edges' and taps' prices."""

    family: str
    point: Polynomial
    deviance: float
    criterion: float


@dataclass(frozen=True)
class _Lead:
    """A start, the matrix that it aims at, and its residual over what noise would explain."""

    family: str
    point: Polynomial
    centre: Array
    excess: float


class Search:
    """``run`` fills ``models`` with every local optimum that was found, best first."""

    def __init__(
        self,
        evidence: Evidence,
        layout: Layout,
        prices: Prices,
        rng: np.random.Generator,
        clock: Clock,
        family: str | None = None,
        order: int | None = None,
    ) -> None:
        self.evidence, self.layout, self.prices = evidence, layout, prices
        self.rng, self.clock, self.models = rng, clock, list[Model]()
        self.families = list(evidence.losses) if family is None else [family]
        highest = min(HIGHEST_ORDER, layout.n_nodes - 1)
        self.orders = list(range(1, highest + 1)) if order is None else [order]
        self.small = len(layout) <= SMALL
        self._tried: list[_Lead] = []
        self._records: dict[tuple[str, int], float] = {}  # later rounds must beat these excesses

    def run(self) -> None:
        low, high = self.orders[:2], self.orders[2:3]
        commutant = Commutant(self.evidence.filter, self.layout)
        kinds = [(family, order) for order in low for family in self.families]
        self.clock.report("searching the matrices that commute with the filter")
        seeds = commutant.most_skewed(24, self.rng, self.clock)
        for batch in [kinds] if self.small else [kinds[:3], kinds[3:]]:
            if not self.settled():
                self._round(batch, seeds)
        self._climb()
        # In a noisy filter many graphs fit nearly alike, and a longer search finds only more.
        noisy = min(map(self.evidence.relative_noise, self.families)) > 0.02
        for turn in range(1 if noisy else 5 if self.small else 2):
            if self.clock.expired or self.evidence.rotation or self.settled():
                break
            seeds = [model.point.shift for model in self.models[:2]]
            seeds += commutant.most_skewed(64, self.rng, self.clock)
            if turn == 0:
                seeds.append(commutant.nearest_admissible(self.clock))
            orders = low[-1:] + high * (turn in (0, 2))
            self._round([(f, k) for k in orders for f in self.families], seeds, 2)
            self._climb()

    def follow(self, shift: Array) -> None:
        """Search from a shift that was found some other way."""
        self._records.clear()
        self._round([(f, k) for k in self.orders[:3] for f in self.families], [shift], 0)
        self._climb()

    def test(self, model: Model) -> tuple[float, int]:
        """The deviance that the graph adds to the free filter's, and its degrees of freedom."""
        spent = np.count_nonzero(model.point.weights) + model.point.order + 1
        spent -= self.layout.free_scale + len(self.layout.sums)
        excess = max(model.deviance - self.evidence.floor, 0) / self.evidence.inflation
        return excess, max(int(self.layout.n_nodes**2 - spent), 1)

    def fits(self, model: Model) -> bool:
        excess, freedom = self.test(model)
        return bool(chdtrc(freedom, excess) > LEVEL)

    def _round(self, kinds: list[tuple[str, int]], seeds: list[Array], effort: int = 1) -> None:
        leads, records = [], dict(self._records)
        for family, order in kinds:
            self.clock.report(f"searching the {family} filters of order {order}")
            target = self.evidence.targets[family]
            count, own = effort * (32 if self.small else 12), seeds
            if order == 1:
                count, own = (
                    count // 2 * (target.n_signs > 1),
                    [target.centre, -target.centre],
                )
            elif order == 2 and not self._records:
                own = [*seeds, *sparsest_root(target.centre)]
            starts = anneal(target, self.layout, order, self.rng, self.clock, count, own)
            leads += [self._lead(family, order, start) for start in _distinct(starts)]
        leads.sort(key=lambda lead: max(lead.excess, 0.3) * _heavy(lead.point.weights))
        patience = 3 if self.small else 1  # for leads that miss by more than noise explains
        for lead in leads[:7]:
            if self.clock.expired or self._is_known(lead):
                continue
            if lead.excess > 0.9 * records.get((lead.family, lead.point.order), np.inf):
                continue
            if lead.excess > 2:
                patience -= 1
                if patience < 0 or self.settled():
                    continue
            if self.small or not self.settled() or self._is_sparser(lead.point):
                self._polish(lead)
        if leads and not self.models:  # out of time
            family, point = leads[0].family, leads[0].point
            self.keep(family, point, self.evidence.losses[family].value(point.matrix))

    def settled(self) -> bool:
        return bool(self.models) and self.fits(self.models[0]) and not self.is_dense(self.models[0])

    def is_dense(self, model: Model) -> bool:
        n = self.layout.n_nodes
        edges = int(np.count_nonzero(model.point.shift[~self.layout.region.diagonal]))
        return n > 4 and edges > 0.65 * n * (n - 1)

    def _lead(self, family: str, order: int, start: Start) -> _Lead:
        centre, shift = self.evidence.targets[family].at(start.signs), start.shift
        if not self.small:  # a dense solve cannot afford the many weights that are only noise
            sizes = np.sort(np.abs(shift), axis=None)
            shift = shift * (np.abs(shift) > max(0.04 * sizes[-1], sizes[-LARGEST:][0]))
        # Taps fitted in the likelihood's own metric would shrink to nothing: it is too stiff.
        point = Polynomial.fitted(self.layout, self.layout.placed(shift), order, centre)
        return _Lead(
            family, point, centre, start.residual / (self.evidence.relative_noise(family) + 1e-3)
        )

    def _is_known(self, lead: _Lead) -> bool:
        return any(
            (other.family, other.point.order) == (lead.family, lead.point.order)
            and cosine(other.point.weights, lead.point.weights) > 0.995
            and cosine(other.centre, lead.centre) ** 2 > 1 - 1e-12
            for other in self._tried
        )

    def _is_sparser(self, point: Polynomial) -> bool:
        return _heavy(point.weights) < 0.9 * _heavy(self.models[0].point.weights)

    def _polish(self, lead: _Lead) -> None:
        """Fit the deviance's quadratic model, which has no barriers, and then the deviance."""
        self.clock.report(f"fitting the {lead.family} filter of order {lead.point.order}")
        self._tried.append(lead)
        kind = lead.family, lead.point.order
        self._records[kind] = min(lead.excess, self._records.get(kind, np.inf))
        model = Quadratic(lead.centre, self.evidence.losses[lead.family].expand(lead.centre)[1])
        point, value = lead.point, np.inf
        for _ in range(12):
            before = value
            point, value = minimise(
                point, model, self.clock, sparsity=_SPARSITY, steps=3, tolerance=0.02
            )
            if value > 0.6 * before:
                break
        self._finish(lead.family, point, value + self.evidence.floor)

    def _finish(self, family: str, point: Polynomial, forecast: float) -> None:
        bar = self.models[0].criterion if self.models else np.inf
        if forecast > bar:
            return
        loss = self.evidence.losses[family]
        point, value = minimise(
            point, loss, self.clock, sparsity=_SPARSITY, steps=12, tolerance=0.01
        )
        if value + 2 * spread(point.weights) <= bar + 20:
            self.keep(family, *select(point, loss, self.prices, self.clock))

    def keep(self, family: str, point: Polynomial, deviance: float) -> None:
        # The second tap costs just less than any edge: of two equal fits, the sparser graph wins.
        taps = 5 * min(point.order - 1, 1) + 10 * max(point.order - 2, 0)
        criterion = deviance + self.prices.total(point.weights) + taps + 0.1 * (family == "inverse")
        self.models.append(Model(family, point, deviance, criterion))
        self.models.sort(key=lambda model: model.criterion)

    def _climb(self) -> None:
        """Try the best graph at the orders next to its own, for as long as that helps."""
        for _ in range(HIGHEST_ORDER if self.models else 0):
            best, point = self.models[0], self.models[0].point
            for order in {point.order - 1, point.order + 1} & set(self.orders):
                loss = self.evidence.losses[best.family]
                near = Polynomial.fitted(self.layout, point.weights, order, point.matrix)
                hold = self.fits(best) or order < point.order
                near, value = minimise(near, loss, self.clock, hold_support=hold, steps=10)
                if value < best.deviance + 30:
                    self._finish(best.family, near, value)
            if self.clock.expired or self.models[0].point.order == point.order:
                break


def _distinct(starts: list[Start]) -> list[Start]:
    """The best start, the next that differs from it, and the sparsest of those that fit as well."""
    close = [start for start in starts if start.residual < 2 * starts[0].residual + 1e-4]
    chosen: list[Start] = []
    for start in [*close[:1], *sorted(close, key=lambda start: _heavy(start.shift))[:2], *close]:
        if len(chosen) < 3 and all(cosine(start.shift, other.shift) < 0.98 for other in chosen):
            chosen.append(start)
    return chosen


def _heavy(weights: Array) -> float:
    """A soft count of the weights that are not negligible."""
    squares = weights**2
    return float((squares / (squares + 4e-4 * squares.max())).sum())
