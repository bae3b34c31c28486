"""The search, as one table: each start, where and when it applies, and its budget.

The budgets count draws and not seconds, so the answer does not depend on the machine.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from digraphid.core import Clock
from digraphid.engine import CONTRADICTED, SETTLED, Prices
from digraphid.likelihood._families import views_of
from digraphid.likelihood._free_filter import BLURRED, PRECISE
from digraphid.likelihood.options._contract import Option, Variant
from digraphid.likelihood.options._variants import Variants, is_hopeless
from digraphid.likelihood.search import _moves
from digraphid.likelihood.search._draws import Explorer
from digraphid.likelihood.search._fitting import EDGE, Candidate, Fitter


class Search:
    """An explorer for the plain variant, and for each wider one that has been called for.

    A ``brief`` one makes only the first starts, and looks only for a sparse graph that nearly fits.
    """

    def __init__(
        self,
        variants: Variants,
        family: str | None,
        order: int | None,
        error_rate: float,
        rng: np.random.Generator,
        clock: Clock,
        brief: bool,
    ) -> None:
        self._brief = brief
        self._variants, self._family, self._order = variants, family, order
        self._error_rate, self._rng, self._clock = error_rate, rng, clock
        self._explorers = dict[tuple[Option, ...], Explorer]()
        self._improved = list[Candidate]()
        self._shared: Candidate | None = None
        self._plain = self._explorer(()).fitter

    def run(self) -> None:
        for row in (FIRST if self._brief else TABLE) if len(self._plain.layout) else ():
            for _ in range(row.budget):
                if not row.applies(self) or (self._clock.expired and self._plain.candidates):
                    break
                for explorer in row.variants(self):
                    row.start(explorer)
                    self._improve(explorer)
                self._share()

    @property
    def best(self) -> Fitter:
        """A later variant must be better by more than a fit's tolerance."""
        fitters = [explorer.fitter for explorer in self._explorers.values()]
        return min(
            fitters, key=lambda fitter: fitter.score + SETTLED.amount * fitters.index(fitter)
        )

    def rivals(self) -> list[tuple[Variant, Candidate]]:
        """The best graphs that other options, and not just more or fewer, make fit as well."""
        best, found = self.best, []
        for fitter in (explorer.fitter for explorer in self._explorers.values()):
            ours, theirs = set(best.variant.options), set(fitter.variant.options)
            if ours - theirs and theirs - ours and fitter.score < best.score + EDGE:
                found.append((fitter.variant, fitter.best))
        return found

    def _improve(self, explorer: Explorer) -> None:
        """Make the moves from a best graph that is new, and could be the answer."""
        fitter = explorer.fitter
        if np.isfinite(fitter.score) and not any(fitter.best is old for old in self._improved):
            for move in MOVES if fitter.best.is_close else MOVES[:1]:
                if not self._clock.expired:
                    move(explorer)
            self._improved.append(fitter.best)

    def _share(self) -> None:
        """The best graph may need fewer options, or others."""
        best = self.best
        if best is not self._plain and best.best is not self._shared:
            self._shared = best.best
            for explorer in self._explorers.values():
                fewer = len(explorer.fitter.variant.options) <= len(best.variant.options)
                if fewer and explorer.fitter is not best:
                    _moves.adopt(explorer.fitter, best)
                    if explorer.fitter is self.best:
                        self._improve(explorer)

    def _explorer(self, extra: tuple[Option, ...]) -> Explorer:
        if extra not in self._explorers:
            variant = self._variants(*extra)
            prices = Prices.at_rate(variant.layout, self._error_rate)
            views = views_of(variant.free, self._family)
            fitter = Fitter(variant, views, prices, self._clock, bool(extra) or self._brief)
            self._explorers[extra] = Explorer(fitter, self._order, self._rng)
        return self._explorers[extra]

    def _wider(self, count: int) -> list[Explorer]:
        explorers = []
        for extra in combinations(self._variants.open, count):
            with suppress(np.linalg.LinAlgError):
                explorers += [] if self._clock.expired else [self._explorer(extra)]
        return explorers

    # Where a row's start is made.

    def plain(self) -> list[Explorer]:
        return [self._explorer(())]

    def each_option(self) -> list[Explorer]:
        return self._wider(1)

    def each_pair(self) -> list[Explorer]:
        return self._wider(2)

    def nearest_option(self) -> list[Explorer]:
        fitted = [explorer for explorer in self.each_option() if explorer.fitter.candidates]
        return sorted(fitted, key=lambda explorer: explorer.fitter.best.criterion)[:1]

    def helpful_options(self) -> list[Explorer]:
        """Those with which the plain variant's best graph does better."""
        explorers = self.each_option()
        for explorer in explorers:
            _moves.adopt(explorer.fitter, self._plain)
        return [explorer for explorer in explorers if explorer.fitter.score < self._plain.score]

    # When it is made.

    def always(self) -> bool:
        return True

    def is_large(self) -> bool:
        return not self.is_small()

    def is_small(self) -> bool:
        return self._plain.layout.small

    def is_unsolved(self) -> bool:
        return not self.best.solved

    def is_unsettled(self) -> bool:
        """A wider variant settles nothing at order 1, where it can copy any filter."""
        best = self.best
        return not best.solved or (best.wider and best.best.could_hide_order)

    def is_solved_plainly(self) -> bool:
        """A few false edges can hide a slight departure. In a large graph they matter little."""
        return self.is_small() and self.best is self._plain and self._plain.solved

    def may_depart(self) -> bool:
        """A failure says nothing of the model if noise and open signs hide even a plain graph."""
        return self.is_unsettled() and not (self._has_open_signs and self._noise > BLURRED)

    def may_hide(self) -> bool:
        """No draw can mend a free filter that misses the data, or is one of countless."""
        free = self._plain.free
        return self.is_unsettled() and not free.undetermined and not is_hopeless(free)

    def is_hard_to_find(self) -> bool:
        """Another draw is then a better bet than the wider variants, or than a weak fit."""
        hard = self.is_large() or self._has_open_signs or self._noise > PRECISE
        weak = self.is_small() and self.best.solved and self.best.best.p_value < CONTRADICTED
        return hard and (weak or self.may_hide())

    def may_hide_if_precise(self) -> bool:
        return self.may_hide() and self._noise < PRECISE

    def may_depart_twice(self) -> bool:
        return self.is_unsolved() and self.may_depart() and self.may_hide()

    def may_hide_in_option(self) -> bool:
        return self.may_depart() and self.may_hide()

    def may_hide_in_signs(self) -> bool:
        return self.is_small() and self._has_open_signs and self.may_hide_in_option()

    @property
    def _has_open_signs(self) -> bool:
        return self._plain.free.direct.target.n_signs > 1

    @property
    def _noise(self) -> float:
        return self._plain.free.direct.relative_noise


