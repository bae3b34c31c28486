"""Whether nodes that move together within a row are sums as they were recorded.

A sum of skewed terms can look like a product the other way round, so that logarithms would turn its
edge. One series alone cannot show that. A linked pair can, by its likelihood on each scale when the
disturbances may have any shape.
"""

import numpy as np

from digraphid.core import Array

_ROWS = 5000  # enough to tell the scales apart
_LINKED = 5  # standard errors of a correlation: beyond chance, even among thousands of pairs
_MARGIN = 0.1  # nats a row that logarithms must gain a pair: with other parents, a sum gains less


def add_up(values: Array, joined: Array, steps: Array) -> bool:
    """For positive series, each rounded to its step. Each is paired with its closest link."""
    values = values[:, :_ROWS]
    rows = np.flatnonzero(joined[:_ROWS] & ~np.isnan(values + np.roll(values, 1, 1)).any(axis=0))
    if len(values) < 2 or len(rows) <= _LINKED**2:
        return False
    # Rounded values have no density, so each is spread over its step.
    values = values + steps[:, None] * np.random.default_rng(0).random(values.shape)
    plain, logged = _surprises(values, rows), _surprises(np.log(values), rows)
    likeness = np.abs(np.corrcoef(logged)) * (1 - np.eye(len(values))) * np.sqrt(len(rows))
    pairs = [[k, row.argmax()] for k, row in enumerate(likeness) if row.max() > _LINKED]
    jacobians = np.log(values[:, rows]).mean(axis=1)
    gains = [_of_pair(*plain[two]) - _of_pair(*logged[two]) - jacobians[two].sum() for two in pairs]
    return bool(gains and np.median(gains) < _MARGIN)


def _surprises(values: Array, rows: Array) -> Array:
    now, past = (
        part - part.mean(axis=1)[:, None] for part in (values[:, rows], values[:, rows - 1])
    )
    return now - past * (np.vecdot(now, past) / np.vecdot(past, past))[:, None]


def _of_pair(a: Array, b: Array) -> float:
    """The entropy of a cause and of what it leaves of its effect, whichever way is likelier."""
    return min(_entropy(x) + _entropy(y - x * (x @ y) / (x @ x)) for x, y in ((a, b), (b, a)))


def _entropy(line: Array) -> float:
    """Up to a constant, from the spacings of the sorted values (Vasicek 1976)."""
    ranked, width = np.sort(line), round(len(line) ** 0.5 / 2)
    ranked = np.pad(ranked, width, mode="edge")
    return float(np.log(ranked[2 * width :] - ranked[: -2 * width] + 1e-300).mean())
