"""Rough graphs that are worth a proper fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digraphid.core import Array, Clock
from digraphid.likelihood._confidence import cosine
from digraphid.likelihood._families import Family
from digraphid.likelihood._free_filter import View
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._newton import effective_count
from digraphid.likelihood._polynomial import Polynomial
from digraphid.likelihood.search._annealing import ChainEnd, Schedule, anneal

_CHAIN_ERROR = 1e-3  # the relative squared residual that chains leave even on an exact target
_TIED_RESIDUAL = 1e-4  # chains whose residuals differ by less fit equally well
_OVERFITTED = 0.3  # a residual under this share of the noise has only fitted the noise
_NEGLIGIBLE = 0.02  # of the heaviest weight: about what a chain leaves on an absent edge
_SAME_START, _SAME_CHAIN = 0.995, 0.98  # cosines above which two shifts lead to one fit
_EVEN, _HEAVY = 0.45, 0.75  # shares of all pairs, by each count, that noise alone seldom reaches
_AFFORDABLE, _MOST_DEGREE = 8000, 40  # a start keeps so many edges in all, or else for each node
TINY = 4  # with no more nodes than this, even a ring or a chain is dense
_STARTS, _RUNNERS_UP = 3, 5  # the chains kept of each form, and the sparse ones looked at


class Form(NamedTuple):
    """The filters of one family and one order."""

    family: Family
    order: int


@dataclass(frozen=True, eq=False)
class Start:
    """A rough graph, the matrix that it aims at with its signs,
    and its residual over what noise would explain."""

    family: Family
    point: Polynomial
    centre: Array
    signs: Array
    misfit: float
    residual: float  # the share of that matrix that it leaves unexplained

    @property
    def form(self) -> Form:
        return Form(self.family, self.point.order)

    @property
    def rank(self) -> float:
        """Lower is better: a dense shift must fit far more closely than a sparse one."""
        return max(self.misfit, _OVERFITTED) * heavy_count(self.point.weights) ** 2

    @property
    def is_dense(self) -> bool:
        """Whether most pairs have a fair weight, as where a shift only copies the filter."""
        layout, n = self.point.layout, self.point.layout.n_nodes
        edges = self.point.shift[~layout.region.diagonal]
        even, heavy = (count(edges) / len(edges) for count in (effective_count, heavy_count))
        return n > TINY and even > _EVEN and heavy > _HEAVY

    def resembles(self, other: "Start") -> bool:
        return (
            self.form == other.form
            and cosine(self.point.weights, other.point.weights) > _SAME_START
            and abs(self.signs @ other.signs) == len(self.signs)
        )


def find_starts(
    view: View,
    layout: Layout,
    form: Form,
    schedule: Schedule,
    seeds: Sequence[Array],
    rng: np.random.Generator,
    clock: Clock,
) -> list[Start]:
    """A few starts of one form, from the shifts in ``seeds`` and from annealed chains."""
    target = view.target
    if form.order == 1:  # the target is the graph, so only open signs need a search
        schedule = schedule._replace(chains=schedule.chains // 2 * (target.n_signs > 1))
        seeds = [target.centre, -target.centre]
    starts, seeds = [], [layout.lifted(seed) for seed in seeds]
    for end in _distinct(anneal(view, layout, form.order, schedule, seeds, rng, clock)):
        centre, shift = target.at(end.signs, end.scales), end.shift
        if not layout.small:  # a fit cannot afford the many weights that are only noise
            sizes = np.sort(np.abs(shift), axis=None)
            most = max(_AFFORDABLE, _MOST_DEGREE * layout.n_nodes)
            least = max(2 * _NEGLIGIBLE * sizes[-1], sizes[-most:][0])
            shift = shift * (np.abs(shift) >= least)
        # Taps fitted in the likelihood's own metric would shrink to nothing: it is too stiff.
        point = Polynomial.fitted(layout, layout.placed(shift), form.order, centre)
        misfit = end.residual / (end.noise + _CHAIN_ERROR)
        starts.append(Start(form.family, point, centre, end.signs, misfit, end.residual))
    return starts


def heavy_count(weights: Array) -> float:
    """A soft count of the weights that are not negligible."""
    squares = weights**2
    return float((squares / (squares + _NEGLIGIBLE**2 * (squares.max() or 1))).sum())


def _distinct(ends: list[ChainEnd]) -> list[ChainEnd]:
    """A few that differ: those that fit best for their sparsity, and the closest fit."""
    close = [end for end in ends if end.residual < 2 * ends[0].residual + _TIED_RESIDUAL]
    sparse = sorted(ends, key=lambda e: (e.residual + _TIED_RESIDUAL) * heavy_count(e.shift) ** 3)
    chosen: list[ChainEnd] = []
    for end in [*sparse[:1], *close[:1], *sparse[1 : 1 + _RUNNERS_UP], *close]:
        if len(chosen) < _STARTS and all(cosine(end.shift, c.shift) < _SAME_CHAIN for c in chosen):
            chosen.append(end)
    return chosen
