"""The penalised topology problem at unit scale, and the duality gap that certifies an answer."""

import math
from dataclasses import dataclass

import numpy as np

from digraphid.core import Array
from digraphid.fast._commutator import Commutator
from digraphid.fast._trust import EPS, dot, norm
from digraphid.geometry import Projector

TOLERANCE = 1e-7
FAR = 10  # times the largest weight: the certificate does without bounds beyond this


@dataclass(frozen=True)
class Point:
    """An admissible S and a dual Z, which is mu AS at the optimum.

    Attributes:
        size, residual: the region's norm of S, and |AS|_F.
        admissible: false only if the projection has failed, which voids the certificate.
        intercept, dual_norm: every admissible S has size >= intercept - dual_norm |AS|_F.
    """

    mu: float
    shift: Array
    dual: Array
    size: float
    residual: float
    intercept: float
    dual_norm: float
    admissible: bool

    @property
    def objective(self) -> float:
        return self.size + self.mu / 2 * self.residual**2

    @property
    def gap(self) -> float:
        """A bound on the objective's excess over the optimum, relative to the objective."""
        if not self.admissible:
            return math.inf
        if not self.size and self.residual <= 10 * EPS * norm(self.shift):  # zero, to rounding
            return 0.0
        bound = self.intercept - self.dual_norm**2 / (2 * self.mu)
        return (self.objective - bound) / (self.objective or 1)


@dataclass(frozen=True)
class Penalised:
    """Minimise norm(S) + mu/2 |AS|_F^2 over the region, with mu in the commutator's units.

    ``tolerance`` is the relative duality gap that is wanted.
    """

    commutator: Commutator
    region: Projector
    mu: float
    tolerance: float = TOLERANCE

    def step_size(self, shift: Array, curvature: float | None = None) -> float:
        """A safe proximal gradient step, for the bound on A'A or a closer ``curvature``.

        For a tiny mu, 1/L would swamp the shift's digits.
        """
        longest = (10 * float(np.abs(shift).max()) or 1.0) / self.region.norm.unit
        return 1 / max((curvature or self.commutator.bound) * self.mu, 1 / longest)

    def point(self, shift: Array, dual: Array, step: float) -> Point:
        """Certify the output of the region's last proximal map, whose step size was ``step``."""
        region = self.region
        t, intercept = self._dual_bound(shift, dual, region.multipliers / step)
        size, residual = region.norm(shift), norm(self.commutator(shift))
        admissible = region.holds(shift)
        return Point(self.mu, shift, dual, size, residual, intercept, t * norm(dual), admissible)

    def uncertified(self, shift: Array) -> Point:
        """An admissible shift, with no better bound than 0."""
        size, residual = self.region.norm(shift), norm(self.commutator(shift))
        return Point(self.mu, shift, 0 * shift, size, residual, 0, 0, self.region.holds(shift))

    def _dual_bound(self, shift: Array, dual: Array, multipliers: Array) -> tuple[float, float]:
        """Numbers t and c with norm(S) + t <Z, AS> >= c for every admissible S.

        Z is ``dual``, and ``multipliers`` are a guess at those of the rows. Together they pull on
        each entry, and slopes U of the norm hold it. Where no bound is near, U must hold all of
        the pull, and t <= 1 scales everything until norm(S) >= t <U, S>. The penalised optimum is
        then at least c - t^2 |Z|^2 / (2 mu), and the constrained one c - t sqrt(epsilon) |Z|.

        No t can make an entry that costs nothing hold a pull. That pull must be down to the
        gradient's rounding, and is charged as if the entry could move by the largest weight.
        """
        region, largest = self.region, float(np.abs(shift).max())
        pull = self.commutator.adjoint(dual) + region.rows.spread(multipliers)
        if region.symmetric:
            pull = (pull + pull.T) / 2
        no_floor, no_ceiling = region.lower < -FAR * largest, region.upper > FAR * largest
        wanted = -pull * np.where(pull < 0, region.upper > 0, region.lower < 0)
        slopes = region.norm.subgradient(shift, wanted)
        unheld = slopes + pull
        unheld *= np.where(unheld > 0, no_floor, no_ceiling)
        rounding = 16 * EPS * float(np.abs(dual).max())
        noise = rounding + region.norm.cheap * (
            100 * EPS * max(self.mu * largest, region.norm.unit)
        )
        excused = np.minimum(np.maximum(unheld, -noise), noise)
        t = 1 / max(1, region.norm.dual(slopes - (unheld - excused)))
        net = slopes + pull - unheld
        best = np.where(net > 0, region.lower, np.where(net < 0, region.upper, 0))
        least = dot(net, best) + dot(excused, shift) - region.rows.support(multipliers).sum()
        return t, t * (least - largest * float(np.abs(excused * region.norm.cheap).sum()))


def penalised(
    commutator: Commutator, region: Projector, mu: float, tolerance: float = TOLERANCE
) -> Penalised:
    """The problem for a mu in the caller's units."""
    return Penalised(commutator, region, max(mu * commutator.scale**2, 1e-300), tolerance)
