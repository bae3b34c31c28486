"""The order in which families, orders and starts are tried, and when to stop."""

from collections.abc import Sequence

import numpy as np

from digraphid.core import Array
from digraphid.likelihood._confidence import holds_paths
from digraphid.likelihood._families import FAMILIES
from digraphid.likelihood._newton import effective_count
from digraphid.likelihood.search._annealing import Schedule
from digraphid.likelihood.search._commuting import commuting_seeds
from digraphid.likelihood.search._fitting import Fitter
from digraphid.likelihood.search._peeling import peeled
from digraphid.likelihood.search._square_root import sparsest_root
from digraphid.likelihood.search._starts import Form, Start, find_starts, heavy_count

# Annealed chains for each form: fewer in a large graph, where each is dear and they agree more.
_FEWEST_CHAINS, _MOST_CHAINS, _CHAINS_TIMES_NODES = 12, 32, 2000
_FIRST = Schedule(chains=1, hot=120, cold=50, guided=0.75)  # its chains are a multiple of those
_AGAIN = Schedule(chains=2, hot=200, cold=80, guided=0.5)  # real graphs may look like no random one
_SEEDS_ALONE = Schedule(chains=0, hot=0, cold=100, guided=0)
_PEELED = Schedule(chains=0, hot=0, cold=60, guided=0)
# Retries, by the filter's relative noise. Each is a new draw of the chains, which a hard case such
# as two processes can need thrice. In a noisy filter many graphs fit alike, and one is enough.
_RETRIES = {0.02: 4, 0.1: 2}
_LAST_ROUNDS = 12  # with open signs, they save about a third of the searches that would fail
_DEAR_NODES, _DEAR_RETRIES = 60, 2  # past so many nodes, a retry takes seconds
# A start's misfit is its residual over the noise.
_PLAUSIBLE, _HOPELESS = 2, 20
_EXPLAINS_LITTLE = 0.5  # a residual; in a noisy filter, a near-empty start has a modest misfit
_IMPROVED = 0.95  # a start must rank this much better than all that were fitted of its form
_SPARSER = 0.9  # once a graph fits, only one with under this share of its edges can beat it
_DENSER = 1.3  # and in a small graph, only one with under this share can rival it
_PRECISE = 0.01  # a relative squared error of the filter
_FITTED, _FORECAST = 7, 5  # of a round's best starts, the most that are fitted, and forecast
_DENSE_FITS = 2  # besides the closest
_LONG_SHOTS_SMALL, _LONG_SHOTS_LARGE = 2, 1  # implausible starts to fit in a round, if none fits


