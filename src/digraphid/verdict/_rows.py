"""Rivals for tables of samples, which their covariances cannot show: a slow common driver, a filter
that changes down the rows, and a response that is not linear.

Under the model each node's miss is independent of every source. That is tested on the differences
of neighbouring rows, two by two, which are free of slow drivers and nearly independent of each
other even if the rows are not.
"""

import numpy as np

from digraphid.core import Array, Labels, chi2_bar
from digraphid.engine import DOUBTED, Finding, Findings
from digraphid.observations import RIDGE, arrows
from digraphid.rivals import BLOCKS, TRIES, drifts
from digraphid.verdict._unexpressed import CLIPPED


def in_rows(misses: list[Array], sources: list[Array], tested: Array, labels: Labels) -> Findings:
    """Both have a table for each process. ``tested`` is N x N, a source in each column."""
    if sum(map(len, misses)) < 10 * BLOCKS or min(map(len, misses)) < 2 * BLOCKS:
        return
    scaled = [table / (table.std(axis=0) + RIDGE) for table in sources]
    squares = [np.minimum(table**2, CLIPPED**2) for table in scaled]
    missed, linear, squared = (list(map(_differences, t)) for t in (misses, sources, squares))
    bar = chi2_bar(DOUBTED / tested.sum(), 1)
    if (found := tested & (_statistics(missed, linear) > bar)).any():
        yield Finding(
            "ambiguous",
            f"The effect {arrows(found, labels)} is not the same between neighbouring rows as over "
            "all of them, as if something slow drove both. Take any trend out, or difference the "
            "rows.",
        )
    if (found := tested & (_statistics(missed, squared) > bar)).any():
        yield Finding(
            "ambiguous",
            f"Dependence is left that is not linear: {arrows(found, labels)}. The filter holds "
            "only its linear part. Transform those nodes, or drive them more gently.",
        )
    bar = chi2_bar(DOUBTED / (TRIES * tested.sum()), 1)
    if (found := tested & (drifts(zip(_blocks(missed), _blocks(linear), strict=True)) > bar)).any():
        yield Finding(
            "ambiguous",
            f"The effect {arrows(found, labels)} changes down the rows, so no one filter holds "
            "throughout. Fit the earlier and the later rows apart.",
        )


def _differences(table: Array) -> Array:
    return table[1::2] - table[:-1:2]


def _statistics(misses: list[Array], features: list[Array]) -> Array:
    missed, feature = np.vstack(misses), np.vstack(features)
    return (missed.T @ feature) ** 2 / (missed.T**2 @ feature**2 + 1e-300)


def _blocks(tables: list[Array]) -> list[Array]:
    """The same share of every process, with a line for each node."""
    parts = zip(*(np.array_split(table, BLOCKS) for table in tables), strict=True)
    return [np.vstack(part).T for part in parts]
