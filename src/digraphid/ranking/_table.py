"""The graph of samples y = S y + x whose disturbances x are independent, and of any shape."""

from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, chi2_bar, chi2_tail
from digraphid.engine import (
    EXACTLY,
    REJECTED,
    Evidence,
    Expansion,
    Point,
    Score,
    admitted,
    fit,
    parameter_price,
    precision,
)
from digraphid.geometry import Layout
from digraphid.ranking._looks import Looker
from digraphid.ranking._ranking import Ranking
from digraphid.ranking._views import Rows, View, ranks_of, view_of

_CANDIDATES = 20  # parents of a node: an exact graph may miss none, and takes only one search


@dataclass(frozen=True, kw_only=True)
class TableAnalysis(Evidence):
    """Attributes:
    exact: whether the graph leaves only independent noise.
    ranked: whether it is the ranking's cut.
    signed: whether negative weights were let in.
    """

    point: Point
    stderr: Array
    deviance: float
    ranking: Ranking
    exact: bool
    ranked: bool
    signed: bool

    @property
    def score(self) -> Score:
        return Score(
            shift=self.point.shift,
            deviance=self.deviance,
            unknowns=int(np.count_nonzero(self.point.weights)),
            parameters=self.point.n_parameters,
            price=parameter_price(len(self.stderr)),
            in_doubt=self.finished and not self.exact,
            convincing=self.finished and self.exact,
        )


@dataclass(frozen=True)
class _Equations:
    """The engine's model of the weights. Each node's variance is at its best for them."""

    covariance: Array
    count: int

    def deviance(self, point: Point) -> float:
        left = np.eye(len(self.covariance)) - point.shift
        variances = (left @ self.covariance * left).sum(axis=1)
        return float(self.count * (np.log(variances).sum() - 2 * np.linalg.slogdet(left)[1]))

    def expand(self, point: Point) -> "_Expansion":
        return _Expansion(self, point)


class _Expansion(Expansion):
    def __init__(self, model: _Equations, point: Point) -> None:
        left = np.eye(len(model.covariance)) - point.shift
        self._model, self._response = model, np.linalg.inv(left)
        self._variances = (left @ model.covariance * left).sum(axis=1, keepdims=True)
        slopes = left @ model.covariance / self._variances
        super().__init__(point, model.count * (self._response.T - slopes), np.zeros(0))

    def between(self, rows: Array, columns: Array) -> Array:
        echoes = self._response[np.ix_(columns, rows)]
        own = self._model.covariance[np.ix_(columns, columns)] / self._variances[rows]
        return self._model.count * (echoes * echoes.T + own * (rows[:, None] == rows))

    def alone(self) -> Array:
        return self._model.count * np.diag(self._model.covariance) / self._variances


def analyse_table(
    rows: Rows,
    model: tuple[Array, int],
    layouts: list[Layout],
    looker: Looker,
    error_rate: float,
    ranked: bool | None,
) -> TableAnalysis:
    """``model`` is the covariance of all the rows and their count, since ``rows`` may be a subset.
    ``layouts`` are the admissible sets, the narrowest first.
    """
    ranking, view = Ranking.of(rows, looker), view_of(rows.transformed("as recorded"), 1, 0)
    assert view is not None
    price = chi2_bar(error_rate / rows.n_nodes**2, 1) / view.count
    order = np.argsort((ranking.scores - ranking.scores.T).sum(axis=1), kind="stable")
    edges = looker.likeliest(view, price, order, _CANDIDATES) > 0
    with np.errstate(invalid="ignore"):  # sizes that never change are no noise
        exact = not ranked and _leaves_noise(view, edges)
    ranked = not exact if ranked is None else ranked
    shift = _least_squares(model[0], ranking.edges if ranked else edges)
    layout = layouts[-1] if (shift < 0).any() else layouts[0]
    weights, equations = layout.collect(shift) / (1 + layout.mirrored), _Equations(*model)
    start = Point(layout, weights.clip(layout.lower, layout.upper), np.zeros(0))
    point, deviance = fit(
        equations, admitted(start, equations.expand(start)), EXACTLY, looker.clock
    )
    return TableAnalysis(
        point=point,
        stderr=layout.shift(precision(equations, point).stderr) * (point.shift != 0),
        deviance=deviance,
        ranking=ranking,
        exact=exact,
        ranked=ranked,
        signed=layout is not layouts[0],
        finished=not looker.clock.expired,
    )


def _least_squares(covariance: Array, edges: Array) -> Array:
    shift = np.zeros(edges.shape)
    for node, parents in enumerate(edges):
        moments = covariance[np.ix_(parents, parents)]
        shift[node, parents] = np.linalg.lstsq(moments, covariance[parents, node])[0]
    return shift


def _leaves_noise(view: View, edges: Array) -> bool:
    """Enough edges make any residuals uncorrelated, so their sizes must be uncorrelated too."""
    left = np.eye(len(edges)) - _least_squares(view.moments[:, 0, :, 0], edges)
    missed, pairs = left @ view.table[:, 0], np.triu_indices(len(edges), 1)
    sizes = ranks_of(np.abs(missed))
    squares = (
        view.count * np.array([np.corrcoef(missed), np.corrcoef(sizes)])[:, *pairs].ravel() ** 2
    )
    overall = chi2_tail(squares.sum(), len(squares))
    return bool(min(overall, len(squares) * chi2_tail(squares.max(), 1)) > REJECTED)
