"""The Cramer-Rao bound on the filter's error."""

from typing import Any

import numpy as np

from digraphid.core import Array, InputError, square_matrix
from digraphid.likelihood._losses import Inverted
from digraphid.likelihood._scoring import solve
from digraphid.likelihood.measurements._gaussian import Gaussian
from digraphid.observations import sample_counts
from digraphid.spectral import covariance_stack, identifiability

_DENSE = 50  # nodes up to which the N^2 x N^2 information is inverted
_PROBES = 24  # random probes of the trace, which leave an error of a few percent
_ACCURACY, _STEPS = 3e-3, 5000  # of the solve for each probe: well within that error
_SINGULAR = 1e14  # a condition number at which only rounding is left


def cramer_rao_bound(
    input_covs: Any, n_samples: Any, filter: Any = None, *, n_input_samples: Any = None
) -> float:
    """The least mean of the ``filter_error`` that an unbiased estimate E of a free filter has.

    It holds for unpaired Gaussian samples, and falls as 1 / P: for an error of ``e``, plan on
    ``P * cramer_rao_bound(input_covs, P) / e`` samples a process. An estimate that uses the
    graph's structure, as ``infer``'s does, can do better. Past 50 nodes the bound is a randomised
    estimate, good to a few percent.

    Args:
        input_covs: an (M, N, N) stack, a list of N x N covariances, or ``Observations``.
        n_samples: the output samples: one number, or one for each process.
        filter: a guess at the N x N filter H; by default the identity.
        n_input_samples: as ``n_samples``, if the input covariances will be estimates too.

    Returns:
        The bound, which is infinite if the inputs leave a rotation open. Where they leave signs
        open, it is the bound once the signs are known.

    Raises:
        InputError: for covariances that are not positive definite, counts that are not whole
            numbers, or a filter that is singular or of another size.
    """
    inputs = covariance_stack(input_covs)
    m, n, _ = inputs.shape
    h = np.eye(n) if filter is None else square_matrix(filter, "The filter", n)
    counts = sample_counts(n_samples, tuple(range(m)), "n_samples")
    input_counts = sample_counts(n_input_samples, tuple(range(m)), "n_input_samples")
    if counts is None:
        raise InputError("n_samples must be one number, or one for each process.")
    if np.linalg.cond(h) > _SINGULAR:
        raise InputError("The filter is singular, so its outputs have no likelihood.")
    if identifiability(inputs).kind == "rotation":
        return np.inf
    estimated = None if input_counts is None else np.array(input_counts, dtype=float)
    eye = np.eye(n)  # the information about E in H (I + E) does not depend on H
    metric = Inverted(Gaussian(inputs, inputs, np.array(counts, dtype=float), estimated)).expand(
        eye
    )[1]
    h = h / np.linalg.norm(h)
    if n <= _DENSE:
        rows, columns = np.divmod(np.arange(n * n), n)
        covariance = np.linalg.inv(metric.through(eye[None], eye[None]).block(rows, columns))
        return float(np.einsum("ik,ijkj->", h.T @ h, covariance.reshape(n, n, n, n)))
    probes: Array = h.T @ np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, n, n))
    return float(
        np.mean([np.vdot(probe, solve(metric, probe, _ACCURACY, _STEPS)) for probe in probes])
    )
