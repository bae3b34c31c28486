"""Disturbances that come in bursts: each short window of rows has a variance of its own.

The variances are drawn from an inverse gamma distribution and integrated out, so a window's
residuals are jointly Student's t. That is what tells the direction of an edge within one row.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from digraphid.core import Array

_WINDOWS = (1, 2, 4, 8)  # longer ones average a burst away, even where they are likelier
# The rows that the prior is worth. It is weak on purpose: directions come from contrasting quiet
# and loud windows, and a prior that is fitted to mild bursts all but erases that.
_FREEDOM = 2.0
_MILD = 32.0  # a strong prior, under which even mild bursts are likelier than none
_STRENGTHS = (_FREEDOM, 4.0, 8.0, 16.0, _MILD)
_WORTHWHILE = 30.0  # the fall in deviance that bursts must bring
_SCALE_STEPS = 4  # from no start; one step follows a small change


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

    def weigh(self, squares: Array, scale: float | None = None) -> tuple[Array, Array, float]:
        """Each window's deviance and precision, and the likeliest scale, from squared residuals.

        The deviance leaves out ``constant``. A ``scale`` that is given is only a start.
        """
        energy, freedom, sizes = np.add.reduceat(squares, self.starts), self.freedom, self.sizes
        level = np.log(energy / sizes).mean() if scale is None else np.log(scale)
        for _ in range(1 if scale else _SCALE_STEPS):  # Newton's method: it is convex in the level
            share = energy / (energy + freedom * np.exp(level))
            pull = (freedom + sizes) * share
            level += np.clip((pull.sum() - len(squares)) / (pull @ (1 - share)), -1, 1)
        scale = float(np.exp(level))
        spread = freedom + energy / scale
        deviances = (freedom + sizes) * np.log(spread / freedom) + sizes * level
        return deviances, (freedom + sizes) / (scale * spread), scale

    @property
    def constant(self) -> float:
        """What makes the deviance comparable with a steady one, the sum of log(variance) + 1."""
        half, sizes = self.freedom / 2, self.sizes
        return float((sizes * np.log(half) + 2 * (gammaln(half) - gammaln(half + sizes / 2))).sum())


def least_deviance(squares: Array, bursts: Bursts | None) -> float:
    """That of a node's squared residuals, at the likeliest strength of bursts in these windows."""
    steady = len(squares) * (np.log(squares.mean()) + 1)
    others = [] if bursts is None else [replace(bursts, freedom=f) for f in _STRENGTHS]
    return float(min([steady, *(b.weigh(squares)[0].sum() + b.constant for b in others)]))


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
    return np.array([bursts.weigh(node)[0].sum() for node in squares]) + bursts.constant
