"""Seeds for a large, sparse graph whose filter is precise enough to show its own zeros.

Among the matrices with those zeros, only polynomials in S of no higher order commute with the
filter. Any two of them have a combination without the highest power, which shows as far sparser.
So the powers are peeled off one by one, with no taps to guess, for a few hundred products each.
"""

import numpy as np

from digraphid.core import Array
from digraphid.engine import conjugate_gradients
from digraphid.likelihood._free_filter import View
from digraphid.likelihood.measurements._wishart import SIGMAS
from digraphid.likelihood.search._aims import rounded

_ROUNDING = 1e-3  # of the largest entry: single precision sees no lighter one commute
_FULL = 0.7  # with fewer zeros than this leaves, too much else commutes
_PEELED = 0.8  # a combination with this share of the entries or less has lost a power
_LIGHT = 0.1  # of a heavy entry: what noise leaves where a power was peeled off
# Squared commutators, where one of unrelated matrices is 1: what noise may leave of a polynomial's,
# and what a peeled matrix may have.
_NULL, _COMMUTES = 1e-3, 0.02
_STEPS, _PASSES = 100, 2  # of conjugate gradients. A pass damps all else some thirty times or more
_GUESSES = 20  # quantiles of the entries' ratios, to try as the factor
_MOST_POWERS = 2  # to peel, since a fourth power of a sparse graph has no zeros


def peeled(view: View) -> list[Array]:
    """The target on its own pattern, and then with one power fewer at a time. Each has a positive
    sum. There are none if the target has few zeros, or open signs or scales.
    """
    target = view.target
    if not target.is_known:
        return []
    centre, n = target.centre, len(view.error)
    sizes = np.abs(centre) * ~(diagonal := np.eye(n, dtype=bool))
    pattern = view.seen(SIGMAS) & (sizes > _ROUNDING * sizes.max())
    if not 0 < pattern.mean() < _FULL:
        return []
    seeds = [matrix := rounded(centre * (pattern | diagonal))]
    for _ in range(_MOST_POWERS):
        found = _sparsest(seeds[-1], _commuting(matrix, seeds[-1], pattern | diagonal), pattern)
        # An edge from a source to a sink commutes with anything, and so may have any size.
        typical = np.sort(np.abs(found[pattern]))[-n // 2 :][0]
        found = found.clip(-2 * typical, 2 * typical)
        heavy = pattern & (np.abs(found) > _LIGHT * typical)
        missed = ((matrix @ found - found @ matrix) ** 2).sum() / (2 * n * (found**2).sum())
        if not (n // 2 < heavy.sum() <= _PEELED * pattern.sum() and missed < _COMMUTES):
            break
        seeds.append(rounded(found * (heavy | diagonal)))
        pattern = heavy
    return [np.copysign(1, seed.sum()) * seed.astype(float) for seed in seeds]


def _commuting(matrix: Array, known: Array, pattern: Array) -> Array:
    """The part of the ``known`` matrix's square, on the pattern, that commutes with ``matrix``,
    besides I and the known one itself.
    """
    held = np.eye(len(matrix), dtype=matrix.dtype)[pattern], known[pattern]
    basis, squares = np.linalg.qr(np.column_stack(held))[0], matrix**2
    curvatures = (squares.sum(axis=0)[:, None] + squares.sum(axis=1) + len(matrix) / 10)[pattern]
    images = basis / curvatures[:, None]
    pulls = np.linalg.solve(basis.T @ images, images.T)

    def spread(entries: Array) -> Array:
        whole = np.zeros_like(matrix)
        whole[pattern] = entries
        return whole

    def operator(entries: Array) -> Array:
        whole = spread(entries)
        commutator = matrix @ whole - whole @ matrix
        image = (matrix.T @ commutator - commutator @ matrix.T)[pattern]
        return image + _NULL * curvatures * entries

    def within(residual: Array) -> Array:
        return residual / curvatures - images @ (pulls @ residual)

    entries = (known @ known)[pattern]
    for _ in range(_PASSES):
        entries = curvatures * entries / (np.abs(entries).max() or 1)
        entries = conjugate_gradients(operator, within, entries, _ROUNDING, _STEPS)
    return spread(entries)


def _sparsest(known: Array, other: Array, pattern: Array) -> Array:
    """The ``other`` matrix less that multiple of the ``known`` one which leaves it sparsest."""
    ours, theirs = known[pattern], other[pattern]

    def spread(factor: float) -> float:
        roots = np.abs(theirs - factor * ours) ** 0.5
        return float(roots.sum() / (np.linalg.norm(roots) or 1))

    ratios = theirs[ours != 0] / ours[ours != 0]
    return other - min(np.quantile(ratios, np.arange(1, _GUESSES) / _GUESSES), key=spread) * known
