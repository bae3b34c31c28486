"""Outputs alone: the inputs are unseen, and known only to be uncorrelated across nodes.

Then Cy_m = H D_m H' for unknown diagonal D_m, so G = inv(H) diagonalises every Cy_m at once. That
fixes G but for the order and the scale of its rows, unless two nodes' variances change in
proportion. The scales stay open. The order is that in which each node follows its own input most.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import linear_sum_assignment

from digraphid.core import Array, Clock
from digraphid.engine import Effort, score
from digraphid.likelihood._free_filter import FreeFilter, Target, View
from digraphid.likelihood._losses import Inverted
from digraphid.likelihood._metric import RIDGE, Metric, Scales
from digraphid.likelihood.measurements._contract import Measurements
from digraphid.likelihood.measurements._noisy import Noisy, best_filter, noisy_filter
from digraphid.likelihood.measurements._wishart import (
    LEAST_DIVERSITY,
    SIGMAS,
    dispersion,
    divergence,
    diversity,
    mean_deviance,
    output_freedom,
    root,
    variance_ratios,
)
from digraphid.observations import Observations, output_rows

_EFFORT = Effort(500, 1e-7)  # steps are cheap, and slow for nodes that are nearly in proportion
_WIDEST_ANGLE = 0.5  # radians: the spread of a rotation about which the data say nothing


@dataclass(frozen=True)
class Uncorrelated:
    """The deviance of G: -sum_m P_m log det R_m, for the correlation matrix R_m of G y_m.

    The inputs' variances are profiled out. This is Pham's criterion of joint diagonalisation.
    """

    output_covs: Array
    freedom: Array  # the P_m

    @cached_property
    def _roots(self) -> Array:
        return root(self.output_covs)

    def input_covs(self, inverse: Array) -> tuple[Array, Array]:
        """The covariances of G y_m, and their (M, N) diagonals."""
        factors = inverse @ self._roots
        return factors @ factors.mT, (factors**2).sum(axis=2)

    def value(self, matrix: Array) -> float:
        covariances, variances = self.input_covs(matrix)
        spreads = np.sqrt(variances)
        try:
            total = self.freedom @ divergence(covariances / spreads[:, None] / spreads[..., None])
        except np.linalg.LinAlgError:
            return np.inf
        return float(total) if np.isfinite(total) else np.inf

    def expand(self, matrix: Array) -> tuple[Array, Metric]:
        filter, (slope, variances) = np.linalg.inv(matrix), self._relative(matrix)
        eye, spreads, total = np.eye(len(matrix)), np.sqrt(variances)[:, None], self.freedom.sum()
        left = np.sqrt(self.freedom)[:, None, None] * eye / spreads
        scales = Scales(np.sqrt(2 * total) * eye, filter)
        metric = Metric(left, filter * spreads, np.sqrt(total) * filter, scales)
        return total * slope @ filter.T, metric

    def scoring_step(self, inverse: Array) -> tuple[Array, float]:
        """For G -> (I - E) G, the information couples E_ij with E_ji alone."""
        slope, variances = self._relative(inverse)
        ratios = variance_ratios(variances, self.freedom)
        step = (ratios.T * slope - slope.T) / np.maximum(ratios * ratios.T - 1, RIDGE)
        return step @ inverse, float(self.freedom.sum() * np.vdot(step, slope))

    def relative_error(self, inverse: Array, rng: np.random.Generator) -> Array:
        """A random E, for an estimate (I + E) G."""
        ratios = variance_ratios(self.input_covs(inverse)[1], self.freedom)
        total = self.freedom.sum()
        contrast = np.maximum(ratios * ratios.T - 1, 1 / (total * _WIDEST_ANGLE**2))
        noise = rng.normal(size=ratios.shape) / np.sqrt(total)
        upper = np.triu(noise * np.sqrt(ratios.T / contrast), 1)
        return upper + np.tril(noise / np.sqrt(ratios) - upper.T / ratios, -1)

    def _relative(self, inverse: Array) -> tuple[Array, Array]:
        """Half the gradient by E for each sample, and the inputs' variances."""
        covariances, variances = self.input_covs(inverse)
        slopes = covariances / variances[..., None] * (1 - np.eye(len(inverse)))
        return np.average(slopes, axis=0, weights=self.freedom), variances


