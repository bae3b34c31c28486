"""The engine's model of dynamics that are faster than the rows.

z <- A z + x takes several steps from one row to the next. The rows then follow
y_t = A^k y_(t-1) + e_t with Var(e) = the sum of A^m D A^m' for m < k, a polynomial filter whose
shortcuts are no edges. As k grows it becomes an Ornstein-Uhlenbeck process. The rates k (A - I)
and the extras log(k D) change little with k.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from digraphid.core import Array
from digraphid.engine import Expansion, Point
from digraphid.observations import BLOCKS, Design, given

CONTINUOUS = 256  # steps that a million rows cannot tell from infinitely many
_TERMS = 8  # of a sum over the steps: its terms change so smoothly that these few give all of it

Step = tuple[Array, Array]  # a transition and its noise


class Pairs:
    """The free first-order autoregression of a design, given any drivers.

    Attributes:
        saturated, dependence: its cost in each row, and what it saves over each node's own past.
    """

    def __init__(self, design: Design) -> None:
        n, width = design.n_nodes, design.width
        drivers = [c for j in range(n, width) for c in design.of(j, True)]
        kept = [*range(n), *range(width, width + n)]
        self.design, self.both = design, given(design.moments, kept, [*drivers, design.constant])
        self.past = self.both[n:, n:]

    @cached_property
    def transition(self) -> Array:
        n = len(self.past)
        return np.linalg.solve(self.past, self.both[n:, :n]).T

    @cached_property
    def noise(self) -> Array:
        n = len(self.past)
        return self.both[:n, :n] - self.transition @ self.both[n:, :n]

    @cached_property
    def saturated(self) -> float:
        return float(np.linalg.slogdet(self.noise)[1])

    @cached_property
    def dependence(self) -> float:
        n = len(self.past)
        alone = np.diag(self.both)[:n] - np.diag(self.both, n) ** 2 / np.diag(self.past)
        return float(len(self.design) * (np.log(alone).sum() - self.saturated))


@dataclass(frozen=True)
class SlowModel:
    """Its deviance is against the ``pairs``. The shift is A, or the rates in continuous time."""

    pairs: Pairs
    steps: int
    units: Array

    @property
    def per_step(self) -> int:
        return 1 if self.steps == CONTINUOUS else self.steps

    def rates(self, point: Point) -> Array:
        own = np.eye(len(self.units)) * (self.per_step > 1)
        return (point.shift - own) * self.units * self.per_step

    def shift(self, rates: Array) -> Array:
        return rates / self.units / self.per_step + np.eye(len(rates)) * (self.per_step > 1)

    def step(self, point: Point) -> Step:
        one = np.eye(len(self.units)) + self.rates(point) / self.steps
        return one, np.diag(np.exp(point.extras) / self.steps)

    def errors(self, point: Point) -> Array:
        """The matrix that takes a row and the row before to white noise."""
        transition, noise = repeated(self.step(point), self.steps)
        whitener = np.linalg.inv(np.linalg.cholesky(noise))
        return np.hstack([whitener, -whitener @ transition])

    def deviance(self, point: Point) -> float:
        try:
            errors = self.errors(point)
        except np.linalg.LinAlgError:
            return np.inf
        seen = np.vdot(errors @ self.pairs.both, errors) - len(errors)
        cost = seen - 2 * np.log(np.diag(errors)).sum() - self.pairs.saturated
        deviance = float(len(self.pairs.design) * cost)
        return deviance if deviance > -1 else np.inf

    def expand(self, point: Point) -> "_SlowExpansion":
        return _SlowExpansion(self, point)


class _SlowExpansion(Expansion):
    """A change to one step is carried by the steps before and after it. So the derivative of the
    whitened transition by the rate [i, j] is the sum over the steps of later[:, i] carried[j], and
    half that of the whitened noise is the same with ``spread``.
    """

    def __init__(self, model: SlowModel, point: Point) -> None:
        self._model, self._errors, n = model, model.errors(point), len(model.units)
        step, self._root = model.step(point), np.linalg.cholesky(model.pairs.past)
        places, shares = _quadrature(model.steps)
        later = np.array([self._errors[:, :n] @ np.linalg.matrix_power(step[0], m) for m in places])
        earlier = [repeated(step, model.steps - 1 - m) for m in places]
        self._carried = np.array([transition @ self._root for transition, _ in earlier])
        self._spread = np.array([noise for _, noise in earlier]) @ (later @ step[0]).mT
        self._own = later.mT * np.exp(point.extras)[:, None] / 2
        self._later, self._factors = later * shares[:, None, None], model.units * model.per_step
        super().__init__(point, *self._gradient(model.pairs))

    def _gradient(self, pairs: Pairs) -> tuple[Array, Array]:
        errors, n = self._errors, len(self._errors)
        missed = np.linalg.solve(self._root, (errors @ pairs.both[:, n:]).T).T
        excess = errors @ pairs.both @ errors.T - np.eye(n)
        pulls = -len(pairs.design) * self._later.mT
        by_rates = (pulls @ (missed @ self._carried.mT + excess @ self._spread.mT)).sum(axis=0)
        return by_rates * self._factors, (pulls @ excess * self._own).sum(axis=(0, 2))

    def between(self, rows: Array, columns: Array) -> Array:
        """In single precision, for which a ridge allows."""
        n = len(self._errors)
        later = self._later.T[np.append(rows, np.arange(n))].astype("f4")

        def summed(*parts: Array) -> Array:
            return later @ np.concatenate(parts, axis=1).transpose(1, 0, 2).astype("f4")

        first = summed(self._carried[:, columns], 0 * self._own).reshape(len(later), -1)
        half = summed(self._spread[:, columns], self._own)
        second = (half + half.mT).reshape(len(later), -1)
        matrix = (first @ first.T + second @ second.T / 2).astype(float)
        matrix.flat[:: len(matrix) + 1] *= 1 + 1e-6
        factors = np.append(self._factors[rows, columns], np.ones(n))
        return len(self._model.pairs.design) * matrix * factors * factors[:, None]

    def alone(self) -> Array:
        """Roughly: as if every step carried a change as the mean step does."""
        left = (self._later.sum(axis=0) ** 2).sum(axis=0)
        right = sum((side.mean(axis=0) ** 2).sum(axis=1) for side in (self._carried, self._spread))
        return len(self._model.pairs.design) * np.outer(left, right) * self._factors**2

    def block_scores(self, chosen: Array) -> Array:
        design = self._model.pairs.design
        blocks = np.array_split(design.rows, BLOCKS)
        scores = (self._gradient(Pairs(design.on(rows))) for rows in blocks)
        return np.array([np.append(self.layout.collect(by)[chosen], rest) for by, rest in scores])


def repeated(step: Step, times: int) -> Step:
    """The transition and noise of so many steps, by repeated squaring."""
    if times < 2:
        return step if times else (np.eye(len(step[0])), np.zeros_like(step[1]))
    if times % 2:
        (a, u), (b, v) = repeated(step, times - 1), step
    else:
        a, u = b, v = repeated(step, times // 2)
    return b @ a, v + b @ u @ b.T


@cache
def _quadrature(steps: int) -> tuple[Array, Array]:
    """A few of the steps, and weights with which they give the mean of a polynomial over all."""
    spots = (chebyshev.chebpts1(_TERMS) + 1) * (steps - 1) / 2
    places = np.arange(steps) if steps <= 2 * _TERMS else np.unique(np.round(spots).astype(int))
    basis = chebyshev.chebvander(np.linspace(-1, 1, steps), len(places) - 1)
    return places, np.linalg.solve(basis[places].T, basis.mean(axis=0))
