"""What the analysis of a series gives, whichever model of its dynamics was chosen."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from digraphid.core import Array
from digraphid.likelihood._evidence import CONTRADICTED, Evidence, Score, parameter_price

_MODEL_ERROR = 0.25  # of all that a graph explains: what a rough model may put in false edges


@dataclass(frozen=True)
class Leftover:
    """Dependence that remains between nodes: its size over the noise, and whether chance may do."""

    misfit: float
    p_value: float
    fits: bool
    excess: float = 0.0  # beyond the noise, as the gain that is still to be had at a node


@dataclass(frozen=True, kw_only=True)
class SeriesAnalysis(Evidence):
    """A series' graph.

    Attributes:
        weights, lag: N x N, of each edge at the delay where it is strongest. The diagonal holds
            each node's weight on its own last row.
        support: N x N, the edges.
        covariance: of the ``estimated`` weights, row by row.
        filter: N x N, the response to a disturbance: within its row and the next, summed.
        stability: N x N, or ``None`` if time ran out.
        noise: the spread of each node's disturbances.
        leftover: the test of what the graph leaves unexplained.
        gain: the deviance that the edges save, beside each node's own past alone.
        strain, equations: the deviance that the constraints cost by moving the weights from their
            best values, and how many of them bind.
        explained, forecast: the shares of held-out variance that ``held_out`` describes.
        doubts: sentences on what else might have made some of the edges.
        signed: whether negative weights were let in.
        self_loops: the nodes whose own weight the constraints let into the shift.
    """

    weights: Array
    lag: Array
    support: Array
    covariance: Array
    filter: Array
    stability: Array | None
    noise: Array
    leftover: Leftover
    gain: float
    explained: float
    forecast: float
    rows: int
    parameters: dict[str, Any]
    strain: float = 0.0
    equations: int = 0
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    signed: bool = False
    self_loops: Array = field(default_factory=lambda: np.zeros(0, bool))

    @property
    def estimated(self) -> Array:
        return self.support | np.eye(len(self.support), dtype=bool)

    @property
    def stderr(self) -> Array:
        errors = np.zeros(self.support.shape)
        errors[self.estimated] = np.sqrt(np.abs(np.diag(self.covariance)))
        return errors

    @property
    def strained(self) -> bool:
        return bool(chdtrc(max(self.equations, 1), self.strain) < CONTRADICTED)

    @property
    def score(self) -> Score:
        edges, rough = int(self.support.sum()), not self.leftover.fits
        least = self.parameters["least_gain"] * self.rows / self.parameters["horizon"]
        return Score(
            shift=self.weights * self.support,
            deviance=self.strain - self.gain,
            unknowns=edges,
            parameters=edges - self.equations,
            price=max(parameter_price(len(self.support)), least * rough),
            slack=_MODEL_ERROR * max(self.gain, 0) * rough,
            in_doubt=self.finished and (rough or self.strained or bool(self.doubts)),
            convincing=self.finished,
        )

    def in_frame(self, order: Array, units: Array) -> "SeriesAnalysis":
        """The same with node ``order[k]`` in place k, and then multiplied by ``units[k]``."""
        places, ratios = np.ix_(order, order), units[:, None] / units
        ranks = (np.cumsum(self.estimated) - 1).reshape(self.support.shape)
        estimated = self.estimated[places]
        ranks, factors = ranks[places][estimated], ratios[estimated]
        return replace(
            self,
            weights=self.weights[places] * ratios,
            lag=self.lag[places],
            support=self.support[places],
            covariance=self.covariance[np.ix_(ranks, ranks)] * np.outer(factors, factors),
            filter=self.filter[places] * ratios,
            stability=None if self.stability is None else self.stability[places],
            noise=self.noise[order] * units,
        )
