"""The units in which a filter's nodes are measured, as far as its entries show them."""

import numpy as np

from digraphid.core import Array
from digraphid.model._statement import FILTER_ROUNDING, without_rounding

UNEVEN = 30  # a ratio of units, whose fourth power in a normal matrix costs a solver six digits
CLEAR = 1e-9  # of the largest entry: a smaller one may be the noise of a filter given to ten digits
_RIDGE = 1e-3  # among units that balance the filter alike, it picks the most even


def balancing_units(filter: Array) -> Array:
    """A unit d_i for each node, under which the entries H_ij d_j / d_i are most alike in size.

    This is least squares on their logarithms (Curtis and Reid), which needs no cycle of edges.
    """
    sizes = np.abs(without_rounding(filter))
    np.fill_diagonal(sizes, 0)
    present = (sizes > 0).astype(float)
    count, logs = present.sum() or 1, np.log(np.where(sizes > 0, sizes, 1))
    logs -= present * logs.sum() / count
    links, surplus = present + present.T, present.sum(axis=1) - present.sum(axis=0)
    normal = np.diag(links.sum(axis=1) + _RIDGE) - links - np.outer(surplus, surplus) / count
    return np.exp(np.linalg.solve(normal, logs.sum(axis=1) - logs.sum(axis=0)))


def weight_units(filter: Array) -> Array | None:
    """The unit d_i / d_j of each weight; ``None`` if the nodes that edges join have like units.

    A norm of HS - SH is then blind to the equations whose terms are all small.
    """
    clear = np.abs(filter) > CLEAR * np.abs(filter).max()
    units = balancing_units(filter * clear)
    if (units[:, None] / units)[clear | clear.T].max(initial=1) <= UNEVEN:
        return None
    units = balancing_units(filter)  # in such a filter, tiny entries are no noise
    return units[:, None] / units


def has_doubtful_entries(filter: Array) -> bool:
    """Whether an entry that passes for rounding may be small only through its nodes' units.

    The spectral radius of |H| is the least size that any units give the filter.
    """
    sizes = np.abs(filter)
    dropped = sizes[without_rounding(filter) == 0].max(initial=0)
    if not dropped:
        return False
    least = np.abs(np.linalg.eigvals(sizes)).max()
    return bool(sizes.max() > UNEVEN * least and dropped > FILTER_ROUNDING * least)
