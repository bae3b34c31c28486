"""The search for multipliers. What it finds counts only once ``_filter_check`` has passed it.

Both searches raise a linear function of the multipliers by Newton steps on a barrier. A step that
goes near the boundary leaves the next ones crawling along it, so none goes more than half way.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from digraphid.checking.proofs._lagrangian import Factors, Lagrangian
from digraphid.core import Array, Clock

_MOST_STEPS = 40  # proofs that exist take 0 to 25
_HALF_WAY = 0.5
_LEAP = 0.9  # of the way to the boundary, for the last step of all
_STRIDE = 3.0  # what a step aims to gain, in the barrier's own norm: at 8 it strays from the centre
_LONGEST = 4.0  # Newton steps: far from any boundary, one such step only doubles the multipliers
_SLOWING = 0.5  # of the highest gain so far: gains grow at first, and shrink from there on
_RIDGE = 1e-13  # lets a Hessian with a unit diagonal be factorised despite its rounding
_WORTHWHILE = 0.02  # the share of its gap that a bound must still be able to close
_RETREATS = (1e-7, 1e-2)  # towards the start, so that the check has room for its rounding
_FIRST_SIZE = 0.03  # of the multipliers for exact data, beside the cost's least curvature


def exact_multipliers(lagrangian: Lagrangian, clock: Clock) -> Array | None:
    """Multipliers at which the answer is stationary, and the Hessian is definite away from it.

    They are G = K and L = s W - K, where W is ``stationary`` and s must reach 1. At s = 0 the data
    are as if exact, and a K is known.
    """
    W, K = lagrangian.stationary, _for_exact_data(lagrangian)
    if (start := _inside(lagrangian, np.array([K, -K]))) is None:
        return None
    multipliers, factors = start
    noise = np.array([0 * W, W])
    if _LEAP * factors.reach(noise) > 1:
        return _stationary(multipliers, W)
    eye = sparse.eye_array(len(W) * lagrangian.triangles.count, format="csc")
    gauge = np.arange(eye.shape[1]) % lagrangian.triangles.count > 0  # K + c I acts as K does
    column = lagrangian.triangles.of(noise).reshape(-1, 1)
    family = sparse.hstack([sparse.vstack([eye, -eye], format="csc")[:, gauge], column])
    gains = np.arange(family.shape[1]) == family.shape[1] - 1
    reached = 0.0
    for step in _climb(lagrangian, multipliers, factors, family, gains, clock, aside=True):
        if _LEAP * step.factors.reach(step.leap) > 1 - reached:
            return _stationary(step.multipliers + (1 - reached) * step.leap, W)
        if step.gain >= 1 - reached:
            share = (1 - reached) / step.gain
            return _stationary(step.multipliers + share * (step.arrival - step.multipliers), W)
        reached += step.gain
        if step.is_hopeless(1 - reached):
            break
    return None


def bounding_multipliers(lagrangian: Lagrangian, cost: float, clock: Clock) -> list[Array]:
    """Multipliers with a definite Hessian and a large trace: the boldest first."""
    (m, n, _), triangles = lagrangian.U.shape, lagrangian.triangles
    K = _for_exact_data(lagrangian)
    start = _inside(lagrangian, np.array([K, -K]))
    first = np.zeros((2, m, n, n)) if start is None else _HALF_WAY * start[0]
    first[1] -= cost / (m * n) * np.eye(n)
    if (factors := lagrangian.factors(first, aside=False)) is None:
        return []
    entries = np.arange(2 * m * triangles.count)
    gauge = (entries % triangles.count > 0) | (entries >= len(entries) / 2)
    family = sparse.eye_array(len(entries), format="csc")[:, gauge]
    gains = family.T @ np.tile(triangles.of(np.eye(n)), 2 * m) / 2
    best, reached = first, -cost / 2
    for step in _climb(lagrangian, first, factors, family, gains, clock, aside=False):
        best, reached = step.arrival, reached + step.gain
        if step.is_hopeless(_WORTHWHILE * (cost - reached)):
            break
    return [best + retreat * (first - best) for retreat in _RETREATS]


@dataclass(frozen=True)
class _Step:
    """A step of a climb, from ``multipliers`` with their ``factors`` to ``arrival``.

    ``leap`` is a bolder move, of gain 1. It may go further, but ends at no place to go on from.
    """

    multipliers: Array
    factors: Factors
    leap: Array
    arrival: Array
    gain: float
    slowing: bool
    left: int

    def is_hopeless(self, needed: float) -> bool:
        """Whether the steps that are left cannot gain this much more."""
        return self.slowing and self.gain * self.left < needed


def _climb(
    lagrangian: Lagrangian,
    multipliers: Array,
    factors: Factors,
    family: sparse.sparray,
    gains: Array,
    clock: Clock,
    *,
    aside: bool,
) -> Iterator[_Step]:
    """Steps that raise ``gains @ x``, where ``family @ x`` is added to the multipliers."""

    def moved(x: Array) -> Array:
        return lagrangian.triangles.matrices((family @ x).reshape(*multipliers.shape[:2], -1))

    highest = 0.0
    for left in reversed(range(_MOST_STEPS)):
        if clock.expired:
            return
        gradient, hessian = factors.derivatives()
        gradient, hessian = family.T @ gradient, family.T @ (family.T @ hessian).T
        if (solved := _solved(hessian, np.column_stack([gradient, gains]))) is None:
            return
        inward, upward = solved.T
        upward = upward / np.sqrt(gains @ upward)  # of length 1 in the barrier's norm
        inward = inward - (gains @ inward) / (gains @ upward) * upward  # it now gains nothing
        off_centre = np.sqrt(abs(gradient @ inward))
        step, leap = inward + _STRIDE * upward, inward + max(off_centre, _STRIDE) * upward
        step *= min(_HALF_WAY * factors.reach(moved(step)), _LONGEST)
        arrival, gain = multipliers + moved(step), float(gains @ step)
        leap = moved(leap / (gains @ leap))
        yield _Step(multipliers, factors, leap, arrival, gain, gain < _SLOWING * highest, left)
        multipliers, highest = arrival, max(gain, highest)
        if (found := lagrangian.factors(multipliers, aside=aside)) is None:
            return
        factors = found


def _for_exact_data(lagrangian: Lagrangian) -> Array:
    """K_m = sum_k log(X_m^-1 X_k^2 X_m^-1).

    On the axes that two input covariances share, with ratios r, a change E of the filter then adds
    (r_i - r_j)(log r_i - log r_j) E_ij^2 / r_j. Only what keeps every covariance adds nothing.
    """
    fit, bases = lagrangian.fit, lagrangian.bases
    _, ratios, axes = np.linalg.svd(fit.X @ np.linalg.inv(fit.X)[:, None])
    K = (axes.mT * 2 * np.log(ratios)[..., None, :] @ axes).sum(axis=1)
    size = np.average(np.median(lagrangian.scales**2, axis=1)) * fit.w.min()
    return _FIRST_SIZE * size * bases.mT @ K @ bases


def _inside(lagrangian: Lagrangian, multipliers: Array) -> tuple[Array, Factors] | None:
    """A multiple of the multipliers that is half way to the boundary, if any is within it."""
    for size in 16.0 ** -np.arange(7):  # any smaller, and rounding would hide their effect
        if (factors := lagrangian.factors(size * multipliers, aside=True)) is not None:
            size *= _HALF_WAY * (1 + min(factors.reach(size * multipliers), 1 / _FIRST_SIZE))
            factors = lagrangian.factors(size * multipliers, aside=True)
            return None if factors is None else (size * multipliers, factors)
    return None


def _stationary(multipliers: Array, W: Array) -> Array:
    G = multipliers[0].astype(np.longdouble)
    return np.array([G, W - G])


def _solved(hessian: Array, sides: Array) -> Array | None:
    with np.errstate(all="ignore"):
        units = np.sqrt(np.diag(hessian))[:, None]
        balanced = hessian / units / units.T
    balanced[np.diag_indices(len(units))] += _RIDGE
    try:
        return linalg.cho_solve(linalg.cho_factor(balanced.T, lower=True), sides / units) / units
    except (linalg.LinAlgError, ValueError):
        return None