class OutputsAlone(Measurements):
    """Cy_m = H D_m H', where each D_m is diagonal and unknown."""

    misfit_causes = (
        "an unmeasured cause that several nodes share, a process that changes the graph itself, "
        "tables that were each standardised, or samples that are not independent"
    )

    @staticmethod
    def describes(observations: Observations) -> bool:
        return observations.input_covs is None

    @property
    def remedies(self) -> tuple[str, ...]:
        return "processes that drive the nodes in other proportions", "measured inputs"

    def free_filter(self, rng: np.random.Generator, clock: Clock) -> FreeFilter:
        observations = self.observations
        m, n, covariances = observations.n_processes, observations.n_nodes, observations.output_covs
        loss = Uncorrelated(covariances, counts := output_freedom(observations))
        found = score(loss.value, _closed_form(loss), loss.scoring_step, _EFFORT, clock)

        pairs = n * (n - 1) // 2
        inflation = (mean_deviance(counts, n) - n * mean_deviance(counts, 1)) / (m * pairs)
        freedom, tails = (m - 2) * pairs, self._shared_bursts(found)
        expected = freedom * inflation
        misfit = loss.value(found) / expected / tails if freedom else 0.0
        extra_noise = dispersion(observations, misfit, expected, freedom, tails)
        loss = replace(loss, freedom=counts / extra_noise)

        inverse, filter = _own_rows(found), _own_rows(np.linalg.inv(found).T).T
        direct_error = -filter @ loss.relative_error(np.linalg.inv(filter), rng)
        inverse_error = loss.relative_error(inverse, rng) @ inverse
        return FreeFilter(
            filter=filter,
            direct=View(Inverted(loss), Inverted(loss), Target.unique(filter, -1), direct_error),
            inverse=View(loss, loss, Target.unique(inverse, -2), inverse_error),
            deviance=loss.value(found),
            misfit=misfit,
            freedom=freedom,
            inflation=inflation,
            dispersion=extra_noise,
            undetermined=diversity(covariances, counts / tails) < LEAST_DIVERSITY,
            open_scales=True,
        )

    def with_noise(self, free: FreeFilter, rng: np.random.Generator, clock: Clock) -> FreeFilter:
        observations = self.observations
        m, n, counts = observations.n_processes, observations.n_nodes, output_freedom(observations)
        sources, owners = np.tile(np.eye(n), (m, 1, 1)), np.eye(m * n).reshape(m, n, -1)
        loss = Noisy(observations.output_covs, counts, sources, owners)
        found = best_filter(loss, [free.filter], max(free.freedom - n, 0), clock)
        filter, inverse = _own_rows(found.T).T, _own_rows(np.linalg.inv(found))
        targets = Target.unique(filter, -1), Target.unique(inverse, -2)
        tails = self._shared_bursts(inverse)
        return noisy_filter(free, observations, loss, filter, lambda _: targets, tails, rng)

    def _shared_bursts(self, inverse: Array) -> float:
        """The mean of x_i^2 x_j^2 over pairs of standardised inputs, if it is clearly above 1.

        It is the factor by which the inputs' correlations are noisier than for independent ones.
        """
        if (powers := self.input_powers(inverse)) is None:
            return 1.0
        n = len(inverse)
        products = (powers.sum(axis=1) ** 2 - (powers**2).sum(axis=1)) / (n * (n - 1))
        # Each column's mean is 1, so only what is not a sum over single inputs can vary.
        spread = (products - 2 * powers.mean(axis=1)).std() / np.sqrt(len(products))
        return float(products.mean()) if products.mean() > 1 + SIGMAS * spread else 1.0

    def input_powers(self, inverse: Array) -> Array | None:
        """The squares of the inputs behind the kept rows, at a mean of 1 in each process."""
        kept = [rows for rows in output_rows(self.observations) if rows is not None]
        squares = [(rows @ inverse.T) ** 2 for rows in kept]
        return np.vstack([each / each.mean(axis=0) for each in squares]) if kept else None


def _closed_form(loss: Uncorrelated) -> Array:
    """Of the G that diagonalise one process and the mean of all, that which fits best."""
    shapes = loss.output_covs / np.trace(loss.output_covs, axis1=1, axis2=2)[:, None, None]
    return min((eigh(shape, shapes.mean(axis=0))[1].T for shape in shapes), key=loss.value)


def _own_rows(matrix: Array) -> Array:
    """The rows in the order that gives the largest product on the diagonal, each scaled to 1 there.

    For H = inv(I - S), any other order describes the same data by a feedback loop of gain over 1.
    """
    places = linear_sum_assignment(-np.log(np.maximum(np.abs(matrix), 1e-300)))[1]
    ordered = matrix[np.argsort(places)]
    return ordered / np.diag(ordered)[:, None]
