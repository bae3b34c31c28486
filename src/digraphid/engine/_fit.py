"""Fitting any model within its admissible set, by Levenberg and Marquardt's steps."""

from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from digraphid.core import Array, Clock
from digraphid.engine._contract import Expansion, Model, Point
from digraphid.engine._descent import Effort, Step, Trial, descend
from digraphid.engine._information import Solve, information

P = TypeVar("P", bound=Point)

# The damping of a matrix with a unit diagonal starts near none, since most fits start near their
# minimum. Ten failures take it to where the step is the gradient's.
_DAMPING, _DAMPING_FACTOR = 1e-8, 12.0
_ENTRY_GAIN = 6  # times the deviance for each entry: what an absent edge must promise to be tried
_AIMS = 3  # steps from one factorisation, which is what costs
_RELEASES = 3  # sweeps that may release a limit; holding from then on rules out a cycle


def fit(
    model: Model, point: P, effort: Effort, clock: Clock, *, widen: bool = False
) -> tuple[P, float]:
    """A local minimum and its deviance, from an admissible point. Absent edges stay absent,
    unless it may ``widen`` the graph.
    """

    def step_from(point: P, value: float) -> Step[P]:
        local, least = model.expand(point), _ENTRY_GAIN * max(value / point.shift.size, 1)
        chosen = local.working_set(least) if widen else np.flatnonzero(local.present())
        return (_ConicStep if point.layout.region.curved else _Step)(model, local, chosen)

    return descend(point, model.deviance(point), step_from, effort, clock)


def admitted(point: P, local: Expansion) -> P:
    """The nearest admissible point on the same edges, or else with the few more that promise most
    in a model's expansion near it.
    """
    layout, weights = point.layout, point.weights
    if layout.holds(weights):
        return point
    ranks = np.argsort(np.argsort(-local.promises(), kind="stable"))
    prices = (1 + ranks / len(ranks)) * ((weights == 0) & ~layout.own)
    return replace(point, weights=layout.nearest(weights, prices))


