"""Damped Gauss-Newton steps on a polynomial's weights and taps, within the constraints."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from digraphid.core import Array, Clock
from digraphid.likelihood._information import Solve, information
from digraphid.likelihood._losses import Loss
from digraphid.likelihood._polynomial import Linearisation, Polynomial

# Levenberg and Marquardt's damping, of a matrix with a unit diagonal. It starts near none, since
# most fits start near their minimum.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-8, 1e-13, 1e3
_DAMPING_FACTOR = 12  # so that ten failures cross that range
_UNDAMPED = 1e-3  # only below this does a small gain mean a minimum, and not a short step
_TRUSTED = 0.3  # a step that gains this share of its promise earns less damping
_HOPELESS = 1e-3  # of the gain that would stop the descent: no step with less promise is retried
_NO_GAIN = 1e-6  # of deviance, which no test could notice
_ENTRY_GAIN = 6  # times the loss for each entry: what an absent edge must promise to be tried
_AIMS = 3  # steps from one factorisation, which is what costs
_RELEASES = 3  # sweeps that may release a bound; holding from then on rules out a cycle


class Effort(NamedTuple):
    """The most steps, and the share of the loss that a step must gain to earn another."""

    steps: int
    tolerance: float


def minimise(
    point: Polynomial,
    loss: Loss,
    clock: Clock,
    effort: Effort,
    *,
    hold: bool = False,
    sparsity: float = 0.0,
) -> tuple[Polynomial, float]:
    """A local minimum and its loss.

    With ``hold``, absent edges stay absent. ``sparsity`` times the weights' ``effective_count``
    is added to the loss, which leads along a valley of equal fits to its sparse end.
    """

    def cost(point: Polynomial) -> float:
        return loss.value(point.matrix) + sparsity * effective_count(point.weights)

    value, damping = cost(point), _FIRST_DAMPING
    for _ in range(effort.steps):
        if clock.expired or not np.isfinite(value):
            break
        local = Linearisation(point, loss)
        if hold:
            movable = point.layout.lower < point.layout.upper
            chosen = np.flatnonzero(movable & (point.weights != 0) | point.layout.own)
        else:
            chosen = local.working_set(least=_ENTRY_GAIN * max(value / point.shift.size, 1))
        step = _Step(local, chosen, sparsity)
        while not (found := step.attempt(cost, damping))[1] < value:
            damping *= _DAMPING_FACTOR
            if damping > _MOST_DAMPING or step.promise < _HOPELESS * effort.tolerance * value:
                return point, value
        gain = value - found[1]
        point, value = found[0].normalised(), found[1]
        if gain <= effort.tolerance * value + _NO_GAIN and damping < _UNDAMPED:
            break
        if gain > _TRUSTED * step.promise:
            damping = max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
    return point, value


def effective_count(weights: Array) -> float:
    """The number of equal weights that would have this ratio of the l1 to the l2 norm."""
    return float(np.abs(weights).sum() ** 2 / (np.vdot(weights, weights) or 1))


class _Step:
    """The quadratic programme of one step, in units that give its matrix a unit diagonal."""

    def __init__(self, local: Linearisation, chosen: Array, sparsity: float) -> None:
        layout, taps = local.point.layout, local.point.taps
        self.local, self.chosen, self.columns = local, chosen, local.with_taps(chosen)
        self.matrix = information(local, chosen)
        self.units = self.matrix.units
        weights = local.point.weights[chosen]
        ratio = np.abs(weights).sum() / (weights @ weights or 1)
        signs = np.where(
            weights == 0,
            np.sign(layout.upper[chosen]) + np.sign(layout.lower[chosen]),
            np.sign(weights),
        )
        self.bias = np.pad(sparsity * ratio * (signs - ratio * weights), (0, len(taps)))
        self.gradient = (local.gradient[self.columns] + self.bias) * self.units
        self.values = np.append(local.point.weights[chosen], taps)
        unbounded = np.full(len(taps), np.inf)
        self.lower = np.append(layout.lower[chosen], -unbounded)
        self.upper = np.append(layout.upper[chosen], unbounded)
        self.sums = local.point.equations(layout.sums[:, chosen]) * self.units
        self.promise = np.inf

    def attempt(
        self, cost: Callable[[Polynomial], float], damping: float
    ) -> tuple[Polynomial, float]:
        """The point after the damped step, and its loss."""
        best = self.local.point, np.inf
        with suppress(np.linalg.LinAlgError):
            values, free, solve = self._bounded(damping)
            for _ in range(_AIMS):
                trial = self.local.moved(self.chosen, values)
                value = cost(trial)
                if not value < best[1] or not trial.layout.balanced(trial.weights):
                    break
                best = trial, value
                # The polynomial bends away from its tangent. Aim again with the same factors.
                slope = self.local.slope + self.local.metric(trial.matrix - self.local.point.matrix)
                gradient = (self.local.pull(slope)[self.columns] + self.bias) * self.units
                gradient += damping * (values - self.values) / self.units
                values = values.copy()
                values[free] += (
                    solve(-gradient[free], np.zeros(len(self.sums)))[0] * self.units[free]
                )
                values = np.clip(values, self.lower, self.upper)
        return best

    def _bounded(self, damping: float) -> tuple[Array, Array, Solve]:
        """Block pivoting: hold the unknowns that cross a bound, and at first release others."""
        low, high = ((bound - self.values) / self.units for bound in (self.lower, self.upper))
        force = self.gradient
        if len(self.sums):
            inside = (low < 0) & (high > 0)
            force = force - self.sums.T @ np.linalg.lstsq(self.sums.T[inside], force[inside])[0]
        at_low, at_high = (low == 0) & (force >= 0), (high == 0) & (force <= 0)
        for sweep in range(len(low) + _RELEASES + 2):
            free = np.flatnonzero(~(at_low | at_high))
            step = np.where(at_low, low, np.where(at_high, high, 0))
            solve = self.matrix.solver(free, damping, self.sums[:, free])
            push = -(self.gradient + self.matrix @ step)[free]
            step[free], multipliers = solve(push, -self.sums @ step)
            under, over = step < low, step > high
            force = self.gradient + self.matrix @ step + damping * step + self.sums.T @ multipliers
            released = ((at_low & (force < 0)) | (at_high & (force > 0))) & (sweep < _RELEASES)
            if not (under | over | released).any():
                break
            at_low, at_high = (at_low & ~released) | under, (at_high & ~released) | over
        self.promise = abs(step @ (2 * self.gradient + self.matrix @ step))
        inner = self.values + step * self.units
        return np.where(at_low, self.lower, np.where(at_high, self.upper, inner)), free, solve
