"""Starts for the graph that come from the filter by algebra, with no search."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.linalg import sqrtm

from digraphid.core import Array, Clock
from digraphid.likelihood._layout import Layout

# The search for skewed matrices. Their entries are in units of their root mean square.
_POWER_STEPS = 40  # the large entries have stopped changing by then
_DIAGONAL_NODES, _MEAN_PENALTY = 10, 100  # hold the diagonal (by N over this) and the mean near 0
_EDGE_LEVEL = 0.5  # absent edges lie just below 0, and present ones above 1
_SEEDS, _SAME_SEED = 4, 0.9  # the matrices kept, and the cosine above which two are one

# The search for square roots. The target is in units of its largest entry.
_CONSTANT_DIAGONAL = 0.01  # a diagonal that spreads more shows a two-way edge
_LIGHT = 1e-3  # a lighter entry, or a smaller second tap, is as good as none
_MIXED_SIGNS = 3  # a root with as much negative weight as positive counts as four times denser
_RATIOS = 40  # guesses at the second tap, each of which costs a square root
_GRID_WIDTHS, _GRID_POINTS = 0.1 / 3 ** np.arange(4), 7  # each grid spans two steps of the last


def most_skewed(
    filter: Array, layout: Layout, count: int, rng: np.random.Generator, clock: Clock
) -> list[Array]:
    """A few matrices that commute with the filter, as S does whatever the order, and whose entries
    are most like a sparse graph's: a few far above all the rest.

    A power iteration from ``count`` random matrices keeps the large entries and projects back.
    """
    clock.report("searching the matrices that commute with the filter")
    project, edges = _projector(filter, layout), layout.directions()[1]
    kept = rng.standard_normal((count, *filter.shape), "f4")
    cuts, found = np.linspace(0, 1, count, dtype="f4")[:, None, None], kept
    for _ in range(_POWER_STEPS):
        if clock.expired:
            return []
        found = project(kept)
        found /= np.sqrt((found**2).mean(axis=(1, 2), keepdims=True)) + 1e-30
        kept = np.maximum(found - cuts, 0) * edges
    # In a sparse graph's matrix, all that is not an edge is just below zero.
    order = np.argsort((np.minimum(found, 0) ** 2).sum(axis=(1, 2)), kind="stable")
    best: list[Array] = []
    for shift in np.maximum(found[order] - _EDGE_LEVEL, 0).astype(float) * edges:
        if shift.any() and all(cosine(shift, other) < _SAME_SEED for other in best):
            best.append(shift)
    return [-shift if layout.laplacian else shift for shift in best[:_SEEDS]]


def _projector(filter: Array, layout: Layout) -> Callable[[Array], Array]:
    """Onto the matrices V diag(values) inv(V) that have the filter's eigenvectors.

    Their mean is held down, or the flat matrix of the leading eigenvector would always win.
    """
    n, right = len(filter), np.linalg.eig(filter)[1].astype(complex)
    left = np.linalg.pinv(right, 1e-10)
    gram = (right.conj().T @ right) * (left.conj() @ left.T)
    diagonals = right * left.T * (not layout.laplacian)
    means = right.sum(axis=0) * left.sum(axis=1) / n
    penalty = n / _DIAGONAL_NODES * diagonals.conj().T @ diagonals
    penalty += _MEAN_PENALTY * np.outer(means.conj(), means)
    solver = np.linalg.pinv(gram + penalty, 1e-12).T
    right, left = right.astype(np.complex64), left.astype(np.complex64)

    def project(matrices: Array) -> Array:
        values = ((right.conj().T @ matrices) * left.conj()).sum(axis=-1) @ solver
        return ((right * values.astype(np.complex64)[..., None, :]) @ left).real

    return project


def cosine(first: Array, second: Array) -> float:
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1))


def sparsest_root(target: Array, clock: Clock) -> list[Array]:
    """The sparsest S with S + t S^2 = +-(T - c I) for some t, if T's diagonal is a constant c.

    That is so of a quadratic T in a graph without two-way edges, such as an acyclic one. A whole
    curve of hollow shifts then fits, and the true one shows only as its sparsest point.
    """
    eye = np.eye(len(target))
    hollow = target * (1 - eye)
    if clock.expired or np.diag(target).std() >= _CONSTANT_DIAGONAL * np.abs(hollow).max():
        return []
    hollow /= np.abs(hollow).max()

    def root(t: float) -> tuple[float, Array]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a singular matrix gives a root that scores badly
            shift = np.nan_to_num((sqrtm(eye + 4 * t * hollow).real - eye) / (2 * t))
        mixed = 1 - abs(shift.sum()) / (np.abs(shift).sum() or 1)  # 0 if all have one sign
        return float(np.sqrt(np.abs(shift)).sum() * (1 + _MIXED_SIGNS * mixed)), shift

    # Where a path of two edges is the only one between its ends, t is this ratio.
    square = hollow @ hollow
    heavy = (np.abs(square) > _LIGHT**2) & (np.abs(hollow) > _LIGHT)
    longer = np.abs((square @ hollow * hollow)[heavy]) / square[heavy] ** 2
    ratios = (hollow[heavy] / square[heavy])[np.argsort(longer, kind="stable")[:_RATIOS]]
    best = min([_LIGHT, *ratios], key=lambda t: root(t)[0])
    for width in _GRID_WIDTHS:
        best = min(
            best * np.exp(width * np.linspace(-1, 1, _GRID_POINTS)), key=lambda t: root(t)[0]
        )
    shift = root(best)[1]
    return [shift, -shift]
