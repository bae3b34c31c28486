"""The order in which families, orders and starts are tried, and when to stop."""

import numpy as np

from digraphid.core import Array
from digraphid.likelihood._contest import Contest
from digraphid.likelihood._leads import Kind, Lead, find_leads, heavy_count
from digraphid.likelihood._starts import Commutant, sparsest_root

HIGHEST_ORDER = 5


class Search:
    """Enters models in a contest until one fits or the effort is spent. The effort is counted in
    rounds and not in seconds, so the answer does not depend on the machine.
    """

    def __init__(
        self, contest: Contest, rng: np.random.Generator, family: str | None, order: int | None
    ) -> None:
        self.contest, self.rng, self.clock = contest, rng, contest.clock
        self.evidence, self.layout = contest.evidence, contest.layout
        self.families = list(self.evidence.losses) if family is None else [family]
        highest = min(HIGHEST_ORDER, self.layout.n_nodes - 1)
        self.orders = list(range(1, highest + 1)) if order is None else [order]
        self._chains = min(max(2000 // self.layout.n_nodes, 12), 32)
        self._tried: list[Lead] = []

    def run(self) -> None:
        low, small = self.orders[:2], self.layout.small
        self.clock.report("searching the matrices that commute with the filter")
        commutant = Commutant(self.evidence.filter, self.layout)
        seeds, kinds = (
            commutant.most_skewed(2 * self._chains, self.rng, self.clock),
            self._kinds(low),
        )
        for batch in [kinds] if small else [kinds[:3], kinds[3:]]:
            if not self.contest.settled:
                self._round(batch, seeds, effort=1)
        self._climb()
        # In a noisy filter many graphs fit nearly alike, and a longer search finds only more.
        noise = min(map(self.evidence.relative_noise, self.families))
        dear = noise > 0.02 or self.layout.n_nodes > 60
        for turn in range(1 if noise > 0.1 else 2 if dear else 5):
            if self.clock.expired or self.evidence.rotation or self.contest.settled:
                break
            seeds = [model.point.shift for model in self.contest.models[:2]]
            seeds += commutant.most_skewed(64, self.rng, self.clock)
            if turn == 0:
                seeds.append(commutant.nearest_admissible(self.clock))
            orders = low[-1:] + self.orders[2:3] * (turn in (0, 2))
            self._round(self._kinds(orders), seeds, effort=2)
            self._climb()
        self._thin()

    def follow(self, shift: Array) -> None:
        """Search from a shift that was found some other way."""
        self._tried.clear()
        self._round(self._kinds(self.orders[1:3] or self.orders), [shift], effort=0)
        self._climb()

    def _kinds(self, orders: list[int]) -> list[Kind]:
        return [(family, order) for order in orders for family in self.families]

    def _round(self, kinds: list[Kind], seeds: list[Array], effort: int) -> None:
        contest, small, leads = self.contest, self.layout.small, list[Lead]()
        for family, order in kinds:
            self.clock.report(f"searching the {family} filters of order {order}")
            count, kind = effort * self._chains, (family, order)
            found = find_leads(self.evidence, self.layout, kind, count, seeds, self.rng, self.clock)
            record = min((old.rank for old in self._tried if old.kind == kind), default=np.inf)
            leads += [lead for lead in found if lead.rank <= 0.95 * record]
        leads.sort(key=lambda lead: (lead.excess > 20, lead.rank))
        if not small:  # a fit is dear, so a cheap forecast decides which near misses go first
            near = [lead for lead in leads[:5] if lead.excess <= 2]
            if len(near) > 1 and not self.clock.expired:
                leads = sorted(near, key=contest.forecast) + [x for x in leads if x not in near]
        patience = 3 if small else 1  # for leads that miss by more than noise explains
        for lead in leads[:7]:
            if self.clock.expired or any(map(lead.resembles, self._tried)):
                continue
            patience -= lead.excess > 2
            if contest.settled:
                worthwhile = lead.excess <= 2 and (small or self._is_sparser(lead))
            else:
                worthwhile = lead.excess <= 2 or patience >= 0
            if worthwhile:
                self._tried.append(lead)
                contest.polish(lead)
        if leads and not contest.models:  # out of time
            contest.enter(leads[0].family, leads[0].point)

    def _thin(self) -> None:
        """The best graph may be a sparser one together with its paths of two edges."""
        if self.contest.models and 2 in self.orders:
            matrix = self.contest.models[0].point.matrix
            both = matrix, np.linalg.pinv(matrix)
            if roots := [root for target in both for root in sparsest_root(target, self.clock)]:
                self._tried.clear()
                self._round(self._kinds([2]), roots, effort=0)
                self._climb()

    def _is_sparser(self, lead: Lead) -> bool:
        best = self.contest.models[0].point
        return heavy_count(lead.point.weights) < 0.9 * heavy_count(best.weights)

    def _climb(self) -> None:
        """Try the best graph at the orders next to its own, for as long as that helps."""
        for _ in range(HIGHEST_ORDER if self.contest.models else 0):
            best = self.contest.models[0]
            if best.is_dense and not best.is_close:
                break
            for order in (best.point.order - 1, best.point.order + 1):
                if order in self.orders and not self.clock.expired:
                    self.contest.reorder(best, order)
            if self.contest.models[0].point.order == best.point.order:
                break
