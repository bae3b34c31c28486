"""What every model of a series starts from."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from digraphid.core import Array, Clock
from digraphid.likelihood._findings import REJECTED
from digraphid.likelihood.series._choices import Choices
from digraphid.likelihood.series._design import Design, given
from digraphid.likelihood.series._equations import Equations
from digraphid.likelihood.series._graphs import Allowed
from digraphid.likelihood.series._prepared import Prepared
from digraphid.likelihood.series._settings import SeriesSettings

DENSE = 0.6  # a graph with this share of all edges can imitate almost any dynamics


class Problem(NamedTuple):
    """``options`` are the signs that the edges may have, the narrowest first."""

    data: Prepared
    chosen: Choices
    options: list[Allowed]
    settings: SeriesSettings
    rng: np.random.Generator
    clock: Clock


def surprises(design: Design) -> tuple[Array, bool]:
    """What all the past leaves of each node, and whether that is correlated between nodes."""
    n, moments = design.n_nodes, design.moments
    past = [*range(n, design.constant + 1)]
    if len(design) < 3 * len(past):
        equations = Equations(design, None)
        alone = (equations.fit(((node, ()),)).equations[node] for node in range(n))
        return np.array([equations.disturbances(equation) for equation in alone]), True
    effects = np.linalg.solve(moments[np.ix_(past, past)], moments[past, :n]).T
    missed = np.hstack([block[:n] - effects @ block[n:] for block in design.blocks()])
    left = given(moments, range(n), past)
    squares = (left**2 / np.outer(np.diag(left), np.diag(left)))[np.triu_indices(n, 1)]
    squares *= len(design) - len(past)
    p_values = (
        stats.chi2.sf(squares.sum(), len(squares)),
        len(squares) * stats.chi2.sf(squares.max(), 1),
    )
    return missed, bool(min(p_values) < REJECTED)
