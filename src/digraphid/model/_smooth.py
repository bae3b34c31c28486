"""Any differentiable cost of the shift, lowered by the proximal Newton method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from digraphid.core import Array, InputError, Labels, quietly
from digraphid.geometry import Norm
from digraphid.model._models import function_name
from digraphid.model._penalties import L1, ConvexPenalty, Penalty, Plan

_STATIONARY = 1e-7  # of the slopes: what a round's model may miss of them at its own answer
_LEAST_DAMPING = 1e-6  # keeps a round bounded where f is flat or concave
_FAITHFUL = 0.9  # of a step's second-order gain: f may rise by this over its tangent, and descend
_SHARES = 0.5 ** np.arange(40)  # of a step, or of a start, down to where rounding rules
_PROBE = 1e-6  # a step whose difference quotient is right to well within its root
_ROUNDING = 1e-13  # of the sizes of f's terms


@dataclass(frozen=True, repr=False)
class Smooth(Penalty):
    """|S|_1 + f(S), for a function that autograd can differentiate twice, convex or not.

    The first round is the l1 problem. Each later one has f's second-order expansion, without its
    negative curvature, until the slopes agree. The answer is local, unless f is convex. Only the
    reference solves it.

    Args:
        f: takes the N x N array S and returns a number. Write it in ``autograd.numpy``.

    Notes:
        f needs a finite slope at the answer: write ``anp.sqrt(S + 1e-6)``, not ``anp.sqrt(S)``.
    """

    f: Callable[[Array], Any]

    rounds = 300  # Newton's method takes under ten, and a concave f some tens
    _homogeneous = False
    _free_to_stop = True

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise InputError("Smooth takes a function of S, such as lambda S: anp.sum(S**2).")

    def __repr__(self) -> str:
        return f"Smooth({function_name(self.f)})"

    def _value(self, shift: Array, labels: Labels) -> float:
        return L1._value(shift, labels) + self._at(shift)

    def _check(self, labels: Labels) -> None:
        """A call of plain NumPy may hide a part of f from autograd, so try one slope."""
        probe, direction = np.random.default_rng(0).random((2, len(labels), len(labels))) / len(
            labels
        )
        remedy = "It must return one number, and use autograd.numpy in place of numpy."
        try:
            slope = np.vdot(self._gradient(probe), direction)
            before, after = (self._at(probe + step * direction) for step in (-_PROBE, _PROBE))
        except Exception as error:
            raise InputError(
                f"Smooth cannot differentiate its function ({type(error).__name__}: {error}). "
                + remedy
            ) from error
        if np.isfinite(before) and np.isfinite(after):
            missed = abs(after - before - 2 * _PROBE * slope)
            if missed > _PROBE**0.5 * abs(after - before) + _ROUNDING * (1 + abs(after)):
                raise InputError(f"Autograd misses a part of the slope of {self}. {remedy}")

    def _plan(self, start: Array | None) -> Plan:
        answer = (yield L1) if start is None else start
        centre, size = self._inside(answer), float(np.abs(answer).max()) or 1.0
        damping = _LEAST_DAMPING
        for _ in range(self.rounds - 1):
            model = self._expansion(centre, damping / size)
            answer = yield model
            if self._is_regular(answer) and self._mismatch(model, answer) <= _STATIONARY:
                return True
            share = next((t for t in _SHARES if self._descends(model, t * (answer - centre))), 0)
            centre = centre + share * (answer - centre)
            damping = max(damping / 10, _LEAST_DAMPING) if share == 1 else 10 * damping
            if damping > 1 / _ROUNDING:  # no step is left above rounding, as at a kink of f
                break
        return False

    def _at(self, shift: Array) -> float:
        """Infinite outside f's domain."""
        with np.errstate(all="ignore"):
            value = float(self.f(np.array(shift)))
        return np.inf if np.isnan(value) else value

    def _gradient(self, shift: Array) -> Array:
        import autograd

        with np.errstate(all="ignore"), quietly(UserWarning):  # that f may not depend on S
            return np.asarray(autograd.grad(self.f)(np.array(shift)))

    def _is_regular(self, shift: Array) -> bool:
        return bool(np.isfinite(self._at(shift)) and np.isfinite(self._gradient(shift)).all())

    def _inside(self, shift: Array) -> Array:
        """A point near this one at which f has a slope. It need not be admissible."""
        filled = shift + (np.abs(shift).mean() or 1 / len(shift))
        trials = (share * point for share in _SHARES for point in (shift, filled))
        if (found := next(filter(self._is_regular, trials), None)) is None:
            raise InputError(
                f"{self} has no finite value or slope at the l1 answer, nor at any shift that was "
                "tried near it. Give a start at which it has."
            )
        return found

    def _expansion(self, centre: Array, damping: float) -> "Expansion":
        import autograd

        with np.errstate(all="ignore"), quietly(UserWarning):
            hessian = autograd.hessian(self.f)(centre).reshape(centre.size, centre.size)
        hessian = np.nan_to_num((hessian + hessian.T) / 2, nan=0, posinf=0, neginf=0)
        values, axes = np.linalg.eigh(hessian)
        if values[0] < -_ROUNDING * values[-1]:
            hessian = axes * np.maximum(values, 0) @ axes.T
        curvature = sparse.csr_array(hessian + damping * np.eye(centre.size))
        return Expansion(centre, self._at(centre), self._gradient(centre), curvature)

    def _mismatch(self, model: "Expansion", answer: Array) -> float:
        """The round's answer is optimal for the model's slopes, so this is its residual."""
        slopes = self._gradient(answer)
        missed = slopes - model.slopes - model.bent(answer - model.centre)
        return float(np.abs(missed).max() / (1 + np.abs(slopes).max()))

    def _descends(self, model: "Expansion", step: Array) -> bool:
        """The other terms are convex, so this shows a gain without knowing them."""
        rise = self._at(model.centre + step) - model.level - np.vdot(model.slopes, step)
        noise = _ROUNDING * (abs(model.level) + np.vdot(np.abs(model.slopes), np.abs(model.centre)))
        faithful = rise <= _FAITHFUL * np.vdot(step, model.bent(step)) + noise
        return bool(faithful) and self._is_regular(model.centre + step)


@dataclass(frozen=True, eq=False)
class Expansion(ConvexPenalty):
    """|S|_1, and a convex quadratic around ``centre``."""

    centre: Array
    level: float
    slopes: Array
    curvature: sparse.csr_array

    _homogeneous = False

    def bent(self, step: Array) -> Array:
        return (self.curvature @ step.ravel()).reshape(step.shape)

    def to_cvxpy(self, shift: Any, labels: Labels) -> Any:
        import cvxpy as cp

        step = cp.vec(shift - self.centre, order="C")
        square = cp.quad_form(step, cp.psd_wrap(self.curvature))
        return L1.to_cvxpy(shift, labels) + self.level + self.slopes.ravel() @ step + square / 2

    def _value(self, shift: Array, labels: Labels) -> float:
        step = shift - self.centre
        added = self.level + np.vdot(self.slopes + self.bent(step) / 2, step)
        return L1._value(shift, labels) + float(added)

    def _norm(self, labels: Labels) -> Norm:
        raise NotImplementedError  # the fast solvers refuse a penalty that is not homogeneous
