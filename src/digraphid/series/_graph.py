"""A graph of one step in each row, as the engine fits it.

An edge acts in several slots. Its weight, of which the constraints speak, is its strongest effect.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from digraphid.core import Array, Clock, chi2_bar
from digraphid.engine import SETTLED, Point, Prices, admitted, fit
from digraphid.geometry import Layout
from digraphid.ranking import leading_effect
from digraphid.series._choices import with_skew
from digraphid.series._lags import LagPriors
from digraphid.series._noise import Noise
from digraphid.series._rows import RowModel

_REFITS = 3  # after which the slot that leads has settled


@dataclass(frozen=True)
class Setting:
    """What a graph is fitted to and within, and what its edges must gain in each row.

    Attributes:
        units: N x N, the effect between standardised series of a weight of 1.
        lags: by slot.
    """

    noise: Noise
    layout: Layout
    units: Array
    lags: LagPriors
    least_gain: float
    error_rate: float
    clock: Clock

    @cached_property
    def signs(self) -> tuple[Array, Array]:
        """Where an edge may be positive, and where negative."""
        layout = self.layout
        return layout.edges(layout.shift(layout.upper > 0)), layout.edges(
            layout.shift(layout.lower < 0)
        )

    @cached_property
    def required(self) -> Array:
        return self.layout.edges(self.layout.shift(~self.layout.optional))

    @cached_property
    def prices(self) -> Array:
        """N x N x timings, as in ``Graph.parents``: the least gain, or what chance could gain."""
        design = self.noise.design
        level = self.error_rate / (design.n_nodes * design.width)
        # Forecasts over several rows overlap.
        freedoms = [design.lags, design.lags + 1, 1]
        later, both, one = chi2_bar(level, freedoms) * design.delays[1]
        # More again for the present, or a chance effect there would often ride on a true edge.
        chance = np.array([later, max(both, later + one / 2)])
        usual = chance + max(self.least_gain * len(design) - later, 0)
        prices = np.tile(usual, (design.n_nodes, design.n_nodes, 1))
        if not self.noise.bursts:  # which would give a large value little weight
            prices = np.maximum(prices, with_skew(chance, design))
        return np.pad(prices, [(0, 0), (0, 0), (1, 0)])

    def cost(self, node: int, parents: Array) -> float:
        """Of a node's row of ``Graph.parents``."""
        return float(self.prices[node, np.arange(len(parents)), parents].sum())

    def leading_slot(self, effects: Array, edge: tuple[int, int]) -> int:
        """Where a source acts most, given its effect in each slot; -1 if with a barred sign."""
        positive, negative = (sign[edge] for sign in self.signs)
        leading = leading_effect(effects)
        if not leading or not (positive if leading > 0 else negative):
            return -1
        slot, total = int((effects * np.sign(leading)).argmax()), effects.sum()
        if positive and negative and total * leading < 0 and abs(total) > abs(effects[slot]):
            return int(np.abs(effects).argmax())
        return slot


