"""The one likelihood of a disturbance, whose scale may change and whose shape is free.

Each row is divided by the scale of the rows around it, or of its condition. What is left has a
density that is estimated from itself, as a smoothed histogram. So a changing variance, a skew, and
heavy or light tails all count, each by as much as it explains.
"""

import numpy as np
from scipy import ndimage

from digraphid.core import Array

_AROUND = np.array([1, 1, 0, 1, 1])  # a row's own size must not count towards its scale
_PRIOR = 2  # rows that the overall scale is worth beside those
# Bins are even in asinh(2 u): a tenth of a deviation wide at the centre, and they reach to 14.
_BINS, _PER_UNIT = 40, 5
_WIDTHS = np.diff(np.sinh((np.arange(_BINS + 1) - _BINS / 2) / _PER_UNIT)) / 2
_SHAPED = 0.05  # deviance a row: a third of what a Laplace shape saves over a Gaussian one
_TINY = 1e-9  # keeps a line of zeros finite


def row_costs(lines: Array, conditions: Array | None) -> Array:
    """Twice the negative log-likelihood of each row of each line of residuals."""
    scales = _local_scales(np.abs(lines), conditions)
    scales *= np.sqrt(((lines / scales) ** 2).mean(axis=1, keepdims=True)) + _TINY
    return 2 * (np.log(scales) - _log_density(lines / scales))


def have_shape(lines: Array, conditions: Array) -> bool:
    """Whether they are far enough from Gaussian to orient edges, past what a histogram overfits."""
    scores = lines / _local_scales(np.abs(lines), conditions)
    scores /= np.sqrt((scores**2).mean(axis=1, keepdims=True)) + _TINY
    saved = np.log(2 * np.pi * np.e) + 2 * _log_density(scores).mean(axis=1)
    return bool(saved.mean() > _SHAPED + _BINS / lines.shape[1])


def _local_scales(sizes: Array, conditions: Array | None) -> Array:
    overall = _PRIOR * sizes.mean(axis=1, keepdims=True) + _TINY
    if conditions is None:
        return ndimage.correlate1d(sizes, _AROUND, mode="mirror") + overall
    starts = np.flatnonzero(np.diff(conditions, prepend=-1))
    counts = np.diff(starts, append=len(conditions))
    return np.repeat((np.add.reduceat(sizes, starts, 1) + overall) / (counts + _PRIOR), counts, 1)


def _log_density(scores: Array) -> Array:
    """Each value is shared between the two nearest bins, and read back from them."""
    places = (np.arcsinh(2 * scores) * _PER_UNIT + (_BINS - 1) / 2).clip(0, _BINS - 1.001)
    lower = places.astype(np.intp)
    upper_share, size = places - lower, _BINS * len(scores)
    lower += _BINS * np.arange(len(scores))[:, None]
    passed = np.bincount(lower.ravel(), upper_share.ravel(), size)
    counts = np.bincount(lower.ravel(), minlength=size) - passed + np.roll(passed, 1) + 1 / 2
    logs = np.log(counts.reshape(-1, _BINS) / _WIDTHS / scores.shape[1]).ravel()
    return logs[lower] + upper_share * np.diff(logs, append=0)[lower]
