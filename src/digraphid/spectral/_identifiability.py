"""What a set of input covariances leaves open about the filter."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.sparse.csgraph import connected_components

from digraphid.core import Array
from digraphid.observations import (
    Observations,
    by_process,
    checked_covariance,
    covariance_array,
    node_labels,
    require_inputs,
)
from digraphid.spectral._whitening import lowest_mode, mismatch, whiten

_ZERO = 1e-8  # whitened covariances have eigenvalues between 0 and 1


@dataclass(frozen=True)
class Identifiability:
    """What exact output covariances would leave open.

    Attributes:
        kind: "unique" (up to one sign), "signs" or "rotation".
        n_signs: how many signs are free: 1 if unique, N in the case of Lemma 1, 0 for a rotation.
        margin: the root of the least nonzero eigenvalue of U -> sum_m [Tx_m, [Tx_m, U]], from 0
            to about 1: how far the inputs are from leaving more open. Sampling noise is about
            sqrt(N / P) on this scale. It is 0 for a rotation.
    """

    kind: Literal["unique", "signs", "rotation"]
    n_signs: int
    margin: float

    def __str__(self) -> str:
        if self.kind == "rotation":
            return "The inputs leave the filter open up to a rotation."
        state = "unique up to sign" if self.kind == "unique" else f"one of 2^{self.n_signs}"
        return f"The inputs make the filter {state}, with a margin of {self.margin:.2g}."


@dataclass(frozen=True)
class SignGroups:
    """An eigenbasis of a generic mixture of the Tx_m, and which of its vectors share a sign.

    The filters that fit are those with U replaced by U V diag(b) V', for signs b that are
    constant on each group. If the mixture has a repeated eigenvalue, a rotation is open too.
    """

    mixture: Array
    basis: Array
    groups: Array
    rotation: bool


def mix(whitened: Array, mixture: Array) -> Array:
    """A linear combination of the T_m, plus a small square that splits accidental ties."""
    linear, other = np.tensordot(mixture, whitened, axes=1)
    return linear + other @ other


def leaves_nothing_open(tx: Array) -> bool:
    """A quick test that suffices: the first input alone has distinct eigenvalues, and the others
    join all of its eigenvectors."""
    values, basis = np.linalg.eigh(tx[0])
    coupling = np.abs(basis[:, 0] @ tx @ basis).max(axis=0)
    return bool(min(np.diff(values).min(), coupling.min()) > np.sqrt(_ZERO))


def sign_groups(tx: Array) -> SignGroups:
    m = len(tx)
    mixtures = np.random.default_rng(0).normal(size=(24, 2, m)) * [[1], [0.1 * (m > 2)]]
    # Tie the coefficients to the processes themselves, so that their order does not matter.
    mixtures = mixtures[:, :, np.argsort(np.argsort((tx**2).sum(axis=(1, 2))))]
    mixtures /= np.linalg.norm(mixtures, axis=(1, 2), keepdims=True)
    gaps = [np.diff(np.linalg.eigvalsh(mix(tx, mixture))).min() for mixture in mixtures]
    mixture = mixtures[np.argmax(gaps)]
    basis = np.linalg.eigh(mix(tx, mixture))[1]
    coupling = np.abs(basis.T @ tx @ basis).max(axis=0)
    groups = connected_components(coupling > _ZERO, directed=False)[1]
    return SignGroups(mixture, basis, groups, rotation=bool(max(gaps) < _ZERO / 10))


def identifiability(input_covs: Any) -> Identifiability:
    """Whether these inputs determine the filter, before any output is measured.

    Args:
        input_covs: an (M, N, N) stack, a list of N x N covariances, or ``Observations``.

    Raises:
        InputError: if a matrix is not a positive definite covariance.
    """
    stack = covariance_stack(input_covs)
    tx = whiten(stack, stack)[1]
    found = sign_groups(tx)
    if found.rotation:
        return Identifiability("rotation", 0, 0.0)
    aligned = found.basis.T @ tx @ found.basis
    operator, sizes = mismatch(aligned, aligned), np.bincount(found.groups)
    if len(sizes) == len(found.groups):  # all diagonal, and so is the operator
        spectra = np.diagonal(aligned, axis1=1, axis2=2)
        distances = ((spectra[:, :, None] - spectra[:, None, :]) ** 2).sum(axis=0)
        least = distances[np.triu_indices_from(distances, 1)].min()
    else:

        def beyond_null_space(u: Array) -> Array:
            means = np.bincount(found.groups, np.diag(u)) / sizes
            return operator(u) + 2 * np.diag(means[found.groups])

        least = lowest_mode(beyond_null_space, len(found.groups), 1e-9)[0]
    kind: Literal["unique", "signs"] = "unique" if len(sizes) == 1 else "signs"
    return Identifiability(kind, len(sizes), float(np.sqrt(max(least, 0))))


def covariance_stack(input_covs: Any) -> Array:
    """Checked input covariances, (M, N, N), from any form that a user may give them in."""
    if isinstance(input_covs, Observations):
        return require_inputs(input_covs, "Planning an experiment")
    tables, names = by_process(input_covs, "input_covs")
    labels, stack = node_labels(tables, None), []
    for name, table in zip(names or range(len(tables)), tables, strict=True):
        where = f"the inputs of process {name!r}"
        matrix = covariance_array(table, labels, where)
        stack.append(checked_covariance(matrix, where, labels, None, None)[0])
    return np.array(stack)
