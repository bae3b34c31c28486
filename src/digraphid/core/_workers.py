"""Work in parallel, through joblib."""

from typing import Any

from digraphid.core._arrays import whole_number
from digraphid.core._errors import InputError


def workers(n_jobs: Any) -> Any:
    """A ``joblib.Parallel`` that gives its results in order, and as they come where it can."""
    from joblib import Parallel

    if n_jobs is not None and whole_number(n_jobs, "n_jobs", least=-1) == 0:
        raise InputError("n_jobs must be a number of workers, or -1 for every core.")
    try:
        return Parallel(n_jobs, return_as="generator")
    except ValueError:  # the multiprocessing back end returns all results at once
        return Parallel(n_jobs)
