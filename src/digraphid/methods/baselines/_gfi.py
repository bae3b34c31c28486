"""GFI's first step: a symmetric filter from covariances.

After Shafipour, Segarra, Marques and Mateos, arXiv 1801.03862. Diagonalise
Cx_m^(1/2) Cy_m Cx_m^(1/2) = V diag(d) V'. The symmetric filters that process m allows are
Cx_m^(-1/2) V diag(b sqrt(d)) V' Cx_m^(-1/2), one for each vector b of N signs.
"""

import numpy as np
from scipy.linalg import solve_sylvester

from digraphid.core import Array, symmetric_power, trace_sign

_ROUNDINGS = 64


def symmetric_filter(input_covs: Array, output_covs: Array) -> Array:
    """The N x N mean of the M candidates, at the signs that make them agree best."""
    m, n, _ = input_covs.shape
    # Singular values of the root keep the small d, which the product itself would round away.
    roots = symmetric_power(input_covs, 0.5) @ symmetric_power(output_covs, 0.5)
    vectors, sizes, _ = np.linalg.svd(roots)
    atoms = np.hstack(list(symmetric_power(input_covs, -0.5) @ vectors * np.sqrt(sizes)[:, None]))
    overlaps = (atoms.T @ atoms) ** 2
    disagreement = m * overlaps * np.kron(np.eye(m), np.ones((n, n))) - overlaps
    filter = atoms * best_signs(disagreement) @ atoms.T / m
    return trace_sign(filter) * (filter + filter.T) / 2


def symmetric_regression(filter: Array, input_cov: Array) -> Array:
    """The symmetric H of least E|y - Hx|^2, given the unrestricted one and the covariance of x."""
    cross = filter @ input_cov
    found = solve_sylvester(input_cov, input_cov, cross + cross.T)
    return (found + found.T) / 2


def best_signs(form: Array) -> Array:
    """Signs b with a small b'Qb, for a positive semidefinite Q.

    Both relaxations are tried, the lowest eigenvector and the semidefinite programme. Each
    rounding is improved by single flips, and the best is kept.
    """
    scale = 1 / np.sqrt(np.diag(form))
    vectors = scale[:, None] * np.linalg.eigh(scale[:, None] * form * scale)[1]
    coupling = form - np.diag(np.diag(form))
    factor = _relaxed(coupling, vectors[:, : int(np.sqrt(2 * len(form))) + 1])
    # Hyperplanes through the factor's own rows do not depend on the order of nodes or processes.
    heaviest = np.argsort(scale)[:_ROUNDINGS]
    guesses = [vectors[:, 0], *(factor[heaviest] @ factor.T)]
    rounded = [_flipped(coupling, np.where(guess < 0, -1.0, 1.0)) for guess in guesses]
    return min(rounded, key=lambda signs: signs @ form @ signs)


def _relaxed(coupling: Array, start: Array) -> Array:
    """A factor R with unit rows that makes trace(Q R R') small, by descent on a row at a time."""
    factor = start / np.maximum(np.linalg.norm(start, axis=1, keepdims=True), 1e-300)
    for _ in range(100):
        before = factor.copy()
        for k, row in enumerate(coupling):
            pull = row @ factor
            if size := np.linalg.norm(pull):
                factor[k] = -pull / size
        if np.abs(factor - before).max() < 1e-4:
            break
    return factor


def _flipped(coupling: Array, signs: Array) -> Array:
    floor = 1e-14 * np.abs(coupling).max()
    while (gains := signs * (coupling @ signs)).max() > floor:
        signs[gains.argmax()] *= -1
    return signs
