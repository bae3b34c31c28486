"""What every model of a series starts from."""

from typing import NamedTuple

import numpy as np

from digraphid.core import Array, Clock, chi2_tail
from digraphid.engine import REJECTED
from digraphid.geometry import Layout
from digraphid.observations import Design, Prepared
from digraphid.series._choices import SeriesSettings
from digraphid.series._lags import LagPriors
from digraphid.series._regression import Regression

DENSE = 0.6  # a graph with this share of all edges can imitate almost any dynamics


class Problem(NamedTuple):
    """``layouts`` are the admissible sets, the narrowest first. Their weights are in the caller's
    units, and ``units`` turns them into effects between standardised series.
    """

    data: Prepared
    depths: tuple[int, int]  # the lags and the memory
    lags: LagPriors
    layouts: list[Layout]
    units: Array
    settings: SeriesSettings
    seed: int
    rng: np.random.Generator
    clock: Clock


def surprises(design: Design) -> tuple[Array, bool]:
    """What all the past leaves of each node, and whether that is correlated between nodes."""
    n, moments = design.n_nodes, design.moments
    past = [*range(n, design.constant + 1)]
    if len(design) < 3 * len(past):
        coefficients = np.zeros((n, len(moments)))
        for node, row in enumerate(coefficients):
            inverse = np.linalg.inv(moments[np.ix_(own := design.own(node), own)])
            row[own] = inverse[0] / inverse[0, 0]
        return design.combined(coefficients), True
    free = Regression.free(design)
    missed, left = free.residuals, free.covariance
    squares = (left**2 / np.outer(np.diag(left), np.diag(left)))[np.triu_indices(n, 1)]
    squares *= len(design) - len(past)
    p_values = (
        chi2_tail(squares.sum(), len(squares)),
        len(squares) * chi2_tail(squares.max(), 1),
    )
    return missed, bool(min(p_values) < REJECTED)
