"""The whole likelihood analysis of one set of observations."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from digraphid.core import Array, Clock, InputError
from digraphid.likelihood._confidence import agreement, expected_f_score
from digraphid.likelihood._contest import Contest, Model
from digraphid.likelihood._evidence import Evidence, weigh
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._newton import minimise
from digraphid.likelihood._search import Search
from digraphid.likelihood._selection import Tableau
from digraphid.likelihood._starts import cosine
from digraphid.model import Polyhedron
from digraphid.observations import Observations

ERROR_RATE = 0.01
_RIVAL = 10  # a criterion this close to the best is about one edge worse


@dataclass(frozen=True)
class Graph:
    """The best graph whose filter, or its inverse, is a polynomial of low order.

    Attributes:
        model: the fit and its tests. Its own arrays are in another order of nodes.
        stderr: N x N. For an absent edge, the error that its weight would have.
        expected_f: the F-score to expect if the model is right.
        rival_f, rival_error: the least F-score against it, and the largest squared relative
            error, of another graph that fits about as well.
    """

    model: Model
    shift: Array
    filter: Array
    stderr: Array
    expected_f: float
    rival_f: float
    rival_error: float


@dataclass(frozen=True)
class Analysis:
    """``filter`` and ``filter_noise`` are those of ``evidence``, in the caller's order of nodes."""

    evidence: Evidence
    filter: Array
    filter_noise: Array
    graph: Graph | None
    finished: bool


def analyse(
    observations: Observations,
    region: Polyhedron,
    free_scale: bool,
    seed: int,
    clock: Clock,
    *,
    family: str | None = None,
    order: int | None = None,
    error_rate: float = ERROR_RATE,
    last_resort: Callable[[Array], Array] | None = None,
) -> Analysis:
    """Fit the free filter, and then the graph. If no graph fits, search once more from the shift
    that ``last_resort`` gives for the free filter.
    """
    nodes, rng = _canonical_nodes(observations), np.random.default_rng(seed)
    forth, back = np.ix_(nodes, nodes), np.ix_(np.argsort(nodes), np.argsort(nodes))
    layout = Layout(_reordered_region(region, nodes), free_scale)
    with np.errstate(all="ignore"):  # a step that overflows is rejected
        evidence = weigh(_reordered(observations, nodes), rng, clock)
        if family is not None and family not in evidence.losses:
            raise InputError("The regression filter is singular, so it has no inverse to fit.")
        contest = Contest(evidence, layout, error_rate, clock)
        if len(layout):
            search = Search(contest, rng, family, order)
            search.run()
            contest.try_no_edges(family or "polynomial")
            lost = not contest.models or not contest.models[0].is_close
            if last_resort is not None and lost and not clock.expired:
                search.follow(last_resort(evidence.filter[back])[forth])
        finished = not clock.expired
        graph = _summary(contest, back) if contest.models else None
    noise = evidence.errors["polynomial"][back]
    return Analysis(evidence, evidence.filter[back], noise, graph, finished)


def _summary(contest: Contest, back: Any) -> Graph | None:
    best, layout = contest.models[0], contest.layout
    loss = contest.evidence.losses[best.family]
    contest.clock.report("measuring the edges' errors")
    try:
        point = minimise(best.point, loss, contest.clock, 30, 1e-9, hold=True)[0]
        if point.weights.sum() < 0 and layout.free_scale and (layout.lower == -layout.upper).all():
            point = point.scaled(-1)  # S and -S fit alike: take the mostly positive one
        filter = np.linalg.inv(point.matrix) if best.family == "inverse" else point.matrix
        if not point.weights.any():
            return Graph(best, point.shift, filter, np.full_like(filter, np.inf), 0, 1, 0)
        precision = Tableau(point, loss).precision()
    except np.linalg.LinAlgError:
        return None
    rivals = [m.point.shift for m in contest.models if m.criterion <= best.criterion + _RIVAL]
    return Graph(
        model=contest.scored(best.family, point),
        shift=point.shift[back],
        filter=filter[back],
        stderr=layout.shift(precision.stderr)[back],
        expected_f=expected_f_score(point.weights, precision, layout),
        rival_f=min(agreement(point.shift, rival) for rival in rivals),
        rival_error=max(1 - cosine(point.shift, rival) ** 2 for rival in rivals),
    )


# The search is random, so it sees nodes and processes in an order that the data alone decide.


def _canonical_nodes(observations: Observations) -> Array:
    both = np.concatenate([observations.input_covs, observations.output_covs])
    variances = np.diagonal(both, axis1=1, axis2=2)
    return np.argsort((variances / variances.sum(axis=1, keepdims=True)).sum(axis=0), kind="stable")


def _reordered(observations: Observations, nodes: Array) -> Observations:
    """The observations as far as the likelihood reads them. Only ``cross`` and the covariances
    need the nodes' order: of the rows, it reads what does not depend on it.
    """
    inputs, outputs = observations.input_covs, observations.output_covs
    shapes = (outputs**2).sum(axis=(1, 2)) / np.trace(outputs, axis1=1, axis2=2) ** 2
    processes, square = np.argsort(shapes, kind="stable"), np.ix_(nodes, nodes)

    def counts(values: tuple[int, ...] | None) -> tuple[int, ...] | None:
        return None if values is None else tuple(values[m] for m in processes)

    sources = [observations._sources[m] for m in processes]
    return replace(
        observations,
        input_covs=inputs[np.ix_(processes, nodes, nodes)],
        output_covs=outputs[np.ix_(processes, nodes, nodes)],
        n_samples=counts(observations.n_samples),
        n_input_samples=counts(observations.n_input_samples),
        _sources=tuple(
            s if s.cross is None else replace(s, cross=s.cross[square]) for s in sources
        ),
    )


def _reordered_region(region: Polyhedron, nodes: Array) -> Polyhedron:
    moved, square = copy.copy(region), np.ix_(nodes, nodes)
    moved.lower, moved.upper = region.lower[square], region.upper[square]
    places = np.argsort(region.entries[square], axis=None)
    moved.sums = [(places[entries], total) for entries, total in region.sums]
    return moved
