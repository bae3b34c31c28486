"""Starts that are drawn afresh: from the filter itself, and from annealed chains."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from digraphid.core import Array
from digraphid.engine import holds_paths
from digraphid.likelihood.measurements._wishart import SIGMAS
from digraphid.likelihood.search._fitting import Fitter
from digraphid.likelihood.search._peeling import peeled
from digraphid.likelihood.search._starts import Form, Start, find_starts, heavy_count

# Annealed chains for each form: fewer in a large graph, where each is dear and they agree more.
_FEWEST_CHAINS, _MOST_CHAINS, _CHAINS_TIMES_NODES = 12, 32, 2000
_SPARSER, _DENSER = 0.9, 1.3  # times the best graph's edges: a start that can beat it, or rival it


@dataclass
class Explorer:
    """The search within one variant.

    Attributes:
        order: of the filter, if it was given.
        tried: the starts that were fitted.
    """

    fitter: Fitter
    order: int | None
    rng: np.random.Generator
    tried: list[Start] = field(default_factory=list)

    def forms(self, *orders: int) -> list[Form]:
        """Those of these orders that are searched."""
        views, n = self.fitter.views, self.fitter.layout.n_nodes
        forms = [Form(family, order) for order in orders for family in views]
        if self.order:
            return [form for form in forms if form.order == self.order]
        return [form for form in forms if 0 < form.order <= min(form.family.highest_order, n - 1)]

    def peeled_filters(self) -> None:
        """Without chains: order 1, and then the order that a precise filter shows by its zeros."""
        linear = self._starts(self.forms(1), 0)
        self._fit_best([s for s in linear if s.is_plausible and not holds_paths(s.point.shift)])
        for family, view in self.fitter.views.items():
            if not self.fitter.solved and family.highest_order > 1 and (seeds := peeled(view)):
                forms = [f for f in self.forms(*{2, max(len(seeds), 2)}) if f.family is family]
                starts = self._starts(forms, 0, seeds[-1:])
                self._fit_best([start for start in starts if start.is_plausible])

    def first_starts(self) -> None:
        """Chains at order 1 of each family and at order 2 of the commonest, and then the filter."""
        forms = self.forms(self.order) if self.order else self.forms(1) + self.forms(2)[:1]
        self._fit_best(self._starts(forms, 1))
        if self.fitter.solved or not self.fitter.wider:
            self._linear_filters()

    def _linear_filters(self) -> None:
        """At order 1 the free filter is the graph, however noise disguises it."""
        fitter, layout = self.fitter, self.fitter.layout
        for form in self.forms(1):
            view, most = fitter.views[form.family], layout.n_nodes**2 / 2
            if fitter.solved:
                most = _DENSER * np.count_nonzero(fitter.best.point.shift)
            fresh = not any(start.form == form for start in self.tried)
            if fresh and view.target.n_signs == 1 and view.seen(SIGMAS).sum() <= most:
                for start in sorted(self._starts([form], 0), key=lambda s: s.misfit)[:1]:
                    self._fit(start)

    def more_chains(self) -> None:
        """Orders 2 and 3, with twice the chains."""
        forms = self.forms(self.order) if self.order else self.forms(2) + self.forms(3)[:1]
        self._fit_best(self._starts(forms, 2))

    def other_signs(self) -> None:
        """Where signs are open, a precise filter can hide its graph from many draws of chains."""
        self.tried.clear()
        self._fit_best(self._starts(self.forms(self.order or 2)[:1], 2))

    def _starts(self, forms: list[Form], effort: int, seeds: Sequence[Array] = ()) -> list[Start]:
        """From ``effort`` times the usual chains, which then run for longer too."""
        fitter, clock, starts = self.fitter, self.fitter.clock, list[Start]()
        chains = np.clip(_CHAINS_TIMES_NODES // fitter.layout.n_nodes, _FEWEST_CHAINS, _MOST_CHAINS)
        count, patience = effort * int(chains), max(effort, 1)
        for form in forms:
            if clock.expired and (fitter.candidates or starts):
                break
            clock.report(f"searching the {form.family.name} filters of order {form.order}")
            view = fitter.views[form.family]
            found = find_starts(view, fitter.layout, form, count, patience, seeds, self.rng, clock)
            record = min((old.rank for old in self.tried if old.form == form), default=np.inf)
            starts += [start for start in found if start.rank < record]
        return starts

    def _fit_best(self, starts: list[Start]) -> None:
        """The plausible starts that could matter, and a long shot or two while no graph fits."""
        fitter, small = self.fitter, self.fitter.layout.small
        starts = sorted(starts, key=lambda start: (start.is_hopeless, start.rank))
        long_shots = 1 + (small and not fitter.wider)
        for start in starts:
            if fitter.clock.expired or any(map(start.resembles, self.tried)):
                continue
            if fitter.solved:
                edges = heavy_count(fitter.best.point.weights) + 1
                share = heavy_count(start.point.weights) / edges
                if start.is_plausible and share < (_DENSER if small else _SPARSER):
                    self._fit(start)
            elif start.is_plausible and not start.is_dense:
                self._fit(start)
            elif long_shots and not start.is_dense and not (self.tried and start.explains_little):
                long_shots -= 1
                self._fit(start)
        if starts and not fitter.candidates and fitter.clock.expired:
            fitter.record(starts[0].family, starts[0].point)
        elif starts and not fitter.solved and not fitter.wider:
            self._fit(min(starts, key=lambda start: start.misfit))

    def _fit(self, start: Start) -> None:
        if not self.fitter.clock.expired and not any(map(start.resembles, self.tried)):
            self.tried.append(start)
            self.fitter.from_afar(start.family, start.point, start.centre)
