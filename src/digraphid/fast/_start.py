"""Where the filter and joint solvers begin."""

import numpy as np

from digraphid.model._arrays import Array, Seed, polar
from digraphid.model._problems import FilterProblem
from digraphid.model._solution import Solution
from digraphid.spectral._start import starting_point


def filter_start(problem: FilterProblem, start: str | Solution, seed: Seed) -> tuple[Array, Array]:
    """The filter and the (M, N, N) rotations for ``start``.

    Where it gives only a filter, U_m minimises |H inv(X_m) - Y_m U_m|_F. Rounding inv(Y_m) H
    inv(X_m) instead would amplify the filter's error, and often lead to a far worse minimum.
    """
    filter, rotations = starting_point(problem, start, seed)
    if start == "spectral" or (isinstance(start, Solution) and start.rotations is None):
        roots = np.linalg.inv(problem.input_inverse_roots)
        rotations = polar(problem.output_roots @ filter @ roots)
    return filter, rotations
