"""Filters, input covariances and the signals that they make."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import (
    Array,
    InputError,
    Seed,
    generator,
    one_of,
    polar,
    positive_number,
    real_array,
    square_matrix,
    symmetric_power,
    whole_number,
)
from digraphid.observations import Observations, sample_counts, sample_covariance
from digraphid.simulation._graphs import erdos_renyi


def graph_filter(shift: Any, kind: Any = "H1", *, seed: Seed = 0) -> Array:
    """An N x N filter of the N x N ``shift``. ``kind`` is one of the paper's, or a list of taps.

    - "H1": h0 I + h1 S + h2 S^2, with standard normal taps;
    - "H2": inv(I + a S), with a uniform on (0, 1);
    - "H3": as H1, with exponential taps in falling order and h0 = 1.

    Raises:
        InputError: for a shift that is not square, or an unknown kind.
    """
    matrix, rng = square_matrix(shift, "The shift"), generator(seed)
    if not isinstance(kind, str):
        taps = real_array(kind, "The taps").ravel()
        if not taps.size or not np.isfinite(taps).all():
            raise InputError("The taps must be one or more finite numbers.")
    elif one_of(kind, "The filter", ("H1", "H2", "H3")) == "H2":
        return np.linalg.inv(np.eye(len(matrix)) + rng.random() * matrix)
    elif kind == "H1":
        taps = rng.normal(size=3)
    else:
        taps = np.sort(rng.exponential(size=3))[::-1]
        taps = taps / taps[0]
    return np.sum([tap * np.linalg.matrix_power(matrix, k) for k, tap in enumerate(taps)], axis=0)


def input_covariances(
    n_nodes: int, n_processes: int = 4, kind: str = "generic", *, seed: Seed = 0
) -> Array:
    """An (M, N, N) stack of input covariances.

    - "generic": B B' with standard normal B, as in the paper's experiments;
    - "theorem1": pairs that share a random eigenbasis, as in Theorem 1 (which takes M = 4);
    - "diagonal": inputs that are uncorrelated across nodes.

    The last two have eigenvalues that are log-uniform on (0.1, 10).

    Raises:
        InputError: for an unknown kind or a count out of range.
    """
    n, m = whole_number(n_nodes, "n_nodes", 2), whole_number(n_processes, "n_processes")
    rng = generator(seed)
    if one_of(kind, "The kind of inputs", ("generic", "theorem1", "diagonal")) == "generic":
        factors = rng.normal(size=(m, n, n))
        return factors @ factors.mT
    spectra = 10 ** rng.uniform(-1, 1, (m, 1, n))
    if kind == "diagonal":
        return spectra * np.eye(n)
    bases = polar(rng.normal(size=(m, n, n)))[np.arange(m) // 2]
    return bases * spectra @ bases.mT


def samples(
    filter: Any, input_covs: Any, n_samples: Any, *, noise: float = 0.0, seed: Seed = 0
) -> tuple[list[Array], list[Array]]:
    """Gaussian inputs x and their outputs y = H x: two lists of M arrays of shape (P_m, N).

    ``n_samples`` is one number or one for each process. ``noise`` adds white noise to the
    outputs, with that standard deviation.

    Raises:
        InputError: if the shapes or the counts do not agree.
    """
    h, roots, counts = _set_up(filter, input_covs, n_samples)
    rng, noise = generator(seed), positive_number(noise, "noise", or_zero=True)
    xs = [rng.normal(size=(p, len(h))) @ root for p, root in zip(counts, roots, strict=True)]
    return xs, [x @ h.T + noise * rng.normal(size=x.shape) for x in xs]


def observe(
    filter: Any, input_covs: Any, n_samples: Any = None, *, labels: Any = None, seed: Seed = 0
) -> Observations:
    """Observations of an N x N filter under (M, N, N) input covariances.

    The output covariances are exact if ``n_samples`` is ``None``. Otherwise they are drawn from
    their Wishart distribution, at a cost that does not depend on the number of samples.

    Raises:
        InputError: if the shapes do not agree, or there are no more samples than nodes.
    """
    h, roots, counts = _set_up(filter, input_covs, 1 if n_samples is None else n_samples)
    factors, rng = h @ roots, generator(seed)
    if n_samples is None:
        outputs = factors @ factors.mT
    else:
        draws = zip(factors, counts, strict=True)
        outputs = np.array([sample_covariance(factor, p, rng) for factor, p in draws])
    return Observations.from_covariances(input_covs, outputs, n_samples, labels)


@dataclass(frozen=True, eq=False)
class Experiment:
    """A true ``shift`` and ``filter``, and the ``observations`` that they gave."""

    shift: Array
    filter: Array
    observations: Observations


def experiment(
    n_nodes: int = 20,
    n_processes: int = 4,
    n_samples: Any = None,
    *,
    shift: Any = None,
    filter: Any = "H1",
    inputs: str = "generic",
    seed: Seed = 0,
) -> Experiment:
    """The paper's set-up in one call: a graph, a filter on it, and observations.

    Unless a ``shift`` is given, the graph is Erdos-Renyi with p = 0.3 (less past 20 nodes, to keep
    six edges a node) and has at least one edge. ``filter``, ``inputs`` and ``n_samples`` are as
    in ``graph_filter``, ``input_covariances`` and ``observe``, and so are the errors. For one seed,
    the graph and the filter are the same whatever M and P.
    """
    rng = generator(seed)
    if shift is None:
        n = whole_number(n_nodes, "n_nodes", 2)
        while not (shift := erdos_renyi(n, min(0.3, 6 / n), seed=rng)).any():
            pass
    shift = square_matrix(shift, "The shift")
    h = graph_filter(shift, filter, seed=rng)
    covariances = input_covariances(len(shift), n_processes, inputs, seed=rng)
    return Experiment(shift, h, observe(h, covariances, n_samples, seed=rng))


def _set_up(filter: Any, input_covs: Any, n_samples: Any) -> tuple[Array, Array, tuple[int, ...]]:
    h, covariances = square_matrix(filter, "The filter"), real_array(input_covs, "input_covs")
    if covariances.ndim != 3 or covariances.shape[1:] != h.shape:
        raise InputError(
            f"input_covs must have shape (M, {len(h)}, {len(h)}), not {covariances.shape}."
        )
    for m, covariance in enumerate(covariances):
        values = np.linalg.eigvalsh(square_matrix(covariance, f"input_covs[{m}]"))
        if values[0] < -1e-9 * values[-1] or not np.allclose(
            covariance, covariance.T, atol=1e-5 * values[-1]
        ):
            raise InputError(f"input_covs[{m}] must be symmetric and positive semidefinite.")
    counts = sample_counts(n_samples, tuple(range(len(covariances))), "n_samples")
    if counts is None:
        raise InputError("n_samples must be one number, or one for each process.")
    return h, symmetric_power(covariances, 0.5), counts
