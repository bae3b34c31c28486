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
from digraphid.fast._rotations import Rotations, skew
from digraphid.fast._trust import EPS, Operator, Step, dot, judge, newton_step, norm
from digraphid.model import Projector

RIDGE = 1e-9  # keeps the preconditioner's block for S invertible


def tuned_joint(
    lam: Array,
    mu: float,
    region: Projector,
    shift: Array,
    filter: Array,
    rotations: Rotations,
    tolerance: float,
    clock: Clock,
) -> Iterator[Iterate]:
    """Minimise norm(S) + sum_m lam_m/2 |H - Y_m U_m X_m|_F^2 + mu/2 |HS - SH|_F^2 from a start.

    It stops when the duality gap in S is at most ``tolerance``, and so is the gradient in H and
    the U_m, relative to the sizes of the forces that it balances.
    """
    rounding = rotations.rounding

    def settled(shift: Array, filter: Array, rotations: Rotations, gap: float) -> _State:
        block = penalised(Commutator(filter), region, mu)
        point = settle(block, shift, gap, clock, warm=bool(shift.any()))
        return _State(lam, mu, block, point, filter, rotations)

    state = settled(shift, filter, rotations, tolerance / 2)
    radius = math.sqrt(state.objective)
    while True:
        imbalance = state.imbalance(rounding)
        done = imbalance <= tolerance and state.point.gap <= tolerance
        yield Iterate(state.objective, done, state.shift, state.filter, state.rotations.matrices)
        if radius <= EPS * math.sqrt(state.objective):
            return
        step = state.step(radius, accuracy=min(0.1, math.sqrt(imbalance)))
        turned = state.rotations.turned(step.move[2:])
        gap = max(tolerance / 2, min(1e-2, 0.1 * step.promise / (state.objective or 1)))
        trial = settled(state.shift + step.move[0], state.filter + step.move[1], turned, gap)
        noise = 100 * EPS * state.objective + rounding * state.force
        accepted, radius = judge(step, state.objective - trial.objective, noise, radius)
        if accepted:
            state = trial
        elif state.point.gap > gap:  # a rough shift may have misled the model
            state = settled(state.shift, state.filter, state.rotations, gap)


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
    ) -> None:
        self.point, self.shift, self.filter, self.rotations = point, point.shift, filter, rotations
        self._lam, self._mu, self._block = lam[:, None, None], mu, block
        self._face = Face(block.region, self.shift)
        self._misfits = rotations.proposals - filter
        self._pulls = self._lam * self._misfits
        self._residual = filter @ self.shift - self.shift @ filter
        self._spread = float(np.linalg.norm(self.shift, 2))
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
            self._preconditioner,
            accuracy=accuracy,
            limit=1000,
            radius=radius,
        )

    def _hessian(self) -> Operator:
        s, h, r, lam, mu = self.shift, self.filter, self._residual, self._lam, self._mu
        rotations, curvature = self.rotations, self._face.curvature
        left, right = rotations.bending(rotations.pull(self._misfits))

        def hessian(move: Array) -> Array:
            ds, dh, turns = move[0], move[1], move[2:]
            dr = h @ ds - ds @ h + dh @ s - s @ dh
            product = np.empty_like(move)
            product[0] = mu * (h.T @ dr - dr @ h.T + dh.T @ r - r @ dh.T)
            if curvature is not None:
                product[0] += curvature(ds)
            product[1] = mu * (dr @ s.T - s.T @ dr + r @ ds.T - ds.T @ r)
            product[1] += (lam * (dh - rotations.push(turns))).sum(axis=0)
            coupling = skew(rotations.pull(dh) + left @ turns @ right)
            product[2:] = lam * (rotations.metric * turns - coupling)
            return product

        return hessian

    @cached_property
    def _preconditioner(self) -> Operator:
        """Block by block. The block for S also keeps every move on the face."""
        block, face = self._block, self._face
        weight = 1 / block.mu
        if face.is_small:
            in_shift = face.factorised(block.commutator, RIDGE, weight)
        else:
            in_shift = face.derivative(weight)
        in_filter = self._lam.sum() + self._mu * self._spread**2
        in_turns = self._lam * self.rotations.metric

        def precondition(residual: Array) -> Array:
            smoothed = np.empty_like(residual)
            smoothed[0] = in_shift(residual[0]) / block.mu
            smoothed[1] = residual[1] / in_filter
            smoothed[2:] = residual[2:] / in_turns
            return smoothed

        return precondition
