"""How often each edge is chosen when the data are resampled."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from digraphid.core import Array, Clock, InputError, symmetric_power, whole_number
from digraphid.methods._run import run_method
from digraphid.model import Constraint
from digraphid.observations import (
    Observations,
    Process,
    Signal,
    assemble,
    require_observations,
    sample_covariance,
)


def bootstrap(
    observations: Observations,
    method: str = "auto",
    constraints: Iterable[Constraint] | None = None,
    n_resamples: int = 100,
    seed: int = 0,
    n_jobs: int | None = None,
    *,
    progress: bool = False,
    **overrides: Any,
) -> pd.DataFrame:
    """Run ``infer`` on resampled data, and count how often it chooses each edge.

    Rows are reweighted at random within each process (the Bayesian bootstrap, which keeps
    covariances at full rank), and pairs stay together. Where only covariances were given, new
    ones are drawn from their Wishart distribution. Rows are taken to be independent.

    Args:
        observations, method, constraints, overrides: as for ``infer``.
        n_resamples: how many resamples to fit.
        seed: the source of all randomness. The answer does not depend on ``n_jobs``.
        n_jobs: joblib's number of workers, -1 for every core. Inside
            ``joblib.parallel_config(backend="dask")`` the work goes to a Dask cluster.
        progress: show a progress bar on standard error.

    Returns:
        A table of source, target and frequency for every edge that was ever chosen, most
        frequent first.

    Raises:
        InputError: for exact covariances, which have no sampling noise, and as ``infer`` does.
    """
    from joblib import Parallel, delayed
    from tqdm import tqdm

    if require_observations(observations).n_samples is None:
        raise InputError("Exact covariances cannot be resampled. Give their n_samples.")
    count = whole_number(n_resamples, "n_resamples")
    if n_jobs is not None and whole_number(n_jobs, "n_jobs", least=-1) == 0:
        raise InputError("n_jobs must be a number of workers, or -1 for every core.")
    rules = list(constraints) if isinstance(constraints, Iterable) else constraints
    streams = np.random.SeedSequence(whole_number(seed, "seed", least=0)).spawn(count)
    supports = Parallel(n_jobs, return_as="generator")(
        delayed(_edges)(observations, method, rules, stream, overrides) for stream in streams
    )
    chosen = np.sum(list(tqdm(supports, total=count, disable=not progress, leave=False)), axis=0)
    sources, targets = np.nonzero(chosen.T)
    table = {
        "source": [observations.labels[j] for j in sources],
        "target": [observations.labels[i] for i in targets],
        "frequency": chosen[targets, sources] / count,
    }
    ranked = pd.DataFrame(table).sort_values("frequency", ascending=False, kind="stable")
    return ranked.reset_index(drop=True)


def _edges(
    observations: Observations,
    method: str,
    constraints: Any,
    stream: np.random.SeedSequence,
    overrides: dict[str, Any],
) -> Array | None:
    with threadpool_limits(1):  # rounding, and so the answer, is then the same in every worker
        resample = _resampled(observations, np.random.default_rng(stream))
        return run_method(resample, method, constraints, 0, Clock(), overrides)[1].support


def _resampled(observations: Observations, rng: np.random.Generator) -> Observations:
    sources = []
    for source in observations._sources:
        x, y = source.input, source.output
        if source.cross is None:
            sources.append(Process(_redrawn(x, rng), _redrawn(y, rng)))
            continue
        assert x.rows is not None and y.rows is not None
        n = observations.n_nodes
        joint = np.block([[x.covariance, source.cross.T], [source.cross, y.covariance]])
        both = _redrawn(Signal(joint, y.count, np.hstack([x.rows, y.rows])), rng).covariance
        inputs, outputs = Signal(both[:n, :n], x.count), Signal(both[n:, n:], y.count)
        sources.append(Process(inputs, outputs, both[n:, :n]))
    shrinkage = observations.shrinkage or None
    resample = assemble(sources, observations.labels, observations.processes, shrinkage)
    # A resample is twice as far from the truth as the data are, so it is worth half the samples.
    return replace(
        resample,
        n_samples=_halved(resample.n_samples),
        n_input_samples=_halved(resample.n_input_samples),
    )


def _halved(counts: tuple[int, ...] | None) -> tuple[int, ...] | None:
    return None if counts is None else tuple(count // 2 + 1 for count in counts)


def _redrawn(signal: Signal, rng: np.random.Generator) -> Signal:
    if signal.count is None:
        return signal
    if signal.rows is None:
        root = symmetric_power(signal.covariance, 0.5)
        return Signal(sample_covariance(root, signal.count, rng), signal.count)
    rows, weights = signal.rows, rng.exponential(size=len(signal.rows))
    change = np.cov(rows.T, aweights=weights) - np.cov(rows.T)
    if len(rows) == signal.count:
        return Signal(signal.covariance + change, signal.count)
    # Only some rows were kept. Carry their change over to the whole, at the whole's size.
    carry = symmetric_power(signal.covariance, 0.5) @ symmetric_power(np.cov(rows.T), -0.5)
    change = carry @ change @ carry.T * np.sqrt(len(rows) / signal.count)
    return Signal(signal.covariance + change, signal.count)
