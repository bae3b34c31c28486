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
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtr, chdtri, pdtrc

from digraphid.core import Array, Clock
from digraphid.engine import Effort, Finding, Findings, score
from digraphid.likelihood._free_filter import FreeFilter, Target, View
from digraphid.likelihood._losses import Inverted
from digraphid.likelihood._metric import Metric, Scales
from digraphid.likelihood.measurements._common_cause import in_covariances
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
)
from digraphid.observations import Observations, output_rows

_EFFORT = Effort(500, 1e-7)  # steps are cheap, and slow for nodes that are nearly in proportion
_LEAST_CONTRAST = 1e-9  # keeps a step finite for nodes that are exactly so
_WIDEST_ANGLE = 0.5  # radians: the spread of a rotation about which the data say nothing
_TIED = 1e-3  # two nodes count as in proportion unless the data reject that at this level
_MANY_TIES = 0.1  # with this share of pairs tied, sparsity alone is choosing the graph
_COINCIDENCE = 0.2  # ties less likely than this to be chance are taken to hold at any sample size
_LOOP_GAIN = 0.8  # near 1, two orders of the inputs are equally natural
_NAMED = 12  # nodes in one sentence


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
        ratios = self._ratios(variances)
        step = (ratios.T * slope - slope.T) / np.maximum(ratios * ratios.T - 1, _LEAST_CONTRAST)
        return step @ inverse, float(self.freedom.sum() * np.vdot(step, slope))

    def relative_error(self, inverse: Array, rng: np.random.Generator) -> Array:
        """A random E, for an estimate (I + E) G."""
        ratios, total = self._ratios(self.input_covs(inverse)[1]), self.freedom.sum()
        contrast = np.maximum(ratios * ratios.T - 1, 1 / (total * _WIDEST_ANGLE**2))
        noise = rng.normal(size=ratios.shape) / np.sqrt(total)
        upper = np.triu(noise * np.sqrt(ratios.T / contrast), 1)
        return upper + np.tril(noise / np.sqrt(ratios) - upper.T / ratios, -1)

    def _relative(self, inverse: Array) -> tuple[Array, Array]:
        """Half the gradient by E for each sample, and the inputs' variances."""
        covariances, variances = self.input_covs(inverse)
        slopes = covariances / variances[..., None] * (1 - np.eye(len(inverse)))
        return np.average(slopes, axis=0, weights=self.freedom), variances

    def _ratios(self, variances: Array) -> Array:
        """The mean over samples of variance j over variance i: the information about E_ij."""
        return (self.freedom / self.freedom.sum() / variances.T) @ variances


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

    def findings(self, free: FreeFilter, filter: Array, shift: Array) -> Findings:
        yield from in_covariances(self.observations, free)
        yield from self._proportional_inputs(free, filter, shift)
        gain = min(_loop_gains(filter).max(), _loop_gains(np.linalg.pinv(filter)).max())
        yield {"loop_gain": float(gain)}
        if gain > _LOOP_GAIN and not free.undetermined:
            node = self.observations.labels[_loop_gains(filter).argmax()]
            yield Finding(
                "ambiguous",
                f"Some nodes, among them {node!r}, follow each other's inputs about as strongly as "
                "their own, so outputs alone cannot tell which input is whose.",
            )

    def _proportional_inputs(self, free: FreeFilter, filter: Array, shift: Array) -> Findings:
        """Nodes whose inputs change in proportion can be mixed by any rotation.

        Among many pairs, a few look so by chance. Sparsity and the standard errors deal with
        those, unless an edge joins the pair: its direction would then be a guess.
        """
        freedom, others = self.observations.n_processes - 1, ~np.eye(len(filter), dtype=bool)
        contrasts, limit = self._contrasts(free, np.linalg.pinv(filter)), chdtri(freedom, _TIED)
        yield {"variance_contrast": float(contrasts[others].min() / freedom)}
        tied = others & ((contrasts < limit) | free.undetermined)
        if not tied.any():
            return
        typical = max(np.median(contrasts[others]), limit) / chdtri(freedom, 0.5)
        by_chance = others.sum() / 2 * chdtr(freedom, limit / typical)
        lasting = pdtrc(tied.sum() // 2 - 1, by_chance) < _COINCIDENCE
        cause = f"The variances that drive {self._named(tied)} change in proportion"
        if lasting or tied[others].mean() > _MANY_TIES or shift[tied].any():
            yield Finding(
                "ambiguous",
                f"{cause} from one process to the next, as far as the data show, so outputs alone "
                "cannot tell their effects apart. Add a process that drives them differently.",
            )
        else:
            yield Finding(
                "supported",
                f"{cause}, as far as the data show, so their edges rest on the graph being sparse.",
            )

    def _contrasts(self, free: FreeFilter, inverse: Array) -> Array:
        """For each pair of inputs, the chi-square statistic that their variances keep one ratio."""
        observations, counts = self.observations, output_freedom(self.observations)
        logs = np.log(Uncorrelated(observations.output_covs, counts).input_covs(inverse)[1])
        logs -= np.average(logs, axis=0, weights=counts)
        squares = sum(
            p * np.subtract.outer(row, row) ** 2 for p, row in zip(counts, logs, strict=True)
        )
        rounding = free.dispersion if observations.n_samples is None else 1
        noise = np.full(len(inverse), 2.0)  # the variance of a squared standard normal
        if (powers := self._input_powers(inverse)) is not None:
            noise = np.maximum(powers.var(axis=0), noise)
        return squares / np.add.outer(noise, noise) / rounding

    def _shared_bursts(self, inverse: Array) -> float:
        """The mean of x_i^2 x_j^2 over pairs of standardised inputs, if it is clearly above 1.

        It is the factor by which the inputs' correlations are noisier than for independent ones.
        """
        if (powers := self._input_powers(inverse)) is None:
            return 1.0
        n = len(inverse)
        products = (powers.sum(axis=1) ** 2 - (powers**2).sum(axis=1)) / (n * (n - 1))
        # Each column's mean is 1, so only what is not a sum over single inputs can vary.
        spread = (products - 2 * powers.mean(axis=1)).std() / np.sqrt(len(products))
        return float(products.mean()) if products.mean() > 1 + SIGMAS * spread else 1.0

    def _input_powers(self, inverse: Array) -> Array | None:
        """The squares of the inputs behind the kept rows, at a mean of 1 in each process."""
        kept = [rows for rows in output_rows(self.observations) if rows is not None]
        squares = [(rows @ inverse.T) ** 2 for rows in kept]
        return np.vstack([each / each.mean(axis=0) for each in squares]) if kept else None

    def _named(self, tied: Array) -> str:
        """The groups of tied nodes, as in nodes 'a' and 'b' (likewise 'c' and 'd')."""
        labels, groups = self.observations.labels, connected_components(tied)[1]
        members = [np.flatnonzero(groups == group) for group in np.unique(groups[tied.any(axis=1)])]
        lists, room = [], _NAMED
        for names in sorted(sorted(repr(labels[i]) for i in nodes) for nodes in members):
            if room > 1:
                shown = (
                    names if len(names) <= room else [*names[:room], f"{len(names) - room} more"]
                )
                lists.append(f"{', '.join(shown[:-1])} and {shown[-1]}")
            room -= len(names)
        first, *rest = lists + ["others"] * (len(lists) < len(members))
        return f"nodes {first}" + f" (likewise {'; '.join(rest)})" * bool(rest)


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


def _loop_gains(matrix: Array) -> Array:
    """For each node, the largest product round a loop through it, over that of the diagonal.

    This is Floyd and Warshall's recursion. It stops at a gain of 1, past which loops compound.
    """
    sizes = np.maximum(np.abs(np.diag(matrix)), 1e-300)
    gains = np.abs(matrix) / sizes[:, None] * (1 - np.eye(len(matrix)))
    for k in range(len(matrix)):
        gains = np.maximum(gains, np.outer(gains[:, k], gains[k]))
        if gains.diagonal().max() >= 1:
            break
    return np.minimum(gains.diagonal(), 1)
