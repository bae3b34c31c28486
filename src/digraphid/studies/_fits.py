"""One graph at one setting: its data, and each method's fit and scores."""

import copy
import functools
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from digraphid import simulation
from digraphid.core import Array, InputError, aligned_matrix, quietly, square_matrix
from digraphid.inference import infer
from digraphid.methods import arguments_for
from digraphid.model import Status
from digraphid.spectral import support
from digraphid.studies._design import Method

FAILED = "failed"

Row = dict[str, Any]


@functools.lru_cache(1)
def _controller(modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is done only when more have been loaded."""
    return ThreadpoolController()


def fits(
    data: Callable[..., Any], seed: int, settings: dict[str, Any], methods: dict[str, Method]
) -> Iterator[tuple[str, Row]]:
    """Each method's row, by name. The status stands in for its warnings.

    They run on one thread, since the count of threads changes the rounding.
    """
    with _controller(len(sys.modules)).limit(limits=1), quietly():
        try:
            observations, truth = _drawn(data, seed, settings)
        except Exception as error:  # a rare draw may be singular
            yield from ((name, _failure(error, "the data raised ")) for name in methods)
            return
        for name, method in methods.items():
            yield name, _row(method, observations, truth, seed)


def all_fits(*arguments: Any) -> list[tuple[str, Row]]:
    return list(fits(*arguments))


def _drawn(data: Callable[..., Any], seed: int, settings: dict[str, Any]) -> tuple[Any, Array]:
    drawn = data(seed, **copy.deepcopy(settings))
    if isinstance(drawn, simulation.Experiment):
        drawn = drawn.observations, drawn.shift
    if not isinstance(drawn, tuple | list) or len(drawn) != 2:
        raise InputError("data must return the observations and the true shift.")
    return drawn[0], _stack(drawn[1], drawn[0], "The true shift")


def _row(method: Method, observations: Any, truth: Array, seed: int) -> Row:
    began = time.perf_counter()
    try:
        answer = _answer(method, observations, seed)
        seconds = time.perf_counter() - began
        return {**_scored(answer, observations, truth), "seconds": seconds}
    except (Exception, SystemExit) as error:
        return _failure(error) | {"seconds": time.perf_counter() - began}


def _answer(method: Method, observations: Any, seed: int) -> Any:
    """Where the data are of several graphs, a method that goes by name fits each alone."""
    if callable(method):
        return method(copy.copy(observations), **arguments_for(method, {"seed": seed}, {}))
    if isinstance(observations, list | tuple):
        return [_answer(method, one, seed) for one in observations]
    return infer(observations, method, seed=seed, diagnose=False)


def _scored(answer: Any, observations: Any, truth: Array) -> Row:
    """Means over the graphs. A graph keeps its own edges, and any other answer is cut."""
    several = isinstance(answer, list | tuple) and all(map(_has_status, answer))
    parts = answer if several else [answer]
    shifts = [part.shift if _has_status(part) else part for part in parts]
    found = np.concatenate([_stack(shift, observations, "The answer") for shift in shifts])
    if found.shape != truth.shape:
        raise InputError(
            f"The answer is of shape {found.squeeze().shape}, not {truth.squeeze().shape}."
        )
    cut = all(hasattr(part, "support") and _has_status(part) for part in parts)
    edges = [part.support for part in parts] if cut else support(found)
    statuses = [part.status for part in parts if _has_status(part)]
    return {
        "f_score": float(np.mean([*map(simulation.f_score, edges, truth)])),
        "error": float(np.mean([*map(simulation.shift_error, found, truth)])),
        "status": str(next((x for x in statuses if x is not Status.CONVERGED), Status.CONVERGED)),
    }


def _has_status(answer: Any) -> bool:
    return isinstance(getattr(answer, "status", None), Status)


def _stack(shift: Any, observations: Any, what: str) -> Array:
    """(K, N, N), with a DataFrame put in the order of the observations' nodes."""
    if shift is None:
        raise InputError(f"{what} is None, and not a shift.")
    first = observations[0] if isinstance(observations, list | tuple) else observations
    labels = getattr(first, "labels", None)
    return np.array(
        [
            square_matrix(aligned_matrix(one, labels, what.lower()) if labels else one, what)
            for one in (shift if np.ndim(shift) == 3 else [shift])
        ]
    )


def _failure(error: BaseException, source: str = "") -> Row:
    message = " ".join(str(error).split())
    status = f"{FAILED}: {source}{type(error).__name__}: {message}".removesuffix(": ")
    return {"f_score": np.nan, "error": np.nan, "seconds": 0.0, "status": status}
