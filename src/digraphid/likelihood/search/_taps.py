"""The taps with which chains begin.

A chain with about the right taps nearly always finds the graph, and one with others seldom does.
So most chains take the taps of a random graph whose polynomial looks like the target.
"""

import numpy as np

from digraphid.core import Array
from digraphid.likelihood.search._aims import rms, traceless
from digraphid.likelihood.search._shifts import Shifts

_DRAWS = 20  # random graphs for each chain, which cost it as much as ten steps
_BATCH = 2**20  # entries drawn at once
_ODD = 4  # so many traits come first that change their sign with the matrix


def first_taps(
    target: Array,
    shifts: Shifts,
    order: int,
    guided: int,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Taps from the first on and a mean degree for each chain. The first are ``guided`` by the
    ``target``, which is traceless and of unit size.
    """
    wanted, size = _traits(target[None])[0], max(_BATCH // shifts.n**2, 1)
    total = max(_DRAWS * guided, count)
    batches = [_drawn(shifts, order, min(size, total - k), rng) for k in range(0, total, size)]
    taps, degrees, traits = map(np.concatenate, zip(*batches, strict=True))
    mirrored = traits * np.where(np.arange(len(wanted)) < _ODD, -1, 1)
    spreads = np.where(traits.std(axis=0), traits.std(axis=0), 1)
    distances = (((np.array([traits, mirrored]) - wanted) / spreads) ** 2).sum(axis=2)
    nearest = np.argsort(distances.min(axis=0), kind="stable")[:guided]
    taps[nearest] *= 1 - 2 * distances.argmin(axis=0)[nearest, None]
    chosen = np.append(nearest, np.setdiff1d(np.arange(total), nearest)[: count - guided])
    return taps[chosen], degrees[chosen]


def _drawn(
    shifts: Shifts, order: int, count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Random taps that give a random graph's polynomial unit size, its degree and its traits."""
    weights, degrees = shifts.random(count, rng)
    taps = (rng.normal(size=(count, order)) / degrees[:, 0] ** (np.arange(order) / 2)).astype("f4")
    polynomials = traceless(np.einsum("bk,bkij->bij", taps, shifts.powers(weights, order)))
    sizes = np.maximum(rms(polynomials), 1 / shifts.n)  # a tiny graph may have drawn no edge
    return taps / sizes[:, 0], degrees, _traits(polynomials / sizes)


def _traits(matrices: Array) -> Array:
    """Moments of the entries off the diagonal, and of their bulk: what is left of them without
    the means of the rows and the columns. Two are sums over triangles, which show the powers.
    """
    n = matrices.shape[-1]
    hollow = 1 - np.eye(n, dtype=matrices.dtype)
    mean = (matrices * hollow).sum(axis=(1, 2), keepdims=True) / (n * (n - 1))
    rest = (matrices - mean) * hollow
    rest /= (spread := rms(rest))
    bulk = (rest - rest.mean(axis=1, keepdims=True) - rest.mean(axis=2, keepdims=True)) * hollow
    bulk /= (share := rms(bulk))
    thirds = bulk * bulk, bulk @ bulk / n**0.5, bulk @ np.ascontiguousarray(bulk.mT) / n**0.5
    odd = [mean.ravel(), *((third * bulk).mean(axis=(1, 2)) for third in thirds)]
    even = [(spread * share).ravel(), share.ravel(), np.abs(bulk).mean(axis=(1, 2)) + 1e-30]
    return np.column_stack([*odd, *np.log(even)])
