"""Which way a link runs, from its two nodes alone. No fault elsewhere in a graph can mislead it.

Each vote is N x N, from -1 to 1: how surely j -> i beats i -> j, over the blocks of rows.
"""

from collections.abc import Callable

import numpy as np

from digraphid.core import Array
from digraphid.observations import BLOCKS
from digraphid.ranking._density import row_costs
from digraphid.ranking._views import View, ranks_of

_CELLS = 100_000  # of residuals at once, which stay in the cache
_PEAK = 6  # the power of its rank by which a row counts as a peak: the top tenth has half the say


def by_likelihood(view: View, links: Array) -> Array:
    """One way, j follows its own past, and i follows the present and the past of j as well."""
    alone = row_costs(view.table[:, 0], view.conditions)
    return _vote(view, links, lambda i, j: alone[j] + row_costs(_left(view, i, j), view.conditions))


def by_peaks(view: View, links: Array) -> Array:
    """A cause's peaks reach its effect, which has peaks of its own too (Gnecco et al. 2021). Noise
    in the sensors and feedback bend this less than they bend the likelihood.
    """
    ranks = (ranks_of(view.table[:, 0]) / view.table.shape[2]).astype("f4")
    peaks = ranks**_PEAK
    return _vote(view, links & (view.moments[:, 0, :, 0] > 0), lambda i, j: -peaks[j] * ranks[i])


def _vote(view: View, links: Array, costs: Callable[[Array, Array], Array]) -> Array:
    """``costs`` gives those of each row, for some targets and their sources."""
    pairs, size = np.argwhere(np.triu(links)), view.table.shape[2]
    found, starts = np.zeros(links.shape), np.arange(BLOCKS) * size // BLOCKS
    for first in range(0, len(pairs), step := max(_CELLS // size, 1)):
        i, j = pairs[first : first + step].T
        leads = np.add.reduceat(costs(j, i) - costs(i, j), starts, axis=1)
        errors = leads.std(axis=1) * np.sqrt(BLOCKS) + 1e-5 * size
        found[i, j] = np.tanh(leads.sum(axis=1) / errors / 2)
    return found - found.T


def _left(view: View, targets: Array, sources: Array) -> Array:
    """What each source and the target's own past leave of the target."""
    slots = view.table.shape[1]
    columns = (np.c_[targets, sources][..., None] * slots + np.arange(slots)).reshape(-1, 2 * slots)
    moments = view.moments.reshape(len(view.columns), -1)[columns[..., None], columns[:, None]]
    weights = np.linalg.inv(moments)[:, :1]
    return ((weights / weights[..., :1]).astype("f4") @ view.columns[columns])[:, 0]
