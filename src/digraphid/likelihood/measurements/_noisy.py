"""The deviance of a filter when the outputs carry noise, whose levels are profiled out."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from digraphid.core import Array, Clock
from digraphid.engine import EXACTLY, FINELY, ROUGHLY
from digraphid.likelihood._free_filter import FreeFilter, Target, View
from digraphid.likelihood._losses import Inverted
from digraphid.likelihood._metric import RIDGE, Metric, absorbing
from digraphid.likelihood._scoring import descended, error_draw
from digraphid.likelihood.measurements._wishart import (
    dispersion,
    divergence,
    is_chance,
    mean_deviance,
    root,
)
from digraphid.observations import Observations


class Levels(NamedTuple):
    """The best levels for one filter, their deviance, and the inverse roots of the covariances."""

    values: Array
    deviance: float
    whiteners: Array


@dataclass(frozen=True)
class Noisy:
    """The deviance of H, for Cy_m = H R_m diag(a_m) R_m' H' + diag(noise).

    Attributes:
        sources: the R_m.
        owners: (M, N, K), 1 where an entry of a_m is the k-th unknown strength. Other entries
            are 1. The levels are those K strengths, and then the N variances of the noise.
    """

    output_covs: Array
    freedom: Array
    sources: Array
    owners: Array

    @cached_property
    def _members(self) -> Array:
        """(M, 2 N, K + N): which level weighs each column of [H R_m, I]."""
        m, n, k = self.owners.shape
        members = np.zeros((m, 2 * n, k + n))
        members[:, :n, :k], members[:, n:, k:] = self.owners, np.eye(n)
        return members

    @cached_property
    def _known(self) -> Array:
        return 1 - self._members.sum(axis=2)

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        roots = root(self.output_covs)
        return roots, np.linalg.inv(roots)

    def _columns(self, filter: Array) -> Array:
        eyes = np.broadcast_to(np.eye(len(filter)), self.sources.shape)
        return np.concatenate([filter @ self.sources, eyes], axis=2)

    def _information(self, squares: Array) -> Array:
        weighted = self.freedom[:, None, None] / 2 * squares
        return (self._members.mT @ weighted @ self._members).sum(axis=0)

    def levels(self, filter: Array) -> Levels:
        """By nonnegative least squares, weighted by the sample and then by each fit in turn."""
        columns, (roots, whiteners) = self._columns(filter), self._roots
        best = Levels(np.empty(0), np.inf, whiteners)
        for _ in range(ROUGHLY.steps):
            white = whiteners @ columns
            squares = (white.mT @ white) ** 2
            seen = ((white.mT @ (whiteners @ roots)) ** 2).sum(axis=2)
            unexplained = seen - (squares @ self._known[..., None])[..., 0]
            target = np.tensordot(self.freedom[:, None] / 2 * unexplained, self._members)
            values = _nonnegative(self._information(squares), target)
            weighted = columns * (self._known + self._members @ values)[:, None]
            fitted = weighted @ columns.mT + RIDGE * self.output_covs
            whiteners = np.linalg.inv(np.linalg.cholesky(fitted))
            factor = whiteners @ roots
            deviance = float(self.freedom @ divergence(factor @ factor.mT))
            gain = best.deviance - deviance
            if gain > 0:
                best = Levels(values, deviance, whiteners)
            if not gain > FINELY.share * deviance:
                break
        if not np.isfinite(best.deviance):
            raise np.linalg.LinAlgError("The levels overflowed.")
        return best

    def value(self, matrix: Array) -> float:
        try:
            return self.levels(matrix).deviance
        except np.linalg.LinAlgError:
            return np.inf

    def expand(self, matrix: Array) -> tuple[Array, Metric]:
        (values, _, whiteners), n = self.levels(matrix), len(matrix)
        strengths = (self._known + self._members @ values)[:, None, :n]
        right = (self.sources * strengths) @ (whiteners @ matrix @ self.sources).mT
        counts, factor = self.freedom[:, None, None], whiteners @ self._roots[0]
        gradient = counts * whiteners.mT @ (np.eye(n) - factor @ factor.mT) @ right.mT
        left = np.sqrt(counts) * whiteners
        white = whiteners @ self._columns(matrix)
        pairs = np.einsum("mir,mjr->mrij", counts * whiteners.mT @ white, right @ white)
        free = values > 0
        crossed = np.tensordot(self._members[..., free], pairs, ((0, 1), (0, 1)))
        information = self._information((white.mT @ white) ** 2)[np.ix_(free, free)]
        scale = values * (np.arange(len(values)) < self.owners.shape[2])
        metric = absorbing(Metric(left, right, right @ left), crossed, information, scale[free])
        return gradient.sum(axis=0), metric


def _nonnegative(matrix: Array, target: Array) -> Array:
    """The x >= 0 that minimises x' A x - 2 b' x."""
    if not (np.isfinite(matrix).all() and matrix.diagonal().all()):
        raise np.linalg.LinAlgError("The levels have no information.")
    units = matrix.diagonal() ** -0.5
    scaled = matrix * units * units[:, None] + RIDGE * np.eye(len(units))
    answer = np.linalg.solve(scaled, target * units)
    if answer.min() < 0:
        factor = np.linalg.cholesky(scaled).T
        answer = nnls(factor, factor @ answer, maxiter=30 * len(units))[0]
    return answer * units


def best_filter(loss: Noisy, starts: Iterable[Array], freedom: int, clock: Clock) -> Array:
    """The best minimum from these starts, which are tried until one fits."""
    found = []
    for start in starts:
        found.append(descended(loss, start, FINELY._replace(steps=EXACTLY.steps), clock))
        if is_chance(loss.value(found[-1]), freedom):
            break
    return min(found, key=loss.value)


def noisy_filter(
    plain: FreeFilter,
    observations: Observations,
    loss: Noisy,
    filter: Array,
    targets: Callable[[Noisy], tuple[Target, Target]],
    tails: float,
    rng: np.random.Generator,
) -> FreeFilter:
    """The ``plain`` free filter's counterpart at this minimum, with targets for H and inv(H)."""
    m, n = observations.n_processes, observations.n_nodes
    freedom = max(plain.freedom - n, 0)
    inflation = mean_deviance(loss.freedom, n) / (m * n * (n + 1) / 2)
    misfit = loss.value(filter) / (freedom * inflation * tails) if freedom else 0.0
    extra_noise = dispersion(observations, misfit, freedom * inflation, freedom, tails)
    loss = replace(loss, freedom=loss.freedom / extra_noise)

    def view(loss: Noisy | Inverted, target: Target) -> View:
        metric = replace(loss.expand(target.centre)[1], scales=None)
        return View(loss, loss, target, error_draw(metric, rng))

    direct, inverse = targets(loss)
    levels = loss.levels(filter)
    return replace(
        plain,
        filter=direct.centre,
        direct=view(loss, direct),
        inverse=view(Inverted(loss), inverse),
        deviance=levels.deviance,
        misfit=misfit,
        freedom=freedom,
        inflation=inflation,
        dispersion=extra_noise,
        noise=levels.values[-n:],
    )
