"""A gain on each node's output."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from digraphid.core import Array, Clock
from digraphid.likelihood._frame import Frame
from digraphid.likelihood._free_filter import Target, View
from digraphid.likelihood._losses import Inverted, Loss
from digraphid.likelihood._metric import Metric, absorbing
from digraphid.likelihood.options._contract import Option, Reading, Variant, extremes


@dataclass(frozen=True)
class Gained:
    """The loss of diag(d) H, at the d that ``gains`` finds for H."""

    loss: Loss
    gains: Callable[[Array], Array]

    def value(self, matrix: Array) -> float:
        try:
            return self.loss.value(self.gains(matrix)[:, None] * matrix)
        except np.linalg.LinAlgError:
            return np.inf

    def expand(self, matrix: Array) -> tuple[Array, Metric]:
        gains, n = self.gains(matrix), len(matrix)
        gradient, metric = self.loss.expand(filter := gains[:, None] * matrix)
        crossed = metric(_single_rows(filter))
        information = (crossed * filter).sum(axis=2)
        pull = np.linalg.solve(information, (gradient * filter).sum(axis=1))
        gradient = gradient - np.tensordot(pull, crossed, 1)
        metric = absorbing(metric, crossed, information, np.ones(n))
        return gains[:, None] * gradient, metric.between(np.diag(gains), np.eye(n))


@dataclass(frozen=True)
class _Nearest:
    """The gains that bring a matrix nearest to the free filter, in the likelihood's metric."""

    filter: Array
    metric: Metric

    def __call__(self, matrix: Array) -> Array:
        crossed = self.metric(_single_rows(matrix))
        return np.linalg.solve((crossed * matrix).sum(axis=2), np.tensordot(crossed, self.filter))


def _single_rows(matrix: Array) -> Array:
    """A stack whose k-th matrix holds row k alone."""
    return np.eye(len(matrix))[:, :, None] * matrix


class NodeGains(Option):
    """H = D f(S), for a diagonal D: sensors that are not calibrated, or outputs in other units."""

    name, words, most_nodes = "node_gains", "a gain at each node", 100

    def obstacle(self, variant: Variant) -> str | None:
        if variant.free.open_scales:
            return "outputs alone cannot tell a node's gain from its unit, and it changes no edge"
        return None

    def widen(self, variant: Variant, rng: np.random.Generator, clock: Clock) -> Variant:
        free, direct = variant.free, variant.free.direct
        filter = direct.target.likeliest
        exact = filter if direct.target.n_signs > 1 else free.filter
        loss = Gained(direct.loss, _Nearest(exact, direct.loss.expand(exact)[1]))
        rough = Gained(direct.regularised, lambda m: (m * filter).sum(axis=1) / (m**2).sum(axis=1))

        def view(loss: Loss, rough: Loss, matrix: Array, error: Array, axis: int) -> View:
            own = np.expand_dims(np.where(matrix.diagonal(), matrix.diagonal(), 1), -3 - axis)
            return View(loss, rough, Target.unique(matrix / own, axis), error / own)

        inverse = free.inverse and view(
            Inverted(loss), Inverted(rough), np.linalg.pinv(filter), free.inverse.error, -1
        )
        direct = view(loss, rough, filter, direct.error, -2)
        return replace(variant, free=replace(free, direct=direct, inverse=inverse))

    def read(self, reading: Reading, variant: Variant, frame: Frame) -> Reading:
        loss = variant.free.direct.loss
        assert isinstance(loss, Gained)
        gains = frame.by_node(loss.gains(frame.entered(reading.filter)))
        gains = gains * variant.measurements.filter_sign(gains[:, None] * reading.filter)
        return replace(reading, filter=gains[:, None] * reading.filter).noting(
            f"Each node's output was given a gain, {extremes(gains, frame.labels)}.", gain=gains
        )