class _Step(Step):
    """The quadratic programme of one step, in units that give its matrix a unit diagonal.

    Its limits are the unknowns' bounds, and then the conditions on them.
    """

    cautions, whole = range(-5, 11), 4

    def __init__(self, model: Model, local: Expansion, chosen: Array) -> None:
        point, layout = local.point, local.layout
        self.model, self.local, self.chosen = model, local, chosen
        self.columns, self.matrix = local.with_extras(chosen), information(local, chosen)
        self.units = self.matrix.units
        self.gradient = local.gradient[self.columns] * self.units
        self.values = np.append(point.weights[chosen], point.extras)
        unbounded, known = np.full(len(point.extras), np.inf), np.zeros(len(point.held))
        self.lower = np.append(layout.lower[chosen], -unbounded)
        self.upper = np.append(layout.upper[chosen], unbounded)
        touched, rows = layout.conditions_on(chosen)
        self.rows = point.with_held(rows) * self.units
        down, up, slack = (np.append(part[touched], known) for part in layout.room(point.weights))
        self.low = np.append((self.lower - self.values) / self.units, down)
        self.high = np.append((self.upper - self.values) / self.units, up)
        self.slack = np.append(np.zeros(len(self.values)), slack)

    def attempt(self, caution: int) -> Trial:
        damping, best = _DAMPING * _DAMPING_FACTOR**caution, Trial(self.local.point, np.inf, np.inf)
        with suppress(np.linalg.LinAlgError):
            values, free, solve = self._minimum(damping)
            best = best._replace(promise=self._promise(values))
            for _ in range(_AIMS):
                trial = self._moved(values)
                value = self.model.deviance(trial) if self._admits(trial) else np.inf
                if not value < best.value:
                    break
                best = Trial(trial, value, best.promise)
                if (gradient := self.local.gradient_at(trial)) is None:
                    break
                # The model bends away from its tangent. Aim again with the same factors.
                push = gradient[self.columns] * self.units
                push += damping * (values - self.values) / self.units
                values = values.copy()
                values[free] -= solve(push[free], 0.0)[0] * self.units[free]
                values = np.clip(values, self.lower, self.upper)
        return best

    def _admits(self, trial: Point) -> bool:
        return trial.layout.meets_rows(trial.weights) and trial.layout.meets_curved(trial.weights)

    def _promise(self, values: Array) -> float:
        step = (values - self.values) / self.units
        return abs(step @ (2 * self.gradient + self.matrix @ step))

    def _moved(self, values: Array) -> Point:
        point, k = self.local.point, len(self.chosen)
        weights = point.weights.copy()
        weights[self.chosen] = np.clip(values, self.lower, self.upper)[:k]
        return point.moved(weights, values[k:])

    def _minimum(self, damping: float) -> tuple[Array, Array, Solve]:
        """Block pivoting: hold the limits that are crossed, and at first release others."""
        k, rows, low, high = len(self.values), self.rows, self.low, self.high
        equal = high - low <= self.slack
        at_low, at_high, force = low >= -self.slack, high <= self.slack, self.gradient
        if (tight := (at_low | at_high)[k:]).any():
            inside = ~(at_low | at_high)[:k]
            force = force - rows[tight].T @ np.linalg.lstsq(rows[tight].T[inside], force[inside])[0]
        at_low[:k] &= force >= 0
        at_high[:k] &= force <= 0
        for sweep in range(len(low) + _RELEASES + 2):
            held, targets = at_low | at_high, np.where(at_low, low, np.where(at_high, high, 0))
            free, active, step = np.flatnonzero(~held[:k]), held[k:], targets[:k]
            solve = None  # so that the last factor is freed before the next is formed
            solve = self.matrix.solver(free, damping, rows[active][:, free])
            push, forces = -(self.gradient + self.matrix @ step)[free], np.zeros(len(low))
            step[free], multipliers = solve(push, (targets[k:] - rows @ step)[active])
            forces[:k] = self.gradient + self.matrix @ step + damping * step
            forces[:k] += rows[active].T @ multipliers
            forces[k:][active] = -multipliers
            reached = np.append(step, rows @ step)
            under = ~held & (reached < low - self.slack)
            over = ~held & (reached > high + self.slack)
            released = (at_low & (forces < 0)) | (at_high & (forces > 0))
            released &= ~equal & (sweep < _RELEASES)
            if not (under | over | released).any():
                break
            at_low, at_high = (at_low & ~released) | under, (at_high & ~released) | over
        values = np.where(at_high[:k], self.upper, self.values + step * self.units)
        assert solve is not None
        return np.where(at_low[:k], self.lower, values), free, solve


class _ConicStep(_Step):
    """The same programme through CVXPY, wherever a curved constraint bars the plain step."""

    def attempt(self, caution: int) -> Trial:
        if np.isfinite((plain := super().attempt(caution)).value):
            return plain
        with suppress(np.linalg.LinAlgError):
            values = self._conic_minimum(_DAMPING * _DAMPING_FACTOR ** max(caution, 0))
            trial = self._moved(values)
            return Trial(trial, self.model.deviance(trial), self._promise(values))
        return plain

    def _conic_minimum(self, damping: float) -> Array:
        import cvxpy as cp

        point, layout, k = self.local.point, self.local.layout, len(self.chosen)
        matrix = self.local.information(self.chosen)[0] + damping * np.eye(len(self.values))
        held = self.rows[len(self.rows) - len(point.held) :]
        basis = null_space(held) if len(held) else np.eye(len(matrix))
        root = np.linalg.cholesky(basis.T @ matrix @ basis)
        size = np.abs(self.values / self.units).max()
        move = cp.Variable(len(root))
        distance = cp.norm(root.T @ move + np.linalg.solve(root, basis.T @ self.gradient) / size)
        change = size * self.units[:, None] * basis
        places = sparse.eye_array(len(layout), format="csc")[:, self.chosen]
        weights = point.weights + places @ (change[:k] @ move)
        if not layout.minimise(distance + 1 / size, weights):
            raise np.linalg.LinAlgError("No admissible step was found.")
        extras = point.extras + change[k:] @ move.value
        units = np.ones(len(layout))
        units[self.chosen] = self.units[:k]
        return np.append(layout.cleaned(weights.value / units, units)[self.chosen], extras)