class Row(NamedTuple):
    """A start is made in each of the ``variants``, up to ``budget`` times while it ``applies``."""

    start: Callable[[Explorer], None]
    variants: Callable[[Search], list[Explorer]]
    applies: Callable[[Search], bool]
    budget: int = 1


FIRST = (
    Row(Explorer.peeled_filters, Search.plain, Search.is_large),
    Row(Explorer.first_starts, Search.plain, Search.is_unsolved),
)
TABLE = (
    *FIRST,
    Row(Explorer.more_chains, Search.plain, Search.is_hard_to_find, 2),
    Row(_moves.no_edges, Search.plain, Search.always),
    Row(Explorer.first_starts, Search.helpful_options, Search.is_solved_plainly),
    Row(Explorer.first_starts, Search.each_option, Search.may_depart),
    Row(Explorer.more_chains, Search.plain, Search.may_hide_if_precise, 2),
    Row(Explorer.other_signs, Search.plain, Search.may_hide_in_signs, 12),
    Row(Explorer.first_starts, Search.each_pair, Search.may_depart_twice),
    Row(Explorer.more_chains, Search.nearest_option, Search.may_hide_in_option),
)

# After each start, these are made from a new best graph. All but the first need it to be close.
MOVES = (_moves.nearby_orders, _moves.square_roots, _moves.heavy_edges, _moves.other_families)
