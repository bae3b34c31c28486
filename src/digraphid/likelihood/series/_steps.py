"""Slow sampling of fast dynamics: z <- A z + x takes several steps from one row to the next.

The rows then follow y_t = A^k y_(t-1) + e_t with Var(e) = the sum of A^m D A^m' for m < k, a
polynomial filter whose shortcuts are no edges. As k grows it becomes an Ornstein-Uhlenbeck process.
The unknowns are the rates k (A - I) and log(k D), which change little with k.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from digraphid.core import Array

CONTINUOUS = 256  # steps that a million rows cannot tell from infinitely many
_TERMS = 8  # of a sum over the steps: its terms change so smoothly that these few give all of it

Step = tuple[Array, Array]  # a transition and its noise, or stacks of their derivatives


@dataclass(frozen=True)
class SlowFit:
    """``deviance`` is against a free first-order autoregression. ``covariance`` is of the rates
    in ``free``, row by row, and then of the noises.
    """

    steps: int
    rates: Array
    noises: Array
    free: Array
    deviance: float = np.inf
    covariance: Array | None = None

    @property
    def edges(self) -> Array:
        return self.free & ~np.eye(len(self.free), dtype=bool)

    @property
    def errors(self) -> Array:
        assert self.covariance is not None
        errors = np.zeros_like(self.rates)
        errors[self.free] = np.sqrt(np.abs(np.diag(self.covariance)[: self.free.sum()]))
        return errors

    @property
    def step(self) -> Step:
        one = np.eye(len(self.rates)) + self.rates / self.steps
        return one, np.diag(np.exp(self.noises) / self.steps)


def repeated(step: Step, times: int) -> Step:
    """The transition and noise of so many steps, by repeated squaring."""
    if times < 2:
        return step if times else (np.eye(len(step[0])), np.zeros_like(step[1]))
    if times % 2:
        (a, u), (b, v) = repeated(step, times - 1), step
    else:
        a, u = b, v = repeated(step, times // 2)
    return b @ a, v + b @ u @ b.T


def slopes(fit: SlowFit, left: Array, right: Array) -> Step:
    """The derivatives of left A^k right and of left Var(e) left', a row for each unknown.

    A change to one step is carried by the steps before and after it, so each derivative is a sum
    over the steps of matrices of rank one.
    """
    (targets, sources), step = np.nonzero(fit.free), fit.step
    places, shares = _quadrature(fit.steps)
    later = np.array([left @ np.linalg.matrix_power(step[0], m) for m in places])
    earlier = [repeated(step, fit.steps - 1 - m) for m in places]
    carried = np.array([transition @ right for transition, _ in earlier])
    spread = np.array([noise for _, noise in earlier]) @ (later @ step[0]).transpose(0, 2, 1)
    own = later.transpose(0, 2, 1) * np.exp(fit.noises)[:, None] / 2

    def summed(nodes: Array, rows: Array) -> Array:
        columns = (later * shares[:, None, None]).T[nodes].astype(np.float32)
        return columns @ rows.transpose(1, 0, 2).astype(np.float32)

    nodes = np.r_[targets, np.arange(len(left))]
    first = summed(nodes, np.concatenate([carried[:, sources], 0 * own], axis=1))
    half = summed(nodes, np.concatenate([spread[:, sources], own], axis=1))
    return first.reshape(len(nodes), -1), (half + half.transpose(0, 2, 1)).reshape(len(nodes), -1)


@cache
def _quadrature(steps: int) -> tuple[Array, Array]:
    """A few of the steps, and weights with which they give the mean of a polynomial over all."""
    spots = (chebyshev.chebpts1(_TERMS) + 1) * (steps - 1) / 2
    places = np.arange(steps) if steps <= 2 * _TERMS else np.unique(np.round(spots).astype(int))
    basis = chebyshev.chebvander(np.linspace(-1, 1, steps), len(places) - 1)
    return places, np.linalg.solve(basis[places].T, basis.mean(axis=0))
