"""Rough graphs that are worth a proper fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digraphid.core import Array, Clock
from digraphid.engine import cosine
from digraphid.geometry import Layout
from digraphid.likelihood._families import Family
from digraphid.likelihood._free_filter import View
from digraphid.likelihood._polynomial import Polynomial, effective_count
from digraphid.likelihood.search._annealing import ChainEnd, anneal

_CHAIN_ERROR = 1e-3  # the relative squared residual that chains leave even on an exact target
_OVERFITTED = 0.3  # a residual under this share of the noise has only fitted the noise
_NEGLIGIBLE = 0.02  # of the heaviest weight: about what a chain leaves on an absent edge
_SAME = 0.99  # a cosine above which two shifts lead to one fit
_EVEN, _HEAVY = 0.45, 0.75  # shares of all pairs, by each count, that noise alone seldom reaches
_AFFORDABLE, _MOST_DEGREE = 8000, 40  # a start keeps so many edges in all, or else for each node
_PLAUSIBLE, _HOPELESS = 2, 20  # times the noise: what a right start misses by, and a wrong one
TINY = 4  # with no more nodes than this, even a ring or a chain is dense
_STARTS = 3  # chains that are kept of each form


class Form(NamedTuple):
    """The filters of one family and one order."""

    family: Family
    order: int


@dataclass(frozen=True, eq=False)
class Start:
    """A rough graph, the matrix that it aims at, and its residual over what noise explains."""

    family: Family
    point: Polynomial
    centre: Array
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

    @property
    def is_plausible(self) -> bool:
        return self.misfit <= _PLAUSIBLE

    @property
    def explains_little(self) -> bool:
        """In a noisy filter, even a near-empty start has a modest misfit."""
        return self.residual > 1 / 2

    @property
    def is_hopeless(self) -> bool:
        return self.misfit > (_PLAUSIBLE if self.explains_little else _HOPELESS)

    def resembles(self, other: "Start") -> bool:
        return (
            self.form == other.form
            and cosine(self.point.weights, other.point.weights) > _SAME
            and abs(cosine(self.centre, other.centre)) > _SAME
        )


def find_starts(
    view: View,
    layout: Layout,
    form: Form,
    chains: int,
    patience: int,
    seeds: Sequence[Array],
    rng: np.random.Generator,
    clock: Clock,
) -> list[Start]:
    """A few starts of one form, from the shifts in ``seeds`` and from annealed chains."""
    target = view.target
    if form.order == 1:  # the target is the graph, so only open signs need a search
        chains = chains // 2 * (target.n_signs > 1)
        seeds = [target.centre, -target.centre]
    own = layout.region.diagonal & layout.region.self_weights
    starts, seeds = [], [seed - seed.diagonal().min() * own for seed in seeds]
    for end in _distinct(anneal(view, layout, form.order, chains, patience, seeds, rng, clock)):
        centre, shift = end.centre, end.shift
        if not layout.small:  # a fit cannot afford the many weights that are only noise
            sizes = np.sort(np.abs(shift), axis=None)
            most = max(_AFFORDABLE, _MOST_DEGREE * layout.n_nodes)
            least = max(2 * _NEGLIGIBLE * sizes[-1], sizes[-most:][0])
            shift = shift * (np.abs(shift) >= least)
        # Taps fitted in the likelihood's own metric would shrink to nothing: it is too stiff.
        point = Polynomial.fitted(layout, placed(layout, shift), form.order, centre)
        misfit = end.residual / (end.noise + _CHAIN_ERROR)
        starts.append(Start(form.family, point, centre, misfit, end.residual))
    return starts


def placed(layout: Layout, shift: Array) -> Array:
    """The weights in a cone that are nearest to a shift, at a largest of about 1."""
    shift = shift - layout.region.self_weights * shift[0, 0] * layout.region.diagonal
    weights = layout.weights((shift + shift.T) / 2 if layout.region.symmetric else shift)
    return layout.nearest(weights / np.abs(weights).max(initial=1e-300))


def heavy_count(weights: Array) -> float:
    """A soft count of the weights that are not negligible."""
    squares = weights**2
    return float((squares / (squares + _NEGLIGIBLE**2 * (squares.max() or 1))).sum())


def _distinct(ends: list[ChainEnd]) -> list[ChainEnd]:
    """A few that differ: those that fit best for their sparsity, and the closest fit."""
    close = [end for end in ends if end.residual < 2 * ends[0].residual + _CHAIN_ERROR]
    sparse = sorted(ends, key=lambda e: (e.residual + _CHAIN_ERROR) * heavy_count(e.shift) ** 3)
    chosen: list[ChainEnd] = []
    for end in [*sparse[:1], *close[:1], *sparse[1 : 2 * _STARTS], *close]:
        if len(chosen) < _STARTS and all(cosine(end.shift, c.shift) < _SAME for c in chosen):
            chosen.append(end)
    return chosen
