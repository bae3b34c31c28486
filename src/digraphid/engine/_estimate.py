"""From a model and a start to a graph with its errors: the engine's parts in their usual order."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from digraphid.core import Array, Clock, InputError, chi2_tail, real_array, square_matrix
from digraphid.engine._confidence import Confidence, confidence
from digraphid.engine._contract import Model, Point
from digraphid.engine._descent import EXACTLY, SETTLED
from digraphid.engine._evidence import Evidence, Score, parameter_price
from digraphid.engine._findings import CONTRADICTED, REJECTED
from digraphid.engine._fit import admitted, fit
from digraphid.engine._kind import GraphModel
from digraphid.engine._selection import Prices, select
from digraphid.geometry import Layout
from digraphid.model import Penalty

P = TypeVar("P", bound=Point)


def estimate(model: Model, start: P, prices: Prices, clock: Clock) -> tuple[P, float]:
    """The graph that is chosen from any start, and its deviance plus its prices."""
    point = fit(model, admitted(start, model.expand(start)), SETTLED, clock)[0]
    point, deviance = select(model, point, prices, SETTLED, clock)
    return point, deviance + prices.total(point.weights)


@dataclass(frozen=True, kw_only=True)
class ModelAnalysis(Evidence):
    """The best graph of a ``GraphModel``, and the test of its deviance."""

    point: Point
    filter: Array
    confidence: Confidence
    deviance: float
    freedom: int

    @property
    def p_value(self) -> float:
        return float(chi2_tail(self.deviance, self.freedom)) if self.freedom > 0 else 1.0

    @property
    def score(self) -> Score:
        return Score(
            shift=self.point.shift,
            deviance=self.deviance,
            unknowns=int(np.count_nonzero(self.point.weights)) + len(self.point.extras),
            parameters=self.point.n_parameters,
            price=parameter_price(self.point.layout.n_nodes),
            in_doubt=self.finished and self.p_value < CONTRADICTED,
            convincing=self.finished and self.p_value > REJECTED,
        )


def _starts(model: GraphModel, layout: Layout) -> list[Point]:
    """Those at which the deviance is finite."""
    name, points = type(model).__name__, []
    for shift, extras in model.starts():
        weights = layout.weights(square_matrix(shift, f"A start of {name}", layout.n_nodes))
        extras = real_array([] if extras is None else extras, f"The extras of {name}").ravel()
        points.append(Point(layout, weights, extras))
    if not (points := [point for point in points if np.isfinite(model.deviance(point))]):
        raise InputError(f"{name} has no start at which its deviance is finite.")
    return points


def analyse_model(
    model: GraphModel,
    layout: Layout,
    error_rate: float,
    penalty: Penalty | None,
    seed: int,
    clock: Clock,
) -> ModelAnalysis:
    def best(starts: list[Point], prices: Prices) -> Point:
        return min((estimate(model, s, prices, clock) for s in starts), key=lambda e: e[1])[0]

    prices = Prices.at_rate(layout, error_rate)
    with np.errstate(all="ignore"):  # a step that overflows is rejected
        point = best(_starts(model, layout), prices)
        if penalty:  # its prices may depend on the graph
            factors = layout.weights(penalty._prices(point.shift, layout.region.labels))
            point = best([point], prices := prices.times(factors, point.weights))
        point, deviance = fit(model, point, EXACTLY, clock)
        measured = confidence(model, point, prices, np.random.default_rng(seed), clock)
    return ModelAnalysis(
        point=point,
        filter=model.filter(point),
        confidence=measured,
        deviance=deviance,
        freedom=model.n_figures - point.n_parameters,
        finished=not clock.expired,
    )
