"""The closed-form filter, and the starting points of the nonconvex problems."""

import numpy as np

from digraphid.core import Array, Seed, generator, one_of, polar, trace_sign
from digraphid.model import FilterProblem, Solution
from digraphid.observations import Observations, require_inputs
from digraphid.spectral._identifiability import SignGroups, leaves_nothing_open, mix, sign_groups
from digraphid.spectral._whitening import lowest_mode, mismatch, whiten

FINEST, ROUGHEST = 1e-12, 1e-5  # tolerances of the eigenvalue problem, as it has the size 1
NOISE_SHARE = 0.1  # of the least eigenvalue: a smaller error is lost beside that of the samples


def spectral_filter(observations: Observations) -> Array:
    """The N x N filter in closed form: exact on exact covariances that identify it.

    It solves the linear equations Ty_m U = U Tx_m in least squares, and rounds U to an orthogonal
    matrix. Where the inputs leave signs open, it takes those that give the largest trace.

    Raises:
        InputError: if the argument is not ``Observations``, or holds outputs alone.
    """
    return closed_form(require_inputs(observations, "spectral_filter"), observations.output_covs)


def _as_a_start(observations: Observations) -> Array:
    """The least eigenvalue is sampling noise, of about 1 / P, so a start needs little more."""
    inputs, counts = require_inputs(observations, "A spectral start"), observations.n_samples
    tolerance = 0.0 if counts is None else min(NOISE_SHARE / max(counts), ROUGHEST)
    return closed_form(inputs, observations.output_covs, max(tolerance, FINEST))


def closed_form(input_covs: Array, output_covs: Array, tolerance: float = FINEST) -> Array:
    """``tolerance`` is that of the eigenvalue problem."""
    wx, tx = whiten(input_covs, input_covs)
    wy, ty = whiten(output_covs, input_covs)
    found = None if leaves_nothing_open(tx) else sign_groups(tx)
    if found is not None and (found.rotation or found.groups.any()):
        left, right = np.linalg.solve(wy, matched_basis(tx, ty, found)), found.basis.T @ wx
        traces = np.bincount(found.groups, np.diag(right @ left))
        filter = left * np.where(traces < 0, -1, 1)[found.groups] @ right
    else:
        filter = np.linalg.solve(
            wy, polar(lowest_mode(mismatch(tx, ty), len(wx), tolerance)[1]) @ wx
        )
    return trace_sign(filter) * filter


def matched_basis(tx: Array, ty: Array, found: SignGroups) -> Array:
    """U V, up to one sign for each group: the eigenvectors of the outputs' mixture."""
    basis = np.linalg.eigh(mix(ty, found.mixture))[1]
    agreement = ((found.basis.T @ tx @ found.basis) * (basis.T @ ty @ basis)).sum(axis=0)
    np.fill_diagonal(agreement, 0)
    for group in np.flatnonzero(np.bincount(found.groups) > 1):
        members = np.flatnonzero(found.groups == group)
        votes = np.linalg.eigh(agreement[np.ix_(members, members)])[1][:, -1]
        basis[:, members] *= np.where(votes < 0, -1, 1)
    return basis


def starting_point(
    problem: FilterProblem, start: str | Solution, seed: Seed
) -> tuple[Array, Array]:
    """The filter and the (M, N, N) rotations that ``start`` stands for, the same for any solver."""
    ys, xs = problem.output_roots, problem.input_inverse_roots
    if isinstance(start, Solution):
        filter, rotations = problem._given(start)
    elif one_of(start, "start, unless it is a Solution,", ("spectral", "random")) == "spectral":
        filter, rotations = _as_a_start(problem.observations), None
    else:
        rng = generator(seed)
        rotations = rng.normal(size=ys.shape)
        filter = rng.normal(size=ys.shape[1:]) * np.std(ys @ polar(rotations) @ xs)
    if rotations is None:
        # Its polar factor minimises |H inv(X) - Y U|. That of inv(Y) H inv(X) is the same on exact
        # data, but amplifies noise, and can lead to a far worse minimum.
        rotations = ys @ filter @ np.linalg.inv(xs)
    return problem._completed(Solution(filter=filter, rotations=polar(rotations)))
