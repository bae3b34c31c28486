"""Disturbances that come in bursts: each short window of rows has a variance of its own.

The variances are drawn from an inverse gamma distribution and integrated out, so a window's
residuals are jointly Student's t. That is what tells the direction of an edge within one row.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from digraphid.core import Array

_WINDOWS = [
    2**k for k in range(4)
]  # longer ones average a burst away, even where they are likelier
# The rows that the prior is worth. It is weak on purpose: directions come from contrasting quiet
# and loud windows, and a prior that is fitted to mild bursts all but erases that.
_FREEDOM = 2.0
_MILD = 32.0  # a strong prior, under which even mild bursts are likelier than none
_WORTHWHILE = 30.0  # the fall in deviance that bursts must bring
_SCALE_STEPS = 4  # of Newton's method, which then has the scale to many digits
_LEAST_FIRMNESS = 0.55  # a reweighted step that is under twice its length still descends


@dataclass(frozen=True)
class Bursts:
    """Windows that begin at ``starts``, whose variances are worth ``freedom`` rows of prior."""

    window: int
    freedom: float
    starts: Array
    sizes: Array

    @classmethod
    def over(cls, rows: Array, window: int, freedom: float = _FREEDOM) -> "Bursts":
        """Windows of the rows at these positions. None spans a gap."""
        place = np.arange(len(rows))
        first = np.maximum.accumulate(np.where(np.diff(rows, prepend=-2) != 1, place, 0))
        starts = np.flatnonzero((place - first) % window == 0)
        return cls(window, freedom, starts, np.diff(starts, append=len(rows)))

    def weigh(self, squares: Array) -> tuple[Array, Array, Array]:
        """From the squared residuals of some nodes, at the likeliest scale of each: its deviance
        without the ``constant``, its windows' precisions, and their firmness as in ``Weighed``.
        """
        energy, sizes = np.add.reduceat(squares, self.starts, axis=-1), self.sizes
        counts, rows = self.freedom + sizes, squares.shape[-1]
        level = np.log(energy / sizes).mean(axis=-1, keepdims=True)
        for _ in range(_SCALE_STEPS):  # it is convex in the level
            share = energy / (energy + self.freedom * np.exp(level))
            slope, bend = share @ counts - rows, (share * (1 - share)) @ counts
            level += np.clip(slope / bend, -1, 1)[..., None]
        spread = energy + self.freedom * np.exp(level)
        deviances = (np.log(spread / self.freedom) - level) @ counts + rows * level[..., 0]
        precisions = counts / spread
        firmness = 1 - 2 * (precisions * energy / spread).sum(axis=-1) / (precisions @ sizes)
        return deviances, precisions, np.maximum(firmness, _LEAST_FIRMNESS)

    @property
    def constant(self) -> float:
        """What makes the deviance comparable with a steady one, the sum of log(variance) + 1."""
        half, sizes = self.freedom / 2, self.sizes
        return float((sizes * np.log(half) + 2 * (gammaln(half) - gammaln(half + sizes / 2))).sum())


def _strengths() -> Array:
    """From the weak prior to the strong one, by doubling."""
    return 2 ** np.arange(np.log2(_FREEDOM), np.log2(_MILD) + 1)


def least_deviance(squares: Array, bursts: Bursts | None) -> float:
    """That of a node's squared residuals, at the likeliest strength of bursts in these windows."""
    steady = len(squares) * (np.log(squares.mean()) + 1)
    others = [] if bursts is None else [replace(bursts, freedom=f) for f in _strengths()]
    return float(min([steady, *(b.weigh(squares)[0] + b.constant for b in others)]))


def are_evident(squares: Array, rows: Array) -> bool:
    """Whether N x T squared residuals come in bursts, at one node or over all."""
    steady = len(rows) * (np.log(squares.mean(axis=1)) + 1)
    mild = (Bursts.over(rows, size, _MILD) for size in (_WINDOWS[0], _WINDOWS[-1]))
    gains = (steady - _deviances(squares, bursts) for bursts in mild)
    return any(max(gain.sum(), gain.max()) > _WORTHWHILE for gain in gains)


def likeliest_bursts(
    squares: Array, rows: Array, window: int | None, wanted: bool
) -> Bursts | None:
    """The windows that best explain N x T squared residuals, if any are given or ``wanted``."""
    if window is not None:
        return Bursts.over(rows, window) if window else None
    options = [Bursts.over(rows, size) for size in _WINDOWS if wanted]
    return min(options, key=lambda bursts: _deviances(squares, bursts).sum(), default=None)


def _deviances(squares: Array, bursts: Bursts) -> Array:
    return bursts.weigh(squares)[0] + bursts.constant
