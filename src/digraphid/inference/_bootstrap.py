"""How often each edge is chosen when the data are resampled."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from digraphid.core import Array, Clock, InputError, whole_number, workers
from digraphid.methods import can_rank, is_lone, run_method
from digraphid.model import Constraint
from digraphid.observations import (
    Observations,
    require_observations,
    resampled,
    screened,
)


def bootstrap(
    observations: Observations,
    method: Any = "auto",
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
    ones are drawn from their Wishart distribution. Under the default method, wild rows are left out
    first, and correlated rows are resampled at their effective count. In a series, each resample
    is half of its blocks of consecutive rows, and in a table that is ranked, half of its rows.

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
    from joblib import delayed, wrap_non_picklable_objects
    from tqdm import tqdm

    if require_observations(observations).n_samples is None:
        raise InputError("Exact covariances cannot be resampled. Give their n_samples.")
    count = whole_number(n_resamples, "n_resamples")
    parallel = workers(n_jobs)
    rules = list(constraints) if isinstance(constraints, Iterable) else constraints
    if method in ("auto", "likelihood"):  # a resample has no rows left to screen
        if can_rank(observations) and not is_lone(observations) and "ranked" not in overrides:
            whole = run_method(observations, method, rules, 0, Clock(), overrides)[1]
            overrides["ranked"] = whole.ranking is not None
        observations = screened(observations, overrides).observations
    streams = np.random.SeedSequence(whole_number(seed, "seed", least=0)).spawn(count)
    # A Custom constraint may hold a lambda, which that back end cannot send by itself.
    edges = wrap_non_picklable_objects(
        partial(_edges, observations, method, rules, overrides), keep_wrapper=False
    )
    with threadpool_limits(1):  # threads share the limit, so it is put back once, here
        supports = parallel(delayed(edges)(stream) for stream in streams)
        chosen = np.sum(
            list(tqdm(supports, total=count, disable=not progress, leave=False)), axis=0
        )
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
    method: Any,
    constraints: Any,
    overrides: dict[str, Any],
    stream: np.random.SeedSequence,
) -> Array | None:
    with threadpool_limits(1):  # rounding, and so the answer, is then the same in every worker
        lone = is_lone(observations) and method in ("auto", "likelihood")
        by_halves = bool(lone or overrides.get("ranked"))
        resample = resampled(observations, np.random.default_rng(stream), by_halves)
        return run_method(resample, method, constraints, 0, Clock(), overrides)[1].support
