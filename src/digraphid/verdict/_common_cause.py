"""Naming the nodes that an unobserved common cause touches.

Such a cause adds f f' to the outputs' covariance. It may reach the sensors, where f is sparse, or
enter with the inputs and diffuse, where inv(H) f is.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from digraphid.core import Array, Clock, Labels, chi2_tail
from digraphid.engine import Dense, Effort, Finding, Findings, Point, Verdict, fit
from digraphid.geometry import Layout, Region
from digraphid.likelihood import FreeFilter, output_freedom, root
from digraphid.observations import Observations

_EVIDENT = 1e-4  # the p-value below which a cause is looked for
_LEFT_OVER = 0.2  # of the excess misfit: one cause must explain all the rest
_TOUCHED = 0.25  # of the largest loading
_NAMED = 12  # nodes in one sentence
_MOST_NODES = 30  # each step of the fit to covariances costs N^6
_EFFORT = Effort(60, 1e-3)  # the statistic is then right to well under its noise


def in_residuals(residual: Array, count: int, filter: Array, labels: Labels) -> Findings:
    """From the covariance of ``count`` residuals of a regression, whose filter it does not bias."""
    spreads, others = np.sqrt(residual.diagonal()), 1 - np.eye(len(residual))
    correlations, pairs = residual / spreads / spreads[:, None] * others, others.sum() / 2
    statistic = count * (correlations**2).sum() / 2
    if chi2_tail(statistic, pairs) > _EVIDENT:
        return
    loadings = np.abs(correlations).max(axis=1)
    for _ in range(_EFFORT.steps):  # principal axis factoring
        values, vectors = np.linalg.eigh(correlations + np.diag(np.minimum(loadings**2, 1)))
        loadings = np.sqrt(values[-1]) * vectors[:, -1]
    left = count * ((correlations - np.outer(loadings, loadings) * others) ** 2).sum() / 2
    if left - pairs < _LEFT_OVER * (statistic - pairs):
        yield _named(loadings * spreads, filter, labels, "supported")


def in_covariances(observations: Observations, free: FreeFilter) -> Findings:
    """From the misfit of the free filter, if it goes once a cause is fitted along with it."""
    if free.p_value > _EVIDENT or observations.n_nodes > _MOST_NODES or not observations.n_samples:
        return
    model = _WithCause(observations)
    try:
        filter, loadings, statistic = model.fitted(free.filter)
    except np.linalg.LinAlgError:
        return
    plausible = statistic < 2 * free.freedom
    if plausible and statistic - free.freedom < _LEFT_OVER * (free.misfit - 1) * free.freedom:
        yield _named(loadings, filter, observations.labels, "ambiguous")


def _named(loadings: Array, filter: Array, labels: Labels, verdict: Verdict) -> Finding:
    entering = np.linalg.pinv(filter) @ loadings * filter.diagonal()
    sizes = min((np.abs(v) / np.abs(v).max() for v in (loadings, entering)), key=np.sum)
    names = sorted(repr(labels[i]) for i in np.flatnonzero(sizes > _TOUCHED))
    rest = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
    return Finding(
        verdict,
        f"An unobserved common cause seems to touch {', '.join(names[:_NAMED])}{rest}. If it can "
        "be measured, add it as a node.",
    )


class _WithCause:
    """Cy_m = H Cx_m H' + b_m f f' + diag(noise), by least squares whitened by each Cy_m.

    Unseen inputs have diagonal Cx_m, which are fitted too.
    """

    def __init__(self, observations: Observations) -> None:
        self.outputs, self.inputs = observations.output_covs, observations.input_covs
        counts = output_freedom(observations)
        if observations.n_input_samples:
            counts = 1 / (1 / counts + 1 / np.array(observations.n_input_samples))
        self.whiteners = (counts[:, None, None] / 2) ** 0.25 * np.linalg.inv(root(self.outputs))

    def fitted(self, filter: Array) -> tuple[Array, Array, float]:
        """H, f and the chi-square statistic, from ``filter``."""
        (m, n, _), inverse = self.outputs.shape, np.linalg.inv(filter)
        seen = inverse @ self.outputs @ inverse.T
        variances = np.einsum("mii->mi", seen)
        expected = variances[:, None] * np.eye(n) if self.inputs is None else self.inputs
        values, vectors = np.linalg.eigh((seen - expected).mean(axis=0))
        loadings = filter @ vectors[:, -1] * np.sqrt(abs(values[-1]))
        extras = np.concatenate([loadings, np.zeros(n), np.ones(m), variances.ravel()])
        # A cause whose strength may change is easily mixed with the inputs, so at first it may not.
        steady = np.eye(len(extras))[2 * n : 2 * n + m]
        point = Point(Layout(Region(tuple(range(n)))), filter.ravel(), extras, steady)
        point = fit(self, point, _EFFORT, Clock(), widen=True)[0]
        point, statistic = fit(self, replace(point, known=None), _EFFORT, Clock(), widen=True)
        filter, loadings, *_ = self._parts(point)
        if self.inputs is None:  # the cause is one more input: that which is no node's own
            columns = np.column_stack([filter, loadings])
            shares = np.abs(columns) / np.linalg.norm(columns, axis=0)
            own = linear_sum_assignment(-np.log(np.nan_to_num(shares) + 1e-300))[1]
            filter, loadings = columns[:, own], np.delete(columns, own, axis=1)[:, 0]
        return filter, loadings, statistic

    def deviance(self, point: Point) -> float:
        return float((self._missed(point) ** 2).sum())

    def expand(self, point: Point) -> Dense:
        slopes = self._slopes(point)
        return Dense(point, -slopes @ self._missed(point), slopes @ slopes.T)

    def _parts(self, point: Point) -> tuple[Array, Array, Array, Array, Array]:
        m, n, _ = self.outputs.shape
        loadings, noise, levels, variances = np.split(point.extras, np.cumsum([n, n, m]))
        inputs = variances.reshape(m, 1, n) * np.eye(n) if self.inputs is None else self.inputs
        return point.shift, loadings, noise, levels[:, None, None], inputs

    def _missed(self, point: Point) -> Array:
        filter, loadings, noise, levels, inputs = self._parts(point)
        fitted = filter @ inputs @ filter.T + levels * np.outer(loadings, loadings) + np.diag(noise)
        return (self.whiteners @ (self.outputs - fitted) @ self.whiteners.mT).ravel()

    def _slopes(self, point: Point) -> Array:
        """A row for each unknown: the derivative of the whitened model."""
        filter, loadings, _, levels, inputs = self._parts(point)
        white, each = self.whiteners, np.eye(len(inputs))
        cause, columns = white @ loadings, white @ filter
        halves = [
            np.einsum("mai,mbj->ijmab", white, columns @ inputs),
            np.einsum("mai,mb->imab", white * levels, cause),
            np.einsum("mai,mbi->imab", white, white / 2),
            np.einsum("km,ma,mb->kmab", each, cause, cause / 2),
            np.einsum("km,mai,mbi->kimab", each, columns, columns / 2 * (self.inputs is None)),
        ]
        return np.vstack([(half + half.mT).reshape(-1, white.size) for half in halves])
