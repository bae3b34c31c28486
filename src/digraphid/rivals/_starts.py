"""Starts for the model of noisy sensors and hidden factors, and the fits that they lead to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from digraphid.core import Array, Clock, chi2_bar, polar
from digraphid.engine import (
    CONTRADICTED,
    DOUBTED,
    EXACTLY,
    FEW_ROUNDS,
    FINELY,
    Point,
    Prices,
    fit,
    select,
)
from digraphid.geometry import Layout, Region
from digraphid.rivals._spectrum import HiddenModel, Parts
from digraphid.series import Leftover

_HASTES = 1e-4, 3e-3, 0.1, 1.0  # of a new factor: from a walk to white noise
_MOST_MEMORY = 0.95  # of a node in a start
_FURTHER = 4  # the price of an edge's further delay: twice what chance gains on average
_COUNTS = 2  # numbers of factors that are tried of each kind
_FIRST_NOISE = 0.3  # the share of a node's surprises that a start puts in its sensor
_EFFORT = EXACTLY._replace(amount=1.0)  # a tenth of a price
_GLANCE = FINELY._replace(share=0.01)  # it lasts while the fit still falls fast
_STILL_FALLING = 0.9  # glances go on while each takes a tenth off the deviance
IN_REACH = 2.5  # times the noise: a glance that leaves more is not followed up


@dataclass(frozen=True)
class Explanation:
    """A fit, with the ``prices`` that its unknowns were chosen at."""

    model: HiddenModel
    point: Point
    prices: Prices
    deviance: float
    price: float

    @cached_property
    def parts(self) -> Parts:
        return self.model.parts(self.point)

    @property
    def edges(self) -> Array:
        return self.parts.effects.any(axis=1) & ~np.eye(len(self.parts.effects), dtype=bool)

    @property
    def touched(self) -> Array:
        """N x factors, the nodes that each reaches."""
        return (self.parts.entering != 0) | (self.parts.read != 0)

    @property
    def freedom(self) -> int:
        return max(self.model.spectrum.figures - self.point.n_parameters, 1)

    @property
    def leftover(self) -> Leftover:
        return Leftover.of(self.deviance, self.freedom)

    @property
    def excess(self) -> float:
        """The deviance beyond chance."""
        return self.deviance - self.freedom

    @property
    def is_in_reach(self) -> bool:
        return self.deviance < IN_REACH * self.freedom

    @property
    def hides(self) -> bool:
        return bool(self.touched.any() or self.parts.sensors.any())

    @cached_property
    def criterion(self) -> float:
        """An edge pays once, at however many delays it acts. But a noisy sensor with an edge from
        it within the row is a factor in disguise, which both nodes read, and pays as that does.
        """
        acting = (self.parts.effects != 0) & self.edges[:, None]
        spared = (self.price - _FURTHER) * (acting.sum() - self.edges.sum())
        disguised = self.price * (acting[:, 0] & (self.parts.sensors > 0)).sum()
        return self.deviance + self.prices.total(self.point.weights) - spared + disguised


@dataclass(frozen=True)
class Explainer:
    """Attributes:
    lower, upper: N x slots x N, the bounds on the effects.
    price: of an effect of one node on another, and of a factor on a node.
    """

    model: HiddenModel
    lower: Array
    upper: Array
    price: float
    clock: Clock

    def plainly(self, effects: Array, variances: Array) -> Explanation:
        """With nothing hidden."""
        none = np.zeros((len(effects), 0))
        return self.chosen(Parts(effects, variances, 0 * variances, none, none, none[0]), 0)

    def with_sensors(self, effects: Array) -> Explanation:
        """Sensor noise lengthens each node's memory, so the start has the shortest."""
        return self.chosen(self._start(effects))

    def factor_starts(self, effects: Array) -> Iterator[tuple[Parts, Parts]]:
        """Walks that the sensors read, and causes that enter with the disturbances."""
        spectrum, haste = self.model.spectrum, _HASTES[2]
        walks = self._each_count(effects, spectrum.walks(), _HASTES[0])
        causes = self._each_count(effects, spectrum.causes() * haste**0.25, haste)
        for (slow, read), (quick, entering) in zip(walks, causes, strict=True):
            yield slow._replace(read=read), quick._replace(entering=entering)

    def _each_count(
        self, effects: Array, loadings: Array, haste: float
    ) -> Iterator[tuple[Parts, Array]]:
        """Factors lengthen the nodes' memory and strengthen their edges, so those start weak.
        They are as many as come before a wide gap in their sizes.
        """
        own = np.eye(len(effects))[:, None]
        weak = effects * (1 - own) / 10
        weak[:, 1] += own[:, 0] / 2
        start = self._start(weak)._replace(sensors=np.zeros(len(effects)))
        sizes = (loadings**2 / self.model.spectrum.surprises[:, None]).sum(axis=0)
        gaps = (sizes[1:] / sizes[:-1])[: len(effects) // 2]
        for count in 1 + np.argsort(gaps, kind="stable")[:_COUNTS]:
            none, hastes = 0 * loadings[:, :count], np.full(count, haste)
            yield (
                start._replace(entering=none, read=none, haste=hastes),
                _sparse(loadings[:, :count]),
            )

    def _start(self, effects: Array) -> Parts:
        surprises, none = self.model.spectrum.surprises, np.zeros((len(effects), 0))
        own, effects = np.arange(len(effects)), effects.copy()
        memory = effects[own, :, own].sum(axis=1).clip(-_MOST_MEMORY, _MOST_MEMORY)
        effects[own, :, own] = 0
        effects[own, 1, own] = memory
        variances = (1 - _FIRST_NOISE) * surprises, _FIRST_NOISE * surprises
        return Parts(effects, *variances, none, none, none[0])

    def widened(self, point: Point) -> Parts | None:
        """With one more factor, if its score is more than chance."""
        local, parts = self.model.expand(point), self.model.parts(point)
        kinds = [(haste, entering) for haste in _HASTES for entering in (False, True)]
        haste, enters = max(kinds, key=lambda kind: local.best_factor(*kind)[0])
        score, loadings = local.best_factor(haste, enters)
        if score**2 < self.price + len(loadings) or len(parts.haste) >= len(loadings) // 2:
            return None
        return parts._replace(
            entering=np.column_stack([parts.entering, loadings * enters]),
            read=np.column_stack([parts.read, loadings * (not enters)]),
            haste=np.append(parts.haste, haste),
        )

    def _point(self, parts: Parts, most_noise: float) -> Point:
        none, any_ = np.zeros(len(parts.effects)), np.full(parts.read.shape, np.inf)
        region, ones = Region(tuple(range(len(matrix := parts.matrix())))), 1 + 0 * parts.haste
        lower = Parts(self.lower, none, none, -any_, -any_, _HASTES[0] ** 2 * ones).matrix()
        upper = Parts(self.upper, none + np.inf, none + most_noise, any_, any_, ones).matrix()
        region.bound(..., lower, upper)
        layout = Layout(region)
        return Point(layout, layout.weights(matrix.clip(lower, upper)), np.zeros(0))

    def chosen(self, parts: Parts, most_noise: float = np.inf) -> Explanation:
        point, n = self._point(parts, most_noise), len(parts.effects)
        own, loadings = chi2_bar(DOUBTED, 1), np.full(parts.read.shape, self.price)
        effects = np.where(np.eye(n)[:, None], own, np.full(parts.effects.shape, self.price))
        effects[:, 1][np.diag_indices(n)] = 0
        sensors = np.full(n, chi2_bar(CONTRADICTED, 1))
        each = Parts(effects, np.zeros(n), sensors, loadings, loadings, 0 * parts.haste).matrix()
        prices = Prices.each(point.layout, point.layout.weights(each))
        while not np.isfinite(self.model.deviance(point)) and parts.effects.max() > _HASTES[0]:
            point = self._point(parts := parts._replace(effects=0.9 * parts.effects), most_noise)
        before, (point, deviance) = np.inf, fit(self.model, point, _GLANCE, self.clock)
        while deviance < _STILL_FALLING * before:
            before, point = deviance, fit(self.model, point, _GLANCE, self.clock)[0]
            point, deviance = select(self.model, point, prices, _GLANCE, self.clock, FEW_ROUNDS)
        if (found := Explanation(self.model, point, prices, deviance, self.price)).is_in_reach:
            point = fit(self.model, point, _EFFORT, self.clock)[0]
            point, deviance = select(self.model, point, prices, _EFFORT, self.clock)
        return replace(found, point=point, deviance=deviance)


def _sparse(loadings: Array) -> Array:
    """Factors of one haste fit alike in any rotation. This is the quartimax one."""
    rotated = loadings
    for _ in range(_EFFORT.steps):
        rotated = loadings @ polar(loadings.T @ rotated**3)
    return rotated
