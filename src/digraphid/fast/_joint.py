"""The tuned joint solver: Newton steps in S, H and the U_m together, in a trust region.

Alternation crawls along the valley HS = SH, where S and H can only move together. Here each step
moves all three blocks, with S kept to its face. S is then solved again exactly for the new H,
which takes care of its bounds and of the penalty's kinks.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from digraphid.core import Array, Clock
from digraphid.fast._commutator import Commutator
from digraphid.fast._face import Face
from digraphid.fast._gap import Penalised, Point, penalised
from digraphid.fast._loop import Iterate
from digraphid.fast._penalised import settle
from digraphid.fast._rotations import Pinned, Rotations, skew
from digraphid.fast._stiffness import MOST_NODES, Diagonal, Eliminated, Factor, Stiffness, is_near
from digraphid.fast._trust import (
    EPS,
    Operator,
    Step,
    dot,
    forcing,
    judge,
    newton_step,
    norm,
    singular_values,
    ways_down,
)
from digraphid.geometry import Projector

RIDGE = 1e-12  # keeps the preconditioner's block for S invertible


def tuned_joint(
    lam: Array,
    mu: float,
    region: Projector,
    shift: Array,
    filter: Array,
    rotations: Rotations,
    tolerance: float,
    clock: Clock,
    commutator: Commutator | None = None,
    factor: Factor | None = None,
) -> Iterator[Iterate]:
    """Minimise norm(S) + sum_m lam_m/2 |H - Y_m U_m X_m|_F^2 + mu/2 |HS - SH|_F^2 from a start.

    It stops when the duality gap in S is at most ``tolerance``, and so is the gradient in H and
    the U_m, relative to the sizes of the forces that it balances, and no direction of negative
    curvature leads lower. The start's ``commutator`` and ``factor`` may be given, to save work.
    """
    rounding, factor = rotations.rounding, factor or Factor()

    def settled(
        shift: Array,
        filter: Array,
        rotations: Rotations,
        gap: float,
        known: Commutator | None = None,
    ) -> _State:
        block = penalised(known or Commutator(filter), region, mu, gap)
        point = settle(block, shift, clock, warm=bool(shift.any()))
        return _State(lam, mu, block, point, filter, rotations, factor)

    def below_saddle(state: _State) -> _State | None:
        least = tolerance * state.objective + rounding * state.force
        for step in state.ways_down(least):
            trial = settled(*state.after(step), tolerance / 2)
            if trial.objective < state.objective - least:
                return trial
        return None

    state = settled(shift, filter, rotations, tolerance / 2, commutator)
    radius = math.sqrt(state.objective)
    while True:
        imbalance = state.imbalance(rounding)
        level = imbalance <= tolerance and state.point.gap <= tolerance
        below = below_saddle(state) if level else None
        done = level and below is None
        yield Iterate(state.objective, done, state.shift, state.filter, state.rotations.matrices)
        if below is not None:
            state, radius = below, math.sqrt(below.objective)
            continue
        if radius <= EPS * math.sqrt(state.objective):
            return
        step = state.step(radius, accuracy=forcing(imbalance, tolerance))
        gap = max(tolerance / 2, min(1e-2, 0.1 * step.promise / (state.objective or 1)))
        trial = settled(*state.after(step), gap)
        factor.used(step, radius)
        noise = 100 * EPS * state.objective + rounding * state.force
        accepted, radius = judge(step, state.objective - trial.objective, noise, radius)
        if accepted:
            state = trial
        elif state.point.gap > gap:  # a rough shift may have misled the model
            state = settled(state.shift, state.filter, state.rotations, gap, state.commutator)


class _State:
    """A filter and rotations, the best shift for them, and the derivatives there.

    A move is an (M + 2, N, N) stack: the change in S, the change in H, and the M skew turns.
    """

    def __init__(
        self,
        lam: Array,
        mu: float,
        block: Penalised,
        point: Point,
        filter: Array,
        rotations: Rotations,
        factor: Factor,
    ) -> None:
        self.point, self.shift, self.filter, self.rotations = point, point.shift, filter, rotations
        self._lam, self._mu, self._block, self._factor = lam[:, None, None], mu, block, factor
        self.commutator, self._face = block.commutator, Face(block.region, self.shift)
        self._misfits = rotations.proposals - filter
        self._pulls = self._lam * self._misfits
        self._residual = filter @ self.shift - self.shift @ filter
        self._spread = float(singular_values(self.shift)[0])
        self.objective = point.objective + dot(self._misfits, self._pulls) / 2
        self.force = norm(self._pulls) + self._mu * self._spread * norm(self._residual)

    @cached_property
    def _gradient(self) -> Array:
        """It is zero in S, which is optimal on its face."""
        s, r = self.shift, self._residual
        in_filter = self._mu * (r @ s.T - s.T @ r) - self._pulls.sum(axis=0)
        in_turns = skew(self.rotations.pull(self._pulls))
        return np.concatenate([[np.zeros_like(s), in_filter], in_turns])

    def imbalance(self, rounding: float) -> float:
        """The gradient beyond its rounding error, relative to the forces on H."""
        in_filter, in_turns = self._gradient[1], self._gradient[2:]
        size = math.sqrt(norm(in_filter) ** 2 + dot(in_turns, in_turns / self.rotations.metric))
        error = self._lam.max() * rounding + 10 * EPS * self._mu * self._spread**2 * norm(
            self.filter
        )
        return max(size - error, 0) / (self.force or 1)

    def step(self, radius: float, accuracy: float) -> Step:
        return newton_step(
            self._hessian(),
            self._gradient,
            self._precondition,
            accuracy=accuracy,
            limit=1000,
            radius=radius,
        )

    def ways_down(self, least: float) -> Iterator[Step]:
        probe = np.random.default_rng(0).normal(size=self._gradient.shape)
        probe[0] = 0  # for a fixed H the problem is convex in S, so every way down moves H or a U_m
        probe[1] *= math.sqrt(self._lam.sum())
        probe[2:] = skew(probe[2:]) * np.sqrt(self._lam * self.rotations.metric)
        radius = math.sqrt(self.objective)
        return ways_down(self._hessian(), probe, self._precondition, radius, least)

    def after(self, step: Step) -> tuple[Array, Array, Rotations]:
        """Where a step leads: a start for S, then H and the rotations."""
        bend, turned = self._stiffness.followed(step.move[2:], step.promise)
        return self.shift + step.move[0], self.filter + step.move[1] + bend, turned

    def _on_shift(self, dh: Array, dr: Array) -> Array:
        """The change in the gradient in S, as H changes by dh and HS - SH by dr."""
        h, r = self.filter, self._residual
        return self._mu * (h.T.dot(dr) - dr.dot(h.T) + dh.T.dot(r) - r.dot(dh.T))

    def _on_filter(self, ds: Array, dr: Array) -> Array:
        s, r = self.shift, self._residual
        return self._mu * (dr.dot(s.T) - s.T.dot(dr) + r.dot(ds.T) - ds.T.dot(r))

    def _hessian(self) -> Operator:
        s, h, lam, total = self.shift, self.filter, self._lam, self._lam.sum()
        rotations, curvature = self.rotations, self._face.curvature
        left, right = rotations.bending(rotations.pull(self._misfits))

        def hessian(move: Array) -> Array:
            ds, dh, turns = move[0], move[1], move[2:]
            dr = h.dot(ds) - ds.dot(h) + dh.dot(s) - s.dot(dh)
            product = np.empty_like(move)
            product[0] = self._on_shift(dh, dr)
            if curvature is not None:
                product[0] += curvature(ds)
            product[1] = self._on_filter(ds, dr) + total * dh - rotations.push_together(lam * turns)
            coupling = skew(rotations.pull_alike(dh) + left @ turns @ right)
            product[2:] = lam * (rotations.metric * turns - coupling)
            return product

        return hessian

    @cached_property
    def _in_shift(self) -> Operator | None:
        return self._face.inverse(self.commutator, RIDGE, 1 / self._block.mu)

    @cached_property
    def _roughly_in_shift(self) -> Operator:
        return self._face.derivative(1 / self._block.mu)

    @cached_property
    def _stiffness(self) -> Stiffness:
        """Where S follows H, commutation hardly holds H. Where S cannot, it adds its own term."""
        small = len(self.shift) <= MOST_NODES and not isinstance(self.rotations, Pinned)
        if small and self._in_shift is not None and is_near(self._lam, self.filter, self.objective):
            return Eliminated(self.rotations, self._lam, self.filter, self.objective, self._factor)
        return Diagonal(self.rotations, self._lam.sum() + self._mu * self._spread**2, self._lam)

    def _precondition(self, residual: Array) -> Array:
        """Eliminate S, if its block can be inverted. Either way, it stays on its face."""
        s, h, mu, in_shift = self.shift, self.filter, self._block.mu, self._in_shift
        move = np.empty_like(residual)
        if in_shift is None:
            move[0] = self._roughly_in_shift(residual[0]) / mu
            move[1], move[2:] = self._stiffness(residual[1], residual[2:])
            return move
        ds = in_shift(residual[0]) / mu if np.count_nonzero(residual[0]) else residual[0]
        on_filter = residual[1] - self._on_filter(ds, h @ ds - ds @ h)
        dh, move[2:] = self._stiffness(on_filter, residual[2:])
        move[0], move[1] = ds - in_shift(self._on_shift(dh, dh @ s - s @ dh)) / mu, dh
        return move
