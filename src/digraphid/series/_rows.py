"""The engine's model of dynamics that take one step in each row.

    y_t = S y_t + (each node's own past, its parents' past, and the drivers) + x_t

The deviance is a sum over the nodes, less 2 T log|det(I - S)|, which is 0 unless edges within a
row form a loop.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.engine import Expansion, Point
from digraphid.observations import BLOCKS, RIDGE
from digraphid.series._noise import Noise


@dataclass(frozen=True)
class RowModel:
    """Attributes:
    profiles: N x N x slots, the effects in each slot of an edge whose weight is 1.
    others: N x columns, the mask of the effects that are the extras.
    offered: N x N, the absent edges that may enter.
    """

    noise: Noise
    profiles: Array
    others: Array
    offered: Array

    def effects(self, point: Point) -> Array:
        """N x columns, the weight of each column on each node."""
        effects = self.noise.design.spread(point.shift[..., None] * self.profiles)
        effects[self.others] += point.extras
        return effects

    def deviance(self, point: Point) -> float:
        """A loop that amplifies would never settle within a row."""
        effects, n = self.effects(point), len(point.shift)
        if not np.isfinite(effects).all() or np.abs(np.linalg.eigvals(effects[:, :n])).max() >= 1:
            return np.inf
        coefficients = np.eye(*effects.shape) - effects
        volume = 2 * len(self.noise.design) * np.linalg.slogdet(coefficients[:, :n])[1]
        return float(self.noise.weigh(coefficients, np.arange(n)).deviances.sum() - volume)

    def expand(self, point: Point) -> "_RowExpansion":
        return _RowExpansion(self, point)


class _RowExpansion(Expansion):
    def __init__(self, model: RowModel, point: Point) -> None:
        self._model, self._design, n = model, model.noise.design, len(point.shift)
        self._coefficients = np.eye(*model.others.shape) - model.effects(point)
        self._weighed = model.noise.weigh(self._coefficients, np.arange(n))
        self._response = np.linalg.inv(self._coefficients[:, :n])
        slopes = model.noise.slopes(self._coefficients, self._weighed.precisions)
        super().__init__(point, *self._pull(slopes, len(self._design)))

    def _pull(self, slopes: Array, rows: int) -> tuple[Array, Array]:
        """From the nodes' slopes over so many rows, the gradients by the shift and the extras."""
        gradient = -slopes
        gradient[:, : len(slopes)] += rows * self._response.T
        by_shift = (self._design.gathered(gradient) * self._model.profiles).sum(axis=2)
        return by_shift, gradient[self._model.others]

    def between(self, rows: Array, columns: Array) -> Array:
        model, design, n = self._model, self._design, len(self._response)
        owners, places = np.nonzero(model.others)
        nodes = np.append(rows, owners)
        directions = np.zeros((len(nodes), design.constant + 1))
        slots = columns[:, None] + design.width * np.arange(design.lags + 1)
        directions[np.arange(len(rows))[:, None], slots] = model.profiles[rows, columns]
        directions[np.arange(len(rows), len(nodes)), places] = 1
        echoes = (directions[:, :n] @ self._response)[:, nodes]
        matrix = len(design) * echoes * echoes.T
        for node, (_, precisions, firmness) in enumerate(zip(*self._weighed, strict=True)):
            own = np.flatnonzero(nodes == node)
            gram = model.noise.gram(
                np.vstack([self._coefficients[node], directions[own]]), precisions
            )
            # What echoes back only rescales the node's disturbance, whose scale is free.
            back = gram[0, 1:] * (np.abs(echoes[own, own]) > RIDGE)
            apart = gram[1:, 1:] - np.outer(back, back) / gram[0, 0]
            matrix[np.ix_(own, own)] = firmness * apart
        return matrix

    def alone(self) -> Array:
        """Roughly: the columns have unit variance."""
        return len(self._design) * self._precision[:, None] * (self._model.profiles**2).sum(axis=2)

    @cached_property
    def _precision(self) -> Array:
        return self._weighed.precisions.mean(axis=1)

    def working_set(self, least: float = 0) -> Array:
        offered = self.layout.collect(1.0 * self._model.offered) > 0
        return np.flatnonzero(self.present() | offered & (self.layout.lower < self.layout.upper))

    def block_scores(self, chosen: Array) -> Array:
        design, scores = self._design, []
        pulls = design.combined(self._coefficients) * self._weighed.precisions
        for block in np.array_split(np.arange(len(design)), BLOCKS):
            slopes = design.on(design.rows[block]).products(pulls[:, block])
            by_shift, by_extras = self._pull(slopes, len(block))
            scores.append(np.append(self.layout.collect(by_shift)[chosen], by_extras))
        return np.array(scores)
