"""What the data say about the filter alone, before any graph is fitted.

Each kind of measurements makes a ``FreeFilter``. The search and the selection read nothing else.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from digraphid.core import Array, chi2_tail
from digraphid.engine import REJECTED, TOLERATED
from digraphid.likelihood._losses import Loss, Quadratic

EXACT = 1e12  # the samples that exact covariances stand for: their rounding then looks like noise
PRECISE, BLURRED = 0.02, 0.1  # relative noises of the filter: few graphs fit it, or very many
_CONDITION = 5  # singular values this far below the median make a metric too stiff for a far start


@dataclass(frozen=True)
class Target:
    """The matrices ``left @ diag(signs[groups]) @ right``, which fit alike for any signs.

    Terms that the inputs hardly tell apart can also turn into each other, by angles whose
    variances are in ``turns``. With a ``scaled_axis``, any scale of each row (-2) or column (-1)
    fits alike, and the diagonal is 1.
    """

    left: Array
    right: Array
    groups: Array
    scaled_axis: int | None = None
    turns: Array | float = 0.0

    @classmethod
    def unique(cls, matrix: Array, scaled_axis: int | None = None) -> "Target":
        """One matrix, with no open signs."""
        return cls(matrix, np.eye(len(matrix)), np.zeros(len(matrix), int), scaled_axis)

    @cached_property
    def centre(self) -> Array:
        return self.left @ self.right

    @property
    def likeliest(self) -> Array:
        """With the signs that give the largest trace, as in any filter that mostly keeps a signal
        where it is.
        """
        traces = np.bincount(self.groups, np.einsum("ij,ji->i", self.right, self.left))
        return (self.left * np.where(traces < 0, -1, 1)[self.groups]) @ self.right

    @property
    def n_signs(self) -> int:
        return int(self.groups.max()) + 1

    @property
    def is_known(self) -> bool:
        """Whether it is one matrix, but for its sign."""
        return self.n_signs == 1 and self.scaled_axis is None


@dataclass(frozen=True)
class View:
    """The likelihood as a function of one matrix, such as H or inv(H).

    Attributes:
        loss: the matrix's deviance.
        regularised: the same with less weight on the inputs' weakest directions.
        target: the matrix of least deviance, with any signs that are open.
        error: one random draw of that matrix's sampling error.
    """

    loss: Loss
    regularised: Loss
    target: Target
    error: Array

    def rough_loss(self, centre: Array) -> Quadratic:
        """The deviance's quadratic model about ``centre``, with its stiffest directions eased.

        A nearly singular filter or input covariance fixes a few directions thousands of times more
        closely than the rest. A fit that starts far away must not be ruled by those.
        """
        left, values, right = np.linalg.svd(centre)
        eased = (left * np.maximum(values, np.median(values) / _CONDITION)) @ right
        return Quadratic(centre, self.regularised.expand(eased)[1])

    def seen(self, sigmas: float) -> Array:
        """Which entries off the diagonal stand out by so many standard errors. Those are smoothed
        from the one draw, by rows and by columns.
        """
        squares, centre = self.error**2, self.target.centre
        errors = np.sqrt(np.outer(squares.mean(axis=1), squares.mean(axis=0)) / squares.mean())
        return (np.abs(centre) > sigmas * errors) & ~np.eye(len(centre), dtype=bool)

    @property
    def relative_noise(self) -> float:
        """The matrix's squared error, over its squared distance from a multiple of I."""
        return share_missed(self.error, self.target.centre)


def share_missed(miss: Array, matrix: Array) -> float:
    size = np.vdot(matrix, matrix) - np.trace(matrix) ** 2 / len(matrix)
    return float((miss**2).sum() / max(size, 1e-300))


@dataclass(frozen=True, kw_only=True)
class FreeFilter:
    """The maximum-likelihood filter, free of any graph, and the test that it fits.

    Attributes:
        direct, inverse: the likelihood of H, and of inv(H) unless H is singular.
        deviance: the least that any filter has.
        misfit: the test's statistic over its mean under the model.
        freedom: the test's degrees of freedom; 0 if there is no test.
        inflation: how much small samples inflate a deviance over its degrees of freedom.
        dispersion: the factor by which the data proved noisier than their counts say. The views
            allow for it.
        idle_parameters: those of H that the data hardly fix, and that so lower no deviance.
        undetermined: whether countless filters fit alike, so that no graph can be tested.
        open_scales: whether any scale of each column of H fits alike.
        noise: the variance of each output's sensor noise, if any was fitted.
        process_gains: each process's gain, if any were fitted.
    """

    filter: Array
    direct: View
    inverse: View | None
    deviance: float = 0.0
    misfit: float = 0.0
    freedom: int = 0
    inflation: float = 1.0
    dispersion: float = 1.0
    idle_parameters: float = 0.0
    undetermined: bool = False
    open_scales: bool = False
    noise: Array | None = None
    process_gains: Array | None = None

    @property
    def any_scale(self) -> bool:
        """Whether every multiple of a graph's filter fits alike."""
        return self.direct.target.scaled_axis is not None

    @property
    def p_value(self) -> float:
        return float(chi2_tail(self.misfit * self.freedom, self.freedom)) if self.freedom else 1.0

    @property
    def excess(self) -> float:
        """The test's statistic beyond what a harmless departure and the idle parameters give."""
        return self.misfit * self.freedom - TOLERATED * (self.freedom + self.idle_parameters)

    @property
    def is_rejected(self) -> bool:
        return self.p_value < REJECTED and self.excess > 0

    @property
    def n_parameters(self) -> int:
        """The entries of H that the data fix. Of open scales, a graph's taps still spend one."""
        n = len(self.filter)
        return n * n - self.any_scale * (n - 1)
