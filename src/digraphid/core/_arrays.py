"""Array types, checks on single arguments, and small matrix functions."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from digraphid.core._errors import InputError

Array = NDArray[Any]
Seed = int | np.random.Generator


def real_array(value: Any, name: str) -> Array:
    """A float copy of ``value``, or an ``InputError`` that calls it ``name``."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    if np.ma.isMaskedArray(value):
        value = np.where(np.ma.getmaskarray(value), np.nan, np.ma.getdata(value))
    try:
        if not np.iscomplexobj(value):
            return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers ({error}).") from None
    raise InputError(f"{name} holds complex numbers. Only real signals are supported.")


def square_matrix(value: Any, name: str, size: int | None = None) -> Array:
    """A float copy of a finite square matrix, of ``size`` rows where that is given."""
    matrix = real_array(value, name)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or size not in (None, len(matrix)):
        wanted = "a square matrix" if size is None else f"a {size} x {size} matrix"
        raise InputError(f"{name} must be {wanted}, but has shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(f"{name} has NaN or infinity at [{i}, {j}]. Every entry must be finite.")
    return matrix


def finite_number(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive_number(value: Any, name: str, *, or_zero: bool = False) -> float:
    number = finite_number(value, name)
    if number < 0 or (number == 0 and not or_zero):
        raise InputError(f"{name} must be {'zero or ' * or_zero}positive, not {value!r}.")
    return number


def whole_number(value: Any, name: str, least: int = 1) -> int:
    number = finite_number(value, name)
    if number != int(number) or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(whole_number(seed, "seed", least=0))


def frozen(array: Array) -> Array:
    """Make an array of our own read-only, and return it."""
    array.setflags(write=False)
    return array


def symmetric_power(matrix: Array, exponent: float) -> Array:
    """A power of a positive definite matrix, or of each one in a stack."""
    values, vectors = np.linalg.eigh(matrix)
    values = np.maximum(values, values[..., -1:] * 1e-18)  # rounding can leave one below zero
    return (vectors * values[..., None, :] ** exponent) @ vectors.mT


def polar(matrix: Array) -> Array:
    """The nearest orthogonal matrix, to one matrix or to each one in a stack."""
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def trace_sign(matrix: Array) -> float:
    """The factor, 1 or -1, that gives a filter a nonnegative trace."""
    return -1.0 if np.trace(matrix) < 0 else 1.0