@dataclass(frozen=True)
class Graph:
    """The ``point`` is fitted with every effect of its edges free."""

    setting: Setting
    model: RowModel
    point: Point
    deviance: float

    @classmethod
    def fitted(cls, setting: Setting, effects: Array) -> "Graph":
        """From N x columns effects, whose edges it keeps unless their signs are barred."""
        for _ in range(_REFITS):
            model, start = _with_all_effects(setting, effects)
            if not setting.layout.holds(start.weights):
                start = admitted(start, model.expand(start))
            graph = cls(setting, model, *fit(model, start, SETTLED, setting.clock))
            effects, again = graph.effects, _with_all_effects(setting, graph.effects)[0]
            if np.array_equal(again.others, model.others):
                break
        return graph

    @classmethod
    def stated(cls, setting: Setting, effects: Array) -> "Graph":
        """The same before any fit."""
        model, point = _with_all_effects(setting, effects)
        return cls(setting, model, point, model.deviance(point))

    @classmethod
    def empty(cls, setting: Setting) -> "Graph":
        design = setting.noise.design
        effects = np.zeros((design.n_nodes, design.constant + 1))
        effects[:, design.width :][np.diag_indices(design.n_nodes)] = 1 / 2
        return cls.fitted(setting, effects)

    def at(self, least_gain: float) -> "Graph":
        """The same graph at other prices."""
        return replace(self, setting=replace(self.setting, least_gain=least_gain))

    @cached_property
    def effects(self) -> Array:
        return self.model.effects(self.point)

    @cached_property
    def edges(self) -> Array:
        return self.setting.layout.edges(self.point.shift != 0)

    @cached_property
    def within(self) -> Array:
        """The edges that act within the row."""
        return self.edges & (self.effects[:, : len(self.edges)] != 0)

    @cached_property
    def parents(self) -> Array:
        """N x N: 0 for no edge, 1 for one that acts only later, and 2 for one that acts now too."""
        return 1 * self.edges + self.within

    @cached_property
    def slots(self) -> Array:
        """N x N, where each weight acts."""
        return self.model.profiles.argmax(axis=2)

    @cached_property
    def criterion(self) -> float:
        """A loop pays as for one more edge: its freedom absorbs much that the model gets wrong."""
        setting, groups = self.setting, connected_components(self.within, connection="strong")[1]
        loops = setting.least_gain * len(setting.noise.design) * (np.bincount(groups) > 1).sum()
        return self.deviance + sum(map(setting.cost, range(len(groups)), self.parents)) + loops

    def for_selection(self, offers: Array) -> tuple[RowModel, Point, Prices]:
        """The model in which each edge has one unknown, which scales all its effects.

        ``offers`` is N x N x slots, the effects with which absent edges would enter.
        """
        setting, design, layout = self.setting, self.setting.noise.design, self.setting.layout
        offers = offers * ~setting.lags.barred
        effects = np.where(self.edges[..., None], design.gathered(self.effects), offers)
        profiles, offered = self.model.profiles.copy(), ~self.edges & offers.any(axis=2)
        for edge in map(tuple, np.argwhere(self.edges | offered)):
            slot = setting.leading_slot(effects[edge], edge) if offered[edge] else self.slots[edge]
            profiles[edge] = effects[edge] / effects[edge][slot] * setting.units[edge]
        model = RowModel(setting.noise, profiles, design.nuisances, offered)
        gains = np.choose(1 + (profiles[..., 0] != 0), setting.prices.transpose(2, 0, 1))
        gains /= len(design)
        # A step tests an edge by its score or by Wald's statistic. These match them to the gain.
        prices = len(design) * np.where(self.edges, np.expm1(gains), -np.expm1(-gains))
        point = Point(layout, self.point.weights, self.effects[design.nuisances])
        return model, point, Prices.each(layout, layout.collect(prices))


def reach(edges: Array) -> Array:
    """[i, j] is whether a path leads from j to i, or they are one node."""
    return np.isfinite(shortest_path(edges, unweighted=True))


def in_loop(edges: Array) -> Array:
    """For each node, whether a loop of these edges passes through it."""
    groups = connected_components(sparse.csr_array(edges), connection="strong")[1]
    return np.bincount(groups)[groups] > 1


def closes_loop(edges: Array, new: Array) -> bool:
    """Whether a loop passes through one of the few ``new`` edges among these."""
    targets, sources = np.nonzero(new)
    reached = edges.T[targets]
    while ((further := reached @ edges.T) & ~reached).any():
        reached |= further
    return bool(reached[np.arange(len(sources)), sources].any())


def _with_all_effects(setting: Setting, effects: Array) -> tuple[RowModel, Point]:
    """The model in which each effect of an edge is an unknown. A barred sign gives way to a delay,
    or else altogether.
    """
    design, layout, n = setting.noise.design, setting.layout, len(effects)
    barred, needed = setting.lags
    by_slot = design.gathered(effects) * ~barred
    slots = np.where(barred[..., 1], barred.argmin(axis=2), 1)
    for edge in map(tuple, np.argwhere(layout.edges(np.any(by_slot, axis=2)))):
        if setting.leading_slot(by_slot[edge], edge) < 0:
            by_slot[edge][0] = 0
        if (slot := setting.leading_slot(by_slot[edge], edge)) < 0:
            by_slot[edge] = 0
        slots[edge] = abs(slot)
    slots = np.where(needed.any(axis=2), needed.argmax(axis=2), slots)
    leads = slots[..., None] == np.arange(design.lags + 1)
    acting = layout.edges(np.any(by_slot, axis=2))[..., None] & ~barred
    acting[..., 0] &= by_slot[..., 0] != 0
    others = design.nuisances | (design.spread((acting | needed) & ~leads) != 0)
    shift = (by_slot * leads).sum(axis=2) / setting.units
    weights = layout.collect(shift) / (1 + layout.mirrored)
    model = RowModel(
        setting.noise, leads * setting.units[..., None], others, np.zeros((n, n), bool)
    )
    return model, Point(layout, weights, effects[others])
