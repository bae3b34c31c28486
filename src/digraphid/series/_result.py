"""What the analysis of a series gives, whichever model of its dynamics was chosen."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from digraphid.core import Array, Labels, chi2_tail
from digraphid.engine import (
    CONTRADICTED,
    REJECTED,
    SETTLED,
    TOLERATED,
    Evidence,
    Model,
    Point,
    Score,
    count_forced,
    fit,
    parameter_price,
    precision,
    statistics,
)
from digraphid.geometry import Layout
from digraphid.observations import Prepared
from digraphid.ranking import Ranking
from digraphid.series._choices import STRONG
from digraphid.series._problem import Problem
from digraphid.series._regression import Regression

MODEL_ERROR = 0.25  # of all that a graph explains: what a rough model may put in false edges


@dataclass(frozen=True)
class Leftover:
    """Dependence that remains between nodes: its size over the noise, and whether chance may do."""

    misfit: float
    p_value: float
    fits: bool
    excess: float = 0.0  # beyond the noise, as the gain that is still to be had at a node

    @classmethod
    def of(cls, deviance: float, freedom: int) -> "Leftover":
        misfit, p_value = deviance / freedom, float(chi2_tail(deviance, freedom))
        return cls(misfit, p_value, bool(p_value > REJECTED or misfit < TOLERATED))


class Change(NamedTuple):
    """An edge's weight before a row, and from it on. Its ends are in the caller's order.
    ``when`` is that row in words.
    """

    row: int
    source: int
    target: int
    before: float
    after: float
    when: str


@dataclass(frozen=True, kw_only=True)
class SeriesAnalysis(Evidence):
    """A series' graph.

    Attributes:
        weights, lag: N x N, of each edge at the delay where it is strongest. The diagonal holds
            each node's weight on its own last row.
        support: N x N, the edges.
        stderr: N x N, of the weights.
        filter: N x N, the response to a disturbance: within its row and the next, summed.
        stability: N x N, or ``None`` if time ran out.
        noise, sensor_noise: the spread of each node's disturbances, and of any sensors' errors.
        statistics: N x N, the chi-square of each edge, present or absent, if the model has them.
        regression, data: the rows as the model predicts them, and as they were prepared.
        labels: those in the order of the other fields.
        leftover: the test of what the graph leaves unexplained.
        gain: the deviance that the edges save, beside each node's own past alone.
        strain, equations: the deviance that the constraints cost by moving the weights from their
            best values, and how many of them bind.
        forced: how many edges the constraints require and the data do not show.
        explained, forecast: the shares of held-out variance that ``held_out`` describes.
        doubts: sentences on what else might have made some of the edges.
        signed, bursty: whether negative weights were let in, and whether bursts are evident.
        beaten: the graph that a rival replaced. Sets of constraints are compared by that, since
            only some sets admit the rival.
        ranking: that of which the edges are a cut, if no sparse graph fits.
        structure: N x N x delays, the effects between the nodes in the regression's order, where
            that predicts what sensors make of them.
        self_loops: the nodes whose own weight the constraints let into the shift.
    """

    weights: Array
    lag: Array
    support: Array
    stderr: Array
    filter: Array
    stability: Array | None
    noise: Array
    sensor_noise: Array | None = None
    regression: Regression
    data: Prepared
    statistics: Array | None
    labels: Labels = ()
    changes: tuple[Change, ...] = ()
    leftover: Leftover
    gain: float
    explained: float
    forecast: float
    rows: int
    parameters: dict[str, Any]
    strain: float = 0.0
    equations: int = 0
    forced: int = 0
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    signed: bool = False
    bursty: bool = False
    beaten: "SeriesAnalysis | None" = None
    ranking: Ranking | None = None
    structure: Array | None = None
    self_loops: Array = field(default_factory=lambda: np.zeros(0, bool))

    @property
    def strained(self) -> bool:
        return bool(chi2_tail(self.strain, max(self.equations, 1)) < CONTRADICTED)

    @property
    def score(self) -> Score:
        if self.beaten:
            return replace(self.beaten.score, shift=self.weights * self.support)
        edges, rough = int(self.support.sum()), not self.leftover.fits
        least = (self.parameters["least_gain"] or STRONG) * self.rows / self.parameters["horizon"]
        return Score(
            shift=self.weights * self.support,
            deviance=-self.gain,
            unknowns=edges,
            parameters=edges - self.equations,
            price=max(parameter_price(len(self.support)), least * rough),
            slack=MODEL_ERROR * max(self.gain, 0) * rough,
            in_doubt=self.finished and (rough or self.strained or bool(self.doubts)),
            convincing=self.finished,
        )

    def in_order(self, order: Array) -> "SeriesAnalysis":
        """The same with node ``order[k]`` in place k."""
        places = np.ix_(order, order)
        return replace(
            self,
            weights=self.weights[places],
            lag=self.lag[places],
            support=self.support[places],
            stderr=self.stderr[places],
            filter=self.filter[places],
            stability=None if self.stability is None else self.stability[places],
            ranking=self.ranking and self.ranking.in_order(order),
            statistics=None if self.statistics is None else self.statistics[places],
            noise=self.noise[order],
            sensor_noise=None if self.sensor_noise is None else self.sensor_noise[order],
        )


def measured(model: Model, point: Point, problem: Problem) -> dict[str, Any]:
    """What the engine says of the weights, as fields of a ``SeriesAnalysis``."""
    layout, strain = point.layout, 0.0
    if not layout.is_cone or len(layout.low) or layout.region.symmetric:
        signs = layout.region.relaxed()
        signs.symmetric = False
        loose = Point(free := Layout(signs), free.weights(point.shift), point.extras)
        strain = model.deviance(point) - fit(model, loose, SETTLED, problem.clock)[1]
    support, errors = layout.edges(point.shift != 0), precision(model, point)
    return {
        "weights": point.shift,
        "support": support,
        "stderr": layout.shift(errors.stderr),
        "statistics": statistics(layout, errors),
        "data": problem.data,
        "forced": count_forced(point, errors),
        "strain": strain,
        "equations": int(support.sum()) + len(support) + len(point.extras) - point.n_parameters,
        "signed": layout is not problem.layouts[0],
    }
