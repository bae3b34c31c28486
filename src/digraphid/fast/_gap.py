"""The penalised topology problem at unit scale, and the duality gap that certifies an answer."""

from dataclasses import dataclass

import numpy as np

from digraphid.core import Array
from digraphid.fast._commutator import Commutator
from digraphid.fast._trust import EPS, dot, norm
from digraphid.model import Projector


@dataclass(frozen=True)
class Point:
    """An admissible S and a dual Z, which is mu AS at the optimum.

    Attributes:
        size, residual: |S|_1 and |AS|_F.
        intercept, dual_norm: every admissible S has |S|_1 >= intercept - dual_norm |AS|_F.
    """

    mu: float
    shift: Array
    dual: Array
    size: float
    residual: float
    intercept: float
    dual_norm: float

    @property
    def objective(self) -> float:
        return self.size + self.mu / 2 * self.residual**2

    @property
    def gap(self) -> float:
        """A bound on the objective's excess over the optimum, relative to the objective."""
        bound = self.intercept - self.dual_norm**2 / (2 * self.mu)
        return (self.objective - bound) / (self.objective or 1)


@dataclass(frozen=True)
class Penalised:
    """Minimise |S|_1 + mu/2 |AS|_F^2 over the region, with mu in the units of the commutator."""

    commutator: Commutator
    region: Projector
    mu: float

    def step_size(self, shift: Array) -> float:
        """A safe proximal gradient step. For a tiny mu, 1/L would swamp the shift's digits."""
        longest = 10 * float(np.abs(shift).max()) or 1.0
        return 1 / max(self.commutator.lipschitz * self.mu, 1 / longest)

    def point(self, shift: Array, dual: Array, step: float) -> Point:
        """Certify the output of the region's last proximal map, whose step size was ``step``."""
        multipliers = self.region.multipliers / step
        t, intercept = dual_bound(self.commutator, self.region, dual, multipliers)
        size, residual = float(np.abs(shift).sum()), norm(self.commutator(shift))
        return Point(self.mu, shift, dual, size, residual, intercept, t * norm(dual))


def dual_bound(
    commutator: Commutator, region: Projector, dual: Array, multipliers: Array
) -> tuple[float, float]:
    """Numbers t and c with |S|_1 + t <Z, AS> >= c for every admissible S.

    Z is ``dual``, and ``multipliers`` are a guess at those of the sums. t <= 1 scales both until
    no unbounded entry is pulled harder than the l1 norm holds it, up to rounding. The penalised
    optimum is then at least c - t^2 |Z|^2 / (2 mu), and the constrained one at least
    c - t sqrt(epsilon) |Z|.
    """
    pull = commutator.adjoint(dual) + region.spread(multipliers)
    if region.symmetric:
        pull = (pull + pull.T) / 2
    lower, upper = region.lower, region.upper
    no_floor, no_ceiling = lower == -np.inf, upper == np.inf
    hardest = max((pull * no_floor).max(), -(pull * no_ceiling).min())
    t = 1 / max(1, hardest - 16 * EPS * np.abs(dual).max())
    pull *= t
    best = np.where((pull > 1) & ~no_floor, lower, np.clip(0, lower, upper))
    best = np.where((pull < -1) & ~no_ceiling, upper, best)
    return t, float(np.abs(best).sum()) + dot(pull, best) - t * dot(multipliers, region.totals)
