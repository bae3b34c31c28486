"""One node's equation, fitted alone. That is exact where no loop passes through the node."""

from typing import NamedTuple

import numpy as np

from digraphid.core import Array, Clock
from digraphid.engine import SETTLED, score
from digraphid.observations import given
from digraphid.series._noise import Noise, Weighed


class Equation(NamedTuple):
    deviance: float
    effects: Array  # of each column


class Equations:
    """Fits equations to one noise's design, and remembers them."""

    def __init__(self, noise: Noise, barred: Array, clock: Clock) -> None:
        """``barred`` is N x N x slots, the effects that must be zero."""
        self.noise, self._barred, self._clock = noise, noise.design.spread(barred) != 0, clock
        self._fitted: dict[tuple[int, bytes], Equation] = {}

    def columns(self, node: int, parents: Array) -> Array:
        """``parents`` is the node's row of ``Graph.parents``."""
        design = self.noise.design
        acting = [c for j in np.flatnonzero(parents) for c in design.of(j, parents[j] > 1)]
        own = [node + design.width, *np.flatnonzero(design.nuisances[node])]
        return np.array(own + [c for c in acting if not self._barred[node, c]])

    def __call__(self, node: int, parents: Array) -> Equation:
        if (key := (node, parents.tobytes())) not in self._fitted:
            self._fitted[key] = self._fit(node, self.columns(node, parents))
        return self._fitted[key]

    def roughly(self, node: int, parents: Array) -> float:
        """The deviance by least squares on the moments, but for a constant."""
        variance = given(self.noise.moments, [node], self.columns(node, parents)).item()
        return float(len(self.noise.design) * np.log(variance))

    def _fit(self, node: int, columns: Array) -> Equation:
        """By iteratively reweighted least squares."""
        noise, nodes = self.noise, np.array([node])
        directions = np.eye(len(noise.moments))[np.append(node, columns)]

        def weighed(effects: Array) -> Weighed:
            if (key := effects.tobytes()) not in seen:
                seen[key] = noise.weigh(np.append(1, -effects)[None] @ directions, nodes)
            return seen[key]

        def scoring_step(effects: Array) -> tuple[Array, float]:
            _, precisions, firmness = weighed(effects)
            gram = noise.gram(directions, precisions[0])
            gradient = gram[1:, 1:] @ effects - gram[1:, 0]
            step = np.linalg.solve(gram[1:, 1:], gradient) / firmness[0]
            return step, float(step @ gradient)

        seen: dict[bytes, Weighed] = {}
        best = np.linalg.solve(
            noise.moments[np.ix_(columns, columns)], noise.moments[columns, node]
        )
        if noise.bursts:
            best = score(
                lambda e: weighed(e).deviances[0], best, scoring_step, SETTLED, self._clock
            )
        return Equation(float(weighed(best).deviances[0]), best @ directions[1:])