class Search:
    """Hands starts to the fitter until a sparse graph fits or the effort is spent. The effort is
    counted in rounds and not in seconds, so the answer does not depend on the machine.
    """

    def __init__(self, fitter: Fitter, rng: np.random.Generator, order: int | None) -> None:
        self.fitter, self.rng = fitter, rng
        self.layout, self.clock, n = fitter.layout, fitter.clock, fitter.layout.n_nodes
        self.orders = list(range(1, n)) if order is None else [order]
        self._order_given = order is not None
        self._chains = min(max(_CHAINS_TIMES_NODES // n, _FEWEST_CHAINS), _MOST_CHAINS)
        self._tried: list[Start] = []
        self._dense: list[Start] = []  # these are dear, and wait until no sparse graph has fitted
        self._retries = 0

    def begin(self) -> None:
        """Orders 1 and 2 of each family, and the commonest alone if they settle it."""
        forms, split = self._forms(self.orders[:2]), len(self._forms(self.orders[:1])) + 1
        if not self.layout.small:
            self._try_peeling()
        if not self.fitter.solved:
            self._round(forms[:split], _FIRST)
        if not self.fitter.solved or (self.layout.small and not self._is_clear()):
            self._round(forms[split:], _FIRST)
        self._try_nearby_orders()

    def _try_peeling(self) -> None:
        """Without chains: order 1, and then the order that a precise filter shows by its zeros."""
        linear = [s for form in self._forms([1]) for s in self._new(form, [], _PEELED)]
        self._fit_best([s for s in linear if _is_plausible(s) and not holds_paths(s.point.shift)])
        for family, view in self.fitter.views.items():
            if not self.fitter.solved and family.highest_order > 1 and (seeds := peeled(view)):
                forms = [f for f in self._forms([2, max(len(seeds), 2)]) if f.family is family]
                starts = [
                    s for f in dict.fromkeys(forms) for s in self._new(f, seeds[-1:], _PEELED)
                ]
                self._fit_best(list(filter(_is_plausible, starts)))

    def _is_clear(self) -> bool:
        """Whether the filter is so precise that a sparse graph which fits it has few rivals."""
        best = self.fitter.best
        return self.fitter.views[best.family].relative_noise < _PRECISE and not best.may_be_closure

    def retry(self, most: int = max(_RETRIES.values())) -> None:
        """Orders 2 and 3, with twice the chains."""
        noise = min(view.relative_noise for view in self.fitter.views.values())
        retries = next((count for most, count in _RETRIES.items() if noise <= most), 1)
        dear = self.layout.n_nodes > _DEAR_NODES
        for _ in range(min(retries, most, _DEAR_RETRIES if dear else most)):
            if self.clock.expired or self.fitter.free.undetermined or self.fitter.solved:
                break
            orders = self.orders[1:3] or self.orders
            self._retries += 1
            self._round(
                self._forms(orders), _AGAIN, self._commuting() if self._retries == 1 else []
            )
            self._try_nearby_orders()

    def persist(self) -> None:
        """Where signs are open, a precise filter can hide its graph from many draws of chains."""
        direct, forms = self.fitter.free.direct, self._forms([2])[:1]
        hidden = self.layout.small and direct.target.n_signs > 1 and not self.fitter.solved
        if hidden and direct.relative_noise < _PRECISE and not self.fitter.free.undetermined:
            for _ in range(_LAST_ROUNDS):
                if not self.fitter.solved and not self.clock.expired:
                    self._tried.clear()
                    self._round(forms, _AGAIN)
            if self.fitter.solved:
                self.conclude()

    def _commuting(self) -> list[Array]:
        target = self.fitter.free.direct.target
        known = target.n_signs == 1 and target.scaled_axis is None
        return commuting_seeds(target.centre, self.layout) if known else []

    def conclude(self) -> None:
        """Look for a sparser graph than the best, which fits as well."""
        self._try_dense_starts()
        self._try_square_roots()
        self._try_heavy_edges()
        self._try_other_families()
        self._try_linear_families()
        self.fitter.try_no_edges(next(iter(self.fitter.views)))

    def _try_dense_starts(self) -> None:
        fitter, dense = self.fitter, sorted(self._dense, key=lambda start: start.misfit)
        if fitter.solved or fitter.frugal:
            return
        self._dense = []
        for start in [*dense[:1], *sorted(dense[1:], key=lambda start: start.rank)[:_DENSE_FITS]]:
            if not fitter.solved and not self.clock.expired:
                fitter.fit(start)
        if fitter.candidates and not fitter.solved:
            fitter.finish(fitter.best.family, fitter.best.point, thorough=True)
            self._try_nearby_orders()

    def _try_square_roots(self) -> None:
        """The best graph may be a sparser one together with its paths of two edges."""
        if self.fitter.candidates and 2 in self.orders:
            settled = self.fitter.solved and not self.layout.small
            if settled and not holds_paths(self.fitter.best.point.shift):
                return
            matrix = self.fitter.best.family.filter(self.fitter.best.point.matrix)
            both = matrix, np.linalg.pinv(matrix)
            families = FAMILIES["polynomial"], FAMILIES["inverse"]
            found = [sparsest_root(target, self.clock, self.layout.self_weights) for target in both]
            for family, target, pair in zip(families, both, found, strict=True):
                if pair and family in self.fitter.views:
                    self.fitter.try_root(family, max(pair, key=self._total), target)
            if roots := [root for pair in found for root in pair]:
                self._tried.clear()
                self._round(self._forms([2]), _SEEDS_ALONE, roots)
                self._try_nearby_orders()

    def _total(self, shift: Array) -> float:
        return float(self.layout.edges(shift).sum())

    def _try_heavy_edges(self) -> None:
        """At order 1, the light edges may be only the paths of two heavy ones."""
        if self.fitter.solved and not self.clock.expired:
            best = self.fitter.best
            heavy = round(effective_count(best.point.weights))
            uneven = 0 < heavy < _SPARSER * np.count_nonzero(best.point.weights)
            if uneven and best.point.order == 1 and (best.family, 2) in self._forms([2]):
                self.fitter.try_heavy_edges(best, heavy)

    def _try_other_families(self) -> None:
        """A high order in one family can imitate a low one in another, with some false edges."""
        if (
            self.fitter.candidates
            and (best := self.fitter.best).is_close
            and not best.could_hide_order
        ):
            for form in self._forms(self.orders[:2]):
                if (
                    form.family is not best.family
                    and form.family.highest_order > 1
                    and not self.clock.expired
                ):
                    self.fitter.try_form(best, form)

    def _try_linear_families(self) -> None:
        """With self-weights a square imitates heat, whose own start the noise can disguise."""
        fitter = self.fitter
        if self.layout.self_weights and self.layout.small and fitter.solved:
            for form in self._forms([1]):
                fitted = any(one.family is form.family for one in fitter.candidates)
                if form.family.highest_order == 1 and not fitted and not self.clock.expired:
                    for start in self._ranked(self._new(form, [], _FIRST))[:1]:
                        fitter.fit(start)

    def _try_nearby_orders(self) -> None:
        """Try the best graph at the orders next to its own, for as long as that helps."""
        fitter = self.fitter
        for _ in range(fitter.best.family.highest_order if fitter.candidates else 0):
            best = fitter.best
            if not best.is_close and (best.is_dense or fitter.frugal or fitter.is_astray(best)):
                break
            for order in (best.point.order - 1, best.point.order + 1):
                if (best.family, order) in self._forms([order]) and not self.clock.expired:
                    fitter.try_form(best, Form(best.family, order))
            if fitter.best.point.order == best.point.order:
                break

    def _forms(self, orders: list[int]) -> list[Form]:
        """Those of these orders that are searched."""
        return [
            Form(family, order)
            for order in orders
            for family in self.fitter.views
            if order in self.orders and (self._order_given or order <= family.highest_order)
        ]

    def _round(self, forms: list[Form], schedule: Schedule, seeds: Sequence[Array] = ()) -> None:
        """Find starts of each form, and fit those that promise most."""
        schedule = schedule._replace(chains=schedule.chains * self._chains)
        self._fit_best([start for form in forms for start in self._new(form, seeds, schedule)])

    def _fit_best(self, starts: list[Start]) -> None:
        fitter, small, starts = self.fitter, self.layout.small, self._ranked(starts)
        long_shots = _LONG_SHOTS_SMALL if small and not fitter.frugal else _LONG_SHOTS_LARGE
        for start in starts[:_FITTED]:
            if self.clock.expired or any(map(start.resembles, self._tried)):
                continue
            plausible = _is_plausible(start)
            if fitter.solved:
                worthwhile = plausible and self._is_sparser(start, _DENSER if small else _SPARSER)
            elif start.is_dense:
                self._dense.append(start)
                continue
            else:
                long_shots -= not plausible
                worthwhile = plausible or (long_shots >= 0 and not self._is_vain(start))
            if worthwhile:
                self._tried.append(start)
                fitter.fit(start)
                if not small and not fitter.solved:  # far cheaper than the denser starts to come
                    self._try_other_families()
        if starts and not fitter.candidates:  # out of time
            fitter.record(starts[0].family, starts[0].point)

    def _new(self, form: Form, seeds: Sequence[Array], schedule: Schedule) -> list[Start]:
        if self.clock.expired and (self.fitter.candidates or form.order > self.orders[0]):
            return []
        self.clock.report(f"searching the {form.family.name} filters of order {form.order}")
        view = self.fitter.views[form.family]
        found = find_starts(view, self.layout, form, schedule, seeds, self.rng, self.clock)
        record = min((old.rank for old in self._tried if old.form == form), default=np.inf)
        return [start for start in found if start.rank <= _IMPROVED * record]

    def _ranked(self, starts: list[Start]) -> list[Start]:
        """Best first. In a large graph a fit is dear, so a forecast orders the plausible ones."""
        starts = sorted(starts, key=lambda start: (_is_hopeless(start), start.rank))
        near = list(filter(_is_plausible, starts[:_FORECAST]))
        if self.layout.small or len(near) < 2 or self.clock.expired:
            return starts
        return sorted(near, key=self.fitter.forecast) + [s for s in starts if s not in near]

    def _is_vain(self, start: Start) -> bool:
        return bool(self._tried) and start.residual > _EXPLAINS_LITTLE

    def _is_sparser(self, start: Start, share: float) -> bool:
        best = self.fitter.best.point
        return heavy_count(start.point.weights) < share * (heavy_count(best.weights) + 1)


def _is_plausible(start: Start) -> bool:
    return start.misfit <= _PLAUSIBLE


def _is_hopeless(start: Start) -> bool:
    return start.misfit > (_PLAUSIBLE if start.residual > _EXPLAINS_LITTLE else _HOPELESS)
